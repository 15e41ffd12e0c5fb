"""Load spreadsheets in the formats xls and xlsx."""

import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from ramp_pipeline.config.sources import Source
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.formats import delimited, open_meteo
from ramp_pipeline.readers.formats.cells import MAX_CELLS, as_array, as_text
from ramp_pipeline.readers.formats.header import HEADER_LINES, find_header, preamble_of, require_header
from ramp_pipeline.readers.formats.zipped import open_zip
from ramp_pipeline.readers.table import Table, name_key, stack

# A sheet is read as a full rectangle, empty cells included. One of over `_SMALL_SHEET` cells is refused if it has
# more than `_MAX_CELLS_PER_FILLED` cells for each filled one.
_SMALL_SHEET = 2_000_000
_MAX_CELLS_PER_FILLED = 20
_XLS_BYTES_PER_CELL = 6


def load(path: Path, source: Source, wanted: Sequence[str]) -> Table:
    """Load the sheet that `source.sheet` names, or else the one whose header best fits the `wanted` names.

    With `sheet = "*"`, all the sheets that fit equally well are joined.
    """
    with path.open("rb") as stream:
        start = stream.read(2)
    if start not in (b"PK", b"\xd0\xcf"):  # Many portals give delimited text a workbook's suffix.
        return delimited.load(path, source, wanted)
    if start == b"PK":
        with open_zip(path) as archive:
            _check_extent(path, archive)
    try:
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        names = [name for name in book.sheet_names if name_key(source.sheet or "*") in ("*", name_key(name))]
        sheets = {name: _cells(path, book.get_sheet_by_name(name), start != b"PK") for name in names}
    except CalamineError:
        raise InputError(f"{path} is cut short, damaged or protected by a password. Save it again.") from None
    for rows in sheets.values():
        if any(open_meteo.is_place_header(map(as_text, row)) for row in rows[:HEADER_LINES]):
            text = {number: list(map(as_text, row)) for number, row in enumerate(rows, 1)}
            return open_meteo.from_rows(path, text, wanted, "row")
    headers = {}
    for name, rows in sheets.items():
        first_rows = {index: list(map(as_text, row)) for index, row in enumerate(rows[:HEADER_LINES])}
        headers[name] = find_header(first_rows, wanted)
    best = max((header.rank[:3] for header in headers.values()), default=())
    chosen = [name for name, header in headers.items() if header.rank[:3] == best]
    if not chosen or (len(chosen) > 1 and source.sheet is None):
        raise InputError(
            f"{path} has the sheets {', '.join(chosen or book.sheet_names)}. "
            'Set `sheet` in ramp.toml to one of them, or to "*" to join them.'
        )
    require_header(path, headers[chosen[0]], len(sheets[chosen[0]]))
    return stack(path, [(name, _table(path, sheets[name], headers[name].body, headers[name].names)) for name in chosen])


def _table(path: Path, rows: Sequence[Sequence[object]], body: int, names: list[str]) -> Table:
    """Return one sheet as a table, without its empty rows. `body` is the index of the first row below the header."""
    filled_rows = [index for index in range(body, len(rows)) if any(cell != "" for cell in rows[index])]
    columns = [as_array([rows[index][column] for index in filled_rows]) for column in range(len(names))]
    has_numbers = any(isinstance(cell, float) for index in filled_rows[:HEADER_LINES] for cell in rows[index])
    preamble = preamble_of([list(map(as_text, row)) for row in rows[:body]], names)
    return Table(
        path, names, columns, np.array(filled_rows, dtype=int) + 1, comma_separated=has_numbers, preamble=preamble
    )


def _check_extent(path: Path, archive: zipfile.ZipFile) -> None:
    """Refuse an xlsx file in which one far cell makes a sheet so large that loading it could fill the memory."""
    for name in archive.namelist():
        if "worksheets/" in name and name.endswith(".xml"):
            content = archive.read(name)
            content = re.sub(rb"<(?:\w+:)?(?:c|row) [^<>]*/>", b"", content)  # what is only formatted costs nothing
            letters = set(re.findall(rb"""r=["']([A-Z]{1,3})\d""", content))
            width = max(map(_column_number, letters), default=0)
            row_numbers = (int(match[1]) for match in re.finditer(rb"""r=["'][A-Z]*(\d{4,9})""", content))
            height = max(row_numbers, default=0)
            n_filled = len(re.findall(rb"<(?:\w+:)?(?:v|is)[ >]", content))
            _refuse_mostly_empty(path, width * height, n_filled)


def _column_number(letters: bytes) -> int:
    """Return the number of a spreadsheet's column: 1 for `A`, and 27 for `AA`."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _refuse_mostly_empty(path: Path, n_cells: int, n_filled: int) -> None:
    limit = min(MAX_CELLS, max(_SMALL_SHEET, _MAX_CELLS_PER_FILLED * n_filled))
    if n_cells > limit:
        raise InputError(f"{path} spans over the limit of {limit:,} cells for its size. Delete any far, stray cell.")


def _cells(path: Path, sheet: CalamineSheet, is_xls: bool) -> list[list[Any]]:
    """Return the sheet's rows. The extent of an xls sheet is checked here, against the size of the file."""
    if is_xls and sheet.end:
        _refuse_mostly_empty(path, (sheet.end[0] + 1) * (sheet.end[1] + 1), path.stat().st_size // _XLS_BYTES_PER_CELL)
    return sheet.to_python(skip_empty_area=False)
