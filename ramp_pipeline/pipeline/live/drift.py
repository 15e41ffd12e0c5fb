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
    """The live error of the last week and of the weeks before, each divided by a reference's error on the same days.

    Dividing takes out how hard the weather was to forecast.
    """

    recent: float
    usual: float
    standard_error: float
    """The standard error of `recent - usual`."""

    def is_drop(self, margin: float) -> bool:
        """Return whether the ratio has risen by more than the fraction `margin`, and by more than chance."""
        return self.recent - self.usual > max(margin * self.usual, _STANDARD_ERRORS * self.standard_error)


def find_drift(tallies: pd.DataFrame, last_day: pd.Timestamp) -> dict[str, Drift]:
    """Compare the week up to `last_day` with the days before it.

    `tallies` are the live scores of one target and one rule, with a column `day`. The result has the key "power", for
    the absolute error against persistence, and "ramps", for the Brier score against the base rate. A key is left out
    if there are too few days to judge by.
    """
    live = _daily_sums(tallies, LIVE)
    persistence = _daily_sums(tallies, PERSISTENCE)
    power = pd.DataFrame({"error": live["absolute_error_sum"], "is_informative": True})
    power["reference"] = persistence["absolute_error_sum"] / persistence["n_power"] * live["n_power"]
    ramps = pd.DataFrame({"error": live["brier_sum"], "reference": live["base_brier_sum"]})
    ramps["is_informative"] = live["hits"] + live["misses"] > 0  # a day with a ramp
    drifts = {"power": _compare(power, last_day), "ramps": _compare(ramps, last_day)}
    return {name: drift for name, drift in drifts.items() if drift}


def _daily_sums(tallies: pd.DataFrame, forecaster: str) -> pd.DataFrame:
    return tallies[tallies["forecaster"] == forecaster].groupby("day").sum(numeric_only=True)


def _compare(days: pd.DataFrame, last_day: pd.Timestamp) -> Drift | None:
    """Return the drift in a table of each day's `error`, `reference` and `is_informative`, or None if too short."""
    days = days[(days["reference"] > 0) & (days.index <= last_day)]
    is_recent = days.index > last_day - pd.Timedelta(days=RECENT_DAYS)
    recent, usual = days[is_recent], days[~is_recent]
    if len(recent) < _MIN_RECENT_DAYS or len(usual) < _MIN_USUAL_DAYS:
        return None
    if min(recent["is_informative"].sum(), usual["is_informative"].sum()) < _MIN_RAMP_DAYS:
        return None
    recent_ratio = recent["error"].sum() / recent["reference"].sum()
    usual_ratio = usual["error"].sum() / usual["reference"].sum()
    # The variance of a ratio of sums, if the recent days scatter as the usual ones did.
    scatter = (usual["error"] - usual_ratio * usual["reference"]).std()
    variance = sum(len(part) * (scatter / part["reference"].sum()) ** 2 for part in (recent, usual))
    return Drift(float(recent_ratio), float(usual_ratio), float(np.sqrt(variance)))
