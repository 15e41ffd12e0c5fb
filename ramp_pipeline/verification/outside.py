"""Someone else's forecast, as it stood on the operator's desk at each step."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ramp_pipeline.chain.forecast_table import ramp_column
from ramp_pipeline.config import Config
from ramp_pipeline.history.past import History
from ramp_pipeline.methods.protocol import Forecast, RampForecast
from ramp_pipeline.months import epoch_seconds
from ramp_pipeline.readers.forecasts import QUANTILE
from ramp_pipeline.readers.table import name_key
from ramp_pipeline.verification.references import path_margins, scan

_BATCH = 2000
_MAX_POINTS = 12


@dataclass(frozen=True)
class OutsideForecast:
    """At each issue time, every valid time takes its value from the newest run that had arrived."""

    config: Config
    rows: pd.DataFrame
    """`arrival`, `valid_time`, `interval_s`, `power` as a fraction, and any quantiles, probabilities and alerts.

    They are sorted by valid time, and then by arrival.
    """

    def batches(
        self, history: History, issue_times: pd.DatetimeIndex, target: str
    ) -> Iterator[tuple[pd.DatetimeIndex, Forecast]]:
        """Power is NaN where there is no forecast, of power or of ramps."""
        for first in range(0, len(issue_times), _BATCH):
            times = issue_times[first : first + _BATCH]
            yield times, self._forecast(history, times, target)

    def _forecast(self, history: History, times: pd.DatetimeIndex, target: str) -> Forecast:
        config = self.config
        found = self._find(times)

        def column(name: str) -> np.ndarray:
            return np.r_[self.rows[name].to_numpy(float), np.nan][found].mean(axis=0)

        power = column("power")
        excess = path_margins(config, history, times, target, power)
        ramps = scan(excess)
        for rule, sides in ramps.items():
            for side in sides:
                names = (name_key(ramp_column(rule, side, what)) for what in ("probability", "alert"))
                if stated := [column(name) for name in names if name in self.rows]:
                    sides[side] = RampForecast(stated[0], stated[-1] >= 0.5)
                # A hole in the window hides a ramp from the scan, which must not count as a miss.
                power = np.where(np.isnan(stated[0] if stated else excess[rule][side]), np.nan, power)
        quantiles = {int(name[1:]) / 100: column(name) for name in self.rows if QUANTILE.fullmatch(name)}
        return Forecast(power, ramps, quantiles)

    @cached_property
    def _index(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The distinct valid times and arrivals, and for each row one number that sorts as those two do."""
        valid, slot = np.unique(epoch_seconds(self.rows["valid_time"]), return_inverse=True)
        arrivals, run = np.unique(epoch_seconds(self.rows["arrival"]), return_inverse=True)
        return valid, arrivals, slot * len(arrivals) + run

    def _find(self, times: pd.DatetimeIndex) -> np.ndarray:
        """The row that covers each point in a step, by point, issue time and lead. -1 where there is none.

        A finer forecast has several points in a step, to be averaged. A coarser one holds through its interval.
        """
        (valid, arrivals, keys), step_s = self._index, self.config.step.total_seconds()
        interval_s, now = self.rows["interval_s"].to_numpy(), epoch_seconds(times)[:, None]
        n_points = min(math.ceil(step_s / interval_s.min()), _MAX_POINTS)
        leads = np.arange(1, self.config.n_leads + 1)
        points = now + step_s * (leads - np.arange(n_points)[:, None, None] / n_points)
        slot = np.searchsorted(valid, points).clip(max=len(valid) - 1)
        row = np.searchsorted(keys, slot * len(arrivals) + np.searchsorted(arrivals, now, side="right")) - 1
        covers = (points <= valid[slot]) & (points > valid[slot] - interval_s[row])
        return np.where((row >= 0) & (keys[row] // len(arrivals) == slot) & covers, row, -1)
