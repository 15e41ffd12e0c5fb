"""What the forecast wind should give: a rough power curve, which needs no trained method."""

from dataclasses import dataclass

import numpy as np

NOTHING = 0.005
"""A reading up to this fraction of capacity is no output."""
_BINS, _LEAST_IN_BIN = 16, 20
_LEVELS = (0.1, 0.5, 0.9)


@dataclass(frozen=True)
class PowerCurve:
    """The 10%, 50% and 90% quantiles of a running farm's power, at each of the forecast `values`."""

    values: tuple[float, ...]
    low: tuple[float, ...]
    median: tuple[float, ...]
    high: tuple[float, ...]

    def at(self, values: np.ndarray) -> np.ndarray:
        """(3, times): the three quantiles. NaN where the value is."""
        return np.stack([np.interp(values, self.values, power) for power in (self.low, self.median, self.high)])


def fit_power_curve(values: np.ndarray, power: np.ndarray) -> PowerCurve | None:
    """By the method of bins. Readings of nothing are left out, since trips are among them. None with too few."""
    rows = np.flatnonzero(~np.isnan(values) & (power > NOTHING))
    if len(rows) < _BINS * _LEAST_IN_BIN:
        return None
    bins = np.array_split(rows[np.argsort(values[rows], kind="stable")], _BINS)
    points = np.array([[np.median(values[each]), *np.quantile(power[each], _LEVELS)] for each in bins])
    return PowerCurve(*(tuple(column) for column in points.round(4).T.tolist()))
