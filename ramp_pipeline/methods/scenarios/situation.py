"""All that is known of a target at each issue time, with the holes filled and marked."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import reduce

import numpy as np

from ramp_pipeline.config import TOTAL
from ramp_pipeline.history.past import History
from ramp_pipeline.history.steps import step_numbers, windows
from ramp_pipeline.methods.scenarios.hourly_kernel import MARGIN, WeatherPaths

MEMORY = timedelta(days=45)  # Tuned: the longest trailing mean.
FILL_REACH = timedelta(hours=12)  # Derived: after four half-lives, the last reading is forgotten.
_FILL_HALF_LIFE = timedelta(hours=3)  # Tuned: how fast the last reading loses trust through a gap.
_BORROWED_TRUST = 0.8  # Guard: the trust in peers' weather, for a target that has lost its own.
_PRIOR_PARTS = 10  # Guard: the prior of a trailing mean weighs as much as one part in this many of its window.


@dataclass(frozen=True)
class Recent:
    """Series of (times,) over a history's grid. Each value was known at its own time."""

    power: np.ndarray
    """In a gap: the weather's estimate, plus its last error as that fades."""
    trust: np.ndarray
    """1 where there is a reading, and fading to 0 through a gap."""
    error: np.ndarray
    """Power less the weather's estimate; 0 where either is unknown."""
    error_known: np.ndarray
    held_back: np.ndarray
    """The reading less its cleaned value, as where it was taken for a spike."""


def recent_power(history: History, farm: str, now: np.ndarray, mean_power: float) -> Recent:
    readings = history.readings[farm].to_numpy(np.float32)
    power = np.where(np.isnan(readings), np.nan, history.power[farm].to_numpy(np.float32))
    estimate, positions = np.nan_to_num(now, nan=mean_power), np.arange(len(power))
    last = np.maximum.accumulate(np.where(np.isnan(power), -1, positions))
    age = positions - last
    is_near = (last >= 0) & (age <= FILL_REACH // history.step)
    trust = np.where(is_near, 0.5 ** (age * (history.step / _FILL_HALF_LIFE)), 0).astype(np.float32)
    filled = np.where(np.isnan(power), estimate + trust * np.nan_to_num((power - estimate)[last]), power)
    error, held_back = power - now, np.nan_to_num(readings - power)
    return Recent(filled.clip(0, 1), trust, np.nan_to_num(error), (~np.isnan(error)).astype(np.float32), held_back)


@dataclass(frozen=True)
class Situation:
    """Paths are (offsets, issues), from `MARGIN` before the issue time. Read them with `at`."""

    step: timedelta
    rows: np.ndarray
    """(issues,): places on the history's grid."""
    issue_steps: np.ndarray
    newest: np.ndarray
    previous: np.ndarray
    peers: np.ndarray
    """The peers' mean path."""
    run_lead_h: np.ndarray
    weather_trust: np.ndarray
    """(leads, issues)."""
    own: Recent
    peer_power: list[np.ndarray]
    members: np.ndarray
    """(members, leads, issues), as in `WeatherPaths`."""

    @property
    def n_leads(self) -> int:
        return len(self.weather_trust)

    @property
    def power_trust(self) -> np.ndarray:
        return self.own.trust[self.rows]

    def steps(self, hours: float) -> int:
        return round(timedelta(hours=hours) / self.step)

    def at(self, path: np.ndarray, leads: np.ndarray | int, hours: float = 0) -> np.ndarray:
        """A path at these leads, and `hours` later: (leads, issues), or (issues,) for one lead."""
        return path[MARGIN // self.step + self.steps(hours) + leads]

    def past(self, series: np.ndarray, n_steps: int) -> np.ndarray:
        """The end of a series as (n_steps, issues), oldest first. Before the history starts, its first value."""
        return np.nan_to_num(windows(series, self.rows, np.arange(1 - n_steps, 1)).T, nan=series[0])

    def trailing_sum(self, series: np.ndarray, hours: float) -> np.ndarray:
        running = np.concatenate([[0], np.cumsum(series, dtype=float)])
        return (running[self.rows + 1] - running[np.maximum(self.rows + 1 - self.steps(hours), 0)]).astype(np.float32)

    def trailing_mean(self, series: np.ndarray, known: np.ndarray, hours: float, prior: float = 0) -> np.ndarray:
        """A mean that leans on `prior` where little of the window is known."""
        slack = self.steps(hours) / _PRIOR_PARTS
        return (self.trailing_sum(series * known, hours) + slack * prior) / (self.trailing_sum(known, hours) + slack)


def assess(
    history: History,
    target: str,
    peers: Mapping[str, float],
    paths: Mapping[str, WeatherPaths],
    recent: Mapping[str, Recent],
    rows: np.ndarray,
) -> Situation:
    """`peers` are the farms that the target learns from, with weights that add up to 1. The total's are all farms."""
    own, peers = paths[target], peers or {target: 1.0}
    margin = MARGIN // history.step

    def mean(parts: Mapping[str, np.ndarray]) -> np.ndarray:
        return reduce(np.add, (np.float32(weight) * parts[farm] for farm, weight in peers.items()))

    trusts = {farm: paths[farm].trust + np.float32(1e-6) for farm in peers}
    peer_trust = mean(trusts)
    peer_path = mean({farm: trusts[farm] * paths[farm].newest for farm in peers}) / peer_trust
    # The loss of one farm's weather costs the others little, and the total not much.
    peer_trust = np.sqrt(peer_trust).clip(0, 1) * (peer_trust > 1e-3)
    borrow = own.trust < _BORROWED_TRUST * peer_trust
    trust = np.where(borrow, _BORROWED_TRUST * peer_trust, own.trust)
    newest, previous = np.where(borrow, peer_path, own.newest), np.where(borrow, peer_path, own.previous)
    members = own.members
    if target == TOTAL:
        if parts := [
            np.float32(weight) * paths[farm].members for farm, weight in peers.items() if len(paths[farm].members)
        ]:
            members = reduce(np.add, parts)
        # The farms' paths add up to a better one than the total's own, which serves as the second opinion.
        newest, peer_path, trust = peer_path, newest, np.where(peer_trust > 0.999, 1, peer_trust)
        previous = mean({farm: trusts[farm] * paths[farm].previous for farm in peers}) / mean(trusts)
        shares = history.capacity_mw[list(peers)].div(history.capacity_mw[TOTAL], axis=0)
        series = {
            name: sum(shares[farm].to_numpy() * getattr(recent[farm], name) for farm in peers)
            for name in Recent.__annotations__
        }
        power = Recent(**{name: np.asarray(values, np.float32) for name, values in series.items()})
    else:
        power = recent[target]
    return Situation(
        history.step,
        rows,
        step_numbers(history.times[rows], history.step),
        newest,
        previous,
        peer_path,
        own.run_lead_h,
        trust[margin + 1 : -margin],
        power,
        [recent[farm].power for farm in peers],
        members,
    )
