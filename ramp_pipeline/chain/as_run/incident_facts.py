"""Facts about incidents, and about messages that the readings overrule, for notices and warnings."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from ramp_pipeline.availability.incidents import TRIPPED
from ramp_pipeline.availability.power_curve import NOTHING
from ramp_pipeline.availability.reliability import find_overruling
from ramp_pipeline.chain.as_run.delivered import DeliveredBatch
from ramp_pipeline.chain.as_run.farm_state import FarmState
from ramp_pipeline.chain.episode_text import format_mw
from ramp_pipeline.history.past import History
from ramp_pipeline.history.signals import restriction_of

_BEFORE_TRIP = pd.Timedelta("1h")  # The power lost in a trip is judged by the readings of this long before it.


def incidents_under_way(batch: DeliveredBatch) -> list[dict[str, Any]]:
    """Describe each trip or flat output that is under way. The batch must have exactly one issue time.

    Each description has the keys `farm`, `status`, `since` (in ISO format), `power_mw` and `lost_mw`.
    """
    descriptions = []
    for farm, ahead in batch.farms.items():
        (row,) = ahead.newest
        capacity_mw = float(ahead.capacity_mw[0, 0])
        for kind, incidents in ahead.state.incidents.items():
            if not incidents.holds[row]:
                continue
            first_row = max(row - incidents.age[row], 0)
            power = np.nan_to_num(ahead.state.readings[row])
            lost = _lost_power(ahead.state, kind, first_row, row, batch.fleet.config.step)
            descriptions.append(
                {
                    "farm": farm,
                    "status": kind,
                    "since": batch.fleet.history.times[first_row].isoformat(),
                    "power_mw": round(float(power) * capacity_mw, 3),
                    "lost_mw": round(lost * capacity_mw, 3),
                }
            )
    return descriptions


def _lost_power(state: FarmState, kind: str, first_row: int, row: int, step: timedelta) -> float:
    """Estimate the fraction of capacity that is lost at `row`, in an incident that began at `first_row`.

    For a trip it is the highest reading of the hour before, provided that this is over half of what the wind should
    give now. Otherwise it is how far the reading falls short of what the wind should give.
    """
    hour_before = slice(max(first_row - _BEFORE_TRIP // step, 0), first_row)
    highest_before = np.nan_to_num(state.readings[hour_before]).max(initial=0)
    expected = np.nan_to_num(state.expected[row])
    if kind == TRIPPED and highest_before > expected / 2:
        return float(highest_before)
    return float(max(expected - np.nan_to_num(state.readings[row]), 0))


def newest_readings_mw(batch: DeliveredBatch) -> dict[str, float]:
    """Return each farm's newest reading in MW. The batch must have exactly one issue time.

    A reading that counts as no output is given as 0. A farm whose reading has not arrived is left out.
    """
    readings_mw = {}
    for farm, ahead in batch.farms.items():
        reading = ahead.state.readings[ahead.newest[0]]
        if reading > NOTHING:
            readings_mw[farm] = round(float(reading * ahead.capacity_mw[0, 0]), 3)
        elif not np.isnan(reading):
            readings_mw[farm] = 0.0
    return readings_mw


def overruled_now(batch: DeliveredBatch) -> list[str]:
    """Return a warning for each farm whose readings overrule its messages. The batch must have one issue time."""
    warnings = []
    for farm, ahead in batch.farms.items():
        (row,) = ahead.newest
        if ahead.state.overruling.holds[row]:
            capacity_mw = ahead.capacity_mw[0, 0]
            declared_mw = format_mw(ahead.state.declared.ceiling[row] * capacity_mw)
            highest_mw = format_mw(ahead.state.overruling.highest[row] * capacity_mw)
            warnings.append(
                f"{farm} is declared to give at most {declared_mw} MW, but has given up to {highest_mw} MW. "
                "Its readings overrule the message, so correct or end that."
            )
    return warnings


def overruled_in_history(history: History, farm: str) -> list[str]:
    """Return a list with one warning if the farm's readings have ever overruled its messages, or else an empty list."""
    if farm not in history.signals or history.metered is None:
        return []
    ceiling = restriction_of(history, farm).ceiling
    is_overruled = find_overruling(history.metered[farm].to_numpy(), ceiling, history.step).holds
    if not is_overruled.any():
        return []
    hours = is_overruled.sum() * history.step / pd.Timedelta("1h")
    last = history.times[is_overruled][-1]
    return [
        f"Its readings kept above what its outages declare for {hours:,g} h, last on {last:%Y-%m-%d}, and overrule "
        "them there. Check the messages' amounts, times and time zone."
    ]
