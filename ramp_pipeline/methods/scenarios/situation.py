"""All that is known of a target at each issue time, with the holes filled and marked."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from itertools import cycle, islice

import numpy as np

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
    if delay := history.delays.get(farm, 0):
        # A late reading is carried to the present by what the weather has done since.
        change = np.nan_to_num(now - np.concatenate([np.full(delay, np.nan, now.dtype), now])[: len(now)])
        readings, power = (readings + change).clip(0, 1), (power + change).clip(0, 1)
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


def _peers_paths(
    history: History, peers: Mapping[str, float], paths: Mapping[str, WeatherPaths], rows: np.ndarray, is_sum: bool
) -> dict[str, np.ndarray]:
    """The peers' weighted means, added up one by one. A sum leaves out the farms with no capacity at the time."""
    sums: dict[str, np.ndarray] = {}
    for farm, share in peers.items():
        own, weight = paths[farm], np.full(len(rows), share, np.float32)
        if is_sum:
            weight *= history.capacity_mw[farm].to_numpy()[rows] > 0
        trust = own.trust + np.float32(1e-6)
        terms = {
            "trust": trust,
            "newest": trust * own.newest,
            "previous": trust * own.previous,
            "weight": np.float32(1),
        }
        terms |= {"members": own.members} if is_sum and len(own.members) else {}
        sums |= {name: sums.get(name, 0) + weight * term for name, term in terms.items()}
    weight = sums.pop("weight")
    return {name: each / np.where((weight > 0) & (weight < 0.999), weight, 1) for name, each in sums.items()}


def assess(
    history: History,
    target: str,
    peers: Mapping[str, float],
    paths: Mapping[str, WeatherPaths],
    recent: Mapping[str, Recent],
    rows: np.ndarray,
    n_peers: int | None = None,
) -> Situation:
    """`peers` are the farms that the target learns from, with weights that add up to 1. A sum's are its farms.

    `n_peers` is the number that a borrowed model was trained with.
    """
    own, peers, is_sum = paths[target], peers or {target: 1.0}, history.is_sum(target)
    margin, theirs = MARGIN // history.step, _peers_paths(history, peers, paths, rows, is_sum)
    peer_path, peer_previous = (
        theirs[name] / np.maximum(theirs["trust"], np.float32(1e-12)) for name in ("newest", "previous")
    )
    # The loss of one farm's weather costs the others little, and the total not much.
    peer_trust = np.sqrt(theirs["trust"]).clip(0, 1) * (theirs["trust"] > 1e-3)
    borrow = own.trust < _BORROWED_TRUST * peer_trust
    trust = np.where(borrow, _BORROWED_TRUST * peer_trust, own.trust)
    newest, previous = np.where(borrow, peer_path, own.newest), np.where(borrow, peer_path, own.previous)
    if is_sum:
        # The farms' paths add up to a better one than the sum's own, which serves as the second opinion.
        newest, previous, peer_path = peer_path, peer_previous, newest
        trust = np.where(peer_trust > 0.999, 1, peer_trust)
        shares = history.capacity_mw[list(peers)].div(history.capacity_mw[target], axis=0).fillna(0).to_numpy().T
        series = {
            name: sum(share * getattr(recent[farm], name) for farm, share in zip(peers, shares, strict=True))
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
        [recent[farm].power for farm in islice(cycle(peers), n_peers or len(peers))],
        theirs.get("members", own.members),
    )
