"""Choose what to send to an escalation channel, which gets only the notices that nobody acknowledged in time."""

import json
from collections.abc import Sequence
from datetime import datetime, timedelta

from ramp_pipeline.alerts.outbox import Outbox, Waiting
from ramp_pipeline.alerts.routing import CLOSINGS, NEWS, Notice, subject_of


def next_escalated(outbox: Outbox, channel: str, unacknowledged_after: timedelta, now: datetime) -> Waiting | None:
    """Return the first notice that is due on an escalation channel, or None.

    A notice that was acknowledged or closed in time is dropped from the queue. Its episode or alarm is then
    "withheld": the channel gets none of its later notices either, unless one of them escalates in its turn.
    """
    state_key = f"withheld/{channel}"
    stored = set(json.loads(outbox.recall(state_key) or "[]"))
    withheld = set(stored)
    notice = _first_due(outbox, channel, unacknowledged_after, now, withheld)
    if withheld != stored:
        outbox.remember(state_key, json.dumps(sorted(withheld)))
    return notice


def _first_due(
    outbox: Outbox, channel: str, unacknowledged_after: timedelta, now: datetime, withheld: set[str]
) -> Waiting | None:
    """Go through the queue until a notice is due, dropping those that need not be sent, and updating `withheld`.

    Notices keep their order only within one episode or alarm, so one that is not yet due holds up no other subject.
    """
    subjects_not_due = set()
    for waiting in outbox.waiting_for(channel):
        notice = waiting.content
        subject = subject_of(notice)
        if subject in subjects_not_due:
            continue

        # An acknowledgement or an ending goes out at once, but only if the channel knows what it is about.
        if notice["action"] not in NEWS:
            if subject not in withheld:
                return waiting
            if notice["action"] in CLOSINGS:
                withheld.remove(subject)
            outbox.mark_sent(channel, waiting.sequence)
            continue

        due = datetime.fromisoformat(notice["time"]) + unacknowledged_after
        # A notice whose delivery failed may have arrived all the same, so it is never dropped.
        if not waiting.failures and _is_answered(notice, outbox.around(waiting.sequence), channel, due):
            if notice["action"] == "raised":
                withheld.add(subject)
            outbox.mark_sent(channel, waiting.sequence)
        elif due <= now:
            withheld.discard(subject)
            return waiting
        else:
            subjects_not_due.add(subject)
    return None


def _is_answered(notice: Notice, nearby_notices: Sequence[Notice], channel: str, due: datetime) -> bool:
    """Return whether one of `nearby_notices` acknowledges or closes the subject of `notice` by the time `due`."""
    return any(
        other["sequence"] > notice["sequence"]
        and other["action"] in (*CLOSINGS, "acknowledged")
        and subject_of(other) == subject_of(notice)
        and channel in other.get("only_for", [channel])
        and datetime.fromisoformat(other["time"]) <= due
        for other in nearby_notices
    )
