"""One build of a project's assets, and the bookkeeping that every partition shares."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import pandas as pd

from ramp_pipeline import __version__
from ramp_pipeline.months import month_of, month_of_interval, months_between
from ramp_pipeline.pipeline.ingestion.parsed_files import Intake, Kind, drop_unused, take_in
from ramp_pipeline.storage.files import fingerprint, sweep
from ramp_pipeline.storage.ledger import Entry
from ramp_pipeline.storage.project import Project
from ramp_pipeline.storage.tables import DamagedFile, partition_of
from ramp_pipeline.storage.tracking import Tracker

Result = TypeVar("Result")


@dataclass
class Build:
    """A project, a clock and one view of its files. Use `open_build`, which keeps other builds out."""

    project: Project
    until: pd.Timestamp | None = None
    memo: dict[str, Any] = field(default_factory=dict)
    """What several assets read, such as the training set."""

    @cached_property
    def clock(self) -> pd.Timestamp:
        return (self.until or pd.Timestamp.now("UTC")).floor(self.project.config.step)

    @cached_property
    def intake(self) -> Intake:
        intake = take_in(self.project)
        for fault in intake.faults.values():
            raise fault
        return intake

    @cached_property
    def tracker(self) -> Tracker:
        return Tracker(self.project)

    def months(self, kind: Kind) -> list[str]:
        """The months with data up to the clock, less those that the user has excluded."""
        now = pd.DatetimeIndex([self.clock])
        last = (month_of(now) if kind == "weather" else month_of_interval(now))[0]
        skipped = self.project.config.validation.skip_months
        return [month for month in self.intake.months(kind) if month <= last and month not in skipped]

    @cached_property
    def span(self) -> list[str]:
        """Every month from the first to the last that has data up to the clock."""
        months = self.months("power") + self.months("weather")
        return months_between(min(months), max(months)) if months else []


@contextmanager
def open_build(project: Project, until: pd.Timestamp | None = None) -> Iterator[Build]:
    with project.lock("build"):
        drop_unused(project)
        for folder in ("tables", "models", "intake", "ledger"):
            sweep(project.data / folder)
        yield Build(project, until)


@dataclass(frozen=True)
class Partition:
    """What was built for one month or target."""

    name: str
    files: Mapping[str, pd.DataFrame]
    metrics: Mapping[str, float]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class TableAsset:
    """A Parquet table whose partitions are rebuilt only when their key changes."""

    name: str
    key: Callable[[Build, str], Any]
    """All that a partition depends on, but for the settings."""
    settings: Callable[[Build], Mapping[str, Any]]
    make: Callable[[Build, list[str]], Iterable[Partition]]
    by_target: bool = False
    other_tables: tuple[str, ...] = ()
    """Those that it fills beside its own."""

    def stale(self, build: Build, partitions: Iterable[str]) -> dict[str, str]:
        """The partitions that are out of date or damaged, each with its new key."""
        entries, sizes = build.project.ledger(self.name).read(), self._sizes(build)
        settings = self.settings(build)
        keys = {name: fingerprint(self.key(build, name), settings, __version__) for name in partitions}
        return {
            name: key
            for name, key in keys.items()
            if name not in entries or entries[name].key != key or not entries[name].sizes.items() <= sizes.items()
        }

    def refresh(self, build: Build, partitions: Iterable[str]) -> dict[str, Entry]:
        """Build, store and track the stale ones among `partitions`, and return all their entries."""
        partitions, tables, ledger = list(partitions), build.project.tables, build.project.ledger(self.name)
        if keys := self.stale(build, partitions):
            stored = self._sizes(build)
            for made in self.make(build, list(keys)):
                # Forgotten first, so that a kill among the writes leaves the partition stale.
                ledger.forget([made.name])
                sizes = {name: tables.write(name, frame) for name, frame in made.files.items()}
                for name in stored.keys() - sizes.keys():
                    if self._partition_of(name) == made.name:
                        tables.delete(name)
                content = fingerprint(list(made.files), *made.files.values())
                run_id = track(build, self.name, made.name, content, self.settings(build), made.metrics)
                entry = Entry(keys[made.name], content, dict(made.metrics), sizes, list(made.notes), run_id)
                ledger.record({made.name: entry})
        entries = ledger.read()
        return {name: entries[name] for name in partitions}

    def read(self, build: Build, partitions: Iterable[str]) -> dict[str, pd.DataFrame]:
        """The rows of these partitions by farm, in order."""

        def by_farm(files: list[str]) -> dict[str, pd.DataFrame]:
            names: dict[str, list[str]] = {}
            for name in files:
                names.setdefault(partition_of(name)[0], []).append(name)
            return {farm: build.project.tables.read(own) for farm, own in names.items()}

        return self.read_with(build, partitions, by_farm)

    def read_with(self, build: Build, partitions: Iterable[str], read: Callable[[list[str]], Result]) -> Result:
        """What `read` makes of these partitions' files. What is stale or damaged is built first."""
        partitions = list(partitions)
        while True:
            files = [name for entry in self.refresh(build, partitions).values() for name in entry.sizes]
            try:
                return read(files)
            except DamagedFile as damage:
                if build.memo.get(damage.name):
                    raise
                build.memo[damage.name] = "rebuilt"
                build.project.ledger(self.name).forget([self._partition_of(damage.name)])

    def _sizes(self, build: Build) -> dict[str, int]:
        listings = map(build.project.tables.sizes, (self.name, *self.other_tables))
        return {name: size for listing in listings for name, size in listing.items()}

    def _partition_of(self, file: str) -> str:
        return partition_of(file)[0 if self.by_target else 1]


def track(
    build: Build, asset: str, partition: str, data: str, settings: Mapping[str, Any], metrics: Mapping[str, float]
) -> str:
    """Record a built partition in MLflow, with the fingerprint of its data."""
    tags = {"asset": asset, "partition": partition, "data_fingerprint": data}
    return build.tracker.log_run(f"{asset} {partition}", tags, settings, metrics)
