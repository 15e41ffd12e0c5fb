"""The inputs of the second stage: all that is known of a target at each issue time, with gaps filled and marked."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from ramp_pipeline.history.past import History
from ramp_pipeline.history.steps import step_numbers, windows
from ramp_pipeline.methods.scenarios.hourly_kernel import MARGIN, WeatherPaths

MEMORY = timedelta(days=45)  # Tuned: the longest trailing mean.
FILL_REACH = timedelta(hours=12)  # Derived: after four half-lives of a gap, the last reading is forgotten.
_FILL_HALF_LIFE = timedelta(hours=3)  # Tuned: how fast the last reading loses trust through a gap.
_PEER_WEATHER_TRUST = 0.8  # Guard: the trust in the peers' weather, for a target that has lost its own.
_PRIOR_PARTS = 10  # Guard: the prior of a trailing mean weighs as much as a tenth of its window.


@dataclass(frozen=True)
class RecentPower:
    """A target's power and the weather's error, as series of shape (times,). Each value was known at its own time."""

    power: np.ndarray
    """The cleaned reading. In a gap it is the weather's estimate, plus the last known error times `trust`."""
    trust: np.ndarray
    """It is 1 where there is a reading, and fades to 0 through a gap."""
    error: np.ndarray
    """Power minus the weather's estimate, or 0 where either is unknown."""
    error_known: np.ndarray
    """It is 1 where `error` is known, and 0 elsewhere."""
    held_back: np.ndarray
    """What cleaning took off the raw reading, as when it took the reading for a spike."""


def recent_power(history: History, farm: str, weather_estimate: np.ndarray, mean_power: float) -> RecentPower:
    """Fill the gaps in a farm's power, and work out the weather's error.

    `weather_estimate` is the farm's `WeatherPaths.now`. Where it is NaN too, gaps are filled toward `mean_power`.
    """
    readings = history.readings[farm].to_numpy(np.float32)
    power = np.where(np.isnan(readings), np.nan, history.power[farm].to_numpy(np.float32))
    delay = history.delays.get(farm, 0)
    if delay:
        # A late reading is carried to the present by adding the change in the weather's estimate since.
        padding = np.full(delay, np.nan, weather_estimate.dtype)
        estimate_at_reading = np.concatenate([padding, weather_estimate])[: len(weather_estimate)]
        change = np.nan_to_num(weather_estimate - estimate_at_reading)
        readings = (readings + change).clip(0, 1)
        power = (power + change).clip(0, 1)

    positions = np.arange(len(power))
    last_reading = np.maximum.accumulate(np.where(np.isnan(power), -1, positions))
    age = positions - last_reading
    is_in_reach = (last_reading >= 0) & (age <= FILL_REACH // history.step)
    trust = np.where(is_in_reach, 0.5 ** (age * (history.step / _FILL_HALF_LIFE)), 0).astype(np.float32)

    estimate = np.nan_to_num(weather_estimate, nan=mean_power)
    last_error = np.nan_to_num((power - estimate)[last_reading])
    filled = np.where(np.isnan(power), estimate + trust * last_error, power)
    error = power - weather_estimate
    return RecentPower(
        power=filled.clip(0, 1),
        trust=trust,
        error=np.nan_to_num(error),
        error_known=(~np.isnan(error)).astype(np.float32),
        held_back=np.nan_to_num(readings - power),
    )


@dataclass(frozen=True)
class IssueInputs:
    """What is known of one target at each of a set of issue times.

    `newest`, `previous`, `peer_path` and `run_lead_h` have shape (offsets, issues), as in `WeatherPaths`. Read them
    with `at`.
    """

    step: timedelta
    rows: np.ndarray
    """The issue times' positions on the history's grid, of shape (issues,)."""
    issue_steps: np.ndarray
    """The issue times as step numbers."""
    newest: np.ndarray
    """Power from weather, by the newest run. Where the target has lost its own weather, it is the peers'."""
    previous: np.ndarray
    """Power from weather, by the run before the newest."""
    peer_path: np.ndarray
    """A second estimate. For a farm it is the peers' mean path, and for a sum its own hourly predictor's."""
    run_lead_h: np.ndarray
    weather_trust: np.ndarray
    """The trust in the weather, of shape (leads, issues)."""
    recent: RecentPower
    peer_power: list[np.ndarray]
    """Each peer's `RecentPower.power`, the best correlated first."""
    members: np.ndarray
    """An ensemble's deviations from its mean power, of shape (members, leads, issues). It may have no members."""

    @property
    def n_leads(self) -> int:
        return len(self.weather_trust)

    @property
    def power_trust(self) -> np.ndarray:
        """The trust in the last reading, of shape (issues,)."""
        return self.recent.trust[self.rows]

    def steps(self, hours: float) -> int:
        """Convert hours to a whole number of steps."""
        return round(timedelta(hours=hours) / self.step)

    def at(self, path: np.ndarray, leads: np.ndarray | int, hours: float = 0) -> np.ndarray:
        """Return one of the paths at `hours` after these leads. A lead of 0 is the issue time.

        The result has shape (leads, issues), or (issues,) for a single lead.
        """
        return path[MARGIN // self.step + self.steps(hours) + leads]

    def past(self, series: np.ndarray, n_steps: int) -> np.ndarray:
        """Return the last `n_steps` of a series up to each issue time, of shape (n_steps, issues), oldest first.

        Before the history starts, the series' first value is repeated.
        """
        return np.nan_to_num(windows(series, self.rows, np.arange(1 - n_steps, 1)).T, nan=series[0])

    def trailing_sum(self, series: np.ndarray, hours: float) -> np.ndarray:
        """Return the sum of a series over the `hours` up to each issue time, of shape (issues,)."""
        cumulative = np.concatenate([[0], np.cumsum(series, dtype=float)])
        stop = self.rows + 1
        start = np.maximum(stop - self.steps(hours), 0)
        return (cumulative[stop] - cumulative[start]).astype(np.float32)

    def trailing_mean(self, series: np.ndarray, weights: np.ndarray, hours: float, prior: float = 0) -> np.ndarray:
        """Return the weighted mean of a series over the `hours` up to each issue time, of shape (issues,).

        The mean is drawn toward `prior`, and the more so the less weight the window holds.
        """
        prior_weight = self.steps(hours) / _PRIOR_PARTS
        total = self.trailing_sum(series * weights, hours) + prior_weight * prior
        return total / (self.trailing_sum(weights, hours) + prior_weight)


class _PeerWeather(NamedTuple):
    """The weighted mean of the peers' `WeatherPaths`."""

    newest: np.ndarray
    previous: np.ndarray
    trust: np.ndarray
    members: np.ndarray | None
    """Only for a sum, and only if one of its farms has an ensemble."""


def _peer_weather(
    history: History, peers: Mapping[str, float], paths: Mapping[str, WeatherPaths], rows: np.ndarray, is_sum: bool
) -> _PeerWeather:
    """Average the peers' paths, each weighted by its share of capacity and by the trust in its weather.

    A sum leaves out the farms that have no capacity at the issue time.
    """
    # The farms are added one at a time, so that a large fleet's paths are never all in memory.
    sums: dict[str, np.ndarray] = {}
    for farm, share in peers.items():
        farm_paths = paths[farm]
        weight = np.full(len(rows), share, np.float32)
        if is_sum:
            weight *= history.capacity_mw[farm].to_numpy()[rows] > 0
        trust = farm_paths.trust + np.float32(1e-6)
        terms = {
            "weight": np.float32(1),
            "trust": trust,
            "newest": trust * farm_paths.newest,
            "previous": trust * farm_paths.previous,
        }
        if is_sum and len(farm_paths.members):
            terms["members"] = farm_paths.members
        for name, term in terms.items():
            sums[name] = sums.get(name, 0) + weight * term

    # The weights add up to 1 unless a farm was left out.
    total_weight = sums.pop("weight")
    divisor = np.where((total_weight > 0) & (total_weight < 0.999), total_weight, 1)
    means = {name: total / divisor for name, total in sums.items()}
    mean_trust = np.maximum(means["trust"], np.float32(1e-12))
    # The square root means that losing one farm's weather costs the other farms little trust, and the total not much.
    trust = np.sqrt(means["trust"]).clip(0, 1) * (means["trust"] > 1e-3)
    return _PeerWeather(means["newest"] / mean_trust, means["previous"] / mean_trust, trust, means.get("members"))


def _recent_power_of_sum(
    history: History, target: str, farms: list[str], recent: Mapping[str, RecentPower]
) -> RecentPower:
    """Average each of the farms' series, weighted by their shares of the sum's capacity at each time."""
    shares = history.capacity_mw[farms].div(history.capacity_mw[target], axis=0).fillna(0).to_numpy().T
    series = {}
    for name in RecentPower.__annotations__:
        mean = sum(share * getattr(recent[farm], name) for farm, share in zip(farms, shares, strict=True))
        series[name] = np.asarray(mean, np.float32)
    return RecentPower(**series)


def gather_issue_inputs(
    history: History,
    target: str,
    peers: Mapping[str, float],
    paths: Mapping[str, WeatherPaths],
    recent: Mapping[str, RecentPower],
    rows: np.ndarray,
    n_peers: int | None = None,
) -> IssueInputs:
    """Collect the target's inputs at the history's `rows`, from the hourly predictors' `paths` and the `recent` power.

    `peers` are the farms that the target learns from, with weights that add up to 1. For a borrowed model, `n_peers` is
    the number that it was trained with, and the peers are repeated or cut short to match.
    """
    peers = peers or {target: 1.0}
    is_sum = history.is_sum(target)
    weather = paths[target]
    peer_weather = _peer_weather(history, peers, paths, rows, is_sum)

    # Where the target's own weather is stale or missing, the peers' stands in, with less trust.
    substitute_trust = _PEER_WEATHER_TRUST * peer_weather.trust
    use_peers = weather.trust < substitute_trust
    target_path = np.where(use_peers, peer_weather.newest, weather.newest)
    if is_sum:
        # The farms' paths add up to a better path than the sum's own, which becomes the second estimate.
        newest = peer_weather.newest
        previous = peer_weather.previous
        peer_path = target_path
        trust = np.where(peer_weather.trust > 0.999, 1, peer_weather.trust)
        target_recent = _recent_power_of_sum(history, target, list(peers), recent)
    else:
        newest = target_path
        previous = np.where(use_peers, peer_weather.newest, weather.previous)
        peer_path = peer_weather.newest
        trust = np.where(use_peers, substitute_trust, weather.trust)
        target_recent = recent[target]

    margin = MARGIN // history.step
    return IssueInputs(
        step=history.step,
        rows=rows,
        issue_steps=step_numbers(history.times[rows], history.step),
        newest=newest,
        previous=previous,
        peer_path=peer_path,
        run_lead_h=weather.run_lead_h,
        weather_trust=trust[margin + 1 : -margin],
        recent=target_recent,
        peer_power=[recent[farm].power for farm in islice(cycle(peers), n_peers or len(peers))],
        members=weather.members if peer_weather.members is None else peer_weather.members,
    )
