"""Read the parsed copies of the user's files, by feed and month. `staging` makes those copies."""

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
        """The columns that identify a row. The first is the time that decides the row's month."""
        return RUN_KEYS if self.source else POWER_KEYS

    def __str__(self) -> str:
        return f"{self.farm}/{self.source}"


class OutageFeed(NamedTuple):
    """One of a farm's outage sources. It is never stale, since a farm may run for months with no message."""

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
    """The record of one input file and its parsed copy, as it is kept in `data/intake/files.json`."""

    path: str
    """The input file's path, relative to the project."""
    stamp: str
    """The fingerprint of its size, its times of change and its settings."""
    key: str
    """The fingerprint of its content and its settings, which names the parsed copy."""
    size: int
    """The size of the parsed copy in bytes, by which a damaged one is noticed."""
    months: dict[str, str]
    """The fingerprint of its rows in each month."""
    columns: list[str]
    last: str
    """The time of its last measurement, or its last issue time, in ISO 8601."""
    first: str = ""
    """The time of its first row, in ISO 8601."""
    facts: dict[str, Any] = field(default_factory=dict)
    """What the reader noted about the file: the fields of `Facts`."""
    state: dict[str, Any] = field(default_factory=dict)
    """For a month's sum of turbines, the state from which the next month's sum goes on."""

    @property
    def extent(self) -> Extent:
        return Extent(self.path, Facts(**self.facts), pd.Timestamp(self.first), pd.Timestamp(self.last), self.columns)


@dataclass(frozen=True)
class Intake:
    """The parsed copies of all the project's input files, as the files stood at one moment."""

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
        """Return the months in which any feed of this kind has rows, in order."""
        return sorted({month for file in self._files(kind) for month in file.months})

    def columns(self, kind: Kind) -> list[str]:
        """Return the names of all the columns that the feeds of this kind have between them."""
        return self._columns[kind]

    @cached_property
    def _shapes(self) -> dict[Feed, FeedShape]:
        return {feed: FeedShape.of([Facts(**file.facts) for file in files]) for feed, files in self.files.items()}

    @cached_property
    def _columns(self) -> dict[Kind, list[str]]:
        names: dict[Kind, list[str]] = {"power": [], "weather": []}
        for feed, files in self.files.items():
            for file in files:
                names[feed.kind] += self._shapes[feed].names(file.columns, Facts(**file.facts))
        return {kind: list(dict.fromkeys(with_repeats)) for kind, with_repeats in names.items()}

    def last(self, kind: Kind) -> pd.Timestamp | None:
        """Return the time of the newest measurement or weather run of any farm, or None if there is none."""
        return max(filter(None, map(self.last_of, self.feeds(kind))), default=None)

    def last_of(self, feed: Feed) -> pd.Timestamp | None:
        """Return the time of the feed's newest measurement or weather run, or None if it has no file."""
        return max((pd.Timestamp(file.last) for file in self.files[feed]), default=None)

    def issue_times(self, feed: Feed) -> pd.DatetimeIndex:
        """Return the distinct issue times of a weather source, in order."""
        times: set[pd.Timestamp] = set()
        for file in self.files[feed]:
            with self._opened(file) as stored:
                times.update(stored.read(["issue_time"], use_threads=False)["issue_time"].unique().to_pandas())
        return pd.DatetimeIndex(sorted(times), tz="UTC")

    def month_key(self, kind: Kind, month: str) -> str:
        """Return a fingerprint of all the rows of this kind in one month. It changes only when they do."""
        rows = [
            (feed, file.months[month], file.facts.get("labels"), self._shapes[feed].lacks_part(Facts(**file.facts)))
            for feed in self.feeds(kind)
            for file in self.files[feed]
            if month in file.months
        ]
        return fingerprint(rows, self.columns(kind))

    def month_before(self, feed: Feed, month: str) -> str | None:
        """Return the last month before `month` in which the feed has rows, or None if there is none."""
        return max((other for file in self.files[feed] for other in file.months if other < month), default=None)

    def holding(self, feed: Feed, months: Collection[str]) -> list[StagedFile]:
        """Return the feed's files that have rows in any of these months."""
        return [file for file in self.files[feed] if not file.months.keys().isdisjoint(months)]

    def joined(self, feed: Feed, months: Collection[str]) -> tuple[pd.DataFrame, pd.Series] | None:
        """Join the feed's files in these months, or return None if it has no rows there.

        The result is the rows, with one for each instant, and the times of the rows that a later one replaced.
        """
        files = self.holding(feed, months)
        parts = [self._shapes[feed].fit(self.read_file(file, months), Facts(**file.facts)) for file in files]
        return join(parts, feed.keys) if parts else None

    def read(self, feed: Feed, months: Collection[str]) -> pd.DataFrame | None:
        """Return the feed's rows in these months, with one for each instant, or None if it has none."""
        joined = self.joined(feed, months)
        return joined[0] if joined else None

    def read_file(self, file: StagedFile, months: Collection[str]) -> pd.DataFrame:
        """Return one file's rows in these months. Only the Parquet row groups that may hold them are read."""
        wanted = sorted(months)
        with self._opened(file) as stored:
            month_column = stored.schema_arrow.get_field_index("month")
            groups = []
            for group in range(stored.num_row_groups):
                span = stored.metadata.row_group(group).column(month_column).statistics
                if span.min <= wanted[-1] and wanted[0] <= span.max:
                    groups.append(group)
            table = stored.read_row_groups(groups, use_threads=False)
            is_wanted = pc.is_in(table["month"], pa.array(wanted))
            return table.select(file.columns).filter(is_wanted).to_pandas(use_threads=False)

    @contextmanager
    def _opened(self, file: StagedFile) -> Iterator[pq.ParquetFile]:
        """Open a file's parsed copy. A damaged copy is deleted, so that the file is parsed again next time."""
        copy = self.folder / f"{file.key}.parquet"
        try:
            with pq.ParquetFile(copy) as stored:
                yield stored
        except (pa.ArrowInvalid, OSError) as error:
            copy.unlink(missing_ok=True)
            raise DamagedFile(str(copy), error) from None

    def outages(self) -> dict[str, pd.DataFrame]:
        """Return the messages of each farm that has any, in the order in which they became known.

        Each frame has the columns `availability.messages.COLUMNS`.
        """
        return dict(self._outages)

    def outages_key(self) -> str:
        """Return a fingerprint of all outage messages. It changes only when they do."""
        return self._outages_key

    @cached_property
    def _outages_key(self) -> str:
        return fingerprint(list(self._outages), *self._outages.values())

    @cached_property
    def _outages(self) -> dict[str, pd.DataFrame]:
        by_farm: dict[str, list[pd.DataFrame]] = {}
        for feed, files in self.outage_files.items():
            if not files:
                continue
            messages = join_messages([self._read_messages(file) for file in files], feed.notice)
            if len(messages):
                by_farm.setdefault(feed.farm, []).append(messages)
        return {farm: in_order(pd.concat(parts)) if len(parts) > 1 else parts[0] for farm, parts in by_farm.items()}

    def _read_messages(self, file: StagedFile) -> pd.DataFrame:
        with self._opened(file) as stored:
            return stored.read(list(COLUMNS), use_threads=False).to_pandas(use_threads=False)

    def outages_ahead(self, clock: pd.Timestamp) -> dict[str, str]:
        """Return a warning for each farm whose stop log has rows that lie in the future."""
        if not self._outages:
            return {}
        # A replay's clock is in the past, and a row is not in the future if power has been measured since.
        now = max(clock, self.last("power") or clock)
        warnings = {farm: describe_rows_ahead(messages, now) for farm, messages in self._outages.items()}
        return {farm: text for farm, text in warnings.items() if text}

    def raw(self, power_months: Collection[str], weather_months: Collection[str]) -> RawData:
        """Return every feed's rows in these months, and all outage messages.

        If a farm's power is silent as the months begin, its last earlier row is put first, because that row has its
        capacity.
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
        """Return the rows of the months that forecasts at these issue times read.

        Power is needed from `lookback` before the first issue time, and weather runs from `max_lead` before that.
        """
        start = issue_times.min() - lookback
        times = pd.DatetimeIndex([start - max_lead, start, issue_times.max()])
        first_weather_month, first_power_month, last_month = month_of(times)
        return self.raw(months_between(first_power_month, last_month), months_between(first_weather_month, last_month))

    def _with_last_row(self, feed: Feed, rows: pd.DataFrame | None, month: str) -> pd.DataFrame | None:
        """Put the feed's last row before `month` ahead of `rows`, unless they begin as the month does."""
        if rows is not None and rows["time"].min() <= month_bounds(month)[0] + _LONGEST_STEP:
            return rows
        earlier_month = self.month_before(feed, month)
        earlier = self.read(feed, [earlier_month]) if earlier_month else None
        if earlier is None:
            return rows
        return pd.concat([earlier.tail(1), rows], ignore_index=True)
