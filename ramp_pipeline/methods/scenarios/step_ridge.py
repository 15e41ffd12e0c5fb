"""The path ahead: a ridge regression for each lead, in each state of the feeds.

The four states, in order: both feeds, weather alone, power alone, and neither.
"""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from joblib import Parallel, delayed

from ramp_pipeline.history.steps import daily_wave, windows
from ramp_pipeline.learners.ridge import cross_fit_ridge, time_blocks
from ramp_pipeline.methods.scenarios.hourly_kernel import Learning
from ramp_pipeline.methods.scenarios.situation import Situation

N_STATES = 4
BOTH, WEATHER_ALONE, POWER_ALONE, NEITHER = range(N_STATES)
_LEADS_AT_ONCE = 6
_MIN_WEATHER_ROWS = 50
_SOUND_SHARE = 0.4
_NAMED_PEERS = 7
_DAYS = 12
_NEAR_HOURS, _WEAK, _SHAPE = 4, 0.3, 0.5
# Errors at long leads last for hours, so there the rows hold less than their number suggests.
_PENALTY, _PENALTY_PER_HOUR, _MAX_PENALTY = 0.03, 0.08, 1.5


def state_weights(weather_trust: np.ndarray, power_trust: np.ndarray) -> np.ndarray:
    """How much each state counts, by lead and issue time. The four add up to 1."""
    weather, power = np.broadcast_arrays(weather_trust, power_trust)
    return np.stack([weather * power, weather * (1 - power), (1 - weather) * power, (1 - weather) * (1 - power)])


class _Columns:
    """The regressors, grouped by the feeds that they need. One that is scaled down is penalised the more."""

    def __init__(self, now: Situation, mean_power: float) -> None:
        self.now, self.mean_power = now, mean_power
        own, hour = now.own, now.steps(1)
        past = now.past(own.power, 3 * hour + 1)
        self.last = last = past[-1]
        self.levels = [now.trailing_mean(own.power - mean_power, own.trust, hours) for hours in (24, 168)]
        self.changes = [last - past[-1 - lag] for lag in sorted({1, 2, hour, 2 * hour, 3 * hour})]
        for series in now.peer_power[:_NAMED_PEERS]:
            theirs = now.past(series, hour + 1)
            self.changes += [0.3 * (theirs[-1] - last), theirs[-1] - theirs[0]]
        self.misses = [now.at(now.newest, 0, hours) - last for hours in (0, -2, -1, 1)] + [now.at(now.peers, 0) - last]
        self.drift = {hours: now.trailing_mean(own.error, own.error_known, hours) for hours in (6, 24, 72, 336)}
        lags = [now.steps(24 * days) + lag for days in range(_DAYS) for lag in range(2 * hour + 1)]
        padded = np.pad(own.error, (lags[-1], 0))
        self.same_hours = sum((padded[lags[-1] - lag :][: len(own.error)] for lag in lags[1:]), own.error) / len(lags)

    def at(self, leads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Leads by columns by issue times, and for each state which columns it may use."""
        now, drift = self.now, self.drift
        valid = now.issue_steps + leads[:, None]
        daily = [*daily_wave(valid, now.step), *daily_wave(valid, now.step, cycles=2)]
        # The last readings tell of the next hours. At long leads they are mostly noise.
        near = np.exp(-leads / now.steps(_NEAR_HOURS), dtype=np.float32)[:, None]
        lasting = near + _WEAK * (1 - near)
        power = [lasting * (self.last - self.mean_power), *(_WEAK * level for level in self.levels)]
        power += [near * change for change in self.changes]

        path = now.at(now.newest, leads).clip(0, 1)
        level = path - self.mean_power
        shape = [
            *(now.at(now.newest, leads, hours) - path for hours in (-6, -3, -2, -1, 1, 2, 3, 6)),
            *(now.at(now.previous, leads, hours) - now.at(now.newest, leads, hours) for hours in (-2, 0, 2)),
            *(now.at(now.peers, leads, hours) - path for hours in (-2, 0, 2)),
        ]
        # An error counts for most on the steep part of the power curve.
        steep, daily_error = 2 * np.sqrt(path * (1 - path)), self._daily_error(leads)
        weather = [level, level * level, 0.1 * steep, level * (now.at(now.run_lead_h, leads).clip(0, 72) / 48 - 0.5)]
        weather += [_SHAPE * column for column in shape]
        both = [*(lasting * miss for miss in self.misses), *drift.values(), daily_error]
        both += [level * error for error in (4 * drift[336], drift[24], self.misses[0])]
        both += [steep * error for error in (daily_error, drift[336], drift[72], self.misses[0])]
        groups = [[np.float32(3), *(0.015 * wave for wave in daily)], power, weather, both]
        table = np.empty((len(leads), sum(map(len, groups)), len(now.rows)), np.float32)
        for number, column in enumerate(column for group in groups for column in group):
            table[:, number] = column
        allowed = np.array([[1, 1, 1, 1], [1, 0, 1, 0], [1, 1, 0, 0], [1, 0, 0, 0]], bool)
        return table, np.repeat(allowed, [len(group) for group in groups], axis=1)

    def _daily_error(self, leads: np.ndarray) -> np.ndarray:
        """How the weather's estimate has lately erred at each lead's time of day, beyond its usual error."""
        offsets = (leads + self.now.steps(1)) % -self.now.steps(24)
        return np.nan_to_num(windows(self.same_hours, self.now.rows, offsets)).T - self.drift[336]

    def first_guess(self, leads: np.ndarray) -> np.ndarray:
        """What each state's regression corrects."""
        path = self.now.at(self.now.newest, leads)
        return np.stack([path, path, *np.full((2, *path.shape), self.mean_power, np.float32)])


def _lead_batches(n_leads: int) -> list[np.ndarray]:
    return np.array_split(np.arange(1, n_leads + 1), -(-n_leads // _LEADS_AT_ONCE))


@dataclass(frozen=True)
class StepRidge:
    coefficients: np.ndarray
    """States by leads by columns."""
    has_weather: np.ndarray
    """By lead: whether training saw enough weather there to use it."""
    mean_power: float

    def predict(self, now: Situation) -> np.ndarray:
        """Power in each state, as states by leads by issue times."""
        columns, parts = _Columns(now, self.mean_power), []
        for leads in _lead_batches(now.n_leads):
            corrections = self.coefficients[:, leads - 1].swapaxes(0, 1) @ columns.at(leads)[0].astype(float)
            parts.append((columns.first_guess(leads) + corrections.swapaxes(0, 1)).astype(np.float32))
        return np.concatenate(parts, axis=1).clip(0, 1)


def fit_step_ridge(now: Situation, measured: np.ndarray, learning: Learning) -> tuple[StepRidge, np.ndarray]:
    """The model and its out-of-fold paths. `measured` is leads by issue times."""
    mean_power = float(np.nanmean(measured))
    columns = _Columns(now, mean_power)
    blocks = time_blocks(now.issue_steps, ~np.isnan(measured).all(axis=0), learning.folds, learning.gap)
    recency = learning.recency(now.issue_steps, now.step)
    # A row with stale power still counts a little, since a history with gaps may have no other at long leads.
    weights = recency * np.maximum(now.power_trust**2, 0.05)

    def fit(leads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        table, allowed = columns.at(leads)
        guess, ahead = columns.first_guess(leads), measured[leads - 1]
        penalty = np.minimum(_PENALTY + _PENALTY_PER_HOUR * (leads - 1) * (now.step / timedelta(hours=1)), _MAX_PENALTY)
        sighted = cross_fit_ridge(
            table, ahead - guess[BOTH], weights * now.weather_trust[leads - 1] ** 2, blocks, penalty, allowed[:2]
        )
        width = allowed[POWER_ALONE].sum()
        blind = cross_fit_ridge(table[:, :width], ahead - mean_power, weights, blocks, penalty, allowed[2:, :width])
        padded = np.pad(blind[0], [(0, 0), (0, 0), (0, table.shape[1] - width)])
        return np.concatenate([sighted[0], padded]), guess + np.concatenate([sighted[1], blind[1]])

    coefficients, paths = zip(*Parallel(prefer="threads")(map(delayed(fit), _lead_batches(now.n_leads))), strict=True)
    has_weather = (now.weather_trust**2 * ~np.isnan(measured)).sum(axis=1) >= _MIN_WEATHER_ROWS
    out_of_fold, sound = np.concatenate(paths, axis=1).clip(0, 1), well_measured(measured)
    # In a history of short stretches the long leads have few rows or none. They take the nearest sound lead's model.
    lender = np.flatnonzero(sound)[np.abs(np.arange(now.n_leads)[:, None] - np.flatnonzero(sound)).argmin(axis=1)]
    model = StepRidge(np.concatenate(coefficients, axis=1)[:, lender], has_weather[lender], mean_power)
    if not sound.all():
        out_of_fold[:, ~sound] = model.predict(now)[:, ~sound]
    return model, out_of_fold


def well_measured(measured: np.ndarray) -> np.ndarray:
    """By lead: whether it has enough measurements to learn from."""
    counts = (~np.isnan(measured)).sum(axis=1)
    return counts >= _SOUND_SHARE * counts.max()
