"""The episode table: a forecast table's alerts, described."""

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

_EXPLAINED_FARMS = 10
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
    """For each issue time, the paths of every target in `expected`."""
    width = config.longest_window // config.step
    known = history.measured.fillna(history.power)
    power = {target: known[target].to_numpy() for target in expected}
    capacity_mw = {target: history.capacity_mw[target].to_numpy() for target in expected}
    members = dict(members)
    for number, (time, row) in enumerate(zip(issue_times, history.positions(issue_times), strict=True)):
        by_target = {
            target: TargetPaths(
                time,
                config.step,
                capacity_mw[target][row],
                recent(power[target], np.array([row]), width, history.delays.get(target, 0))[0],
                paths[number],
                members[target][number] if members else None,
            )
            for target, paths in expected.items()
        }
        for name in filter(history.is_sum, by_target):
            farms = {farm: by_target[farm] for farm in history.farms_of(name) if farm in by_target}
            by_target[name] = replace(by_target[name], farms=farms)
        yield by_target


def episode_rows(
    config: Config, history: History, target_paths: TargetPaths, issued: pd.DataFrame, incidents: Mapping[str, str]
) -> Iterator[dict[str, Any]]:
    """The episodes in `issued`, which is one target's forecast table at one issue time.

    `incidents` has the kind of each that is under way then, by farm.
    """
    shared = {name: issued[name].iloc[0] for name in ("target", "issue_time", "model_version")}
    own = history.farms_of(shared["target"])[:_EXPLAINED_FARMS]
    for name, rule in config.rules.items():
        for side in DIRECTIONS:
            probability, alert = (issued[ramp_column(name, side, what)].to_numpy() for what in ("probability", "alert"))
            for episode in find_episodes(target_paths, rule, side, probability, alert):
                # Faults only accumulate with the lead, so the last one names them all.
                status = issued["status"].iloc[(episode.last_valid_time - target_paths.issue_time) // config.step - 1]
                farms = episode.drivers.split(",") if episode.drivers else own
                why = explain(history, farms, target_paths.issue_time, episode, incidents.get(farms[0]))
                yield shared | vars(episode) | {"rule": name, "status": status, "why": why}


def episode_table(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """The columns have the same types with no rows as with many."""
    table = pd.DataFrame(list(rows), columns=list(COLUMNS), dtype=object).astype(COLUMNS)
    return table.sort_values(["issue_time", "target", "start", "first_valid_time"], ignore_index=True)
