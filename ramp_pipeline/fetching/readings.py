"""Keep a source's folder of measured power complete, and fetch its recent days again."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from pathlib import Path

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
"""For each key, the column that `read_power` gives and the folder keeps."""


def power_folder(data: Path, source: PowerSource) -> DownloadFolder:
    """Rows are kept as they were read, since a reply may echo the key. So other reading keys begin another folder."""
    mirror = {"url"} if source.provider else set()
    keys = source.model_dump(mode="json", exclude=REQUEST_KEYS | {"delay"} | mirror, exclude_defaults=True)
    return DownloadFolder(data, f"power/{source.provider or ('sql' if source.sql else 'url')}-{fingerprint(keys)[:12]}")


def as_stored(source: PowerSource) -> PowerSource:
    """How to read the folder's files."""
    is_fraction = source.unit == "fraction" and not source.capacity_column
    kept = PowerSource(
        files="*.parquet",
        time=("start", "end"),
        unit="fraction" if is_fraction else "MW",
        revision_column="fetched",
        delay=source.delay,
    )
    return kept.model_copy(update=_optional_columns(source))


def _optional_columns(source: PowerSource) -> dict[str, str]:
    return {key: column for key, column in _OPTIONAL_COLUMNS.items() if getattr(source, key)}


@dataclass(frozen=True)
class PowerFetch:
    """One source's downloads, as of `clock`."""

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
        return (Entsoe if self.source.provider else Historian if self.source.sql else WebFeed)(self.source, self.limits)

    def missing(self, within: Period, again: bool) -> list[Period]:
        """What each request is to cover, newest first."""
        first = max(within[0], pd.Timestamp(self.source.since or self.clock - DEFAULT_HISTORY))
        settled = [] if again else settled_periods(self.folder, self.folder.notes())
        return requests_for(gaps((first, min(within[1], self.clock)), settled), self.span)

    def run(self, periods: list[Period], progress: Callable[[int], object]) -> int:
        """Store the readings that are new or revised, and return how many those were."""
        count, complaint = 0, None
        for period in periods:
            try:
                rows = self.read(period)
            except NoRows as error:  # a part of a sum may begin later than the others
                rows, complaint = None, str(error)
            count += self._store_cell(rows, period)
            progress(1)
        if not self.folder.files():
            raise FetchError(complaint or "it has no readings for the period. Check `since` and the address")
        if complaint:
            log.warning("A period is left as a gap. %s", complaint)
        return count

    def read(self, period: Period) -> pd.DataFrame | None:
        nominal_mw = 1 if as_stored(self.source).unit == "fraction" else self.capacity_mw

        def read_reply(path: Path) -> pd.DataFrame:
            source = self._service.reading_keys() if isinstance(self._service, Entsoe) else self.source
            return read_power(path, source, nominal_mw, self.step)

        return read_period(self._service, period, read_reply)

    def _store_cell(self, read: pd.DataFrame | None, period: Period) -> int:
        with self.folder.editing() as notes:
            settled, count = settled_periods(self.folder, notes), 0
            if read is not None:
                facts, known = Facts.of(read), set(notes.get("parts", ()))
                if facts.set_aside:
                    notes["set_aside"] = without_secret(facts.reason, self._service.secret)
                if self.source.provider and "parts" in notes and len(facts.parts) > len(known):
                    log.warning(
                        "The zone has offshore wind by %s, but the readings stored so far are onshore only. "
                        "If they should have had it too, delete %s and fetch again",
                        f"{period[1]:%Y-%m-%d}",
                        self.folder.path,
                    )
                if len(facts.parts) >= len(known):
                    count, notes["parts"] = self._add(join([read], POWER_KEYS)[0], period), facts.parts
                else:
                    log.warning("A reply lacks %s, so its sums are left as gaps", min(known - set(facts.parts)))
            if self.folder.files():
                settled.append((period[0], min(period[1], self.clock - self.source.delay - self.source.revisit)))
            note_settled(self.folder, notes, settled)
        return count

    def _add(self, rows: pd.DataFrame, period: Period) -> int:
        rows = rows[rows["time"].between(period[0], period[1]) & rows["power_mw"].notna()]
        starts = rows["time"] - pd.to_timedelta(rows["interval_s"], unit="s")
        table = pd.DataFrame({"start": starts.dt.as_unit("us"), "end": rows["time"], "power": rows["power_mw"]})
        table = table.join(rows[list(_optional_columns(self.source).values())])
        count = 0
        for month, part in table.groupby(month_of_interval(table["end"])):
            if (stored := self.folder.read([month])) is not None:
                latest = stored.drop_duplicates("end", keep="last").drop(columns="fetched")
                part = part[part.merge(latest, how="left", indicator=True)["_merge"].eq("left_only").to_numpy()]
            self.folder.add(str(month), part.assign(fetched=self.clock.as_unit("us")))
            count += len(part)
        return count
