"""Load CSV and TSV files, with any usual separator and with titles above the header."""

import csv
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ramp_pipeline.config.sources import Source
from ramp_pipeline.errors import InputError, NoRows
from ramp_pipeline.readers.formats import open_meteo
from ramp_pipeline.readers.formats.decoding import read_text
from ramp_pipeline.readers.formats.header import (
    HEADER_LINES,
    MAX_COLUMNS,
    Header,
    as_remark,
    find_header,
    preamble_of,
    require_header,
    without_comment_mark,
)
from ramp_pipeline.readers.table import Table

_SEPARATORS = ",;\t|"


def load(path: Path, source: Source, wanted: Sequence[str]) -> Table:
    """Load delimited text. The `wanted` column names help to find the header and the separator."""
    # The first lines one by one, and then all the rest as one piece.
    pieces = read_text(path, source.encoding, wanted).split("\n", HEADER_LINES)
    if not any(piece.strip() for piece in pieces):
        raise NoRows(f"{path} is empty. Export it again, or remove it.")
    try:
        if separator := _open_meteo_separator(pieces[:HEADER_LINES]):
            rows = _records("\n".join(pieces).split("\n"), separator)
            return open_meteo.from_rows(path, {index + 1: cells for index, cells in rows.items()}, wanted, "line")
        header, separator = _find_header(pieces[:HEADER_LINES], wanted)
        require_header(path, header, len(pieces))
        _, start, names = header
        if len(names) > MAX_COLUMNS:
            raise InputError(f"{path} is over the limit of {MAX_COLUMNS:,} columns. Export only those you need.")
        body = "\n".join(pieces[start:]).rstrip("\n")
        if _has_record_types(names, body, separator):
            body = _data_records(body, pieces[start - 1], separator)
        table = Table(path, names, [], np.arange(0), "line", comma_separated=separator == ",")
        table.preamble = preamble_of([_split(line, separator) for line in pieces[:start]], names)
        repeats_header = start > 0 and f"\n{pieces[start - 1]}\n" in body
        if repeats_header or not _fill_regular(table, body, separator, start + 1):
            _fill_ragged(table, body, separator, start + 1)
    except csv.Error as error:
        raise InputError(f"{path} is not a table of separated values: {error}. Save it as CSV.") from None
    return table


def _open_meteo_separator(lines: list[str]) -> str | None:
    """Return the separator if one of the lines is Open-Meteo's header of places, or else None."""
    for line in lines:
        if "seconds" in line.lower():
            separator = max(_SEPARATORS, key=line.count)
            if open_meteo.is_place_header(_split(line, separator)):
                return separator
    return None


def _has_record_types(names: list[str], body: str, separator: str) -> bool:
    """Return whether each line starts with a capital letter for its type, such as `I` for a header and `D` for data."""
    header_has_type = bool(names) and len(names[0]) == 1 and names[0].isupper()
    return header_has_type and body[:1].isupper() and body[1:2] == separator


def _split(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _find_header(lines: list[str], wanted: Sequence[str]) -> tuple[Header, str]:
    """Try each separator, and return the header that ranks highest with its separator."""
    headers = {}
    for separator in _SEPARATORS:
        if separator == "," or any(separator in line for line in lines):
            rows = {index: _split(line, separator) for index, line in enumerate(lines)}
            headers[separator] = find_header(rows, wanted)
    # Commas also serve as decimal marks, so they lose a tie.
    best = max(headers, key=lambda separator: (headers[separator].rank, separator != ","))
    return headers[best], best


def _data_records(body: str, header: str, separator: str) -> str:
    """Where a letter gives each line's type, blank the comments and the lines that stand under another header."""
    lines = body.split("\n")
    is_under_header = True
    for index, line in enumerate(lines):
        if line[:2] == header[:2]:
            is_under_header = line == header
        is_comment = line[1:2] == separator and line[0] != body[0] and line.count(separator) != header.count(separator)
        if not is_under_header or is_comment or line == header:
            lines[index] = ""
    return "\n".join(lines).rstrip("\n")


def _fill_regular(table: Table, body: str, separator: str, first_line: int) -> bool:
    """Fill the table with Arrow's fast reader, and return whether that worked.

    It works only where every line of `body` is one full row. `first_line` is the line number of the first.
    """
    keys = [str(position) for position in range(len(table.names))]
    if not keys or ' "' in body or "#" in body:
        return False
    try:
        cells = pyarrow.csv.read_csv(
            pa.BufferReader(body.encode()),
            pyarrow.csv.ReadOptions(column_names=keys, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.string())),
        )
    except pa.ArrowInvalid:
        return False
    if cells.num_rows != body.count("\n") + 1:
        return False
    columns = [pc.utf8_trim_whitespace(column.combine_chunks()) for column in cells.columns]
    filled = np.logical_or.reduce([pc.binary_length(column).to_numpy() > 0 for column in columns])
    table.columns = columns if filled.all() else [column.filter(filled) for column in columns]
    table.lines = first_line + np.flatnonzero(filled)
    return True


def _fill_ragged(table: Table, body: str, separator: str, first_line: int) -> None:
    """Fill the table line by line, which is slower but copes with any body.

    Blank lines, comments and repeats of the header are skipped. Lines of the wrong width are set aside.
    """
    width = len(table.names)
    rows = {}
    for index, cells in _records(body.split("\n"), separator).items():
        if not "".join(cells).strip() or cells == table.names:
            continue
        if cells[0].startswith(("#", "/", "%")) and without_comment_mark(cells) == table.names:
            continue
        if cells[0].startswith(("# ", "##", "```")):
            table.preamble.append(as_remark(cells))
        else:
            rows[first_line + index] = [cell.strip() for cell in cells]
    # Some writers leave off empty cells at the end of a line, so a short line is cut only if it is unusual.
    usual = Counter(map(len, rows.values())).most_common(1)
    min_width = min(width, usual[0][0]) if usual else width
    ragged = {line: cells for line, cells in rows.items() if len(cells) < min_width or any(cells[width:])}
    for line in ragged:
        del rows[line]
    if ragged:
        table.preamble += [cells[0] for cells in ragged.values() if len(cells) == 1 and cells[0][:1].isalpha()]
        line = min(ragged)
        table.set_aside_lines(
            np.array(list(ragged)),
            f"{table.path}, line {line}: the header has {width} cells and this line has {len(ragged[line])}. "
            f"Complete the line, or put quotes around any cell that holds {separator!r}.",
        )
    table.columns = [
        pa.array([cells[index] if index < len(cells) else "" for cells in rows.values()], pa.string())
        for index in range(width)
    ]
    table.lines = np.array(list(rows), dtype=int)


def _records(lines: list[str], separator: str) -> dict[int, list[str]]:
    """Split the lines into rows of cells, keyed by the index of the line on which each row ends."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return {reader.line_num - 1: cells for cells in reader}  # noqa: B035
    except csv.Error:
        # A quote left open must not swallow the lines below it.
        return {index: _split(line, separator) for index, line in enumerate(lines)}
