"""Empty the outbox, in order, with back-off."""

import logging
import time
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from filelock import FileLock, Timeout

from ramp_pipeline.alerts.announcer import Alarm, Announcer, open_announcer
from ramp_pipeline.alerts.channels import send
from ramp_pipeline.alerts.channels.mail import PartlyDelivered
from ramp_pipeline.alerts.endings import DELIVERING
from ramp_pipeline.alerts.escalation import next_escalated
from ramp_pipeline.alerts.outbox import Outbox, Waiting, alerts_folder, aside, open_outbox
from ramp_pipeline.alerts.routing import CLOSINGS, subject_of
from ramp_pipeline.config.delivery_settings import Delivery
from ramp_pipeline.errors import NotDelivered, Refused

log = logging.getLogger(__name__)
_MAX_DOUBLINGS = 16
_TOLD_AFTER = 5  # failures in a row, after which the other channels hear of it
_LONGEST_PAUSE_S = 86_400


def deliver(root: Path, settings: Delivery, now: datetime) -> None:
    """Send what is due. A channel that another process is serving is left to it."""
    with open_announcer(root) as announcer:
        announcer.unshelve_expired(now)
        removed = [each for label, each in announcer.state.pagers.items() if label not in settings.labels]
    # A PagerDuty channel that was removed still has its incidents resolved.
    settings = settings.model_copy(update={"channels": (*settings.channels, *removed)})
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
            if (first := outbox.first_failed(queue))
        }


def retry(root: Path, channel: str) -> int:
    """Make all that waits for a channel due at once, with what it had refused. Returns how many notices those are."""
    with open_outbox(root) as outbox:
        outbox.remember(f"pause/{channel}", "")
        return outbox.move(channel, channel) + outbox.move(aside(channel), channel)


def _drain(root: Path, settings: Delivery, channel: str, now: datetime) -> None:
    deadline, alarm = time.monotonic() + settings.timeout.total_seconds(), DELIVERING + channel
    while channel == "file" or time.monotonic() < deadline:
        with open_outbox(root) as outbox:
            if not (notice := _next_due(outbox, settings, channel, now)):
                return
            notice = replace(notice, reached=outbox.reached(channel, notice.id))
        try:
            send(channel, notice, settings, root)
        except NotDelivered as fault:
            with open_outbox(root) as outbox:
                outbox.mark_failed(channel, notice.sequence, now, str(fault))
                if isinstance(fault, PartlyDelivered):
                    outbox.mark_reached(channel, notice.id, fault.reached)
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
                    _report_failing(announcer, channel, str(fault), now)
            return
        with open_announcer(root) as announcer:
            announcer.outbox.mark_sent(channel, notice.sequence)
            _drop_refused(announcer.outbox, settings, channel, notice)
            announcer.recover(alarm, now, f"Notices reach '{channel}' again.")


def _report_failing(announcer: Announcer, channel: str, fault: str, now: datetime) -> None:
    state = announcer.state
    if channel in state.pagers and channel not in state.delivery.labels:
        log.warning("The removed channel '%s' cannot be reached. Resolve its incidents in PagerDuty.", channel)
        for waiting in announcer.outbox.waiting_for(channel):
            announcer.outbox.mark_sent(channel, waiting.sequence)
        return
    text = f"Notices do not reach '{channel}': {fault}. They wait, and forecasts go on. "
    text += f"Check the channel, and then run `ramp alerts retry {channel}`."
    announcer.raise_once(DELIVERING + channel, now, Alarm(text=text))


def _drop_refused(outbox: Outbox, settings: Delivery, channel: str, sent: Waiting) -> None:
    """A retry of a trigger that was set aside would open its incident again, after its only resolve."""
    if sent.content["action"] in CLOSINGS and settings.channel(channel) in settings.pagers:
        for refused in outbox.waiting_for(aside(channel)):
            if refused.sequence < sent.sequence and subject_of(refused.content) == subject_of(sent.content):
                outbox.mark_sent(aside(channel), refused.sequence)


def _next_due(outbox: Outbox, settings: Delivery, channel: str, now: datetime) -> Waiting | None:
    if (pause := outbox.recall(f"pause/{channel}")) and now < datetime.fromisoformat(pause):
        return None
    patience = (own := settings.channel(channel)) and own.unacknowledged_after
    if patience and not all(_is_due(each, settings, now) for each in outbox.waiting_for(channel)):
        return None
    notice = next_escalated(outbox, channel, patience, now) if patience else outbox.next_for(channel)
    return notice if notice and _is_due(notice, settings, now) else None


def _is_due(notice: Waiting, settings: Delivery, now: datetime) -> bool:
    if not notice.failed_at:
        return True
    failed_at = datetime.fromisoformat(notice.failed_at)
    wait = min(settings.retry_after * 2 ** min(notice.failures - 1, _MAX_DOUBLINGS), settings.max_retry_after)
    # A clock that was put back must not prolong the wait.
    return not failed_at <= now < failed_at + wait
