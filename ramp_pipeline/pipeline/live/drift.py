"""Whether live errors have risen by more than chance."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ramp_pipeline.verification.issued import LIVE
from ramp_pipeline.verification.references import PERSISTENCE

RECENT_DAYS, USUAL_DAYS = 7, 60
_MIN_RECENT_DAYS, _MIN_USUAL_DAYS, _MIN_RAMP_DAYS = 5, 14, 3
# The test is made every day, and neighbouring days share their weather, so the bar is high.
_STANDARD_ERRORS = 4


@dataclass(frozen=True)
class Drift:
    """Errors as ratios to a reference's on the same days, which takes out how hard the weather was."""

    recent: float
    usual: float
    standard_error: float

    def is_drop(self, margin: float) -> bool:
        return self.recent - self.usual > max(margin * self.usual, _STANDARD_ERRORS * self.standard_error)


def find_drift(tallies: pd.DataFrame, last_day: pd.Timestamp) -> dict[str, Drift]:
    """The week to `last_day` against the days before, for `power` and `ramps`, where there is enough to judge by.

    `tallies` are one target's and one rule's, with a `day`.
    """
    live, still = (
        tallies[tallies["forecaster"] == name].groupby("day").sum(numeric_only=True) for name in (LIVE, PERSISTENCE)
    )
    power = pd.DataFrame({"error": live["absolute_error_sum"], "counts": True})
    power["reference"] = still["absolute_error_sum"] / still["n_power"] * live["n_power"]
    ramps = pd.DataFrame({"error": live["brier_sum"], "reference": live["base_brier_sum"]})
    ramps["counts"] = live["hits"] + live["misses"] > 0
    found = {"power": _compare(power, last_day), "ramps": _compare(ramps, last_day)}
    return {name: drift for name, drift in found.items() if drift}


def _compare(days: pd.DataFrame, last_day: pd.Timestamp) -> Drift | None:
    days = days[(days["reference"] > 0) & (days.index <= last_day)]
    is_recent = days.index > last_day - pd.Timedelta(days=RECENT_DAYS)
    recent, usual = days[is_recent], days[~is_recent]
    if len(recent) < _MIN_RECENT_DAYS or len(usual) < _MIN_USUAL_DAYS:
        return None
    if min(recent["counts"].sum(), usual["counts"].sum()) < _MIN_RAMP_DAYS:
        return None
    recent_ratio, usual_ratio = (part["error"].sum() / part["reference"].sum() for part in (recent, usual))
    # The variance of a ratio of sums, if the recent days scatter as the usual ones did.
    scatter = (usual["error"] - usual_ratio * usual["reference"]).std()
    variance = sum(len(part) * (scatter / part["reference"].sum()) ** 2 for part in (recent, usual))
    return Drift(float(recent_ratio), float(usual_ratio), float(np.sqrt(variance)))
