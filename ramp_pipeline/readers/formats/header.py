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
    found = {place: len(keys & set(map(name_key, cells[:MAX_COLUMNS]))) for place, cells in rows.items()}
    filled = {place: sum(bool(cell.strip()) for cell in cells) for place, cells in rows.items()}
    dated = [place for place, cells in rows.items() if len(cells) == width > 1 and _is_data(cells)]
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


def require_header(path: Path, header: Header, n_lines: int) -> None:
    """Refuse a long file whose first lines hold neither a wanted name, nor a table, nor a date."""
    if n_lines > HEADER_LINES and not any(header.rank[:3]):
        raise InputError(f"{path}: no header was found in the first {HEADER_LINES} lines. Delete the lines above it.")


def _is_data(cells: list[str]) -> bool:
    """Whether it has a date, and a number besides."""
    cells = [cell.strip() for cell in cells[:200]]
    return any(map(_DATE.match, cells)) and sum(bool(_DATE.match(c) or re.match(r"[-+.]?\d", c)) for c in cells) > 1
