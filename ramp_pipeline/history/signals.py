"""What a history holds of how each farm was run, as fractions of capacity on its grid.

`available`, `limit` and `possible` are the farm's own, and `curtailed` is 1 where its readings were marked so.
`declared_share` and `declared_limit` are what its messages said of each interval when that ended.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ramp_pipeline.availability.messages import Restriction, Statements
from ramp_pipeline.availability.possible import is_at_ceiling
from ramp_pipeline.history.past import History
from ramp_pipeline.quality.power_cleaning import SIGNALS
from ramp_pipeline.quality.series import before

_STEP_CHANGE = 0.1  # of capacity: a declared change that could make a reading look like a spike


def signal(history: History, farm: str, name: str, default: float = np.nan) -> np.ndarray:
    """(times,), with `default` where it is unknown."""
    if name not in history.signals.get(farm, ()):
        return np.full(len(history.times), default)
    return history.signals[farm][name].to_numpy(float, na_value=default)


def declared_by(statements: Statements, history: History, farm: str) -> Restriction:
    """(times,): what the statements said of each interval when it ended."""
    found = statements.declared(history.times, np.zeros(1, int), history.step, history.capacity_mw[[farm]].to_numpy())
    return Restriction(found.share[:, 0], found.limit[:, 0])


def restriction_of(history: History, farm: str, declared: Restriction | None = None) -> Restriction:
    """(times,): the tighter of the farm's own signals and what was `declared`, by default at the time."""
    declared = declared or Restriction(
        signal(history, farm, "declared_share", 1), signal(history, farm, "declared_limit", np.inf)
    )
    own_limit = signal(history, farm, "limit", np.inf)
    return Restriction(
        np.minimum(declared.share, signal(history, farm, "available", 1)),
        np.minimum(declared.limit, np.where(own_limit < 1, own_limit, np.inf)),
    )


def with_signals(history: History, cleaned: Mapping[str, pd.DataFrame]) -> History:
    """Add the signals in the farms' `cleaned` tables and messages, and put back the readings that they explain."""
    signals = {}
    for farm in history.farms:
        table = cleaned.get(farm, {})
        columns = {name: table[name] for name in SIGNALS if name in table and table[name].notna().any()}
        if "curtailed" in table and np.nansum(table["curtailed"].to_numpy(float)):
            columns["curtailed"] = table["curtailed"].astype(float)
        if farm in history.messages:
            declared = declared_by(Statements.of(history.messages[farm]), history, farm)
            columns["declared_share"] = pd.Series(declared.share, history.times)
            columns["declared_limit"] = pd.Series(declared.limit, history.times)
        if columns:
            signals[farm] = pd.DataFrame({name: column.reindex(history.times) for name, column in columns.items()})
    return _with_explained_readings(replace(history, signals=signals)) if signals else history


def _with_explained_readings(history: History) -> History:
    """Cleaning takes a stop for a dropout, a return for a spike, and a farm at its limit for a frozen meter."""
    assert history.metered is not None
    is_explained = {}
    for farm in history.signals:
        readings, restriction = history.metered[farm].to_numpy(), restriction_of(history, farm)
        has_changed = np.abs(restriction.ceiling - before(restriction.ceiling)) > _STEP_CHANGE
        is_sound = ~np.isnan(readings) & (signal(history, farm, "curtailed", 0) == 0)
        is_explained[farm] = is_sound & (has_changed | is_at_ceiling(readings, restriction))
    mask = pd.DataFrame(is_explained, history.times).reindex(columns=history.farms, fill_value=False)
    measured, power = (frame.mask(mask, history.metered) for frame in (history.measured, history.power))
    return replace(history, measured=measured, power=power)
