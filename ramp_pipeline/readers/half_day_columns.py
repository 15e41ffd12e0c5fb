"""Merge a separate column of AM and PM into the times of day that it belongs to."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ramp_pipeline.readers.clock_spellings import with_plain_clocks
from ramp_pipeline.readers.table import Table, name_key
from ramp_pipeline.readers.time_columns import half_days_in, is_hour, time_kind

# A cell that ends in a time such as `2:30`, with an hour up to 12; or an empty cell.
_TWELVE_HOUR_CLOCK = r"(^|[ T])(0?\d|1[0-2])(:\d\d){1,2}(\.\d+)?$|^$"
# A bare hour up to 12, or an empty cell.
_TWELVE_HOURS = r"^(0?\d|1[0-2])?$"


def join_half_day_columns(table: Table) -> None:
    """Write each column of AM and PM into the nearest column of times before it, or else after it.

    Times that are on a 24-hour clock, or have a mark already, stay as they are.
    """
    for mark_column in range(len(table.names)):
        if not (marks := half_days_in(table, mark_column)):
            continue
        nearest_first = [*reversed(range(mark_column)), *range(mark_column + 1, len(table.names))]
        column = next((candidate for candidate in nearest_first if _holds_hours(table, candidate)), None)
        if column is not None:
            cells = table.text(mark_column).dictionary_encode()
            by_cell = pa.array([marks.get(cell, "") for cell in cells.dictionary.to_pylist()])
            _add_marks(table, column, by_cell.take(cells.indices))


def _holds_hours(table: Table, column: int) -> bool:
    """Return whether the column holds times of day, whole times, or the numbers of hours."""
    kind = time_kind(table, column)
    name = table.names[column]
    return kind in ("clock", "stamp") or (not kind and (is_hour(name) or name_key(name) in ("time", "hh")))


def _add_marks(table: Table, column: int, marks: pa.Array) -> None:
    """Append each row's `AM` or `PM` to its cell in `column`. An hour among numbered parts becomes 0 to 23."""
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
    """Return whether most cells match, and the others hold no time at all, as in a footer."""
    matches = pc.match_substring_regex(text, pattern)
    others = text.filter(pc.invert(matches))
    return len(others) * 2 < len(text) and not pc.match_substring_regex(others, r"\d:\d\d|^\d\d$").true_count
