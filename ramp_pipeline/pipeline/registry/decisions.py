"""The log of promotion decisions, which also says which version served when."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ramp_pipeline.storage.files import atomic
from ramp_pipeline.storage.locks import lock
from ramp_pipeline.storage.tables import FORMAT_VERSION

PROMOTED, ROLLED_BACK, HELD_BACK = "promoted", "rolled back", "held back"


@dataclass(frozen=True)
class Decision:
    time: str
    """The run's clock, in ISO 8601."""
    version: int
    run_id: str
    decision: str
    """`promoted` and `rolled back` make the version champion.

    The others are `passed`, `refused`, `waiting`, `held back` and `superseded`.
    """
    reason: str
    figures: dict[str, Any] = field(default_factory=dict)
    format_version: int = FORMAT_VERSION


class DecisionLog:
    """`data/promotions.jsonl`, oldest first."""

    def __init__(self, data: Path) -> None:
        self._path = data / "promotions.jsonl"

    def _lines(self) -> list[str]:
        return self._path.read_text(encoding="utf-8", errors="replace").splitlines() if self._path.exists() else []

    def read(self) -> list[Decision]:
        """A damaged line is passed over, but stays in the file."""
        found = []
        for line in self._lines():
            try:
                found.append(Decision(**json.loads(line)))
            except (ValueError, TypeError):
                continue
        return found

    def add(self, decision: Decision) -> None:
        with lock(self._path.parent, "champion"), atomic(self._path) as scratch:
            scratch.write_text("\n".join([*self._lines(), json.dumps(asdict(decision)), ""]), encoding="utf-8")

    def _changes(self) -> list[Decision]:
        return [entry for entry in self.read() if entry.decision in (PROMOTED, ROLLED_BACK)]

    def champions(self) -> list[Decision]:
        """The champion, then those that successive rollbacks would restore."""
        line: list[Decision] = []
        for change in self._changes():
            while change.decision == ROLLED_BACK and line and line.pop(0).run_id != change.run_id:
                pass
            line = [change, *(entry for entry in line if entry.run_id != change.run_id)]
        return line

    def serving_at(self, time: pd.Timestamp) -> Decision | None:
        return next((change for change in reversed(self._changes()) if pd.Timestamp(change.time) <= time), None)
