"""Fetch the outage messages that a source lacks, and fetch recent and open-ended ones again."""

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
    """Fetches one outage source, taking `clock` as the current time.

    A requested period selects messages by when they were published. In a stop log, which has no publication times, it
    selects stops by their start. `data` is the project's `data/` folder.
    """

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
        if self.source.sql:
            return Historian(self.source, self.limits)
        return WebFeed(self.source, self.limits)

    def missing(self, within: Period, again: bool) -> list[Period]:
        """Return the periods to request, newest first. With `again`, settled periods are requested too.

        A source that always returns its whole list needs only one request, whose period is ignored.
        """
        if not self.source.period_ends:
            return [(self.clock, self.clock)]
        first = self.since - self.source.lookback
        # A backfill of the first month also takes in what was published before that month.
        is_backfill_of_first_month = again and within[0] <= self.since
        if not is_backfill_of_first_month:
            first = max(first, within[0])
        last = within[1] if within[1] < self.clock else self.clock + (self.source.notice or timedelta(0))
        settled = [] if again else settled_periods(self.folder, self.folder.notes())
        open_ended = _periods_around(self._open_ended_times(), self.source.span / 2)
        return requests_for(gaps((first, last), settled) + open_ended, self.source.span)

    def _open_ended_times(self) -> list[pd.Timestamp]:
        """Return the times under which the service lists the stored rows whose end may still be set or changed."""
        rows = last_edits(stored_rows(self.folder))
        in_log = is_logged(rows, self.source.notice)
        stops = rows[in_log].drop_duplicates(["event", "part", "start"], keep="last")
        ended_long_ago = stops["end"] <= self.clock - self.source.revisit
        open_stops = stops[~stops["is_withdrawn"] & ~ended_long_ago]
        messages = standing(rows[~in_log].assign(source=""), self.clock)
        open_messages = messages[messages["end"].isna()]
        return [*open_stops["start"], *open_messages["published"]]

    def run(self, periods: list[Period], progress: Callable[[int], object]) -> tuple[int, str]:
        """Request each period, and store the rows that are new or revised. `progress(1)` is called after each.

        Returns the number of rows stored, and a warning about the first bad rows, which is empty if there were none.
        """
        n_stored = 0
        warnings = []
        for period in periods:
            rows = self.read(period)
            facts = Facts.of(rows)
            with self.folder.editing() as notes:
                settled = settled_periods(self.folder, notes)
                if len(rows):
                    n_stored += add_messages(self.folder, rows, self.source.notice, self.clock)
                if facts.set_aside:
                    # The period is not marked as settled, so a later fetch can pick up a correction.
                    warnings.append(facts.reason)
                    log.warning("%s", facts.reason)
                    notes["set_aside"] = facts.reason
                else:
                    settled.append((period[0], min(period[1], self.clock - self.source.revisit)))
                note_settled(self.folder, notes, settled)
            progress(1)
        if warnings:
            return n_stored, warnings[0]
        self._clear_warning()
        return n_stored, ""

    def _clear_warning(self) -> None:
        """Remove the note about bad rows, unless they may lie in a period that was not requested this time."""
        with self.folder.editing() as notes:
            history = (self.since - self.source.lookback, self.clock - self.source.revisit)
            if not self.source.period_ends or not gaps(history, settled_periods(self.folder, notes)):
                notes.pop("set_aside", None)

    def read(self, period: Period) -> pd.DataFrame:
        """Request a period and return its valid messages. `Facts.of(result)` says how many were left out, and why."""
        rows = read_period(self._service, period, self._read_pages)
        if rows is None:
            return Facts().attach(no_messages())
        facts = Facts.of(rows)
        if not facts.set_aside:
            return rows
        when = f" for {period[0]:%Y-%m-%d} to {period[1]:%Y-%m-%d}" if self.source.period_ends else ""
        reason = f"{facts.set_aside:,} outage row(s) of the reply{when} are left out. {facts.reason}"
        return Facts(facts.set_aside, without_secret(reason, self._service.secret)).attach(rows)

    def _read_pages(self, path: Path) -> pd.DataFrame:
        """Read each page separately, because an optional field may be on one page and not on the next."""
        pages = [self._read_page(page) for page in unbundle(path)]
        faults = [facts for facts in map(Facts.of, pages) if facts.set_aside]
        n_set_aside = sum(facts.set_aside for facts in faults)
        first_reason = faults[0].reason if faults else ""
        return Facts(n_set_aside, first_reason).attach(pd.concat(pages, ignore_index=True))

    def _read_page(self, path: Path) -> pd.DataFrame:
        source = self.source
        columns = [getattr(source, key) or key for key in FILE_COLUMNS]
        table = load_table(path, source, [*columns, *source.where])
        if not matching_rows(table, source.where).any():  # as in most replies of a whole market's feed
            return no_messages()
        return messages_in(table, source, self.capacity_mw, self.capacity_changes)


def _periods_around(times: list[pd.Timestamp], longest: timedelta) -> list[Period]:
    """Return a few periods that together contain all the times. None is much longer than `longest`."""
    periods: list[Period] = []
    for time in sorted(times):
        if periods and time - periods[-1][0] <= longest:
            periods[-1] = (periods[-1][0], time + _SECOND)
        else:
            periods.append((time - _SECOND, time + _SECOND))
    return periods
