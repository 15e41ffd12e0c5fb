"""Work whose failure is told once, and whose recovery too."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from ramp_pipeline.alerts.desk import Trouble, open_desk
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
        with open_desk(root, config) as desk:
            name, start = f"failure/{subject}", subject[0].upper() + subject[1:]
            is_news = (name in desk.state.troubles) != bool(fault)
            if fault:
                desk.raise_once(name, time, Trouble(text=f"{start} failed at {desk.local(time)}. {fault}"))
            else:
                desk.recover(name, time, f"{start} works again, as of {desk.local(time)}.")
        if is_news:
            deliver(root, desk.state.delivery, pd.Timestamp.now("UTC"))
    except (RampError, OSError) as error:
        log.warning("That could not be sent as a notice. %s", error)
