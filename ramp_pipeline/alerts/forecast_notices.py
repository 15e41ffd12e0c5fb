"""Turn an issued forecast into notices."""

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

import pandas as pd

from ramp_pipeline.alerts.announcer import Alarm, Announcer
from ramp_pipeline.alerts.following import Change, Sighting, follow, open_match
from ramp_pipeline.alerts.incident_notices import announce_incidents
from ramp_pipeline.availability.incidents import FLAT, TRIPPED
from ramp_pipeline.chain.episode_text import details, headline
from ramp_pipeline.chain.forecast_table import ramp_column
from ramp_pipeline.chain.status import ASSUMED_ISSUE_TIME, BORROWED, CURTAILED, OK
from ramp_pipeline.config import MAIN_RULE, TOTAL, Config
from ramp_pipeline.history.past import History
from ramp_pipeline.ramps.rules import DIRECTIONS

# These say how the project is set up, and not that something has gone wrong.
_HARMLESS = {OK, ASSUMED_ISSUE_TIME, "in_sample", "no_weather", BORROWED, CURTAILED}
_HARMLESS |= {TRIPPED, FLAT}  # The forecast allows for these, and they have notices of their own.
# The last leads outrun many a weather feed for part of every day. Their episodes carry the status.
_ROUTINE = "weather_short"
_BLIND = {_ROUTINE, "weather_missing"}


def announce(
    announcer: Announcer,
    config: Config,
    table: pd.DataFrame,
    episodes: pd.DataFrame,
    facts: Mapping[str, Any] | None = None,
    past: History | None = None,
) -> None:
    """Tell what the newest forecast changes. `config` has the rules that it was made under.

    `facts` are those of its snapshot, where that is at hand.
    """
    state, time, facts = announcer.state, table["issue_time"].iloc[0], facts or {}
    notes = facts.get("notes", ())
    repeat = time == state.announced
    if state.fresh_from is None or time >= state.fresh_from:
        state.fresh_from = None
        announcer.recover("stale", time, f"Forecasts are up to date again, as of {announcer.local(time)}.")
    announcer.recover("failure", time, f"Forecasting works again, as of {announcer.local(time)}.")

    if "incidents" in facts:
        farms = config.groups | {TOTAL: [farm.name for farm in config.farms]}
        inside = {target: farms.get(target, [target]) for target in state.delivery.followed}
        announce_incidents(announcer, inside, time, facts["incidents"], facts["readings_mw"], repeat)

    state.episodes = {
        name: known
        for name, known in state.episodes.items()
        if any(old.last_valid_time > time - config.horizon for old in known)
    }
    remembered = {old.id for known in state.episodes.values() for old in known}
    state.told = {name: channels for name, channels in state.told.items() if name in remembered}
    for target, rows in table[table["target"].isin(state.delivery.followed)].groupby("target"):
        _announce_status(announcer, str(target), time, _causes(rows["status"].unique()) - {_ROUTINE}, repeat, notes)
        sound = [not _causes([status]) for status in rows["status"]]
        for name, rule in config.rules.items():
            for side in DIRECTIONS:
                key = f"{target}/{name}/{side}"
                found = episodes[(episodes[["target", "rule", "direction"]] == [target, name, side]).all(axis=1)]
                leads = {what: rows[ramp_column(name, side, what)].to_numpy() for what in ("probability", "alert")}
                by_time = pd.DataFrame(leads | {"sound": sound}, index=pd.DatetimeIndex(rows["valid_time"]))
                sighting = Sighting(key, time, list(found.itertuples()), by_time, repeat)
                state.episodes[key], changes = follow(
                    state.episodes.get(key, []),
                    sighting,
                    max(rule.window / 2, config.step),
                    state.delivery.cancel_after,
                )
                _announce_changes(announcer, key, time, changes, found, rows.set_index("valid_time")["status"])
    state.announced, state.is_announced = time, True


def _causes(statuses: Iterable[str]) -> set[str]:
    return {cause for status in statuses for cause in status.split(";") if cause.partition(":")[0] not in _HARMLESS}


def _announce_status(
    announcer: Announcer, target: str, time: datetime, causes: set[str], repeat: bool, notes: Sequence[str]
) -> None:
    """Each kind of cause is told once. Recovery waits for several sound forecasts, so a flickering feed is quiet."""
    name, kinds = f"degraded/{target}", {cause.partition(":")[0] for cause in causes}
    text = f"The forecast for {target} is degraded as of {announcer.local(time)}: {'; '.join(sorted(causes))}. "
    text += " ".join(["Ramps may be missed, and open alerts stand.", *notes])
    facts = {"causes": sorted(causes)}
    if not (alarm := announcer.state.alarms.get(name)):
        if causes:
            announcer.raise_once(name, time, Alarm(text=text, causes=sorted(kinds)), target=target, details=facts)
        return
    if not kinds <= set(alarm.causes):
        alarm.text, alarm.causes = text, sorted(kinds.union(alarm.causes))
        announcer.tell("degraded", "updated", time, text, target=target, details=facts)
    alarm.sound_forecasts = 0 if causes else alarm.sound_forecasts + (not repeat)
    if alarm.sound_forecasts >= announcer.state.delivery.cancel_after:
        announcer.recover(
            name, time, f"The forecast for {target} is sound again, as of {announcer.local(time)}.", target=target
        )


def _announce_changes(
    announcer: Announcer, key: str, time: datetime, changes: list[Change], found: pd.DataFrame, status: pd.Series
) -> None:
    """`status` is by valid time. An episode that has quietly met a channel's limits is raised for that alone."""
    (target, rule, side), zone = key.split("/"), announcer.state.timezone
    rows = found.drop(columns=["target", "issue_time"])
    for cancelled in (change.followed for change in changes if change.action == "cancelled"):
        named = "" if rule == MAIN_RULE else f" under the rule '{rule}'"
        text = f"the {side} ramp from {announcer.local(cancelled.start)}{named} is no longer expected"
        facts = {"rule": rule, "direction": side, "start": cancelled.start.isoformat()}
        text = f"Ramp alert cancelled for {target} at {announcer.local(time)}: {text}."
        announcer.tell("ramp", "cancelled", time, text, target=target, episode_id=cancelled.id, details=facts)
        announcer.state.told.pop(cancelled.id, None)
    records = json.loads(rows.to_json(orient="records", date_format="iso", date_unit="s"))
    for episode, facts in zip(found.itertuples(), records, strict=True):
        changed = (
            each for each in changes if each.episode and each.episode.first_valid_time == episode.first_valid_time
        )
        change = next(changed, None)
        followed = change.followed if change else open_match(announcer.state.episodes[key], episode)
        if not followed or followed.acknowledged_by:
            continue
        action = change.action if change else "raised"
        facts["is_guess"] = bool(_BLIND & _causes([status[episode.first_valid_time]])) and episode.start > time
        summary = " ".join(headline(episode, zone).split())
        text = f"Ramp alert {action} for {target} at {announcer.local(time)}: {summary}; "
        text += f"{details(episode, zone)}. {episode.why if pd.notna(episode.why) else ''}"
        announcer.tell(
            "ramp", action, time, text.strip(), not change, target=target, episode_id=followed.id, details=facts
        )
