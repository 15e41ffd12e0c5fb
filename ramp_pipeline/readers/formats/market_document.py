"""ENTSO-E's market documents (IEC 62325-451), as a row for each series and interval."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ramp_pipeline.errors import InputError, MalformedDocument, NoRows
from ramp_pipeline.readers.formats.implied_times import parse_step
from ramp_pipeline.readers.table import Table

MAX_ROWS = 10_000_000
_GENERATION = ("A69", "A71", "A73", "A74", "A75")
_REPEATS_LAST_VALUE = "A03"
_UNITS = {"MAW": "MW", "KWT": "kW", "MWH": "MWh", "KWH": "kWh"}


def _listed(node: Any, name: str) -> list[Any]:
    found = node.get(name, []) if isinstance(node, dict) else []
    return found if isinstance(found, list) else [found]


def _text_of(node: Any, *names: str) -> str:
    """The text of the element that these names lead to, within a period."""
    for name in names:
        if not isinstance(node, dict) or name not in node:
            raise MalformedDocument(f"a period lacks its '{name}'")
        node = node[name]
    if not isinstance(node, str):
        raise MalformedDocument(f"a period's '{names[-1]}' is not a single value")
    return node


def _time_of(period: Any, edge: str) -> pd.Timestamp:
    text = _text_of(period, "timeInterval", edge)
    if pd.isna(time := pd.to_datetime(text, utc=True, errors="coerce")):
        raise MalformedDocument(f"a period's {edge}, '{text}', is not a time")
    return time


def _labels(node: dict[str, Any], parent: str = "") -> Iterator[tuple[str, str]]:
    """A series' own fields. An inner one keeps its bare name, such as `psrType`, unless that says nothing."""
    for name, value in node.items():
        if isinstance(value, dict) and name != "Period":
            yield from _labels(value, name)
        elif isinstance(value, str) and (parent or name not in ("mRID", "curveType")):
            yield f"{parent}.{name}" if name in ("mRID", "name", "value") else name, value


def market_table(path: Path, document: Any) -> Table:
    """`start`, `end`, each point's values such as `quantity`, and the series' labels."""
    series = [each for each in _listed(document, "TimeSeries") if isinstance(each, dict)]
    if _listed(document, "type") and document["type"] in _GENERATION:  # a plant's consumption has the same labels
        series = [each for each in series if "outBiddingZone_Domain.mRID" not in each]
    frames, n_rows = [], 0
    for each in series:
        for period in _listed(each, "Period"):
            start, end = _time_of(period, "start"), _time_of(period, "end")
            resolution = _text_of(period, "resolution")
            if not (step := parse_step(resolution)):
                raise MalformedDocument(f"the resolution {resolution} is not read")
            count = max((end - start) // step, 0)
            n_rows += count
            if n_rows > MAX_ROWS:
                raise InputError(f"{path} is over the limit of {MAX_ROWS:,} rows. Ask for a shorter period.")
            frames.append(_points(period, start, step, count, each.get("curveType")).assign(**dict(_labels(each))))
    if not frames:
        reasons = [each for each in _listed(document, "Reason") if isinstance(each, dict)]
        said = "".join(f" It says: {str(each.get('text'))[:300]}" for each in reasons[:1])
        # The service gives every refusal the same code, so only its words tell an empty answer.
        is_empty = all(str(each.get("text")).startswith("No matching data") for each in reasons)
        raise (NoRows if is_empty else InputError)(f"{path} holds no series.{said}")
    rows = pd.concat(frames, ignore_index=True)
    columns = [
        pa.array(cells.dt.as_unit("us"))
        if name in ("start", "end")
        else pa.array(cells.fillna("").tolist(), pa.string())
        for name, cells in rows.items()
    ]
    table = Table(path, list(rows), columns, np.arange(len(rows)) + 1, "point", True)
    if "quantity" in rows and len(units := set(rows.get("quantity_Measure_Unit.name", ()))) == 1:
        table.units[table.names.index("quantity")] = _UNITS.get(units.pop(), "")
    return table


def _points(
    period: dict[str, Any], start: pd.Timestamp, step: pd.Timedelta, count: int, curve: str | None
) -> pd.DataFrame:
    listed = _listed(period, "Point")
    positions = [_text_of(point, "position") for point in listed]
    if not positions or not all(re.fullmatch(r"\+?[0-9]{1,18}", position) for position in positions):
        raise MalformedDocument(f"the period from {start} has no points, or a position that is not a whole number")
    points = pd.DataFrame(listed, index=list(map(int, positions)), dtype=str).drop(columns="position").sort_index()
    if points.index.has_duplicates or not points.index.to_series().between(1, count).all():
        raise MalformedDocument(f"the period from {start} has a position twice, or beyond its end")
    if curve == _REPEATS_LAST_VALUE:
        points = points.reindex(range(points.index[0], count + 1), method="ffill")
    ends = start + step * points.index
    return pd.concat([pd.DataFrame({"start": ends - step, "end": ends}), points.reset_index(drop=True)], axis=1)
