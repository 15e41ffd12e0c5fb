"""Forecasts of what the grid gets, for one batch of issue times and any method."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ramp_pipeline.chain.as_run.causes import CAUSES
from ramp_pipeline.chain.as_run.cutting import Cut, cut_scenarios, delivered_forecast, recent_power
from ramp_pipeline.chain.as_run.farm_ahead import FarmAhead
from ramp_pipeline.chain.as_run.fleet_state import FleetState
from ramp_pipeline.chain.as_run.possible_scenarios import PossibleScenarios
from ramp_pipeline.methods.protocol import Forecast, Method, Stages

_CUT_AT_ONCE = 10_000  # issue times by leads, which bounds the memory for their scenarios


@dataclass(frozen=True)
class Delivered:
    """Where nothing holds any of a target's farms back, its forecast is the method's own, number for number.

    `models_for` names the models that serve each target.
    """

    fleet: FleetState
    method: Method[Any]
    models: Mapping[str, Stages]
    models_for: Mapping[str, str]
    times: pd.DatetimeIndex

    @cached_property
    def rows(self) -> np.ndarray:
        return self.fleet.history.positions(self.times)

    @cached_property
    def farms(self) -> dict[str, FarmAhead]:
        return {farm: self.fleet.ahead(farm, self.rows) for farm in self.fleet.states}

    @property
    def _width(self) -> int:
        return self.fleet.config.longest_window // self.fleet.config.step

    @cached_property
    def _affected(self) -> dict[str, np.ndarray]:
        return {farm: ahead.is_affected(self._width) for farm, ahead in self.farms.items()}

    @cached_property
    def _parts(self) -> list[tuple[np.ndarray, PossibleScenarios]]:
        """The places of the issue times at which any farm is affected, a few at a time, with their scenarios."""
        affected = np.flatnonzero(np.any(list(self._affected.values()), axis=0))
        size = max(_CUT_AT_ONCE // self.fleet.config.n_leads, 1)
        parts = (affected[first : first + size] for first in range(0, len(affected), size))
        return [
            (
                places,
                PossibleScenarios(self.method, self.models, self.models_for, self.fleet.possible, self.times[places]),
            )
            for places in parts
        ]

    def _cuts(self, target: str) -> Iterator[tuple[np.ndarray, np.ndarray, PossibleScenarios, Cut]]:
        """For each part that affects the target: its places, which are affected, its scenarios and their cut."""
        affected = np.any([self._affected[farm] for farm in self.fleet.history.farms_of(target)], axis=0)
        for places, scenarios in self._parts if affected.any() else ():
            if affected[places].any():
                yield (
                    places,
                    affected[places],
                    scenarios,
                    cut_scenarios(self.fleet, scenarios, self.rows[places], target),
                )

    def forecast(self, target: str, own: Forecast) -> Forecast:
        """From the method's `own` forecast for all the issue times."""
        found = replace(own, possible=own.power)
        for places, affected, scenarios, cut in self._cuts(target):
            history = self.fleet.possible
            past = recent_power(history, target, history.positions(scenarios.times), self._width)
            part = delivered_forecast(self.fleet.config, scenarios.forecasts[target], cut, past)
            found = _with_rows(found, replace(part, possible=cut.expected_possible), places[affected], affected)
        return found

    def scenarios(self, target: str, own: np.ndarray) -> np.ndarray:
        """From the method's `own`, as (issues, members, leads)."""
        for places, affected, _, cut in self._cuts(target):
            own = _with_rows(own, cut.members, places[affected], affected)
        return own

    def losses(self, target: str) -> np.ndarray:
        """(issues, causes, steps + leads): the mean share of capacity that is lost, from a window before the issue."""
        found = np.zeros((len(self.times), len(CAUSES), self._width + self.fleet.config.n_leads))
        for places, affected, _, cut in self._cuts(target):
            found[places[affected]] = cut.losses.swapaxes(0, 1)[affected]
        return found

    def incidents(self, place: int) -> dict[str, str]:
        """By farm, the kind of each that is under way at one of the issue times."""
        return {
            farm: kind
            for farm, ahead in self.farms.items()
            for kind, incidents in ahead.state.incidents.items()
            if incidents.holds[ahead.newest[place]]
        }

    def declared_mw(self, target: str) -> dict[str, np.ndarray]:
        """`capacity_mw`, `available_mw` and `limit_mw`, each (issues, leads).

        With no limit, `limit_mw` is the capacity. Where any of a sum's farms has one, it is the most that they can
        deliver together.
        """
        farms = [
            (self.farms[name].capacity_mw, self.farms[name].declared[-1])
            for name in self.fleet.history.farms_of(target)
        ]
        capacity_mw = sum(own_mw for own_mw, _ in farms)
        has_limit = np.any([own.limit < 1 for _, own in farms], axis=0)
        limit_mw = sum(own_mw * (own.ceiling if farms[1:] else np.minimum(own.limit, 1)) for own_mw, own in farms)
        columns = {
            "capacity_mw": capacity_mw,
            "available_mw": sum(own_mw * own.share for own_mw, own in farms),
            "limit_mw": np.where(has_limit, limit_mw, capacity_mw),
        }
        return {name: np.asarray(values)[:, 1:].round(6) for name, values in columns.items()}


def _with_rows(whole: Any, part: Any, rows: np.ndarray, chosen: np.ndarray) -> Any:
    """A copy of a forecast, or of any of its members, whose `rows` are the `chosen` ones of `part`."""
    if isinstance(whole, dict):
        return {key: _with_rows(each, part[key], rows, chosen) for key, each in whole.items()}
    if hasattr(whole, "__dataclass_fields__"):
        return type(whole)(**_with_rows(vars(whole), vars(part), rows, chosen))
    if np.ndim(whole) < 2:  # None, or what is the same at every issue time
        return whole
    merged = whole.astype(np.result_type(whole, part))
    merged[rows] = part[chosen]
    return merged
