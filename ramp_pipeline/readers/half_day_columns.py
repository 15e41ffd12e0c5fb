"""A column of AM and PM that stands apart from the times of day."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ramp_pipeline.readers.clock_spellings import with_plain_clocks
from ramp_pipeline.readers.table import Table, name_key
from ramp_pipeline.readers.time_columns import half_days_in, is_hour, kind_of

_TWELVE_HOUR_CLOCK = r"(^|[ T])(0?\d|1[0-2])(:\d\d){1,2}(\.\d+)?$|^$"
_TWELVE_HOURS = r"^(0?\d|1[0-2])?$"


def join_half_day_columns(table: Table) -> None:
    """Write each column of AM and PM into the nearest column of times before it, or else after it.

    Times that are on a 24-hour clock, or have a mark already, stay as they are.
    """
    for place in range(len(table.names)):
        if not (marks := half_days_in(table, place)):
            continue
        nearest_first = [*reversed(range(place)), *range(place + 1, len(table.names))]
        column = next((each for each in nearest_first if _holds_hours(table, each)), None)
        if column is not None:
            cells = table.text(place).dictionary_encode()
            by_cell = pa.array([marks.get(each, "") for each in cells.dictionary.to_pylist()])
            _join(table, column, by_cell.take(cells.indices))


def _holds_hours(table: Table, column: int) -> bool:
    kind, name = kind_of(table, column), table.names[column]
    return kind in ("clock", "stamp") or (not kind and (is_hour(name) or name_key(name) in ("time", "hh")))


def _join(table: Table, column: int, marks: pa.Array) -> None:
    text = with_plain_clocks(table.text(column))
    are_hours = _nearly_all_match(text, _TWELVE_HOURS)
    if not are_hours and not _nearly_all_match(text, _TWELVE_HOUR_CLOCK):
        return
    if are_hours and table.first(("minute", "min", "year")) is not None:  # the time is in numbered parts
        hours = pc.if_else(pc.match_substring_regex(text, r"^\d\d?$"), text, None).cast(pa.float64())
        joined = pa.array(hours.to_numpy(zero_copy_only=False) % 12 + 12 * (np.asarray(marks) == "PM"))
        table.columns[column] = pc.if_else(pc.equal(marks, ""), None, joined)
        return
    # A row with no mark could be in either half of the day, so it is made unreadable.
    joined = pc.binary_join_element_wise(text, pc.if_else(pc.equal(marks, ""), "AM or PM", marks), " ")
    table.columns[column] = pc.if_else(pc.equal(text, ""), "", joined)


def _nearly_all_match(text: pa.Array, pattern: str) -> bool:
    """Whether no cell but a few with no time at all, such as a footer, fails to match."""
    matches = pc.match_substring_regex(text, pattern)
    others = text.filter(pc.invert(matches))
    return len(others) * 2 < len(text) and not pc.match_substring_regex(others, r"\d:\d\d|^\d\d$").true_count
