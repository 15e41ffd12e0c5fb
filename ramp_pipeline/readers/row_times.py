"""The times of a table's rows in UTC, whatever their form."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ramp_pipeline.config.sources import Source
from ramp_pipeline.readers.clock_spellings import with_plain_clocks
from ramp_pipeline.readers.closing_midnight import move_closing_midnights
from ramp_pipeline.readers.dates import parse_clocks
from ramp_pipeline.readers.incomplete_times import refuse_incomplete_times
from ramp_pipeline.readers.numbered_periods import count_periods, period_starts
from ramp_pipeline.readers.numbers import parse_numbers
from ramp_pipeline.readers.second_times import SecondTimes
from ramp_pipeline.readers.stated_times import edge_in_heading
from ramp_pipeline.readers.stated_zones import Clock, find_clock, without_zone_names
from ramp_pipeline.readers.table import Table, name_key
from ramp_pipeline.readers.time_columns import RANGE, TimeColumns, is_hour
from ramp_pipeline.readers.times import RowTimes, Stamps, read_stamps, utc_times

_HOUR, _DAY, _ZERO = np.timedelta64(1, "h"), np.timedelta64(1, "D"), np.timedelta64(0, "s")
_CLOCK_RANGE = r"^(\d\d?:\d\d(?::00)?(?: [AP]M)?) ?[-~\x{2013}] ?(\d\d?:\d\d(?::00)?(?: [AP]M)?)$"
_ZONE = r"(?:\d|[AP]M)(?P<zone> UTC|Z|[+-]\d\d:\d\d)$"


def read_times(
    table: Table, found: TimeColumns, source: Source, series: np.ndarray | None = None, beside: int | None = None
) -> RowTimes:
    """Rows with one value of `series` follow one another in time. `beside` is another column with dates."""

    def start_reading(table: Table, found: TimeColumns, source: Source) -> _Reading:
        clock = find_clock(table, found.places, source.timezone, source.is_set("timezone"))
        return _Reading(table, found, source, clock, series, beside)

    reading = start_reading(table, found, source)
    times = reading.read()
    if reading.written is None:
        return times
    second = SecondTimes(table, found.places, source, lambda *other: start_reading(*other).read())
    return second.reconcile(reading.written, times)


@dataclass
class _Reading:
    table: Table
    found: TimeColumns
    source: Source
    clock: Clock
    series: np.ndarray | None
    beside: int | None
    written: Stamps | None = None
    """Once read, the times before any zone was applied. None for ranges and periods."""

    def read(self) -> RowTimes:
        table, found = self.table, self.found
        first, *others = found.places
        if found.form == "start and end":
            return self._ranges(first, self._text(first), self._text(others[0]))
        if found.form == "stamp" and not pa.types.is_string(table.columns[first].type):
            return self._instants(read_stamps(table, first, self.source.date_order))
        if found.form == "parts":
            return self._counted(first, _join("-", *map(table.text, found.places[:3])), others[2:])
        text = self._text(first)
        if found.form == "date and number":
            return self._counted(first, text, others)
        if found.form == "date and clock":
            text = _with_clocks(text, _join(" - ", *map(self._text, others)))
        if pc.match_substring_regex(text[:100], RANGE).true_count * 2 > len(text[:100]):
            return self._ranges(first, *(part.fill_null("") for part in pc.extract_regex(text, RANGE).flatten()))
        return self._instants(self._parse(first, text))

    def _text(self, column: int) -> pa.Array:
        top = self.table.sample(np.arange(min(len(self.table.lines), 100))).text(column)
        if with_plain_clocks(top) != top:
            self.table.columns[column] = with_plain_clocks(self.table.text(column))
        text, self.clock = without_zone_names(self.table, column, self.clock)
        return text

    def _parse(self, column: int, text: pa.Array) -> Stamps:
        """Read `text` in place of the column, so that messages show what was read."""
        self.table.columns[column] = text
        return read_stamps(self.table, column, self.source.date_order, self.beside)

    def _has_offset(self, stamps: Stamps) -> bool:
        return bool(stamps.in_utc.any() or self.clock.offsets_s is not None or self.clock.zone != self.source.timezone)

    def _instants(self, stamps: Stamps) -> RowTimes:
        if not self.source.revision_column:
            refuse_incomplete_times(self.table, stamps, self.found.places, self.series)
        stamps = move_closing_midnights(self.table, stamps, self.series, self.found.form == "date and clock")
        self.written = stamps
        times = utc_times(self.table, stamps, self.clock, self.series, ends=self.source.stamp == "end")
        return RowTimes(times, has_offset=self._has_offset(stamps))

    def _ranges(self, column: int, start_text: pa.Array, end_text: pa.Array) -> RowTimes:
        # An offset on one end holds for both.
        zones = [
            pc.struct_field(pc.extract_regex(text, _ZONE), "zone").fill_null("") for text in (start_text, end_text)
        ]
        start_bare, end_bare = (pc.equal(zone, "") for zone in zones)
        start_text = pc.if_else(start_bare, _join("", start_text, zones[1]), start_text)
        end_text = pc.if_else(end_bare, _join("", end_text, zones[0]), end_text)
        clock_only = pc.match_substring_regex(end_text, r"^\d\d?:\d\d")
        dates = pc.replace_substring_regex(start_text, r"[ T]\d\d?:\d\d.*$", "")
        ends = self._parse(column, pc.if_else(clock_only, _join(" ", dates, end_text), end_text))
        starts = self._parse(column, start_text)
        if not self.source.revision_column:
            refuse_incomplete_times(self.table, starts, self.found.places, self.series)
        widths = ends.times - starts.times
        widths = np.where(widths <= -12 * _HOUR, widths + _DAY, widths)

        # A range that spans a clock change looks an hour too short or too long, unless each end has its own offset.
        start_bare, end_bare = (np.asarray(bare) for bare in (start_bare, end_bare))
        is_doubtful = ~starts.in_utc | (start_bare != end_bare)
        mended = np.where(is_doubtful & (widths <= _ZERO), widths + _HOUR, widths)
        around = np.minimum(np.roll(mended, 1), np.roll(mended, -1))
        mended = np.where(is_doubtful & (mended == around + _HOUR), around, mended)
        starts = replace(starts, times=np.where(start_bare & ~end_bare, starts.times + widths - mended, starts.times))
        complaint = "starts a range of no length, or over a day. Correct it."
        self.table.set_aside((mended <= _ZERO) | (mended > _DAY), column, complaint)
        return RowTimes(utc_times(self.table, starts, self.clock, self.series), mended, self._has_offset(starts))

    def _counted(self, column: int, text: pa.Array, places: list[int]) -> RowTimes:
        """A date with the number of a period or an hour, and perhaps of a minute or of a part of that hour."""
        table = self.table
        numbers = np.array([parse_numbers(table, place, self.source).values for place in places])
        bad = ~((numbers >= 0) & (numbers <= 1500) & (numbers == np.round(numbers))).all(axis=0)
        complaint = "is not the number of an hour or a period. Correct it, or name other columns for the time."
        table.set_aside(bad, places[0], complaint)
        dates = self._parse(column, _carry_down(text, numbers[0]))
        dates = replace(dates, times=np.where(bad, np.datetime64("NaT", "us"), dates.times))
        counts, *within = np.where(bad, 1, numbers).astype(int)
        series = np.zeros(len(counts), int) if self.series is None else self.series
        name = table.names[places[0]]
        begins_hour = not within and (name_key(name) == "hb" or (is_hour(name) and edge_in_heading(name) == "start"))
        part = within[0] if within else None
        is_clock = begins_hour and counts.max() < 24
        periods = None if is_clock else count_periods(table, dates.times, places, counts, part, self.source.interval)
        if periods:
            starts = period_starts(table, dates, places[0], *periods, self.clock, series)
            return RowTimes(starts, periods[1], self._has_offset(dates))
        minutes = 60 * counts + (within[0] if within else 0)
        table.set_aside(minutes - 60 * counts > 60, places[-1], "is not a minute. Correct it.")
        return self._instants(replace(dates, times=dates.times + minutes.astype("timedelta64[m]")))


def _join(separator: str, *parts: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(*parts, separator)


def _with_clocks(dates: pa.Array, clocks: pa.Array) -> pa.Array:
    if pc.equal(dates, "").true_count:
        since = parse_clocks(pc.replace_substring_regex(clocks, r" ?[-~\x{2013}+].*", "")) / _HOUR
        dates = _carry_down(dates, np.where(since == 0, 24, since) if np.nanmax(since, initial=0) else since)
    dates = pc.replace_substring_regex(dates, r"[ T]00:00(:00(\.0+)?)?$", "")
    text = _join(" ", dates, pc.replace_substring_regex(clocks, _CLOCK_RANGE, r"\1 - \2"))
    return pc.if_else(pc.equal(clocks, ""), "", text)


def _carry_down(dates: pa.Array, hours: np.ndarray) -> pa.Array:
    """Give rows with no date the one above, as under merged cells, until the `hours` show that a new day has begun."""
    is_given = np.asarray(pc.not_equal(dates, ""))
    if is_given.all():
        return dates
    above = np.maximum.accumulate(np.where(is_given, np.arange(len(dates)), 0))
    steps = pd.Series(hours).where(~is_given).groupby(above).diff()
    has_turned = (steps.abs() > np.nanmax(hours) / 2).groupby(above).cummax().to_numpy()
    return pc.if_else(has_turned, "", dates.take(above))
