"""A method's forecasts and scenarios of possible power at a few issue times, computed when they are first needed."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ramp_pipeline.history.past import History
from ramp_pipeline.lazy import Lazy
from ramp_pipeline.methods.protocol import Forecast, Method, Stages

_PATH_COPIES = 100  # A method with no scenarios gets this many copies of its expected path, each with its own outages.


@dataclass(frozen=True)
class PossibleScenarios:
    """What the `method` forecasts from a `history` of possible power, at the issue `times`."""

    method: Method[Any]
    models: Mapping[str, Stages]
    models_for: Mapping[str, str]
    """For each target, its key in `models`."""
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

    def paths(self, name: str, target: str) -> tuple[np.ndarray, np.ndarray]:
        """Return the expected path and the scenarios of `name`, which is `target` itself or one of its farms.

        They have shapes (issues, leads) and (issues, members, leads). A method with no scenarios may not forecast
        single farms at all, so the target's expected path is then used for every farm and every scenario.
        """
        if self._scenarios:
            model_name = self.models_for[name]
            return self._expected[model_name], self._scenarios[model_name]
        path = self.forecasts[target].power
        n_issues, n_leads = path.shape
        return path, np.broadcast_to(path.astype(np.float32)[:, None], (n_issues, _PATH_COPIES, n_leads))
