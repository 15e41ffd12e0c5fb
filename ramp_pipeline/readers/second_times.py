"""Rows that give their time twice. The two forms must agree, and the one that leaves less doubt is used."""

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
from ramp_pipeline.readers.time_columns import TimeColumns, is_counter, kind_of
from ramp_pipeline.readers.times import RowTimes, Stamps

ReadTimes = Callable[[Table, TimeColumns, Source], RowTimes]
# What is left of a heading without these words says which time it is, such as `issue` or `end`.
_GENERAL_WORDS = re.compile(r"utc|gmt|local|lokal|epoch|unix|iso|date|datum|time|stamp|uhrzeit|zeit|valid|[\W_]")
_AGREEING_SHARE = 0.98
_HOUR, _ZERO, _WIDEST_OFFSET = np.timedelta64(1, "h"), np.timedelta64(0, "s"), np.timedelta64(14, "h")


@dataclass(frozen=True)
class SecondTimes:
    """Compares the instants that were read from the columns at `places` with other columns of the same rows."""

    table: Table
    places: tuple[int, ...]
    source: Source
    read: ReadTimes

    def reconcile(self, written: Stamps, first: RowTimes) -> RowTimes:
        """`first`, which was read from `written`, unless a second form shows it to be wrong. A note then says so."""
        if not first.has_offset and (in_utc := self._by_column_with_zone(first)):
            return in_utc
        return self._by_periods(written, first) or first

    def _by_column_with_zone(self, first: RowTimes) -> RowTimes | None:
        """As with `time` beside `time_utc`, where `timezone` is missing or wrong."""
        table, own = self.table, "".join(_meaning(self.table.names[place]) for place in self.places)
        for place, name in enumerate(table.names):
            if place in self.places or not name.strip() or _meaning(name) != own or kind_of(table, place) != "stamp":
                continue
            second = self._try(TimeColumns("stamp", (place,)), self.source)
            if second is None or second.widths is not None:
                continue
            if not second.has_offset and zone_in_heading(table.heading(place)) != "UTC":
                continue
            if (shift := _steady_shift(first.times, second.times)) is not None:
                table.notes.append(
                    f"Read in {self.source.timezone}, {self._named(self.places)} differs by {shift} from "
                    f"{self._named((place,))}, which states its zone and is used instead. Check `timezone`."
                )
                unread = np.isnat(second.times) & ~np.isnat(first.times)
                table.set_aside(unread, place, "is not a date and time. Correct it.")
                return replace(second, has_offset=True)
        return None

    def _by_periods(self, written: Stamps, first: RowTimes) -> RowTimes | None:
        """As with `halfHourEndTime` beside a settlement date and period, which count from midnight in `timezone`."""
        if not (found := self._period_columns()) or not (periods := self._read_periods(found, first)):
            return None
        assert periods.widths is not None
        zone, notes = self.source.timezone, self.table.notes
        stamp = self.source.stamp if self.source.is_set("stamp") else None
        own, other = self._named(self.places), self._named(found.places)
        edges = {"end": periods.times + periods.widths, "start": periods.times}
        readings = [first]
        if not first.has_offset and not re.search("local|lokal", own, re.I):
            readings.append(RowTimes(written.times, has_offset=True))
        fits = [(each, edge) for each in readings for edge, times in edges.items() if _agree(each.times, times)]
        if zone == "UTC" and (periods.widths >= _HOUR).any():
            return None  # The periods may count from another midnight, and an hour's offset looks like the other edge.
        if not fits:
            shift = _steady_shift(first.times, edges[stamp or "end"])
            if shift and zone != "UTC" and not first.has_offset and not self.source.time_columns:
                notes.append(
                    f"Read in {zone}, {own} differs by {shift} from {other}. The former is used. "
                    "Check `timezone`, or name the columns that give the time."
                )
            return None
        reading, edge = next((fit for fit in fits if fit[1] == stamp), fits[0])
        if reading is not first:
            notes.append(f"The times in {own} are read as UTC, since in {zone} they would not agree with {other}.")
        if stamp and stamp != edge:
            notes.append(f"`stamp` is {stamp}, but {own} gives the {edge} of each period in {other}. Check `stamp`.")
        elif not stamp and edge == "start" and isinstance(self.source, PowerSource):
            notes.append(f"The times in {own} are read as starts, since they start the periods in {other}.")
            return replace(reading, widths=periods.widths) if not np.isnat(periods.widths).any() else reading
        return reading

    def _period_columns(self) -> TimeColumns | None:
        table = self.table
        others = [place for place in range(len(table.names)) if place not in self.places]
        counters = [place for place in others if is_counter(table.names[place]) and not kind_of(table, place)]
        dates = [place for place in others if kind_of(table, place) == "date"] if len(counters) == 1 else []
        return TimeColumns("date and number", (*dates, *counters)) if len(dates) == 1 else None

    def _read_periods(self, found: TimeColumns, first: RowTimes) -> RowTimes | None:
        """Where the file has no whole day, a period is taken to be as long as the step between its times."""
        periods = self._try(found, self.source)
        steps = np.diff(np.unique(first.times[~np.isnat(first.times)]))
        if periods is None and len(steps) and np.timedelta64(1, "m") <= steps.min() <= _HOUR:
            periods = self._try(found, self.source.model_copy(update={"interval": steps.min().item()}))
        return periods if periods and periods.widths is not None else None

    def _try(self, found: TimeColumns, source: Source) -> RowTimes | None:
        """Read from a copy of the table, so that a fault in a column that is not used costs no row."""
        try:
            return self.read(replace(self.table, columns=list(self.table.columns), notes=[]), found, source)
        except InputError:
            return None

    def _named(self, places: tuple[int, ...]) -> str:
        return " and ".join(f"'{self.table.names[place].strip()}'" for place in places)


def _meaning(name: str) -> str:
    return _GENERAL_WORDS.sub("", name_key(name))


def _agree(times: np.ndarray, others: np.ndarray) -> bool:
    are_known = ~np.isnat(times) & ~np.isnat(others)
    return are_known.sum() * 2 > len(times) and (times == others).sum() >= _AGREEING_SHARE * are_known.sum()


def _steady_shift(times: np.ndarray, others: np.ndarray) -> str | None:
    """The usual difference, where the times differ as those of two zones do: by one amount, or two an hour apart."""
    differences = pd.Series(times - others).dropna()
    commonest = differences.value_counts()[:2]
    if len(differences) * 2 <= len(times) or commonest.sum() < _AGREEING_SHARE * len(differences):
        return None
    shifts = [abs(shift) for shift, count in commonest.items() if count > (1 - _AGREEING_SHARE) * len(differences)]
    are_offsets = all(shift <= _WIDEST_OFFSET and shift % pd.Timedelta("15min") == _ZERO for shift in shifts)
    return format_duration(max(shifts).to_pytimedelta()) if are_offsets and max(shifts) > _ZERO else None
