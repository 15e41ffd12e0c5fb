"""Ramp labels on measured power."""

from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.config import RampRule
from ramp_pipeline.ramps.rules import margins


def measured_margins(power: pd.Series, rule: RampRule, step: timedelta, capacity_mw: pd.Series | float) -> pd.DataFrame:
    """Columns `up` and `down`: by how much the change in the window up to each step exceeds its threshold."""
    padded = np.concatenate([np.full(rule.window // step, np.nan), power.to_numpy(float)])
    return pd.DataFrame(margins(padded, rule, step, np.asarray(capacity_mw)), index=power.index)


def label_ramps(power: pd.Series, rule: RampRule, step: timedelta, capacity_mw: pd.Series | float) -> pd.DataFrame:
    """Columns `up` and `down`: 1 where the rule holds, 0 where not, NaN where the window has a gap.

    `power` is a fraction of capacity on a regular grid of `step`.
    """
    excess = measured_margins(power, rule, step, capacity_mw)
    return (excess > 0).astype(float).where(excess.notna())


def count_ramps(labels: pd.Series) -> int:
    """The number of separate stretches in which the rule holds."""
    holds = labels.eq(1)
    return int((holds & ~holds.shift(fill_value=False)).sum())
