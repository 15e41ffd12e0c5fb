"""The series in `History.signals`, which say how each farm was run. All lie on the history's grid.

available, limit, possible       what the farm itself reported, as fractions of capacity
curtailed                        1 where its readings were marked as curtailed
declared_share, declared_limit   what its outage messages said about each interval when that ended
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

_STEP_CHANGE = 0.1  # A declared change of this fraction of capacity could make a true reading look like a spike.


def signal(history: History, farm: str, name: str, default: float = np.nan) -> np.ndarray:
    """Return one of a farm's signals, with shape (times,), and with `default` wherever it is unknown."""
    if name not in history.signals.get(farm, ()):
        return np.full(len(history.times), default)
    return history.signals[farm][name].to_numpy(float, na_value=default)


def declared_by(statements: Statements, history: History, farm: str) -> Restriction:
    """Return what the statements declared for each interval at the time when it ended, with shape (times,)."""
    lead_zero = np.zeros(1, int)
    declared = statements.declared(history.times, lead_zero, history.step, history.capacity_mw[[farm]].to_numpy())
    return Restriction(declared.share[:, 0], declared.limit[:, 0])


def restriction_of(history: History, farm: str, declared: Restriction | None = None) -> Restriction:
    """Return the tighter of what the farm reported and what was `declared`, with shape (times,).

    `declared` defaults to what the farm's messages said at each time.
    """
    if declared is None:
        declared = Restriction(
            share=signal(history, farm, "declared_share", 1),
            limit=signal(history, farm, "declared_limit", np.inf),
        )
    reported_share = signal(history, farm, "available", 1)
    reported_limit = signal(history, farm, "limit", np.inf)
    reported_limit = np.where(reported_limit < 1, reported_limit, np.inf)  # A set-point at capacity is no limit.
    return Restriction(np.minimum(declared.share, reported_share), np.minimum(declared.limit, reported_limit))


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
    """Put back the readings that cleaning blanked, where an outage or a limit explains them.

    Cleaning knows of no outages. It mistakes a stop for a dropout, a return for a spike, and a farm at its limit for a
    frozen meter.
    """
    assert history.metered is not None
    is_explained = {}
    for farm in history.signals:
        readings = history.metered[farm].to_numpy()
        restriction = restriction_of(history, farm)
        has_changed = np.abs(restriction.ceiling - before(restriction.ceiling)) > _STEP_CHANGE
        is_sound = ~np.isnan(readings) & (signal(history, farm, "curtailed", 0) == 0)
        is_explained[farm] = is_sound & (has_changed | is_at_ceiling(readings, restriction))
    mask = pd.DataFrame(is_explained, history.times).reindex(columns=history.farms, fill_value=False)
    measured = history.measured.mask(mask, history.metered)
    power = history.power.mask(mask, history.metered)
    return replace(history, measured=measured, power=power)
