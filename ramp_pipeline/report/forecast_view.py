"""What the first screen says: whether a ramp is coming, and what the forecast had to go on."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from typing import Any

import pandas as pd

from ramp_pipeline.chain.episode_text import format_mw, outline, weekday_time
from ramp_pipeline.chain.forecast_table import quantile_column, ramp_column
from ramp_pipeline.chain.reserve import block_table
from ramp_pipeline.chain.status import ASSUMED_ISSUE_TIME, BLIND, OK, is_late, run_age_and_reach
from ramp_pipeline.chain.status_text import FAULTS
from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.config import TOTAL, Config, format_duration
from ramp_pipeline.config.weather_providers import PROVIDERS, Provider
from ramp_pipeline.history.delays import delay_steps
from ramp_pipeline.history.past import History
from ramp_pipeline.report.outage_text import cause_clause, no_outages

_INCIDENTS = {
    "tripped": "{farm} seems to have tripped at {since}, and lost {lost} MW. A meter's dropout can look the same.",
    "power_flat": "The output of {farm} has held one value since {since}: an unannounced limit, or a frozen meter.",
}
_MAX_TOLD_INCIDENTS = 5
_SHOWN_PAST = timedelta(hours=24)
_NOTABLE_GAP = 0.1
"""Between the headline's probability and the chart's peak. A smaller one is hard to see on the chart."""
_VISIBLE_SHARE = 0.002
"""Of capacity: about the width of a line on the chart."""


@dataclass(frozen=True)
class FeedState:
    farm: str
    source: str
    """Empty for power."""
    age: timedelta | None
    """Since the last reading, or since the last run arrived. None where nothing recent is known."""
    status: str


@dataclass(frozen=True)
class ForecastView:
    """One target's forecast at one issue time."""

    config: Config
    target: str
    history: History
    table: pd.DataFrame
    all_episodes: pd.DataFrame
    """Like `table`, these may hold other targets too."""
    trained_until: pd.Timestamp
    feeds: list[FeedState]
    alarms: list[str]
    uses_weather: bool
    stale_after: timedelta
    choices: list[str]
    reserve: pd.DataFrame
    outages: pd.DataFrame = field(default_factory=no_outages)
    """The messages of the target's farms that are in force or ahead, with their `farm`."""
    incidents: Sequence[Mapping[str, Any]] = ()
    """The fleet's farms that are tripped or flat: each one's `farm`, `status`, `since` and `lost_mw`."""
    source_scores: pd.DataFrame = field(default_factory=pd.DataFrame)
    """As `Chain.source_scores` gives them."""
    reserve_blocks: pd.DataFrame = field(default_factory=block_table)
    """Like `table`, it may hold other targets too."""

    @cached_property
    def rows(self) -> pd.DataFrame:
        """A table that was stored without the columns in MW gets them from the capacity at the issue time."""
        rows = self.table[self.table["target"] == self.target]
        capacity_mw = float(self.history.capacity_mw[self.target][rows["issue_time"].iloc[0]])
        plain = dict.fromkeys(("capacity_mw", "available_mw", "limit_mw"), capacity_mw)
        plain["possible_mw"] = rows["power_mw"]
        for name in rows.columns.intersection([quantile_column(level) for level in self.config.quantiles]):
            plain[f"{name}_mw"] = capacity_mw * rows[name]
        return rows.assign(**{name: values for name, values in plain.items() if name not in rows})

    @cached_property
    def restrictions_mw(self) -> pd.DataFrame:
        """By valid time: `available`, `limit` and `possible`, each NaN where it adds nothing to the plain forecast."""
        rows = self.rows.set_index("valid_time")
        visible_mw = _VISIBLE_SHARE * rows["capacity_mw"]
        return pd.DataFrame(
            {
                "available": rows["available_mw"].where(rows["capacity_mw"] - rows["available_mw"] > visible_mw),
                "limit": rows["limit_mw"].where(rows["limit_mw"] < rows["capacity_mw"]),
                "possible": rows["possible_mw"].where((rows["possible_mw"] - rows["power_mw"]).abs() > visible_mw),
            }
        )

    @property
    def episodes(self) -> pd.DataFrame:
        return self.all_episodes[self.all_episodes["target"] == self.target]

    @property
    def time(self) -> pd.Timestamp:
        return self.rows["issue_time"].iloc[0]

    @property
    def capacity_mw(self) -> float:
        return float(self.history.capacity_mw[self.target][self.time])

    @cached_property
    def past_mw(self) -> pd.DataFrame:
        """Recent `measured` power, and what the forecast took as `estimated` where there was none."""
        history, past = self.history, min(_SHOWN_PAST, max(self.config.horizon / 2, self.config.longest_window))
        measured = history.measured[self.target]
        both = pd.DataFrame({"measured": measured, "estimated": history.power[self.target].where(measured.isna())})
        return both.mul(history.capacity_mw[self.target], axis=0)[self.time - past : self.time]

    @property
    def weather_end(self) -> pd.Timestamp | None:
        """The first valid time that has no weather to go by."""
        return min((first for cause, first in self.causes.items() if cause in {*BLIND, "weather_short"}), default=None)

    def is_guess(self, episode: Any) -> bool:
        # Without weather, a ramp that is under way can still be seen in the measurements.
        return bool(self.weather_end and episode.first_valid_time >= self.weather_end and episode.start > self.time)

    @cached_property
    def causes(self) -> dict[str, pd.Timestamp]:
        """Each cause in `status` that degrades the forecast, with the first valid time that it applies to."""
        causes = self.rows.assign(cause=self.rows["status"].str.split(";")).explode("cause")
        firsts = causes.groupby("cause", sort=False)["valid_time"].min()
        return firsts.drop([OK, ASSUMED_ISSUE_TIME], errors="ignore").to_dict()

    @property
    def held_reserve(self) -> Any:
        return next(self.reserve[self.reserve["target"] == self.target].itertuples(), None)

    @cached_property
    def fleet(self) -> list[dict[str, Any]]:
        """Each target but the total, the riskiest first: by its episodes' expected MW, then by its top probability."""
        rows = self.table[self.table["target"] != TOTAL]
        farms = rows.assign(probability=rows[["up_probability", "down_probability"]].max(axis=1)).groupby("target")
        farms = farms.agg(
            probability=("probability", "max"), status=("status", "first"), power_mw=("power_mw", "first")
        )
        episodes: dict[str, list[Any]] = {target: [] for target in farms.index}
        for episode in self.all_episodes.itertuples():
            episodes.get(episode.target, []).append(episode)
        risks = [max((each.probability * each.size_mw for each in own), default=0) for own in episodes.values()]
        farms = farms.assign(risk=risks, episodes=list(episodes.values())).reset_index()
        return farms.sort_values(["risk", "probability"], ascending=False).to_dict("records")

    @property
    def providers(self) -> list[Provider]:
        """Those whose licences ask for credit."""
        names = {source.provider for farm in self.config.farms for source in farm.weather}
        return [provider for name, provider in PROVIDERS.items() if name in names]

    @property
    def cautions(self) -> list[str]:
        found = []
        for cause, first in self.causes.items():
            name, _, farms = cause.partition(":")
            if told := self._told_incidents(name):
                found += told
                continue
            where = f" ({farms.replace(',', ', ')})" if farms else ""
            found.append(
                f"{FAULTS.get(name, name)}{where}.".replace("{time}", weekday_time(first, self.config.timezone))
            )
        return list(dict.fromkeys([*found, *self.alarms]))

    def _told_incidents(self, status: str) -> list[str]:
        """A sentence for each of the target's farms that has this status, the largest loss first."""
        own = self.config.groups.get(self.target, [self.target])
        incidents = [
            each
            for each in self.incidents
            if each["status"] == status and (self.target == TOTAL or each["farm"] in own)
        ]
        incidents.sort(key=lambda each: -(each["lost_mw"] or 0))
        told = [
            _INCIDENTS[status].format(
                farm=each["farm"],
                since=weekday_time(pd.Timestamp(each["since"]), self.config.timezone),
                lost=format_mw(each["lost_mw"] or 0),
            )
            for each in incidents[:_MAX_TOLD_INCIDENTS]
        ]
        if more := len(incidents) - len(told):
            told.append(f"{FAULTS[status]} ({more} more of the farms).")
        return told

    @property
    def last_reading(self) -> tuple[pd.Timestamp, float] | None:
        """The time and the MW of the newest measurement, if the recent history has one."""
        measured_mw = (self.history.measured[self.target] * self.history.capacity_mw[self.target])[: self.time].dropna()
        return (measured_mw.index[-1], float(measured_mw.iloc[-1])) if len(measured_mw) else None

    def _is_likely(self, episode: Any) -> bool:
        return episode.probability >= 0.5 and not self.is_guess(episode)

    @cached_property
    def headline_episode(self) -> Any:
        """The first likely episode, or else the first. None where there is none."""
        episodes = list(self.episodes.itertuples())
        return next(filter(self._is_likely, episodes), episodes[0] if episodes else None)

    @property
    def timing_note(self) -> str:
        """Why the chart peaks well below the headline's probability. Empty where it does not."""
        if not (told := self.headline_episode):
            return ""
        during = self.rows["valid_time"].between(told.first_valid_time, told.last_valid_time)
        peak = self.rows.loc[during, ramp_column(told.rule, told.direction, "probability")].max()
        if not told.probability - peak >= _NOTABLE_GAP:
            return ""
        return (
            f"{told.probability:.0%} is the chance that it comes at some time in the episode; its timing is unsure, "
            f"so the chart's chance at each single time peaks at {peak:.0%}."
        )

    @property
    def answer(self) -> tuple[str, str]:
        """A word, and the rest of the sentence. Silence for want of data is never a plain no."""
        horizon = format_duration(self.config.horizon).replace("h", " h").replace("d", " days")
        if told := self.headline_episode:
            kind = "an up" if told.direction == "up" else "a down"
            sentence = f"{kind} ramp of {outline(told, self.config.timezone)}{cause_clause(told)}"
            sentence += f" ({told.probability:.0%} likely)"
            if others := len(self.episodes) - 1:
                sentence += f". There {'is 1 other alert' if others == 1 else f'are {others} other alerts'}"
            return "Yes" if self._is_likely(told) else "Possibly", sentence
        if self.causes.keys() & BLIND or not self.uses_weather:
            return "Cannot tell", "there is no alert, but without weather a ramp may come unannounced"
        if self.causes.keys() - {"in_sample", "weather_short"}:
            return "None seen", f"there is no alert for the next {horizon}, but the forecast is degraded"
        if end := self.causes.get("weather_short"):
            return "No", f"none is expected before {weekday_time(end, self.config.timezone)}, when the weather runs out"
        return "No", f"none is expected in the next {horizon}"


def read_feeds(
    chain: Chain,
    history: History,
    time: pd.Timestamp,
    lasts: Mapping[tuple[str, ...], pd.Timestamp],
    unreadable: Collection[tuple[str, ...]],
) -> list[FeedState]:
    """Each feed as it stood at `time`. `lasts` has the end of each one's files, for one that the history lacks."""

    def state(farm: str, source: str, age: timedelta | None, status: str) -> FeedState:
        if age is None and (last := lasts.get((farm, source))) and last <= time:
            age = time - last
        return FeedState(farm, source, age, "unreadable" if (farm, source) in unreadable else status)

    # Cleaning blanks the readings of a farm that is tripped, flat or curtailed, but its feed works.
    readings = history.measured if history.metered is None else history.metered
    found, delays = [], delay_steps(chain.config)
    for farm in (farm for farm in chain.config.farms if history.capacity_mw[farm.name][time] > 0):
        due = time - delays.get(farm.name, 0) * history.step
        last = readings[farm.name][:due].last_valid_index()
        status = OK if last == due else "missing" if pd.isna(history.power[farm.name].get(due)) else "late"
        found.append(state(farm.name, "", last and time - last, status))
        for feed in (history.feed(farm.name, source) for source in farm.sources):
            age_s, reach_s = run_age_and_reach(feed, pd.DatetimeIndex([time]))
            status = "late" if is_late(feed, age_s, chain.run_gaps_s)[0] else OK
            status = "missing" if reach_s[0] < history.step.total_seconds() else status
            age = timedelta(seconds=age_s[0]) if age_s[0] < float("inf") else None
            found.append(state(farm.name, feed.source, age, status))
    return found
