"""Fetch the measured power that a source lacks, and fetch its recent days again in case they were revised."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ramp_pipeline.config import PowerSource
from ramp_pipeline.errors import FetchError, NoRows
from ramp_pipeline.fetching.client import Limits, without_secret
from ramp_pipeline.fetching.download_folder import DownloadFolder
from ramp_pipeline.fetching.entsoe import MAX_SPAN, Entsoe
from ramp_pipeline.fetching.historian import Historian
from ramp_pipeline.fetching.periods import (
    DEFAULT_HISTORY,
    REQUEST_KEYS,
    Period,
    TableService,
    gaps,
    note_settled,
    read_period,
    requests_for,
    settled_periods,
)
from ramp_pipeline.fetching.web_feed import WebFeed
from ramp_pipeline.months import month_of_interval
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.joining import POWER_KEYS, join
from ramp_pipeline.readers.power import SIGNALS, read_power
from ramp_pipeline.storage.files import fingerprint

log = logging.getLogger(__name__)
_OPTIONAL_COLUMNS = {
    "capacity_column": "capacity_mw",
    "curtailment_column": "curtailed",
    **SIGNALS,
}
"""For each optional setting of a power source, the column that `read_power` then returns and that is stored."""


def power_folder(data: Path, source: PowerSource) -> DownloadFolder:
    """Return a power source's download folder. `data` is the project's `data/` folder.

    Parsed rows are stored instead of raw replies, because a reply may echo the API key. The folder's name therefore
    depends on the settings for parsing, and changing one of them starts a new folder.
    """
    ignored_keys = REQUEST_KEYS | {"delay"}
    if source.provider:
        ignored_keys |= {"url"}  # A provider's `url` only names a mirror of the same data.
    keys = source.model_dump(mode="json", exclude=ignored_keys, exclude_defaults=True)
    origin = source.provider or ("sql" if source.sql else "url")
    return DownloadFolder(data, f"power/{origin}-{fingerprint(keys)[:12]}")


def as_stored(source: PowerSource) -> PowerSource:
    """Return the settings with which to read the files in a fetched source's download folder."""
    is_fraction = source.unit == "fraction" and not source.capacity_column
    stored = PowerSource(
        files="*.parquet",
        time=("start", "end"),
        unit="fraction" if is_fraction else "MW",
        revision_column="fetched",
        delay=source.delay,
    )
    return stored.model_copy(update=_optional_columns(source))


def _optional_columns(source: PowerSource) -> dict[str, str]:
    return {key: column for key, column in _OPTIONAL_COLUMNS.items() if getattr(source, key)}


@dataclass(frozen=True)
class PowerFetch:
    """Fetches one power source, taking `clock` as the current time. `data` is the project's `data/` folder."""

    data: Path
    source: PowerSource
    capacity_mw: float
    step: timedelta
    clock: pd.Timestamp
    limits: Limits

    @property
    def folder(self) -> DownloadFolder:
        return power_folder(self.data, self.source)

    @property
    def span(self) -> timedelta:
        """The longest period in one request."""
        return min(self.source.span, MAX_SPAN) if self.source.provider else self.source.span

    @cached_property
    def _service(self) -> TableService:
        if self.source.provider:
            return Entsoe(self.source, self.limits)
        if self.source.sql:
            return Historian(self.source, self.limits)
        return WebFeed(self.source, self.limits)

    def missing(self, within: Period, again: bool) -> list[Period]:
        """Return the periods to request, newest first. With `again`, settled periods are requested too."""
        first = max(within[0], pd.Timestamp(self.source.since or self.clock - DEFAULT_HISTORY))
        last = min(within[1], self.clock)
        settled = [] if again else settled_periods(self.folder, self.folder.notes())
        return requests_for(gaps((first, last), settled), self.span)

    def run(self, periods: list[Period], progress: Callable[[int], object]) -> int:
        """Request each period, store the readings that are new or revised, and return their number.

        `progress(1)` is called after each period. Raises FetchError if the source has never given a reading.
        """
        n_stored = 0
        gap_reason = None
        for period in periods:
            try:
                rows = self.read(period)
            except NoRows as error:  # One of the series that are summed may begin later than the others.
                rows = None
                gap_reason = str(error)
            n_stored += self._store(rows, period)
            progress(1)
        if not self.folder.files():
            raise FetchError(gap_reason or "it has no readings for the period. Check `since` and the address")
        if gap_reason:
            log.warning("A period is left as a gap. %s", gap_reason)
        return n_stored

    def read(self, period: Period) -> pd.DataFrame | None:
        """Request a period and return its rows as `read_power` parses them, or None if the reply is empty."""
        # Fractions are stored as fractions, so that they stay right if the farm's capacity is later corrected.
        nominal_mw = 1 if as_stored(self.source).unit == "fraction" else self.capacity_mw

        def read_reply(path: Path) -> pd.DataFrame:
            source = self._service.reading_keys() if isinstance(self._service, Entsoe) else self.source
            return read_power(path, source, nominal_mw, self.step)

        return read_period(self._service, period, read_reply)

    def _store(self, rows: pd.DataFrame | None, period: Period) -> int:
        """Store one reply's rows, mark its period as settled, and return the number of rows added."""
        with self.folder.editing() as notes:
            settled = settled_periods(self.folder, notes)
            n_added = 0 if rows is None else self._add_if_complete(rows, period, notes)
            if self.folder.files():
                revisable_from = self.clock - self.source.delay - self.source.revisit
                settled.append((period[0], min(period[1], revisable_from)))
            note_settled(self.folder, notes, settled)
        return n_added

    def _add_if_complete(self, rows: pd.DataFrame, period: Period, notes: dict[str, Any]) -> int:
        """Add a reply's rows, unless it sums fewer series (`parts`) than earlier replies did, and update `notes`."""
        facts = Facts.of(rows)
        earlier_parts = set(notes.get("parts", ()))
        if facts.set_aside:
            notes["set_aside"] = without_secret(facts.reason, self._service.secret)
        if len(facts.parts) < len(earlier_parts):
            log.warning("A reply lacks %s, so its sums are left as gaps", min(earlier_parts - set(facts.parts)))
            return 0
        if self.source.provider and "parts" in notes and len(facts.parts) > len(earlier_parts):
            log.warning(
                "The zone has offshore wind by %s, but the readings stored so far are onshore only. "
                "If they should have had it too, delete %s and fetch again",
                f"{period[1]:%Y-%m-%d}",
                self.folder.path,
            )
        notes["parts"] = facts.parts
        return self._add_changed(join([rows], POWER_KEYS)[0], period)

    def _add_changed(self, rows: pd.DataFrame, period: Period) -> int:
        """Append the period's readings that differ from their last stored version, and return their number."""
        rows = rows[rows["time"].between(period[0], period[1]) & rows["power_mw"].notna()]
        starts = rows["time"] - pd.to_timedelta(rows["interval_s"], unit="s")
        table = pd.DataFrame({"start": starts.dt.as_unit("us"), "end": rows["time"], "power": rows["power_mw"]})
        table = table.join(rows[list(_optional_columns(self.source).values())])
        n_added = 0
        for month, readings in table.groupby(month_of_interval(table["end"])):
            stored = self.folder.read([month])
            if stored is not None:
                latest = stored.drop_duplicates("end", keep="last").drop(columns="fetched")
                is_changed = readings.merge(latest, how="left", indicator=True)["_merge"] == "left_only"
                readings = readings[is_changed.to_numpy()]
            self.folder.add(str(month), readings.assign(fetched=self.clock.as_unit("us")))
            n_added += len(readings)
        return n_added
