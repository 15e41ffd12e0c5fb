"""End the episodes whose time has passed, and close what is no longer followed."""

from datetime import datetime, timedelta

from ramp_pipeline.alerts.alert_state import Evidence
from ramp_pipeline.alerts.announcer import Announcer
from ramp_pipeline.alerts.following import Followed
from ramp_pipeline.alerts.outbox import aside
from ramp_pipeline.alerts.outcomes import Outcome, outcome_of, with_readings
from ramp_pipeline.alerts.routing import CLOSINGS
from ramp_pipeline.chain.episode_text import format_mw
from ramp_pipeline.config import MAIN_RULE, TOTAL, Config, RampRule
from ramp_pipeline.history.past import History
from ramp_pipeline.quality.spikes import mark_spikes

# How long an ending waits for its last readings, beyond their usual delay.
_GRACE_STEPS = 2
DELIVERING = "failure/delivering to "


def tolerance_of(rule: RampRule, step: timedelta) -> timedelta:
    """How far apart two alerts, or an alert and a measured ramp, may lie and be the same ramp."""
    return max(rule.window / 2, step)


def name_ramp(announcer: Announcer, key: str, old: Followed) -> str:
    _, rule, side = key.split("/")
    named = "" if rule == MAIN_RULE else f" under the rule '{rule}'"
    return f"the {side} ramp from {announcer.local(old.start)}{named}"


def end_episodes(announcer: Announcer, config: Config, time: datetime, past: History | None) -> None:
    """Note what the readings show of each open episode, and end those that are over or no longer followed."""
    state, step = announcer.state, config.step
    followed = set(state.delivery.followed).intersection(config.targets)
    for key, old in list(state.open_episodes()):
        target, name, side = key.split("/")
        if target not in followed or name not in config.rules:
            _end(announcer, key, old, time, "unknown", "is no longer followed, since the settings have changed")
            continue
        rule = config.rules[name]
        tolerance = tolerance_of(rule, step)
        if old.id not in state.evidence and old.first_valid_time > time:
            continue
        since, until = old.first_valid_time - tolerance // step * step, old.last_valid_time + tolerance // step * step
        evidence = state.evidence.get(old.id) or Evidence(since=since)
        is_over = time >= old.last_valid_time + tolerance
        if past is not None and target in past.measured:
            measured = past.measured[target]
            measured = measured.mask(mark_spikes(measured, step, config.cleaning), measured.shift())
            if not is_over:  # only the next reading shows whether the newest is a spike
                measured = measured.mask(measured.index == measured.last_valid_index())
            evidence = with_readings(evidence, until, measured, past.capacity_mw[target], rule, side, step)
        state.evidence[old.id] = evidence
        if not is_over:
            continue
        is_read = evidence.judged_until is not None and evidence.judged_until >= until
        if is_read or time >= until + _delay_of(config, target) + _GRACE_STEPS * step:
            outcome = outcome_of(evidence, until, step)
            _end(announcer, key, old, time, outcome, _say_outcome(outcome, evidence, old))


def _delay_of(config: Config, target: str) -> timedelta:
    names = config.groups.get(target, [target])
    delays = (farm.power_delay for farm in config.farms if target == TOTAL or farm.name in names)
    return max(filter(None, delays), default=timedelta(0))


def _say_outcome(outcome: Outcome, evidence: Evidence, old: Followed) -> str:
    if evidence.size_mw is not None:
        return f"came, with {format_mw(evidence.size_mw)} MW measured against {format_mw(old.size_mw)} MW forecast"
    if outcome == "did_not_come":
        return "did not come: the measured change stayed within the rule's threshold"
    return "is past, and there are too few readings to tell whether it came"


def _end(announcer: Announcer, key: str, old: Followed, time: datetime, outcome: Outcome, words: str) -> None:
    evidence = announcer.state.evidence.get(old.id)
    measured_mw = evidence.size_mw if evidence else None
    facts = {"start": old.start.isoformat(), "size_mw": old.size_mw, "measured_mw": measured_mw}
    facts["outcome"] = outcome if measured_mw is None else "came"
    text = f"Ramp alert ended for {key.partition('/')[0]} at {announcer.local(time)}: "
    text += f"{name_ramp(announcer, key, old)} {words}."
    announcer.tell_of_episode(key, old.id, "ended", time, text, details=facts)
    announcer.state.episodes[key].remove(old)


def close_unfollowed(announcer: Announcer, config: Config, time: datetime) -> None:
    """Close the alarms of targets and channels that the settings no longer have, and those channels' incidents."""
    state = announcer.state
    followed = set(state.delivery.followed).intersection(config.targets)
    for label in set(state.pagers) - {each.label for each in state.delivery.pagers}:
        _close_incidents(announcer, label, time)
    for name in list(state.alarms):
        kind, _, subject = name.partition("/")
        if kind == "degraded" and (target := subject.partition("/")[0]) not in followed:
            announcer.recover(name, time, f"{target} is no longer followed, so its alarm is closed.")
        elif name.startswith(DELIVERING) and (label := name.removeprefix(DELIVERING)) not in state.delivery.labels:
            announcer.recover(name, time, f"The channel '{label}' has been removed, so its alarm is closed.")


def _close_incidents(announcer: Announcer, label: str, time: datetime) -> None:
    """Only the notices that resolve an incident still go to a PagerDuty channel that was removed."""
    state, outbox = announcer.state, announcer.outbox
    if label in state.delivery.labels:  # another service has taken its name
        del state.pagers[label]
        return
    for queue in (label, aside(label)):
        for waiting in outbox.waiting_for(queue):
            if waiting.content["action"] not in CLOSINGS:
                outbox.mark_sent(queue, waiting.sequence)
    text = f"The channel '{label}' has been removed, so this incident is closed there."
    for key, old in state.open_episodes():
        if label in state.told.get(old.id, ()):
            announcer.tell_of_episode(key, old.id, "closed", time, text, only_for=[label])
    for name in state.alarms:
        if label in state.told.get(name, [label]):
            announcer.tell_of_alarm(name, "closed", time, text, only_for=[label])
            state.told.setdefault(name, state.delivery.labels)
    state.told = {subject: [each for each in told if each != label] for subject, told in state.told.items()}
    if not outbox.count_waiting(label):
        del state.pagers[label]


def forget_ended(announcer: Announcer) -> None:
    state = announcer.state
    standing = {old.id for _, old in state.open_episodes()}
    state.priorities = {name: each for name, each in state.priorities.items() if name in standing}
    state.evidence = {name: each for name, each in state.evidence.items() if name in standing}
    state.told = {name: each for name, each in state.told.items() if name in standing or name in state.alarms}
