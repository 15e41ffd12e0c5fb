"""What came of an episode, by the readings and the rule that labels ramps."""

from datetime import datetime, timedelta
from typing import Literal

import pandas as pd

from ramp_pipeline.alerts.alert_state import Evidence
from ramp_pipeline.config import RampRule
from ramp_pipeline.ramps.labels import label_ramps

Outcome = Literal["came", "did_not_come", "unknown"]
# To say that a ramp did not come, the readings must settle this share of its steps.
_JUDGED_SHARE = 0.9


def with_readings(
    evidence: Evidence,
    until: datetime,
    measured: pd.Series,
    capacity_mw: pd.Series,
    rule: RampRule,
    direction: str,
    step: timedelta,
) -> Evidence:
    """Add what `measured`, in fractions of capacity, shows up to `until`. It need not reach back to the beginning."""
    labels = label_ramps(measured, rule, step, capacity_mw)[direction]
    labels = labels[(labels.index >= evidence.since) & (labels.index <= until)].dropna()
    if labels.empty:
        return evidence
    size_mw, held = evidence.size_mw, labels.index[labels == 1]
    if len(held):
        # Like a forecast size, this is the whole swing, which may be longer than the rule's window.
        power = (1 if direction == "up" else -1) * measured[held[0] - rule.window : held[-1]]
        size_mw = max(size_mw or 0, float(((power - power.cummin()) * capacity_mw).max()))
    newer = labels[labels.index > evidence.judged_until] if evidence.judged_until else labels
    return Evidence(
        since=evidence.since,
        size_mw=size_mw,
        judged_steps=max(evidence.judged_steps + len(newer), len(labels)),  # late readings may have filled a gap
        judged_until=max(labels.index[-1], evidence.judged_until or evidence.since),
    )


def outcome_of(evidence: Evidence, until: datetime, step: timedelta) -> Outcome:
    if evidence.size_mw is not None:
        return "came"
    steps = (until - evidence.since) // step + 1
    return "did_not_come" if evidence.judged_steps >= _JUDGED_SHARE * steps else "unknown"
