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
    """What was built for one month or target, before it is stored."""

    name: str
    files: Mapping[str, pd.DataFrame]
    """The rows of each file, by its name in the table store."""
    metrics: Mapping[str, float]
    notes: tuple[str, ...] = ()


def _read_and_apply(work: Callable[[pd.DataFrame], Result], tables: Tables, files: list[str]) -> Result:
    return work(tables.read(files))


@dataclass(frozen=True)
class TableAsset:
    """A Parquet table whose partitions are rebuilt only when their key changes.

    A partition's key is a fingerprint of three things: its inputs, the asset's settings and the asset's code.
    """

    name: str
    key: Callable[[Build, str], Any]
    """Returns what identifies a partition's inputs: all that it depends on, except the settings and the code."""
    settings: Callable[[Config], Mapping[str, Any]]
    """Returns the settings that shape the table."""
    make: Callable[[Build, list[str]], Iterable[Partition]]
    """Computes the named partitions."""
    by_target: bool = False
    """Whether the partitions are targets. Otherwise they are months."""
    other_tables: tuple[str, ...] = ()
    """The names of any further tables that `make` writes files to."""
    contenders: Callable[[Config], Iterable[Config]] = lambda config: [config]
    """Returns the settings of each method that `make` may run. A backtest runs several."""

    def code(self, config: Config) -> str:
        """Return the fingerprint of the code that computes this table."""
        return code_fingerprint(self.name, *self.contenders(config))

    def stale(self, build: Build, partitions: Iterable[str]) -> dict[str, str]:
        """Return the new key of each of these partitions that is missing, out of date or damaged."""
        entries = build.project.ledger(self.name).read()
        stored_sizes = self._file_sizes(build.project.tables)
        settings = self.settings(build.config)
        code = self.code(build.config)

        def is_current(partition: str, key: str) -> bool:
            entry = entries.get(partition)
            return entry is not None and entry.key == key and entry.sizes.items() <= stored_sizes.items()

        keys = {partition: fingerprint(self.key(build, partition), settings, code) for partition in partitions}
        return {partition: key for partition, key in keys.items() if not is_current(partition, key)}

    def refresh(self, build: Build, partitions: Iterable[str]) -> dict[str, Entry]:
        """Build the stale ones among `partitions`, and return the ledger's entries for all of them."""
        partitions = list(partitions)
        new_keys = self.stale(build, partitions)
        if new_keys:
            self._rebuild(build, new_keys)
        entries = build.project.ledger(self.name).read()
        return {partition: entries[partition] for partition in partitions}

    def _rebuild(self, build: Build, new_keys: Mapping[str, str]) -> None:
        """Compute these partitions, replace their files, log them to MLflow, and record them under their new keys."""
        tables = build.project.tables
        ledger = build.project.ledger(self.name)
        settings = self.settings(build.config)
        old_files = defaultdict(set)
        for file in self._file_sizes(tables):
            old_files[self._partition_of(file)].add(file)
        still_recorded = ledger.read().keys() & new_keys.keys()

        with ledger.recording() as record:
            for partition in self.make(build, list(new_keys)):
                # The old entry goes first, so that a kill among the writes leaves the partition stale. Targets go
                # all at once, since a large fleet would otherwise rewrite the ledger for each.
                if partition.name in still_recorded:
                    forgotten = still_recorded if self.by_target else {partition.name}
                    ledger.forget(forgotten)
                    still_recorded = still_recorded - forgotten
                sizes = {file: tables.write(file, rows) for file, rows in partition.files.items()}
                for file in old_files[partition.name] - sizes.keys():
                    tables.delete(file)
                content = fingerprint(list(partition.files), *partition.files.values())
                run_id = build.tracker.log_partition(self.name, partition.name, content, settings, partition.metrics)
                entry = Entry(
                    key=new_keys[partition.name],
                    fingerprint=content,
                    metrics=dict(partition.metrics),
                    sizes=sizes,
                    notes=list(partition.notes),
                    mlflow_run_id=run_id,
                )
                record(partition.name, entry)

    def read(self, build: Build, partitions: Iterable[str]) -> dict[str, pd.DataFrame]:
        """Return each farm's rows of these partitions, in the partitions' order. Stale ones are built first."""
        return self.for_each_farm(build, partitions, lambda rows: rows, is_spread=False)

    def for_each_farm(
        self, build: Build, partitions: Iterable[str], work: Callable[[pd.DataFrame], Result], is_spread: bool = True
    ) -> dict[str, Result]:
        """Apply `work` to each farm's rows of these partitions, and return the results by farm.

        With `is_spread`, a Dask cluster's workers do it, if the project has a cluster that can read the tables.
        """
        tables = build.project.tables

        def read(files: list[str]) -> dict[str, Result]:
            tasks = {
                farm: partial(_read_and_apply, work, tables, farm_files) for farm, farm_files in by_farm(files).items()
            }
            if is_spread and tables.is_shared and build.config.services.dask:
                return dict(zip(tasks, run_all(build.config, tasks.values(), len(tasks)), strict=True))
            return {farm: task() for farm, task in tasks.items()}

        return self.read_with(build, partitions, read)

    def read_with(self, build: Build, partitions: Iterable[str], read: Callable[[list[str]], Result]) -> Result:
        """Call `read` with the names of these partitions' files, and return its result.

        Stale partitions are built first. If `read` finds a damaged file, its partition is rebuilt, once.
        """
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

    def _file_sizes(self, tables: Tables) -> dict[str, int]:
        """Return the bytes in each stored file of this asset."""
        sizes: dict[str, int] = {}
        for table in (self.name, *self.other_tables):
            sizes |= tables.sizes(table)
        return sizes

    def _partition_of(self, file: str) -> str:
        target, month = partition_of(file)
        return target if self.by_target else month
