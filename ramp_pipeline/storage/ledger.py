"""What each partition of an asset was last built from, so that unchanged ones are skipped."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from ramp_pipeline.storage.files import read_json, write_json

_WRITING_SHARE = 0.02
"""The share of a build's time that may go to rewriting the ledger."""


@dataclass(frozen=True)
class Entry:
    """What one partition was built from, and what came of it. The fields' names are stored."""

    key: str
    """The fingerprint of the inputs, the settings and the code. An empty one matches nothing, and so is stale."""
    fingerprint: str = ""
    """The fingerprint of the result."""
    metrics: dict[str, float] = field(default_factory=dict)
    sizes: dict[str, int] = field(default_factory=dict)
    """The bytes in each stored file, to notice one that is lost or cut short."""
    notes: list[str] = field(default_factory=list)
    mlflow_run_id: str = ""
    stores: str = ""
    """The fingerprint of the servers that it went to. Empty for the embedded stores."""


@dataclass(frozen=True)
class Ledger:
    """One asset's entries. Losing it costs only a rebuild. Writers hold the project's build lock."""

    path: Path
    stores: str = ""
    """The fingerprint of the servers that the project uses now."""

    def read(self) -> dict[str, Entry]:
        """Return each partition's entry. One that was built into other servers loses its key, and so is stale."""
        entries = {partition: Entry(**saved) for partition, saved in read_json(self.path).items()}
        return {
            partition: entry if entry.stores == self.stores else replace(entry, key="")
            for partition, entry in entries.items()
        }

    def record(self, entries: Mapping[str, Entry]) -> None:
        """Add or replace the entries of these partitions."""
        self._write(self.read() | {name: replace(entry, stores=self.stores) for name, entry in entries.items()})

    @contextmanager
    def recording(self) -> Iterator[Callable[[str, Entry], None]]:
        """Yield a function that records one partition's entry.

        Each write replaces the whole file, so entries are gathered for a while, and the rest are written on exit.
        """
        waiting: dict[str, Entry] = {}
        next_write = 0.0

        def record(partition: str, entry: Entry) -> None:
            nonlocal next_write
            waiting[partition] = entry
            began = time.monotonic()
            if began >= next_write:
                self.record(waiting)
                waiting.clear()
                next_write = began + (time.monotonic() - began) / _WRITING_SHARE

        try:
            yield record
        finally:
            if waiting:
                self.record(waiting)

    def mark_stale(self, partitions: Iterable[str]) -> None:
        """Clear the keys of these partitions, so that they are built again. Until then their files can be read."""
        entries = self.read()
        self.record({name: replace(entries[name], key="") for name in partitions if name in entries})

    def forget(self, partitions: Iterable[str]) -> None:
        """Remove the entries of these partitions."""
        entries = self.read()
        gone = set(partitions)
        if gone & entries.keys():
            self._write({partition: entry for partition, entry in entries.items() if partition not in gone})

    def _write(self, entries: Mapping[str, Entry]) -> None:
        write_json(self.path, {partition: vars(entries[partition]) for partition in sorted(entries)})
