"""Power scenarios: an expected path plus error paths whose course in time is that of real past errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri

from ramp_pipeline.learners.compiled import compiled
from ramp_pipeline.methods.scenarios.ensemble import DEVIATION_PER_MEAN
from ramp_pipeline.methods.scenarios.feed_states import state_weights

# Errors are skewed near zero and full output, so their distribution is kept for each level of expected power.
_LEVELS = 41  # Budget: evenly spaced in the square root of power.
_LEVEL_GROUPS = 7  # Tuned: the groups of errors between which the levels are interpolated.
_MIN_GROUP = 2000  # Guard: the fewest errors in one.
_FLAT = 0.06  # Guard, in fractions of capacity: a path with a smaller standard deviation makes one group.
_UNKNOWN_STEP_VARIANCE = 0.1  # Guard, in squared spreads: for errors that are never known at two leads in a row.
_MAX_MEMORY = 0.999  # Guard: the highest correlation of an error with the lead before's.
_MAX_CELLS = 60_000  # Budget: the sample of errors for each state.


def _level_of(power: np.ndarray) -> np.ndarray:
    return np.rint(np.sqrt(power) * (_LEVELS - 1)).astype(np.intp)


@dataclass(frozen=True)
class PathForecast:
    """One target's forecast before scenarios are drawn."""

    paths: np.ndarray
    spreads: np.ndarray
    """Both are (states, leads, issues)."""
    weather_trust: np.ndarray
    """(leads, issues)."""
    power_trust: np.ndarray
    """(issues,)."""
    past: np.ndarray
    """(steps, issues): power up to the issue time, for the longest ramp window."""
    members: np.ndarray
    """(members, leads, issues): an ensemble's part of the error, beside `spreads`. Without one, no members."""
    roughness: np.ndarray
    """(issues,): a factor on the fast part of the error paths."""

    @property
    def power(self) -> np.ndarray:
        """The expected path, (leads, issues)."""
        return (state_weights(self.weather_trust, self.power_trust) * self.paths).sum(axis=0).clip(0, 1)

    @property
    def error_weights(self) -> np.ndarray:
        """(states, leads, issues). Squared trust lets the errors widen sooner than the expected path gives way."""
        return state_weights(self.weather_trust**2, self.power_trust**2) * self.spreads

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return type(self)(**{name: values[..., rows] for name, values in vars(self).items()})


@compiled
def _add_errors(
    members: np.ndarray,
    power: np.ndarray,
    ranks: np.ndarray,
    rank_sets: np.ndarray,
    sizes: np.ndarray,
    levels: np.ndarray,
    weights: np.ndarray,
) -> None:
    for lead in range(power.shape[0]):
        for issue in range(power.shape[1]):
            row = members[lead, issue]
            row[:] = power[lead, issue]
            for state in range(len(weights)):
                weight, size = weights[state, lead, issue], sizes[state, levels[state, lead, issue]]
                rank = ranks[rank_sets[issue], state, lead]
                for member in range(len(row) if weight else 0):
                    row[member] += weight * size[rank[member]]


@dataclass(frozen=True)
class ErrorBank:
    """Each member follows the ranks of one past error path, with sizes from all past errors (a Schaake shuffle)."""

    ranks: np.ndarray
    """(states, leads, members)."""
    sizes: np.ndarray
    """(states, levels, ranks), in units of the spread."""
    slow_leads: int = 1
    """An error path's slow part is its mean over this many leads."""

    def thinned(self, members: int) -> "ErrorBank":
        """About this many of the members."""
        return ErrorBank(self.ranks[..., :: max(self.ranks.shape[-1] // members, 1)], self.sizes, self.slow_leads)

    def ranks_at(self, roughness: float) -> np.ndarray:
        """The ranks, with the fast part of each member's path scaled by this factor. The sizes at each lead stay."""
        if roughness == 1 or self.slow_leads == 1:
            return self.ranks
        count = self.sizes.shape[-1]
        scores = ndtri((np.arange(count) + 0.5) / count)[self.ranks]
        slow = uniform_filter1d(scores, self.slow_leads, axis=1, mode="nearest")
        order, ranks = (slow + roughness * (scores - slow)).argsort(axis=-1), np.empty_like(self.ranks)
        np.put_along_axis(ranks, order, np.sort(self.ranks), axis=-1)
        return ranks

    @cached_property
    def _last_ranks(self) -> dict[float, np.ndarray]:
        """By roughness, for the last draw. The next one mostly needs the same."""
        return {}

    def _ranks_for(self, roughness: list[float]) -> np.ndarray:
        last = dict(self._last_ranks)
        found = {each: last[each] if each in last else self.ranks_at(each) for each in roughness}
        self._last_ranks.clear()
        self._last_ranks.update(found)
        return np.array(list(found.values()), np.uint16)

    def draw(self, path_forecast: PathForecast, power: np.ndarray) -> np.ndarray:
        """(leads, issues, members), around the expected path `power`."""
        members = np.empty((*power.shape, self.ranks.shape[-1]), np.float32)
        roughness, rank_sets = np.unique(path_forecast.roughness, return_inverse=True)
        ranks, levels = self._ranks_for(roughness.tolist()), _level_of(path_forecast.paths).astype(np.uint8, order="C")
        centre, sizes, weights = (
            np.ascontiguousarray(each, np.float32) for each in (power, self.sizes, path_forecast.error_weights)
        )
        _add_errors(members, centre, ranks, rank_sets, sizes, levels, weights)
        if len(path_forecast.members):
            deviations = np.moveaxis(path_forecast.members * path_forecast.weather_trust**2, 0, -1)
            members += deviations.take(np.arange(members.shape[-1]), axis=-1, mode="wrap")
        return members.clip(0, 1, out=members)

    def quantiles(
        self, path_forecast: PathForecast, power: np.ndarray, members: np.ndarray, levels: Sequence[float]
    ) -> np.ndarray:
        """(levels, leads, issues) of the `members` that were drawn around `power`."""
        count = members.shape[-1]
        places = (np.array(levels) * count - 0.5).clip(0, count - 1)
        wanted = np.minimum(places.astype(int) + np.arange(2)[:, None], count - 1).ravel()
        # Where one state gives all the error, as it mostly does, a member's rank in the bank is its rank here too.
        ordered = ErrorBank(np.tile(wanted, (*self.ranks.shape[:2], 1)), self.sizes).draw(path_forecast, power)
        is_mixed = (np.count_nonzero(path_forecast.error_weights, axis=0) > 1) | bool(len(path_forecast.members))
        ordered[is_mixed] = np.sort(members[is_mixed])[:, wanted]
        low, high = np.split(np.moveaxis(ordered, -1, 0).astype(float, order="C"), 2)
        return np.minimum(low + places[:, None, None] % 1 * (high - low), high)


def fit_error_bank(paths: np.ndarray, scaled_errors: np.ndarray, lenders: np.ndarray, seed: int) -> ErrorBank:
    """`paths` and `scaled_errors` are (states, leads, issues). The issues in `lenders` each give one member."""
    random, ranks, sizes = np.random.default_rng(seed), [], []
    for power, errors in zip(paths, scaled_errors, strict=True):
        courses = _complete(errors[:, lenders], random)
        ranks.append(courses.argsort(axis=1, kind="stable").argsort(axis=1).astype(np.int16))
        known = np.flatnonzero(~np.isnan(errors))
        cells = known[:: max(len(known) // _MAX_CELLS, 1)]
        sizes.append(_sizes_by_level(power.ravel()[cells], errors.ravel()[cells], len(lenders)))
    return ErrorBank(np.stack(ranks), np.stack(sizes).astype(np.float32))


def _complete(errors: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Carry error paths, (leads, members), across their gaps as an autoregression."""
    change = np.abs(np.diff(errors, axis=0))
    variance = np.nanmean(change) ** 2 if np.isfinite(change).any() else _UNKNOWN_STEP_VARIANCE
    memory = float(np.clip(1 - variance / 2, 0, _MAX_MEMORY))
    errors, before = errors.copy(), random.normal(size=errors.shape[1])
    for lead in errors:
        carried = memory * before + DEVIATION_PER_MEAN * np.sqrt(1 - memory**2) * random.normal(size=len(lead))
        np.copyto(lead, carried, where=np.isnan(lead), casting="same_kind")
        before = lead
    return errors


def _sizes_by_level(power: np.ndarray, errors: np.ndarray, n_members: int) -> np.ndarray:
    """The errors' quantiles, (levels, ranks)."""
    probabilities = (np.arange(n_members) + 0.5) / n_members
    if not len(errors):  # a state that training never met, and that is given no weight
        return np.tile(DEVIATION_PER_MEAN * ndtri(probabilities), (_LEVELS, 1))
    # A path that hardly varies differs only by fold, and groups of it would each hold one season's errors.
    n_groups = np.clip(len(power) // _MIN_GROUP, 1, _LEVEL_GROUPS) if power.std() > _FLAT else 1
    groups = np.array_split(np.argsort(power), n_groups)
    centres = [np.sqrt(power[group].mean()) for group in groups]
    quantiles = np.array([np.sort(errors[group])[(probabilities * len(group)).astype(int)] for group in groups])
    quantiles -= quantiles.mean(axis=1, keepdims=True)  # so that the members average to the expected path
    shares = [np.interp(np.linspace(0, 1, _LEVELS), centres, unit) for unit in np.eye(n_groups)]
    return np.transpose(shares) @ quantiles
