"""The parsed copies of the user's files, read by feed and month."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ramp_pipeline.availability.messages import COLUMNS
from ramp_pipeline.errors import RampError
from ramp_pipeline.history.past import RawData
from ramp_pipeline.months import month_bounds, month_of, months_between
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.joining import POWER_KEYS, RUN_KEYS, Extent, FeedShape, join
from ramp_pipeline.readers.outage_joining import describe_rows_ahead, in_order, join_messages
from ramp_pipeline.storage.files import fingerprint
from ramp_pipeline.storage.tables import DamagedFile

Kind = Literal["power", "weather"]
_LONGEST_STEP = pd.Timedelta("1h")


class Feed(NamedTuple):
    """A farm's power, or one of its weather sources."""

    farm: str
    source: str = ""

    @property
    def kind(self) -> Kind:
        return "weather" if self.source else "power"

    @property
    def keys(self) -> list[str]:
        return RUN_KEYS if self.source else POWER_KEYS

    def __str__(self) -> str:
        return f"{self.farm}/{self.source}"


class OutageFeed(NamedTuple):
    """One of a farm's outage sources. It has no age, since a farm may run for months with no message."""

    farm: str
    source: str
    notice: timedelta | None = None

    @property
    def kind(self) -> Literal["outages"]:
        return "outages"

    def __str__(self) -> str:
        return f"{self.farm}/outages/{self.source}"


@dataclass(frozen=True)
class StagedFile:
    path: str
    stamp: str
    """The fingerprint of its size, its times of change and its settings."""
    key: str
    """The fingerprint of its content and its settings, which names the parsed copy."""
    size: int
    months: dict[str, str]
    """The fingerprint of its rows in each month."""
    columns: list[str]
    last: str
    """The last measurement or issue time."""
    first: str = ""
    facts: dict[str, Any] = field(default_factory=dict)
    state: dict[str, Any] = field(default_factory=dict)
    """For a month's sum of turbines, what the next month's needs of it."""

    @property
    def extent(self) -> Extent:
        return Extent(self.path, Facts(**self.facts), pd.Timestamp(self.first), pd.Timestamp(self.last), self.columns)


@dataclass(frozen=True)
class Intake:
    """The files as they stood at one moment."""

    folder: Path
    files: Mapping[Feed, list[StagedFile]]
    faults: Mapping[Feed | OutageFeed, RampError]
    """Feeds with a file that could not be read, or with an outage that cannot be right."""
    outage_files: Mapping[OutageFeed, list[StagedFile]] = field(default_factory=dict)
    turbine_notes: Mapping[Feed, list[str]] = field(default_factory=dict)
    """What the user should know of the feeds whose `files` are monthly sums of turbines."""

    def feeds(self, kind: Kind) -> list[Feed]:
        return [feed for feed in self.files if feed.kind == kind]

    def _files(self, kind: Kind) -> list[StagedFile]:
        return [file for feed in self.feeds(kind) for file in self.files[feed]]

    def months(self, kind: Kind) -> list[str]:
        return sorted({month for file in self._files(kind) for month in file.months})

    def columns(self, kind: Kind) -> list[str]:
        return self._columns[kind]

    @cached_property
    def _shapes(self) -> dict[Feed, FeedShape]:
        return {feed: FeedShape.of([Facts(**file.facts) for file in files]) for feed, files in self.files.items()}

    @cached_property
    def _columns(self) -> dict[Kind, list[str]]:
        found: dict[Kind, dict[str, None]] = {"power": {}, "weather": {}}
        for feed, files in self.files.items():
            for file in files:
                found[feed.kind] |= dict.fromkeys(self._shapes[feed].names(file.columns, Facts(**file.facts)))
        return {kind: list(names) for kind, names in found.items()}

    def last(self, kind: Kind) -> pd.Timestamp | None:
        return max(filter(None, map(self.last_of, self.feeds(kind))), default=None)

    def last_of(self, feed: Feed) -> pd.Timestamp | None:
        return max((pd.Timestamp(file.last) for file in self.files[feed]), default=None)

    def issue_times(self, feed: Feed) -> pd.DatetimeIndex:
        """The distinct issue times of a weather source, in order."""
        times: set[pd.Timestamp] = set()
        for file in self.files[feed]:
            with self._opened(file) as stored:
                times.update(stored.read(["issue_time"], use_threads=False)["issue_time"].unique().to_pandas())
        return pd.DatetimeIndex(sorted(times), tz="UTC")

    def month_key(self, kind: Kind, month: str) -> str:
        """Changes only when this month's rows do."""
        rows = [
            (feed, file.months[month], file.facts.get("labels"), self._shapes[feed].lacks_part(Facts(**file.facts)))
            for feed in self.feeds(kind)
            for file in self.files[feed]
            if month in file.months
        ]
        return fingerprint(rows, self.columns(kind))

    def month_before(self, feed: Feed, month: str) -> str | None:
        """The feed's last month with rows before this one."""
        return max((other for file in self.files[feed] for other in file.months if other < month), default=None)

    def holding(self, feed: Feed, months: Collection[str]) -> list[StagedFile]:
        return [file for file in self.files[feed] if not file.months.keys().isdisjoint(months)]

    def joined(self, feed: Feed, months: Collection[str]) -> tuple[pd.DataFrame, pd.Series] | None:
        """The feed's rows in these months, one for each instant; and the times of those that were replaced."""
        files = self.holding(feed, months)
        parts = [self._shapes[feed].fit(self.read_file(file, months), Facts(**file.facts)) for file in files]
        return join(parts, feed.keys) if parts else None

    def read(self, feed: Feed, months: Collection[str]) -> pd.DataFrame | None:
        found = self.joined(feed, months)
        return found[0] if found else None

    def read_file(self, file: StagedFile, months: Collection[str]) -> pd.DataFrame:
        with self._opened(file) as stored:
            place, wanted = stored.schema_arrow.get_field_index("month"), sorted(months)
            spans = (stored.metadata.row_group(each).column(place).statistics for each in range(stored.num_row_groups))
            groups = [each for each, span in enumerate(spans) if span.min <= wanted[-1] and wanted[0] <= span.max]
            table = stored.read_row_groups(groups, use_threads=False)
            rows = table.select(file.columns).filter(pc.is_in(table["month"], pa.array(wanted)))
            return rows.to_pandas(use_threads=False)

    @contextmanager
    def _opened(self, file: StagedFile) -> Iterator[pq.ParquetFile]:
        copy = self.folder / f"{file.key}.parquet"
        try:
            with pq.ParquetFile(copy) as stored:
                yield stored
        except (pa.ArrowInvalid, OSError) as error:
            copy.unlink(missing_ok=True)
            raise DamagedFile(str(copy), error) from None

    def outages(self) -> dict[str, pd.DataFrame]:
        """For each farm that has any, all its messages with `availability.messages.COLUMNS`, as they became known."""
        return dict(self._outages)

    def outages_key(self) -> str:
        """Changes only when some farm's messages do."""
        return self._outages_key

    @cached_property
    def _outages_key(self) -> str:
        return fingerprint(list(self._outages), *self._outages.values())

    @cached_property
    def _outages(self) -> dict[str, pd.DataFrame]:
        by_farm: dict[str, list[pd.DataFrame]] = {}
        for feed, files in self.outage_files.items():
            if files and len(rows := join_messages(list(map(self._read_messages, files)), feed.notice)):
                by_farm.setdefault(feed.farm, []).append(rows)
        return {farm: in_order(pd.concat(own)) if own[1:] else own[0] for farm, own in by_farm.items()}

    def _read_messages(self, file: StagedFile) -> pd.DataFrame:
        with self._opened(file) as stored:
            return stored.read(list(COLUMNS), use_threads=False).to_pandas(use_threads=False)

    def outages_ahead(self, clock: pd.Timestamp) -> dict[str, str]:
        """By farm, a warning if its stop log has rows that lie ahead. In a replay, what has been measured is past."""
        if not self._outages:
            return {}
        now = max(clock, self.last("power") or clock)
        return {farm: text for farm, rows in self._outages.items() if (text := describe_rows_ahead(rows, now))}

    def raw(self, power_months: Collection[str], weather_months: Collection[str]) -> RawData:
        """These months' rows, and all outage messages.

        Power that is silent as the months begin is led by its last row before, for its capacity.
        """

        def tables(kind: Kind, months: Collection[str]) -> Iterable[tuple[Feed, pd.DataFrame]]:
            for feed in self.feeds(kind):
                rows = self.read(feed, months)
                if kind == "power" and months:
                    rows = self._with_last_row(feed, rows, min(months))
                if rows is not None:
                    yield feed, rows

        return RawData(
            {feed.farm: rows for feed, rows in tables("power", power_months)},
            {(feed.farm, feed.source): rows for feed, rows in tables("weather", weather_months)},
            self.outages(),
        )

    def raw_around(self, issue_times: pd.DatetimeIndex, lookback: timedelta, max_lead: timedelta) -> RawData:
        """The months that bear on these issue times."""
        start, end = issue_times.min() - lookback, issue_times.max()
        first_run, first, last = month_of(pd.DatetimeIndex([start - max_lead, start, end]))
        return self.raw(months_between(first, last), months_between(first_run, last))

    def _with_last_row(self, feed: Feed, rows: pd.DataFrame | None, month: str) -> pd.DataFrame | None:
        is_alive = rows is not None and rows["time"].min() <= month_bounds(month)[0] + _LONGEST_STEP
        before = None if is_alive else self.month_before(feed, month)
        if before is None or (earlier := self.read(feed, [before])) is None:
            return rows
        return pd.concat([earlier.tail(1), rows], ignore_index=True)
