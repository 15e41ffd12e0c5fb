"""Warn when live skill drops."""

from pathlib import Path

import pandas as pd

from ramp_pipeline.alerts.announcer import Alarm, open_announcer, read_state
from ramp_pipeline.config import MAIN_RULE, TOTAL, Config
from ramp_pipeline.pipeline.live.drift import RECENT_DAYS, find_drift

_MEASURES = {"power": "power error, relative to persistence,", "ramps": "Brier score, relative to the base rate,"}


def judge_skill(root: Path, config: Config, tallies: pd.DataFrame, last_day: pd.Timestamp, now: pd.Timestamp) -> None:
    """Raise an alarm if the last week's skill has dropped, and end one whose skill is back.

    `tallies` are the live scores of the total, and `last_day` is the last day whose forecasts are all verified.
    """
    margin = config.delivery.skill_drop
    drifts = find_drift(tallies[tallies["rule"] == MAIN_RULE], last_day) if len(tallies) else {}
    with open_announcer(root, config) as announcer:
        announcer.state.verified = now
        for measure, drift in drifts.items():
            name = f"skill/{measure}"
            details = {"measure": measure, **vars(drift)}
            level = f"over the last {RECENT_DAYS} verified days the {_MEASURES[measure]} is {drift.recent:.2f}"
            open_alarm = announcer.state.alarms.get(name)
            if open_alarm and open_alarm.usual_ratio is not None:
                # Recovery is judged by the level from before the drop, since the usual days come to include it.
                if drift.recent <= (1 + margin / 2) * open_alarm.usual_ratio:
                    announcer.recover(name, now, f"Live skill is back: {level}.", target=TOTAL, details=details)
            elif drift.is_drop(margin):
                text = f"Live skill has dropped: {level}, against a usual {drift.usual:.2f}. "
                text += "Forecasts are less sure than their ranges say. Check the feeds, and retrain with `ramp run`."
                alarm = Alarm(text=text, usual_ratio=drift.usual)
                announcer.raise_once(name, now, alarm, target=TOTAL, details=details)


def skill_alarms(root: Path) -> list[str]:
    """Return the text of each alarm about a drop in skill that has not yet recovered."""
    return [alarm.text for name, alarm in read_state(root).alarms.items() if name.startswith("skill/")]
