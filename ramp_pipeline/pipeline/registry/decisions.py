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
    """One line of the log: what was decided about a model version, when and why."""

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
    """The file `data/promotions.jsonl`, which has one decision to a line, the oldest first."""

    def __init__(self, data: Path) -> None:
        self._path = data / "promotions.jsonl"

    def _lines(self) -> list[str]:
        return self._path.read_text(encoding="utf-8", errors="replace").splitlines() if self._path.exists() else []

    def read(self) -> list[Decision]:
        """Return every decision. A damaged line is skipped, but stays in the file."""
        decisions = []
        for line in self._lines():
            try:
                decisions.append(Decision(**json.loads(line)))
            except (ValueError, TypeError):
                continue
        return decisions

    def add(self, decision: Decision) -> None:
        """Append a decision. The whole file is replaced, so that a kill cannot leave half a line."""
        with lock(self._path.parent, "champion"), atomic(self._path) as scratch:
            scratch.write_text("\n".join([*self._lines(), json.dumps(asdict(decision)), ""]), encoding="utf-8")

    def _champion_changes(self) -> list[Decision]:
        return [entry for entry in self.read() if entry.decision in (PROMOTED, ROLLED_BACK)]

    def champions(self) -> list[Decision]:
        """Return the decision that made the champion, then those of the versions that rollbacks would restore."""
        champions: list[Decision] = []
        for change in self._champion_changes():
            if change.decision == ROLLED_BACK:
                # Forget the champions that came after the restored one, so that a second rollback goes further back.
                while champions and champions[0].run_id != change.run_id:
                    del champions[0]
            others = [entry for entry in champions if entry.run_id != change.run_id]
            champions = [change, *others]
        return champions

    def serving_at(self, time: pd.Timestamp) -> Decision | None:
        """Return the decision that made the champion of that time, or None if there was none yet."""
        for change in reversed(self._champion_changes()):
            if pd.Timestamp(change.time) <= time:
                return change
        return None
