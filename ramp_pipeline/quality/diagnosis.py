"""Signs, over weeks of data, that a setting is wrong or that output was held back. Each gives sentences."""

import numpy as np
import pandas as pd

from ramp_pipeline.months import month_of_interval

_HOUR = pd.Timedelta("1h")
_MIN_SPAN = pd.Timedelta("14D")
# A cap shows as this share of a month's readings within this band of its top, which is well short of full output.
_CAP_SHARE, _CAP_BAND, _CAP_LEVELS = 0.04, 0.006, (0.1, 0.8)
# A cap that the wind seldom reaches shows as a ceiling: the top 1% lie this close, though the meter is fine.
_CEILING_BAND, _FINE_METER_VALUES = 0.001, 200
_LOW_PEAK, _LONG = 0.5, pd.Timedelta("90D")
# Power is a mean over the hour before its stamp and weather is for the instant, so sound power lags a little.
_USUAL_LAG_H, _MAX_OFFSET_H, _MIN_CORRELATION = 0.4, 14, 0.4
# A weather model's own timing errors reach this far in a month, and average out down to a lasting bias.
_MONTHLY_SCATTER_H, _MAX_BIAS_H, _MONTH_H = 2.2, 1.25, 720


def suspected_caps(measured: pd.Series, capacity_mw: pd.Series) -> list[str]:
    capped, readings = {}, measured.dropna()
    for month, values in readings.groupby(month_of_interval(readings.index)):
        top = values.quantile(0.99)
        is_flat = (values - top).abs().le(_CAP_BAND).mean() >= _CAP_SHARE
        is_flat |= values.max() - top <= _CEILING_BAND and values.nunique() >= _FINE_METER_VALUES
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
    shared_h = (weather.notna().any(axis=1) & power.notna()).sum()
    if shared_h < _MIN_SPAN / _HOUR:
        return []
    wind = weather[weather.corrwith(power).fillna(0).idxmax()]
    lags = np.arange(-_MAX_OFFSET_H, _MAX_OFFSET_H + 1)
    likeness = pd.Series([power.shift(-lag).corr(wind) for lag in lags], lags).fillna(0)
    offset_h = _peak(likeness) - _USUAL_LAG_H
    tolerance_h = max(_MAX_BIAS_H, _MONTHLY_SCATTER_H * np.sqrt(_MONTH_H / shared_h))
    if abs(offset_h) <= tolerance_h or likeness.max() < _MIN_CORRELATION:
        return []
    hours = "1 to 2" if (whole := round(abs(offset_h))) < 2 else whole
    side = "after" if offset_h > 0 else "before"
    return [f"Its power comes about {hours} h {side} the weather of '{source}'. Check timezone and stamp for both."]


def _peak(likeness: pd.Series) -> float:
    """The lag at the top of a parabola through the best whole lag and its neighbours."""
    best = int(likeness.idxmax())
    before, top, after = likeness.reindex([best - 1, best, best + 1])
    bend = before - 2 * top + after
    return float(best + (before - after) / (2 * bend) if bend < 0 else best)
