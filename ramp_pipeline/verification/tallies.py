"""Compare forecasts with measurements, by month, lead and direction."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ramp_pipeline.config import Config
from ramp_pipeline.history import History, Labels, label_history
from ramp_pipeline.methods.chain import Chain
from ramp_pipeline.methods.protocol import Forecast
from ramp_pipeline.months import month_of_interval
from ramp_pipeline.ramps.rules import DIRECTIONS
from ramp_pipeline.verification import scores
from ramp_pipeline.verification.references import direct_scan, persistence

KEYS = ["forecaster", "target", "rule", "month", "lead_h", "direction"]
SUMS = [
    *("n", "hits", "misses", "false_alarms", "brier_sum", "base_brier_sum"),
    *("n_power", "absolute_error_sum", "squared_error_sum", "n_interval", "n_inside"),
]
SCORES = ["mae", "rmse", "precision", "recall", "csi", "brier_skill", "inside_90"]
PERSISTENCE, DIRECT_SCAN = "persistence", "direct scan"


def score_chain(
    chain: Chain,
    history: History,
    issue_times: pd.DatetimeIndex,
    targets: Sequence[str],
    base_labels: Labels,
    name: str | None = None,
) -> pd.DataFrame:
    """Tally the chain's forecasts, the direct scan of its power and persistence against `history`.

    The base rate that Brier skill is taken against is that of `base_labels`, the training period's.
    """
    config, truth = chain.config, label_history(history, chain.config)
    parts = []
    for seen, times, forecasts in chain.predict(history, issue_times, targets):
        for target, forecast in forecasts.items():
            rivals = {
                name or config.method: forecast,
                DIRECT_SCAN: direct_scan(config, seen, times, target, forecast.power),
                PERSISTENCE: persistence(config, seen, times, target),
            }
            for forecaster, rival in rivals.items():
                sums = tally(config, rival, times, history.measured[target], truth[target], base_labels[target])
                parts += [part.assign(forecaster=forecaster, target=target) for part in sums]
    return pool(pd.concat(parts), KEYS)


def ahead(series: pd.Series, issue_times: pd.DatetimeIndex, n_leads: int) -> np.ndarray:
    """The series at each issue time's leads, NaN past its end."""
    padded = np.r_[series.to_numpy(float), np.full(n_leads, np.nan)]
    return padded[series.index.get_indexer(issue_times)[:, None] + np.arange(1, n_leads + 1)]


def tally(
    config: Config,
    forecast: Forecast,
    issue_times: pd.DatetimeIndex,
    measured: pd.Series,
    labels: Mapping[str, pd.DataFrame],
    base_labels: Mapping[str, pd.DataFrame],
) -> Iterator[pd.DataFrame]:
    """The `SUMS` by lead, for each rule, direction and month of issue."""
    actual = ahead(measured, issue_times, config.n_leads)
    error = forecast.power - actual
    power = {"n_power": ~np.isnan(error), "absolute_error_sum": np.abs(error), "squared_error_sum": error**2}
    low, high = (forecast.quantiles.get(level, np.full_like(actual, np.nan)) for level in (0.05, 0.95))
    power |= {"n_interval": ~np.isnan(actual + low + high), "n_inside": (low <= actual) & (actual <= high)}
    # A forecast belongs to the month of its first interval, so that each month has one model.
    months = month_of_interval(issue_times + config.step)
    lead_h = np.arange(1, config.n_leads + 1) * config.step.total_seconds() / 3600
    for rule, sides in forecast.ramps.items():
        for direction in DIRECTIONS:
            label, alert = ahead(labels[rule][direction], issue_times, config.n_leads), sides[direction].alert
            terms = power | {
                "n": ~np.isnan(label),
                "hits": alert & (label == 1),
                "misses": ~alert & (label == 1),
                "false_alarms": alert & (label == 0),
                "brier_sum": (sides[direction].probability - label) ** 2,
                "base_brier_sum": (base_labels[rule][direction].mean() - label) ** 2,
            }
            for month in np.unique(months):
                sums = {name: np.nansum(term[months == month], axis=0) for name, term in terms.items()}
                yield pd.DataFrame({"rule": rule, "month": month, "lead_h": lead_h, "direction": direction, **sums})


def pool(tallies: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Add up the tallies within each group of `by`, and work out the `SCORES`."""
    sums = tallies.groupby(list(by), sort=False, as_index=False)[SUMS].sum()
    hits, misses, false_alarms = sums["hits"], sums["misses"], sums["false_alarms"]
    return sums.assign(
        mae=sums["absolute_error_sum"] / sums["n_power"],
        rmse=np.sqrt(sums["squared_error_sum"] / sums["n_power"]),
        precision=scores.precision(hits, false_alarms),
        recall=scores.recall(hits, misses),
        csi=scores.critical_success_index(hits, misses, false_alarms),
        brier_skill=scores.skill_score(sums["brier_sum"], sums["base_brier_sum"]),
        inside_90=sums["n_inside"] / sums["n_interval"],
    )


def summarise(tallies: pd.DataFrame, by: Sequence[str] = ("forecaster",)) -> pd.DataFrame:
    """The `SCORES` for each group of `by`: taken for each lead and direction, then averaged over those."""
    cells = pool(tallies, list(dict.fromkeys([*by, "target", "rule", "lead_h", "direction"])))
    return cells[cells["n"] > 0].groupby(list(by), sort=False)[SCORES].mean()
