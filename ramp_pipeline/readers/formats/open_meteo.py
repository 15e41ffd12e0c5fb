"""Open-Meteo's layout: the places and their offsets from UTC, and then a section for each step of time."""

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

_PLACE = ("latitude", "longitude", OFFSET_COLUMN)
_HOUR = np.timedelta64(1, "h")


@dataclass
class _Section:
    headings: list[str]
    rows: dict[int, list[str]] = field(default_factory=dict)
    """By line."""

    def rank(self, wanted: set[str]) -> tuple[bool, int, bool, bool]:
        """A series within the day, then one with the wanted variables, then one with wind, then the hourly one."""
        keys = [name_key(split_unit(name)[0]) for name in self.headings]
        column = keys.index("time")
        first = pa.array([cells[column] for cells in list(self.rows.values())[:2] if len(cells) > column], pa.string())
        steps = (
            [step for order in ("dmy", "mdy") for step in np.diff(parse_stamps(first, order)[0])] if len(first) else []
        )
        is_fine = any(0 * _HOUR < step <= 12 * _HOUR for step in steps)
        return is_fine, len(wanted.intersection(keys)), any("wind" in key for key in keys), _HOUR in steps


def is_place_header(cells: Iterable[str]) -> bool:
    keys = set(map(name_key, cells))
    return name_key(OFFSET_COLUMN) in keys and "time" not in keys


def from_rows(path: Path, rows: Mapping[int, list[str]], wanted: Sequence[str], row_word: str) -> Table:
    """From the cells of a CSV file or a sheet, by line."""
    listed, sections = _Section([]), []
    for line, cells in rows.items():
        cells = [cell.strip() for cell in cells]
        if is_place_header(cells):
            listed = _Section(cells)
        elif any(name_key(split_unit(cell)[0]) == "time" for cell in cells):
            sections.append(_Section(cells))
        elif any(cells) and listed.headings and not cells[0].startswith("#"):
            (sections or [listed])[-1].rows[line] = cells
    places = [dict(zip(map(name_key, listed.headings), cells, strict=False)) for cells in listed.rows.values()]
    return _table(path, places, sections, wanted, row_word)


def from_json(path: Path, document: object, wanted: Sequence[str]) -> Table | None:
    """None if the document is laid out otherwise."""
    found: list[Any] = document if isinstance(document, list) else [document]
    if not found or not all(
        isinstance(place, dict) and OFFSET_COLUMN in place and "time" not in place for place in found
    ):
        return None
    blocks = [block for block in ("hourly", "minutely_15") if block in found[0]]
    sections = [section for block in blocks if (section := _json_section(path, found, block))]
    places = [
        {name_key(key): as_text(place[key]) for key in _PLACE if key in place} | {"locationid": str(number)}
        for number, place in enumerate(found)
    ]
    return _table(path, places, sections, wanted, "record")


def _incomplete(path: Path) -> InputError:
    return InputError(f"{path} lacks its places, or a whole hourly or 15-minute series. Download it again.")


def _json_section(path: Path, places: list[dict[str, Any]], block: str) -> _Section | None:
    """One step's series of all places. None if they have no times."""
    units = places[0].get(f"{block}_units", {})
    if not isinstance(units, dict) or not all(isinstance(place.get(block), dict) for place in places):
        raise _incomplete(path)
    names = list(places[0][block])
    if "time" not in names:
        return None
    rows: list[list[str]] = []
    for number, place in enumerate(places):
        series = [place[block].get(name) for name in names]
        if not all(isinstance(each, list) and len(each) == len(series[0]) for each in series):
            raise _incomplete(path)
        rows += ([str(number), *map(as_text, cells)] for cells in zip(*series, strict=True))
    headings = [f"{name} ({units[name]})" if name != "time" and units.get(name) else name for name in names]
    return _Section(["location_id", *headings], dict(enumerate(rows, 1)))


def _places_of_rows(
    path: Path, places: list[dict[str, str]], headings: list[str], rows: Collection[list[str]]
) -> list[dict[str, str]]:
    if len(places) == 1:
        return places * len(rows)
    keys = list(map(name_key, headings))
    if "locationid" not in keys:
        raise _incomplete(path)
    by_id, column = {place.get("locationid"): place for place in places}, keys.index("locationid")
    if not all(cells[column] in by_id for cells in rows):
        raise _incomplete(path)
    return [by_id[cells[column]] for cells in rows]


def _table(
    path: Path, places: list[dict[str, str]], sections: list[_Section], wanted: Sequence[str], row_word: str
) -> Table:
    """The best section, with each row's place and offset."""
    if not (sections := [section for section in sections if section.rows]):
        raise _incomplete(path)
    keys = {name_key(split_unit(name)[0]) for name in wanted}
    best = max(sections, key=lambda section: section.rank(keys))
    kept = [column for column, name in enumerate(best.headings) if name]
    rows = {line: cells for line, cells in best.rows.items() if len(cells) > kept[-1]}
    own = _places_of_rows(path, places, best.headings, rows.values())
    placed = [pa.array([_number(path, key, place) for place in own], pa.float64()) for key in _PLACE]
    # Units are a choice at each download, so they stay out of the names.
    names, units = zip(*(split_unit(best.headings[column]) for column in kept), strict=True)
    columns = [pa.array([cells[column] for cells in rows.values()], pa.string()) for column in kept]
    has_commas = any("," in cell for cells in rows.values() for cell in cells)
    table = Table(
        path,
        [*names, *_PLACE],
        columns + placed,
        np.array(list(rows), int),
        row_word,
        not has_commas,
        dict(enumerate(units)),
    )
    if short := sorted(best.rows.keys() - rows.keys()):
        table.set_aside_lines(np.array(short), f"{path}, {row_word} {short[0]} is cut short. Download it again.")
    return table


def _number(path: Path, key: str, place: Mapping[str, str]) -> float:
    """An offset is whole quarter hours, so a mark before its last three digits groups thousands."""
    text = plain_name(place.get(name_key(key), "")).replace("\u2212", "-")
    if key == OFFSET_COLUMN:
        text = re.sub(r"^(-?\d\d?)[ ,.'](?=\d{3})", r"\1", text)
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        raise _incomplete(path) from None
    if not math.isfinite(value) or (key == OFFSET_COLUMN and value % 900):
        raise _incomplete(path)
    return value
