"""What a power file holds, before any column is chosen."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ramp_pipeline.config import PowerSource
from ramp_pipeline.readers.numbers import parse_numbers
from ramp_pipeline.readers.opening import open_table
from ramp_pipeline.readers.row_times import read_times
from ramp_pipeline.readers.stated_zones import zone_in_heading
from ramp_pipeline.readers.time_columns import find_time_columns
from ramp_pipeline.readers.units import stated_unit

MAX_LABELS = 1_000


@dataclass(frozen=True)
class NumericColumn:
    name: str
    count: int
    min: float
    max: float
    unit: str | None
    """As the name states it."""


@dataclass(frozen=True)
class Survey:
    time: tuple[str, ...]
    has_offset: bool
    """The file states its zone or its offset from UTC, so `timezone` does not matter."""
    is_range: bool
    """The rows state their intervals, as ranges or periods, so `stamp` does not matter."""
    numeric: list[NumericColumn]
    labels: dict[str, list[str]]
    """The values of each text column that has few."""
    span: tuple[np.datetime64, np.datetime64] | None
    """Its first and last times. None where they cannot be read without the zone."""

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
    when = None if is_counted else read_times(table, found, source)
    is_zoned = any(zone_in_heading(table.heading(place)) == "UTC" for place in found.places)
    numeric = []
    labels: dict[str, list[str]] = {}
    for place, name in enumerate(each.strip() for each in table.names):
        if place in found.places:
            continue
        numbers = parse_numbers(table, place, source)
        values = numbers.values[~np.isnan(numbers.values)]
        if len(values) > numbers.unreadable.sum():
            unit = stated_unit(table.heading(place))
            numeric.append(NumericColumn(name, len(values), float(values.min()), float(values.max()), unit))
        elif numbers.unreadable.any() and pa.types.is_string(table.columns[place].type):
            seen = pc.unique(table.columns[place].drop_null())
            labels |= {name: sorted(seen.to_pylist())} if len(seen) <= MAX_LABELS else {}
    is_range = when.widths is not None if when else parse_numbers(table, found.places[1], source).values.min() != 0
    span = (np.nanmin(when.times), np.nanmax(when.times)) if when and not np.isnat(when.times).all() else None
    names = tuple(table.names[place].strip() for place in found.places)
    return Survey(names, is_zoned or bool(when and when.has_offset), bool(is_range), numeric, labels, span)
