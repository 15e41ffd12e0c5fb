"""Judge whether an announced ramp came, by applying the ramp rule to the measured power."""

from datetime import datetime, timedelta
from typing import Literal

import pandas as pd

from ramp_pipeline.alerts.alert_state import Evidence
from ramp_pipeline.config import RampRule
from ramp_pipeline.ramps.labels import label_ramps

Outcome = Literal["came", "did_not_come", "unknown"]
# To say that a ramp did not come, there must be enough readings to judge this share of its steps.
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
    """Return `evidence` updated with what the readings show up to `until`.

    `measured` is power as a fraction of `capacity_mw`, and both are indexed by time. They need not reach back to the
    episode's start, because `evidence` carries what earlier calls found.
    """
    labels = label_ramps(measured, rule, step, capacity_mw)[direction]
    labels = labels[(labels.index >= evidence.since) & (labels.index <= until)].dropna()
    if labels.empty:
        return evidence
    size_mw = evidence.size_mw
    ramp_times = labels.index[labels == 1]
    if len(ramp_times):
        # Like a forecast size, this is the whole swing, which may be longer than the rule's window.
        sign = 1 if direction == "up" else -1
        signed_power = sign * measured[ramp_times[0] - rule.window : ramp_times[-1]]
        swing_mw = (signed_power - signed_power.cummin()) * capacity_mw
        size_mw = max(size_mw or 0, float(swing_mw.max()))
    newer = labels[labels.index > evidence.judged_until] if evidence.judged_until else labels
    return Evidence(
        since=evidence.since,
        size_mw=size_mw,
        judged_steps=max(evidence.judged_steps + len(newer), len(labels)),  # late readings may have filled a gap
        judged_until=max(labels.index[-1], evidence.judged_until or evidence.since),
    )


def outcome_of(evidence: Evidence, until: datetime, step: timedelta) -> Outcome:
    """Return whether the ramp came, did not come, or cannot be judged because too many readings are missing."""
    if evidence.size_mw is not None:
        return "came"
    steps = (until - evidence.since) // step + 1
    return "did_not_come" if evidence.judged_steps >= _JUDGED_SHARE * steps else "unknown"
