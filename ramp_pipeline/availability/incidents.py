"""Detect incidents, which are restrictions that the readings show but that no message has announced.

There are two kinds. In a *trip*, output falls to nothing. In *flat output*, it holds one value. Detection uses no later
readings. Power is a fraction of capacity throughout.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ramp_pipeline.availability.power_curve import NOTHING
from ramp_pipeline.quality.series import before, hold, steps_since, trailing, trailing_count

TRIPPED = "tripped"
FLAT = "power_flat"
MEMORY = timedelta(days=6)
"""How long evidence of an incident counts.

It is longer than `cleaning.still_after`. From then on cleaning marks each still reading as frozen, which is new
evidence.
"""
LOST_FEED = timedelta(hours=12)
"""The longest gap in the readings through which the farm is assumed to stay as it was."""
_LONG_RUN = timedelta(days=2)  # Missed output is added up, and a meter's resolution is judged, over this long.
LOOKBACK = MEMORY + _LONG_RUN + LOST_FEED
"""How much history before a time bears on the incidents at that time."""

_HOUR = timedelta(hours=1)
# These thresholds were chosen on the training periods of the benchmark cases, to give few false notices.
_MUCH = 0.4  # Where the wind usually gives more than this, no output is a surprise.
_SOME = 0.25  # Output of less than this can fall to nothing by the wind alone.
_MISSED_H = 0.5  # A farm has failed to start once it has almost surely missed this many hours of full output.
_CALM = 0.05  # A true reading can stand still below this,
_FULL = 0.85  # and above this.
_FLAT_BAND = 0.004  # Readings within a range of this size count as one value.
_MOVE = 0.15  # A difference of this size in the power curve should show in the readings.
_COARSE = 0.002  # A meter that reads in larger steps than this repeats itself by chance.
_LEAST_READINGS = 4  # Fewer readings than this often lie within the band by chance.
_LONG_ENOUGH = timedelta(hours=2)  # Output counts as flat once it has held one value for this long.

AGES_H = (0.5, 1, 2, 4, 8, 16, 32)
"""The edges, in hours, between the classes of an incident's age."""
_PRIOR_ENDINGS_PER_H = {
    TRIPPED: (1.2, 0.5, 0.25, 0.15, 0.08, 0.05, 0.03, 0.015),
    FLAT: (0.3, 0.3, 0.3, 0.3, 0.2, 0.12, 0.06, 0.03),
}
"""The prior rate per hour at which incidents end, for each class of age.

Of sudden falls to zero, a quarter lasted at a large offshore farm, and five in six at single onshore farms, often for
days. The prior lies between those: 55% last beyond half an hour, and 18% beyond eight hours.
"""
_PRIOR_ENDINGS = 2  # The prior weighs as much as this many endings in each class.
_FIRST_CHANCES = (0.1, 0.9)  # A new incident may always end or last, whatever the history says.


@dataclass(frozen=True)
class Incidents:
    """The incidents of one kind at one farm. Every array has shape (times,)."""

    holds: np.ndarray
    """Whether an incident is known to be under way."""
    age: np.ndarray
    """The number of steps since output fell to nothing or became flat."""
    in_hindsight: np.ndarray
    """Like `holds`, but including the flat readings from before the incident was recognised. It reads ahead."""


def find_trips(
    readings: np.ndarray, expected: np.ndarray, explained: np.ndarray, frozen: np.ndarray, jump: float, step: timedelta
) -> Incidents:
    """Find where output is at nothing, although the wind or the last readings say that it should be high.

    `expected` is the result of `PowerCurve.at`, with shape (3, times), and the other arrays have shape (times,).
    `explained` marks where a message or a storm accounts for a stop, and `frozen` where cleaning has blanked a
    reading. `jump` is a fall within one step that is too fast for any wind.
    """
    low, median, _ = expected
    is_stopped = (hold(readings, LOST_FEED // step) <= NOTHING) & ~explained
    stop_begins = is_stopped & ~before(is_stopped, False)

    # With no weather `median` is NaN, and `~(median < x)` is then true, unlike `median >= x`.
    highest_last_hour = before(trailing(np.nan_to_num(readings), _HOUR // step, np.maximum))
    fell_in_one_step = before(readings) > jump
    fell_within_hour = (highest_last_hour > jump) & ~(median < _SOME)
    fell_in_strong_wind = (highest_last_hour > _SOME) & (median > _MUCH)
    stays_off_after_outage = before(explained, False) & ~(median < _MUCH)
    is_suspicious = fell_in_one_step | fell_within_hour | fell_in_strong_wind | stays_off_after_outage

    # Add up the output that the wind would have given nine times in ten, in hours at full capacity.
    missed_in_step_h = np.nan_to_num(low - _CALM).clip(0, _SOME) * (step / _HOUR)
    steps_stopped = np.minimum(steps_since(~is_stopped), _LONG_RUN // step)
    fails_to_start = trailing_count(missed_in_step_h, steps_stopped) >= _MISSED_H - 1e-9

    evidence = (stop_begins & is_suspicious) | fails_to_start | frozen
    holds, age = _lasting(is_stopped, evidence, step)
    # Hindsight adds nothing here, because the readings before late evidence may have been a true calm.
    return Incidents(holds, age, in_hindsight=holds)


def find_flat_output(
    readings: np.ndarray, expected: np.ndarray, explained: np.ndarray, frozen: np.ndarray, step: timedelta
) -> Incidents:
    """Find where output has held one value for two hours, although the wind should have moved it.

    `expected` is the result of `PowerCurve.at`, with shape (3, times), and the other arrays have shape (times,).
    `explained` marks where an outage or a limit accounts for a steady reading, and `frozen` where cleaning has
    blanked a reading.
    """
    low, median, high = expected
    width = _LONG_ENOUGH // step + 1
    spread = _trailing_range(readings, width)
    is_still = (spread <= _FLAT_BAND) & (readings > NOTHING) & ~explained
    is_part_load = (readings > _CALM) & (readings < _FULL)
    is_far_from_curve = (readings < low - _MOVE) | (readings > high + _MOVE)

    # One kind of evidence: the readings are nearly constant, and the wind says that they should not be.
    has_enough_readings = trailing(is_still, max(_LEAST_READINGS - width, 0) + 1, np.minimum)
    wind_moved = _trailing_range(median, width) > _MOVE
    contradicts_wind = is_part_load & has_enough_readings & (wind_moved | is_far_from_curve)

    # The other: they are exactly constant, on a meter that is too fine to repeat itself by chance.
    changes = np.abs(readings - before(readings))
    resolution = trailing(np.where(changes > 0, changes, np.inf), _LONG_RUN // step, np.minimum, np.inf)
    repeats_exactly = (spread == 0) & (resolution < _COARSE)
    is_stuck = repeats_exactly & (readings > _CALM) & (is_part_load | is_far_from_curve)

    holds, steps_still = _lasting(is_still, contradicts_wind | is_stuck | frozen, step)
    age = np.minimum(steps_still + width - 1, MEMORY // step)  # Output was flat for a window before `is_still` held.
    in_hindsight = holds.copy()
    for recognised_at in np.flatnonzero(holds & ~before(holds, False)):
        in_hindsight[max(recognised_at - age[recognised_at], 0) : recognised_at] = True
    return Incidents(holds, age, in_hindsight)


def _trailing_range(values: np.ndarray, width: int) -> np.ndarray:
    """Return the maximum minus the minimum of the last `width` values, at each time."""
    return trailing(values, width, np.maximum) - trailing(values, width, np.minimum)


def _lasting(at_rest: np.ndarray, evidence: np.ndarray, step: timedelta) -> tuple[np.ndarray, np.ndarray]:
    """Return where an incident holds, and for how many steps output has been at rest.

    An incident holds from the first `evidence` of it for as long as output stays `at_rest`.
    """
    evidence = evidence & at_rest
    steps_at_rest = np.minimum(steps_since(~before(at_rest, False)), MEMORY // step)
    has_evidence = np.logical_or.accumulate(evidence) & (steps_since(evidence) <= steps_at_rest)
    return at_rest & has_evidence, steps_at_rest


def fit_ending_chances(
    kind: str, observed: Iterable[tuple[Incidents, np.ndarray]], step: timedelta
) -> tuple[float, ...]:
    """Estimate, for each class of age, the chance that an incident of this `kind` is over at the next step.

    `observed` holds each farm's incidents, with a mask of the times at which its readings can show an ending. If it
    is empty, the result is the prior.
    """
    prior_chances = -np.expm1(-np.array(_PRIOR_ENDINGS_PER_H[kind]) * (step / _HOUR))
    n_classes = len(prior_chances)
    n_endings = np.full(n_classes, float(_PRIOR_ENDINGS))
    n_steps = _PRIOR_ENDINGS / prior_chances
    for incidents, is_known in observed:
        rows = np.flatnonzero(incidents.holds[:-1] & is_known[1:])
        classes = _age_class(incidents.age[rows], step)
        has_ended = ~incidents.holds[rows + 1]
        n_endings += np.bincount(classes, weights=has_ended, minlength=n_classes)
        n_steps += np.bincount(classes, minlength=n_classes)
    chances = n_endings / n_steps
    chances[0] = chances[0].clip(*_FIRST_CHANCES)
    return tuple(chances.round(5).tolist())


def chance_of_lasting(ending_chances: tuple[float, ...], age: np.ndarray, n_steps: int, step: timedelta) -> np.ndarray:
    """Return the chance that an incident still holds at each of the next steps, with shape (incidents, n_steps).

    `age` is each incident's present age in steps, and `ending_chances` comes from `fit_ending_chances`.
    """
    classes = _age_class(age[:, None] + np.arange(n_steps), step)
    return np.cumprod(1 - np.array(ending_chances)[classes], axis=1)


def _age_class(age: np.ndarray, step: timedelta) -> np.ndarray:
    """Return the number of the class that each age, given in steps, falls into."""
    return np.searchsorted(AGES_H, age * (step / _HOUR), side="right")
