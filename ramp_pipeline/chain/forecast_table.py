"""The layout of the forecast and scenario tables."""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.config import MAIN_RULE
from ramp_pipeline.methods.protocol import Forecast
from ramp_pipeline.ramps.rules import DIRECTIONS


def ramp_column(rule: str, direction: str, quantity: str) -> str:
    """`up_alert` for the `[ramp]` rule, `fast_up_alert` for a rule named `fast`."""
    return f"{direction}_{quantity}" if rule == MAIN_RULE else f"{rule}_{direction}_{quantity}"


def quantile_column(level: float) -> str:
    return f"q{round(100 * level):02d}"


def forecast_table(
    target: str,
    issue_times: pd.DatetimeIndex,
    step: timedelta,
    forecast: Forecast,
    declared_mw: Mapping[str, np.ndarray],
    version: str,
    status: pd.api.extensions.ExtensionArray,
) -> pd.DataFrame:
    """One row for each issue time and lead. `declared_mw` has `capacity_mw` and the like, at each valid time."""
    n_leads, capacity_mw = forecast.power.shape[1], declared_mw["capacity_mw"]
    issued = issue_times.as_unit("us").repeat(n_leads)
    leads = np.tile(np.arange(1, n_leads + 1), len(issue_times)) * np.timedelta64(step)
    power = forecast.power.astype(float)
    quantiles = {quantile_column(level): path.astype(float) for level, path in sorted(forecast.quantiles.items())}
    columns = {"power": power, "power_mw": power * capacity_mw, **quantiles}
    for rule, sides in forecast.ramps.items():
        columns |= {
            ramp_column(rule, side, "probability"): sides[side].probability.astype(float) for side in DIRECTIONS
        }
        columns |= {ramp_column(rule, side, "alert"): sides[side].alert.astype(bool) for side in DIRECTIONS}
    possible = power if forecast.possible is None else forecast.possible
    in_mw = {**declared_mw, "possible_mw": possible * capacity_mw}
    in_mw |= {f"{name}_mw": path * capacity_mw for name, path in quantiles.items()}
    return pd.DataFrame(
        {
            "target": target,
            "issue_time": issued,
            "valid_time": issued + leads,
            **{name: values.ravel() for name, values in (columns | forecast.columns).items()},
            "model_version": version,
            "status": status,
            **{name: values.ravel() for name, values in in_mw.items()},
        }
    )


def scenario_table(
    target: str, issue_times: pd.DatetimeIndex, step: timedelta, members: np.ndarray, capacity_mw: np.ndarray
) -> pd.DataFrame:
    """One row for each issue time, scenario and lead, which are the axes of `members`. Scenarios count from 1."""
    time, member, lead = np.indices(members.shape).reshape(3, -1)
    issued, power = issue_times.as_unit("us")[time], members.astype(float).ravel()
    times = {"issue_time": issued, "valid_time": issued + (lead + 1) * np.timedelta64(step)}
    return pd.DataFrame(
        {"target": target, **times, "scenario": member + 1, "power": power, "power_mw": power * capacity_mw[time, lead]}
    )
