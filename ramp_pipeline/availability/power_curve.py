"""A rough curve of power against forecast wind, which needs no trained method."""

from dataclasses import dataclass

import numpy as np

NOTHING = 0.005
"""A reading up to this fraction of capacity counts as no output."""
_BINS = 16
_LEAST_IN_BIN = 20
_LEVELS = (0.1, 0.5, 0.9)


@dataclass(frozen=True)
class PowerCurve:
    """The 10%, 50% and 90% quantiles of a running farm's power, as fractions of capacity.

    `values` are the forecast values, usually wind speeds, at which the quantiles are given. The curve is stored with
    the model, so the names of its fields must not change.
    """

    values: tuple[float, ...]
    low: tuple[float, ...]
    median: tuple[float, ...]
    high: tuple[float, ...]

    def at(self, values: np.ndarray) -> np.ndarray:
        """Interpolate the low, median and high power at `values`, giving shape (3, times). NaN stays NaN."""
        return np.stack([np.interp(values, self.values, power) for power in (self.low, self.median, self.high)])


def fit_power_curve(values: np.ndarray, power: np.ndarray) -> PowerCurve | None:
    """Fit a curve by the method of bins, with equally many readings in each. Return None if there are too few.

    Readings of no output are left out, because some of them are trips.
    """
    usable_rows = np.flatnonzero(~np.isnan(values) & (power > NOTHING))
    if len(usable_rows) < _BINS * _LEAST_IN_BIN:
        return None
    sorted_rows = usable_rows[np.argsort(values[usable_rows], kind="stable")]
    points = [
        [np.median(values[rows]), *np.quantile(power[rows], _LEVELS)] for rows in np.array_split(sorted_rows, _BINS)
    ]
    bin_values, low, median, high = np.array(points).round(4).T.tolist()
    return PowerCurve(tuple(bin_values), tuple(low), tuple(median), tuple(high))
