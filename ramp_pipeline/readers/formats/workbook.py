"""Spreadsheets: xls and xlsx."""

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

# A sheet is read as a full rectangle. One of over this many cells may be this many times larger than what it holds.
_SMALL_SHEET, _MAX_EMPTINESS = 2_000_000, 20
_XLS_BYTES_PER_CELL = 6


def load(path: Path, source: Source, wanted: Sequence[str]) -> Table:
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
    headers = {
        name: find_header({place: list(map(as_text, row)) for place, row in enumerate(rows[:HEADER_LINES])}, wanted)
        for name, rows in sheets.items()
    }
    best = max((header.rank[:3] for header in headers.values()), default=())
    chosen = [name for name, header in headers.items() if header.rank[:3] == best]
    if not chosen or (len(chosen) > 1 and source.sheet is None):
        raise InputError(
            f"{path} has the sheets {', '.join(chosen or book.sheet_names)}. "
            'Set `sheet` in ramp.toml to one of them, or to "*" to join them.'
        )
    require_header(path, headers[chosen[0]], len(sheets[chosen[0]]))
    return stack(path, [(name, _table(path, sheets[name], *headers[name][1:])) for name in chosen])


def _table(path: Path, rows: Sequence[Sequence[object]], body: int, names: list[str]) -> Table:
    places = [place for place in range(body, len(rows)) if any(cell != "" for cell in rows[place])]
    columns = [as_array([rows[place][column] for place in places]) for column in range(len(names))]
    has_numbers = any(isinstance(cell, float) for place in places[:HEADER_LINES] for cell in rows[place])
    preamble = preamble_of([list(map(as_text, row)) for row in rows[:body]], names)
    return Table(path, names, columns, np.array(places, dtype=int) + 1, comma_separated=has_numbers, preamble=preamble)


def _check_extent(path: Path, archive: zipfile.ZipFile) -> None:
    """A sheet is read as a full rectangle, so one far cell could fill the memory."""
    for name in archive.namelist():
        if "worksheets/" in name and name.endswith(".xml"):
            content = archive.read(name)
            content = re.sub(rb"<(?:\w+:)?(?:c|row) [^<>]*/>", b"", content)  # what is only formatted costs nothing
            letters = set(re.findall(rb"""r=["']([A-Z]{1,3})\d""", content))
            width = max((sum((c - 64) * 26**n for n, c in enumerate(each[::-1])) for each in letters), default=0)
            height = max((int(each[1]) for each in re.finditer(rb"""r=["'][A-Z]*(\d{4,9})""", content)), default=0)
            _refuse_sprawl(path, width * height, len(re.findall(rb"<(?:\w+:)?(?:v|is)[ >]", content)))


def _refuse_sprawl(path: Path, n_cells: int, n_filled: int) -> None:
    if n_cells > (limit := min(MAX_CELLS, max(_SMALL_SHEET, _MAX_EMPTINESS * n_filled))):
        raise InputError(f"{path} spans over the limit of {limit:,} cells for its size. Delete any far, stray cell.")


def _cells(path: Path, sheet: CalamineSheet, is_xls: bool) -> list[list[Any]]:
    if is_xls and sheet.end:
        _refuse_sprawl(path, (sheet.end[0] + 1) * (sheet.end[1] + 1), path.stat().st_size // _XLS_BYTES_PER_CELL)
    return sheet.to_python(skip_empty_area=False)
