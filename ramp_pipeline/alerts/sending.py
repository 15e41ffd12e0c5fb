"""Empty the outbox, in order, with back-off."""

import logging
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from ramp_pipeline.alerts.channels import CHANNELS
from ramp_pipeline.alerts.outbox import Waiting, alerts_folder, open_outbox
from ramp_pipeline.config.delivery_settings import Delivery
from ramp_pipeline.errors import NotDelivered

log = logging.getLogger(__name__)
_MAX_DOUBLINGS = 16


def deliver(root: Path, settings: Delivery, now: datetime) -> None:
    """Send what is due. A channel that another process is serving is left to it."""
    for channel in settings.channels:
        with suppress(Timeout), FileLock(alerts_folder(root) / f"{channel}.lock", blocking=False):
            _drain(root, settings, channel, now)


def undelivered(root: Path, settings: Delivery) -> dict[str, str]:
    """For each channel that is failing: how much waits, and why."""
    with open_outbox(root) as outbox:
        return {
            channel: f"{outbox.count_waiting(channel)} waiting: {first.error}"
            for channel in settings.channels
            if (first := outbox.next_for(channel)) and first.error
        }


def _drain(root: Path, settings: Delivery, channel: str, now: datetime) -> None:
    deadline = time.monotonic() + settings.timeout.total_seconds()
    while channel == "file" or time.monotonic() < deadline:
        with open_outbox(root) as outbox:
            notice = outbox.next_for(channel)
        if not (notice and _is_due(notice, settings, now)):
            return
        try:
            CHANNELS[channel](notice, settings, root)
        except NotDelivered as fault:
            log.warning("Alerts are waiting for the %s, and will be sent again: %s", channel, fault)
            with open_outbox(root) as outbox:
                outbox.mark_failed(channel, notice.sequence, now, str(fault))
            return
        with open_outbox(root) as outbox:
            outbox.mark_sent(channel, notice.sequence)


def _is_due(notice: Waiting, settings: Delivery, now: datetime) -> bool:
    if not notice.failed_at:
        return True
    failed_at = datetime.fromisoformat(notice.failed_at)
    wait = min(settings.retry_after * 2 ** min(notice.failures - 1, _MAX_DOUBLINGS), settings.max_retry_after)
    # A clock that was put back must not prolong the wait.
    return not failed_at <= now < failed_at + wait
