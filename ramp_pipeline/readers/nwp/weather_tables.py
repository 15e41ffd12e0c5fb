"""Weather in a table: a row for each valid time, run, point and height."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ramp_pipeline.config import WeatherSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.formats import load_table, open_meteo
from ramp_pipeline.readers.numbers import Numbers, parse_numbers, take_numbers
from ramp_pipeline.readers.nwp.points import choose_points
from ramp_pipeline.readers.nwp.rows import Rows
from ramp_pipeline.readers.nwp.speed_units import split_unit
from ramp_pipeline.readers.nwp.table_times import read_times
from ramp_pipeline.readers.table import Table, name_key, plain_name

STORAGE_COLUMNS = ("farm", "month", "source", "issue_time", "valid_time")
ISSUE_NAMES = (
    *("issue_time", "issue_datetime", "issued", "issued_at", "ref_datetime", "ref_time", "reference_time"),
    *("forecast_reference_time", "init_time", "run_time", "base_time"),
)
VALID_NAMES = ("valid_time", "valid_datetime", "target_time", "time", "datetime", "timestamp", "date")
LATITUDE_NAMES, LONGITUDE_NAMES = ("latitude", "lat"), ("longitude", "lon", "lng", "long")
LEAD_NAMES = ("lead", "lead_time", "lead_hours", "step", "horizon", "hors", "forecast_hour")

_UNNAMED = re.compile(r"|unnamed: \d+(\.\d+)?|__index_level_\d+__|index")
# A column with a smaller share of numbers among its filled cells is text.
_NUMERIC_SHARE = 0.1


@dataclass(frozen=True)
class Layout:
    """A table, and the positions of its columns that are not variables."""

    table: Table
    issue: int | None
    valid: int | None
    """Of the leads, if the source names them."""
    latitude: int | None
    longitude: int | None
    offset: int | None


def first_column(table: Table, names: Sequence[str]) -> int | None:
    keys = [name_key(name) for name in table.names]
    return next((table.find(name, "files") for name in names if name_key(name) in keys), None)


def find_layout(path: Path, source: WeatherSource) -> Layout:
    table = open_meteo.load_json(path, source) if path.suffix.lower() == ".json" else None
    if table is None:
        times = [source.issue_time, source.lead or source.valid_time, *ISSUE_NAMES, *VALID_NAMES]
        table = load_table(path, source, [*times, *(source.variables or ())])
        open_meteo.add_places(table, source)
    named_issue = source.issue_time != "issue_time"
    issue = table.find(source.issue_time, "issue_time") if named_issue else first_column(table, ISSUE_NAMES)
    valid: int | None
    if source.lead or source.valid_time != "valid_time":
        valid = table.find(source.lead or source.valid_time, "lead" if source.lead else "valid_time")
    else:
        valid = first_column(table, VALID_NAMES)
    others = (first_column(table, names) for names in (LATITUDE_NAMES, LONGITUDE_NAMES, [open_meteo.OFFSET]))
    return Layout(table, issue, None if valid == issue else valid, *others)


def require_times(layout: Layout, source: WeatherSource) -> tuple[int | None, int]:
    """The columns of issue times and of valid times. The first may be absent, unless leads count from it."""
    table = layout.table
    valid = table.find(source.valid_time, "valid_time") if layout.valid is None else layout.valid
    issue = table.find(source.issue_time, "issue_time") if source.lead and layout.issue is None else layout.issue
    return issue, valid


def read_rows(path: Path, source: WeatherSource) -> Rows:
    layout = find_layout(path, source)
    table = layout.table
    issue, valid = require_times(layout, source)
    values, units = read_variables(layout, source)
    point, latitude, longitude = find_points(layout, source)
    heights = _find_heights(table, source)
    series = point if heights is None else pd.factorize(point + 1j * heights)[0]
    offsets = None if layout.offset is None else parse_numbers(table, layout.offset, source).values
    times = read_times(table, issue, valid, source, series, offsets)
    labels = pd.Series("", index=times.index)
    if len(latitude):
        labels = pd.Series(point).map(choose_points(path, latitude, longitude, source))
    if heights is not None and times.assign(point=point)[~times.assign(s=series).duplicated()].duplicated().any():
        labels = pd.Series(heights).map("_{:g}".format) + labels
        values = values.drop(columns=["height", "level"], errors="ignore")
    if source.capacity_column:
        column = table.find(source.capacity_column, "capacity_column")
        capacity = take_numbers(table, column, parse_numbers(table, column, source))
        values = values.div(np.where(capacity > 0, capacity, np.nan), axis=0)
    good, n_set_aside = table.usable()
    good = good & labels.notna().to_numpy()
    if not good.any():
        raise InputError(f"{path} has no readable row at the farm's point. Export it again.")
    return Rows(times[good], values[good], labels[good] if labels[good].any() else None, units, n_set_aside)


def find_points(layout: Layout, source: WeatherSource) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's point, and each point's latitude and longitude. A table that gives no places has no points."""
    table = layout.table
    if layout.latitude is None or layout.longitude is None:
        return np.zeros(len(table.lines), int), np.empty(0), np.empty(0)
    north, east = (parse_numbers(table, each, source).values for each in (layout.latitude, layout.longitude))
    if not np.isnan(north + east).all():
        table.set_aside(~(np.abs(north) <= 90), layout.latitude, "is not a latitude. Write it in decimal degrees.")
        table.set_aside(~(np.abs(east) <= 360), layout.longitude, "is not a longitude. Write it in decimal degrees.")
    point, places = pd.factorize(np.where(np.abs(north) <= 90, north, np.nan) + 1j * east)
    return point, places.real, places.imag


def _find_heights(table: Table, source: WeatherSource) -> np.ndarray | None:
    column = first_column(table, ("height", "level"))
    heights = None if column is None else parse_numbers(table, column, source).values
    return None if heights is None or np.isnan(heights).any() else heights


def read_variables(layout: Layout, source: WeatherSource) -> tuple[pd.DataFrame, dict[str, str]]:
    """The variables, and the unit that each one's heading states."""
    table = layout.table
    if source.variables:
        bare = {name_key(split_unit(name)[0]): name.strip() for name in table.names}
        bare |= {name_key(name): "" for name in table.names}
        columns = [(name, table.find(bare.get(name_key(name)) or name, "variables")) for name in source.variables]
    else:
        taken = {layout.issue, layout.valid, layout.latitude, layout.longitude, layout.offset}
        skipped = {name_key(name) for name in (source.valid_time, source.capacity_column or "", "location_id")}
        # Open-Meteo's units are a choice at each download, so they stay out of the names.
        columns = [
            (name if layout.offset is None else split_unit(name)[0], column)
            for column, name in enumerate(map(plain_name, table.names))
            if column not in taken and not _UNNAMED.fullmatch(name) and name_key(name) not in skipped
        ]
    variables: dict[str, np.ndarray] = {}
    units = {}
    for name, column in columns:
        numbers = parse_numbers(table, column, source)
        if not source.variables and not _is_numeric(numbers):
            continue
        stored = f"{name}_value" if plain_name(name) in STORAGE_COLUMNS else name
        if plain_name(stored) in map(plain_name, variables):
            raise InputError(f"{table.path}: two variables are named '{stored}'. Rename one, or set `variables`.")
        variables[stored] = take_numbers(table, column, numbers)
        units[stored] = split_unit(plain_name(table.names[column]))[1]
    if not variables:
        raise InputError(f"{table.path}: no column but the times holds numbers. Export it with the wind forecast.")
    return pd.DataFrame(variables), units


def _is_numeric(numbers: Numbers) -> bool:
    n_numbers = np.isfinite(numbers.values).sum()
    return bool(n_numbers >= _NUMERIC_SHARE * (n_numbers + numbers.unreadable.sum()))
