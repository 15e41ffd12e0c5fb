"""Empty the outbox, in order, with back-off."""

import logging
import time
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from filelock import FileLock, Timeout

from ramp_pipeline.alerts.announcer import Alarm, open_announcer
from ramp_pipeline.alerts.channels import send
from ramp_pipeline.alerts.outbox import Outbox, Waiting, alerts_folder, aside, open_outbox
from ramp_pipeline.alerts.routing import escalates_at
from ramp_pipeline.config.delivery_settings import Delivery
from ramp_pipeline.errors import NotDelivered, Refused

log = logging.getLogger(__name__)
_MAX_DOUBLINGS = 16
_TOLD_AFTER = 5  # failures in a row, after which the other channels hear of it
_LONGEST_PAUSE_S = 86_400


def deliver(root: Path, settings: Delivery, now: datetime) -> None:
    """Send what is due. A channel that another process is serving is left to it."""
    for channel in settings.labels:
        with suppress(Timeout), FileLock(alerts_folder(root) / f"{channel}.lock", blocking=False):
            _drain(root, settings, channel, now)


def undelivered(root: Path, settings: Delivery) -> dict[str, str]:
    """For each channel that is failing, or has refused notices: how many, and why."""
    with open_outbox(root) as outbox:
        return {
            queue: f"{outbox.count_waiting(queue)} waiting: {first.error}"
            for channel in settings.labels
            for queue in (channel, aside(channel))
            if (first := outbox.next_for(queue)) and first.error
        }


def retry(root: Path, channel: str) -> int:
    """Make all that waits for a channel due at once, with what it had refused. Returns how many notices those are."""
    with open_outbox(root) as outbox:
        outbox.remember(f"pause/{channel}", "")
        return outbox.move(channel, channel) + outbox.move(aside(channel), channel)


def _drain(root: Path, settings: Delivery, channel: str, now: datetime) -> None:
    deadline, alarm = time.monotonic() + settings.timeout.total_seconds(), f"failure/delivering to {channel}"
    while channel == "file" or time.monotonic() < deadline:
        with open_outbox(root) as outbox:
            notice = _next_due(outbox, settings, channel, now)
        if not notice:
            return
        try:
            send(channel, notice, settings, root)
        except NotDelivered as fault:
            with open_outbox(root) as outbox:
                outbox.mark_failed(channel, notice.sequence, now, str(fault))
                if isinstance(fault, Refused):
                    log.warning("Notice %d is set aside for `ramp alerts retry`: %s", notice.sequence, fault)
                    outbox.move(channel, aside(channel), notice.sequence)
                    continue
                if fault.retry_after_s:
                    pause = timedelta(seconds=min(fault.retry_after_s, _LONGEST_PAUSE_S))
                    outbox.remember(f"pause/{channel}", (now + pause).isoformat())
            log.warning("Alerts are waiting for the %s, and will be sent again: %s", channel, fault)
            if notice.failures + 1 >= _TOLD_AFTER:
                with open_announcer(root) as announcer:
                    announcer.raise_once(alarm, now, Alarm(text=f"Notices do not reach '{channel}': {fault}."))
            return
        with open_announcer(root) as announcer:
            announcer.outbox.mark_sent(channel, notice.sequence)
            announcer.recover(alarm, now, f"Notices reach '{channel}' again.")


def _next_due(outbox: Outbox, settings: Delivery, channel: str, now: datetime) -> Waiting | None:
    if (pause := outbox.recall(f"pause/{channel}")) and now < datetime.fromisoformat(pause):
        return None
    patience = (own := settings.channel(channel)) and own.unacknowledged_after
    while (notice := outbox.next_for(channel)) and _is_due(notice, settings, now):
        due = escalates_at(notice.content, outbox.around(notice.sequence), patience) if patience else now
        if due:
            return notice if due <= now else None
        outbox.mark_sent(channel, notice.sequence)
    return None


def _is_due(notice: Waiting, settings: Delivery, now: datetime) -> bool:
    if not notice.failed_at:
        return True
    failed_at = datetime.fromisoformat(notice.failed_at)
    wait = min(settings.retry_after * 2 ** min(notice.failures - 1, _MAX_DOUBLINGS), settings.max_retry_after)
    # A clock that was put back must not prolong the wait.
    return not failed_at <= now < failed_at + wait
