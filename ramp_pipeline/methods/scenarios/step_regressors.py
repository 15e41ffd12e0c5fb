"""The regressors of the ridge regressions in `step_ridge`.

The regressors are not standardised, so scaling one down makes the ridge penalise it more. Stored models hold the
regressors' names, which use these words:

- path: power by the weather alone. Its *level* is the path minus the mean power.
- steepness: how steep the power curve is at that power. It is 1 at half output, and 0 at zero and full output.
- miss: the path at the issue time minus the last reading.
- drift: the mean of the weather's recent errors.
- daily error: the weather's recent error at the lead's time of day, beyond the drift.
- gain error: the error that a line through recent errors against the weather's estimate predicts.
- excess: a peer's last reading minus the target's.
- doubt: the standard deviation of an ensemble's members, squashed to a bounded range.
"""

from typing import NamedTuple

import numpy as np

from ramp_pipeline.history.steps import daily_wave, windows
from ramp_pipeline.methods.scenarios.ensemble import variance_of
from ramp_pipeline.methods.scenarios.issue_inputs import IssueInputs
from ramp_pipeline.methods.shared.features import Names, names_to_fit, select

Regressors = dict[str, np.ndarray]
"""Regressors by name. Each broadcasts to shape (leads, issues)."""

_DAY_H = 24
_THREE_DAYS_H = 72
_FORTNIGHT_H = 336
# Tuned: the windows of trailing means, and the shifts at which paths are read, in hours.
_LEVEL_WINDOWS_H = (24, 168)
_DRIFT_WINDOWS_H = (6, _DAY_H, _THREE_DAYS_H, _FORTNIGHT_H)
_GAIN_WINDOWS_H = (_DAY_H, 96, 504)
_MISS_SHIFTS_H = (0, -2, -1, 1)
_SHAPE_SHIFTS_H = (-6, -3, -2, -1, 1, 2, 3, 6)
_COMPARISON_SHIFTS_H = (-2, 0, 2)
_DAILY_ERROR_DAYS = 12
_NEAR_H = 4  # Tuned: the last readings' weight falls by a factor of e in this time, since later they are mostly noise.
# Tuned: the regressors' scales, against 1 for the weather's path.
_WEAK_SCALE = 0.3
_SHAPE_SCALE = 0.5
_PEER_LEVEL_SCALE = 0.3
_STEEPNESS_SCALE = 0.1
_SLOW_DRIFT_SCALE = 4
_GAIN_SCALE = 0.2
_DAILY_WAVE_SCALE = 0.015
_DOUBT_SCALE = 2
_INTERCEPT_SCALE = np.float32(3)
_HALF_DOUBT_DEVIATION = 0.05  # Tuned: the members' standard deviation at which doubt is half of its largest value.
# Tuned: factors on the penalty in the states with weather.
_SHAPE_PENALTY = 6  # For the path's shape: how it differs at nearby hours, in the run before and at the peers.
_LONG_LEAD_PENALTY = 50  # For the mean of recent power, and at long leads for the last reading and the misses.
_DOUBT_PENALTY = 12  # For doubt, since a real ensemble knows much less of its own errors than a simulated one.
# Tuned: the penalty draws these coefficients toward a value, since errors last longer than the training folds show.
_PRIORS = {
    "steepness x fortnight's drift": 0.9,
    "steepness x daily error": 0.4,
    "gain error of 24 h": 0.75,
    "gain error of 96 h": 0.75,
    "gain error of 504 h": 1.0,
}
_LEAST_VARIANCE = 0.02  # Guard: added to that of the weather's estimate, since a steady spell says nothing of the gain.
_MAX_RUN_LEAD_H = 72  # Guard: older runs count as this old.
_RUN_LEAD_UNIT_H = 48  # Derived: with this unit, the leads of a two-day run go from -0.5 to 0.5.
_NAMED_PEERS = 7  # Budget: this many of the best correlated peers get regressors of their own.
# Regressors that new fits leave out. They are still made, for the stored models that name them.
_RETIRED: Names = ()
# The regressors come in four groups, which need no feed, power, weather, and both feeds. Each row says which groups
# one state may use, in the order of `feed_states`.
_GROUPS_BY_STATE = np.array([[1, 1, 1, 1], [1, 0, 1, 0], [1, 1, 0, 0], [1, 0, 0, 0]], bool)


class RegressorTable(NamedTuple):
    """The regressors of a batch of leads, and how the ridge regression is to treat each."""

    values: np.ndarray
    """The regressors, of shape (leads, regressors, issues)."""
    allowed: np.ndarray
    """Which regressors each state may use, of shape (states, regressors)."""
    penalty_factors: np.ndarray
    """The factors on the penalty in the states with weather, of shape (leads, regressors)."""
    prior: np.ndarray
    """The values that the penalty draws the coefficients toward, of shape (leads, regressors)."""


class GainError(NamedTuple):
    """A least-squares line through the weather's recent errors against its estimate of power.

    It slopes when the farm swings less than forecast, as when turbines are out. Both fields have shape (issues,).
    """

    slope: np.ndarray
    pivot: np.ndarray
    """The mean estimate. The line's height there is the drift, which has regressors of its own."""


def _gain_error(inputs: IssueInputs, hours: int, mean_power: float) -> GainError:
    """Fit the line to the `hours` up to each issue time."""
    error = inputs.recent.error
    estimate = (inputs.recent.power - error).clip(0, 1)

    def mean(series: np.ndarray, prior: float = 0) -> np.ndarray:
        return inputs.trailing_mean(series, inputs.recent.error_known, hours, prior)

    mean_estimate = mean(estimate, prior=mean_power)
    covariance = mean(estimate * error) - mean_estimate * mean(error)
    variance = mean(estimate**2, prior=mean_power**2) - mean_estimate**2
    return GainError(slope=covariance / (variance + _LEAST_VARIANCE), pivot=mean_estimate)


def _recent_changes(inputs: IssueInputs) -> Regressors:
    """Return how the target's and its peers' power changed up to each issue time, each of shape (issues,)."""
    hour = inputs.steps(1)
    past = inputs.past(inputs.recent.power, 3 * hour + 1)
    last_reading = past[-1]
    lags = sorted({1, 2, hour, 2 * hour, 3 * hour})
    changes = {f"change in {lag} steps": last_reading - past[-1 - lag] for lag in lags}
    for number, series in enumerate(inputs.peer_power[:_NAMED_PEERS]):
        peer_past = inputs.past(series, hour + 1)
        changes[f"peer {number}'s excess"] = _PEER_LEVEL_SCALE * (peer_past[-1] - last_reading)
        changes[f"peer {number}'s change in 1 h"] = peer_past[-1] - peer_past[0]
    return changes


def _error_by_time_of_day(inputs: IssueInputs) -> np.ndarray:
    """Return, for each time of the history, the mean error in the 2 h up to that time of day on recent days."""
    error = inputs.recent.error
    lags_in_day = range(2 * inputs.steps(1) + 1)
    lags = [inputs.steps(_DAY_H * days) + lag for days in range(_DAILY_ERROR_DAYS) for lag in lags_in_day]
    longest_lag = lags[-1]
    padded = np.pad(error, (longest_lag, 0))
    lagged_errors = (padded[longest_lag - lag :][: len(error)] for lag in lags[1:])
    return sum(lagged_errors, start=error) / len(lags)


class StepRegressors:
    """Computes the regressors for any batch of leads. What all leads share is computed once, on construction."""

    def __init__(self, inputs: IssueInputs, mean_power: float) -> None:
        self.inputs = inputs
        self.mean_power = mean_power
        recent = inputs.recent
        self.last_reading = inputs.past(recent.power, 1)[0]
        self.mean_levels = {
            hours: inputs.trailing_mean(recent.power - mean_power, recent.trust, hours) for hours in _LEVEL_WINDOWS_H
        }
        self.changes = _recent_changes(inputs)
        self.miss = inputs.at(inputs.newest, 0) - self.last_reading
        self.misses = {
            f"miss of the path {hours:+} h": inputs.at(inputs.newest, 0, hours) - self.last_reading
            for hours in _MISS_SHIFTS_H
        }
        self.misses["miss of the peers' path"] = inputs.at(inputs.peer_path, 0) - self.last_reading
        self.drift = {
            hours: inputs.trailing_mean(recent.error, recent.error_known, hours) for hours in _DRIFT_WINDOWS_H
        }
        self.gain_errors = {hours: _gain_error(inputs, hours, mean_power) for hours in _GAIN_WINDOWS_H}
        self.error_by_time_of_day = _error_by_time_of_day(inputs)

    def names_to_fit(self) -> Names:
        """Return the names of the regressors that a new model takes. Those that need no weather come first."""
        groups, _ = self.named(np.array([1]))
        return names_to_fit((name for group in groups for name in group), _RETIRED)

    def table(self, leads: np.ndarray, names: Names) -> RegressorTable:
        """Return the regressors that a model names, in the order of `names`, at these leads."""
        groups, shape = self.named(leads)
        regressors = {name: column for group in groups for name, column in group.items()}
        values = np.empty((len(leads), len(names), len(self.inputs.rows)), np.float32)
        for number, column in enumerate(select(regressors, names)):
            values[:, number] = column

        group_of = {name: number for number, group in enumerate(groups) for name in group}
        allowed = _GROUPS_BY_STATE[:, select(group_of, names)]
        near = self._near(leads)[:, 0]
        prior = np.outer(1 - near, [_PRIORS.get(name, 0) for name in names])
        return RegressorTable(values, allowed, self._penalty_factors(names, shape, near), prior)

    def _penalty_factors(self, names: Names, shape: Regressors, near: np.ndarray) -> np.ndarray:
        """Return the factors on the penalty, of shape (leads, regressors). `shape` holds the path's shape."""
        # Scaling a regressor down by a factor penalises it by that factor's square. This factor scales down only the
        # weak, lasting part of the last reading, so it grows from 1 at the issue time to `_LONG_LEAD_PENALTY`.
        weak = _WEAK_SCALE * (1 - near)
        growing_with_lead = ((near + weak) / (near + weak / _LONG_LEAD_PENALTY**0.5)) ** 2
        factors = np.ones((len(near), len(names)))
        for number, name in enumerate(names):
            if name in shape:
                factors[:, number] = _SHAPE_PENALTY
            elif name in self.misses or name == "last reading":
                factors[:, number] = growing_with_lead
            elif name.startswith("mean of"):
                factors[:, number] = _LONG_LEAD_PENALTY
            elif name.startswith("doubt x"):
                factors[:, number] = _DOUBT_PENALTY
        return factors

    def _near(self, leads: np.ndarray) -> np.ndarray:
        """Return a weight of shape (leads, 1) that decays from 1 at the issue time to 0."""
        return np.exp(-leads / self.inputs.steps(_NEAR_H), dtype=np.float32)[:, None]

    def _lasting(self, leads: np.ndarray) -> np.ndarray:
        """Return a weight of shape (leads, 1) that decays from 1 at the issue time to `_WEAK_SCALE`."""
        near = self._near(leads)
        return near + _WEAK_SCALE * (1 - near)

    def named(self, leads: np.ndarray) -> tuple[tuple[Regressors, ...], Regressors]:
        """Return all the regressors in four groups, which need no feed, power, weather, and both feeds.

        The second result is the path's shape, which is part of the weather's group and has a penalty of its own.
        """
        path = self.inputs.at(self.inputs.newest, leads).clip(0, 1)
        level = path - self.mean_power
        steepness = 2 * np.sqrt(path * (1 - path))  # an error counts for most on the steep part of the power curve
        shape = self._path_shape(leads, path)
        groups = (
            self._from_clock(leads),
            self._from_power(leads),
            self._from_weather(leads, level, steepness, shape),
            self._from_both_feeds(leads, path, level, steepness),
        )
        return groups, shape

    def _from_clock(self, leads: np.ndarray) -> Regressors:
        valid = self.inputs.issue_steps + leads[:, None]
        regressors: Regressors = {"intercept": np.asarray(_INTERCEPT_SCALE)}
        for cycles in (1, 2):
            sine, cosine = daily_wave(valid, self.inputs.step, cycles)
            regressors[f"sine of {cycles} a day"] = _DAILY_WAVE_SCALE * sine
            regressors[f"cosine of {cycles} a day"] = _DAILY_WAVE_SCALE * cosine
        return regressors

    def _from_power(self, leads: np.ndarray) -> Regressors:
        near = self._near(leads)
        return {
            "last reading": self._lasting(leads) * (self.last_reading - self.mean_power),
            **{f"mean of {hours} h": _WEAK_SCALE * level for hours, level in self.mean_levels.items()},
            **{name: near * change for name, change in self.changes.items()},
        }

    def _path_shape(self, leads: np.ndarray, path: np.ndarray) -> Regressors:
        """Return how the path differs at nearby hours, in the run before, and at the peers."""
        inputs = self.inputs
        shape = {}
        for hours in _SHAPE_SHIFTS_H:
            shape[f"path {hours:+} h"] = inputs.at(inputs.newest, leads, hours) - path
        for hours in _COMPARISON_SHIFTS_H:
            newest = inputs.at(inputs.newest, leads, hours)
            shape[f"run before {hours:+} h"] = inputs.at(inputs.previous, leads, hours) - newest
        for hours in _COMPARISON_SHIFTS_H:
            shape[f"peers' path {hours:+} h"] = inputs.at(inputs.peer_path, leads, hours) - path
        return shape

    def _from_weather(
        self, leads: np.ndarray, level: np.ndarray, steepness: np.ndarray, shape: Regressors
    ) -> Regressors:
        inputs = self.inputs
        run_lead = inputs.at(inputs.run_lead_h, leads).clip(0, _MAX_RUN_LEAD_H) / _RUN_LEAD_UNIT_H - 0.5
        regressors = {
            "level": level,
            "level squared": level * level,
            "steepness": _STEEPNESS_SCALE * steepness,
            "level x run's lead": level * run_lead,
            **{name: _SHAPE_SCALE * column for name, column in shape.items()},
        }
        if len(inputs.members):
            # These let the fit give a run whose members disagree less weight, and a smoother path.
            deviation = np.sqrt(variance_of(inputs.members[:, leads - 1]))
            doubt = _DOUBT_SCALE * deviation / (deviation + _HALF_DOUBT_DEVIATION)
            regressors["doubt x level"] = doubt * level
            regressors |= {f"doubt x {name}": doubt * column for name, column in shape.items()}
        return regressors

    def _from_both_feeds(
        self, leads: np.ndarray, path: np.ndarray, level: np.ndarray, steepness: np.ndarray
    ) -> Regressors:
        drift = self.drift
        lasting = self._lasting(leads)
        daily_error = self._daily_error(leads)
        regressors = {
            **{name: lasting * miss for name, miss in self.misses.items()},
            **{f"drift of {hours} h": error for hours, error in drift.items()},
            "daily error": daily_error,
            "level x fortnight's drift": level * (_SLOW_DRIFT_SCALE * drift[_FORTNIGHT_H]),
            "level x day's drift": level * drift[_DAY_H],
            "level x miss": level * self.miss,
            "steepness x daily error": steepness * daily_error,
            "steepness x fortnight's drift": steepness * drift[_FORTNIGHT_H],
            "steepness x three days' drift": steepness * drift[_THREE_DAYS_H],
            "steepness x miss": steepness * self.miss,
        }
        for hours, line in self.gain_errors.items():
            regressors[f"gain error of {hours} h"] = _GAIN_SCALE * line.slope * (path - line.pivot)
        return regressors

    def _daily_error(self, leads: np.ndarray) -> np.ndarray:
        """Return the weather's recent error at each lead's time of day, minus its mean error over a fortnight."""
        inputs = self.inputs
        # The 2 h window is centred on the lead by ending it an hour later. The negative modulus then gives the last
        # step with that time of day at or before the issue time.
        offsets = (leads + inputs.steps(1)) % -inputs.steps(_DAY_H)
        at_time_of_day = np.nan_to_num(windows(self.error_by_time_of_day, inputs.rows, offsets)).T
        return at_time_of_day - self.drift[_FORTNIGHT_H]

    def first_guess(self, leads: np.ndarray) -> np.ndarray:
        """Return what each state's regression corrects, of shape (states, leads, issues).

        It is the weather's path in the two states with weather, and the mean power in the other two.
        """
        path = self.inputs.at(self.inputs.newest, leads)
        mean = np.full(path.shape, self.mean_power, np.float32)
        return np.stack([path, path, mean, mean])
