"""Turn an issued forecast into notices."""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import pandas as pd

from ramp_pipeline.alerts.announcer import Announcer
from ramp_pipeline.alerts.endings import close_unfollowed, end_episodes, forget_ended, name_ramp, tolerance_of
from ramp_pipeline.alerts.following import Change, Followed, Sighting, follow, open_match
from ramp_pipeline.alerts.incident_notices import announce_incidents
from ramp_pipeline.alerts.priority import Priority, episode_priority, rank
from ramp_pipeline.alerts.status_notices import announce_status, degrading_causes
from ramp_pipeline.alerts.steady_start import with_steady_starts
from ramp_pipeline.chain.episode_text import details, headline
from ramp_pipeline.chain.forecast_table import ramp_column
from ramp_pipeline.config import TOTAL, Config
from ramp_pipeline.history.past import History
from ramp_pipeline.ramps.rules import DIRECTIONS

_BLIND = {"weather_short", "weather_missing"}


def announce(
    announcer: Announcer,
    config: Config,
    table: pd.DataFrame,
    episodes: pd.DataFrame,
    facts: Mapping[str, Any] | None = None,
    past: History | None = None,
) -> None:
    """Tell what the newest forecast changes. `config` has the rules that it was made under.

    `facts` are those of its snapshot, and `past` has the recent readings at their true times, where those are at hand.
    """
    state, time, facts = announcer.state, table["issue_time"].iloc[0], facts or {}
    repeat = time == state.announced
    if state.fresh_from is None or time >= state.fresh_from:
        state.fresh_from = None
        announcer.recover("stale", time, f"Forecasts are up to date again, as of {announcer.local(time)}.")
    announcer.recover("failure", time, f"Forecasting works again, as of {announcer.local(time)}.")
    close_unfollowed(announcer, config, time)
    announcer.unshelve_expired(time)

    followed = [target for target in state.delivery.followed if target in config.targets]
    if "incidents" in facts:
        farms = config.groups | {TOTAL: [farm.name for farm in config.farms]}
        inside = {target: farms.get(target, [target]) for target in followed}
        announce_incidents(announcer, inside, time, facts["incidents"], facts["readings_mw"], repeat)

    end_episodes(announcer, config, time, past)
    # A cancelled episode is kept while it can come back.
    state.episodes = {
        key: known
        for key, known in state.episodes.items()
        if any(not old.cancelled or old.last_valid_time > time - config.horizon for old in known)
    }
    for target, rows in table[table["target"].isin(followed)].groupby("target"):
        announce_status(announcer, str(target), time, rows["status"].unique(), repeat, facts.get("notes", ()))
        _announce_ramps(announcer, config, rows, episodes[episodes["target"] == target], repeat)
    forget_ended(announcer)
    state.announced, state.is_announced = time, True


def _announce_ramps(
    announcer: Announcer, config: Config, rows: pd.DataFrame, episodes: pd.DataFrame, repeat: bool
) -> None:
    """`rows` and `episodes` are one target's."""
    state, target, time = announcer.state, rows["target"].iloc[0], rows["issue_time"].iloc[0]
    sound = [not degrading_causes([status]) for status in rows["status"]]
    for name, rule in config.rules.items():
        tolerance = tolerance_of(rule, config.step)
        for side in DIRECTIONS:
            key, found = f"{target}/{name}/{side}", episodes[episodes["rule"].eq(name) & episodes["direction"].eq(side)]
            leads = {what: rows[ramp_column(name, side, what)].to_numpy() for what in ("probability", "alert")}
            by_time = pd.DataFrame(leads | {"sound": sound}, index=pd.DatetimeIndex(rows["valid_time"]))
            sighting = Sighting(key, time, list(found.itertuples()), by_time, repeat)
            known = state.episodes.get(key, [])
            awaiting_readings = [old for old in known if not old.cancelled and old.last_valid_time + tolerance <= time]
            kept, changes = follow(known, sighting, tolerance, state.delivery.cancel_after)
            state.episodes[key] = awaiting_readings + kept
            _announce_changes(announcer, config, key, changes, found, rows)


def _announce_changes(
    announcer: Announcer, config: Config, key: str, changes: list[Change], found: pd.DataFrame, rows: pd.DataFrame
) -> None:
    target, time, status = key.partition("/")[0], rows["issue_time"].iloc[0], rows.set_index("valid_time")["status"]
    for old in (change.followed for change in changes if change.action == "cancelled"):
        text = f"Ramp alert cancelled for {target} at {announcer.local(time)}: "
        text += f"{name_ramp(announcer, key, old)} is no longer expected."
        announcer.tell_of_episode(key, old.id, "cancelled", time, text, details={"start": old.start.isoformat()})
    matches = [open_match(announcer.state.episodes[key], episode) for episode in found.itertuples()]
    found = with_steady_starts(found.assign(followed=matches)).drop(columns="followed") if matches else found
    records = found.drop(columns=["target", "issue_time"]).to_json(orient="records", date_format="iso", date_unit="s")
    for episode, facts in zip(found.itertuples(), json.loads(records), strict=True):
        changed = (
            each for each in changes if each.episode and each.episode.first_valid_time == episode.first_valid_time
        )
        change = next(changed, None)
        if followed := change.followed if change else open_match(announcer.state.episodes[key], episode):
            is_blind = bool(_BLIND & degrading_causes([status[episode.first_valid_time]]))
            facts["is_guess"] = is_blind and episode.start > time
            priority = episode_priority(episode, config, _capacity_mw(config, rows))
            _announce_episode(announcer, key, followed, episode, facts, priority, change.action if change else None)


def _capacity_mw(config: Config, rows: pd.DataFrame) -> float:
    """A forecast that release 0.2 archived does not state it."""
    if "capacity_mw" in rows and pd.notna(capacity_mw := rows["capacity_mw"].iloc[0]):
        return float(capacity_mw)
    names = config.groups.get(target := rows["target"].iloc[0], [target])
    return sum(farm.capacity_mw for farm in config.farms if target == TOTAL or farm.name in names)


def _announce_episode(
    announcer: Announcer,
    key: str,
    followed: Followed,
    episode: Any,
    facts: dict[str, Any],
    priority: Priority,
    action: str | None,
) -> None:
    """A priority rises at once, and falls only with an update, so that it cannot flicker at a bound."""
    state = announcer.state
    before = state.priorities.get(followed.id, priority)
    state.priorities[followed.id] = priority if action else max(priority, before, key=rank)
    if followed.acknowledged_by:
        return
    if followed.id in state.silenced:
        action = "raised"
    elif not action and priority == "high" and before != "high":
        action = "updated"
    time: datetime = episode.issue_time
    if action:
        text = _describe(announcer, episode, action, state.priorities[followed.id])
        announcer.tell_of_episode(key, followed.id, action, time, text, details=facts)
    # An episode that has met a channel's limits since it was raised is raised there now.
    text = _describe(announcer, episode, "raised", state.priorities[followed.id])
    announcer.tell_of_episode(key, followed.id, "raised", time, text, details=facts, only_newcomers=True)


def _describe(announcer: Announcer, episode: Any, action: str, priority: Priority) -> str:
    zone = announcer.state.timezone
    text = f"Ramp alert {action} for {episode.target} at {announcer.local(episode.issue_time)}: "
    text += f"{' '.join(headline(episode, zone).split())}; {details(episode, zone)}. Priority {priority}. "
    return (text + (episode.why if pd.notna(episode.why) else "")).strip()
