"""Score forecasts from their table, after the event."""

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
    """Tally one target's forecasts, made under `config` and with every lead, beside persistence.

    A few days give no base rate, so `base_brier_sum` is left to `with_base_rate`.
    """
    table = table.sort_values(["issue_time", "valid_time"])
    times = pd.DatetimeIndex(table["issue_time"].unique())

    def grid(column: str, kind: type = float) -> np.ndarray:
        return table[column].to_numpy(kind).reshape(len(times), config.n_leads)

    ramps = {
        rule: {
            side: RampForecast(
                grid(ramp_column(rule, side, "probability")), grid(ramp_column(rule, side, "alert"), bool)
            )
            for side in DIRECTIONS
        }
        for rule in config.rules
    }
    filled = table.columns[table.notna().all()]
    quantiles = {level: grid(name) for level in config.quantiles if (name := quantile_column(level)) in filled}
    # A lone spike of telemetry is no ramp that could have been missed.
    sound = history.once("without spikes", lambda: history.measured.mask(spikes_of(history, config.cleaning)))
    measured, labels = history.measured[target], label_target(replace(history, measured=sound), config, target)
    rivals = {
        LIVE: Forecast(grid("power"), ramps, quantiles),
        PERSISTENCE: persistence(config, history, times, target),
    }
    parts = [
        part.assign(forecaster=name, target=target)
        for name, rival in rivals.items()
        for part in tally(config, rival, times, measured, labels, labels)
    ]
    return pd.concat(parts, ignore_index=True).drop(columns=["day", "base_brier_sum"])


def with_base_rate(tallies: pd.DataFrame) -> pd.DataFrame:
    """Add the Brier sum of always forecasting how often ramps came in these tallies."""
    counts = tallies.assign(ramps=tallies["hits"] + tallies["misses"])
    sums = counts.groupby(["forecaster", "target", "rule", "direction"])[["ramps", "n"]].transform("sum")
    rate = (sums["ramps"] / sums["n"]).fillna(0)
    return tallies.assign(base_brier_sum=counts["ramps"] * (1 - rate) ** 2 + (counts["n"] - counts["ramps"]) * rate**2)
