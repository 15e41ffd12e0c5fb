"""End the episodes whose time has passed, and close what is no longer followed."""

from datetime import datetime, timedelta

import pandas as pd

from ramp_pipeline.alerts.alert_state import Evidence
from ramp_pipeline.alerts.announcer import Announcer
from ramp_pipeline.alerts.following import Followed
from ramp_pipeline.alerts.outbox import refused_queue
from ramp_pipeline.alerts.outcomes import Outcome, outcome_of, with_readings
from ramp_pipeline.alerts.routing import CLOSINGS
from ramp_pipeline.chain.episode_text import format_mw
from ramp_pipeline.config import MAIN_RULE, Config, RampRule
from ramp_pipeline.history.past import History
from ramp_pipeline.quality.spikes import mark_spikes

# How long an ending waits for its last readings, beyond their usual delay.
_GRACE_STEPS = 2
DELIVERING = "failure/delivering to "
"""Followed by a channel's label, this is the name of the alarm that is raised when the channel keeps failing."""


def tolerance_of(rule: RampRule, step: timedelta) -> timedelta:
    """Return how far apart two alerts, or an alert and a measured ramp, may lie and still be the same ramp."""
    return max(rule.window / 2, step)


def name_ramp(announcer: Announcer, key: str, episode: Followed) -> str:
    """Return the words for an episode in a notice, such as "the up ramp from 2024-03-20 14:00 UTC"."""
    _, rule, direction = key.split("/")
    under_rule = "" if rule == MAIN_RULE else f" under the rule '{rule}'"
    return f"the {direction} ramp from {announcer.local(episode.start)}{under_rule}"


def end_episodes(announcer: Announcer, config: Config, time: datetime, past: History | None) -> None:
    """Record what the readings show of each open episode, and end those that are over or no longer followed.

    `time` is the issue time, and `past` has the recent readings, if they are available.
    """
    state = announcer.state
    step = config.step
    followed_targets = set(state.delivery.followed).intersection(config.targets)
    for key, episode in list(state.open_episodes()):
        target, rule_name, direction = key.split("/")
        if target not in followed_targets or rule_name not in config.rules:
            _end(announcer, key, episode, time, "unknown", "is no longer followed, since the settings have changed")
            continue
        if episode.id not in state.evidence and episode.first_valid_time > time:
            continue  # It has not begun.

        rule = config.rules[rule_name]
        tolerance = tolerance_of(rule, step)
        margin = tolerance // step * step
        until = episode.last_valid_time + margin
        is_over = time >= episode.last_valid_time + tolerance
        evidence = state.evidence.get(episode.id) or Evidence(since=episode.first_valid_time - margin)
        if past is not None and target in past.measured:
            measured = _without_spikes(past.measured[target], config, keep_newest=is_over)
            evidence = with_readings(evidence, until, measured, past.capacity_mw[target], rule, direction, step)
        state.evidence[episode.id] = evidence
        if not is_over:
            continue

        has_all_readings = evidence.judged_until is not None and evidence.judged_until >= until
        if has_all_readings or time >= until + _longest_power_delay(config, target) + _GRACE_STEPS * step:
            outcome = outcome_of(evidence, until, step)
            _end(announcer, key, episode, time, outcome, _describe_outcome(outcome, evidence, episode))


def _without_spikes(measured: pd.Series, config: Config, keep_newest: bool) -> pd.Series:
    """Replace each spike by the reading before it.

    Only the next reading can show whether the newest is a spike, so the newest is blanked unless `keep_newest`.
    """
    measured = measured.mask(mark_spikes(measured, config.step, config.cleaning), measured.shift())
    if keep_newest:
        return measured
    return measured.mask(measured.index == measured.last_valid_index())


def _longest_power_delay(config: Config, target: str) -> timedelta:
    return max((farm.power_delay for farm in config.farms_in(target)), default=timedelta(0))


def _describe_outcome(outcome: Outcome, evidence: Evidence, episode: Followed) -> str:
    if evidence.size_mw is not None:
        return f"came, with {format_mw(evidence.size_mw)} MW measured against {format_mw(episode.size_mw)} MW forecast"
    if outcome == "did_not_come":
        return "did not come: the measured change stayed within the rule's threshold"
    return "is past, and there are too few readings to tell whether it came"


def _end(announcer: Announcer, key: str, episode: Followed, time: datetime, outcome: Outcome, predicate: str) -> None:
    """Announce that an episode has ended, and forget it. `predicate` completes the sentence "The ramp ..."."""
    evidence = announcer.state.evidence.get(episode.id)
    measured_mw = evidence.size_mw if evidence else None
    details = {
        "start": episode.start.isoformat(),
        "size_mw": episode.size_mw,
        "measured_mw": measured_mw,
        "outcome": outcome if measured_mw is None else "came",
    }
    target = key.partition("/")[0]
    text = (
        f"Ramp alert ended for {target} at {announcer.local(time)}: {name_ramp(announcer, key, episode)} {predicate}."
    )
    announcer.notify_episode(key, episode.id, "ended", time, text, details=details)
    announcer.state.episodes[key].remove(episode)


def close_unfollowed(announcer: Announcer, config: Config, time: datetime) -> None:
    """Close the alarms of targets and channels that the settings no longer have, and those channels' incidents."""
    state = announcer.state
    followed_targets = set(state.delivery.followed).intersection(config.targets)
    removed_pagers = set(state.pagers) - {pager.label for pager in state.delivery.pagers}
    for label in removed_pagers:
        _close_incidents(announcer, label, time)
    for name in list(state.alarms):
        if name.startswith("degraded/"):
            target = name.split("/")[1]
            if target not in followed_targets:
                announcer.recover(name, time, f"{target} is no longer followed, so its alarm is closed.")
        elif name.startswith(DELIVERING):
            label = name.removeprefix(DELIVERING)
            if label not in state.delivery.labels:
                announcer.recover(name, time, f"The channel '{label}' has been removed, so its alarm is closed.")


def _close_incidents(announcer: Announcer, label: str, time: datetime) -> None:
    """Resolve the open incidents of a PagerDuty channel that was removed, and drop its other waiting notices."""
    state = announcer.state
    outbox = announcer.outbox
    if label in state.delivery.labels:  # another service has taken its name
        del state.pagers[label]
        return
    for queue in (label, refused_queue(label)):
        for waiting in outbox.waiting_for(queue):
            if waiting.content["action"] not in CLOSINGS:
                outbox.mark_sent(queue, waiting.sequence)
    text = f"The channel '{label}' has been removed, so this incident is closed there."
    for key, episode in state.open_episodes():
        if label in state.told.get(episode.id, ()):
            announcer.notify_episode(key, episode.id, "closed", time, text, only_for=[label])
    for name in state.alarms:
        if label in state.told.get(name, [label]):
            announcer.notify_alarm(name, "closed", time, text, only_for=[label])
            state.told.setdefault(name, state.delivery.labels)
    for subject, channels in state.told.items():
        state.told[subject] = [channel for channel in channels if channel != label]
    if not outbox.count_waiting(label):
        del state.pagers[label]


def forget_ended(announcer: Announcer) -> None:
    """Drop what the state still holds about episodes and alarms that are no longer open."""
    state = announcer.state
    open_ids = {episode.id for _, episode in state.open_episodes()}
    state.priorities = {name: priority for name, priority in state.priorities.items() if name in open_ids}
    state.evidence = {name: evidence for name, evidence in state.evidence.items() if name in open_ids}
    state.told = {name: channels for name, channels in state.told.items() if name in open_ids or name in state.alarms}
