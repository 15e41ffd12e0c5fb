"""One source's runs on the grid, as the quantities that follow from its variables. An ensemble is one source."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ramp_pipeline.history.past import Weather
from ramp_pipeline.history.runs import Runs, align_columns, align_runs, columns_of
from ramp_pipeline.wind_names import components, ensemble_members, is_bearing, is_speed, speeds_with_bearings

Columns = dict[str, np.ndarray]
N_MEMBERS = 20  # Budget: the members that reach the scenarios. It divides the default number of those.


@dataclass(frozen=True)
class Quantities:
    runs: Runs
    values: Columns
    """Each (cells,). An ensemble's are its members' means."""
    members: Columns
    """An ensemble's quantities, each (N_MEMBERS, cells)."""


def on_grid(feed: Weather, step: timedelta, variables: tuple[str, ...]) -> Quantities:
    """Speed is worked out before interpolating, since a wind that turns would else seem to drop."""
    given, members = columns_of(feed, variables, np.float32), ensemble_members(variables)
    stacked = {name: np.stack([given.pop(member[name]) for member in members]) for name in (members or [{}])[0]}
    (plain, spare), (spread, spare_members) = _derive(given), _derive(stacked)
    columns = {name: each for name, each in plain.items() if name not in spare}
    carried = {name: each for name, each in spread.items() if name not in spare_members}
    columns |= {name: _mean(each) for name, each in carried.items()}
    chosen = np.linspace(0, len(members) - 1, N_MEMBERS).round().astype(int)
    rows = [*columns.values(), *(row for each in carried.values() for row in each[chosen])]
    aligned = align_columns(feed, step, {f"#{number}": row for number, row in enumerate(rows)}, is_cubic=True)
    means, rest = np.split(aligned.values.T, [len(columns)])
    by_member = dict(zip(carried, rest.reshape(len(carried), N_MEMBERS, rest.shape[1]), strict=True))
    return Quantities(aligned, dict(zip(columns, means, strict=True)), by_member)


def on_grid_linearly(feed: Weather, step: timedelta, variables: tuple[str, ...]) -> Quantities:
    """As models of release 0.1 were trained: straight lines, and each member a variable."""
    runs = align_runs(feed, step, variables)
    return Quantities(runs, _derive(dict(zip(runs.variables, runs.values.T, strict=True)))[0], {})


def wind_speeds(quantities: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """The wind speeds among a source's quantities, each with its eastward and northward components if it has them."""
    found: dict[str, tuple[str, ...]] = {
        f"speed {east}": (east, north) for east, north in components(quantities).items()
    }
    found = {name: pair for name, pair in found.items() if name in quantities}
    found |= {name: (f"u {name}", f"v {name}") for name in quantities if f"u {name}" in quantities}
    return found or dict.fromkeys(filter(is_speed, quantities), ())


def _mean(members: np.ndarray) -> np.ndarray:
    known = (~np.isnan(members)).sum(axis=0, dtype=np.float32)
    return np.nansum(members, axis=0) / np.where(known > 0, known, np.nan)


def _derive(given: Mapping[str, np.ndarray]) -> tuple[Columns, set[str]]:
    """The variables and what follows from them, so that any wind comes as its components and its speed.

    The set names those that others say better.
    """
    northward, bearing_of = components(given), {} if components(given) else speeds_with_bearings(given)
    found: Columns = {}
    for name, values in given.items():
        found[name] = values
        if is_bearing(name):
            found |= {f"sin {name}": np.sin(np.radians(values)), f"cos {name}": np.cos(np.radians(values))}
        if name in northward:
            found[f"speed {name}"] = np.hypot(values, given[northward[name]])
        if name in bearing_of:
            angle = np.radians(given[bearing_of[name]])
            found |= {f"u {name}": -values * np.sin(angle), f"v {name}": -values * np.cos(angle)}
    return found, {
        *filter(is_bearing, given),
        *(f"{wave} {name}" for name in bearing_of.values() for wave in ("sin", "cos")),
    }
