"""What was degraded when a forecast was made."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np
import pandas as pd

from ramp_pipeline.availability.incidents import FLAT, TRIPPED
from ramp_pipeline.chain.as_run.farm_ahead import FarmAhead
from ramp_pipeline.config import TOTAL, Config
from ramp_pipeline.history.past import History, Weather
from ramp_pipeline.months import epoch_seconds

OK = "ok"
ASSUMED_ISSUE_TIME = "assumed_issue_time"
BORROWED, LEFT_OUT = "borrowed_model", "left_out"
CURTAILED = "curtailed"
BLIND = {"weather_missing", "no_weather"}
"""With one of these for every farm, silence says next to nothing."""
# Covers the long day of a source that runs on local time.
_GRACE_S = 3600
_MAX_NAMED_FARMS = 5


def assumed_sources(config: Config) -> list[str]:
    """The sources, as `farm/source`, whose issue times are assumed. Any target may draw on them, as a neighbour's."""
    sources = {f"{farm.name}/{name}": source for farm in config.farms for name, source in farm.sources.items()}
    return [name for name, source in sources.items() if source.assumes_issue_time]


def faults_of(history: History, target: str, faults: Sequence[str]) -> list[str]:
    """Those that bear on a target. For a sum, one that only some of its farms have names them."""
    own = set(history.farms_of(target))
    farms: dict[str, list[str]] = defaultdict(list)
    for cause, _, farm in (fault.partition(":") for fault in faults):
        if not farm or farm in own or target == TOTAL:
            farms[cause] += filter(None, [farm])
    return [cause if set(names) in (set(), own) else _naming(cause, names) for cause, names in farms.items()]


def _naming(cause: str, farms: Sequence[str]) -> str:
    return f"{cause}:{','.join(farms) if len(farms) <= _MAX_NAMED_FARMS else f'{len(farms)} farms'}"


def usual_run_gaps(history: History) -> dict[str, float]:
    """The seconds within which nine runs in ten follow the one before, by `farm/source`.

    These are the sources that a model is trained on. One with no runs beside its farm's power is left out, unless
    the farm has no other.
    """
    gaps = {
        f"{feed.farm}/{feed.source}": np.diff(np.unique(epoch_seconds(feed.runs["issue_time"])))
        for feeds in history.feeds.values()
        for feed in list(filter(history.overlaps, feeds)) or feeds
    }
    return {feed: float(np.quantile(gap, 0.9, method="lower")) for feed, gap in gaps.items() if len(gap)}


def _trained_feeds(history: History, farm: str, run_gaps_s: Mapping[str, float]) -> Sequence[Weather]:
    """Those of the farm's sources that the model was trained on. All of them, if it knows of none."""
    feeds = history.feeds.get(farm, [])
    trained = [feed for feed in feeds if f"{farm}/{feed.source}" in run_gaps_s]
    if trained or not feeds:
        return trained
    # Sources that others have replaced in the settings have no runs, so the model's weather counts as missing.
    replaced = [name.removeprefix(f"{farm}/") for name in run_gaps_s if name.startswith(f"{farm}/")]
    return [history.feed(farm, source) for source in replaced] or feeds


def run_age_and_reach(feed: Weather, issue_times: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
    """At each issue time: the seconds since a run last arrived, and the seconds ahead that the runs reach."""
    if __name__ not in feed.derived:
        arrived = np.r_[-np.inf, epoch_seconds(feed.runs["issue_time"]) + feed.delay.total_seconds()]
        feed.derived[__name__] = arrived, np.maximum.accumulate(np.r_[-np.inf, epoch_seconds(feed.runs["valid_time"])])
    now, (arrived, reach) = epoch_seconds(issue_times), feed.derived[__name__]
    newest = np.searchsorted(arrived, now, side="right") - 1
    return now - arrived[newest], reach[newest] - now


def is_late(feed: Weather, age_s: np.ndarray, run_gaps_s: Mapping[str, float]) -> np.ndarray:
    return age_s > run_gaps_s.get(f"{feed.farm}/{feed.source}", np.inf) + _GRACE_S


def find_status(
    history: History,
    issue_times: pd.DatetimeIndex,
    target: str,
    n_leads: int,
    causes: Mapping[str, np.ndarray],
    run_gaps_s: Mapping[str, float],
    uses_weather: bool,
    as_run: Mapping[str, FarmAhead] | None = None,
) -> pd.api.extensions.ExtensionArray:
    """The `status` of each issue time and lead: `ok`, or the causes joined by `;`.

    `causes` holds further ones, each with the issue times at which it applies. `as_run` says how each farm stands.
    """
    farms = list(history.farms_of(target))
    feeds = [feed for farm in farms for feed in _trained_feeds(history, farm, run_gaps_s) if uses_weather]
    rows = history.positions(issue_times)
    running = {farm: history.capacity_mw[farm].to_numpy()[rows] > 0 for farm in farms}
    step_s = history.step.total_seconds()
    late: dict[str, np.ndarray] = {}
    reach_s: dict[str, np.ndarray] = {}
    for feed in feeds:
        age, reach = run_age_and_reach(feed, issue_times)
        reach = np.where(running[feed.farm], reach, np.inf)  # a retired farm lacks nothing
        late[feed.farm] = late.get(feed.farm, False) | (is_late(feed, age, run_gaps_s) & running[feed.farm])
        reach_s[feed.farm] = np.maximum(reach_s.get(feed.farm, -np.inf), reach)
    missing = {farm: reach < step_s for farm, reach in reach_s.items()}

    notes = [np.where(holds, cause, "") for cause, holds in causes.items()]
    ahead = {farm: as_run[farm] for farm in farms} if as_run else {}
    is_due = {farm: running[farm] & ~ahead[farm].is_set_aside if ahead else running[farm] for farm in farms}
    dead, silent = (
        {farm: np.isnan(each[farm].to_numpy()[rows]) & is_due[farm] for farm in farms}
        for each in (history.power, history.measured)
    )
    for kind in (TRIPPED, FLAT) if ahead else ():
        notes.append(
            _name_farms(kind, {farm: own.state.incidents[kind].holds[own.newest] for farm, own in ahead.items()})
        )
    notes.append(_name_farms("power_missing", dead))
    notes.append(_name_farms("power_late", {farm: silent[farm] & ~dead[farm] for farm in farms}))
    if feeds:
        notes.append(_name_farms("weather_missing", missing))
        notes.append(_name_farms("weather_late", {farm: late[farm] & ~missing[farm] for farm in late}))
    elif uses_weather:
        notes.append(np.full(len(issue_times), "no_weather"))
    codes, texts = pd.factorize(np.array([";".join(filter(None, row)) for row in zip(*notes, strict=True)]))

    shortest = np.full(len(issue_times), np.inf)
    for farm, reach in reach_s.items():
        shortest = np.minimum(shortest, np.where(missing[farm], np.inf, reach))
    short = step_s * np.arange(1, n_leads + 1) > shortest[:, None]
    choices = [text for base in texts for text in (base or OK, f"{base};weather_short".lstrip(";"))]
    status = pd.array(choices, dtype="str").take((2 * codes[:, None] + short).ravel())
    return _with_curtailed(status, ahead)


def _with_curtailed(
    status: pd.api.extensions.ExtensionArray, ahead: Mapping[str, FarmAhead]
) -> pd.api.extensions.ExtensionArray:
    if not any(own.state.farm.curtailed or own.state.is_curtailed.any() for own in ahead.values()):
        return status
    notes = _name_farms(CURTAILED, {farm: own.is_curtailed.ravel() for farm, own in ahead.items()})
    joined = [note if old == OK else f"{old};{note}" for old, note in zip(status, notes, strict=True)]
    return pd.array(np.where(notes == "", status, joined), dtype="str")


def _name_farms(cause: str, affected: Mapping[str, np.ndarray]) -> np.ndarray:
    """For each issue time: nothing, the cause alone where every farm is affected, or the cause and the farms."""

    def describe(row: np.ndarray) -> str:
        if row.all() or not row.any():
            return cause if row.any() else ""
        return _naming(cause, list(compress(affected, row)))

    table, texts = np.array(list(affected.values())).T, {}
    for row in table:
        if (pattern := row.tobytes()) not in texts:
            texts[pattern] = describe(row)
    return np.array([texts[row.tobytes()] for row in table])
