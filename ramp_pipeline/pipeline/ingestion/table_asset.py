"""A table that is stored by partition, and rebuilt only where its inputs, settings or code have changed."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import pandas as pd

from ramp_pipeline.chain.workers import run_all
from ramp_pipeline.config import Config
from ramp_pipeline.pipeline.ingestion.asset_code import code_fingerprint
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.storage.files import fingerprint
from ramp_pipeline.storage.ledger import Entry
from ramp_pipeline.storage.tables import DamagedFile, Tables, by_farm, partition_of

Result = TypeVar("Result")


@dataclass(frozen=True)
class Partition:
    """What was built for one month or target."""

    name: str
    files: Mapping[str, pd.DataFrame]
    metrics: Mapping[str, float]
    notes: tuple[str, ...] = ()


def _on_rows(work: Callable[[pd.DataFrame], Result], tables: Tables, files: list[str]) -> Result:
    return work(tables.read(files))


@dataclass(frozen=True)
class TableAsset:
    """A Parquet table whose partitions are rebuilt only when their key changes."""

    name: str
    key: Callable[[Build, str], Any]
    """All that a partition depends on, but for the settings and the code."""
    settings: Callable[[Config], Mapping[str, Any]]
    make: Callable[[Build, list[str]], Iterable[Partition]]
    by_target: bool = False
    other_tables: tuple[str, ...] = ()
    """Those that it fills beside its own."""
    contenders: Callable[[Config], Iterable[Config]] = lambda config: [config]
    """The settings of each method that it may run."""

    def code(self, config: Config) -> str:
        return code_fingerprint(self.name, *self.contenders(config))

    def stale(self, build: Build, partitions: Iterable[str]) -> dict[str, str]:
        """The partitions that are out of date or damaged, each with its new key."""
        entries, sizes = build.project.ledger(self.name).read(), self._sizes(build.project.tables)
        settings, code = self.settings(build.config), self.code(build.config)
        keys = {name: fingerprint(self.key(build, name), settings, code) for name in partitions}
        return {
            name: key
            for name, key in keys.items()
            if name not in entries or entries[name].key != key or not entries[name].sizes.items() <= sizes.items()
        }

    def refresh(self, build: Build, partitions: Iterable[str]) -> dict[str, Entry]:
        """Build, store and track the stale ones among `partitions`, and return all their entries."""
        partitions, tables, ledger = list(partitions), build.project.tables, build.project.ledger(self.name)
        if keys := self.stale(build, partitions):
            stored, settings = defaultdict(set), self.settings(build.config)
            for name in self._sizes(tables):
                stored[self._partition_of(name)].add(name)
            known = set(ledger.read())
            with ledger.recording() as record:
                for made in self.make(build, list(keys)):
                    if made.name in known:  # forgotten first, so that a kill among the writes leaves it stale
                        ledger.forget(gone := known & keys.keys() if self.by_target else {made.name})
                        known.difference_update(gone)
                    sizes = {name: tables.write(name, frame) for name, frame in made.files.items()}
                    for name in stored[made.name] - sizes.keys():
                        tables.delete(name)
                    content = fingerprint(list(made.files), *made.files.values())
                    run_id = build.tracker.log_partition(self.name, made.name, content, settings, made.metrics)
                    record(
                        made.name, Entry(keys[made.name], content, dict(made.metrics), sizes, list(made.notes), run_id)
                    )
        entries = ledger.read()
        return {name: entries[name] for name in partitions}

    def read(self, build: Build, partitions: Iterable[str]) -> dict[str, pd.DataFrame]:
        """The rows of these partitions by farm, in order."""
        return self.for_each_farm(build, partitions, lambda rows: rows, is_spread=False)

    def for_each_farm(
        self, build: Build, partitions: Iterable[str], work: Callable[[pd.DataFrame], Result], is_spread: bool = True
    ) -> dict[str, Result]:
        """What `work` makes of each farm's rows. A cluster's workers do it, if they can read the tables."""
        tables = build.project.tables

        def read(files: list[str]) -> dict[str, Result]:
            tasks = {farm: partial(_on_rows, work, tables, own) for farm, own in by_farm(files).items()}
            if is_spread and tables.is_shared and build.config.services.dask:
                return dict(zip(tasks, run_all(build.config, tasks.values(), len(tasks)), strict=True))
            return {farm: task() for farm, task in tasks.items()}

        return self.read_with(build, partitions, read)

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

    def _sizes(self, tables: Tables) -> dict[str, int]:
        listings = map(tables.sizes, (self.name, *self.other_tables))
        return {name: size for listing in listings for name, size in listing.items()}

    def _partition_of(self, file: str) -> str:
        return partition_of(file)[0 if self.by_target else 1]
