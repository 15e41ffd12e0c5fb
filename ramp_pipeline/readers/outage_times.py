"""The times of outage messages. They are sparse and in any order, so no row is judged by its neighbours."""

from collections.abc import Mapping
from typing import get_args

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ramp_pipeline.config.sources import DateOrder, Source
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.dates import parse_stamps
from ramp_pipeline.readers.numbers import is_missing
from ramp_pipeline.readers.outage_durations import DURATION_HEADING, read_durations
from ramp_pipeline.readers.stated_zones import Clock, find_clock, without_zone_names
from ramp_pipeline.readers.table import Table
from ramp_pipeline.readers.times import FIRST_YEAR, LAST_YEAR, Stamps

_NAT = np.datetime64("NaT", "us")
_EARLIEST, _LATEST = np.datetime64(f"{FIRST_YEAR}-01-01"), np.datetime64(f"{LAST_YEAR + 1}-01-01")
_CLOCK = r"(?i)^\s*\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?\s*$"
_DATE = r"^\s*\d{1,4}[-/. ]+\w{1,9}[-/., ]+\d{2,4}\s*$"


def read_outage_times(
    table: Table, places: Mapping[str, int], source: Source, is_withdrawn: np.ndarray
) -> dict[str, np.ndarray]:
    """`start`, `end` and any `published` in UTC, with NaT for an empty cell. Rows with a bad time are set aside.

    A time that the clocks repeat is taken as the earlier for a start, and else as the later. So the outage is
    covered, and no message is known too soon. An end past the year 2099 is until further notice.
    A `duration` among the `places` gives the end.
    """
    instants = {name: place for name, place in places.items() if name != "duration"}
    for place in instants.values():
        if place + 1 not in places.values():
            _add_time_of_day(table, place, source)
    found = _read_instants(table, instants, source, is_withdrawn)
    if "duration" in places:
        found["end"] = found["start"] + read_durations(table, places["duration"], source)
    return found


def _add_time_of_day(table: Table, place: int, source: Source) -> None:
    """Where a column holds only dates and the next one times of day, put both in the first."""
    if place + 1 == len(table.names) or DURATION_HEADING.search(table.names[place + 1]):
        return
    if pa.types.is_nested(table.columns[place + 1].type) or pa.types.is_binary(table.columns[place + 1].type):
        return
    # A workbook gives a date as its midnight.
    dates = pc.replace_substring_regex(table.text(place), r"[ T]00:00:00(\.0+)?$", "")
    clocks = table.text(place + 1)
    if _mostly(clocks, _CLOCK, source) and _mostly(dates, _DATE, source):
        joined = pc.binary_join_element_wise(dates, clocks, " ")
        table.columns[place] = pc.if_else(is_missing(dates, source.missing), "", joined)


def holds_dates(table: Table, place: int, source: Source) -> bool:
    """Whether the column's cells begin with a date, or are all empty."""
    cells = table.columns[place]
    if pa.types.is_nested(cells.type) or pa.types.is_binary(cells.type):
        return False
    text = table.text(place)[:1000]
    return bool(is_missing(text, source.missing).all()) or _mostly(text, _DATE.removesuffix(r"\s*$"), source)


def _mostly(text: pa.Array, pattern: str, source: Source) -> bool:
    filled = text.filter(~is_missing(text, source.missing))
    return 2 * pc.match_substring_regex(filled, pattern).true_count > len(filled)


def _read_instants(
    table: Table, places: Mapping[str, int], source: Source, is_withdrawn: np.ndarray
) -> dict[str, np.ndarray]:
    clocks, texts, stamps = {}, {}, {}
    for place in places.values():
        clocks[place], cells = (
            find_clock(table, [place], source.timezone, source.is_set("timezone")),
            table.columns[place],
        )
        if pa.types.is_timestamp(cells.type):
            times = cells.to_numpy(zero_copy_only=False).astype("datetime64[us]")
            stamps[place] = Stamps(place, times, np.full(len(cells), cells.type.tz is not None))
        else:
            texts[place], clocks[place] = without_zone_names(table, place, clocks[place])
    filled = {place: ~is_missing(text, (*source.missing, "nat")) for place, text in texts.items()}
    stamps |= _parse_together(table, texts, filled, source.date_order)

    found = {}
    for name, place in places.items():
        times, is_needed = stamps[place].times, ~is_withdrawn | (name == "published")
        is_unreadable = np.isnat(times) & (filled.get(place, False) | (name == "start"))
        remedy = f"Write it like 2024-03-31 14:30, or check `{name}` and `date_order` in ramp.toml."
        table.set_aside(is_unreadable & is_needed, place, f"is not a date and time. {remedy}")
        is_early, is_late = times < _EARLIEST, times >= _LATEST
        is_outside = is_early | (is_late & (name != "end"))
        complaint = f"is outside the years {FIRST_YEAR} to {LAST_YEAR}. Correct the date."
        table.set_aside(is_outside & is_needed, place, complaint)
        times = np.where(is_early | is_late, _NAT, times)
        found[name] = _in_utc(times, stamps[place].in_utc, clocks[place], is_earlier=name == "start")
    return found


def _parse_together(
    table: Table, texts: Mapping[int, pa.Array], filled: Mapping[int, np.ndarray], given: DateOrder | None
) -> dict[int, Stamps]:
    """All columns under one order of day, month and year: the one under which most dates exist."""
    orders = [given] if given else _possible_orders([text.filter(filled[place]) for place, text in texts.items()])
    readings = {
        order: {place: _parse(place, text, filled[place], order) for place, text in texts.items()} for order in orders
    }
    n_read = {order: sum((~np.isnat(each.times)).sum() for each in readings[order].values()) for order in orders}
    best, *rivals = (order for order in orders if n_read[order] == max(n_read.values()))
    for rival in rivals:
        for place in texts:
            differs = readings[rival][place].times.view("int64") != readings[best][place].times.view("int64")
            if differs.any():
                raise InputError(
                    f"{table.describe(place, int(differs.argmax()))} fits more than one order of day, month and year, "
                    f'and so does the rest of the file. Set date_order = "{best}" or date_order = "{rival}" '
                    "in ramp.toml."
                )
    return readings[best]


def _possible_orders(texts: list[pa.Array]) -> list[DateOrder]:
    cells = [cell for text in texts for cell in text.to_pylist()]
    # Nobody who writes dates with dots puts the month first.
    is_dotted = sum(cell.count(".") >= 2 for cell in cells) > len(cells) / 2
    return [order for order in get_args(DateOrder) if not (is_dotted and order == "mdy")]


def _parse(place: int, text: pa.Array, filled: np.ndarray, order: DateOrder) -> Stamps:
    times, in_utc = np.full(len(text), _NAT), np.zeros(len(text), bool)
    if filled.any():
        times[filled], in_utc[filled] = parse_stamps(text.filter(filled), order)
    # A spreadsheet's count of days comes to the minute. With this many decimals it has an alarm's seconds too.
    is_exact = pc.match_substring_regex(text, r"^\d{5}[.,]\d{6,}$").to_numpy(zero_copy_only=False)
    days = pc.replace_substring(text.filter(is_exact), ",", ".").cast(pa.float64()).to_numpy()
    times[is_exact] += np.round(86400 * days - 60 * np.round(1440 * days)).astype("timedelta64[s]")
    return Stamps(place, times, in_utc)


def _in_utc(times: np.ndarray, in_utc: np.ndarray, clock: Clock, is_earlier: bool) -> np.ndarray:
    times, is_local = times.copy(), ~in_utc
    if clock.offsets_s is not None:
        is_stated = is_local & ~np.isnan(clock.offsets_s)
        times[is_stated] -= clock.offsets_s[is_stated].astype("timedelta64[s]")
        is_local &= ~is_stated
    wall = pd.DatetimeIndex(times[is_local])
    passes = [
        wall.tz_localize(clock.zone, np.full(len(wall), is_summer), "shift_forward").tz_convert(None).to_numpy()
        for is_summer in (True, False)
    ]
    times[is_local] = np.minimum(*passes) if is_earlier else np.maximum(*passes)
    return times
