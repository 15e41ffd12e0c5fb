"""Find a table's header below any titles and comments, or find that it has none."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.table import name_key

HEADER_LINES = 100
MAX_COLUMNS = 5_000
_DATE = re.compile(
    r"\d{1,4}[-/. ]+\w{1,9}[-/., ]+\d{2}"  # `2024-03-25` or `25 Mar 24`
    r"|\d{8}|(19|20)\d\d$"  # `20240325`, or a year alone
    r"|[a-z]{3}[a-z., ]* \d\d?\b.*\d{4}",  # `March 25, 2024`
    re.I,
)
# `#`, `//` or `%` before a word. In `% of capacity` it is part of the name.
_COMMENT_MARK = re.compile(r"^(#+|//|%) *(?!of )(?=[^\W\d])")
# A heading with a word for a time in it. With a colon it would be a remark, such as `Time zone: UTC`.
_TIME_NAME = re.compile(r"[^:]*(time|date|datum|yyyy|zeit|stamp|hour|fecha|tijd)[^:]*", re.I)


class Header(NamedTuple):
    """A candidate for a table's header."""

    rank: tuple[int, ...]
    """Higher for a likelier header.

    Its entries are the number of wanted names found, whether it is as wide as most rows, whether any row holds a date,
    and the number of filled cells.
    """
    body: int
    """The index of the first row below the header."""
    names: list[str]
    """The column names. They are numbers from 1 where the file has no header."""


def find_header(rows: Mapping[int, list[str]], wanted: Sequence[str]) -> Header:
    """Choose the header among a file's first rows, which are given by their index.

    It is the first row with the most `wanted` names. If no row has any, it is a well-filled row above the first row of
    data.
    """
    rows = {index: cells for index, cells in rows.items() if "".join(cells).strip()}
    if not rows:
        return Header((-1,), 0, [])
    keys = {name_key(name) for name in wanted if not name.isdecimal()}
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    data_rows = [index for index, cells in rows.items() if len(cells) == width > 1 and _is_data(cells)]
    commented = _commented_header(rows, data_rows[0], keys) if data_rows else None
    if commented is not None:
        rows[commented] = without_comment_mark(rows[commented])
    n_wanted = {index: len(keys & set(map(name_key, cells[:MAX_COLUMNS]))) for index, cells in rows.items()}
    n_filled = {index: sum(bool(cell.strip()) for cell in cells) for index, cells in rows.items()}
    candidates = list(rows)
    if data_rows and not any(n_wanted.values()):
        candidates = [
            index
            for index, cells in rows.items()
            if index < data_rows[0]
            and n_filled[index] > max(1, n_filled[data_rows[0]] / 2)
            and not cells[0].startswith("# ")
        ]
        if not candidates:
            return Header((0, True, True, width), data_rows[0], [str(index + 1) for index in range(width)])

    def has_usual_width(index: int) -> bool:
        return len(rows[index]) == width > 1

    best = max(candidates, key=lambda index: (n_wanted[index], has_usual_width(index), n_filled[index] > 1, -index))
    rank = (n_wanted[best], has_usual_width(best), bool(data_rows), n_filled[best])
    return Header(rank, best + 1, rows[best])


def without_comment_mark(cells: list[str]) -> list[str]:
    """Return the row without a comment mark, such as `#`, at the start of its first cell."""
    return [_COMMENT_MARK.sub("", cell) for cell in cells[:1]] + cells[1:]


def _commented_header(rows: Mapping[int, list[str]], first_data_row: int, keys: set[str]) -> int | None:
    """Return the index of a header that is written as a comment, or None.

    It is the last of the comments just above the data that is as wide as the data and names a time.
    """
    for index in sorted((index for index in rows if index < first_data_row), reverse=True):
        cells = rows[index]
        if not cells[0].startswith(("#", "//", "%")) or name_key(cells[0]) in keys:  # a setting may spell the mark
            return None
        names_time = any(_TIME_NAME.fullmatch(cell) and len(cell.split()) <= 4 for cell in cells)
        if len(cells) == len(rows[first_data_row]) and names_time and not any(map(_DATE.match, cells)):
            return index
    return None


def as_remark(cells: Sequence[str]) -> str:
    """Join a row outside the table into a line of text. A label and a value become `label: value`."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    if len(filled) == 2 and not re.search(r"[:=]\s*\S|\d", filled[0]):
        return f"{filled[0].rstrip(':=')}: {filled[1]}"
    return ", ".join(filled)


def preamble_of(rows: Sequence[Sequence[str]], names: list[str]) -> list[str]:
    """Return the titles and comments among `rows` as lines of text, leaving out the header `names`."""
    remarks = []
    for cells in map(list, rows):
        is_header = names in (cells, without_comment_mark(cells))
        if any(cells) and not is_header:
            remarks.append(as_remark(cells))
    return remarks


def require_header(path: Path, header: Header, n_lines: int) -> None:
    """Refuse a long file whose first lines hold neither a wanted name, nor a table, nor a date."""
    if n_lines > HEADER_LINES and not any(header.rank[:3]):
        raise InputError(f"{path}: no header was found in the first {HEADER_LINES} lines. Delete the lines above it.")


def _is_data(cells: list[str]) -> bool:
    """Return whether a row has a date, and a number or a second date besides."""
    cells = [cell.strip() for cell in cells[:200]]
    n_dates_and_numbers = sum(bool(_DATE.match(cell) or re.match(r"[-+.]?\d", cell)) for cell in cells)
    return n_dates_and_numbers > 1 and any(map(_DATE.match, cells))
