"""Derive quantities, such as the wind's speed, from a source's variables, and interpolate them to the step grid.

An ensemble, whose variables are repeated for each member, is one source.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ramp_pipeline.history.past import Weather
from ramp_pipeline.history.runs import Runs, align_columns, align_runs, columns_of
from ramp_pipeline.wind_names import components, ensemble_members, is_bearing, is_speed, speeds_with_bearings

Columns = dict[str, np.ndarray]
"""Arrays by the name of a variable or quantity."""
N_MEMBERS = 20  # Budget: the ensemble members that reach the scenarios. It divides the default number of scenarios.


@dataclass(frozen=True)
class Quantities:
    """One source's quantities on the step grid."""

    runs: Runs
    values: Columns
    """Each quantity, of shape (cells,). For an ensemble it is the mean over the members."""
    members: Columns
    """An ensemble's quantities, each of shape (N_MEMBERS, cells). Empty for any other source."""


def on_grid(feed: Weather, step: timedelta, variables: tuple[str, ...]) -> Quantities:
    """Return the quantities of these variables, interpolated to the step with a monotone cubic.

    Speed is derived before interpolating. Otherwise a wind that turns would seem to drop.
    """
    columns = columns_of(feed, variables, np.float32)
    members = ensemble_members(variables)  # for each member, the column that holds each of its variables
    member_variables = members[0] if members else {}
    stacked = {name: np.stack([columns.pop(member[name]) for member in members]) for name in member_variables}
    member_quantities = _useful_quantities(stacked)
    quantities = _useful_quantities(columns)
    quantities |= {name: _mean(values) for name, values in member_quantities.items()}

    # The quantities and an evenly spaced choice of the members are interpolated together, as rows of one table.
    chosen = np.linspace(0, len(members) - 1, N_MEMBERS).round().astype(int)
    rows = list(quantities.values())
    for values in member_quantities.values():
        rows.extend(values[chosen])
    runs = align_columns(feed, step, {f"#{number}": row for number, row in enumerate(rows)}, is_cubic=True)
    quantity_rows, member_rows = np.split(runs.values.T, [len(quantities)])
    member_rows = member_rows.reshape(len(member_quantities), N_MEMBERS, member_rows.shape[1])
    return Quantities(
        runs,
        values=dict(zip(quantities, quantity_rows, strict=True)),
        members=dict(zip(member_quantities, member_rows, strict=True)),
    )


def on_grid_linearly(feed: Weather, step: timedelta, variables: tuple[str, ...]) -> Quantities:
    """Return the quantities as models of release 0.1 read them: interpolated linearly, with no notion of members."""
    runs = align_runs(feed, step, variables)
    quantities, _ = _derive(dict(zip(runs.variables, runs.values.T, strict=True)))
    return Quantities(runs, quantities, members={})


def wind_speeds(quantities: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Return the names of the wind speeds among `quantities`, each with those of its two components.

    If no speed has components, those that are named like a speed are returned, each with an empty tuple.
    """
    speeds: dict[str, tuple[str, ...]] = {}
    for east, north in components(quantities).items():
        if f"speed {east}" in quantities:
            speeds[f"speed {east}"] = (east, north)
    for name in quantities:
        if f"u {name}" in quantities:
            speeds[name] = (f"u {name}", f"v {name}")
    return speeds or dict.fromkeys(filter(is_speed, quantities), ())


def _mean(members: np.ndarray) -> np.ndarray:
    """Return the mean over the first axis, skipping NaN. Unlike `np.nanmean`, it does not warn where all are NaN."""
    n_known = (~np.isnan(members)).sum(axis=0, dtype=np.float32)
    return np.nansum(members, axis=0) / np.where(n_known > 0, n_known, np.nan)


def _useful_quantities(variables: Mapping[str, np.ndarray]) -> Columns:
    """Return the variables and the quantities that follow from them, without the redundant ones."""
    quantities, redundant = _derive(variables)
    return {name: values for name, values in quantities.items() if name not in redundant}


def _derive(variables: Mapping[str, np.ndarray]) -> tuple[Columns, set[str]]:
    """Return the variables with the quantities that follow from them, so that any wind has components and a speed.

    Also return the names of the redundant ones: a bearing in degrees, and its sine and cosine if it gave components.
    """
    northward_of = components(variables)
    bearing_of = {} if northward_of else speeds_with_bearings(variables)
    quantities: Columns = {}
    for name, values in variables.items():
        quantities[name] = values
        if is_bearing(name):
            quantities[f"sin {name}"] = np.sin(np.radians(values))
            quantities[f"cos {name}"] = np.cos(np.radians(values))
        if name in northward_of:
            quantities[f"speed {name}"] = np.hypot(values, variables[northward_of[name]])
        if name in bearing_of:
            angle = np.radians(variables[bearing_of[name]])  # where the wind comes from
            quantities[f"u {name}"] = -values * np.sin(angle)
            quantities[f"v {name}"] = -values * np.cos(angle)
    redundant = set(filter(is_bearing, variables))
    for bearing in bearing_of.values():
        redundant |= {f"sin {bearing}", f"cos {bearing}"}
    return quantities, redundant
