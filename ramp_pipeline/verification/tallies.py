"""Compare forecasts with measurements interval by interval, as sums that can be pooled."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ramp_pipeline.config import Config
from ramp_pipeline.methods.protocol import Forecast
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
SCORES = [
    *("mae", "rmse", "crps", "pinball", "inside_90"),
    *("precision", "recall", "far", "pofd", "csi", "bias", "brier_skill"),
]
_MONTH_H = 24 * 365.25 / 12
Sums = Mapping[str, np.ndarray]


def ahead(series: pd.Series, issue_times: pd.DatetimeIndex, n_leads: int) -> np.ndarray:
    """The series at each issue time's leads, NaN past its end."""
    padded = np.concatenate([series.to_numpy(float), np.full(n_leads, np.nan)])
    return sliding_window_view(padded, n_leads)[series.index.get_indexer(issue_times) + 1]


def lead_hours(config: Config) -> np.ndarray:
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
    """The `SUMS` by `day` of issue and lead, for each rule and direction. Those by event are left out.

    `issue_times` are in order. `scored` says which issue times and leads count.
    """
    days, firsts = np.unique(issue_times.floor("D").tz_convert(None).as_unit("us"), return_index=True)
    lead_h = lead_hours(config)
    cells = {"day": pd.DatetimeIndex(days, tz="UTC").repeat(len(lead_h)), "lead_h": np.tile(lead_h, len(days))}

    def by_day(terms: Sums) -> dict[str, np.ndarray]:
        """Counts, or sums that pass over NaN. No term is negative."""
        known = {name: term if term.dtype == bool else np.fmax(term, 0) for name, term in terms.items()}
        return {name: np.add.reduceat(term, firsts).ravel() for name, term in known.items()}

    def truth(series: pd.Series) -> np.ndarray:
        return np.where(scored, ahead(series, issue_times, config.n_leads), np.nan)

    power = by_day(_power_terms(forecast, truth(measured)))
    for rule, sides in forecast.ramps.items():
        for direction in DIRECTIONS:
            label, alert = truth(labels[rule][direction]), sides[direction].alert
            sums = by_day(
                {
                    "n": ~np.isnan(label),
                    "hits": alert & (label == 1),
                    "misses": ~alert & (label == 1),
                    "false_alarms": alert & (label == 0),
                    "brier_sum": (sides[direction].probability - label) ** 2,
                    "base_brier_sum": (base_labels[rule][direction].mean() - label) ** 2,
                }
            )
            hours = sums["n"] * lead_h[0]
            yield pd.DataFrame({"rule": rule, **cells, "direction": direction, "hours": hours, **sums, **power})


def _power_terms(forecast: Forecast, actual: np.ndarray) -> dict[str, np.ndarray]:
    error, unknown = forecast.power - actual, np.full_like(actual, np.nan)
    low, high = (forecast.quantiles.get(level, unknown) for level in (0.05, 0.95))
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
    """The `SCORES`."""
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
    """What someone meets who follows one lead. The sums are over both directions, and may be over many leads."""
    return {
        "caught_share": scores.ratio(sums["caught"], sums["ramps"]),
        "false_per_month": scores.ratio(sums["false_episodes"], sums["hours"] / len(DIRECTIONS) / _MONTH_H),
        "timing_error_h": scores.ratio(sums["timing_error_sum"], sums["caught"]),
        "size_error_mw": scores.ratio(sums["size_error_sum"], sums["caught"]),
    }


def add_up(tallies: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """The `SUMS` of each group of `by`. One that the tallies lack is 0."""
    sums = tallies.groupby(list(by), sort=False)[[name for name in SUMS if name in tallies]].sum()
    return sums.reindex(columns=SUMS, fill_value=0)


def _arrays(sums: pd.DataFrame) -> Sums:
    return {name: column.to_numpy(float) for name, column in sums.items()}


def pool(tallies: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Add up the tallies within each group of `by`, and work out the `SCORES`."""
    sums = add_up(tallies, by)
    return sums.assign(**interval_scores(_arrays(sums))).reset_index()


def summarise(tallies: pd.DataFrame, by: Sequence[str] = ("forecaster",)) -> pd.DataFrame:
    """Every score for each group of `by`, with the `base_rate`: the share of intervals that had a ramp.

    The `SCORES` are taken for each lead and direction, and averaged over those that have one.
    """
    cells = pool(tallies, list(dict.fromkeys([*by, "target", "rule", "lead_h", "direction"])))
    cells = cells[cells["n"] > 0]
    means, sums = cells.groupby(list(by), sort=False)[SCORES].mean(), add_up(cells, by)
    return means.assign(**event_scores(_arrays(sums)), base_rate=(sums["hits"] + sums["misses"]) / sums["n"])
