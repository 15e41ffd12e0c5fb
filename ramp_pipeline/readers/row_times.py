"""The times of a power table in UTC, whatever their form."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ramp_pipeline.config import PowerSource
from ramp_pipeline.readers.numbered_periods import read_periods
from ramp_pipeline.readers.numbers import parse_numbers
from ramp_pipeline.readers.stated_zones import without_zone_names
from ramp_pipeline.readers.table import Table
from ramp_pipeline.readers.time_columns import RANGE, TimeColumns
from ramp_pipeline.readers.times import Stamps, column_text, read_stamps, utc_times

_HOUR, _DAY, _ZERO = np.timedelta64(1, "h"), np.timedelta64(1, "D"), np.timedelta64(0, "s")
_CLOCK_RANGE = r"^(\d\d?:\d\d(?::00)?) ?[-~\x{2013}] ?(\d\d?:\d\d(?::00)?)$"


@dataclass(frozen=True)
class PowerTimes:
    times: np.ndarray
    """NaT in the rows set aside."""
    widths: np.ndarray | None = None
    """Where the file states each row's interval. `times` are then its starts."""
    has_offset: bool = False


def read_times(table: Table, found: TimeColumns, source: PowerSource) -> PowerTimes:
    first, *others = found.places
    if found.form == "start and end":
        return _ranges(table, first, _text(table, first, source), _text(table, others[0], source), source)
    if found.form == "stamp" and not pa.types.is_string(table.columns[first].type):
        return _instants(table, read_stamps(table, [first], source)[0], source)
    if found.form == "parts":
        dates = _join("-", *(column_text(table, place) for place in found.places[:3]))
        return _counted(table, _parse(table, first, dates, source), others[2:], source)
    if found.form == "date and number":
        return _counted(table, read_stamps(table, [first], source)[0], others, source)
    text = _text(table, first, source)
    if found.form == "date and clock":
        dates = pc.replace_substring_regex(text, r"[ T]00:00(:00(\.0+)?)?$", "")
        clocks = _join(" - ", *(_text(table, place, source) for place in others))
        text = _join(" ", dates, pc.replace_substring_regex(clocks, _CLOCK_RANGE, r"\1 - \2"))
        text = pc.if_else(pc.equal(clocks, ""), "", text)
    if pc.match_substring_regex(text[:100], RANGE).true_count * 2 > len(text[:100]):
        starts, ends = (part.fill_null("") for part in pc.extract_regex(text, RANGE).flatten())
        zones = pc.struct_field(pc.extract_regex(ends, r"(?P<zone> UTC$|:\d\d[+-]\d\d:00$)"), "zone").fill_null("")
        zones = pc.replace_substring_regex(zones, r"^:\d\d", "")
        starts = pc.if_else(
            pc.match_substring_regex(starts, r"(Z|UTC|[+-]\d\d:\d\d)$"), starts, _join("", starts, zones)
        )
        return _ranges(table, first, starts, ends, source)
    return _instants(table, _parse(table, first, text, source), source)


def _text(table: Table, column: int, source: PowerSource) -> pa.Array:
    return without_zone_names(table, column, column_text(table, column).fill_null(""), source.timezone)


def _join(separator: str, *parts: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(*parts, separator)


def _parse(table: Table, column: int, text: pa.Array, source: PowerSource) -> Stamps:
    """Read `text` in place of the column, so that messages show what was read."""
    table.columns[column] = text
    return read_stamps(table, [column], source)[0]


def _instants(table: Table, stamps: Stamps, source: PowerSource) -> PowerTimes:
    times = utc_times(table, stamps, source.timezone, ends=source.stamp == "end")
    return PowerTimes(times, has_offset=bool(stamps.in_utc.any()))


def _ranges(table: Table, column: int, start_text: pa.Array, end_text: pa.Array, source: PowerSource) -> PowerTimes:
    clock_only = pc.match_substring_regex(end_text, r"^\d\d?:\d\d")
    dates = pc.replace_substring_regex(start_text, r"[ T]\d\d?:\d\d.*$", "")
    ends = _parse(table, column, pc.if_else(clock_only, _join(" ", dates, end_text), end_text), source)
    starts = _parse(table, column, start_text, source)
    widths = ends.times - starts.times
    widths = np.where(widths <= -12 * _HOUR, widths + _DAY, widths)
    # A range that spans a clock change looks an hour too short or too long.
    widths = np.where(~starts.in_utc & (widths <= _ZERO), widths + _HOUR, widths)
    around = np.minimum(np.roll(widths, 1), np.roll(widths, -1))
    widths = np.where(~starts.in_utc & (widths == around + _HOUR), around, widths)
    table.set_aside(
        (widths <= _ZERO) | (widths > _DAY), column, "starts a range of no length, or over a day. Correct it."
    )
    return PowerTimes(utc_times(table, starts, source.timezone), widths, bool(starts.in_utc.any()))


def _counted(table: Table, dates: Stamps, places: list[int], source: PowerSource) -> PowerTimes:
    """A date with the number of a period or an hour, and perhaps of a minute."""
    counts, *minutes = (parse_numbers(table, place, source).values for place in places)
    bad = ~((counts >= 0) & (counts <= 1500) & (counts == np.round(counts)))
    bad |= ~((minutes[0] >= 0) & (minutes[0] <= 60)) if minutes else False
    table.set_aside(bad, places[0], "is not the number of an hour or a period. Correct it, or set `time` in ramp.toml.")
    dates = replace(dates, times=np.where(bad, np.datetime64("NaT", "us"), dates.times))
    counts = np.where(bad, 1, counts).astype(int)
    if minutes or (counts.min() == 0 and counts.max() <= 24):
        since = 60 * counts + (np.where(bad, 0, minutes[0]).astype(int) if minutes else 0)
        return _instants(table, replace(dates, times=dates.times + since.astype("timedelta64[m]")), source)
    return PowerTimes(*read_periods(table, dates, places[0], counts, source))
