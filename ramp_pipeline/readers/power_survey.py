"""What a power file holds, before any column is chosen."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ramp_pipeline.config import PowerSource
from ramp_pipeline.readers.formats import load_table
from ramp_pipeline.readers.numbers import parse_numbers
from ramp_pipeline.readers.power_units import stated_unit
from ramp_pipeline.readers.row_times import read_times
from ramp_pipeline.readers.series_labels import select_rows
from ramp_pipeline.readers.time_columns import find_time_columns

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
    """The times state their offset from UTC, so `timezone` does not matter."""
    is_range: bool
    """The rows state their intervals, as ranges or periods, so `stamp` does not matter."""
    numeric: list[NumericColumn]
    labels: dict[str, list[str]]
    """The values of each text column that has few."""


def survey_power(path: Path, source: PowerSource | None = None) -> Survey:
    """Of `source`, `column` serves only to find the header. An ambiguous file raises as it would when read."""
    source = source or PowerSource(files=str(path))
    table = load_table(path, source, [*(source.time_columns or ["time"]), *source.columns, *source.where])
    select_rows(table, source.where)
    found = find_time_columns(table, source, [])
    # The zone may be unknown as yet. Any but UTC lets cells that name theirs be read.
    zoneless = source if source.timezone != "UTC" else source.model_copy(update={"timezone": "Etc/UTC"})
    counted = found.form == "date and number"
    when = None if counted else read_times(table, found, zoneless)
    numeric = []
    labels: dict[str, list[str]] = {}
    for place, name in enumerate(each.strip() for each in table.names):
        if place in found.places:
            continue
        numbers = parse_numbers(table, place, source)
        values = numbers.values[~np.isnan(numbers.values)]
        if len(values) > numbers.unreadable.sum():
            unit = stated_unit(name)
            numeric.append(NumericColumn(name, len(values), float(values.min()), float(values.max()), unit))
        elif numbers.unreadable.any() and pa.types.is_string(table.columns[place].type):
            seen = pc.unique(table.columns[place].drop_null())
            labels |= {name: sorted(seen.to_pylist())} if len(seen) <= MAX_LABELS else {}
    is_range = when.widths is not None if when else parse_numbers(table, found.places[1], source).values.min() != 0
    names = tuple(table.names[place].strip() for place in found.places)
    return Survey(names, bool(when and when.has_offset), bool(is_range), numeric, labels)
