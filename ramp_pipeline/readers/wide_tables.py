"""Tables whose times run across the columns, turned into a row for each time."""

import re

import numpy as np
import pyarrow as pa

from ramp_pipeline.readers.table import Table
from ramp_pipeline.readers.time_columns import is_counter, kind_of

VALUE = "value"
"""The name of the values in a table that had a column for each hour."""
_HOUR_HEADING = re.compile(
    r"(?:(?:h|he|hr|hour|hour ending|stunde|p|sp|period)[ _]?)?(\d{1,3}|\d[.,\d]*e\+\d+)([.,]0+)?h?[abx*]?", re.I
)
_CLOCK_HEADING = re.compile(r"\d\d?[ab]?:\d\d(:00)?( ?[-\u2013] ?\d\d?:\d\d(:00)?)?", re.I)
_MIN_HOUR_COLUMNS, _MAX_HOUR_COLUMNS = 23, 26


def times_to_rows(table: Table) -> None:
    """Turn a row for each day, with a column for each of its hours or periods, into a row for each of those."""
    names = [name.strip() for name in table.names]
    clocks = {place: name for place, name in enumerate(names) if _CLOCK_HEADING.fullmatch(name)}
    numbers = {
        place: f"{float(found[1].replace(',', '.')):g}"
        for place, name in enumerate(names)
        if (found := _HOUR_HEADING.fullmatch(name))
    }
    if "0" in numbers.values() and len(numbers) <= _MAX_HOUR_COLUMNS:  # counted from 0, they are times of day
        clocks = {place: f"{number}:00" for place, number in numbers.items()}
    hours = clocks or numbers
    if len(hours) < _MIN_HOUR_COLUMNS or not len(table.lines):
        return
    others = [place for place in range(len(names)) if place not in hours]
    kinds = {"clock" if is_counter(names[place]) else kind_of(table, place) for place in others}
    if kinds - {""} != {"date"}:  # such as a column for each turbine
        return
    n_days, n_hours = len(table.lines), len(hours)
    values = pa.concat_arrays([table.text(place) for place in hours])
    values = values.take(np.arange(len(values)).reshape(n_hours, n_days).T.ravel())
    units = [*(table.units.get(place, "") for place in others), "", table.units.get(next(iter(hours)), "")]
    table.columns, table.units = [table.columns[place] for place in others], dict(enumerate(units))
    table.split_lines(n_hours)
    name = "clock" if clocks else "hour" if n_hours <= _MAX_HOUR_COLUMNS else "period"
    table.names = [*(names[place] for place in others), name, VALUE]
    table.columns += [pa.array(list(hours.values()) * n_days, pa.string()), values]
    table.keep(np.asarray(values) != "")  # an hour that the day does not have
