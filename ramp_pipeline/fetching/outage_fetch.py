"""Keep a source's outage messages complete, and ask again for the recent ones and those that have not ended."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from pathlib import Path

import pandas as pd

from ramp_pipeline.availability.messages import no_messages, standing
from ramp_pipeline.config.outage_source import OutageSource
from ramp_pipeline.config.project_settings import CapacityChange
from ramp_pipeline.fetching.client import Limits, without_secret
from ramp_pipeline.fetching.download_folder import DownloadFolder
from ramp_pipeline.fetching.historian import Historian
from ramp_pipeline.fetching.periods import (
    Period,
    TableService,
    gaps,
    note_settled,
    read_period,
    requests_for,
    settled_periods,
)
from ramp_pipeline.fetching.stored_outages import add_messages, last_edits, outage_folder, stored_rows
from ramp_pipeline.fetching.web_feed import WebFeed, unbundle
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.formats import load_table
from ramp_pipeline.readers.outage_joining import is_logged
from ramp_pipeline.readers.outage_rows import FILE_COLUMNS, messages_in
from ramp_pipeline.readers.series_labels import matching_rows

log = logging.getLogger(__name__)
_SECOND = timedelta(seconds=1)


@dataclass(frozen=True)
class OutageFetch:
    """One source's downloads, as of `clock`. A period selects messages by publication, and a stop log by start."""

    data: Path
    source: OutageSource
    capacity_mw: float
    capacity_changes: Sequence[CapacityChange]
    since: pd.Timestamp
    """The first time for which outages are needed."""
    clock: pd.Timestamp
    limits: Limits

    @property
    def folder(self) -> DownloadFolder:
        return outage_folder(self.data, self.source)

    @cached_property
    def _service(self) -> TableService:
        return (Historian if self.source.sql else WebFeed)(self.source, self.limits)

    def missing(self, within: Period, again: bool) -> list[Period]:
        """What each request is to cover, newest first. A source that gives its whole list takes one."""
        if not self.source.period_ends:
            return [(self.clock, self.clock)]
        first = self.since - self.source.lookback
        # A backfill of the first month takes in what was published before it.
        first = first if again and within[0] <= self.since else max(first, within[0])
        last = within[1] if within[1] < self.clock else self.clock + (self.source.notice or timedelta(0))
        settled = [] if again else settled_periods(self.folder, self.folder.notes())
        unended = _covering(self._unended_times(), self.source.span / 2)
        return requests_for(gaps((first, last), settled) + unended, self.source.span)

    def _unended_times(self) -> list[pd.Timestamp]:
        """The times by which to find the stored rows that may yet gain an end, or another one."""
        rows = last_edits(stored_rows(self.folder))
        in_log = is_logged(rows, self.source.notice)
        stops = rows[in_log].drop_duplicates(["event", "part", "start"], keep="last")
        stops = stops[~stops["is_withdrawn"] & ~(stops["end"] <= self.clock - self.source.revisit)]
        messages = standing(rows[~in_log].assign(source=""), self.clock)
        return [*stops["start"], *messages["published"][messages["end"].isna()]]

    def run(self, periods: list[Period], progress: Callable[[int], object]) -> tuple[int, str]:
        """Store the rows that are new or revised. Returns their count, and what was wrong with any that were not."""
        count, complaints = 0, []
        for period in periods:
            rows = self.read(period)
            facts = Facts.of(rows)
            with self.folder.editing() as notes:
                settled = settled_periods(self.folder, notes)
                count += add_messages(self.folder, rows, self.source.notice, self.clock) if len(rows) else 0
                if facts.set_aside:  # its period is asked for again, so that a correction arrives
                    complaints.append(facts.reason)
                    log.warning("%s", facts.reason)
                    notes["set_aside"] = facts.reason
                else:
                    settled.append((period[0], min(period[1], self.clock - self.source.revisit)))
                note_settled(self.folder, notes, settled)
            progress(1)
        if not complaints:
            self._clear_complaint()
        return count, " ".join(complaints[:1])

    def _clear_complaint(self) -> None:
        """Unless the bad row may lie in a period that was not asked for this time."""
        with self.folder.editing() as notes:
            old = self.since - self.source.lookback, self.clock - self.source.revisit
            if not self.source.period_ends or not gaps(old, settled_periods(self.folder, notes)):
                notes.pop("set_aside", None)

    def read(self, period: Period) -> pd.DataFrame:
        """The reply's good rows. Its `Facts` name the others."""
        rows = read_period(self._service, period, self._read_pages)
        if rows is None:
            return Facts().attach(no_messages())
        if not (facts := Facts.of(rows)).set_aside:
            return rows
        when = f" for {period[0]:%Y-%m-%d} to {period[1]:%Y-%m-%d}" if self.source.period_ends else ""
        reason = f"{facts.set_aside:,} outage row(s) of the reply{when} are left out. {facts.reason}"
        return Facts(facts.set_aside, without_secret(reason, self._service.secret)).attach(rows)

    def _read_pages(self, path: Path) -> pd.DataFrame:
        """Each by itself, since a field that is optional may be on one page and not on the next."""
        pages = [self._read_page(page) for page in unbundle(path)]
        bad = [facts for facts in map(Facts.of, pages) if facts.set_aside]
        facts = Facts(sum(each.set_aside for each in bad), bad[0].reason if bad else "")
        return facts.attach(pd.concat(pages, ignore_index=True))

    def _read_page(self, path: Path) -> pd.DataFrame:
        source = self.source
        table = load_table(path, source, [*(getattr(source, key) or key for key in FILE_COLUMNS), *source.where])
        if not matching_rows(table, source.where).any():  # as in most replies of a whole market's feed
            return no_messages()
        return messages_in(table, source, self.capacity_mw, self.capacity_changes)


def _covering(times: list[pd.Timestamp], longest: timedelta) -> list[Period]:
    """Few periods that hold all the times, none much longer than `longest`."""
    periods: list[Period] = []
    for time in sorted(times):
        start = periods.pop()[0] if periods and time - periods[-1][0] <= longest else time - _SECOND
        periods.append((start, time + _SECOND))
    return periods
