"""Compare forecasts with measurements interval by interval.

The results are *tallies*: tables of counts and sums that can be added up over days, leads or months. The scores are
computed from those totals.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ramp_pipeline.config import Config
from ramp_pipeline.methods.protocol import Forecast, RampForecast
from ramp_pipeline.ramps.rules import DIRECTIONS
from ramp_pipeline.verification import scores

KEYS = ["forecaster", "target", "rule", "month", "lead_h", "direction"]
EVENT_SUMS = ["ramps", "caught", "false_episodes", "timing_error_sum", "size_error_sum"]
SUMS = [
    *("n", "hours", "hits", "misses", "false_alarms", "brier_sum", "base_brier_sum"),
    *("n_power", "absolute_error_sum", "squared_error_sum", "n_crps", "crps_sum"),
    *("n_interval", "n_inside", "n_quantiles", "pinball_sum"),
    *EVENT_SUMS,
]
"""The columns of the tallies. `n` counts the intervals with a ramp label, and each `n_...` the terms of one sum."""
SCORES = [
    *("mae", "rmse", "crps", "pinball", "inside_90"),
    *("precision", "recall", "far", "pofd", "csi", "bias", "brier_skill"),
]
_MONTH_H = 24 * 365.25 / 12
Sums = Mapping[str, np.ndarray]


def ahead(series: pd.Series, issue_times: pd.DatetimeIndex, n_leads: int) -> np.ndarray:
    """Return the series at the leads of each issue time, with shape (issues, leads), and NaN beyond its end."""
    padded = np.concatenate([series.to_numpy(float), np.full(n_leads, np.nan)])
    return sliding_window_view(padded, n_leads)[series.index.get_indexer(issue_times) + 1]


def lead_hours(config: Config) -> np.ndarray:
    """Return each lead in hours, from one step to the horizon."""
    return np.arange(1, config.n_leads + 1) * config.step.total_seconds() / 3600


def tally(
    config: Config,
    forecast: Forecast,
    issue_times: pd.DatetimeIndex,
    measured: pd.Series,
    labels: Mapping[str, pd.DataFrame],
    base_labels: Mapping[str, pd.DataFrame],
    scored: np.ndarray | bool = True,
) -> Iterator[pd.DataFrame]:
    """Yield a table of tallies for each rule and direction, with a row for each `day` of issue and each lead.

    The tables have the `SUMS`, except the `EVENT_SUMS`. `issue_times` must be in order. `labels` are the measured ramps
    by rule, and `base_labels` give the base rate. `scored` is a mask with shape (issues, leads) of what counts.
    """
    days, first_of_day = np.unique(issue_times.floor("D").tz_convert(None).as_unit("us"), return_index=True)
    lead_h = lead_hours(config)
    step_h = lead_h[0]
    keys = {"day": pd.DatetimeIndex(days, tz="UTC").repeat(len(lead_h)), "lead_h": np.tile(lead_h, len(days))}

    def sum_by_day(terms: Sums) -> dict[str, np.ndarray]:
        sums = {}
        for name, term in terms.items():
            without_nan = term if term.dtype == bool else np.fmax(term, 0)  # No term is negative, so only NaN changes.
            sums[name] = np.add.reduceat(without_nan, first_of_day).ravel()
        return sums

    def at_scored_leads(series: pd.Series) -> np.ndarray:
        return np.where(scored, ahead(series, issue_times, config.n_leads), np.nan)

    power_sums = sum_by_day(_power_terms(forecast, at_scored_leads(measured)))
    for rule, sides in forecast.ramps.items():
        for direction in DIRECTIONS:
            label = at_scored_leads(labels[rule][direction])
            base_rate = base_labels[rule][direction].mean()
            ramp_sums = sum_by_day(_ramp_terms(sides[direction], label, base_rate))
            hours = ramp_sums["n"] * step_h
            yield pd.DataFrame(
                {"rule": rule, **keys, "direction": direction, "hours": hours, **ramp_sums, **power_sums}
            )


def _ramp_terms(ramp: RampForecast, label: np.ndarray, base_rate: float) -> dict[str, np.ndarray]:
    """Return what each issue time and lead adds to the sums about ramps. `label` is 1, 0 or NaN."""
    return {
        "n": ~np.isnan(label),
        "hits": ramp.alert & (label == 1),
        "misses": ~ramp.alert & (label == 1),
        "false_alarms": ramp.alert & (label == 0),
        "brier_sum": (ramp.probability - label) ** 2,
        "base_brier_sum": (base_rate - label) ** 2,
    }


def _power_terms(forecast: Forecast, actual: np.ndarray) -> dict[str, np.ndarray]:
    """Return what each issue time and lead adds to the sums about power. `actual` is NaN where it is not scored."""
    error = forecast.power - actual
    unknown = np.full_like(actual, np.nan)
    low = forecast.quantiles.get(0.05, unknown)
    high = forecast.quantiles.get(0.95, unknown)
    pinball = scores.pinball_loss(forecast.quantiles, actual) if forecast.quantiles else unknown
    crps = scores.continuous_ranked_probability_score(forecast.quantiles or {0.5: forecast.power}, actual)
    return {
        "n_power": ~np.isnan(error),
        "absolute_error_sum": np.abs(error),
        "squared_error_sum": error**2,
        "n_crps": ~np.isnan(crps),
        "crps_sum": crps,
        "n_interval": ~np.isnan(actual + low + high),
        "n_inside": (low <= actual) & (actual <= high),
        "n_quantiles": ~np.isnan(pinball),
        "pinball_sum": pinball,
    }


def interval_scores(sums: Sums) -> dict[str, np.ndarray]:
    """Compute the `SCORES`, which judge a forecast interval by interval, from arrays of the `SUMS`."""
    hits, misses, false_alarms = sums["hits"], sums["misses"], sums["false_alarms"]
    brier_skill = scores.skill_score(sums["brier_sum"], sums["base_brier_sum"])
    return {
        "mae": scores.ratio(sums["absolute_error_sum"], sums["n_power"]),
        "rmse": np.sqrt(scores.ratio(sums["squared_error_sum"], sums["n_power"])),
        "crps": scores.ratio(sums["crps_sum"], sums["n_crps"]),
        "pinball": scores.ratio(sums["pinball_sum"], sums["n_quantiles"]),
        "inside_90": scores.ratio(sums["n_inside"], sums["n_interval"]),
        "precision": scores.precision(hits, misses, false_alarms),
        "recall": scores.recall(hits, misses),
        "far": scores.false_alarm_ratio(hits, false_alarms),
        "pofd": scores.probability_of_false_detection(false_alarms, sums["n"] - hits - misses),
        "csi": scores.critical_success_index(hits, misses, false_alarms),
        "bias": scores.frequency_bias(hits, misses, false_alarms),
        "brier_skill": np.where(hits + misses > 0, brier_skill, np.nan),
    }


def event_scores(sums: Sums) -> dict[str, np.ndarray]:
    """Compute the scores that judge whole ramps and episodes, as seen by someone who follows one lead.

    The sums must include both directions, and may include many leads.
    """
    months = sums["hours"] / len(DIRECTIONS) / _MONTH_H  # Each direction has counted the same hours.
    return {
        "caught_share": scores.ratio(sums["caught"], sums["ramps"]),
        "false_per_month": scores.ratio(sums["false_episodes"], months),
        "timing_error_h": scores.ratio(sums["timing_error_sum"], sums["caught"]),
        "size_error_mw": scores.ratio(sums["size_error_sum"], sums["caught"]),
    }


def add_up(tallies: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Add up the `SUMS` within each group of the columns `by`. A sum that the tallies lack is 0."""
    sums = tallies.groupby(list(by), sort=False)[[name for name in SUMS if name in tallies]].sum()
    return sums.reindex(columns=SUMS, fill_value=0)


def _arrays(sums: pd.DataFrame) -> Sums:
    return {name: column.to_numpy(float) for name, column in sums.items()}


def pool(tallies: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Add up the tallies within each group of the columns `by`, and compute the `SCORES` from those totals."""
    sums = add_up(tallies, by)
    return sums.assign(**interval_scores(_arrays(sums))).reset_index()


def summarise(tallies: pd.DataFrame, by: Sequence[str] = ("forecaster",)) -> pd.DataFrame:
    """Return every score for each group of the columns `by`, with the `base_rate`: the share of intervals with a ramp.

    The `SCORES` are computed for each target, rule, lead and direction, and then averaged over those where they are
    defined. The scores by event are computed from the group's totals.
    """
    detailed = pool(tallies, list(dict.fromkeys([*by, "target", "rule", "lead_h", "direction"])))
    detailed = detailed[detailed["n"] > 0]
    means = detailed.groupby(list(by), sort=False)[SCORES].mean()
    sums = add_up(detailed, by)
    base_rate = (sums["hits"] + sums["misses"]) / sums["n"]
    return means.assign(**event_scores(_arrays(sums)), base_rate=base_rate)
