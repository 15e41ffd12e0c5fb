"""Error bootstrap oversampling (Fujimoto et al., 2019, algorithm 4)."""

from numbers import Real
from typing import Any

import numpy as np
from imblearn.over_sampling.base import BaseOverSampler
from sklearn.utils import check_random_state


class ErrorBootstrapOverSampler(BaseOverSampler):
    """Make new forecasts of real ramps: what was measured, plus the error of another forecast (eq. 8).

    Call `fit_resample(X, y, measured=..., level=...)`:

    - `X` holds out-of-fold forecast paths, or any linear function of them such as first differences.
    - `measured` has the shape of `X`, and holds what a perfect forecast would have given; NaN where unknown.
    - `level` is each row's forecast power at the lead in question. A row's error is drawn with a weight of
      `exp(-|difference in level| / bandwidth)` (eq. 7).

    Errors are drawn only from the better-measured half of the rows, which is all of them where there are no gaps.
    Where the measurement or the borrowed error is unknown, a new sample keeps its original's value.
    New samples follow the given rows. `sample_indices_` and `error_indices_` name the two rows behind each.
    """

    def __init__(self, *, sampling_strategy: Any = "auto", bandwidth: float = 1.0, random_state: Any = None) -> None:
        super().__init__(sampling_strategy=sampling_strategy)
        self.bandwidth = bandwidth
        self.random_state = random_state

    def _fit_resample(
        self, X: np.ndarray, y: np.ndarray, *, measured: np.ndarray, level: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        if not (isinstance(self.bandwidth, Real) and 0 < self.bandwidth < np.inf):
            raise ValueError(f"bandwidth must be a finite number above 0, and is {self.bandwidth!r}")
        measured = np.asarray(measured)
        level = np.asarray(level, float)
        if measured.shape != X.shape or level.shape != y.shape or not np.isfinite(level).all():
            raise ValueError(f"measured must have the shape {X.shape}, and level a finite number for each row")
        random = check_random_state(self.random_state)
        n_known = np.isfinite(measured).sum(axis=1)
        error_pool = np.flatnonzero(n_known >= np.median(n_known))
        drawn = [random.choice(np.flatnonzero(y == label), count) for label, count in self.sampling_strategy_.items()]
        ramp_rows = np.concatenate([np.arange(0), *drawn])
        error_rows = error_pool[draw_similar(level[error_pool], level[ramp_rows], self.bandwidth, random)]
        self.sample_indices_ = ramp_rows
        self.error_indices_ = error_rows

        new_samples = measured[ramp_rows] + (X[error_rows] - measured[error_rows])  # eq. 8
        new_samples = np.where(np.isnan(new_samples), X[ramp_rows], new_samples)
        resampled = np.vstack([X, new_samples], dtype=np.result_type(X.dtype, np.float32))
        return resampled, np.concatenate([y, y[ramp_rows]])


def draw_similar(pool: np.ndarray, wanted: np.ndarray, bandwidth: float, random: np.random.RandomState) -> np.ndarray:
    """For each wanted value, an index into `pool`, drawn with a weight of `exp(-|difference| / bandwidth)`.

    On either side of a value the weight factorises, so two running sums stand in for the table of all pairs.
    They are kept as logarithms, which lets the bandwidth be very small.
    """
    order = np.argsort(pool, kind="stable")
    scaled = pool[order] / bandwidth
    centre = wanted / bandwidth
    # The logs of the running sums of exp(x) from the lowest value up, and of exp(-x) from the highest down.
    sums_from_below = np.logaddexp.accumulate(np.append(-np.inf, scaled))
    sums_from_above = np.logaddexp.accumulate(np.append(-np.inf, -scaled[::-1]))
    n_below = np.searchsorted(scaled, centre)
    sum_below = sums_from_below[n_below]
    sum_above = sums_from_above[len(pool) - n_below]

    # One uniform draw chooses the side by its total weight, and a second chooses a value on that side.
    side_draw, value_draw = np.log1p(-random.random_sample((2, len(wanted))))
    log_weight_below = sum_below - centre
    log_weight_above = sum_above + centre
    goes_below = side_draw <= log_weight_below - np.logaddexp(log_weight_below, log_weight_above)
    index_below = np.searchsorted(sums_from_below, sum_below + value_draw) - 1
    index_above = len(pool) - np.searchsorted(sums_from_above, sum_above + value_draw)
    return order[np.where(goes_below, index_below, index_above)]
