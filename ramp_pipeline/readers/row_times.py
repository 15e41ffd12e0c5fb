"""Read each row's time in UTC from the columns that give it, in any of the forms of `time_columns.Form`."""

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
from ramp_pipeline.readers.stated_times import edge_in_heading
from ramp_pipeline.readers.stated_zones import Clock, find_clock, without_zone_names
from ramp_pipeline.readers.table import Table, name_key
from ramp_pipeline.readers.time_columns import RANGE, TimeColumns, is_hour
from ramp_pipeline.readers.time_cross_check import TimeCrossCheck
from ramp_pipeline.readers.times import RowTimes, Stamps, read_stamps, utc_times

_HOUR = np.timedelta64(1, "h")
_DAY = np.timedelta64(1, "D")
_ZERO = np.timedelta64(0, "s")
# Two times of day, such as `14:00-15:00`.
_CLOCK_RANGE = r"^(\d\d?:\d\d(?::00)?(?: [AP]M)?) ?[-~\x{2013}] ?(\d\d?:\d\d(?::00)?(?: [AP]M)?)$"
_ZONE_AT_END = r"(?:\d|[AP]M)(?P<zone> UTC|Z|[+-]\d\d:\d\d)$"


def read_times(
    table: Table, time_columns: TimeColumns, source: Source, series: np.ndarray | None = None, beside: int | None = None
) -> RowTimes:
    """Return the rows' times in UTC. Rows whose time cannot be read are set aside.

    Rows with the same value of `series` follow one another in time, which helps with the repeated autumn hour. `beside`
    is the position of another column with dates, which helps to settle the order of day and month. If the rows give
    their time a second way, the two are compared.
    """

    def make_reader(table: Table, time_columns: TimeColumns, source: Source) -> _TimeReader:
        clock = find_clock(table, time_columns.positions, source.timezone, source.is_set("timezone"))
        return _TimeReader(table, time_columns, source, clock, series, beside)

    reader = make_reader(table, time_columns, source)
    times = reader.read()
    if reader.written is None:
        return times
    cross_check = TimeCrossCheck(table, time_columns.positions, source, read=lambda *other: make_reader(*other).read())
    return cross_check.reconcile(reader.written, times)


@dataclass
class _TimeReader:
    """The state of reading one set of time columns. A zone that is named in the cells changes `clock`."""

    table: Table
    time_columns: TimeColumns
    source: Source
    clock: Clock
    series: np.ndarray | None
    beside: int | None
    written: Stamps | None = None
    """Once read, the times before any zone was applied. None for ranges and periods."""

    def read(self) -> RowTimes:
        """Read the times in the way that suits their form."""
        table = self.table
        time_columns = self.time_columns
        first, *others = time_columns.positions
        if time_columns.form == "start and end":
            return self._read_ranges(first, self._text(first), self._text(others[0]))
        if time_columns.form == "stamp" and not pa.types.is_string(table.columns[first].type):
            return self._read_instants(read_stamps(table, first, self.source.date_order))
        if time_columns.form == "parts":
            dates = _join_cells("-", *map(table.text, time_columns.positions[:3]))
            return self._read_numbered(first, dates, others[2:])
        text = self._text(first)
        if time_columns.form == "date and number":
            return self._read_numbered(first, text, others)
        if time_columns.form == "date and clock":
            text = _with_clocks(text, _join_cells(" - ", *map(self._text, others)))
        are_ranges = pc.match_substring_regex(text[:100], RANGE).true_count * 2 > len(text[:100])
        if are_ranges:
            starts, ends = pc.extract_regex(text, RANGE).flatten()
            return self._read_ranges(first, starts.fill_null(""), ends.fill_null(""))
        return self._read_instants(self._parse(first, text))

    def _text(self, column: int) -> pa.Array:
        """Return the column's text with plain times of day, and with no names of zones."""
        top = self.table.head(100).text(column)
        if with_plain_clocks(top) != top:
            self.table.columns[column] = with_plain_clocks(self.table.text(column))
        text, self.clock = without_zone_names(self.table, column, self.clock)
        return text

    def _parse(self, column: int, text: pa.Array) -> Stamps:
        """Parse `text`, which replaces the column so that messages show what was read."""
        self.table.columns[column] = text
        return read_stamps(self.table, column, self.source.date_order, self.beside)

    def _has_offset(self, stamps: Stamps) -> bool:
        """Return whether the file itself fixed the zone, and not the setting `timezone`."""
        return bool(stamps.in_utc.any() or self.clock.offsets_s is not None or self.clock.zone != self.source.timezone)

    def _read_instants(self, stamps: Stamps) -> RowTimes:
        """Check times that are single instants, and convert them to UTC."""
        if not self.source.revision_column:
            refuse_incomplete_times(self.table, stamps, self.time_columns.positions, self.series)
        is_date_apart = self.time_columns.form == "date and clock"
        stamps = move_closing_midnights(self.table, stamps, self.series, is_date_apart)
        self.written = stamps
        times = utc_times(self.table, stamps, self.clock, self.series, ends=self.source.stamp == "end")
        return RowTimes(times, has_offset=self._has_offset(stamps))

    def _read_ranges(self, column: int, start_text: pa.Array, end_text: pa.Array) -> RowTimes:
        """Read the start and the length of each row's interval. An end may be only a time of day."""
        # An offset on one end holds for both.
        start_zone = _zones_of(start_text)
        end_zone = _zones_of(end_text)
        start_lacks_zone = np.asarray(pc.equal(start_zone, ""))
        end_lacks_zone = np.asarray(pc.equal(end_zone, ""))
        start_text = pc.if_else(start_lacks_zone, _join_cells("", start_text, end_zone), start_text)
        end_text = pc.if_else(end_lacks_zone, _join_cells("", end_text, start_zone), end_text)

        end_lacks_date = pc.match_substring_regex(end_text, r"^\d\d?:\d\d")
        dates = pc.replace_substring_regex(start_text, r"[ T]\d\d?:\d\d.*$", "")
        ends = self._parse(column, pc.if_else(end_lacks_date, _join_cells(" ", dates, end_text), end_text))
        starts = self._parse(column, start_text)
        if not self.source.revision_column:
            refuse_incomplete_times(self.table, starts, self.time_columns.positions, self.series)
        written_widths = ends.times - starts.times
        passes_midnight = written_widths <= -12 * _HOUR  # as in `23:00 - 00:00`
        written_widths = np.where(passes_midnight, written_widths + _DAY, written_widths)

        is_doubtful = ~starts.in_utc | (start_lacks_zone != end_lacks_zone)
        widths = _without_clock_changes(written_widths, is_doubtful)
        only_end_has_zone = start_lacks_zone & ~end_lacks_zone
        starts = replace(
            starts, times=np.where(only_end_has_zone, starts.times + written_widths - widths, starts.times)
        )
        complaint = "starts a range of no length, or over a day. Correct it."
        self.table.set_aside((widths <= _ZERO) | (widths > _DAY), column, complaint)
        return RowTimes(utc_times(self.table, starts, self.clock, self.series), widths, self._has_offset(starts))

    def _read_numbered(self, column: int, text: pa.Array, columns: list[int]) -> RowTimes:
        """Read the dates in `text` with the number of a period or an hour, from the column `columns[0]`.

        A second column gives the minute, or the part of that hour.
        """
        table = self.table
        numbers = np.array([parse_numbers(table, position, self.source).values for position in columns])
        bad = ~((numbers >= 0) & (numbers <= 1500) & (numbers == np.round(numbers))).all(axis=0)
        complaint = "is not the number of an hour or a period. Correct it, or name other columns for the time."
        table.set_aside(bad, columns[0], complaint)
        dates = self._parse(column, _carry_down(text, numbers[0]))
        dates = replace(dates, times=np.where(bad, np.datetime64("NaT", "us"), dates.times))
        whole_numbers = np.where(bad, 1, numbers).astype(int)
        counts = whole_numbers[0]
        within = whole_numbers[1] if len(columns) > 1 else None

        name = table.names[columns[0]]
        is_hour_beginning = name_key(name) == "hb" or (is_hour(name) and edge_in_heading(name) == "start")
        is_clock = is_hour_beginning and within is None and counts.max() < 24
        periods = None if is_clock else count_periods(table, dates.times, columns, counts, within, self.source.interval)
        if periods:
            period_numbers, widths = periods
            series = np.zeros(len(counts), int) if self.series is None else self.series
            starts = period_starts(table, dates, columns[0], period_numbers, widths, self.clock, series)
            return RowTimes(starts, widths, self._has_offset(dates))

        minutes = 60 * counts
        if within is not None:
            table.set_aside(within > 60, columns[-1], "is not a minute. Correct it.")
            minutes += within
        return self._read_instants(replace(dates, times=dates.times + minutes.astype("timedelta64[m]")))


def _zones_of(text: pa.Array) -> pa.Array:
    """Return the offset or the `UTC` at the end of each cell, or an empty string."""
    return pc.struct_field(pc.extract_regex(text, _ZONE_AT_END), "zone").fill_null("")


def _without_clock_changes(widths: np.ndarray, is_doubtful: np.ndarray) -> np.ndarray:
    """Correct the ranges that look an hour too short or too long because they span a clock change.

    That can happen where `is_doubtful` is true, which is unless each end has its own offset.
    """
    widths = np.where(is_doubtful & (widths <= _ZERO), widths + _HOUR, widths)
    shorter_neighbour = np.minimum(np.roll(widths, 1), np.roll(widths, -1))
    return np.where(is_doubtful & (widths == shorter_neighbour + _HOUR), shorter_neighbour, widths)


def _join_cells(separator: str, *parts: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(*parts, separator)


def _with_clocks(dates: pa.Array, clocks: pa.Array) -> pa.Array:
    """Join each row's date and its time of day, or its range of times, into one cell."""
    if pc.equal(dates, "").true_count:
        start_clocks = pc.replace_substring_regex(clocks, r" ?[-~\x{2013}+].*", "")
        hours = parse_clocks(start_clocks) / _HOUR
        if np.nanmax(hours, initial=0):
            hours = np.where(hours == 0, 24, hours)  # a midnight with no date closes the day above it
        dates = _carry_down(dates, hours)
    dates = pc.replace_substring_regex(dates, r"[ T]00:00(:00(\.0+)?)?$", "")
    text = _join_cells(" ", dates, pc.replace_substring_regex(clocks, _CLOCK_RANGE, r"\1 - \2"))
    return pc.if_else(pc.equal(clocks, ""), "", text)


def _carry_down(dates: pa.Array, hours: np.ndarray) -> pa.Array:
    """Give rows with no date the one above, as under merged cells, until the `hours` show that a new day has begun."""
    is_given = np.asarray(pc.not_equal(dates, ""))
    if is_given.all():
        return dates
    last_dated_row = np.maximum.accumulate(np.where(is_given, np.arange(len(dates)), 0))
    steps = pd.Series(hours).where(~is_given).groupby(last_dated_row).diff()
    is_new_day = (steps.abs() > np.nanmax(hours) / 2).groupby(last_dated_row).cummax().to_numpy()
    return pc.if_else(is_new_day, "", dates.take(last_dated_row))
