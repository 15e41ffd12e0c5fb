"""What each partition of an asset was last built from, so that unchanged ones are skipped."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from ramp_pipeline.storage.files import read_json, write_json

_WRITING_SHARE = 0.02


@dataclass(frozen=True)
class Entry:
    key: str
    """The fingerprint of the inputs and settings."""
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

    def read(self) -> dict[str, Entry]:
        """What was built into other stores has no key, and so is stale."""
        return {
            partition: entry if entry.stores == self.stores else replace(entry, key="")
            for partition, entry in ((name, Entry(**saved)) for name, saved in read_json(self.path).items())
        }

    def record(self, entries: Mapping[str, Entry]) -> None:
        self._write(self.read() | {name: replace(entry, stores=self.stores) for name, entry in entries.items()})

    @contextmanager
    def recording(self) -> Iterator[Callable[[str, Entry], None]]:
        """Record entries as they come, but spend little of the time on it, however long the ledger grows."""
        waiting: dict[str, Entry] = {}
        due = 0.0

        def record(partition: str, entry: Entry) -> None:
            nonlocal due
            waiting[partition] = entry
            if (began := time.monotonic()) >= due:
                self.record(waiting)
                waiting.clear()
                due = began + (time.monotonic() - began) / _WRITING_SHARE

        try:
            yield record
        finally:
            if waiting:
                self.record(waiting)

    def forget(self, partitions: Iterable[str]) -> None:
        entries, gone = self.read(), set(partitions)
        if gone & entries.keys():
            self._write({partition: entry for partition, entry in entries.items() if partition not in gone})

    def _write(self, entries: Mapping[str, Entry]) -> None:
        write_json(self.path, {partition: vars(entries[partition]) for partition in sorted(entries)})
