"""Replay someone else's forecast as an operator would have had it at each step, so that it can be scored."""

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

_BATCH = 2000  # issue times
_MAX_POINTS = 12  # A forecast that is finer than the step is sampled at up to this many points in each step.


@dataclass(frozen=True)
class OutsideForecast:
    """A forecast from a file. At each issue time, each valid time has the value of the newest run that had arrived."""

    config: Config
    rows: pd.DataFrame
    """`arrival`, `valid_time`, `interval_s`, `power` as a fraction, and any quantiles, probabilities and alerts.

    They are sorted by valid time, and then by arrival.
    """

    def batches(
        self, history: History, issue_times: pd.DatetimeIndex, target: str
    ) -> Iterator[tuple[pd.DatetimeIndex, Forecast]]:
        """Yield batches of the issue times, each with its forecast.

        Its power is NaN wherever the file gives no forecast of power, or none of ramps, and those leads should not be
        scored.
        """
        for first in range(0, len(issue_times), _BATCH):
            times = issue_times[first : first + _BATCH]
            yield times, self._forecast(history, times, target)

    def _forecast(self, history: History, times: pd.DatetimeIndex, target: str) -> Forecast:
        """Return the forecast at these issue times. Ramps that the file does not state are scanned from its power."""
        row_numbers = self._find_rows(times)

        def column(name: str) -> np.ndarray:
            values = np.r_[self.rows[name].to_numpy(float), np.nan]  # Row number -1 finds the NaN.
            return values[row_numbers].mean(axis=0)

        power = column("power")
        margins = path_margins(self.config, history, times, target, power)
        ramps = scan(margins)
        for rule, sides in ramps.items():
            for side in sides:
                names = [name_key(ramp_column(rule, side, quantity)) for quantity in ("probability", "alert")]
                stated = [column(name) for name in names if name in self.rows]
                if stated:
                    # If the file has only one of the two columns, that one serves as both.
                    sides[side] = RampForecast(probability=stated[0], alert=stated[-1] >= 0.5)
                    is_unknown = np.isnan(stated[0])
                else:
                    # A hole in the window hides a ramp from the scan, which must not count as a miss.
                    is_unknown = np.isnan(margins[rule][side])
                power = np.where(is_unknown, np.nan, power)
        quantiles = {int(name[1:]) / 100: column(name) for name in self.rows if QUANTILE.fullmatch(name)}
        return Forecast(power, ramps, quantiles)

    @cached_property
    def _index(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The distinct valid times and arrivals in seconds, and for each row a key that sorts by those two in turn."""
        valid_s, valid_index = np.unique(epoch_seconds(self.rows["valid_time"]), return_inverse=True)
        arrivals_s, arrival_index = np.unique(epoch_seconds(self.rows["arrival"]), return_inverse=True)
        return valid_s, arrivals_s, valid_index * len(arrivals_s) + arrival_index

    def _find_rows(self, times: pd.DatetimeIndex) -> np.ndarray:
        """Return the number of the row that covers each point of each lead, or -1, with shape (points, issues, leads).

        A forecast that is finer than the step has several points in a lead, which the caller averages. A coarser one
        holds through its whole interval.
        """
        valid_s, arrivals_s, keys = self._index
        step_s = self.config.step.total_seconds()
        interval_s = self.rows["interval_s"].to_numpy()
        now_s = epoch_seconds(times)[:, None]

        n_points = min(math.ceil(step_s / interval_s.min()), _MAX_POINTS)
        leads = np.arange(1, self.config.n_leads + 1)
        steps_before_end = np.arange(n_points)[:, None, None] / n_points
        points_s = now_s + step_s * (leads - steps_before_end)

        # Take the first valid time at or after each point, and the newest row for it that had arrived.
        valid_index = np.searchsorted(valid_s, points_s).clip(max=len(valid_s) - 1)
        n_arrived = np.searchsorted(arrivals_s, now_s, side="right")
        row = np.searchsorted(keys, valid_index * len(arrivals_s) + n_arrived) - 1

        has_arrived = (row >= 0) & (keys[row] // len(arrivals_s) == valid_index)
        interval_end_s = valid_s[valid_index]
        covers_point = (points_s <= interval_end_s) & (points_s > interval_end_s - interval_s[row])
        return np.where(has_arrived & covers_point, row, -1)
