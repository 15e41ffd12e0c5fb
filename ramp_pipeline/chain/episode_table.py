"""Build the episode table, which has one row for each ramp that a forecast table alerts of."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ramp_pipeline.chain.episode_reasons import explain
from ramp_pipeline.chain.episodes import TargetPaths, find_episodes
from ramp_pipeline.chain.forecast_table import ramp_column
from ramp_pipeline.config import Config
from ramp_pipeline.history.delays import recent
from ramp_pipeline.history.past import History
from ramp_pipeline.ramps.rules import DIRECTIONS

_EXPLAINED_FARMS = 10  # If no farms stand out as an episode's drivers, the weather of this many explains it.
_TIME = "datetime64[us, UTC]"
COLUMNS = {
    "target": "str",
    "issue_time": _TIME,
    "rule": "str",
    "direction": "str",
    "probability": "float",
    "start": _TIME,
    "start_earliest": _TIME,
    "start_latest": _TIME,
    "duration_h": "float",
    "size_mw": "float",
    "size_low_mw": "float",
    "size_high_mw": "float",
    "rate_mw_per_h": "float",
    "drivers": "str",
    "first_valid_time": _TIME,
    "last_valid_time": _TIME,
    "model_version": "str",
    "status": "str",
    "why": "str",
    "cause": "str",
}


def has_alert(config: Config, table: pd.DataFrame) -> pd.Series:
    """Whether each row of a forecast table alerts, under any rule."""
    return table[[ramp_column(rule, side, "alert") for rule in config.rules for side in DIRECTIONS]].any(axis=1)


def make_target_paths(
    config: Config,
    history: History,
    issue_times: pd.DatetimeIndex,
    expected: Mapping[str, np.ndarray],
    members: Mapping[str, np.ndarray],
) -> Iterator[dict[str, TargetPaths]]:
    """Yield, for each issue time, the `TargetPaths` of every target in `expected`.

    The arrays in `expected` have shape (issues, leads), and those in `members` have shape (issues, members, leads).
    `members` is empty for a method with no scenarios.
    """
    width = config.longest_window // config.step
    measured_or_cleaned = history.measured.fillna(history.power)
    power = {target: measured_or_cleaned[target].to_numpy() for target in expected}
    capacity_mw = {target: history.capacity_mw[target].to_numpy() for target in expected}
    members = dict(members)  # A lazy mapping would compute each target's scenarios again at every issue time.
    for index, (issue_time, row) in enumerate(zip(issue_times, history.positions(issue_times), strict=True)):
        by_target = {
            target: TargetPaths(
                issue_time=issue_time,
                step=config.step,
                capacity_mw=capacity_mw[target][row],
                past=recent(power[target], np.array([row]), width, history.delays.get(target, 0))[0],
                expected=expected[target][index],
                members=members[target][index] if members else None,
            )
            for target in expected
        }
        for name in filter(history.is_sum, by_target):
            farms = {farm: by_target[farm] for farm in history.farms_of(name) if farm in by_target}
            by_target[name] = replace(by_target[name], farms=farms)
        yield by_target


def episode_rows(
    config: Config, history: History, target_paths: TargetPaths, issued: pd.DataFrame, incidents: Mapping[str, str]
) -> Iterator[dict[str, Any]]:
    """Yield a row of the episode table for each episode in `issued`, one target's forecast table at one issue time.

    `incidents` gives the kind of incident that is under way then, for each farm that has one.
    """
    issue_time = target_paths.issue_time
    shared_columns = {name: issued[name].iloc[0] for name in ("target", "issue_time", "model_version")}
    default_farms = history.farms_of(shared_columns["target"])[:_EXPLAINED_FARMS]
    for name, rule in config.rules.items():
        for side in DIRECTIONS:
            probability = issued[ramp_column(name, side, "probability")].to_numpy()
            alert = issued[ramp_column(name, side, "alert")].to_numpy()
            for episode in find_episodes(target_paths, rule, side, probability, alert):
                # Faults only accumulate with the lead, so the status of the last lead names them all.
                last_lead = (episode.last_valid_time - issue_time) // config.step
                status = issued["status"].iloc[last_lead - 1]
                farms = episode.drivers.split(",") if episode.drivers else default_farms
                why = explain(history, farms, issue_time, episode, incidents.get(farms[0]))
                yield shared_columns | vars(episode) | {"rule": name, "status": status, "why": why}


def episode_table(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """Return the rows as a sorted table. Its columns have the same types whether or not there are any rows."""
    table = pd.DataFrame(list(rows), columns=list(COLUMNS), dtype=object).astype(COLUMNS)
    return table.sort_values(["issue_time", "target", "start", "first_valid_time"], ignore_index=True)
