"""Any method's possible power for a few issue times, as scenarios."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ramp_pipeline.history.past import History
from ramp_pipeline.lazy import Lazy
from ramp_pipeline.methods.protocol import Forecast, Method, Stages

_STAND_INS = 100


@dataclass(frozen=True)
class PossibleScenarios:
    """`models_for` names the models that serve each target."""

    method: Method[Any]
    models: Mapping[str, Stages]
    models_for: Mapping[str, str]
    history: History
    times: pd.DatetimeIndex

    @cached_property
    def forecasts(self) -> Mapping[str, Forecast]:
        """The method's own forecasts, by target."""
        # A closure over `self` would make a cycle, which keeps a batch's arrays until Python next looks for cycles.
        predict = partial(self.method.predict, self.models, self.history, self.times)
        models_for = self.models_for
        return Lazy(models_for, lambda target: predict([models_for[target]])[models_for[target]])

    @cached_property
    def _scenarios(self) -> Mapping[str, np.ndarray]:
        return self.method.scenarios(self.models, self.history, self.times, list(self.models))

    @cached_property
    def _expected(self) -> Mapping[str, np.ndarray]:
        return self.method.expected_power(self.models, self.history, self.times, list(self.models))

    def paths(self, part: str, target: str) -> tuple[np.ndarray, np.ndarray]:
        """The expected path, (issues, leads), and the scenarios, (issues, members, leads), of `target` or a `part`.

        A method with no scenarios may not forecast the farms at all. Its target's expected path stands for them all.
        """
        if self._scenarios:
            return self._expected[self.models_for[part]], self._scenarios[self.models_for[part]]
        path = self.forecasts[target].power
        return path, np.broadcast_to(path.astype(np.float32)[:, None], (len(path), _STAND_INS, path.shape[1]))
