"""Trips and flat output: what the readings show and no message has announced. Detection reads nothing ahead."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ramp_pipeline.availability.power_curve import NOTHING
from ramp_pipeline.quality.series import before, hold, steps_since, trailing, trailing_count

TRIPPED, FLAT = "tripped", "power_flat"
MEMORY = timedelta(days=6)
"""How far back a sign counts. It outlasts `cleaning.still_after`, from which on every reading is such a sign."""
LOST_FEED = timedelta(hours=12)
"""What the readings last showed stands through a gap of up to this."""
_LONG_RUN = timedelta(days=2)  # over which missed output is added up, and a meter's resolution is judged
LOOKBACK = MEMORY + _LONG_RUN + LOST_FEED

_HOUR = timedelta(hours=1)
# Fractions of capacity. They were chosen on the training periods of the benchmark cases, for few false notices.
_MUCH = 0.4  # what the wind usually gives, for nothing to be a surprise
_SOME = 0.25  # what the farm gave within the last hour
_MISSED_H = 0.5  # hours of full output that the wind gives nine times in ten, for a farm to have failed to start
_CALM, _FULL = 0.05, 0.85  # a true reading can stand still below the first and above the second
_FLAT_BAND, _MOVE = 0.004, 0.15
_COARSE = 0.002  # a meter that reads in larger steps repeats itself by chance
_LEAST_READINGS = 4  # fewer often lie within the band by chance
_LONG_ENOUGH = timedelta(hours=2)

AGES_H = (0.5, 1, 2, 4, 8, 16, 32)
"""The edges between the classes of an incident's age."""
_PRIOR_ENDINGS_PER_H = {
    TRIPPED: (1.2, 0.5, 0.25, 0.15, 0.08, 0.05, 0.03, 0.015),
    FLAT: (0.3, 0.3, 0.3, 0.3, 0.2, 0.12, 0.06, 0.03),
}
"""By class of age. Of sudden falls to zero, a quarter lasted at a large offshore farm, and five in six at single
onshore farms, often for days. The prior lies between: 55% last beyond half an hour, and 18% beyond eight hours."""
_PRIOR_ENDINGS = 2  # The prior weighs as much as this many endings in each class.
_FIRST_CHANCES = (0.1, 0.9)  # At a trip's first reading both outcomes stay open, whatever the history.


@dataclass(frozen=True)
class Incidents:
    """One kind, at one farm. Each is (times,)."""

    holds: np.ndarray
    age: np.ndarray
    """The steps since output came to rest."""
    in_hindsight: np.ndarray
    """`holds`, and the flat readings before it was recognised. It reads ahead."""


def find_trips(
    readings: np.ndarray, expected: np.ndarray, explained: np.ndarray, frozen: np.ndarray, jump: float, step: timedelta
) -> Incidents:
    """Output at nothing, where the wind or the last readings should give much.

    `expected` is `PowerCurve.at` for each time. `explained` says where a message or a storm accounts for a stop, and
    `frozen` where cleaning has blanked a reading. A fall by `jump` in one step is too fast for any wind.
    """
    low, median, _ = expected
    is_nothing = (hold(readings, LOST_FEED // step) <= NOTHING) & ~explained
    begins = is_nothing & ~before(is_nothing, False)
    lately = before(trailing(np.nan_to_num(readings), _HOUR // step, np.maximum))
    fell = (before(readings) > jump) | ((lately > jump) & ~(median < _SOME)) | ((lately > _SOME) & (median > _MUCH))
    stays_off = before(explained, False) & ~(median < _MUCH)
    surely_missed = np.nan_to_num(low - _CALM).clip(0, _SOME) * (step / _HOUR)
    fails_to_start = (
        trailing_count(surely_missed, np.minimum(steps_since(~is_nothing), _LONG_RUN // step)) >= _MISSED_H - 1e-9
    )
    holds, age = _lasting(is_nothing, (begins & (fell | stays_off)) | fails_to_start | frozen, step)
    return Incidents(holds, age, holds)  # the readings before a late sign may have been a true calm


def find_flat_output(
    readings: np.ndarray, expected: np.ndarray, explained: np.ndarray, frozen: np.ndarray, step: timedelta
) -> Incidents:
    """Output that has held one value for two hours, where the wind should have moved it. Arguments as `find_trips`."""
    low, median, high = expected
    width = _LONG_ENOUGH // step + 1
    spread = trailing(readings, width, np.maximum) - trailing(readings, width, np.minimum)
    is_still = (spread <= _FLAT_BAND) & (readings > NOTHING) & ~explained
    is_midway = (readings > _CALM) & (readings < _FULL)
    wind_moved = trailing(median, width, np.maximum) - trailing(median, width, np.minimum) > _MOVE
    is_far_off = (readings < low - _MOVE) | (readings > high + _MOVE)

    changes = np.abs(readings - before(readings))
    resolution = trailing(np.where(changes > 0, changes, np.inf), _LONG_RUN // step, np.minimum, np.inf)
    is_stuck = (spread == 0) & (resolution < _COARSE)
    is_no_chance = trailing(is_still, max(_LEAST_READINGS - width, 0) + 1, np.minimum)
    should_move = is_midway & is_no_chance & (wind_moved | is_far_off)
    signs = should_move | (is_stuck & (readings > _CALM) & (is_midway | is_far_off)) | frozen
    holds, age = _lasting(is_still, signs, step)
    age, in_hindsight = np.minimum(age + width - 1, MEMORY // step), holds.copy()
    for first in np.flatnonzero(holds & ~before(holds, False)):
        in_hindsight[max(first - age[first], 0) : first] = True
    return Incidents(holds, age, in_hindsight)


def _lasting(at_rest: np.ndarray, signs: np.ndarray, step: timedelta) -> tuple[np.ndarray, np.ndarray]:
    """Where an incident holds, which is from a sign for as long as output stays at rest; and the steps at rest."""
    signs, age = signs & at_rest, np.minimum(steps_since(~before(at_rest, False)), MEMORY // step)
    return at_rest & np.logical_or.accumulate(signs) & (steps_since(signs) <= age), age


def fit_ending_chances(kind: str, seen: Iterable[tuple[Incidents, np.ndarray]], step: timedelta) -> tuple[float, ...]:
    """By class of age, the chance that an incident is over at the next step. With nothing `seen`, the prior.

    Each farm's incidents come with the times at which its state is known.
    """
    prior = -np.expm1(-np.array(_PRIOR_ENDINGS_PER_H[kind]) * (step / _HOUR))
    endings, steps = np.full(len(prior), float(_PRIOR_ENDINGS)), _PRIOR_ENDINGS / prior
    for incidents, is_known in seen:
        rows = np.flatnonzero(incidents.holds[:-1] & is_known[1:])
        classes = _age_class(incidents.age[rows], step)
        endings += np.bincount(classes, ~incidents.holds[rows + 1], len(prior))
        steps += np.bincount(classes, minlength=len(prior))
    chances = endings / steps
    chances[0] = chances[0].clip(*_FIRST_CHANCES)
    return tuple(chances.round(5).tolist())


def chance_of_lasting(ending_chances: tuple[float, ...], age: np.ndarray, n_steps: int, step: timedelta) -> np.ndarray:
    """(incidents, steps): the chance that an incident of this age still holds at each of the next steps."""
    return np.cumprod(1 - np.array(ending_chances)[_age_class(age[:, None] + np.arange(n_steps), step)], axis=1)


def _age_class(age: np.ndarray, step: timedelta) -> np.ndarray:
    return np.searchsorted(AGES_H, age * (step / _HOUR), side="right")
