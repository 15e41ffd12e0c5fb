"""The layout of the forecast and scenario tables."""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.config import MAIN_RULE
from ramp_pipeline.methods.protocol import Forecast
from ramp_pipeline.ramps.rules import DIRECTIONS


def ramp_column(rule: str, direction: str, quantity: str) -> str:
    """Name a ramp column: `up_alert` for the `[ramp]` rule, or `fast_up_alert` for a rule named `fast`."""
    return f"{direction}_{quantity}" if rule == MAIN_RULE else f"{rule}_{direction}_{quantity}"


def quantile_column(level: float) -> str:
    """Name a quantile's column: `q05` for the level 0.05."""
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
    """Lay out one target's forecast as a table, with one row for each issue time and lead.

    `declared_mw` holds `capacity_mw`, `available_mw` and `limit_mw`, each with shape (issues, leads). `status` has one
    value for each row of the table.
    """
    n_leads = forecast.power.shape[1]
    issue_column = issue_times.as_unit("us").repeat(n_leads)
    lead_column = np.tile(np.arange(1, n_leads + 1), len(issue_times)) * np.timedelta64(step)

    capacity_mw = declared_mw["capacity_mw"]
    power = forecast.power.astype(float)
    quantiles = {quantile_column(level): path.astype(float) for level, path in sorted(forecast.quantiles.items())}
    columns = {"power": power, "power_mw": power * capacity_mw, **quantiles}
    for rule, sides in forecast.ramps.items():
        for side in DIRECTIONS:
            columns[ramp_column(rule, side, "probability")] = sides[side].probability.astype(float)
        for side in DIRECTIONS:
            columns[ramp_column(rule, side, "alert")] = sides[side].alert.astype(bool)
    columns |= forecast.columns

    # These come last, so that the columns of earlier releases keep their positions.
    possible = power if forecast.possible is None else forecast.possible
    last_columns = {**declared_mw, "possible_mw": possible * capacity_mw}
    last_columns |= {f"{name}_mw": path * capacity_mw for name, path in quantiles.items()}
    return pd.DataFrame(
        {
            "target": target,
            "issue_time": issue_column,
            "valid_time": issue_column + lead_column,
            **{name: values.ravel() for name, values in columns.items()},
            "model_version": version,
            "status": status,
            **{name: values.ravel() for name, values in last_columns.items()},
        }
    )


def scenario_table(
    target: str, issue_times: pd.DatetimeIndex, step: timedelta, members: np.ndarray, capacity_mw: np.ndarray
) -> pd.DataFrame:
    """Lay out one target's scenarios as a table, with one row for each issue time, scenario and lead.

    `members` has shape (issues, members, leads), and `capacity_mw` has shape (issues, leads). Scenarios count from 1.
    """
    issue_index, member_index, lead_index = np.indices(members.shape).reshape(3, -1)
    issue_column = issue_times.as_unit("us")[issue_index]
    power = members.astype(float).ravel()
    return pd.DataFrame(
        {
            "target": target,
            "issue_time": issue_column,
            "valid_time": issue_column + (lead_index + 1) * np.timedelta64(step),
            "scenario": member_index + 1,
            "power": power,
            "power_mw": power * capacity_mw[issue_index, lead_index],
        }
    )
