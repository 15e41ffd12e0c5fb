"""The features of the models of releases 0.1 and 0.2, which stored no names, in the order of their coefficients.

This is a record of what those releases did, so it shares no constant with the code that makes features.
Do not edit it when you add, move or retire a feature.
"""

from collections.abc import Sequence
from datetime import timedelta
from typing import Protocol

import numpy as np

from ramp_pipeline.methods.shared.features import Names
from ramp_pipeline.wind_names import components

_HOUR = timedelta(hours=1)
_CLOCK = ("sine of the hour", "cosine of the hour", "run's lead")


class _Source(Protocol):
    """What the functions below read of a `ScaledSource`."""

    @property
    def quantities(self) -> tuple[str, ...]: ...

    @property
    def relevance(self) -> np.ndarray: ...


def _seasons(count: int) -> list[str]:
    return [f"season {number}" for number in range(count)]


def _last_wind(source: _Source) -> list[str]:
    return [name for pair in list(components(source.quantities).items())[-1:] for name in pair]


def kernel(source: _Source, neighbours: Sequence[_Source], n_seasons: int) -> Names:
    """Return the names of the kernel's features in `scenarios.wind_inputs`."""
    shifts = ("+0", "-1 -2 -3", "+1 +2 +3", "-5 -7", "+5 +7")
    names = [f"{quantity} at {hours} h" for hours in shifts for quantity in source.quantities]
    names += [f"{quantity} in the run before" for quantity in source.quantities]
    names += _CLOCK
    for number, neighbour in enumerate(neighbours):
        names += [f"neighbour {number}'s {quantity}" for quantity in neighbour.quantities]
    if any(neighbour.quantities == source.quantities for neighbour in neighbours):
        names += [
            f"neighbours' {quantity} at {hours} h" for hours in ("-2 -4", "+2 +4") for quantity in source.quantities
        ]
    return (*names, *_seasons(n_seasons))


def committee(source: _Source, neighbours: Sequence[_Source], n_seasons: int) -> Names:
    """Return the names of the committee's features in `scenarios.wind_inputs`."""
    names = [f"key at {hours:+} h" for hours in (-7, -5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5, 7)]
    names += ["key in the run before", *_CLOCK]
    names += [f"key's mean within {hours} h" for hours in (1, 3, 7)]
    pairs = components(source.quantities)
    others = np.argsort(-source.relevance, kind="stable")[1:13]
    for row in sorted(others):
        if source.quantities[row] not in {*pairs, *pairs.values()}:
            names.append(f"other quantity {source.quantities[row]}")
    if wind := _last_wind(source):
        names += ["direction's u", "direction's v"]
        names += [f"{component} at {hours:+} h" for component in wind for hours in (-4, 0, 4)]
    if neighbours:
        names += [f"neighbour {number}'s key" for number in range(min(len(neighbours), 6))]
        names += ["neighbours' key at -3 h", "neighbours' key at +3 h"]
    if any(map(_last_wind, neighbours)):
        names += ["neighbours' direction's u", "neighbours' direction's v"]
    for number, neighbour in enumerate(neighbours[:6]):
        names += [f"neighbour {number}'s {component}" for component in _last_wind(neighbour)]
    return (*names, *_seasons(n_seasons))


def step_ridge(step: timedelta, n_peers: int, has_members: bool) -> Names:
    """Return the names of the regressors in `scenarios.step_regressors`."""
    hour = _HOUR // step
    names = ["intercept", "sine of 1 a day", "cosine of 1 a day", "sine of 2 a day", "cosine of 2 a day"]
    names += ["last reading", "mean of 24 h", "mean of 168 h"]
    names += [f"change in {lag} steps" for lag in sorted({1, 2, hour, 2 * hour, 3 * hour})]
    for number in range(min(n_peers, 7)):
        names += [f"peer {number}'s excess", f"peer {number}'s change in 1 h"]
    shape = [f"path {hours:+} h" for hours in (-6, -3, -2, -1, 1, 2, 3, 6)]
    shape += [f"{other_path} {hours:+} h" for other_path in ("run before", "peers' path") for hours in (-2, 0, 2)]
    names += ["level", "level squared", "steepness", "level x run's lead", *shape]
    if has_members:
        names += [f"doubt x {name}" for name in ("level", *shape)]
    names += [f"miss of the path {hours:+} h" for hours in (0, -2, -1, 1)]
    names += ["miss of the peers' path", *(f"drift of {hours} h" for hours in (6, 24, 72, 336)), "daily error"]
    names += ["level x fortnight's drift", "level x day's drift", "level x miss", "steepness x daily error"]
    return (*names, "steepness x fortnight's drift", "steepness x three days' drift", "steepness x miss")


def spread(has_members: bool) -> tuple[Names, ...]:
    """Return the names in `scenarios.spread` for each state: both feeds, weather alone, power alone, and neither."""
    level = ("room", "room x near", "level", "level squared")
    clock = ("sine", "cosine")
    power = ("unrest just now", "unrest of the day")
    weather: Names = ("slope", "slope x near", "change from the run before", "gap to the peers", "run's lead in days")
    if has_members:
        weather += ("members' disagreement", "disagreement x near", "no members")
    errors = ("error of 24 h", "error of 336 h", "last error")
    return level + clock + power + weather + errors, level + clock + weather, level + clock + power, clock


FIRST_STEPS = (*(f"move from a level of {level}" for level in (0, 0.03, 0.15, 0.6, 1)), "held back")
EVIDENCE = (
    "share",
    "log odds",
    "mean margin in deviations",
    "margin's deviation",
    "expected path's margin",
    "weather's further margin",
    "earlier odds",
    "later odds",
    "other direction's odds",
    "low end",
    "high end",
    "log of the lead",
    "direction",
    "sine of the hour",
    "cosine of the hour",
    "direction x sine",
    "direction x cosine",
    "weather's trust",
    "power's trust",
)


def fujimoto_hourly(sources: Sequence[tuple[str, Sequence[str]]]) -> Names:
    """Return the names of the hourly forest's features. `sources` gives each source's `farm/name` and variables."""
    names = ["run's lead", "hour"]
    for variable in dict.fromkeys(variable for _, variables in sources for variable in variables):
        names.append(f"{variable} within 2 h")
        sources_with_it = [source for source, variables in sources if variable in variables]
        if len(sources_with_it) > 1:
            names += [f"{variable} within 2 h, of {source}" for source in sources_with_it]
    return tuple(names)


FUJIMOTO_STEP = (
    "lead",
    "hour",
    "has weather",
    "level",
    "sum of the path's changes",
    *(f"path {hours:+} h" for hours in (-3, -2, -1, 1, 2, 3)),
    "last reading",
    "earlier readings less the last",
    "last error",
    "mean error",
    "last reading is missing",
)


def fujimoto_ramps(has_sums: bool) -> Names:
    """Return the names of the ramp forests' features."""
    return ("first differences", "changes up to the valid time") if has_sums else ("first differences",)


XU_ENGINE = ("speed over 24 h", "power over 12 h")
XU_PATTERNS = tuple(
    f"{series}'s {statistic}"
    for series in ("speed", "power")
    for statistic in ("range", "mean", "largest rise", "largest fall", "deviation")
)
YU = ("power at each lag",)
RECENT_POWER = ("power over 48 h",)
"""The features of Ren's classifiers, and of the power path in both `ren` and `morales`."""


def morales(approach: str) -> Names:
    """Return the names of the features of Morales's classifiers."""
    if approach == "transition":
        return ("last known class",)
    return (
        *("last known class", "class at each lag", "power at each lag"),
        *("max", "mean", "median", "min", "variance", "distance", "entropy", "interquartile range", "complexity"),
        *("mean deviation", "median deviation", "mean absolute change", "mean change", "median absolute change"),
        *("median change", "troughs", "peaks", "fractal dimension", "root mean square", "slope"),
    )
