"""Look through weeks of data for signs that a setting is wrong, or that output was held back.

Each public function returns a list of sentences for the user, which is empty if nothing is suspect. `measured` is
always one farm's power as a fraction of capacity, indexed by the end of each interval.
"""

import numpy as np
import pandas as pd

from ramp_pipeline.months import month_of_interval

_HOUR = pd.Timedelta("1h")
_MIN_SPAN = pd.Timedelta("14D")
# A cap shows as `_CAP_SHARE` of a month's readings within `_CAP_BAND` of its top, well short of full output.
_CAP_SHARE = 0.04
_CAP_BAND = 0.006
_LOWEST_CAP, _HIGHEST_CAP = 0.1, 0.8
# A cap that the wind seldom reaches shows as a ceiling: the top 1% of readings lie within `_CEILING_BAND`. A coarse
# meter does that too, so the month must have `_FINE_METER_VALUES` distinct values.
_CEILING_BAND = 0.001
_FINE_METER_VALUES = 200
_MAX_CAPS_NAMED = 6
# Any real farm passes this fraction of its capacity within this time.
_LOW_PEAK = 0.5
_LOW_PEAK_SPAN = pd.Timedelta("90D")
# Power is a mean over the hour before its stamp and weather is for the instant, so sound power lags a little.
_USUAL_LAG_H = 0.4
_MAX_OFFSET_H = 14
_MIN_CORRELATION = 0.4
# A weather model's own timing errors reach this far in a month. Over longer they average out, down to a lasting bias.
_MONTHLY_SCATTER_H = 2.2
_MAX_BIAS_H = 1.25
_HOURS_IN_MONTH = 720


def suspected_caps(measured: pd.Series, capacity_mw: pd.Series) -> list[str]:
    """Warn of the months in which output seems to have been held under a limit. `capacity_mw` has the same index."""
    readings = measured.dropna()
    caps = []
    for month, values in readings.groupby(month_of_interval(readings.index)):
        top = values.quantile(0.99)
        has_plateau = (values - top).abs().le(_CAP_BAND).mean() >= _CAP_SHARE
        has_ceiling = values.max() - top <= _CEILING_BAND and values.nunique() >= _FINE_METER_VALUES
        is_long_enough = values.index[-1] - values.index[0] >= _MIN_SPAN
        if (has_plateau or has_ceiling) and _LOWEST_CAP < top < _HIGHEST_CAP and is_long_enough:
            caps.append(f"{top * capacity_mw[values.index[-1]]:,.0f} MW in {month}")
    if not caps:
        return []
    remedy = "If it was limited, list those periods under curtailed, or its lower capacity under capacity_changes."
    return [f"Its output seems capped, at {', '.join(caps[:_MAX_CAPS_NAMED])}. {remedy}"]


def oversized_capacity(measured: pd.Series) -> list[str]:
    """Warn if months of power never come near the capacity, which suggests a wrong capacity or unit."""
    readings = measured.dropna()
    if readings.empty or readings.index[-1] - readings.index[0] < _LOW_PEAK_SPAN or readings.max() >= _LOW_PEAK:
        return []
    return [
        f"Its power never exceeds {readings.max():.0%} of its capacity. Check capacity_mw, and unit: MWh is not MW."
    ]


def clock_offset(measured: pd.Series, runs: pd.DataFrame, source: str) -> list[str]:
    """Warn if power follows the weather best at an offset of hours, which suggests a wrong time zone.

    `runs` has `issue_time`, `valid_time` and the variables of the weather source named `source`. The variable that
    correlates most with power is taken to be the wind. Ranks are compared, since a power curve is not a straight line.
    """
    newest = runs.drop_duplicates("valid_time", keep="last").set_index("valid_time").drop(columns="issue_time")
    power = measured.resample(_HOUR, closed="right", label="right").mean().rank()
    weather = newest.groupby(newest.index.ceil(_HOUR)).mean().reindex(power.index).rank()
    weather = weather.loc[:, weather.nunique() > 1]
    shared_h = (weather.notna().any(axis=1) & power.notna()).sum()
    if shared_h < _MIN_SPAN / _HOUR:
        return []

    wind = weather[weather.corrwith(power).fillna(0).idxmax()]
    lags = np.arange(-_MAX_OFFSET_H, _MAX_OFFSET_H + 1)
    correlations = pd.Series([power.shift(-lag).corr(wind) for lag in lags], lags).fillna(0)
    offset_h = _best_lag(correlations) - _USUAL_LAG_H
    tolerance_h = max(_MAX_BIAS_H, _MONTHLY_SCATTER_H * np.sqrt(_HOURS_IN_MONTH / shared_h))
    if abs(offset_h) <= tolerance_h or correlations.max() < _MIN_CORRELATION:
        return []

    whole_hours = round(abs(offset_h))
    hours = "1 to 2" if whole_hours < 2 else whole_hours
    side = "after" if offset_h > 0 else "before"
    return [f"Its power comes about {hours} h {side} the weather of '{source}'. Check timezone and stamp for both."]


def _best_lag(correlations: pd.Series) -> float:
    """Return the lag in hours at the top of a parabola through the best whole lag and its two neighbours."""
    best = int(correlations.idxmax())
    before, top, after = correlations.reindex([best - 1, best, best + 1])
    curvature = before - 2 * top + after
    if curvature < 0:
        return float(best + (before - after) / (2 * curvature))
    return float(best)
