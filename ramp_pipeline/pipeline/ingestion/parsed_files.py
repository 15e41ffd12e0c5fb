"""Take in the user's files. Each is parsed once, and kept as Parquet until it or its settings change."""

import logging
import os
import time
from collections.abc import Collection, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Literal, NamedTuple

import pandas as pd
import pyarrow as pa

from ramp_pipeline import __version__
from ramp_pipeline.config import Config, Farm
from ramp_pipeline.errors import FeedError, InputError, RampError
from ramp_pipeline.history.past import RUN_KEYS, RawData, last_wins
from ramp_pipeline.months import month_bounds, month_of, month_of_interval, months_between
from ramp_pipeline.quality.listed_periods import apply_periods
from ramp_pipeline.readers.file_patterns import find_files
from ramp_pipeline.readers.intervals import require_finer
from ramp_pipeline.readers.power import read_power
from ramp_pipeline.readers.unfinished import is_unfinished, whole_lines
from ramp_pipeline.readers.weather import read_weather
from ramp_pipeline.storage.files import atomic, file_fingerprint, fingerprint, read_json, write_json
from ramp_pipeline.storage.locks import lock, try_lock
from ramp_pipeline.storage.tables import DamagedFile

log = logging.getLogger(__name__)
Kind = Literal["power", "weather"]
_READ_ATTEMPTS, _REST_S = 10, 0.5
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
        return RUN_KEYS if self.source else ["time"]

    def __str__(self) -> str:
        return f"{self.farm}/{self.source}"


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


@dataclass(frozen=True)
class Intake:
    """The files as they stood at one moment."""

    folder: Path
    files: Mapping[Feed, list[StagedFile]]
    faults: Mapping[Feed, RampError]
    """Feeds that could not be read. They keep the files that they had before."""

    def feeds(self, kind: Kind) -> list[Feed]:
        return [feed for feed in self.files if feed.kind == kind]

    def _files(self, kind: Kind) -> list[StagedFile]:
        return [file for feed in self.feeds(kind) for file in self.files[feed]]

    def months(self, kind: Kind) -> list[str]:
        return sorted({month for file in self._files(kind) for month in file.months})

    def columns(self, kind: Kind) -> list[str]:
        return list(dict.fromkeys(column for file in self._files(kind) for column in file.columns))

    def last(self, kind: Kind) -> pd.Timestamp | None:
        return max(filter(None, map(self.last_of, self.feeds(kind))), default=None)

    def last_of(self, feed: Feed) -> pd.Timestamp | None:
        return max((pd.Timestamp(file.last) for file in self.files[feed]), default=None)

    def month_key(self, kind: Kind, month: str) -> str:
        """Changes only when this month's rows do."""
        rows = [(feed, file.months.get(month)) for feed in self.feeds(kind) for file in self.files[feed]]
        return fingerprint([row for row in rows if row[1]], self.columns(kind))

    def month_before(self, feed: Feed, month: str) -> str | None:
        """The feed's last month with rows before this one."""
        return max((other for file in self.files[feed] for other in file.months if other < month), default=None)

    def read(self, feed: Feed, months: Collection[str]) -> pd.DataFrame | None:
        """The feed's rows in these months, in the files' order, with a `month` column."""
        parts = [self._read(file, months) for file in self.files[feed] if not file.months.keys().isdisjoint(months)]
        return pd.concat(parts, ignore_index=True) if parts else None

    def _read(self, file: StagedFile, months: Collection[str]) -> pd.DataFrame:
        copy = self.folder / f"{file.key}.parquet"
        try:
            return pd.read_parquet(copy, filters=[("month", "in", list(months))], partitioning=None)
        except (pa.ArrowInvalid, OSError) as error:
            copy.unlink(missing_ok=True)
            raise DamagedFile(str(copy), error) from None

    def raw(self, power_months: Collection[str], weather_months: Collection[str]) -> RawData:
        """These months' rows. Power that is silent as they begin is led by its last row before, for its capacity."""

        def tables(kind: Kind, months: Collection[str]) -> Iterable[tuple[Feed, pd.DataFrame]]:
            for feed in self.feeds(kind):
                rows = self.read(feed, months)
                if kind == "power" and months:
                    rows = self._with_last_row(feed, rows, min(months))
                if rows is not None:
                    yield feed, last_wins(rows.drop(columns="month"), feed.keys)

        return RawData(
            {feed.farm: rows for feed, rows in tables("power", power_months)},
            {(feed.farm, feed.source): rows for feed, rows in tables("weather", weather_months)},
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
        return pd.concat([last_wins(earlier, feed.keys).tail(1), rows], ignore_index=True)


def take_in(root: Path, config: Config) -> Intake:
    """Parse what is new or changed. A feed's files are taken all together or not at all."""
    folder = root / "data" / "intake"
    with lock(folder.parent, "intake"):
        saved = read_json(folder / "files.json")
        files, faults = {}, {}
        for farm in config.farms:
            for feed in (Feed(farm.name), *(Feed(farm.name, source) for source in farm.sources)):
                known = [StagedFile(**file) for file in saved.get(str(feed), [])]
                files[feed] = [file for file in known if _is_whole(folder, file)]
                try:
                    files[feed] = _stage_feed(root, config, folder, farm, feed, files[feed])
                except InputError as error:
                    faults[feed] = FeedError(f"The {feed.kind} of '{farm.name}': {error}")
        listing = {str(feed): [asdict(file) for file in staged] for feed, staged in files.items()}
        if listing != saved:
            write_json(folder / "files.json", listing)
    return Intake(folder, files, faults)


def drop_unused(data: Path) -> None:
    """Delete parsed copies of files that have since changed, unless a build may still be reading them."""
    folder = data / "intake"
    with try_lock(data, "build") as idle, lock(data, "intake"):
        used = {file["key"] for files in read_json(folder / "files.json").values() for file in files}
        for copy in folder.glob("*.parquet") if idle else ():
            if copy.stem not in used:
                copy.unlink()


def _is_whole(folder: Path, file: StagedFile) -> bool:
    copy = folder / f"{file.key}.parquet"
    return copy.exists() and copy.stat().st_size == file.size


def _stage_feed(
    root: Path, config: Config, folder: Path, farm: Farm, feed: Feed, known: list[StagedFile]
) -> list[StagedFile]:
    source = farm.sources[feed.source] if feed.source else farm.power
    reading = [source.model_dump(mode="json", exclude={"files", "name", "delay"}), __version__]
    dated = farm.model_dump(include={"capacity_changes", "curtailed"})
    settings = fingerprint(reading, *(() if feed.source else (farm.capacity_mw, dated, config.step)))
    by_stamp, by_key = {file.stamp: file for file in known}, {file.key: file for file in known}

    def stage(path: Path) -> StagedFile:
        name = os.path.relpath(path, root)
        for _ in range(_READ_ATTEMPTS):
            stamp = file_stamp(path, name, settings)
            if stamp in by_stamp:
                return by_stamp[stamp]
            # A file that has only just changed may be half written. The stamp is checked again after reading.
            time.sleep(min(max(path.stat().st_ctime + _REST_S - time.time(), 0), _REST_S))
            is_cut = is_unfinished(path, config.schedule.settle)
            # With no stamp, it is looked at again next time, when it may have come to rest.
            kept_stamp = "" if is_cut else stamp
            if is_cut:
                log.warning("%s may still be being written, so its last line is left for later", name)
            with whole_lines(path) if is_cut else nullcontext(path) as readable:
                key = fingerprint(file_fingerprint(readable), settings)
                if key in by_key:
                    return replace(by_key[key], path=name, stamp=kept_stamp)
                log.info("Reading %s from %s", feed.kind, name)
                rows = _parse(readable, farm, feed, config.step)
            if stamp == file_stamp(path, name, settings):
                return _keep(folder, feed, rows, name, kept_stamp, key)
        raise InputError(f"{name} keeps changing while it is read. Try again once it has been written.")

    return [stage(path) for path in find_files(root, source.files)]


def file_stamp(path: Path, *more: object) -> str:
    """Changes whenever the file does, even if its time of modification is put back."""
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}. Check the file and its permissions.") from None
    if not os.access(path, os.R_OK):
        raise InputError(f"{path} cannot be opened. Check its permissions.")
    return fingerprint(status.st_size, status.st_mtime_ns, status.st_ctime_ns, *more)


def _parse(path: Path, farm: Farm, feed: Feed, step: timedelta) -> pd.DataFrame:
    if feed.source:
        rows = read_weather(path, farm.sources[feed.source])
    else:
        rows = apply_periods(read_power(path, farm.power, farm.capacity_mw, step), farm)
        require_finer(rows, step, path.name)
    if set_aside := rows.attrs.get("set_aside"):
        log.warning("%s: %d unreadable rows were set aside", path.name, set_aside)
    return rows


def _keep(folder: Path, feed: Feed, rows: pd.DataFrame, name: str, stamp: str, key: str) -> StagedFile:
    times = rows[feed.keys[0]]
    months = month_of(times) if feed.source else month_of_interval(times)
    with atomic(copy := folder / f"{key}.parquet") as scratch:
        rows.assign(month=months).to_parquet(scratch, index=False, row_group_size=50_000)
    prints = {str(month): fingerprint(part) for month, part in rows.groupby(months)}
    valued = times if feed.source else times[rows["power_mw"].notna()]
    last = (valued if len(valued) else times).max()
    return StagedFile(name, stamp, key, copy.stat().st_size, prints, list(rows.columns), last.isoformat())
