"""Cross-check rows that give their time in two forms, such as `time` beside `time_utc`.

The two must agree. Where they do not, the one that leaves less doubt is used, and a note says so.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ramp_pipeline.config import PowerSource, format_duration
from ramp_pipeline.config.sources import Source
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.stated_zones import zone_in_heading
from ramp_pipeline.readers.table import Table, name_key
from ramp_pipeline.readers.time_columns import TimeColumns, is_period_name, time_kind
from ramp_pipeline.readers.times import RowTimes, Stamps

ReadTimes = Callable[[Table, TimeColumns, Source], RowTimes]
# What is left of a heading without these words says which time it is, such as `issue` or `end`.
_GENERAL_WORDS = re.compile(r"utc|gmt|local|lokal|epoch|unix|iso|date|datum|time|stamp|uhrzeit|zeit|valid|[\W_]")
_AGREEING_SHARE = 0.98
_HOUR = np.timedelta64(1, "h")
_ZERO = np.timedelta64(0, "s")
_WIDEST_OFFSET = np.timedelta64(14, "h")


@dataclass(frozen=True)
class TimeCrossCheck:
    """Compares the times that were read from the `columns` with other columns of the same rows.

    `read` reads another set of time columns.
    """

    table: Table
    columns: tuple[int, ...]
    source: Source
    read: ReadTimes

    def reconcile(self, written: Stamps, first: RowTimes) -> RowTimes:
        """Return the times to use: `first`, unless a second form shows it to be wrong.

        `written` holds the same times as the file writes them, before any zone was applied.
        """
        with_zone = None if first.has_offset else self._by_column_with_zone(first)
        return with_zone or self._by_periods(written, first) or first

    def _by_column_with_zone(self, first: RowTimes) -> RowTimes | None:
        """Return the times of a column such as `time_utc`, if `first` is off by a zone's offset.

        That happens where `timezone` is missing or wrong. Otherwise the result is None.
        """
        table = self.table
        meaning = "".join(_meaning(self.table.names[column]) for column in self.columns)
        for column, name in enumerate(table.names):
            if (
                column in self.columns
                or not name.strip()
                or _meaning(name) != meaning
                or time_kind(table, column) != "stamp"
            ):
                continue
            second = self._try_reading(TimeColumns("stamp", (column,)), self.source)
            if second is None or second.widths is not None:
                continue
            if not second.has_offset and zone_in_heading(table.heading(column)) != "UTC":
                continue
            if (shift := _steady_shift(first.times, second.times)) is not None:
                table.notes.append(
                    f"Read in {self.source.timezone}, {self._quoted_names(self.columns)} differs by {shift} from "
                    f"{self._quoted_names((column,))}, which states its zone and is used instead. Check `timezone`."
                )
                unread = np.isnat(second.times) & ~np.isnat(first.times)
                table.set_aside(unread, column, "is not a date and time. Correct it.")
                return replace(second, has_offset=True)
        return None

    def _by_periods(self, written: Stamps, first: RowTimes) -> RowTimes | None:
        """Return the reading of the times that agrees with a date and a numbered period, or None.

        An example is `halfHourEndTime` beside a settlement date and period, which count from midnight in `timezone`.
        The periods can show that the times are in UTC, or that they are starts.
        """
        period_columns = self._period_columns()
        periods = self._read_periods(period_columns, first) if period_columns else None
        if period_columns is None or periods is None:
            return None
        assert periods.widths is not None
        zone = self.source.timezone
        if zone == "UTC" and (periods.widths >= _HOUR).any():
            return None  # The periods may count from another midnight, and an hour's offset looks like the other edge.

        notes = self.table.notes
        stamp = self.source.stamp if self.source.is_set("stamp") else None
        time_names = self._quoted_names(self.columns)
        period_names = self._quoted_names(period_columns.positions)
        edges = {"end": periods.times + periods.widths, "start": periods.times}
        readings = [first]
        if not first.has_offset and not re.search("local|lokal", time_names, re.I):
            readings.append(RowTimes(written.times, has_offset=True))  # the same times, taken as UTC
        fits = [(reading, edge) for reading in readings for edge in edges if _agree(reading.times, edges[edge])]
        if not fits:
            shift = _steady_shift(first.times, edges[stamp or "end"])
            if shift and zone != "UTC" and not first.has_offset and not self.source.time_columns:
                notes.append(
                    f"Read in {zone}, {time_names} differs by {shift} from {period_names}. The former is used. "
                    "Check `timezone`, or name the columns that give the time."
                )
            return None

        fits_with_stamp = [(reading, edge) for reading, edge in fits if edge == stamp]
        reading, edge = (fits_with_stamp or fits)[0]
        if reading is not first:
            notes.append(
                f"The times in {time_names} are read as UTC, since in {zone} they would not agree with {period_names}."
            )
        if stamp and stamp != edge:
            notes.append(
                f"`stamp` is {stamp}, but {time_names} gives the {edge} of each period in {period_names}. "
                "Check `stamp`."
            )
        elif not stamp and edge == "start" and isinstance(self.source, PowerSource):
            notes.append(
                f"The times in {time_names} are read as starts, since they start the periods in {period_names}."
            )
            if not np.isnat(periods.widths).any():
                return replace(reading, widths=periods.widths)
        return reading

    def _period_columns(self) -> TimeColumns | None:
        """Return the other columns that give a date and a period, if there is exactly one of each."""
        table = self.table
        others = [column for column in range(len(table.names)) if column not in self.columns]
        counters = [column for column in others if is_period_name(table.names[column]) and not time_kind(table, column)]
        dates = [column for column in others if time_kind(table, column) == "date"] if len(counters) == 1 else []
        return TimeColumns("date and number", (*dates, *counters)) if len(dates) == 1 else None

    def _read_periods(self, time_columns: TimeColumns, first: RowTimes) -> RowTimes | None:
        """Read the periods, or return None. With no whole day, their length is the step of `first`."""
        periods = self._try_reading(time_columns, self.source)
        steps = np.diff(np.unique(first.times[~np.isnat(first.times)]))
        if periods is None and len(steps) and np.timedelta64(1, "m") <= steps.min() <= _HOUR:
            periods = self._try_reading(time_columns, self.source.model_copy(update={"interval": steps.min().item()}))
        return periods if periods and periods.widths is not None else None

    def _try_reading(self, time_columns: TimeColumns, source: Source) -> RowTimes | None:
        """Read from a copy of the table, so that a fault in a column that is not used costs no row."""
        try:
            return self.read(replace(self.table, columns=list(self.table.columns), notes=[]), time_columns, source)
        except InputError:
            return None

    def _quoted_names(self, columns: tuple[int, ...]) -> str:
        return " and ".join(f"'{self.table.names[column].strip()}'" for column in columns)


def _meaning(name: str) -> str:
    """Return what a heading says about which time it is: nothing for `time_utc`, and `issue` for `issue_time`."""
    return _GENERAL_WORDS.sub("", name_key(name))


def _agree(times: np.ndarray, others: np.ndarray) -> bool:
    """Return whether both times are known in most rows, and are equal in nearly all of those."""
    are_known = ~np.isnat(times) & ~np.isnat(others)
    return are_known.sum() * 2 > len(times) and (times == others).sum() >= _AGREEING_SHARE * are_known.sum()


def _steady_shift(times: np.ndarray, others: np.ndarray) -> str | None:
    """Return the difference as text, such as `2h`, if the times differ as those of two zones do, or None.

    They then differ in nearly all rows by one or two amounts, each a whole number of quarter hours.
    """
    differences = pd.Series(times - others).dropna()
    commonest = differences.value_counts()[:2]
    if len(differences) * 2 <= len(times) or commonest.sum() < _AGREEING_SHARE * len(differences):
        return None
    shifts = [abs(shift) for shift, count in commonest.items() if count > (1 - _AGREEING_SHARE) * len(differences)]
    are_offsets = all(shift <= _WIDEST_OFFSET and shift % pd.Timedelta("15min") == _ZERO for shift in shifts)
    return format_duration(max(shifts).to_pytimedelta()) if are_offsets and max(shifts) > _ZERO else None
