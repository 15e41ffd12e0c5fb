"""Announce when a piece of work fails, and when it works again."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from ramp_pipeline.alerts.announcer import Alarm, open_announcer
from ramp_pipeline.alerts.sending import deliver
from ramp_pipeline.config import Config
from ramp_pipeline.errors import RampError

log = logging.getLogger(__name__)
_MAX_REASON = 500


def reason(error: Exception) -> str:
    """Return an error's message, shortened for a notice. An unexpected error's type is named too."""
    text = str(error) if isinstance(error, RampError) else f"{type(error).__name__}: {error}"
    return text[:_MAX_REASON]


@contextmanager
def watched(
    root: Path, config: Config | None, subject: str, time: pd.Timestamp, is_vital: bool = False
) -> Iterator[None]:
    """Run a block, and raise the alarm `failure/SUBJECT` if it fails, or clear that alarm if it succeeds.

    `subject` names the work, such as "archiving". An exception from the block is suppressed unless `is_vital`.
    """
    try:
        yield
    except Exception as error:
        log.warning("%s failed. %s", subject.capitalize(), reason(error))
        report_failure_or_recovery(root, config, subject, time, reason(error))
        if is_vital:
            raise
    else:
        report_failure_or_recovery(root, config, subject, time, None)


def report_failure_or_recovery(
    root: Path, config: Config | None, subject: str, time: pd.Timestamp, fault: str | None
) -> None:
    """Raise the alarm `failure/SUBJECT` with the text `fault`, or clear it if `fault` is None.

    If that changes the alarm, the notice is delivered at once. If the outbox cannot be used, a warning is logged.
    """
    name = f"failure/{subject}"
    work = subject[0].upper() + subject[1:]
    try:
        with open_announcer(root, config) as announcer:
            was_failing = name in announcer.state.alarms
            if fault:
                announcer.raise_once(name, time, Alarm(text=f"{work} failed at {announcer.local(time)}. {fault}"))
            else:
                announcer.recover(name, time, f"{work} works again, as of {announcer.local(time)}.")
        if was_failing != bool(fault):
            deliver(root, announcer.state.delivery, pd.Timestamp.now("UTC"))
    except (RampError, OSError) as error:
        log.warning("That could not be sent as a notice. %s", error)
