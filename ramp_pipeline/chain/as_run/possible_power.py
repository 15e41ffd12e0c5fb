"""Convert a history of delivered power into one of possible power, which is all that a method sees."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ramp_pipeline.availability.incidents import LOST_FEED
from ramp_pipeline.availability.messages import Restriction
from ramp_pipeline.availability.possible import is_unknown, scaled
from ramp_pipeline.availability.reliability import find_overruling
from ramp_pipeline.chain.as_run.farm_state import FarmState
from ramp_pipeline.config import Config
from ramp_pipeline.history.assembly import with_sums
from ramp_pipeline.history.past import History
from ramp_pipeline.history.signals import declared_by, restriction_of, signal
from ramp_pipeline.quality.series import hold

Columns = dict[str, np.ndarray]
"""Power as a fraction of capacity, by farm, with shape (times,)."""


def possible_history(
    config: Config, history: History, states: Mapping[str, FarmState], keeps_incidents: bool = False
) -> History:
    """Return the history of possible power, using at each time only what was known then.

    A reading that says nothing about the wind becomes a gap. With `keeps_incidents`, the readings during trips, flat
    output and storm shutdowns are kept.
    """
    measured: Columns = {}
    power: Columns = {}
    for farm, state in states.items():
        unknown = is_unknown(state.readings, state.restriction)
        if not keeps_incidents:
            unknown |= state.has_incident | (state.stopped > 0)
        if unknown.any() or farm in history.signals:
            farm_estimate = signal(history, farm, "possible")
            measured[farm] = _possible(history.measured[farm], state.restriction, unknown, farm_estimate)
            cleaned = _possible(history.power[farm], state.restriction, unknown, farm_estimate)
            # The last value is held through the start of the new gaps, as cleaning does in any other gap.
            power[farm] = np.where(unknown, hold(cleaned, config.cleaning.max_gap // config.step), cleaned)
    return with_columns(config, history, measured, power)


def possible_in_hindsight(config: Config, history: History, states: Mapping[str, FarmState]) -> pd.DataFrame:
    """Return the possible power that training learns to predict, with a column for each target.

    Unlike `possible_history`, this reads ahead. It uses the final message about each outage, and it also blanks the
    readings of flat output from before that was recognised.
    """
    measured: Columns = {}
    for farm, state in states.items():
        restriction = final_restriction(history, state)
        unknown = is_unknown(state.readings, restriction) | (state.stopped > 0)
        for incidents in state.incidents.values():
            unknown |= incidents.in_hindsight
        if unknown.any() or farm in history.signals:
            measured[farm] = _possible(history.measured[farm], restriction, unknown, signal(history, farm, "possible"))
    targets = with_columns(config, history, measured, {}).measured
    # If outages blank over half of a group's or the total's intervals, estimate it from whichever farms are known.
    sparse_sums = [name for name in targets if history.is_sum(name) and _has_lost_half(targets, history, name)]
    if sparse_sums:
        any_coverage = config.model_copy(update={"min_coverage": 1e-6})
        estimates = with_columns(any_coverage, history, measured, {}).measured[sparse_sums]
        targets[sparse_sums] = estimates.where(history.measured[sparse_sums].notna())
    return targets


def _has_lost_half(targets: pd.DataFrame, history: History, name: str) -> bool:
    return targets[name].count() < history.measured[name].count() / 2


def final_restriction(history: History, state: FarmState) -> Restriction:
    """Return the farm's restriction according to the final message of each event, with shape (times,).

    It is loosened where the readings overruled that message.
    """
    if state.statements is None:
        return state.restriction
    farm = state.farm.name
    declared = declared_by(state.statements.in_hindsight(), history, farm)
    final = restriction_of(history, farm, declared)
    overruling = find_overruling(state.readings, final.ceiling, history.step)
    return final.raised_to(overruling.ceiling)


def _possible(power: pd.Series, restriction: Restriction, unknown: np.ndarray, farm_estimate: np.ndarray) -> np.ndarray:
    """Return the farm's own estimate of possible power where it has one, and else `power` scaled to the whole farm."""
    from_readings = np.where(unknown, np.nan, scaled(power.to_numpy(), restriction))
    return np.where(np.isnan(farm_estimate), from_readings, farm_estimate)


def with_incidents_metered(config: Config, history: History, states: Mapping[str, FarmState]) -> History:
    """Return the history with the readings put back that cleaning blanked during an incident.

    Cleaning takes readings that stand still for a frozen meter. During a trip or flat output, they are what the farm
    delivers.
    """
    measured: Columns = {}
    power: Columns = {}
    for farm, state in states.items():
        blanked = state.has_incident & np.isnan(history.measured[farm].to_numpy())
        if blanked.any():
            measured[farm] = np.where(blanked, state.readings, history.measured[farm])
            power[farm] = np.where(blanked, hold(state.readings, LOST_FEED // config.step), history.power[farm])
    return with_columns(config, history, measured, power)


def with_columns(config: Config, history: History, measured: Columns, power: Columns) -> History:
    """Return the history with these farms' columns replaced, and with its groups and total computed again."""
    if not measured:
        return history

    def replaced(frame: pd.DataFrame, columns: Columns) -> pd.DataFrame:
        values = frame.to_numpy(float, copy=True)
        for farm, column in columns.items():
            values[:, frame.columns.get_loc(farm)] = column
        return pd.DataFrame(values, frame.index, frame.columns)

    changed = replace(history, measured=replaced(history.measured, measured), power=replaced(history.power, power))
    return with_sums(config, changed)
