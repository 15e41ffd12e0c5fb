"""Score the forecasts that were issued live, from their stored table, once the measurements have come in."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ramp_pipeline.chain.forecast_table import quantile_column, ramp_column
from ramp_pipeline.config import Config
from ramp_pipeline.history.past import History, label_target
from ramp_pipeline.history.unfit_readings import spikes_of
from ramp_pipeline.methods.protocol import Forecast, RampForecast
from ramp_pipeline.ramps.rules import DIRECTIONS
from ramp_pipeline.verification.references import PERSISTENCE, persistence
from ramp_pipeline.verification.tallies import tally

LIVE = "live"


def score_issued(config: Config, table: pd.DataFrame, history: History, target: str) -> pd.DataFrame:
    """Return the tallies of one target's issued forecasts, and those of persistence at the same issue times.

    `table` is a forecast table that was made under `config`, and has every lead of each issue time. A few days are too
    short to give a base rate, so the result lacks `base_brier_sum`. `with_base_rate` adds that over a longer period.
    """
    table = table.sort_values(["issue_time", "valid_time"])
    issue_times = pd.DatetimeIndex(table["issue_time"].unique())
    forecasts = {
        LIVE: _forecast_from_table(config, table, len(issue_times)),
        PERSISTENCE: persistence(config, history, issue_times, target),
    }

    # A lone spike of telemetry is no ramp that could have been missed.
    without_spikes = history.once("without spikes", lambda: history.measured.mask(spikes_of(history, config.cleaning)))
    labels = label_target(replace(history, measured=without_spikes), config, target)

    parts = []
    for name, forecast in forecasts.items():
        for part in tally(config, forecast, issue_times, history.measured[target], labels, base_labels=labels):
            parts.append(part.assign(forecaster=name, target=target))
    return pd.concat(parts, ignore_index=True).drop(columns=["day", "base_brier_sum"])


def _forecast_from_table(config: Config, table: pd.DataFrame, n_issue_times: int) -> Forecast:
    """Convert a sorted forecast table back to arrays. A quantile is left out unless every row has it."""

    def as_array(column: str, kind: type = float) -> np.ndarray:
        return table[column].to_numpy(kind).reshape(n_issue_times, config.n_leads)

    def ramp_forecast(rule: str, side: str) -> RampForecast:
        probability = as_array(ramp_column(rule, side, "probability"))
        alert = as_array(ramp_column(rule, side, "alert"), bool)
        return RampForecast(probability, alert)

    ramps = {rule: {side: ramp_forecast(rule, side) for side in DIRECTIONS} for rule in config.rules}
    complete_columns = table.columns[table.notna().all()]
    levels = [level for level in config.quantiles if quantile_column(level) in complete_columns]
    quantiles = {level: as_array(quantile_column(level)) for level in levels}
    return Forecast(as_array("power"), ramps, quantiles)


def with_base_rate(tallies: pd.DataFrame) -> pd.DataFrame:
    """Add `base_brier_sum`: the squared error of always forecasting the share of ramps in these same tallies."""
    counts = tallies.assign(ramps=tallies["hits"] + tallies["misses"])
    sums = counts.groupby(["forecaster", "target", "rule", "direction"])[["ramps", "n"]].transform("sum")
    base_rate = (sums["ramps"] / sums["n"]).fillna(0)
    n_quiet = counts["n"] - counts["ramps"]
    return tallies.assign(base_brier_sum=counts["ramps"] * (1 - base_rate) ** 2 + n_quiet * base_rate**2)
