"""The state of every farm over one history, and that history as delivered power and as possible power."""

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
    """A fleet's history, with what follows from it and from the `record` of how the farms are run.

    Each property is computed when it is first read.
    """

    config: Config
    history: History
    record: Record
    method_start: pd.Timestamp
    """Where the history that the method is given starts. The method needs less of the past than the states do."""

    @cached_property
    def states(self) -> dict[str, FarmState]:
        """Each farm's state, by name."""
        return {
            farm.name: farm_state(self.config, self.history, farm, self.record.of(farm.name))
            for farm in self.config.farms
        }

    @cached_property
    def metered(self) -> History:
        """The history of delivered power, with each reading at its true time."""
        return with_incidents_metered(self.config, self.history, self.states)

    @cached_property
    def delivered(self) -> History:
        """The history of delivered power, in which each row holds the newest readings that had arrived by its time."""
        return as_known(self.config, self.metered)

    @cached_property
    def possible(self) -> History:
        """The history of possible power that a method is given. Each row holds the newest readings that had arrived."""
        return self._for_method(possible_history(self.config, self.history, self.states))

    @cached_property
    def possible_with_incidents(self) -> History:
        """The history of possible power with trips, flat output and storms left in.

        Models of release 0.2 or before were trained on such a history, so they are given it while no farm is
        restricted.
        """
        return self._for_method(possible_history(self.config, self.history, self.states, keeps_incidents=True))

    def _for_method(self, history: History) -> History:
        return as_known(self.config, history).spanning(self.method_start, history.times[-1])

    @cached_property
    def delays(self) -> dict[str, int]:
        """How many steps late the readings arrive, for each farm that has a delay."""
        return delay_steps(self.config)

    def ahead(self, farm: str, rows: np.ndarray) -> FarmAhead:
        """Return the farm's restrictions at the leads of the issue times in `rows`."""
        return FarmAhead(self.config, self.history, self.record, self.states[farm], rows, self.delays.get(farm, 0))


def losses_in_hindsight(config: Config, history: History, record: Record, target: str) -> np.ndarray:
    """Return the share of the target's capacity that each cause took away, with shape (causes, times).

    It reads ahead in time, so it may be used for scoring but not for forecasting.
    """
    farms = {farm.name: farm for farm in config.farms}

    def farm_losses(name: str) -> np.ndarray:
        state = farm_state(config, history, farms[name], record.of(name))
        is_tripped = state.incidents[TRIPPED].in_hindsight
        is_flat = state.incidents[FLAT].in_hindsight
        losses = capacity_losses(state.restriction, is_tripped, is_flat, state.readings, state.stopped)
        return losses.astype(np.float16)  # Every farm's losses are cached, so they are kept small.

    lost_mw = np.zeros(1)
    for name in history.farms_of(target):
        cache_key = ("losses", name, record.of(name).cut_out_factor)
        losses = history.once(cache_key, partial(farm_losses, name))
        lost_mw = lost_mw + np.nan_to_num(losses) * history.capacity_mw[name].to_numpy()
    return lost_mw / np.maximum(history.capacity_mw[target].to_numpy(), 1e-9)
