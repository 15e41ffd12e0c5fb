"""Clean weather runs. The variables' names and units are unknown, so each row is judged alone."""

import numpy as np
import pandas as pd

from ramp_pipeline.config import Cleaning
from ramp_pipeline.quality.ranges import has_bad_lead, is_mark

TIMES = ("issue_time", "valid_time")


def clean_weather(runs: pd.DataFrame, settings: Cleaning) -> tuple[pd.DataFrame, int]:
    """One source's sound rows, with marks turned to NaN, and the number of rows set aside.

    A row is set aside if it has no value left, or its lead is negative or over `max_lead`.
    """
    if runs.empty:
        return runs.copy(), 0
    columns = {name: runs[name].to_numpy(float) for name in runs if name not in TIMES}
    columns = {name: np.where(is_mark(values, settings), np.nan, values) for name, values in columns.items()}
    bad = has_bad_lead(runs, settings) | np.isnan(list(columns.values())).all(axis=0)
    cleaned = pd.DataFrame({name: columns[name] if name in columns else runs[name].array for name in runs}, copy=False)
    return cleaned[~bad].reset_index(drop=True) if bad.any() else cleaned, int(bad.sum())
