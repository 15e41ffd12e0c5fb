"""Any method's possible power for a few issue times, as scenarios."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ramp_pipeline.config import TOTAL
from ramp_pipeline.history.past import History
from ramp_pipeline.methods.protocol import Forecast, Method, Stages

_STAND_INS = 100


@dataclass(frozen=True)
class PossibleScenarios:
    """`models_for` has the models that serve each target. A farm that has none goes as the total does."""

    method: Method[Any]
    models: Mapping[str, Stages]
    models_for: Mapping[str, str]
    history: History
    times: pd.DatetimeIndex

    def _model(self, target: str) -> str:
        return self.models_for.get(target) or self.models_for[TOTAL]

    @property
    def _arguments(self) -> tuple[Mapping[str, Stages], History, pd.DatetimeIndex, list[str]]:
        return self.models, self.history, self.times, sorted(set(self.models_for.values()))

    @cached_property
    def _forecasts(self) -> Mapping[str, Forecast]:
        return self.method.predict(*self._arguments)

    @cached_property
    def _scenarios(self) -> Mapping[str, np.ndarray]:
        return self.method.scenarios(*self._arguments)

    @cached_property
    def _expected(self) -> Mapping[str, np.ndarray]:
        return self.method.expected_power(*self._arguments)

    def forecast(self, target: str) -> Forecast:
        return self._forecasts[self._model(target)]

    def expected(self, target: str) -> np.ndarray:
        """(issues, leads)."""
        return self._expected[self._model(target)] if self._expected else self.forecast(target).power

    def members(self, target: str) -> np.ndarray:
        """(issues, members, leads). For a method with no scenarios, each is its expected path."""
        if self._scenarios:
            return self._scenarios[self._model(target)]
        path = self.expected(target).astype(np.float32)
        return np.broadcast_to(path[:, None], (len(path), _STAND_INS, path.shape[1]))
