"""Ramp labels on measured power."""

from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.config import RampRule
from ramp_pipeline.ramps.rules import margins


def measured_margins(power: pd.Series, rule: RampRule, step: timedelta, capacity_mw: pd.Series | float) -> pd.DataFrame:
    """Return by how much the change in the window up to each step exceeds the rule's threshold.

    The result has the columns `up` and `down`, in fractions of capacity. It is NaN where the window has a gap or begins
    before `power` does.
    """
    padded = np.concatenate([np.full(rule.window // step, np.nan), power.to_numpy(float)])
    return pd.DataFrame(margins(padded, rule, step, np.asarray(capacity_mw)), index=power.index)


def label_ramps(power: pd.Series, rule: RampRule, step: timedelta, capacity_mw: pd.Series | float) -> pd.DataFrame:
    """Label each step in the columns `up` and `down`: 1 where the rule holds, 0 where not, and NaN across a gap.

    `power` is a fraction of capacity on a regular grid of `step`.
    """
    excess = measured_margins(power, rule, step, capacity_mw)
    return (excess > 0).astype(float).where(excess.notna())


def count_ramps(labels: pd.Series) -> int:
    """Count the separate stretches in which the rule holds."""
    holds = labels.eq(1)
    return int((holds & ~holds.shift(fill_value=False)).sum())
