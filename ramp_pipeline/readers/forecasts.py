"""Someone else's power forecast, from one file."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ramp_pipeline.config.forecast_source import ForecastSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.numbers import parse_numbers, take_flags, take_numbers
from ramp_pipeline.readers.nwp.availability import with_issue_times
from ramp_pipeline.readers.nwp.table_times import read_times
from ramp_pipeline.readers.nwp.weather_tables import Layout, find_layout, first_column, read_variables, require_times
from ramp_pipeline.readers.power_units import mw_per_unit, stated_unit
from ramp_pipeline.readers.series_labels import refuse_mixed_series, select_rows
from ramp_pipeline.readers.table import Table, name_key, plain_name
from ramp_pipeline.readers.weather import usual_interval

QUANTILE = re.compile(r"q(0[1-9]|[1-9]\d)")
_RAMP = re.compile(r"\w*(up|down)(probability|alert)")


def read_forecast(path: Path, source: ForecastSource, target: str) -> pd.DataFrame:
    """The target's rows: `issue_time`, `valid_time`, `interval_s`, `power`, and `in_mw`, which is False for fractions.

    The forecast table's quantile, probability and alert columns are kept where the file has them, each under its
    `name_key`. `attrs["set_aside"]` counts the bad rows left out.
    """
    layout = find_layout(path, source.model_copy(update={"variables": (source.column,) if source.column else None}))
    table = layout.table
    is_chosen = first_column(table, ["target"]) is None or "target" in map(name_key, source.where)
    by_target = {} if is_chosen else {"target": target}
    select_rows(table, by_target | source.where)
    issue, valid = require_times(layout, source)
    if issue is None and not source.available:
        raise InputError(
            f"{path} has no issue time. Name its column with `issue_time`, or say when each value was known: "
            'available = "6h" (before its valid time), "12:00 day before", or "filename".'
        )
    column = _power_column(layout, source)
    names = {place: name_key(name) for place, name in enumerate(table.names)}
    places = {"power": column} | {name: place for place, name in names.items() if QUANTILE.fullmatch(name)}
    power = {name: take_numbers(table, place, parse_numbers(table, place, source)) for name, place in places.items()}
    ramps = {name: _ramp_column(table, place, source) for place, name in names.items() if _RAMP.fullmatch(name)}
    times = read_times(table, issue, valid, source, np.zeros(len(table.lines), int), None)
    good, n_set_aside = table.usable()
    refuse_mixed_series(table, times.groupby(list(times), dropna=False).ngroup().to_numpy(), [column, valid])

    rows = times.assign(**power, **ramps)[good]
    interval = usual_interval(path, rows["valid_time"])
    if source.stamp == "start":
        rows["valid_time"] += interval
    if (unit := _unit(table, column, source)) != "fraction":
        rows[list(power)] *= mw_per_unit(unit, interval.total_seconds())
    # With a stamp, the interval that ends at midnight belongs to the day before.
    rows = with_issue_times(path, rows, source.model_copy(update={"stamp": source.stamp or "end"}))
    rows = rows.assign(interval_s=interval.total_seconds(), in_mw=unit != "fraction")
    rows = rows.astype(dict.fromkeys(("issue_time", "valid_time"), "datetime64[us, UTC]"))
    rows.attrs["set_aside"] = n_set_aside
    return rows


def _power_column(layout: Layout, source: ForecastSource) -> int:
    table = layout.table
    if source.column:
        column = table.find(source.column, "column")
        # The forecast table's quantiles go with its `power`, which is the same forecast as its `power_mw`.
        is_ours = name_key(table.names[column]) == "powermw" and first_column(table, ["model_version"]) is not None
        return table.find("power", "column") if is_ours and not source.unit and "power" in table.names else column
    if (usual := first_column(table, ("power", "power_mw"))) is not None:
        return usual
    numeric = [name for name in read_variables(layout, source)[0] if not _RAMP.fullmatch(name_key(name))]
    if len(numeric) != 1:
        raise InputError(
            f"{table.path}: which column is the forecast? Set `column` to one of: {', '.join(numeric[:20])}."
        )
    return table.find(numeric[0], "column")


def _unit(table: Table, column: int, source: ForecastSource) -> str:
    """As told, or as the heading says, or else MW. In the forecast table, `power` is a fraction."""
    heading = plain_name(table.names[column])
    if unit := source.unit or stated_unit(heading):
        return unit
    return "fraction" if heading == "power" and first_column(table, ["power_mw"]) is not None else "MW"


def _ramp_column(table: Table, column: int, source: ForecastSource) -> np.ndarray:
    if plain_name(table.names[column]).endswith("alert"):
        return take_flags(table, column, source, "Correct it.").astype(float)
    values = take_numbers(table, column, parse_numbers(table, column, source))
    table.set_aside((values < 0) | (values > 1), column, "is not a probability. Write it from 0 to 1.")
    return values
