"""Clean weather runs. The variables' names and units are unknown, so each row is judged alone."""

import numpy as np
import pandas as pd

from ramp_pipeline.config import Cleaning
from ramp_pipeline.quality.ranges import has_bad_lead, is_mark

TIMES = ("issue_time", "valid_time")
SETTINGS_USED = {"missing_marks", "max_lead"}
"""The keys of `[cleaning]` on which clean weather depends."""


def clean_weather(runs: pd.DataFrame, settings: Cleaning) -> tuple[pd.DataFrame, int]:
    """Return one source's sound rows, with missing-value marks turned to NaN, and the number of rows set aside.

    `runs` has `issue_time`, `valid_time` and a column for each variable. A row is set aside if it has no value left,
    or if its lead is negative or over `max_lead`.
    """
    if runs.empty:
        return runs.copy(), 0
    variables = {}
    for name in runs:
        if name not in TIMES:
            values = runs[name].to_numpy(float)
            variables[name] = np.where(is_mark(values, settings), np.nan, values)
    is_empty = np.isnan(list(variables.values())).all(axis=0)
    is_set_aside = has_bad_lead(runs, settings) | is_empty
    columns = {name: variables[name] if name in variables else runs[name].array for name in runs}
    cleaned = pd.DataFrame(columns, copy=False)
    if is_set_aside.any():
        cleaned = cleaned[~is_set_aside].reset_index(drop=True)
    return cleaned, int(is_set_aside.sum())
