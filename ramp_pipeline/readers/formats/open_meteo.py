"""Open-Meteo's layout, in which the places and their offsets from UTC stand apart from the series."""

import csv
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ramp_pipeline.config import WeatherSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.formats import MAX_FILE_BYTES
from ramp_pipeline.readers.formats.decoding import read_text
from ramp_pipeline.readers.table import Table, name_key

OFFSET = "utc_offset_seconds"
_PLACE = ("latitude", "longitude", OFFSET)


def load_json(path: Path, source: WeatherSource) -> Table | None:
    """The series with each row's place and offset, or None if the file is laid out otherwise."""
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            return None
        document = json.loads(read_text(path, source.encoding, []))
    except (OSError, ValueError, RecursionError):
        return None
    places = document if isinstance(document, list) else [document]
    if not places or not all(isinstance(place, dict) and OFFSET in place for place in places):
        return None
    try:
        frame = pd.concat([_series(place) for place in places])
    except (KeyError, ValueError, TypeError, AttributeError):
        raise InputError(f"{path} has no whole `hourly` or `minutely_15` series. Download it again.") from None
    columns = [pa.array(frame[name].astype("string").fillna("").tolist(), pa.string()) for name in frame]
    return Table(path, list(frame), columns, np.arange(1, len(frame) + 1), comma_separated=True)


def _series(place: dict[str, Any]) -> pd.DataFrame:
    block = "hourly" if "hourly" in place else "minutely_15"
    units = place.get(f"{block}_units", {}) | {"time": ""}
    series = {f"{name} ({units[name]})" if units.get(name) else name: each for name, each in place[block].items()}
    return pd.DataFrame(series).assign(**{key: place[key] for key in _PLACE})


def add_places(table: Table, source: WeatherSource) -> None:
    """Give each row of a CSV the place and offset that are listed above its header, if any are."""
    if table.row_word != "line" or table.lines[0] < 4 or table.path.suffix.lower() == ".zip":
        return
    above = read_text(table.path, source.encoding, []).split("\n", table.lines[0])[: table.lines[0] - 2]
    start = next((place for place, line in enumerate(above) if name_key(OFFSET) in name_key(line)), None)
    if start is None:
        return
    try:
        header, *rows = csv.reader(above[start:], delimiter=max(",;\t|", key=above[start].count))
        places = [dict(zip(map(name_key, header), row, strict=False)) for row in rows if "".join(row).strip()]
        listed = len(places) > 1
        ids = table.columns[table.find("location_id", "files")].to_pylist() if listed else [""] * len(table.lines)
        by_id = {place["locationid"].strip() if listed else "": place for place in places}
        for key in _PLACE:
            cells = {each: float(place[name_key(key)].replace(",", ".")) for each, place in by_id.items()}
            table.columns.append(pa.array([cells[each] for each in ids]))
            table.names.append(key)
    except (KeyError, ValueError, csv.Error):
        raise InputError(f"{table.path}: the places above the header are incomplete. Download it again.") from None
