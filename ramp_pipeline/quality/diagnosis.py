"""Signs, over weeks of data, that a setting is wrong or that output was held back. Each gives sentences."""

import numpy as np
import pandas as pd

from ramp_pipeline.months import month_of_interval

_HOUR = pd.Timedelta("1h")
_MIN_SPAN = pd.Timedelta("14D")
# A cap shows as this share of a month's readings within this band of its top, which is well short of full output.
_CAP_SHARE, _CAP_BAND, _CAP_LEVELS = 0.04, 0.006, (0.1, 0.8)
_LOW_PEAK, _LONG = 0.5, pd.Timedelta("90D")
# Weather for an instant and power for the hour before it can differ by an hour with nothing wrong.
_MIN_OFFSET_H, _MAX_OFFSET_H, _MIN_GAIN, _MIN_CORRELATION = 2, 14, 0.01, 0.4


def suspected_caps(measured: pd.Series, capacity_mw: pd.Series) -> list[str]:
    capped, readings = {}, measured.dropna()
    for month, values in readings.groupby(month_of_interval(readings.index)):
        top = values.quantile(0.99)
        is_flat = (values - top).abs().le(_CAP_BAND).mean() >= _CAP_SHARE
        if is_flat and _CAP_LEVELS[0] < top < _CAP_LEVELS[1] and values.index[-1] - values.index[0] >= _MIN_SPAN:
            capped[month] = f"{top * capacity_mw[values.index[-1]]:,.0f} MW in {month}"
    remedy = "If it was limited, list those periods under curtailed, or its lower capacity under capacity_changes."
    return [f"Its output seems capped, at {', '.join(list(capped.values())[:6])}. {remedy}"] if capped else []


def oversized_capacity(measured: pd.Series) -> list[str]:
    readings = measured.dropna()
    if readings.empty or readings.index[-1] - readings.index[0] < _LONG or readings.max() >= _LOW_PEAK:
        return []
    return [
        f"Its power never exceeds {readings.max():.0%} of its capacity. Check capacity_mw, and unit: MWh is not MW."
    ]


def clock_offset(measured: pd.Series, runs: pd.DataFrame, source: str) -> list[str]:
    """Find the whole hours by which power best follows the most telling weather variable."""
    newest = runs.drop_duplicates("valid_time", keep="last").set_index("valid_time").drop(columns="issue_time")
    power = measured.resample(_HOUR, closed="right", label="right").mean().rank()
    weather = newest.groupby(newest.index.ceil(_HOUR)).mean().reindex(power.index).rank()
    weather = weather.loc[:, weather.nunique() > 1]
    if weather.empty or (weather.notna().any(axis=1) & power.notna()).sum() < _MIN_SPAN / _HOUR:
        return []
    wind = weather[weather.corrwith(power).fillna(0).idxmax()]
    lags = np.arange(-_MAX_OFFSET_H, _MAX_OFFSET_H + 1)
    likeness = pd.Series([power.shift(-lag).corr(wind) for lag in lags], lags).fillna(0)
    best = int(likeness.idxmax())
    if abs(best) < _MIN_OFFSET_H or likeness[best] < max(likeness[0] + _MIN_GAIN, _MIN_CORRELATION):
        return []
    side = "after" if best > 0 else "before"
    return [f"Its power comes about {abs(best)} h {side} the weather of '{source}'. Check timezone and stamp for both."]
