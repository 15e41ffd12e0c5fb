"""Turn the failures of a live step into notices."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import pandas as pd

from ramp_pipeline.alerts.announcer import Alarm, open_announcer, read_state
from ramp_pipeline.alerts.monitoring import reason, report_failure_or_recovery
from ramp_pipeline.alerts.sending import deliver
from ramp_pipeline.config import Config
from ramp_pipeline.errors import RampError
from ramp_pipeline.storage.project import CONFIG_FILE

log = logging.getLogger(__name__)


@dataclass
class Attempts:
    """Runs the parts of a live step that may fail without stopping it, each under `with attempt("subject"):`.

    The failures and recoveries are announced together, by `announce` or on leaving the outer `with` block.
    """

    root: Path
    config: Config
    time: pd.Timestamp
    _faults: dict[str, str | None] = field(default_factory=dict)

    @contextmanager
    def __call__(self, subject: str) -> Iterator[None]:
        """Note whether the block fails, and swallow its error. `subject` names the work, such as "archiving"."""
        try:
            yield
        except Exception as error:
            log.warning("%s failed. %s", subject.capitalize(), reason(error))
            self._faults[subject] = reason(error)
        else:
            self._faults[subject] = None

    def announce(self) -> None:
        """Announce each new failure, and each recovery."""
        faults = self._faults
        self._faults = {}
        try:
            open_alarms = read_state(self.root).alarms if faults else {}
        except (RampError, OSError) as error:
            log.warning("The step's outcome could not be sent as a notice. %s", error)
            return
        for subject, fault in faults.items():
            if fault or f"failure/{subject}" in open_alarms:
                report_failure_or_recovery(self.root, self.config, subject, self.time, fault)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.announce()


@contextmanager
def failure_is_alert(root: Path, config: Config | None, time: pd.Timestamp | None) -> Iterator[None]:
    """Announce an error in the block as a failed forecast, and raise it again. Outside a project, only raise it."""
    try:
        yield
    except Exception as error:
        try:
            if (root / CONFIG_FILE).exists() or (root / "data" / "format.json").exists():
                _report_failure(root, config, time, error)
        except (RampError, OSError) as notice_error:
            log.warning("The failure could not be sent as an alert. %s", notice_error)
        raise


def _report_failure(root: Path, config: Config | None, time: pd.Timestamp | None, error: Exception) -> None:
    """Raise the alarm `failure`, unless a later forecast has already gone out, and deliver it."""
    now = pd.Timestamp.now("UTC").floor("s")
    time = time or now
    with open_announcer(root, config) as announcer:
        if not announcer.state.issued or time >= announcer.state.issued:
            text = f"The forecast failed at {announcer.local(time)}, so no alert does not mean no ramp. "
            announcer.raise_once("failure", time, Alarm(text=text + reason(error)))
    deliver(root, announcer.state.delivery, now)
