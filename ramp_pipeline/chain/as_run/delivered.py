"""Forecasts of delivered power, for one batch of issue times and any method."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ramp_pipeline.chain.as_run.causes import CAUSES
from ramp_pipeline.chain.as_run.cutting import Cut, cut_scenarios, delivered_forecast, recent_power
from ramp_pipeline.chain.as_run.farm_ahead import FarmAhead
from ramp_pipeline.chain.as_run.fleet_state import FleetState
from ramp_pipeline.chain.as_run.possible_scenarios import PossibleScenarios
from ramp_pipeline.methods.protocol import Forecast, Method, Stages

_CHUNK_POINTS = 10_000  # Issue times multiplied by leads, in one chunk. It bounds the memory for their scenarios.


class _CutChunk(NamedTuple):
    """One target's cut scenarios at a few of a batch's issue times."""

    scenarios: PossibleScenarios
    cut: Cut
    is_affected: np.ndarray
    """Whether the target is restricted, for each issue time of the chunk."""
    batch_indices: np.ndarray
    """The indices in the batch of the issue times at which it is restricted."""


@dataclass(frozen=True)
class DeliveredBatch:
    """A batch of issue times, at which it turns a method's possible power into delivered power.

    At an issue time when none of a target's farms is restricted, the method's forecast passes through unchanged.
    """

    fleet: FleetState
    method: Method[Any]
    models: Mapping[str, Stages]
    models_for: Mapping[str, str]
    """For each target, its key in `models`."""
    times: pd.DatetimeIndex
    """The issue times."""

    @cached_property
    def rows(self) -> np.ndarray:
        """The rows of the issue times in the fleet's history."""
        return self.fleet.history.positions(self.times)

    @cached_property
    def farms(self) -> dict[str, FarmAhead]:
        """Each farm's restrictions at the leads of the issue times."""
        return {farm: self.fleet.ahead(farm, self.rows) for farm in self.fleet.states}

    def forecast(self, target: str, method_forecast: Forecast) -> Forecast:
        """Return the target's forecast of delivered power, given the method's forecast for the whole batch."""
        forecast = replace(method_forecast, possible=method_forecast.power)
        for chunk in self._cut_chunks(target):
            history = self.fleet.possible
            possible_past = recent_power(history, target, history.positions(chunk.scenarios.times), self._width)
            delivered = delivered_forecast(
                self.fleet.config, chunk.scenarios.forecasts[target], chunk.cut, possible_past
            )
            delivered = replace(delivered, possible=chunk.cut.expected_possible)
            forecast = _replace_rows(forecast, delivered, chunk.batch_indices, chunk.is_affected)
        return forecast

    def scenarios(self, target: str, members: np.ndarray) -> np.ndarray:
        """Return what the method's scenarios deliver. `members` and the result have shape (issues, members, leads)."""
        for chunk in self._cut_chunks(target):
            members = _replace_rows(members, chunk.cut.members, chunk.batch_indices, chunk.is_affected)
        return members

    def losses(self, target: str) -> np.ndarray:
        """Return the mean share of capacity lost to each cause, with shape (issues, causes, width + leads).

        The last axis starts one ramp window before the first lead.
        """
        losses = np.zeros((len(self.times), len(CAUSES), self._width + self.fleet.config.n_leads))
        for chunk in self._cut_chunks(target):
            losses[chunk.batch_indices] = chunk.cut.losses.swapaxes(0, 1)[chunk.is_affected]
        return losses

    def incidents(self, index: int) -> dict[str, str]:
        """Return the kind of incident that is under way at issue time number `index`, for each farm that has one."""
        return {
            farm: kind
            for farm, ahead in self.farms.items()
            for kind, incidents in ahead.state.incidents.items()
            if incidents.holds[ahead.newest[index]]
        }

    def declared_mw(self, target: str) -> dict[str, np.ndarray]:
        """Return the forecast columns `capacity_mw`, `available_mw` and `limit_mw`, each with shape (issues, leads).

        With no limit, `limit_mw` is the capacity. For several farms of which any has a limit, it is the most that
        they can deliver together.
        """
        farms = [self.farms[name] for name in self.fleet.history.farms_of(target)]
        capacity_mw = sum(farm.capacity_mw for farm in farms)
        available_mw = sum(farm.capacity_mw * farm.declared[-1].share for farm in farms)
        has_limit = np.any([farm.declared[-1].limit < 1 for farm in farms], axis=0)
        if len(farms) > 1:
            limit_mw = sum(farm.capacity_mw * farm.declared[-1].ceiling for farm in farms)
        else:
            limit_mw = capacity_mw * np.minimum(farms[0].declared[-1].limit, 1)
        columns = {
            "capacity_mw": capacity_mw,
            "available_mw": available_mw,
            "limit_mw": np.where(has_limit, limit_mw, capacity_mw),
        }
        # The first column is the issue time itself, which is no lead.
        return {name: np.asarray(values)[:, 1:].round(6) for name, values in columns.items()}

    @property
    def _width(self) -> int:
        """The longest ramp window, in steps."""
        return self.fleet.config.longest_window // self.fleet.config.step

    @cached_property
    def _is_affected(self) -> dict[str, np.ndarray]:
        """For each farm, whether it is restricted around each issue time."""
        return {farm: ahead.is_affected(self._width) for farm, ahead in self.farms.items()}

    @cached_property
    def _chunks(self) -> list[tuple[np.ndarray, PossibleScenarios]]:
        """The issue times at which any farm is restricted, in chunks: their indices, and the method's scenarios."""
        affected = np.flatnonzero(np.any(list(self._is_affected.values()), axis=0))
        size = max(_CHUNK_POINTS // self.fleet.config.n_leads, 1)
        chunks = []
        for first in range(0, len(affected), size):
            indices = affected[first : first + size]
            times = self.times[indices]
            scenarios = PossibleScenarios(self.method, self.models, self.models_for, self.fleet.possible, times)
            chunks.append((indices, scenarios))
        return chunks

    def _cut_chunks(self, target: str) -> Iterator[_CutChunk]:
        """Cut the target's scenarios in each chunk in which any of its farms is restricted."""
        is_affected = np.any([self._is_affected[farm] for farm in self.fleet.history.farms_of(target)], axis=0)
        if not is_affected.any():
            return
        for indices, scenarios in self._chunks:
            is_affected_in_chunk = is_affected[indices]
            if is_affected_in_chunk.any():
                cut = cut_scenarios(self.fleet, scenarios, self.rows[indices], target)
                yield _CutChunk(scenarios, cut, is_affected_in_chunk, indices[is_affected_in_chunk])


def _replace_rows(whole: Any, part: Any, whole_rows: np.ndarray, part_rows: np.ndarray) -> Any:
    """Return a copy of `whole` in which `whole_rows` hold the `part_rows` of `part`.

    `whole` and `part` have the same structure: an array with a row for each issue time, or dictionaries and
    dataclasses of such arrays, as a `Forecast` is.
    """
    if isinstance(whole, dict):
        return {key: _replace_rows(value, part[key], whole_rows, part_rows) for key, value in whole.items()}
    if hasattr(whole, "__dataclass_fields__"):
        return type(whole)(**_replace_rows(vars(whole), vars(part), whole_rows, part_rows))
    if np.ndim(whole) < 2:  # It is None, or a value that is the same at every issue time.
        return whole
    merged = whole.astype(np.result_type(whole, part))
    merged[whole_rows] = part[part_rows]
    return merged
