"""Alert episodes in plain words, for the terminal."""

from typing import Any

import pandas as pd

from ramp_pipeline.config import MAIN_RULE, TOTAL, Config, format_duration
from ramp_pipeline.methods.status import OK


def print_alerts(config: Config, table: pd.DataFrame, episodes: pd.DataFrame) -> None:
    """The total first. Beside it, a farm shows only its next episode."""
    fleet = f"{config.name} (simulated data)" if config.simulated else config.name
    positions = episodes.groupby(["target", "issue_time"]).indices
    for issue_time, issued in table.groupby("issue_time"):
        print(
            f"\nRamp alerts for {fleet}, next {format_duration(config.horizon)} from {issue_time:%Y-%m-%d %H:%M} UTC, "
            f"model version {issued['model_version'].iloc[0]}"
        )
        width, by_target = issued["target"].str.len().max(), dict(list(issued.groupby("target", sort=False)))
        for target in sorted(by_target, key=lambda name: name != TOTAL):
            found = list(episodes.iloc[positions.get((target, issue_time), [])].itertuples())
            if target == TOTAL or TOTAL not in by_target:
                lines = [line for episode in found for line in (_headline(episode), f"      {_details(episode)}")]
            else:
                more = f" (and {len(found) - 1} more)" if len(found) > 1 else ""
                lines = [_headline(episode) + more for episode in found[:1]]
            for number, line in enumerate((lines or ["no ramp expected"]) + _status_lines(by_target[target])):
                print(f"  {'' if number else target:{width}}  {line}")


def _mw(power_mw: float) -> str:
    return f"{power_mw:,.0f}" if power_mw >= 10 else f"{power_mw:.2g}"


def _headline(episode: Any) -> str:
    start = "under way since" if episode.start < episode.issue_time else "from"
    rule = "" if episode.rule == MAIN_RULE else f", rule '{episode.rule}'"
    return (
        f"{episode.direction:4}  about {_mw(episode.size_mw)} MW in {round(episode.duration_h, 1):g} h, "
        f"{start} {episode.start:%a %H:%M}, probability {episode.probability:.0%}{rule}"
    )


def _details(episode: Any) -> str:
    parts = []
    if pd.notna(episode.size_low_mw):
        parts.append(f"{_mw(episode.size_low_mw)} to {_mw(episode.size_high_mw)} MW")
    if episode.start_earliest < episode.start_latest:
        parts.append(f"start {episode.start_earliest:%a %H:%M} to {episode.start_latest:%a %H:%M}")
    parts.append(f"steepest {_mw(episode.rate_mw_per_h)} MW/h")
    if episode.drivers:
        parts.append(f"led by {episode.drivers.replace(',', ', ')}")
    return "; ".join(parts)


def _status_lines(rows: pd.DataFrame) -> list[str]:
    starts = rows[rows["status"] != OK].groupby("status", sort=False)["valid_time"].min()
    first = rows["valid_time"].min()
    return [f"STATUS {status}{'' if time == first else f' from {time:%a %H:%M}'}" for status, time in starts.items()]
