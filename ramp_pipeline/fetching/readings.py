"""Keep a source's shelf of measured power complete, and fetch its recent days again."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Protocol

import pandas as pd

from ramp_pipeline.config import PowerSource
from ramp_pipeline.errors import FetchError, InputError, NoRows, reading_copy
from ramp_pipeline.fetching.client import Limits, without_secret
from ramp_pipeline.fetching.entsoe import Entsoe
from ramp_pipeline.fetching.historian import Historian
from ramp_pipeline.fetching.shelves import Shelf
from ramp_pipeline.fetching.web_feed import WebFeed
from ramp_pipeline.months import month_of_interval
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.joining import POWER_KEYS, join
from ramp_pipeline.readers.power import read_power
from ramp_pipeline.storage.files import fingerprint

log = logging.getLogger(__name__)
Period = tuple[pd.Timestamp, pd.Timestamp]
DEFAULT_HISTORY = timedelta(days=365)
# Services differ in which edge of an interval they match, and in whether a bound is included.
_MARGIN = timedelta(hours=1)
_NOT_FOR_ROWS = {"since", "span", "pause", "revisit", "key_env", "key_header", "key_parameter", "page_size"}


class PowerService(Protocol):
    source: PowerSource
    """How to read what it downloads."""
    secret: str

    def download(self, start: pd.Timestamp, end: pd.Timestamp, folder: Path) -> Path | None: ...


def power_shelf(data: Path, source: PowerSource) -> Shelf:
    """Rows are kept as they were read, since a reply may echo the key. So other reading keys begin another shelf."""
    mirror = {"url"} if source.provider else set()
    keys = source.model_dump(mode="json", exclude=_NOT_FOR_ROWS | mirror, exclude_defaults=True)
    return Shelf(data, f"power/{source.provider or ('sql' if source.sql else 'url')}-{fingerprint(keys)[:12]}")


def shelved_as(source: PowerSource) -> PowerSource:
    """How to read the shelf's files."""
    is_fraction = source.unit == "fraction" and not source.capacity_column
    return PowerSource(
        files="*.parquet",
        time=("start", "end"),
        unit="fraction" if is_fraction else "MW",
        revision_column="fetched",
        capacity_column=source.capacity_column and "capacity_mw",
        curtailment_column=source.curtailment_column and "curtailed",
    )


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
    def shelf(self) -> Shelf:
        return power_shelf(self.data, self.source)

    @cached_property
    def _service(self) -> PowerService:
        return (Entsoe if self.source.provider else Historian if self.source.sql else WebFeed)(self.source, self.limits)

    def missing(self, within: Period, again: bool) -> list[Period]:
        """What each request is to cover, newest first."""
        first = max(within[0], pd.Timestamp(self.source.since or self.clock - DEFAULT_HISTORY))
        last, settled = min(within[1], self.clock), [] if again else self._settled(self.shelf.notes())
        edges = [first, *(min(max(edge, first), last) for period in settled for edge in period), last]
        gaps = [(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True) if start < end]
        return [piece for gap in reversed(gaps) for piece in self._pieces(*gap)]

    def _pieces(self, start: pd.Timestamp, end: pd.Timestamp) -> Iterator[Period]:
        longest = (self.source.span - 4 * _MARGIN) // _MARGIN * _MARGIN
        while end > start:
            yield (before := max(start, end - longest)), end
            end = before

    def _settled(self, notes: dict) -> list[Period]:
        """The periods that were fetched when they were too old to be revised, but for months whose files are gone."""
        if not set(notes.get("months", ())) <= {path.stem for path in self.shelf.files()}:
            return []
        return [(pd.Timestamp(start), pd.Timestamp(end)) for start, end in notes.get("settled", ())]

    def run(self, periods: list[Period], progress: Callable[[int], object]) -> int:
        """Store the readings that are new or revised, and return how many those were."""
        count, complaint = 0, None
        for period in periods:
            try:
                rows = self.read(period)
            except NoRows as error:  # a part of a sum may begin later than the others
                rows, complaint = None, str(error)
            count += self._shelve(rows, period)
            progress(1)
        if not self.shelf.files():
            raise FetchError(complaint or "it has no readings for the period. Check `since` and the address")
        if complaint:
            log.warning("A period is left as a gap. %s", complaint)
        return count

    def read(self, period: Period) -> pd.DataFrame | None:
        service = self._service
        start, end = period[0].floor(_MARGIN) - _MARGIN, period[1].ceil(_MARGIN) + _MARGIN / 4
        with TemporaryDirectory() as folder:
            try:
                with reading_copy(Path(folder), "the reply"):
                    if not (path := service.download(start, end, Path(folder))):
                        return None
                    nominal_mw = 1 if shelved_as(self.source).unit == "fraction" else self.capacity_mw
                    return read_power(path, service.source, nominal_mw, self.step)
            except (InputError, FetchError) as error:
                kind = NoRows if isinstance(error, NoRows) else FetchError
                raise kind(without_secret(str(error), service.secret)) from None

    def _shelve(self, read: pd.DataFrame | None, period: Period) -> int:
        with self.shelf.editing() as notes:
            settled, count = self._settled(notes), 0
            if read is not None:
                facts, known = Facts.of(read), set(notes.get("parts", ()))
                if facts.set_aside:
                    notes["set_aside"] = without_secret(facts.reason, self._service.secret)
                if len(facts.parts) >= len(known):
                    count, notes["parts"] = self._add(join([read], POWER_KEYS)[0], period), facts.parts
                else:
                    log.warning("A reply lacks %s, so its sums are left as gaps", min(known - set(facts.parts)))
            if (end := min(period[1], self.clock - self.source.revisit)) > period[0] and self.shelf.files():
                settled.append((period[0], end))
            notes["settled"] = [[edge.isoformat() for edge in each] for each in _merged(settled)]
            notes["months"] = [path.stem for path in self.shelf.files()]
        return count

    def _add(self, rows: pd.DataFrame, period: Period) -> int:
        rows = rows[rows["time"].between(period[0], period[1]) & rows["power_mw"].notna()]
        starts = rows["time"] - pd.to_timedelta(rows["interval_s"], unit="s")
        table = pd.DataFrame({"start": starts.dt.as_unit("us"), "end": rows["time"], "power": rows["power_mw"]})
        kept = shelved_as(self.source)
        table = table.join(rows[[name for name in (kept.capacity_column, kept.curtailment_column) if name]])
        count = 0
        for month, part in table.groupby(month_of_interval(table["end"])):
            if (stored := self.shelf.read([month])) is not None:
                latest = stored.drop_duplicates("end", keep="last").drop(columns="fetched")
                part = part[part.merge(latest, how="left", indicator=True)["_merge"].eq("left_only").to_numpy()]
            self.shelf.add(str(month), part.assign(fetched=self.clock.as_unit("us")))
            count += len(part)
        return count


def _merged(periods: list[Period]) -> list[Period]:
    merged: list[Period] = []
    for start, end in sorted(periods):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return merged
