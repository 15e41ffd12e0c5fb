"""Alert episodes in plain words, for the terminal."""

import pandas as pd

from ramp_pipeline.chain.episode_text import details, full_time, headline, weekday_time
from ramp_pipeline.chain.status import BLIND, OK
from ramp_pipeline.config import TOTAL, Config, format_duration
from ramp_pipeline.report.outage_text import cause_clause


def print_alerts(config: Config, table: pd.DataFrame, episodes: pd.DataFrame) -> None:
    """Print the episodes and the status of each issue time in a forecast table.

    The total comes first, with all its episodes, and then each other target with only its next episode. If the table
    has no total, every target is printed in full.
    """
    fleet = f"{config.name} (simulated data)" if config.simulated else config.name
    zone = config.timezone
    episode_positions = episodes.groupby(["target", "issue_time"]).indices
    for issue_time, forecast in table.groupby("issue_time"):
        print(
            f"\nRamp alerts for {fleet}, next {format_duration(config.horizon)} from "
            f"{full_time(issue_time, zone)}, model version {forecast['model_version'].iloc[0]}"
        )
        width = forecast["target"].str.len().max()
        rows_by_target = dict(list(forecast.groupby("target", sort=False)))
        if len(config.farms) == 1 and TOTAL in rows_by_target:  # The only farm would just repeat the total.
            rows_by_target = {TOTAL: rows_by_target[TOTAL]}
        for target in sorted(rows_by_target, key=lambda name: name != TOTAL):
            rows = rows_by_target[target]
            target_episodes = episodes.iloc[episode_positions.get((target, issue_time), [])]
            in_full = target == TOTAL or TOTAL not in rows_by_target
            lines = _episode_lines(target_episodes, zone, in_full) or [_no_alert_line(rows)]
            for number, line in enumerate(lines + _status_lines(rows, zone)):
                label = target if number == 0 else ""
                print(f"  {label:{width}}  {line}")


def _episode_lines(episodes: pd.DataFrame, zone: str, in_full: bool) -> list[str]:
    """Return two lines for each episode if `in_full`, and otherwise one line for the first episode alone."""
    rows = list(episodes.itertuples())
    if rows and not in_full:
        more = f" (and {len(rows) - 1} more)" if len(rows) > 1 else ""
        return [headline(rows[0], zone) + cause_clause(rows[0]) + more]
    lines = []
    for episode in rows:
        lines += [headline(episode, zone), f"      {details(episode, zone)}"]
    return lines


def _no_alert_line(rows: pd.DataFrame) -> str:
    """Return the line for a target with no episode. Having no weather must not look like expecting no ramp."""
    causes = rows["status"].iloc[0].split(";")
    return "no alert, but no weather to go by" if BLIND.intersection(causes) else "no ramp expected"


def _status_lines(rows: pd.DataFrame, zone: str) -> list[str]:
    """Return a line for each status other than `ok`, with the time that it begins unless that is the first lead."""
    starts = rows[rows["status"] != OK].groupby("status", sort=False)["valid_time"].min()
    first_valid_time = rows["valid_time"].min()
    lines = []
    for status, start in starts.items():
        when = "" if start == first_valid_time else f" from {weekday_time(start, zone)}"
        lines.append(f"STATUS {status}{when}")
    return lines
