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
from ramp_pipeline.history.past import History, Weather
from ramp_pipeline.report.outage_text import cause_clause, no_outages

_INCIDENTS = {
    "tripped": "{farm} seems to have tripped at {since}, and lost {lost} MW. A meter's dropout can look the same.",
    "power_flat": "The output of {farm} has held one value since {since}: an unannounced limit, or a frozen meter.",
}
_MAX_DESCRIBED_INCIDENTS = 5
_SHOWN_PAST = timedelta(hours=24)
_NOTABLE_GAP = 0.1
"""The smallest gap between the headline's probability and the chart's peak that gets a note. Less is hard to see."""
_VISIBLE_SHARE = 0.002
"""The smallest difference that is drawn, as a share of capacity. It is about the width of a line on the chart."""


@dataclass(frozen=True)
class FeedState:
    """How fresh one farm's power readings, or one of its weather sources, were at the issue time."""

    farm: str
    source: str
    """The weather source's name, or empty for power."""
    age: timedelta | None
    """The time since the last reading, or since the last run arrived. None if nothing recent is known."""
    status: str
    """One of `ok`, `late`, `missing` and `unreadable`."""


@dataclass(frozen=True)
class ForecastView:
    """One target's forecast at one issue time, with all that the page's templates and charts show of it."""

    config: Config
    target: str
    history: History
    table: pd.DataFrame
    """The forecast table, which may hold other targets too. `rows` has this target's."""
    all_episodes: pd.DataFrame
    """The episode table, which may hold other targets too. `episodes` has this target's."""
    trained_until: pd.Timestamp
    feeds: list[FeedState]
    alarms: list[str]
    uses_weather: bool
    stale_after: timedelta
    """How long after the issue time the page warns that the forecast is old."""
    choices: list[str]
    """Sentences on what the training chose, from `Chain.choices`."""
    reserve: pd.DataFrame
    outages: pd.DataFrame = field(default_factory=no_outages)
    """The messages of the target's farms that are in force or ahead, with their `farm`."""
    incidents: Sequence[Mapping[str, Any]] = ()
    """The fleet's farms that are tripped or flat: each one's `farm`, `status`, `since` and `lost_mw`."""
    source_scores: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Each weather source's weight and error, from `Chain.source_scores`."""
    reserve_blocks: pd.DataFrame = field(default_factory=block_table)
    """The reserve for each block of time, which may hold other targets too."""

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The target's rows of the forecast table, one for each lead.

        A table that an earlier release stored lacks some columns in MW. They are filled from the capacity at the
        issue time.
        """
        rows = self.table[self.table["target"] == self.target]
        capacity_mw = float(self.history.capacity_mw[self.target][rows["issue_time"].iloc[0]])
        defaults = dict.fromkeys(("capacity_mw", "available_mw", "limit_mw"), capacity_mw)
        defaults["possible_mw"] = rows["power_mw"]
        for name in rows.columns.intersection([quantile_column(level) for level in self.config.quantiles]):
            defaults[f"{name}_mw"] = capacity_mw * rows[name]
        return rows.assign(**{name: values for name, values in defaults.items() if name not in rows})

    @cached_property
    def restrictions_mw(self) -> pd.DataFrame:
        """The columns `available`, `limit` and `possible` by valid time, each NaN where the farm is not restricted."""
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
        """The target's episodes."""
        return self.all_episodes[self.all_episodes["target"] == self.target]

    @property
    def time(self) -> pd.Timestamp:
        """The issue time."""
        return self.rows["issue_time"].iloc[0]

    @property
    def capacity_mw(self) -> float:
        """The target's capacity at the issue time."""
        return float(self.history.capacity_mw[self.target][self.time])

    @cached_property
    def past_mw(self) -> pd.DataFrame:
        """Recent `measured` power, and what the forecast took as `estimated` where there was none."""
        history = self.history
        past = min(_SHOWN_PAST, max(self.config.horizon / 2, self.config.longest_window))
        measured = history.measured[self.target]
        both = pd.DataFrame({"measured": measured, "estimated": history.power[self.target].where(measured.isna())})
        return both.mul(history.capacity_mw[self.target], axis=0)[self.time - past : self.time]

    @property
    def weather_end(self) -> pd.Timestamp | None:
        """The first valid time that has no weather forecast, or None if the weather covers the horizon."""
        causes_without_weather = {*BLIND, "weather_short"}
        return min((first for cause, first in self.causes.items() if cause in causes_without_weather), default=None)

    def is_guess(self, episode: Any) -> bool:
        """Return whether an episode lies where there is no weather forecast, and has not yet begun."""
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
        """The target's row of `reserve`, or None."""
        return next(self.reserve[self.reserve["target"] == self.target].itertuples(), None)

    @cached_property
    def fleet(self) -> list[dict[str, Any]]:
        """Each target but the total, the riskiest first: by its episodes' expected MW, then by its top probability."""
        rows = self.table[self.table["target"] != TOTAL]
        rows = rows.assign(probability=rows[["up_probability", "down_probability"]].max(axis=1))
        targets = rows.groupby("target").agg(
            probability=("probability", "max"), status=("status", "first"), power_mw=("power_mw", "first")
        )
        episodes_by_target: dict[str, list[Any]] = {target: [] for target in targets.index}
        for episode in self.all_episodes.itertuples():
            if episode.target in episodes_by_target:
                episodes_by_target[episode.target].append(episode)
        risks_mw = [
            max((episode.probability * episode.size_mw for episode in episodes), default=0)
            for episodes in episodes_by_target.values()
        ]
        targets = targets.assign(risk=risks_mw, episodes=list(episodes_by_target.values())).reset_index()
        return targets.sort_values(["risk", "probability"], ascending=False).to_dict("records")

    @property
    def providers(self) -> list[Provider]:
        """The project's weather providers, which the page credits as their licences ask."""
        names = {source.provider for farm in self.config.farms for source in farm.weather}
        return [provider for name, provider in PROVIDERS.items() if name in names]

    @property
    def cautions(self) -> list[str]:
        """The warnings above the chart: a sentence for each fault in `status`, and then the alarms."""
        sentences = []
        for cause, first_time in self.causes.items():
            status, _, farms = cause.partition(":")
            if incident_sentences := self._describe_incidents(status):
                sentences += incident_sentences
                continue
            where = f" ({farms.replace(',', ', ')})" if farms else ""
            sentence = f"{FAULTS.get(status, status)}{where}."
            sentences.append(sentence.replace("{time}", weekday_time(first_time, self.config.timezone)))
        return list(dict.fromkeys([*sentences, *self.alarms]))

    def _describe_incidents(self, status: str) -> list[str]:
        """Return a sentence for each of the target's farms that is `tripped` or `power_flat`, largest loss first."""
        farms = self.config.groups.get(self.target, [self.target])
        incidents = [
            incident
            for incident in self.incidents
            if incident["status"] == status and (self.target == TOTAL or incident["farm"] in farms)
        ]
        incidents.sort(key=lambda incident: -(incident["lost_mw"] or 0))
        sentences = [
            _INCIDENTS[status].format(
                farm=incident["farm"],
                since=weekday_time(pd.Timestamp(incident["since"]), self.config.timezone),
                lost=format_mw(incident["lost_mw"] or 0),
            )
            for incident in incidents[:_MAX_DESCRIBED_INCIDENTS]
        ]
        if n_more := len(incidents) - len(sentences):
            sentences.append(f"{FAULTS[status]} ({n_more} more of the farms).")
        return sentences

    @property
    def last_reading(self) -> tuple[pd.Timestamp, float] | None:
        """The time and the MW of the newest measurement, if the recent history has one."""
        measured_mw = (self.history.measured[self.target] * self.history.capacity_mw[self.target])[: self.time].dropna()
        return (measured_mw.index[-1], float(measured_mw.iloc[-1])) if len(measured_mw) else None

    def _is_likely(self, episode: Any) -> bool:
        return episode.probability >= 0.5 and not self.is_guess(episode)

    @cached_property
    def headline_episode(self) -> Any:
        """The episode that the headline describes: the first likely one, or else the first. None if there is none."""
        episodes = list(self.episodes.itertuples())
        return next(filter(self._is_likely, episodes), episodes[0] if episodes else None)

    @property
    def timing_note(self) -> str:
        """A sentence on why the chart peaks well below the headline's probability. It is empty if it does not."""
        episode = self.headline_episode
        if not episode:
            return ""
        during = self.rows["valid_time"].between(episode.first_valid_time, episode.last_valid_time)
        peak = self.rows.loc[during, ramp_column(episode.rule, episode.direction, "probability")].max()
        if not episode.probability - peak >= _NOTABLE_GAP:  # written so that NaN gives no note
            return ""
        return (
            f"{episode.probability:.0%} is the chance that it comes at some time in the episode; its timing is unsure, "
            f"so the chart's chance at each single time peaks at {peak:.0%}."
        )

    @property
    def answer(self) -> tuple[str, str]:
        """The answer to "Is a ramp coming?": a word, and the rest of the sentence.

        A forecast that lacks data and has no alert never gives a plain "No".
        """
        horizon = format_duration(self.config.horizon).replace("h", " h").replace("d", " days")
        if episode := self.headline_episode:
            word = "Yes" if self._is_likely(episode) else "Possibly"
            return word, self._describe_headline(episode)
        if self.causes.keys() & BLIND or not self.uses_weather:
            return "Cannot tell", "there is no alert, but without weather a ramp may come unannounced"
        if self.causes.keys() - {"in_sample", "weather_short"}:
            return "None seen", f"there is no alert for the next {horizon}, but the forecast is degraded"
        if end := self.causes.get("weather_short"):
            return "No", f"none is expected before {weekday_time(end, self.config.timezone)}, when the weather runs out"
        return "No", f"none is expected in the next {horizon}"

    def _describe_headline(self, episode: Any) -> str:
        kind = "an up" if episode.direction == "up" else "a down"
        sentence = f"{kind} ramp of {outline(episode, self.config.timezone)}{cause_clause(episode)}"
        sentence += f" ({episode.probability:.0%} likely)"
        n_others = len(self.episodes) - 1
        if n_others == 1:
            sentence += ". There is 1 other alert"
        elif n_others > 1:
            sentence += f". There are {n_others} other alerts"
        return sentence


def read_feeds(
    chain: Chain,
    history: History,
    time: pd.Timestamp,
    lasts: Mapping[tuple[str, ...], pd.Timestamp],
    unreadable: Collection[tuple[str, ...]],
) -> list[FeedState]:
    """Return the state at `time` of the power and the weather sources of each farm that has capacity.

    `lasts` and `unreadable` name feeds by farm and source, where "" is power. `lasts` has the last time in each feed's
    files, which gives the age of one that has nothing in the recent `history`.
    """

    def state(farm: str, source: str, age: timedelta | None, status: str) -> FeedState:
        last_in_files = lasts.get((farm, source))
        if age is None and last_in_files and last_in_files <= time:
            age = time - last_in_files
        return FeedState(farm, source, age, "unreadable" if (farm, source) in unreadable else status)

    delays = delay_steps(chain.config)
    states = []
    for farm in chain.config.farms:
        if history.capacity_mw[farm.name][time] > 0:
            age, status = _power_state(history, farm.name, time, delays.get(farm.name, 0))
            states.append(state(farm.name, "", age, status))
            for source in farm.sources:
                feed = history.feed(farm.name, source)
                age, status = _weather_state(chain, feed, time, history.step)
                states.append(state(farm.name, feed.source, age, status))
    return states


def _power_state(history: History, farm: str, time: pd.Timestamp, delay: int) -> tuple[timedelta | None, str]:
    """Return the age of a farm's last reading, and its feed's status. Readings are known `delay` steps late."""
    # Cleaning blanks the readings of a farm that is tripped, flat or curtailed, but its feed works.
    readings = history.measured if history.metered is None else history.metered
    due = time - delay * history.step
    last = readings[farm][:due].last_valid_index()
    age = None if last is None else time - last
    if last == due:
        return age, OK
    return age, "missing" if pd.isna(history.power[farm].get(due)) else "late"


def _weather_state(chain: Chain, feed: Weather, time: pd.Timestamp, step: timedelta) -> tuple[timedelta | None, str]:
    """Return the time since a weather source's last run arrived, and its status."""
    age_s, reach_s = run_age_and_reach(feed, pd.DatetimeIndex([time]))
    age = timedelta(seconds=age_s[0]) if age_s[0] < float("inf") else None
    if reach_s[0] < step.total_seconds():
        return age, "missing"
    return age, "late" if is_late(feed, age_s, chain.run_gaps_s)[0] else OK
