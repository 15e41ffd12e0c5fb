"""What people are told of how the farms stand: incidents, and messages that the readings overrule."""

from typing import Any

import numpy as np
import pandas as pd

from ramp_pipeline.availability.incidents import TRIPPED
from ramp_pipeline.availability.power_curve import NOTHING
from ramp_pipeline.availability.reliability import find_overruling
from ramp_pipeline.chain.as_run.delivered import Delivered
from ramp_pipeline.chain.episode_text import format_mw
from ramp_pipeline.history.past import History
from ramp_pipeline.history.signals import restriction_of

_BEFORE = pd.Timedelta("1h")


def incidents_under_way(batch: Delivered) -> list[dict[str, Any]]:
    """At the batch's one issue time: each one's `farm`, `status`, `since`, `power_mw` and `lost_mw`.

    A trip has lost the most that the farm gave in the hour before it, or else what the wind should give now.
    """
    found, times, step = [], batch.fleet.history.times, batch.fleet.config.step
    for farm, ahead in batch.farms.items():
        state, (row,), capacity_mw = ahead.state, ahead.newest, float(ahead.capacity_mw[0, 0])
        for kind, incidents in state.incidents.items():
            if incidents.holds[row]:
                first, level = max(row - incidents.age[row], 0), np.nan_to_num(state.readings[row])
                before = np.nan_to_num(state.readings[max(first - _BEFORE // step, 0) : first]).max(initial=0)
                by_wind = np.nan_to_num(state.expected[row])
                lost = before if kind == TRIPPED and before > by_wind / 2 else max(by_wind - level, 0)
                amounts = {
                    "power_mw": round(float(level) * capacity_mw, 3),
                    "lost_mw": round(float(lost) * capacity_mw, 3),
                }
                found.append({"farm": farm, "status": kind, "since": times[first].isoformat(), **amounts})
    return found


def newest_readings_mw(batch: Delivered) -> dict[str, float]:
    """By farm, at the batch's one issue time. Next to nothing is 0, and a reading that has not come is left out."""
    found = {}
    for farm, ahead in batch.farms.items():
        if not np.isnan(reading := ahead.state.readings[ahead.newest[0]]):
            found[farm] = round(float(reading * ahead.capacity_mw[0, 0]), 3) if reading > NOTHING else 0.0
    return found


def overruled_now(batch: Delivered) -> list[str]:
    """A sentence for each farm whose readings overrule its messages at the batch's one issue time."""
    found = []
    for farm, ahead in batch.farms.items():
        state, (row,), capacity_mw = ahead.state, ahead.newest, ahead.capacity_mw[0, 0]
        if state.overruling.holds[row]:
            declared, seen = (
                format_mw(each[row] * capacity_mw) for each in (state.declared.ceiling, state.overruling.highest)
            )
            found.append(
                f"{farm} is declared to give at most {declared} MW, but has given up to {seen} MW. "
                "Its readings overrule the message, so correct or end that."
            )
    return found


def overruled_in_history(history: History, farm: str) -> list[str]:
    """A sentence, if the farm's readings have ever overruled its messages."""
    if farm not in history.signals or history.metered is None:
        return []
    holds = find_overruling(history.metered[farm].to_numpy(), restriction_of(history, farm).ceiling, history.step).holds
    if not holds.any():
        return []
    hours, last = holds.sum() * history.step / pd.Timedelta("1h"), history.times[holds][-1]
    return [
        f"Its readings kept above what its outages declare for {hours:,g} h, last on {last:%Y-%m-%d}, and overrule "
        "them there. Check the messages' amounts, times and time zone."
    ]
