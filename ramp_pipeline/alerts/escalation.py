"""The queue of a channel that hears only what nobody acknowledged in time."""

import json
from collections.abc import Sequence
from datetime import datetime, timedelta

from ramp_pipeline.alerts.outbox import Outbox, Waiting
from ramp_pipeline.alerts.routing import CLOSINGS, NEWS, Notice, subject_of


def next_escalated(outbox: Outbox, channel: str, patience: timedelta, now: datetime) -> Waiting | None:
    """The first notice that is due. Only those of one episode or alarm keep their order, so none holds up another's.

    What was settled in time is dropped, and the channel hears nothing more of it unless it speaks again.
    """
    withheld: set[str] = set(json.loads(outbox.recall(f"withheld/{channel}") or "[]"))
    before, not_due, found = set(withheld), set(), None
    for waiting in outbox.waiting_for(channel):
        notice = waiting.content
        if (subject := subject_of(notice)) in not_due:
            continue
        if notice["action"] not in NEWS:
            if subject not in withheld:
                found = waiting
                break
            if notice["action"] in CLOSINGS:
                withheld.remove(subject)
            outbox.mark_sent(channel, waiting.sequence)
            continue
        due = datetime.fromisoformat(notice["time"]) + patience
        # One that failed may have arrived all the same.
        if not waiting.failures and _is_answered(notice, outbox.around(waiting.sequence), channel, due):
            if notice["action"] == "raised":
                withheld.add(subject)
            outbox.mark_sent(channel, waiting.sequence)
        elif due <= now:
            withheld.discard(subject)
            found = waiting
            break
        else:
            not_due.add(subject)
    if withheld != before:
        outbox.remember(f"withheld/{channel}", json.dumps(sorted(withheld)))
    return found


def _is_answered(notice: Notice, around: Sequence[Notice], channel: str, due: datetime) -> bool:
    return any(
        each["sequence"] > notice["sequence"]
        and each["action"] in (*CLOSINGS, "acknowledged")
        and subject_of(each) == subject_of(notice)
        and channel in each.get("only_for", [channel])
        and datetime.fromisoformat(each["time"]) <= due
        for each in around
    )
