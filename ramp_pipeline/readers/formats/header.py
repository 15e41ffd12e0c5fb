"""Where a table begins, below any titles, and whether it has a header."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.table import name_key

HEADER_LINES = 100
MAX_COLUMNS = 5_000
_DATE = re.compile(r"\d{1,4}[-/. ]+\w{1,9}[-/., ]+\d{2}|\d{8}|(19|20)\d\d$|[a-z]{3}[a-z., ]* \d\d?\b.*\d{4}", re.I)
_COMMENT_MARK = re.compile(r"^(#+|//|%) *(?!of )(?=[^\W\d])")
_TIME_NAME = re.compile(r"[^:]*(time|date|datum|yyyy|zeit|stamp|hour|fecha|tijd)[^:]*", re.I)


class Header(NamedTuple):
    rank: tuple[int, ...]
    """Higher for a likelier reading of the file. It starts with the count of wanted names found."""
    body: int
    """The place of the first row below the header."""
    names: list[str]
    """Numbers from 1 where the file has no header."""


def find_header(rows: Mapping[int, list[str]], wanted: Sequence[str]) -> Header:
    """The first row with the most wanted names, or failing that the fullest row above the dated ones."""
    rows = {place: cells for place, cells in rows.items() if "".join(cells).strip()}
    if not rows:
        return Header((-1,), 0, [])
    keys = {name_key(name) for name in wanted if not name.isdecimal()}
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    dated = [place for place, cells in rows.items() if len(cells) == width > 1 and _is_data(cells)]
    if dated and (commented := _commented_header(rows, dated[0], keys)) is not None:
        rows[commented] = without_comment_mark(rows[commented])
    found = {place: len(keys & set(map(name_key, cells[:MAX_COLUMNS]))) for place, cells in rows.items()}
    filled = {place: sum(bool(cell.strip()) for cell in cells) for place, cells in rows.items()}
    candidates = list(rows)
    if dated and not any(found.values()):
        candidates = [
            place
            for place, cells in rows.items()
            if place < dated[0] and filled[place] > max(1, filled[dated[0]] / 2) and not cells[0].startswith("# ")
        ]
        if not candidates:
            return Header((0, True, True, width), dated[0], [str(place + 1) for place in range(width)])
    best = max(candidates, key=lambda place: (found[place], len(rows[place]) == width > 1, filled[place] > 1, -place))
    return Header((found[best], len(rows[best]) == width > 1, bool(dated), filled[best]), best + 1, rows[best])


def without_comment_mark(cells: list[str]) -> list[str]:
    return [_COMMENT_MARK.sub("", cell) for cell in cells[:1]] + cells[1:]


def _commented_header(rows: Mapping[int, list[str]], first_dated: int, keys: set[str]) -> int | None:
    """The last of the comments just above the data that is as wide as they are, and names a time."""
    for place in sorted((place for place in rows if place < first_dated), reverse=True):
        cells = rows[place]
        if not cells[0].startswith(("#", "//", "%")) or name_key(cells[0]) in keys:  # a setting may spell the mark
            return None
        names_time = any(_TIME_NAME.fullmatch(cell) and len(cell.split()) <= 4 for cell in cells)
        if len(cells) == len(rows[first_dated]) and names_time and not any(map(_DATE.match, cells)):
            return place
    return None


def as_remark(cells: Sequence[str]) -> str:
    """A row outside the table as a line of text. Of two cells, the first is a label."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    if len(filled) == 2 and not re.search(r"[:=]\s*\S|\d", filled[0]):
        return f"{filled[0].rstrip(':=')}: {filled[1]}"
    return ", ".join(filled)


def preamble_of(rows: Sequence[Sequence[str]], names: list[str]) -> list[str]:
    """The titles and comments among the rows down to the header."""
    return [
        as_remark(cells) for cells in rows if without_comment_mark(list(cells)) != names != list(cells) and any(cells)
    ]


def require_header(path: Path, header: Header, n_lines: int) -> None:
    """Refuse a long file whose first lines hold neither a wanted name, nor a table, nor a date."""
    if n_lines > HEADER_LINES and not any(header.rank[:3]):
        raise InputError(f"{path}: no header was found in the first {HEADER_LINES} lines. Delete the lines above it.")


def _is_data(cells: list[str]) -> bool:
    """Whether it has a date, and a number besides."""
    cells = [cell.strip() for cell in cells[:200]]
    return any(map(_DATE.match, cells)) and sum(bool(_DATE.match(c) or re.match(r"[-+.]?\d", c)) for c in cells) > 1
