"""Weather runs, from one file."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ramp_pipeline.config import WeatherSource, parse_duration
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.formats import load_table
from ramp_pipeline.readers.numbers import Numbers, parse_numbers, take_numbers
from ramp_pipeline.readers.table import Table, name_key, plain_name
from ramp_pipeline.readers.times import as_column, read_stamps, utc_times

MIN_LEAD_DAYS, MAX_LEAD_DAYS = -1, 60
STORAGE_COLUMNS = ("farm", "month", "source", "issue_time", "valid_time")

_UNNAMED = re.compile(r"|unnamed: \d+(\.\d+)?|__index_level_\d+__|index")
# A column with a smaller share of numbers among its filled cells is text.
_NUMERIC_SHARE = 0.1


def read_weather(path: Path, source: WeatherSource) -> pd.DataFrame:
    """The file's rows in its own order, with duplicates kept.

    The columns are `issue_time` and `valid_time` (UTC), and a float column for each variable. A variable keeps its
    spelling in `source.variables`, or else is named in lower case. One that would clash with a storage column gains
    the suffix `_value`. `attrs["set_aside"]` counts the bad rows left out.
    """
    table = load_table(path, source, [source.issue_time, source.lead or source.valid_time, *(source.variables or ())])
    issue_column = table.find(source.issue_time, "issue_time")
    valid_column = table.find(source.lead, "lead") if source.lead else table.find(source.valid_time, "valid_time")
    issue_times, valid_times = _read_times(table, issue_column, valid_column, source)
    variables = _read_variables(table, {issue_column, valid_column}, source)
    good, n_set_aside = table.usable()
    times = {"issue_time": as_column(issue_times[good]), "valid_time": as_column(valid_times[good])}
    frame = pd.DataFrame(times | {name: values[good] for name, values in variables.items()})
    frame.attrs["set_aside"] = n_set_aside
    return frame


def _read_times(
    table: Table, issue_column: int, valid_column: int, source: WeatherSource
) -> tuple[np.ndarray, np.ndarray]:
    stamps = read_stamps(table, [issue_column] if source.lead else [issue_column, valid_column], source)
    # Issue times repeat in every row of a run, so their order says nothing about a repeated hour.
    issue_times = utc_times(table, stamps[0], source.timezone, series=np.arange(len(table.lines)))
    if source.lead:
        lead_s = _read_lead_seconds(table, valid_column, source)
    else:
        valid_times = utc_times(table, stamps[1], source.timezone, series=stamps[0].times.view("int64"))
        lead_s = (valid_times - issue_times) / np.timedelta64(1, "s")
    remedy = "Check `lead` and `lead_unit`" if source.lead else "Check `issue_time` and `valid_time`"
    if (lead_s < 0).any() and not (lead_s > 0).any():
        raise InputError(f"{table.path}: no valid time is after its issue time. {remedy} in ramp.toml.")
    absurd = (lead_s < MIN_LEAD_DAYS * 86_400) | (lead_s > MAX_LEAD_DAYS * 86_400)
    table.set_aside(
        absurd, valid_column, f"gives a lead outside {MIN_LEAD_DAYS} to {MAX_LEAD_DAYS} days. {remedy} in ramp.toml."
    )
    return issue_times, issue_times + np.round(np.where(absurd, np.nan, lead_s)).astype("timedelta64[s]")


def _read_lead_seconds(table: Table, column: int, source: WeatherSource) -> np.ndarray:
    cells = table.columns[column]
    if pa.types.is_duration(cells.type):
        lead_s = cells.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
    else:
        lead_s = parse_numbers(table, column, source).values * parse_duration(f"1{source.lead_unit}").total_seconds()
    table.set_aside(np.isnan(lead_s), column, "is not a lead. Write a plain number, and set `lead_unit` in ramp.toml.")
    return lead_s


def _read_variables(table: Table, time_columns: set[int], source: WeatherSource) -> dict[str, np.ndarray]:
    if source.variables:
        columns = [(name, table.find(name, "variables")) for name in source.variables]
    else:
        columns = [
            (name, column)
            for column, name in enumerate(map(plain_name, table.names))
            if column not in time_columns
            and not _UNNAMED.fullmatch(name)
            and name_key(name) != name_key(source.valid_time)
        ]
    variables: dict[str, np.ndarray] = {}
    for name, column in columns:
        numbers = parse_numbers(table, column, source)
        if not source.variables and not _is_numeric(numbers):
            continue
        stored = f"{name}_value" if plain_name(name) in STORAGE_COLUMNS else name
        if plain_name(stored) in map(plain_name, variables):
            raise InputError(f"{table.path}: two variables are named '{stored}'. Rename one, or set `variables`.")
        variables[stored] = take_numbers(table, column, numbers)
    if not variables:
        raise InputError(f"{table.path}: no column but the times holds numbers. Export it with the wind forecast.")
    return variables


def _is_numeric(numbers: Numbers) -> bool:
    n_numbers = np.isfinite(numbers.values).sum()
    return bool(n_numbers >= _NUMERIC_SHARE * (n_numbers + numbers.unreadable.sum()))
