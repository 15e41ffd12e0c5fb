"""Describe what a power file holds, so that `ramp init` can draft its settings."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ramp_pipeline.config import PowerSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.numbers import parse_numbers
from ramp_pipeline.readers.opening import open_table
from ramp_pipeline.readers.outage_logs import TURBINE_HEADING, names_a_turbine
from ramp_pipeline.readers.row_times import read_times
from ramp_pipeline.readers.series_labels import label_rows
from ramp_pipeline.readers.stated_times import stated_stamp
from ramp_pipeline.readers.stated_units import take_power_unit
from ramp_pipeline.readers.stated_zones import stated_zone, zone_in_heading
from ramp_pipeline.readers.table import Table, name_key
from ramp_pipeline.readers.time_columns import find_time_columns

MAX_LABELS = 1_000


@dataclass(frozen=True)
class NumericColumn:
    """A column that holds mostly numbers, with their count and their range."""

    name: str
    count: int
    min: float
    max: float
    unit: str | None
    """The unit of power or energy that the file states for it, if any."""


@dataclass(frozen=True)
class Survey:
    """What a power file holds, as far as can be told before a column is chosen."""

    time: tuple[str, ...]
    """The names of the columns that give the time."""
    has_offset: bool
    """Whether the file states its zone or its offset from UTC, so that `timezone` does not matter."""
    states_edge: bool
    """Whether the file states its intervals, or which edge its times mark, so that `stamp` is not needed."""
    numeric: list[NumericColumn]
    labels: dict[str, list[str]]
    """The distinct values of each text column that has at most `MAX_LABELS`."""
    span: tuple[np.datetime64, np.datetime64] | None
    """Its first and last times. None where they cannot be read without the zone."""
    turbine_column: str | None
    """The column that tells several turbines apart."""
    is_of_one_turbine: bool

    @property
    def needs_zone(self) -> bool:
        """Return whether the times cannot be read until `timezone` is set, as with numbered periods."""
        return self.span is None


def survey_power(path: Path, source: PowerSource | None = None) -> Survey:
    """Describe the file at `path`. A file whose times or numbers are ambiguous raises `InputError`.

    `source` may give keys for reading it. Its `column` serves only to find the header.
    """
    source = source or PowerSource(files=str(path))
    table = open_table(path, source, ["time", *source.columns])
    time_columns = find_time_columns(table, source.time_columns, [])
    turbine_columns = [column for column, name in enumerate(table.names) if TURBINE_HEADING.search(name_key(name))]
    series, turbine_names = label_rows(table, turbine_columns[:1])

    # The zone may be unknown as yet, and numbered periods cannot be placed without it.
    needs_zone = time_columns.form == "date and number" and source.timezone == "UTC"
    row_times = None if needs_zone else read_times(table, time_columns, source, series)
    says_utc = _says_utc(table, time_columns.positions)
    numeric, labels = _survey_columns(table, source, skipped={*time_columns.positions, *turbine_columns})

    span = None
    if row_times is None:  # periods are counted from 1, and the hours of the clock from 0
        states_intervals = parse_numbers(table, time_columns.positions[1], source).values.min() != 0
    else:
        states_intervals = row_times.widths is not None
        if not np.isnat(row_times.times).all():
            span = (np.nanmin(row_times.times), np.nanmax(row_times.times))

    has_several_turbines = len(turbine_names) > 1
    return Survey(
        time=tuple(table.names[column].strip() for column in time_columns.positions),
        has_offset=says_utc or bool(row_times and row_times.has_offset),
        states_edge=bool(states_intervals or stated_stamp(table, time_columns.positions)),
        numeric=numeric,
        labels=labels,
        span=span,
        turbine_column=table.names[turbine_columns[0]].strip() if has_several_turbines else None,
        is_of_one_turbine=not has_several_turbines and (bool(turbine_columns) or names_a_turbine(table)),
    )


def _says_utc(table: Table, time_columns: tuple[int, ...]) -> bool:
    """Return whether a heading of the times, or a remark, says that they are in UTC."""
    if any(zone_in_heading(table.heading(column)) == "UTC" for column in time_columns):
        return True
    stated = stated_zone(table)
    return stated is not None and stated.value == "UTC"


def _survey_columns(
    table: Table, source: PowerSource, skipped: set[int]
) -> tuple[list[NumericColumn], dict[str, list[str]]]:
    """Return the columns that hold mostly numbers, and the values of the columns that hold labels."""
    numeric = []
    labels = {}
    for column, name in enumerate(map(str.strip, table.names)):
        if column in skipped:
            continue
        unit = _unit(table, column)
        numbers = parse_numbers(table, column, source)
        values = numbers.values[~np.isnan(numbers.values)]
        if len(values) > numbers.unreadable.sum():
            numeric.append(NumericColumn(name, len(values), float(values.min()), float(values.max()), unit))
        elif numbers.unreadable.any() and pa.types.is_string(table.columns[column].type):
            distinct = pc.unique(table.columns[column].drop_null())
            if len(distinct) <= MAX_LABELS:
                labels[name] = sorted(distinct.to_pylist())
    return numeric, labels


def _unit(table: Table, column: int) -> str | None:
    try:
        return take_power_unit(table, column, None)
    except InputError:  # The file states two. If the column is chosen, reading it says so.
        return None
