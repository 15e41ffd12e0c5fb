"""Read Open-Meteo's downloads, in CSV, a workbook or JSON.

Such a file first lists its places, each with its offset from UTC. Then comes a section for each resolution, such as
hourly and daily. One section is read.
"""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.dates import parse_stamps
from ramp_pipeline.readers.formats.cells import as_text
from ramp_pipeline.readers.stated_zones import OFFSET_COLUMN
from ramp_pipeline.readers.table import Table, name_key, plain_name
from ramp_pipeline.readers.units import split_unit

_PLACE_COLUMNS = ("latitude", "longitude", OFFSET_COLUMN)
_HOUR = np.timedelta64(1, "h")


@dataclass
class _Section:
    """One block of the file: a header and the rows under it."""

    headings: list[str]
    rows: dict[int, list[str]] = field(default_factory=dict)
    """The cells of each row, by line number."""

    def rank(self, wanted: set[str]) -> tuple[bool, int, bool, bool]:
        """Return a sort key that is higher for a more useful section.

        Steps shorter than a day count most, then the `wanted` variables, then any wind, and then an hourly step.
        """
        keys = [name_key(split_unit(name)[0]) for name in self.headings]
        column = keys.index("time")
        first_rows = list(self.rows.values())[:2]
        first_times = pa.array([cells[column] for cells in first_rows if len(cells) > column], pa.string())
        steps: list[np.timedelta64] = []
        if len(first_times):
            for order in ("dmy", "mdy"):
                times, _ = parse_stamps(first_times, order)
                steps.extend(np.diff(times))
        is_fine = any(0 * _HOUR < step <= 12 * _HOUR for step in steps)
        return is_fine, len(wanted.intersection(keys)), any("wind" in key for key in keys), _HOUR in steps


def is_place_header(cells: Iterable[str]) -> bool:
    """Return whether the cells are the header of the list of places, by which this layout is recognised."""
    keys = set(map(name_key, cells))
    return name_key(OFFSET_COLUMN) in keys and "time" not in keys


def from_rows(path: Path, rows: Mapping[int, list[str]], wanted: Sequence[str], row_word: str) -> Table:
    """Return the table in the cells of a CSV file or a sheet, which are given by line number."""
    place_list = _Section([])
    sections: list[_Section] = []
    for line, cells in rows.items():
        cells = [cell.strip() for cell in cells]
        if is_place_header(cells):
            place_list = _Section(cells)
        elif any(name_key(split_unit(cell)[0]) == "time" for cell in cells):
            sections.append(_Section(cells))
        elif any(cells) and place_list.headings and not cells[0].startswith("#"):
            current = sections[-1] if sections else place_list
            current.rows[line] = cells
    places = [dict(zip(map(name_key, place_list.headings), cells, strict=False)) for cells in place_list.rows.values()]
    return _table(path, places, sections, wanted, row_word)


def from_json(path: Path, document: object, wanted: Sequence[str]) -> Table | None:
    """Return the table in a parsed JSON document, or None if the document is not in Open-Meteo's layout."""
    replies: list[Any] = document if isinstance(document, list) else [document]
    if not replies or not all(
        isinstance(place, dict) and OFFSET_COLUMN in place and "time" not in place for place in replies
    ):
        return None
    blocks = [block for block in ("hourly", "minutely_15") if block in replies[0]]
    sections = list(filter(None, (_json_section(path, replies, block) for block in blocks)))
    places = [
        {name_key(key): as_text(place[key]) for key in _PLACE_COLUMNS if key in place} | {"locationid": str(number)}
        for number, place in enumerate(replies)
    ]
    return _table(path, places, sections, wanted, "record")


def _incomplete_file_error(path: Path) -> InputError:
    return InputError(f"{path} lacks its places, or a whole hourly or 15-minute series. Download it again.")


def _json_section(path: Path, places: list[dict[str, Any]], block: str) -> _Section | None:
    """Return one block of all the places, such as `hourly`, as a section. None if it has no times."""
    units = places[0].get(f"{block}_units", {})
    if not isinstance(units, dict) or not all(isinstance(place.get(block), dict) for place in places):
        raise _incomplete_file_error(path)
    names = list(places[0][block])
    if "time" not in names:
        return None
    rows: list[list[str]] = []
    for number, place in enumerate(places):
        series = [place[block].get(name) for name in names]
        if not all(isinstance(values, list) and len(values) == len(series[0]) for values in series):
            raise _incomplete_file_error(path)
        rows += ([str(number), *map(as_text, cells)] for cells in zip(*series, strict=True))
    headings = [f"{name} ({units[name]})" if name != "time" and units.get(name) else name for name in names]
    return _Section(["location_id", *headings], dict(enumerate(rows, 1)))


def _places_of_rows(
    path: Path, places: list[dict[str, str]], headings: list[str], rows: Collection[list[str]]
) -> list[dict[str, str]]:
    """Return the place of each row. With several places, the column `location_id` says which."""
    if len(places) == 1:
        return places * len(rows)
    keys = list(map(name_key, headings))
    if "locationid" not in keys:
        raise _incomplete_file_error(path)
    by_id = {place.get("locationid"): place for place in places}
    column = keys.index("locationid")
    if not all(cells[column] in by_id for cells in rows):
        raise _incomplete_file_error(path)
    return [by_id[cells[column]] for cells in rows]


def _table(
    path: Path, places: list[dict[str, str]], sections: list[_Section], wanted: Sequence[str], row_word: str
) -> Table:
    """Return the most useful section as a table, with each row's latitude, longitude and offset from UTC added."""
    if not (sections := [section for section in sections if section.rows]):
        raise _incomplete_file_error(path)
    keys = {name_key(split_unit(name)[0]) for name in wanted}
    best = max(sections, key=lambda section: section.rank(keys))
    kept = [column for column, name in enumerate(best.headings) if name]
    rows = {line: cells for line, cells in best.rows.items() if len(cells) > kept[-1]}
    row_places = _places_of_rows(path, places, best.headings, rows.values())
    place_columns = [
        pa.array([_place_number(path, key, place) for place in row_places], pa.float64()) for key in _PLACE_COLUMNS
    ]
    # Units are a choice at each download, so they stay out of the names.
    names, units = zip(*(split_unit(best.headings[column]) for column in kept), strict=True)
    columns = [pa.array([cells[column] for cells in rows.values()], pa.string()) for column in kept]
    has_commas = any("," in cell for cells in rows.values() for cell in cells)
    table = Table(
        path,
        [*names, *_PLACE_COLUMNS],
        columns + place_columns,
        np.array(list(rows), int),
        row_word,
        comma_separated=not has_commas,
        units=dict(enumerate(units)),
    )
    if short_lines := sorted(best.rows.keys() - rows.keys()):
        table.set_aside_lines(
            np.array(short_lines), f"{path}, {row_word} {short_lines[0]} is cut short. Download it again."
        )
    return table


def _place_number(path: Path, key: str, place: Mapping[str, str]) -> float:
    """Parse a place's latitude, longitude or offset, however a spreadsheet has saved it.

    An offset is whole quarter hours in seconds, so a mark before its last three digits groups thousands.
    """
    text = plain_name(place.get(name_key(key), "")).replace("\u2212", "-")
    if key == OFFSET_COLUMN:
        text = re.sub(r"^(-?\d\d?)[ ,.'](?=\d{3})", r"\1", text)
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        raise _incomplete_file_error(path) from None
    if not math.isfinite(value) or (key == OFFSET_COLUMN and value % 900):
        raise _incomplete_file_error(path)
    return value
