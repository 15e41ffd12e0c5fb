"""What a power file holds, before any column is chosen."""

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
    name: str
    count: int
    min: float
    max: float
    unit: str | None
    """As the file states it."""


@dataclass(frozen=True)
class Survey:
    time: tuple[str, ...]
    has_offset: bool
    """The file states its zone or its offset from UTC, so `timezone` does not matter."""
    states_edge: bool
    """The file states its intervals, or which edge its times mark, so `stamp` is not needed."""
    numeric: list[NumericColumn]
    labels: dict[str, list[str]]
    """The values of each text column that has few."""
    span: tuple[np.datetime64, np.datetime64] | None
    """Its first and last times. None where they cannot be read without the zone."""
    turbine_column: str | None
    """The column that tells several turbines apart."""
    is_of_one_turbine: bool

    @property
    def needs_zone(self) -> bool:
        return self.span is None


def survey_power(path: Path, source: PowerSource | None = None) -> Survey:
    """Of `source`, `column` serves only to find the header. An ambiguous file raises as it would when read."""
    source = source or PowerSource(files=str(path))
    table = open_table(path, source, ["time", *source.columns])
    found = find_time_columns(table, source.time_columns, [])
    # The zone may be unknown as yet, and periods cannot be placed without it.
    is_counted = found.form == "date and number" and source.timezone == "UTC"
    turbines = [place for place, name in enumerate(table.names) if TURBINE_HEADING.search(name_key(name))]
    series, turbine_names = label_rows(table, turbines[:1])
    when = None if is_counted else read_times(table, found, source, series)
    is_zoned = any(zone_in_heading(table.heading(place)) == "UTC" for place in found.places)
    is_zoned |= bool((stated := stated_zone(table)) and stated.value == "UTC")
    numeric = []
    labels: dict[str, list[str]] = {}
    for place, name in enumerate(each.strip() for each in table.names):
        if place in found.places or place in turbines:
            continue
        unit = _unit(table, place)
        numbers = parse_numbers(table, place, source)
        values = numbers.values[~np.isnan(numbers.values)]
        if len(values) > numbers.unreadable.sum():
            numeric.append(NumericColumn(name, len(values), float(values.min()), float(values.max()), unit))
        elif numbers.unreadable.any() and pa.types.is_string(table.columns[place].type):
            seen = pc.unique(table.columns[place].drop_null())
            labels |= {name: sorted(seen.to_pylist())} if len(seen) <= MAX_LABELS else {}
    is_range = when.widths is not None if when else parse_numbers(table, found.places[1], source).values.min() != 0
    span = (np.nanmin(when.times), np.nanmax(when.times)) if when and not np.isnat(when.times).all() else None
    names = tuple(table.names[place].strip() for place in found.places)
    has_several = len(turbine_names) > 1
    return Survey(
        time=names,
        has_offset=is_zoned or bool(when and when.has_offset),
        states_edge=bool(is_range or stated_stamp(table, found.places)),
        numeric=numeric,
        labels=labels,
        span=span,
        turbine_column=table.names[turbines[0]].strip() if has_several else None,
        is_of_one_turbine=not has_several and (bool(turbines) or names_a_turbine(table)),
    )


def _unit(table: Table, place: int) -> str | None:
    try:
        return take_power_unit(table, place, None)
    except InputError:  # The file states two. If the column is chosen, reading it says so.
        return None
