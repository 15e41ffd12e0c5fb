"""Alert episodes in plain words, for the terminal."""

import pandas as pd

from ramp_pipeline.chain.episode_text import details, full_time, headline, weekday_time
from ramp_pipeline.chain.status import BLIND, OK
from ramp_pipeline.config import TOTAL, Config, format_duration
from ramp_pipeline.report.outage_text import cause_clause


def print_alerts(config: Config, table: pd.DataFrame, episodes: pd.DataFrame) -> None:
    """The total first. Beside it, a farm shows only its next episode."""
    fleet = f"{config.name} (simulated data)" if config.simulated else config.name
    zone = config.timezone
    positions = episodes.groupby(["target", "issue_time"]).indices
    for issue_time, issued in table.groupby("issue_time"):
        print(
            f"\nRamp alerts for {fleet}, next {format_duration(config.horizon)} from "
            f"{full_time(issue_time, zone)}, model version {issued['model_version'].iloc[0]}"
        )
        width, by_target = issued["target"].str.len().max(), dict(list(issued.groupby("target", sort=False)))
        if len(config.farms) == 1 and TOTAL in by_target:  # a fleet of one farm is that farm
            by_target = {TOTAL: by_target[TOTAL]}
        for target in sorted(by_target, key=lambda name: name != TOTAL):
            found = list(episodes.iloc[positions.get((target, issue_time), [])].itertuples())
            if target == TOTAL or TOTAL not in by_target:
                lines = [
                    line for episode in found for line in (headline(episode, zone), f"      {details(episode, zone)}")
                ]
            else:
                more = f" (and {len(found) - 1} more)" if len(found) > 1 else ""
                lines = [headline(episode, zone) + cause_clause(episode) + more for episode in found[:1]]
            is_blind = BLIND.intersection(by_target[target]["status"].iloc[0].split(";"))
            silence = "no alert, but no weather to go by" if is_blind else "no ramp expected"
            lines = (lines or [silence]) + _status_lines(by_target[target], zone)
            for number, line in enumerate(lines):
                print(f"  {'' if number else target:{width}}  {line}")


def _status_lines(rows: pd.DataFrame, zone: str) -> list[str]:
    starts = rows[rows["status"] != OK].groupby("status", sort=False)["valid_time"].min()
    first = rows["valid_time"].min()
    return [
        f"STATUS {status}{'' if time == first else f' from {weekday_time(time, zone)}'}"
        for status, time in starts.items()
    ]
