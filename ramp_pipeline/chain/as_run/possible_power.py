"""The history of possible power, which is all that a method sees."""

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


def possible_history(
    config: Config, history: History, states: Mapping[str, FarmState], keeps_incidents: bool = False
) -> History:
    """As it could be worked out at each time. `keeps_incidents` leaves trips, flat output and storms in."""
    measured: Columns = {}
    power: Columns = {}
    for farm, state in states.items():
        restriction, own = state.restriction, signal(history, farm, "possible")
        unknown = is_unknown(state.readings, restriction)
        if not keeps_incidents:
            unknown |= state.has_incident | (state.stopped > 0)
        if unknown.any() or farm in history.signals:
            measured[farm] = _possible(history.measured[farm], restriction, unknown, own)
            cleaned = _possible(history.power[farm], restriction, unknown, own)
            # As cleaning does in any gap.
            power[farm] = np.where(unknown, hold(cleaned, config.cleaning.max_gap // config.step), cleaned)
    return with_columns(config, history, measured, power)


def possible_in_hindsight(config: Config, history: History, states: Mapping[str, FarmState]) -> pd.DataFrame:
    """Training's targets, by the last word on each outage, and without the first readings of an incident."""
    measured: Columns = {}
    for farm, state in states.items():
        restriction = final_restriction(history, state)
        unknown = is_unknown(state.readings, restriction) | (state.stopped > 0)
        for incidents in state.incidents.values():
            unknown |= incidents.in_hindsight
        if unknown.any() or farm in history.signals:
            measured[farm] = _possible(history.measured[farm], restriction, unknown, signal(history, farm, "possible"))
    targets = with_columns(config, history, measured, {}).measured
    # Where outages leave a sum too few known intervals, the farms that are known stand for it.
    if scarce := [name for name in targets if history.is_sum(name) and _has_lost_half(targets, history, name)]:
        lenient = config.model_copy(update={"min_coverage": 1e-6})
        estimates = with_columns(lenient, history, measured, {}).measured[scarce]
        targets[scarce] = estimates.where(history.measured[scarce].notna())
    return targets


def _has_lost_half(targets: pd.DataFrame, history: History, name: str) -> bool:
    return targets[name].count() < history.measured[name].count() / 2


def final_restriction(history: History, state: FarmState) -> Restriction:
    """(times,): by the last message of each event, except where the readings overruled it."""
    if state.statements is None:
        return state.restriction
    farm = state.farm.name
    final = restriction_of(history, farm, declared_by(state.statements.in_hindsight(), history, farm))
    return final.raised_to(find_overruling(state.readings, final.ceiling, history.step).ceiling)


def _possible(power: pd.Series, restriction: Restriction, unknown: np.ndarray, own: np.ndarray) -> np.ndarray:
    """The farm's `own` estimate, where it has one."""
    return np.where(np.isnan(own), np.where(unknown, np.nan, scaled(power.to_numpy(), restriction)), own)


def with_incidents_metered(config: Config, history: History, states: Mapping[str, FarmState]) -> History:
    """Cleaning blanks readings that have long stood still. In an incident they are what is delivered."""
    measured: Columns = {}
    power: Columns = {}
    for farm, state in states.items():
        if (blanked := state.has_incident & np.isnan(history.measured[farm].to_numpy())).any():
            measured[farm] = np.where(blanked, state.readings, history.measured[farm])
            power[farm] = np.where(blanked, hold(state.readings, LOST_FEED // config.step), history.power[farm])
    return with_columns(config, history, measured, power)


def with_columns(config: Config, history: History, measured: Columns, power: Columns) -> History:
    """The history with these farms' columns replaced, and its sums worked out again."""
    if not measured:
        return history

    def replaced(frame: pd.DataFrame, columns: Columns) -> pd.DataFrame:
        values = frame.to_numpy(float, copy=True)
        for farm, column in columns.items():
            values[:, frame.columns.get_loc(farm)] = column
        return pd.DataFrame(values, frame.index, frame.columns)

    changed = replace(history, measured=replaced(history.measured, measured), power=replaced(history.power, power))
    return with_sums(config, changed)
