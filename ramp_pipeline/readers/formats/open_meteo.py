"""Open-Meteo's layout: the places and their offsets from UTC, and then a section for each step of time."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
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
        first = pa.array([cells[keys.index("time")] for cells in list(self.rows.values())[:2]], pa.string())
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
    sections = []
    try:
        for block in (block for block in ("hourly", "minutely_15") if block in found[0]):
            names, units = list(found[0][block]), found[0].get(f"{block}_units", {}) | {"time": ""}
            rows = (
                [str(number), *map(as_text, cells)]
                for number, place in enumerate(found)
                for cells in zip(*(place[block][name] for name in names), strict=True)
            )
            headings = [f"{name} ({units[name]})" if units.get(name) else name for name in names]
            sections += [_Section(["location_id", *headings], dict(enumerate(rows, 1)))] if "time" in names else []
        places = [
            {name_key(key): as_text(place[key]) for key in _PLACE} | {"locationid": str(number)}
            for number, place in enumerate(found)
        ]
    except (KeyError, ValueError, TypeError, AttributeError):
        places = []
    return _table(path, places, sections, wanted, "record")


def _table(
    path: Path, places: list[dict[str, str]], sections: list[_Section], wanted: Sequence[str], row_word: str
) -> Table:
    """The best section, with each row's place and offset."""
    incomplete = InputError(f"{path} lacks its places, or a whole hourly or 15-minute series. Download it again.")
    if not (sections := [section for section in sections if section.rows]):
        raise incomplete
    keys = {name_key(split_unit(name)[0]) for name in wanted}
    try:
        best = max(sections, key=lambda section: section.rank(keys))
        kept = [column for column, name in enumerate(best.headings) if name]
        rows = {line: cells for line, cells in best.rows.items() if len(cells) > kept[-1]}
        at = list(map(name_key, best.headings)).index("locationid") if len(places) > 1 else None
        by_id = {place.get("locationid"): place for place in places}
        own = [places[0] if at is None else by_id[cells[at]] for cells in rows.values()]
        placed = [pa.array([_number(key, place) for place in own], pa.float64()) for key in _PLACE]
    except (KeyError, ValueError, IndexError):
        raise incomplete from None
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


def _number(key: str, place: Mapping[str, str]) -> float:
    """An offset is whole quarter hours, so a mark before its last three digits groups thousands."""
    text = plain_name(place[name_key(key)]).replace("\u2212", "-")
    if key == OFFSET_COLUMN:
        text = re.sub(r"^(-?\d\d?)[ ,.'](?=\d{3})", r"\1", text)
    value = float(text.replace(",", "."))
    if not math.isfinite(value) or (key == OFFSET_COLUMN and value % 900):
        raise ValueError(text)
    return value
