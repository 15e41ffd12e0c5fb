"""Work whose failure is told once, and whose recovery too."""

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
    return (str(error) if isinstance(error, RampError) else f"{type(error).__name__}: {error}")[:_MAX_REASON]


@contextmanager
def watched(
    root: Path, config: Config | None, subject: str, time: pd.Timestamp, is_vital: bool = False
) -> Iterator[None]:
    """`subject` is what is done, such as "archiving". Unless it `is_vital`, its failure stops nothing else."""
    try:
        yield
    except Exception as error:
        log.warning("%s failed. %s", subject.capitalize(), reason(error))
        tell_of(root, config, subject, time, reason(error))
        if is_vital:
            raise
    else:
        tell_of(root, config, subject, time, None)


def tell_of(root: Path, config: Config | None, subject: str, time: pd.Timestamp, fault: str | None) -> None:
    try:
        with open_announcer(root, config) as announcer:
            name, start = f"failure/{subject}", subject[0].upper() + subject[1:]
            is_news = (name in announcer.state.alarms) != bool(fault)
            if fault:
                announcer.raise_once(name, time, Alarm(text=f"{start} failed at {announcer.local(time)}. {fault}"))
            else:
                announcer.recover(name, time, f"{start} works again, as of {announcer.local(time)}.")
        if is_news:
            deliver(root, announcer.state.delivery, pd.Timestamp.now("UTC"))
    except (RampError, OSError) as error:
        log.warning("That could not be sent as a notice. %s", error)
