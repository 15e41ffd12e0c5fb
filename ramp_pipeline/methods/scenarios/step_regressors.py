"""The regressors of the path ahead. One that is scaled down is penalised the more by the ridge."""

from typing import NamedTuple

import numpy as np

from ramp_pipeline.history.steps import daily_wave, windows
from ramp_pipeline.methods.scenarios.ensemble import variance_of
from ramp_pipeline.methods.scenarios.situation import Situation
from ramp_pipeline.methods.shared.features import Names, names_to_fit, select

Regressors = dict[str, np.ndarray]
"""By name, each broadcasting to (leads, issues)."""

# Tuned: the hours at which things are looked at.
_LEVEL_WINDOWS_H = (24, 168)
_DAY_H, _THREE_DAYS_H, _FORTNIGHT_H = 24, 72, 336
_DRIFT_WINDOWS_H = (6, _DAY_H, _THREE_DAYS_H, _FORTNIGHT_H)
_GAIN_WINDOWS_H = (_DAY_H, 96, 504)
_MISS_SHIFTS_H = (0, -2, -1, 1)
_SHAPE_SHIFTS_H = (-6, -3, -2, -1, 1, 2, 3, 6)
_OPINION_SHIFTS_H = (-2, 0, 2)
_DAILY_ERROR_DAYS = 12
_NEAR_H = 4  # Tuned: the last readings' weight falls by a factor of e in this time, since later they are mostly noise.
# Tuned: scales, against 1 for the weather's path.
_WEAK_SCALE = 0.3
_SHAPE_SCALE = 0.5
_PEER_LEVEL_SCALE = 0.3
_STEEPNESS_SCALE = 0.1
_SLOW_DRIFT_SCALE = 4
_GAIN_SCALE = 0.2
_DAILY_WAVE_SCALE = 0.015
_DOUBT_SCALE, _USUAL_DOUBT = 2, 0.05  # the second is the members' disagreement at which doubt is half
_INTERCEPT_SCALE = np.float32(3)
# Tuned: where there is weather, these factors on the penalty hold back its shape, and the present at long leads.
_SHAPE_CAUTION, _FAR_CAUTION = 6, 50
_DOUBT_CAUTION = 12  # Tuned: a real ensemble knows much less of its own errors than a simulated one.
# Tuned: the penalty draws these coefficients toward a value, since errors last longer than the training folds show.
_PRIORS = {
    "steepness x fortnight's drift": 0.9,
    "steepness x daily error": 0.4,
    "gain error of 24 h": 0.75,
    "gain error of 96 h": 0.75,
    "gain error of 504 h": 1.0,
}
_LEAST_VARIANCE = 0.02  # Guard: added to that of the weather's estimate, since a steady spell says nothing of the gain.
_MAX_RUN_LEAD_H, _RUN_LEAD_UNIT_H = 72, 48  # Guard, and a unit that centres a two-day run on 0.
_NAMED_PEERS = 7  # Budget: the likest farms, whose readings get regressors of their own.
# Regressors that new fits leave out. They are still made, for the stored models that name them.
_RETIRED: Names = ()
# Which of the groups that need nothing, power, weather and both each state may use.
_GROUPS_BY_STATE = np.array([[1, 1, 1, 1], [1, 0, 1, 0], [1, 1, 0, 0], [1, 0, 0, 0]], bool)


class Table(NamedTuple):
    values: np.ndarray
    """(leads, regressors, issues)."""
    allowed: np.ndarray
    """(states, regressors): which of them each state may use."""
    caution: np.ndarray
    """(leads, regressors): a factor on the penalty, in the states that have weather."""
    prior: np.ndarray
    """(leads, regressors): what the coefficients are drawn toward."""


class GainError(NamedTuple):
    """The line through recent errors against the weather's estimate, as when turbines are out. Both are (issues,)."""

    slope: np.ndarray
    pivot: np.ndarray
    """The mean estimate. The error there is the drift, which has regressors of its own."""


def _gain_error(now: Situation, hours: int, mean_power: float) -> GainError:
    error, known = now.own.error, now.own.error_known
    estimate = (now.own.power - error).clip(0, 1)
    pivot = now.trailing_mean(estimate, known, hours, mean_power)
    covariance = now.trailing_mean(estimate * error, known, hours) - pivot * now.trailing_mean(error, known, hours)
    variance = now.trailing_mean(estimate**2, known, hours, mean_power**2) - pivot**2
    return GainError(covariance / (variance + _LEAST_VARIANCE), pivot)


class StepRegressors:
    """Works out once what all leads share."""

    def __init__(self, now: Situation, mean_power: float) -> None:
        self.now, self.mean_power = now, mean_power
        own, hour = now.own, now.steps(1)
        past = now.past(own.power, 3 * hour + 1)
        self.last = last = past[-1]
        self.levels = {h: now.trailing_mean(own.power - mean_power, own.trust, h) for h in _LEVEL_WINDOWS_H}
        lags = sorted({1, 2, hour, 2 * hour, 3 * hour})
        self.changes = {f"change in {lag} steps": last - past[-1 - lag] for lag in lags}
        for number, series in enumerate(now.peer_power[:_NAMED_PEERS]):
            theirs = now.past(series, hour + 1)
            self.changes[f"peer {number}'s excess"] = _PEER_LEVEL_SCALE * (theirs[-1] - last)
            self.changes[f"peer {number}'s change in 1 h"] = theirs[-1] - theirs[0]
        self.miss = now.at(now.newest, 0) - last
        self.misses = {f"miss of the path {h:+} h": now.at(now.newest, 0, h) - last for h in _MISS_SHIFTS_H}
        self.misses["miss of the peers' path"] = now.at(now.peers, 0) - last
        self.drift = {h: now.trailing_mean(own.error, own.error_known, h) for h in _DRIFT_WINDOWS_H}
        self.gains = {h: _gain_error(now, h, mean_power) for h in _GAIN_WINDOWS_H}
        lags = [now.steps(_DAY_H * days) + lag for days in range(_DAILY_ERROR_DAYS) for lag in range(2 * hour + 1)]
        padded = np.pad(own.error, (lags[-1], 0))
        self.same_hours = sum((padded[lags[-1] - lag :][: len(own.error)] for lag in lags[1:]), own.error) / len(lags)

    def names_to_fit(self) -> Names:
        """The regressors of a new model. Those that need no weather come first."""
        groups, _ = self.named(np.array([1]))
        return names_to_fit((name for group in groups for name in group), _RETIRED)

    def table(self, leads: np.ndarray, names: Names) -> Table:
        """The regressors that a model names, in its order."""
        groups, shape = self.named(leads)
        made = {name: column for group in groups for name, column in group.items()}
        named = dict(zip(names, select(made, names), strict=True))
        values = np.empty((len(leads), len(named), len(self.now.rows)), np.float32)
        caution, near = np.ones(values.shape[:2]), self._near(leads)[:, 0]
        later = _WEAK_SCALE * (1 - near)
        far = ((near + later) / (near + later / _FAR_CAUTION**0.5)) ** 2
        for number, (name, column) in enumerate(named.items()):
            values[:, number] = column
            if name in shape:
                caution[:, number] = _SHAPE_CAUTION
            elif name in self.misses or name == "last reading":
                caution[:, number] = far
            elif name.startswith("mean of"):
                caution[:, number] = _FAR_CAUTION
            elif name.startswith("doubt x"):
                caution[:, number] = _DOUBT_CAUTION
        prior = np.outer(1 - near, [_PRIORS.get(name, 0) for name in named])
        group_of = {name: number for number, group in enumerate(groups) for name in group}
        return Table(values, _GROUPS_BY_STATE[:, select(group_of, names)], caution, prior)

    def _near(self, leads: np.ndarray) -> np.ndarray:
        return np.exp(-leads / self.now.steps(_NEAR_H), dtype=np.float32)[:, None]

    def named(self, leads: np.ndarray) -> tuple[tuple[Regressors, ...], Regressors]:
        """Those that need no feed, power, weather, and both; and again the weather's shape."""
        now, drift = self.now, self.drift
        valid = now.issue_steps + leads[:, None]
        waves = {
            f"{name} of {cycles} a day": _DAILY_WAVE_SCALE * wave
            for cycles in (1, 2)
            for name, wave in zip(("sine", "cosine"), daily_wave(valid, now.step, cycles), strict=True)
        }
        near = self._near(leads)
        lasting = near + _WEAK_SCALE * (1 - near)
        power = {
            "last reading": lasting * (self.last - self.mean_power),
            **{f"mean of {h} h": _WEAK_SCALE * level for h, level in self.levels.items()},
            **{name: near * change for name, change in self.changes.items()},
        }

        path = now.at(now.newest, leads).clip(0, 1)
        level = path - self.mean_power
        steepness = 2 * np.sqrt(path * (1 - path))  # an error counts for most on the steep part of the power curve
        run_lead = now.at(now.run_lead_h, leads).clip(0, _MAX_RUN_LEAD_H) / _RUN_LEAD_UNIT_H - 0.5
        shape = {f"path {h:+} h": now.at(now.newest, leads, h) - path for h in _SHAPE_SHIFTS_H}
        for h in _OPINION_SHIFTS_H:
            shape[f"run before {h:+} h"] = now.at(now.previous, leads, h) - now.at(now.newest, leads, h)
        shape |= {f"peers' path {h:+} h": now.at(now.peers, leads, h) - path for h in _OPINION_SHIFTS_H}
        weather = {
            "level": level,
            "level squared": level * level,
            "steepness": _STEEPNESS_SCALE * steepness,
            "level x run's lead": level * run_lead,
            **{name: _SHAPE_SCALE * column for name, column in shape.items()},
        }

        if len(now.members):  # an unsure run deserves less weight, and a smoother path
            doubt = np.sqrt(variance_of(now.members[:, leads - 1]))
            doubt = _DOUBT_SCALE * doubt / (doubt + _USUAL_DOUBT)
            weather |= {f"doubt x {name}": doubt * column for name, column in {"level": level, **shape}.items()}

        daily_error = self._daily_error(leads)
        both = {
            **{name: lasting * miss for name, miss in self.misses.items()},
            **{f"drift of {h} h": error for h, error in drift.items()},
            "daily error": daily_error,
            "level x fortnight's drift": level * (_SLOW_DRIFT_SCALE * drift[_FORTNIGHT_H]),
            "level x day's drift": level * drift[_DAY_H],
            "level x miss": level * self.miss,
            "steepness x daily error": steepness * daily_error,
            "steepness x fortnight's drift": steepness * drift[_FORTNIGHT_H],
            "steepness x three days' drift": steepness * drift[_THREE_DAYS_H],
            "steepness x miss": steepness * self.miss,
            **{
                f"gain error of {h} h": _GAIN_SCALE * gain.slope * (path - gain.pivot) for h, gain in self.gains.items()
            },
        }
        return ({"intercept": np.asarray(_INTERCEPT_SCALE), **waves}, power, weather, both), shape

    def _daily_error(self, leads: np.ndarray) -> np.ndarray:
        """How the weather's estimate has lately erred at each lead's time of day, beyond its usual error."""
        offsets = (leads + self.now.steps(1)) % -self.now.steps(_DAY_H)
        return np.nan_to_num(windows(self.same_hours, self.now.rows, offsets)).T - self.drift[_FORTNIGHT_H]

    def first_guess(self, leads: np.ndarray) -> np.ndarray:
        """What each state's regression corrects, (states, leads, issues): the weather's path, or else the mean."""
        path = self.now.at(self.now.newest, leads)
        return np.stack([path, path, *np.full((2, *path.shape), self.mean_power, np.float32)])
