"""How the whole fleet stood over one history, and the two forms of that history which a forecast needs."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ramp_pipeline.availability.incidents import FLAT, TRIPPED
from ramp_pipeline.chain.as_run.causes import capacity_losses
from ramp_pipeline.chain.as_run.farm_ahead import FarmAhead
from ramp_pipeline.chain.as_run.farm_state import FarmState, farm_state
from ramp_pipeline.chain.as_run.possible_power import possible_history, with_incidents_metered
from ramp_pipeline.chain.as_run.record import Record
from ramp_pipeline.config import Config
from ramp_pipeline.history.delays import as_known, delay_steps
from ramp_pipeline.history.past import History


@dataclass(frozen=True)
class FleetState:
    config: Config
    history: History
    record: Record
    method_start: pd.Timestamp
    """A method needs less of the history than the states do, and is given it from here."""

    @cached_property
    def states(self) -> dict[str, FarmState]:
        return {
            farm.name: farm_state(self.config, self.history, farm, self.record.of(farm.name))
            for farm in self.config.farms
        }

    @cached_property
    def metered(self) -> History:
        """What the grid got."""
        return with_incidents_metered(self.config, self.history, self.states)

    @cached_property
    def delivered(self) -> History:
        """That, as it was known at each time."""
        return as_known(self.config, self.metered)

    @cached_property
    def possible(self) -> History:
        """What the wind would have given, likewise."""
        return self._for_method(possible_history(self.config, self.history, self.states))

    @cached_property
    def possible_with_incidents(self) -> History:
        """What a model of release 0.2 or before was trained on, and is given while nothing is under way."""
        return self._for_method(possible_history(self.config, self.history, self.states, keeps_incidents=True))

    def _for_method(self, history: History) -> History:
        return as_known(self.config, history).spanning(self.method_start, history.times[-1])

    @cached_property
    def delays(self) -> dict[str, int]:
        return delay_steps(self.config)

    def ahead(self, farm: str, rows: np.ndarray) -> FarmAhead:
        return FarmAhead(self.config, self.history, self.record, self.states[farm], rows, self.delays.get(farm, 0))


def losses_in_hindsight(config: Config, history: History, record: Record, target: str) -> np.ndarray:
    """(causes, times): the share of the target's capacity that each cause took."""

    def of_farm(name: str) -> np.ndarray:
        state = farm_state(config, history, farms[name], record.of(name))
        tripped, flat = (state.incidents[kind].in_hindsight for kind in (TRIPPED, FLAT))
        return capacity_losses(state.restriction, tripped, flat, state.readings, state.stopped).astype(np.float16)

    farms, lost_mw = {farm.name: farm for farm in config.farms}, np.zeros(1)
    for name in history.farms_of(target):
        losses = history.once(("losses", name, record.of(name).cut_out_factor), partial(of_farm, name))
        lost_mw = lost_mw + np.nan_to_num(losses) * history.capacity_mw[name].to_numpy()
    return lost_mw / np.maximum(history.capacity_mw[target].to_numpy(), 1e-9)
