"""Read ENTSO-E's market documents (IEC 62325-451) into a row for each series and interval."""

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
_GENERATION_DOCUMENT_TYPES = ("A69", "A71", "A73", "A74", "A75")
# The curve type in which a point is left out if it equals the one before.
_REPEATS_LAST_VALUE = "A03"
_UNITS = {"MAW": "MW", "KWT": "kW", "MWH": "MWh", "KWH": "kWh"}


def _children(node: Any, name: str) -> list[Any]:
    """Return the node's child elements called `name` as a list, whether there are none, one or several."""
    children = node.get(name, []) if isinstance(node, dict) else []
    return children if isinstance(children, list) else [children]


def _text_of(node: Any, *names: str) -> str:
    """Return the text of the element that these names lead to within a period, or raise `MalformedDocument`."""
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
    """Yield the name and the value of each field that describes a series.

    A nested field keeps its bare name, such as `psrType`. One called `mRID`, `name` or `value` gets its parent's name
    in front.
    """
    for name, value in node.items():
        if isinstance(value, dict) and name != "Period":
            yield from _labels(value, name)
        elif isinstance(value, str) and (parent or name not in ("mRID", "curveType")):
            yield f"{parent}.{name}" if name in ("mRID", "name", "value") else name, value


def market_table(path: Path, document: Any) -> Table:
    """Return a table with `start`, `end`, each point's values such as `quantity`, and the series' labels."""
    series = [element for element in _children(document, "TimeSeries") if isinstance(element, dict)]
    if (
        _children(document, "type") and document["type"] in _GENERATION_DOCUMENT_TYPES
    ):  # a plant's consumption has the same labels
        series = [element for element in series if "outBiddingZone_Domain.mRID" not in element]
    frames = []
    n_rows = 0
    for one_series in series:
        for period in _children(one_series, "Period"):
            start, end = _time_of(period, "start"), _time_of(period, "end")
            resolution = _text_of(period, "resolution")
            if not (step := parse_step(resolution)):
                raise MalformedDocument(f"the resolution {resolution} is not read")
            count = max((end - start) // step, 0)
            n_rows += count
            if n_rows > MAX_ROWS:
                raise InputError(f"{path} is over the limit of {MAX_ROWS:,} rows. Ask for a shorter period.")
            points = _points(period, start, step, count, one_series.get("curveType"))
            frames.append(points.assign(**dict(_labels(one_series))))
    if not frames:
        reasons = [element for element in _children(document, "Reason") if isinstance(element, dict)]
        explanation = "".join(f" It says: {str(element.get('text'))[:300]}" for element in reasons[:1])
        # The service gives every refusal the same code, so only its words tell an empty answer.
        is_empty = all(str(element.get("text")).startswith("No matching data") for element in reasons)
        error = NoRows if is_empty else InputError
        raise error(f"{path} holds no series.{explanation}")
    return _as_table(path, pd.concat(frames, ignore_index=True))


def _as_table(path: Path, rows: pd.DataFrame) -> Table:
    """Convert the rows to a `Table`, with the unit of `quantity` if all the series have the same one."""
    columns = []
    for name, cells in rows.items():
        if name in ("start", "end"):
            columns.append(pa.array(cells.dt.as_unit("us")))
        else:
            columns.append(pa.array(cells.fillna("").tolist(), pa.string()))
    table = Table(path, list(rows), columns, np.arange(len(rows)) + 1, "point", comma_separated=True)
    units = set(rows.get("quantity_Measure_Unit.name", ()))
    if "quantity" in rows and len(units) == 1:
        table.units[table.names.index("quantity")] = _UNITS.get(units.pop(), "")
    return table


def _points(
    period: dict[str, Any], start: pd.Timestamp, step: pd.Timedelta, count: int, curve: str | None
) -> pd.DataFrame:
    """Return a row for each point of a period that has `count` steps, with its `start`, its `end` and its values."""
    listed = _children(period, "Point")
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
