"""Turn an issued forecast into notices."""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import pandas as pd

from ramp_pipeline.alerts.announcer import Announcer
from ramp_pipeline.alerts.endings import close_unfollowed, end_episodes, forget_ended, name_ramp, tolerance_of
from ramp_pipeline.alerts.following import Change, DirectionForecast, Followed, follow, open_match
from ramp_pipeline.alerts.incident_notices import announce_incidents
from ramp_pipeline.alerts.priority import Priority, episode_priority, rank
from ramp_pipeline.alerts.status_notices import announce_status, degrading_causes
from ramp_pipeline.alerts.steady_start import with_steady_starts
from ramp_pipeline.chain import episode_text
from ramp_pipeline.chain.forecast_table import ramp_column
from ramp_pipeline.config import TOTAL, Config
from ramp_pipeline.history.past import History
from ramp_pipeline.ramps.rules import DIRECTIONS

_WITHOUT_WEATHER = {"weather_short", "weather_missing"}


def announce(
    announcer: Announcer,
    config: Config,
    table: pd.DataFrame,
    episodes: pd.DataFrame,
    facts: Mapping[str, Any] | None = None,
    past: History | None = None,
) -> None:
    """Queue a notice for everything that a newly issued forecast changes.

    `table` is the forecast table of one issue time, `episodes` is its episode table, and `config` has the rules that it
    was made under. `facts` are the facts saved with the forecast's snapshot, such as the trips that are under way.
    `past` has the recent readings, which show how episodes turned out. Both are optional.
    """
    state = announcer.state
    time = table["issue_time"].iloc[0]
    facts = facts or {}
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
        farms_by_target = {target: farms.get(target, [target]) for target in followed}
        announce_incidents(announcer, farms_by_target, time, facts["incidents"], facts["readings_mw"], repeat)

    end_episodes(announcer, config, time, past)
    # A cancelled episode is kept for as long as it could come back.
    for key, known in list(state.episodes.items()):
        if all(episode.cancelled and episode.last_valid_time <= time - config.horizon for episode in known):
            del state.episodes[key]
    for target, rows in table[table["target"].isin(followed)].groupby("target"):
        announce_status(announcer, str(target), time, rows["status"].unique(), repeat, facts.get("notes", ()))
        _announce_ramps(announcer, config, rows, episodes[episodes["target"] == target], repeat)
    forget_ended(announcer)
    state.announced = time
    state.is_announced = True


def _announce_ramps(
    announcer: Announcer, config: Config, rows: pd.DataFrame, episodes: pd.DataFrame, repeat: bool
) -> None:
    """Follow one target's episodes under each rule and direction. `rows` are its rows of the forecast table."""
    state = announcer.state
    target = rows["target"].iloc[0]
    time = rows["issue_time"].iloc[0]
    is_sound = [not degrading_causes([status]) for status in rows["status"]]
    for rule_name, rule in config.rules.items():
        tolerance = tolerance_of(rule, config.step)
        for direction in DIRECTIONS:
            key = f"{target}/{rule_name}/{direction}"
            key_episodes = episodes[episodes["rule"].eq(rule_name) & episodes["direction"].eq(direction)]
            columns = {
                "probability": rows[ramp_column(rule_name, direction, "probability")].to_numpy(),
                "alert": rows[ramp_column(rule_name, direction, "alert")].to_numpy(),
                "sound": is_sound,
            }
            leads = pd.DataFrame(columns, index=pd.DatetimeIndex(rows["valid_time"]))
            forecast = DirectionForecast(key, time, list(key_episodes.itertuples()), leads, repeat)

            known = state.episodes.get(key, [])
            # `follow` drops episodes whose time has passed, but they stay open until `end_episodes` can judge them.
            awaiting_readings = [old for old in known if not old.cancelled and old.last_valid_time + tolerance <= time]
            current, changes = follow(known, forecast, tolerance, state.delivery.cancel_after)
            state.episodes[key] = awaiting_readings + current
            _announce_cancellations(announcer, key, changes, time)
            _announce_open_episodes(announcer, config, key, changes, key_episodes, rows)


def _announce_cancellations(announcer: Announcer, key: str, changes: list[Change], time: datetime) -> None:
    target = key.partition("/")[0]
    for change in changes:
        if change.action == "cancelled":
            episode = change.followed
            ramp = name_ramp(announcer, key, episode)
            text = f"Ramp alert cancelled for {target} at {announcer.local(time)}: {ramp} is no longer expected."
            details = {"start": episode.start.isoformat()}
            announcer.notify_episode(key, episode.id, "cancelled", time, text, details=details)


def _announce_open_episodes(
    announcer: Announcer, config: Config, key: str, changes: list[Change], episodes: pd.DataFrame, rows: pd.DataFrame
) -> None:
    """Queue the `raised` and `updated` notices for the forecast's `episodes` of one `target/rule/direction`."""
    if episodes.empty:
        return
    time = rows["issue_time"].iloc[0]
    status_by_time = rows.set_index("valid_time")["status"]
    change_by_first_time = {change.episode.first_valid_time: change for change in changes if change.episode}
    matches = [open_match(announcer.state.episodes[key], episode) for episode in episodes.itertuples()]
    episodes = with_steady_starts(episodes.assign(followed=matches)).drop(columns="followed")
    as_json = episodes.drop(columns=["target", "issue_time"]).to_json(
        orient="records", date_format="iso", date_unit="s"
    )

    for episode, match, details in zip(episodes.itertuples(), matches, json.loads(as_json), strict=True):
        change = change_by_first_time.get(episode.first_valid_time)
        followed = change.followed if change else match
        if followed is None:
            continue
        causes = degrading_causes([status_by_time[episode.first_valid_time]])
        details["is_guess"] = bool(_WITHOUT_WEATHER & causes) and episode.start > time
        priority = episode_priority(episode, config, _capacity_mw(config, rows))
        _announce_episode(announcer, key, followed, episode, details, priority, change.action if change else None)


def _capacity_mw(config: Config, rows: pd.DataFrame) -> float:
    """Return a target's capacity from its forecast rows, or from the settings if release 0.2 archived them without."""
    if "capacity_mw" in rows and pd.notna(rows["capacity_mw"].iloc[0]):
        return float(rows["capacity_mw"].iloc[0])
    return sum(farm.capacity_mw for farm in config.farms_in(rows["target"].iloc[0]))


def _announce_episode(
    announcer: Announcer,
    key: str,
    followed: Followed,
    episode: Any,
    details: dict[str, Any],
    priority: Priority,
    action: str | None,
) -> None:
    """Update one episode's priority, and queue its notices. `action` is None if `follow` found no change.

    A priority rises at once but falls only with an update, so that it cannot flicker around a bound.
    """
    state = announcer.state
    previous_priority = state.priorities.get(followed.id, priority)
    state.priorities[followed.id] = priority if action else max(priority, previous_priority, key=rank)
    if followed.acknowledged_by:
        return
    if followed.id in state.silenced:
        action = "raised"
    elif not action and priority == "high" and previous_priority != "high":
        action = "updated"
    time: datetime = episode.issue_time
    if action:
        text = _describe(announcer, episode, action, state.priorities[followed.id])
        announcer.notify_episode(key, followed.id, action, time, text, details=details)
    # If the episode has only now passed some channel's filters, raise it on that channel.
    text = _describe(announcer, episode, "raised", state.priorities[followed.id])
    announcer.notify_episode(key, followed.id, "raised", time, text, details=details, only_new_channels=True)


def _describe(announcer: Announcer, episode: Any, action: str, priority: Priority) -> str:
    """Return the text of a `raised` or `updated` notice for a row of the episode table."""
    zone = announcer.state.timezone
    headline = " ".join(episode_text.headline(episode, zone).split())
    reason = episode.why if pd.notna(episode.why) else ""
    text = (
        f"Ramp alert {action} for {episode.target} at {announcer.local(episode.issue_time)}: "
        f"{headline}; {episode_text.details(episode, zone)}. Priority {priority}. {reason}"
    )
    return text.strip()
