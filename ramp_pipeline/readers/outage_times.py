"""Read the times of outage messages.

Unlike readings, they are sparse and in any order, so no row is judged by its neighbours.
"""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ramp_pipeline.config.sources import DateOrder, Source
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.dates import parse_stamps, possible_orders
from ramp_pipeline.readers.local_time import localize
from ramp_pipeline.readers.numbers import is_missing
from ramp_pipeline.readers.outage_durations import DURATION_HEADING, read_durations
from ramp_pipeline.readers.stated_zones import Clock, find_clock, without_zone_names
from ramp_pipeline.readers.table import Table, is_scalar
from ramp_pipeline.readers.times import FIRST_YEAR, LAST_YEAR, Stamps

_NAT = np.datetime64("NaT", "us")
_EARLIEST = np.datetime64(f"{FIRST_YEAR}-01-01")
_LATEST = np.datetime64(f"{LAST_YEAR + 1}-01-01")
_CLOCK = r"(?i)^\s*\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?\s*$"
_STARTS_WITH_DATE = r"^\s*\d{1,4}[-/. ]+\w{1,9}[-/., ]+\d{2,4}"
_DATE = rf"{_STARTS_WITH_DATE}\s*$"


def read_outage_times(
    table: Table, columns: Mapping[str, int], source: Source, is_withdrawn: np.ndarray
) -> dict[str, np.ndarray]:
    """Return arrays of `start`, `end` and any `published` in UTC, with NaT for an empty cell.

    `columns` maps each of those keys to its column. A `duration` among them gives the end. Rows with a bad time are set
    aside, but a withdrawn row needs only its time of publication.

    A time that the clocks repeat is taken as the earlier for a start, and else as the later. So the outage is covered,
    and no message is known too soon. An end past the year 2099 is until further notice.
    """
    instants = {name: column for name, column in columns.items() if name != "duration"}
    for column in instants.values():
        if column + 1 not in columns.values():
            _add_time_of_day(table, column, source)
    times = _read_instants(table, instants, source, is_withdrawn)
    if "duration" in columns:
        times["end"] = times["start"] + read_durations(table, columns["duration"], source)
    return times


def _add_time_of_day(table: Table, column: int, source: Source) -> None:
    """Where a column holds only dates and the next one times of day, put both in the first."""
    if column + 1 == len(table.names) or DURATION_HEADING.search(table.names[column + 1]):
        return
    if not is_scalar(table.columns[column + 1]):
        return
    # A workbook gives a date as its midnight.
    dates = pc.replace_substring_regex(table.text(column), r"[ T]00:00:00(\.0+)?$", "")
    clocks = table.text(column + 1)
    if _mostly(clocks, _CLOCK, source) and _mostly(dates, _DATE, source):
        joined = pc.binary_join_element_wise(dates, clocks, " ")
        table.columns[column] = pc.if_else(is_missing(dates, source.missing), "", joined)


def holds_dates(table: Table, column: int, source: Source) -> bool:
    """Return whether the column's cells begin with a date, or are all empty."""
    if not is_scalar(table.columns[column]):
        return False
    text = table.text(column)[:1000]
    return bool(is_missing(text, source.missing).all()) or _mostly(text, _STARTS_WITH_DATE, source)


def _mostly(text: pa.Array, pattern: str, source: Source) -> bool:
    """Return whether over half of the filled cells match the pattern."""
    filled = text.filter(~is_missing(text, source.missing))
    return 2 * pc.match_substring_regex(filled, pattern).true_count > len(filled)


def _read_instants(
    table: Table, columns: Mapping[str, int], source: Source, is_withdrawn: np.ndarray
) -> dict[str, np.ndarray]:
    """Read each of the columns in UTC, and set aside the rows whose time is unreadable or out of range."""
    clocks = {}
    texts = {}
    stamps = {}
    for column in columns.values():
        clocks[column] = find_clock(table, [column], source.timezone, source.is_set("timezone"))
        cells = table.columns[column]
        if pa.types.is_timestamp(cells.type):
            times = cells.to_numpy(zero_copy_only=False).astype("datetime64[us]")
            stamps[column] = Stamps(column, times, np.full(len(cells), cells.type.tz is not None))
        else:
            texts[column], clocks[column] = without_zone_names(table, column, clocks[column])
    filled = {column: ~is_missing(text, (*source.missing, "nat")) for column, text in texts.items()}
    stamps |= _parse_together(table, texts, filled, source.date_order)

    in_utc = {}
    for name, column in columns.items():
        times = stamps[column].times
        is_needed = ~is_withdrawn | (name == "published")
        is_unreadable = np.isnat(times) & (filled.get(column, False) | (name == "start"))
        remedy = f"Write it like 2024-03-31 14:30, or check `{name}` and `date_order` in ramp.toml."
        table.set_aside(is_unreadable & is_needed, column, f"is not a date and time. {remedy}")
        is_early = times < _EARLIEST
        is_late = times >= _LATEST
        is_outside = is_early | (is_late & (name != "end"))
        complaint = f"is outside the years {FIRST_YEAR} to {LAST_YEAR}. Correct the date."
        table.set_aside(is_outside & is_needed, column, complaint)
        times = np.where(is_early | is_late, _NAT, times)
        in_utc[name] = _in_utc(times, stamps[column].in_utc, clocks[column], is_earlier=name == "start")
    return in_utc


def _parse_together(
    table: Table, texts: Mapping[int, pa.Array], filled: Mapping[int, np.ndarray], given: DateOrder | None
) -> dict[int, Stamps]:
    """Parse all the columns under one order of day, month and year.

    It is the `given` order, or else the one under which most dates exist. A tie that changes any date is an error.
    """
    cells = [cell for column, text in texts.items() for cell in text.filter(filled[column]).to_pylist()]
    orders = [given] if given else possible_orders(cells)
    readings = {}
    n_read = {}
    for order in orders:
        readings[order] = {column: _parse(column, text, filled[column], order) for column, text in texts.items()}
        n_read[order] = sum((~np.isnat(stamps.times)).sum() for stamps in readings[order].values())
    best, *rivals = (order for order in orders if n_read[order] == max(n_read.values()))
    for rival in rivals:
        for column in texts:
            differs = readings[rival][column].times.view("int64") != readings[best][column].times.view("int64")
            if differs.any():
                raise InputError(
                    f"{table.describe(column, int(differs.argmax()))} fits more than one order of day, month and year, "
                    f'and so does the rest of the file. Set date_order = "{best}" or date_order = "{rival}" '
                    "in ramp.toml."
                )
    return readings[best]


def _parse(column: int, text: pa.Array, filled: np.ndarray, order: DateOrder) -> Stamps:
    """Parse the `filled` cells of one column. The others are NaT."""
    times = np.full(len(text), _NAT)
    in_utc = np.zeros(len(text), bool)
    if filled.any():
        times[filled], in_utc[filled] = parse_stamps(text.filter(filled), order)
    # A spreadsheet's count of days comes to the minute. With this many decimals it has an alarm's seconds too.
    is_exact = pc.match_substring_regex(text, r"^\d{5}[.,]\d{6,}$").to_numpy(zero_copy_only=False)
    days = pc.replace_substring(text.filter(is_exact), ",", ".").cast(pa.float64()).to_numpy()
    times[is_exact] += np.round(86400 * days - 60 * np.round(1440 * days)).astype("timedelta64[s]")
    return Stamps(column, times, in_utc)


def _in_utc(times: np.ndarray, in_utc: np.ndarray, clock: Clock, is_earlier: bool) -> np.ndarray:
    """Convert the times that are not yet `in_utc`. `is_earlier` chooses between the two passes of a repeated hour."""
    times = times.copy()
    is_local = ~in_utc
    if clock.offsets_s is not None:
        is_stated = is_local & ~np.isnan(clock.offsets_s)
        times[is_stated] -= clock.offsets_s[is_stated].astype("timedelta64[s]")
        is_local &= ~is_stated
    passes = [localize(times[is_local], clock.zone, is_summer, "shift_forward") for is_summer in (True, False)]
    times[is_local] = np.minimum(*passes) if is_earlier else np.maximum(*passes)
    return times
