"""Learn the record of how the farms are run, and give training its possible power."""

from dataclasses import replace

import numpy as np

from ramp_pipeline.availability.incidents import FLAT, TRIPPED, Incidents, fit_ending_chances
from ramp_pipeline.availability.possible import is_unknown, scaled
from ramp_pipeline.availability.power_curve import fit_power_curve
from ramp_pipeline.availability.reliability import Reliability, fit_reliability
from ramp_pipeline.availability.storms import fit_cut_out_factor
from ramp_pipeline.chain.as_run.farm_ahead import FarmAhead
from ramp_pipeline.chain.as_run.farm_state import FarmState, farm_state
from ramp_pipeline.chain.as_run.farm_wind import FarmWind
from ramp_pipeline.chain.as_run.possible_power import final_restriction
from ramp_pipeline.chain.as_run.record import FarmRecord, Record
from ramp_pipeline.config import Config, Farm
from ramp_pipeline.history.past import History
from ramp_pipeline.history.signals import restriction_of
from ramp_pipeline.history.steps import windows
from ramp_pipeline.quality.series import before

_ISSUE_TIMES = 3000  # at which what was declared is compared with what came about


def learn_record(config: Config, history: History) -> tuple[Record, dict[str, FarmState]]:
    """The record, and each farm's state by it. The states hold no weather, which a large fleet has no room for."""
    farms, states = {}, {}
    for farm in config.farms:
        wind = FarmWind.of(history, farm.name)
        state = farm_state(config, history, farm, _learn_wind(history, farm, wind), wind)
        farms[farm.name] = replace(state.record, reliability=_learn_reliability(config, history, state))
        states[farm.name] = state.without_wind()

    def seen(kind: str) -> list[tuple[Incidents, np.ndarray]]:
        """An incident that a message has come to explain has not ended."""
        return [
            (state.incidents[kind], ~np.isnan(state.readings) & ~is_unknown(state.readings, state.declared))
            for state in states.values()
        ]

    chances = {kind: fit_ending_chances(kind, seen(kind), config.step) for kind in (TRIPPED, FLAT)}
    return Record(farms, chances), states


def _learn_wind(history: History, farm: Farm, wind: FarmWind) -> FarmRecord:
    measured, restriction = history.measured[farm.name].to_numpy(), restriction_of(history, farm.name)
    power = np.where(is_unknown(measured, restriction), np.nan, scaled(measured, restriction))
    curves = {source: curve for source, values in wind.now.items() if (curve := fit_power_curve(values, power))}
    if not curves.keys() & set(wind.speed_sources):
        return FarmRecord(curves)
    return FarmRecord(curves, fit_cut_out_factor(wind.speed_now / farm.cut_out_speed, power, history.step))


def _learn_reliability(config: Config, history: History, state: FarmState) -> Reliability:
    if not (state.declared.ceiling < 1).any():
        return Reliability()
    rows = np.flatnonzero(~np.isnan(state.readings))
    rows = rows[:: len(rows) // _ISSUE_TIMES + 1]
    actual = np.where(np.isnan(state.readings), np.nan, final_restriction(history, state).ceiling)
    declared = FarmAhead(config, history, Record(), state, rows, delay=0).declared
    n_events = int(np.sum(state.declared.ceiling < before(state.declared.ceiling, 1)))
    return fit_reliability(declared, windows(actual, rows, np.arange(config.n_leads + 1)), n_events)
