"""Learn the `Record` of how the farms are run from their history."""

from dataclasses import replace

import numpy as np

from ramp_pipeline.availability.incidents import FLAT, TRIPPED, fit_ending_chances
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

_ISSUE_TIMES = 3000  # What was declared is compared with what happened at up to this many issue times.


def learn_record(config: Config, history: History) -> tuple[Record, dict[str, FarmState]]:
    """Return the fleet's record, and each farm's state over the history according to that record.

    The states hold no weather runs, because a large fleet's would not fit in memory.
    """
    farm_records = {}
    states = {}
    for farm in config.farms:
        wind = FarmWind.of(history, farm.name)
        record = _learn_curves_and_cut_out(history, farm, wind)
        state = farm_state(config, history, farm, record, wind)
        farm_records[farm.name] = replace(record, reliability=_learn_reliability(config, history, state))
        states[farm.name] = state.without_wind()

    ending_chances = {}
    for kind in (TRIPPED, FLAT):
        observed = [(state.incidents[kind], _is_observable(state)) for state in states.values()]
        ending_chances[kind] = fit_ending_chances(kind, observed, config.step)
    return Record(farm_records, ending_chances), states


def _is_observable(state: FarmState) -> np.ndarray:
    """Mark the times at which the reading can show whether an incident has ended.

    It cannot once a message declares the farm out or limited. The incident is then explained, but it is not over.
    """
    return ~np.isnan(state.readings) & ~is_unknown(state.readings, state.declared)


def _learn_curves_and_cut_out(history: History, farm: Farm, wind: FarmWind) -> FarmRecord:
    """Fit a power curve for each weather source, and the cut-out factor if any of those has wind speeds."""
    measured = history.measured[farm.name].to_numpy()
    restriction = restriction_of(history, farm.name)
    possible = np.where(is_unknown(measured, restriction), np.nan, scaled(measured, restriction))
    curves = {}
    for source, values in wind.now.items():
        if curve := fit_power_curve(values, possible):
            curves[source] = curve
    if curves.keys().isdisjoint(wind.speed_sources):
        return FarmRecord(curves)
    cut_out_factor = fit_cut_out_factor(wind.speed_now / farm.cut_out_speed, possible, history.step)
    return FarmRecord(curves, cut_out_factor)


def _learn_reliability(config: Config, history: History, state: FarmState) -> Reliability:
    """Compare what the farm's messages declared at each lead with what finally happened."""
    ceiling = state.declared.ceiling
    if not (ceiling < 1).any():
        return Reliability()
    rows_with_reading = np.flatnonzero(~np.isnan(state.readings))
    issue_rows = rows_with_reading[:: len(rows_with_reading) // _ISSUE_TIMES + 1]
    declared = FarmAhead(config, history, Record(), state, issue_rows, delay=0).declared

    actual_ceiling = np.where(np.isnan(state.readings), np.nan, final_restriction(history, state).ceiling)
    actual_by_lead = windows(actual_ceiling, issue_rows, np.arange(config.n_leads + 1))
    n_events = int(np.sum(ceiling < before(ceiling, 1)))  # Each drop of the ceiling counts as one event.
    return fit_reliability(declared, actual_by_lead, n_events)
