"""Deliver the notices in the outbox, in order, retrying failures with exponential back-off."""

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
from ramp_pipeline.alerts.outbox import Outbox, Waiting, alerts_folder, open_outbox, refused_queue
from ramp_pipeline.alerts.routing import CLOSINGS, subject_of
from ramp_pipeline.config.delivery_settings import Delivery
from ramp_pipeline.errors import NotDelivered, Refused

log = logging.getLogger(__name__)
_MAX_DOUBLINGS = 16
# After this many failures in a row, an alarm tells the other channels that this one is failing.
_FAILURES_BEFORE_ALARM = 5
_LONGEST_PAUSE_S = 86_400


def deliver(root: Path, settings: Delivery, now: datetime) -> None:
    """Send every notice that is due at `now`. A channel that another process is already sending to is skipped."""
    with open_announcer(root) as announcer:
        announcer.unshelve_expired(now)
        removed = [pager for label, pager in announcer.state.pagers.items() if label not in settings.labels]
    # A PagerDuty channel that was removed still has its incidents resolved.
    settings = settings.model_copy(update={"channels": (*settings.channels, *removed)})
    for channel in settings.labels:
        with suppress(Timeout), FileLock(alerts_folder(root) / f"{channel}.lock", blocking=False):
            _drain(root, settings, channel, now)


def undelivered(root: Path, settings: Delivery) -> dict[str, str]:
    """Return, for each queue with a failed or refused notice, a line that says how many notices wait, and why."""
    faults = {}
    with open_outbox(root) as outbox:
        for channel in settings.labels:
            for queue in (channel, refused_queue(channel)):
                if failed := outbox.first_failed(queue):
                    faults[queue] = f"{outbox.count_waiting(queue)} waiting: {failed.error}"
    return faults


def retry(root: Path, channel: str) -> int:
    """Make all of a channel's waiting and refused notices due at once, and return their number."""
    with open_outbox(root) as outbox:
        outbox.remember(f"pause/{channel}", "")
        return outbox.move(channel, channel) + outbox.move(refused_queue(channel), channel)


def _drain(root: Path, settings: Delivery, channel: str, now: datetime) -> None:
    """Send a channel's due notices until none is left, one fails, or the time-out has passed.

    The outbox is closed during each send, so that a slow channel does not keep other processes waiting.
    """
    deadline = time.monotonic() + settings.timeout.total_seconds()
    while channel == "file" or time.monotonic() < deadline:
        with open_outbox(root) as outbox:
            notice = _next_due(outbox, settings, channel, now)
            if notice is None:
                return
            notice = replace(notice, reached=outbox.reached(channel, notice.id))
        try:
            send(channel, notice, settings, root)
        except Refused as fault:
            _set_aside(root, channel, notice, fault, now)
            continue
        except NotDelivered as fault:
            _postpone(root, channel, notice, fault, now)
            return
        with open_announcer(root) as announcer:
            announcer.outbox.mark_sent(channel, notice.sequence)
            _drop_refused(announcer.outbox, settings, channel, notice)
            announcer.recover(DELIVERING + channel, now, f"Notices reach '{channel}' again.")


def _set_aside(root: Path, channel: str, notice: Waiting, fault: Refused, now: datetime) -> None:
    """Move a refused notice out of the channel's queue, so that the notices behind it can go on."""
    with open_outbox(root) as outbox:
        outbox.mark_failed(channel, notice.sequence, now, str(fault))
        if isinstance(fault, PartlyDelivered):
            outbox.mark_reached(channel, notice.id, fault.reached)
        log.warning("Notice %d is set aside for `ramp alerts retry`: %s", notice.sequence, fault)
        outbox.move(channel, refused_queue(channel), notice.sequence)


def _postpone(root: Path, channel: str, notice: Waiting, fault: NotDelivered, now: datetime) -> None:
    """Record a failed attempt, pause the channel if the receiver asked for that, and report repeated failures."""
    with open_outbox(root) as outbox:
        outbox.mark_failed(channel, notice.sequence, now, str(fault))
        if fault.retry_after_s:
            pause = timedelta(seconds=min(fault.retry_after_s, _LONGEST_PAUSE_S))
            outbox.remember(f"pause/{channel}", (now + pause).isoformat())
    log.warning("Alerts are waiting for the %s, and will be sent again: %s", channel, fault)
    if notice.failures + 1 >= _FAILURES_BEFORE_ALARM:
        with open_announcer(root) as announcer:
            _report_failing(announcer, channel, str(fault), now)


def _report_failing(announcer: Announcer, channel: str, fault: str, now: datetime) -> None:
    """Raise the alarm for a channel that keeps failing, or give up on it if it is no longer in the settings."""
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
    """After a PagerDuty incident is resolved, drop its refused notices, since retrying one would open it again."""
    if sent.content["action"] in CLOSINGS and settings.channel(channel) in settings.pagers:
        for refused in outbox.waiting_for(refused_queue(channel)):
            if refused.sequence < sent.sequence and subject_of(refused.content) == subject_of(sent.content):
                outbox.mark_sent(refused_queue(channel), refused.sequence)


def _next_due(outbox: Outbox, settings: Delivery, channel: str, now: datetime) -> Waiting | None:
    """Return the notice to send to a channel now, or None if there is none or the channel has to wait."""
    paused_until = outbox.recall(f"pause/{channel}")
    if paused_until and now < datetime.fromisoformat(paused_until):
        return None
    channel_settings = settings.channel(channel)
    if channel_settings and channel_settings.unacknowledged_after:
        # Such a channel does not send in the queue's order, so the notice that is backing off may be anywhere in it.
        if not all(_is_due(waiting, settings, now) for waiting in outbox.waiting_for(channel)):
            return None
        notice = next_escalated(outbox, channel, channel_settings.unacknowledged_after, now)
    else:
        notice = outbox.next_for(channel)
    return notice if notice and _is_due(notice, settings, now) else None


def _is_due(notice: Waiting, settings: Delivery, now: datetime) -> bool:
    """Return whether a notice has never failed, or has waited long enough since it last did."""
    if not notice.failed_at:
        return True
    failed_at = datetime.fromisoformat(notice.failed_at)
    doublings = min(notice.failures - 1, _MAX_DOUBLINGS)
    wait = min(settings.retry_after * 2**doublings, settings.max_retry_after)
    # A clock that was put back must not prolong the wait.
    return not failed_at <= now < failed_at + wait
