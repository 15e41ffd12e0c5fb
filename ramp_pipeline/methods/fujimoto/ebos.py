"""Error bootstrap oversampling (Fujimoto et al., 2019, algorithm 4)."""

from numbers import Real
from typing import Any, ClassVar

import numpy as np
from imblearn.over_sampling.base import BaseOverSampler
from sklearn.utils import check_random_state
from sklearn.utils._param_validation import Interval


class ErrorBootstrapOverSampler(BaseOverSampler):
    """Make new forecasts of real ramps: what was measured, plus the error of another forecast (eq. 8).

    Call `fit_resample(X, y, measured=..., level=...)`:

    - `X` holds out-of-fold forecast paths, or any linear function of them such as first differences.
    - `measured` has the shape of `X`, and holds what a perfect forecast would have given; NaN where unknown.
    - `level` is each row's forecast power at the lead in question. A row lends its error with a weight of
      `exp(-|difference in level| / bandwidth)` (eq. 7).

    Only the better-measured half of the rows lend errors, which is all of them where there are no gaps.
    Where the measurement or the borrowed error is unknown, a new sample keeps its original's value.
    New samples follow the given rows. `sample_indices_` and `error_indices_` name the two rows behind each.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **BaseOverSampler._parameter_constraints,
        "bandwidth": [Interval(Real, 0, None, closed="neither")],
    }

    def __init__(self, *, sampling_strategy: Any = "auto", bandwidth: float = 1.0, random_state: Any = None) -> None:
        super().__init__(sampling_strategy=sampling_strategy)
        self.bandwidth = bandwidth
        self.random_state = random_state

    def _fit_resample(
        self, X: np.ndarray, y: np.ndarray, *, measured: np.ndarray, level: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        measured, level = np.asarray(measured), np.asarray(level, float)
        if measured.shape != X.shape or level.shape != y.shape or not np.isfinite(level).all():
            raise ValueError(f"measured must have the shape {X.shape}, and level a finite number for each row")
        random = check_random_state(self.random_state)
        n_known = np.isfinite(measured).sum(axis=1)
        lenders = np.flatnonzero(n_known >= np.median(n_known))
        drawn = [random.choice(np.flatnonzero(y == label), n) for label, n in self.sampling_strategy_.items()]
        ramps = self.sample_indices_ = np.concatenate([np.arange(0), *drawn])
        errors = self.error_indices_ = lenders[draw_similar(level[lenders], level[ramps], self.bandwidth, random)]
        new = measured[ramps] + (X[errors] - measured[errors])
        new = np.where(np.isnan(new), X[ramps], new)
        return np.vstack([X, new], dtype=np.result_type(X.dtype, np.float32)), np.concatenate([y, y[ramps]])


def draw_similar(pool: np.ndarray, wanted: np.ndarray, bandwidth: float, random: np.random.RandomState) -> np.ndarray:
    """For each wanted value, an index into `pool`, drawn with a weight of `exp(-|difference| / bandwidth)`.

    On either side of a value the weight factorises, so two running sums stand in for the table of all pairs.
    They are kept as logarithms, which lets the bandwidth be very small.
    """
    order = np.argsort(pool, kind="stable")
    scaled, centre = pool[order] / bandwidth, wanted / bandwidth
    from_below = np.logaddexp.accumulate(np.append(-np.inf, scaled))
    from_above = np.logaddexp.accumulate(np.append(-np.inf, -scaled[::-1]))
    n_below = np.searchsorted(scaled, centre)
    below, above = from_below[n_below], from_above[len(pool) - n_below]
    side, place = np.log1p(-random.random_sample((2, len(wanted))))
    goes_below = side <= below - centre - np.logaddexp(below - centre, above + centre)
    lower = np.searchsorted(from_below, below + place) - 1
    upper = len(pool) - np.searchsorted(from_above, above + place)
    return order[np.where(goes_below, lower, upper)]
