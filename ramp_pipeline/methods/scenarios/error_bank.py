"""Draw power scenarios: the expected path, plus error paths that vary in time as real past errors did.

scenario[lead, k] = expected path[lead] + sum over states of weight[state, lead] x size[state, level, rank of k]
"""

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
_LEVELS = 41  # Budget: the number of levels, evenly spaced in the square root of power.
_LEVEL_GROUPS = 7  # Tuned: errors are sorted into this many groups by power, and the levels interpolate between them.
_MIN_GROUP = 2000  # Guard: the fewest errors in a group.
_FLAT = 0.06  # Guard, in fractions of capacity: if expected power has a smaller standard deviation, there is one group.
_UNKNOWN_STEP_VARIANCE = 0.1  # Guard, in squared spreads: used if no error is known at two leads in a row.
_MAX_AUTOCORRELATION = 0.999  # Guard: the highest correlation between the errors at two consecutive leads.
_MAX_ERRORS = 60_000  # Budget: about this many errors are sampled for each state.


def _level_of(power: np.ndarray) -> np.ndarray:
    """Return the number of the level nearest to each value of `power`."""
    return np.rint(np.sqrt(power) * (_LEVELS - 1)).astype(np.intp)


@dataclass(frozen=True)
class PathForecast:
    """One target's forecast before scenarios are drawn. Indexing it selects issue times."""

    paths: np.ndarray
    """The expected power in each feed state, of shape (states, leads, issues)."""
    spreads: np.ndarray
    """The expected absolute error that the error bank supplies, of shape (states, leads, issues)."""
    weather_trust: np.ndarray
    """The trust in the weather, from 0 to 1, of shape (leads, issues)."""
    power_trust: np.ndarray
    """The trust in the last reading, from 0 to 1, of shape (issues,)."""
    past: np.ndarray
    """Power over the longest ramp window up to the issue time, of shape (steps, issues)."""
    members: np.ndarray
    """A weather ensemble's part of the error, of shape (members, leads, issues). Empty if there is no ensemble."""
    roughness: np.ndarray
    """The factor on the fast part of the error paths, of shape (issues,). See the module `roughness`."""

    @property
    def power(self) -> np.ndarray:
        """The expected path, of shape (leads, issues): the states' paths, weighted by the trust in each feed."""
        return (state_weights(self.weather_trust, self.power_trust) * self.paths).sum(axis=0).clip(0, 1)

    @property
    def error_weights(self) -> np.ndarray:
        """The factor on each state's errors, of shape (states, leads, issues): its spread times its weight.

        The trusts are squared here, so that as a feed ages the errors widen before the expected path moves.
        """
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
    """Fill `members`, of shape (leads, issues, members), by the equation at the top of this module.

    `ranks` has shape (sets, states, leads, members), with a set for each roughness, and `rank_sets` gives each issue
    time's set. `levels` and `weights` have shape (states, leads, issues).
    """
    for lead in range(power.shape[0]):
        for issue in range(power.shape[1]):
            row = members[lead, issue]
            row[:] = power[lead, issue]
            for state in range(len(weights)):
                weight = weights[state, lead, issue]
                if weight == 0:
                    continue
                size = sizes[state, levels[state, lead, issue]]
                rank = ranks[rank_sets[issue], state, lead]
                for member in range(len(row)):
                    row[member] += weight * size[rank[member]]


@dataclass(frozen=True)
class ErrorBank:
    """Past errors, from which scenarios are drawn by a Schaake shuffle.

    Each member follows the ranks of one past error path, which gives it a realistic course in time. The size that goes
    with a rank comes from all past errors at that level of power.
    """

    ranks: np.ndarray
    """Each member's rank among the members, of shape (states, leads, members)."""
    sizes: np.ndarray
    """The error at each rank, in units of the spread, of shape (states, levels, ranks)."""
    slow_leads: int = 1
    """An error path's slow part is its mean over this many leads."""

    def thinned(self, members: int) -> "ErrorBank":
        """Return a bank with only about this many of the members."""
        stride = max(self.ranks.shape[-1] // members, 1)
        return ErrorBank(self.ranks[..., ::stride], self.sizes, self.slow_leads)

    def ranks_at(self, roughness: float) -> np.ndarray:
        """Return the ranks after scaling the fast part of each member's error path by `roughness`.

        At each lead the same ranks are only dealt out to other members, so no quantile changes.
        """
        if roughness == 1 or self.slow_leads == 1:
            return self.ranks
        n_ranks = self.sizes.shape[-1]
        normal_scores = ndtri((np.arange(n_ranks) + 0.5) / n_ranks)[self.ranks]
        slow = uniform_filter1d(normal_scores, self.slow_leads, axis=1, mode="nearest")
        rescaled = slow + roughness * (normal_scores - slow)
        ranks = np.empty_like(self.ranks)
        np.put_along_axis(ranks, rescaled.argsort(axis=-1), np.sort(self.ranks), axis=-1)
        return ranks

    @cached_property
    def _last_ranks(self) -> dict[float, np.ndarray]:
        """A cache of the ranks that the last draw used, by roughness. The next draw mostly needs the same ones."""
        return {}

    def _ranks_for(self, factors: list[float]) -> np.ndarray:
        """Return `ranks_at` for each of these roughness factors, of shape (factors, states, leads, members)."""
        cached = dict(self._last_ranks)  # a copy, since other threads draw from the same bank
        ranks = {factor: cached[factor] if factor in cached else self.ranks_at(factor) for factor in factors}
        self._last_ranks.clear()
        self._last_ranks.update(ranks)
        return np.array(list(ranks.values()), np.uint16)

    def draw(self, path_forecast: PathForecast, power: np.ndarray) -> np.ndarray:
        """Return scenarios of shape (leads, issues, members) around `power`, the expected path."""
        members = np.empty((*power.shape, self.ranks.shape[-1]), np.float32)
        factors, rank_sets = np.unique(path_forecast.roughness, return_inverse=True)
        _add_errors(
            members,
            np.ascontiguousarray(power, np.float32),
            self._ranks_for(factors.tolist()),
            rank_sets,
            np.ascontiguousarray(self.sizes, np.float32),
            _level_of(path_forecast.paths).astype(np.uint8, order="C"),
            np.ascontiguousarray(path_forecast.error_weights, np.float32),
        )
        if len(path_forecast.members):
            # The scenarios take the weather ensemble's members in turn.
            deviations = np.moveaxis(path_forecast.members * path_forecast.weather_trust**2, 0, -1)
            members += deviations.take(np.arange(members.shape[-1]), axis=-1, mode="wrap")
        return members.clip(0, 1, out=members)

    def quantiles(
        self, path_forecast: PathForecast, power: np.ndarray, members: np.ndarray, levels: Sequence[float]
    ) -> np.ndarray:
        """Return quantiles, of shape (levels, leads, issues), of the `members` that `draw` gave around `power`."""
        # Each quantile is interpolated between the members of two consecutive ranks.
        n_members = members.shape[-1]
        positions = (np.array(levels) * n_members - 0.5).clip(0, n_members - 1)
        lower_ranks = positions.astype(int)
        upper_ranks = np.minimum(lower_ranks + 1, n_members - 1)
        ranks = np.concatenate([lower_ranks, upper_ranks])

        # Mostly one state gives all the error. Those ranks can then be drawn directly, which avoids a sort.
        bank_of_ranks = ErrorBank(np.tile(ranks, (*self.ranks.shape[:2], 1)), self.sizes)
        at_ranks = bank_of_ranks.draw(path_forecast, power)
        has_several_states = np.count_nonzero(path_forecast.error_weights, axis=0) > 1
        needs_sort = has_several_states | bool(len(path_forecast.members))
        at_ranks[needs_sort] = np.sort(members[needs_sort])[:, ranks]

        low, high = np.split(np.moveaxis(at_ranks, -1, 0).astype(float, order="C"), 2)
        fraction = positions[:, None, None] % 1
        return np.minimum(low + fraction * (high - low), high)


def fit_error_bank(paths: np.ndarray, scaled_errors: np.ndarray, templates: np.ndarray, seed: int) -> ErrorBank:
    """Build the bank from out-of-fold `paths` and their errors, both of shape (states, leads, issues).

    `scaled_errors` are in units of the spread, and NaN where unknown. `templates` holds positions along the last axis:
    the error path of each of those issue times gives one member its ranks.
    """
    random = np.random.default_rng(seed)
    ranks, sizes = [], []
    for power, errors in zip(paths, scaled_errors, strict=True):
        error_paths = _fill_gaps(errors[:, templates], random)
        ranks.append(error_paths.argsort(axis=1, kind="stable").argsort(axis=1).astype(np.int16))
        known = np.flatnonzero(~np.isnan(errors))
        sample = known[:: max(len(known) // _MAX_ERRORS, 1)]
        sizes.append(_sizes_by_level(power.ravel()[sample], errors.ravel()[sample], len(templates)))
    return ErrorBank(np.stack(ranks), np.stack(sizes).astype(np.float32))


def _fill_gaps(errors: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Return error paths of shape (leads, members), with each NaN drawn from a first-order autoregression."""
    change = np.abs(np.diff(errors, axis=0))
    step_variance = np.nanmean(change) ** 2 if np.isfinite(change).any() else _UNKNOWN_STEP_VARIANCE
    correlation = float(np.clip(1 - step_variance / 2, 0, _MAX_AUTOCORRELATION))
    noise_scale = DEVIATION_PER_MEAN * np.sqrt(1 - correlation**2)
    filled = errors.copy()
    previous = random.normal(size=errors.shape[1])
    for at_lead in filled:
        simulated = correlation * previous + noise_scale * random.normal(size=len(at_lead))
        np.copyto(at_lead, simulated, where=np.isnan(at_lead), casting="same_kind")
        previous = at_lead
    return filled


def _sizes_by_level(power: np.ndarray, errors: np.ndarray, n_members: int) -> np.ndarray:
    """Return `n_members` evenly spaced quantiles of the errors at each level of power, of shape (levels, ranks)."""
    probabilities = (np.arange(n_members) + 0.5) / n_members
    if not len(errors):  # a state that training never met, and that is given no weight
        return np.tile(DEVIATION_PER_MEAN * ndtri(probabilities), (_LEVELS, 1))
    # A path that hardly varies differs only by fold, and groups of it would each hold one season's errors.
    n_groups = np.clip(len(power) // _MIN_GROUP, 1, _LEVEL_GROUPS) if power.std() > _FLAT else 1
    groups = np.array_split(np.argsort(power), n_groups)
    centres = [np.sqrt(power[group].mean()) for group in groups]
    quantiles = np.array([np.sort(errors[group])[(probabilities * len(group)).astype(int)] for group in groups])
    quantiles -= quantiles.mean(axis=1, keepdims=True)  # so that the members average to the expected path
    interpolation_weights = [np.interp(np.linspace(0, 1, _LEVELS), centres, unit) for unit in np.eye(n_groups)]
    return np.transpose(interpolation_weights) @ quantiles
