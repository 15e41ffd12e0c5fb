"""All that is shown of one issued forecast, in one local file, so that the page needs no model and no bucket."""

import io
import json
import logging
import zipfile
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ramp_pipeline.alerts.announcer import State, with_following
from ramp_pipeline.availability.messages import standing
from ramp_pipeline.chain.as_run.incident_facts import incidents_under_way, newest_readings_mw, overruled_now
from ramp_pipeline.chain.reserve import block_reserve_table, block_table, reserve_table
from ramp_pipeline.config import TOTAL, Config
from ramp_pipeline.history.past import History
from ramp_pipeline.pipeline.live.archive import terms_of
from ramp_pipeline.pipeline.live.issuer import Issuer
from ramp_pipeline.report.forecast_view import FeedState, ForecastView, read_feeds
from ramp_pipeline.report.outage_text import no_outages
from ramp_pipeline.storage.files import atomic

log = logging.getLogger(__name__)
PAST = timedelta(hours=48)
_STALE_STEPS = 3
_MAX_NOTES = 3


def stale_after(config: Config) -> timedelta:
    """Return the age at which the newest forecast counts as stale."""
    return config.delivery.stale_after or _STALE_STEPS * config.step


def latest_path(data: Path) -> Path:
    """Return the file that holds the snapshot of the newest forecast."""
    return data / "live" / "latest.zip"


@dataclass(frozen=True)
class Snapshot:
    """One issued forecast, with all else that the page and the notices show. The fields' names are stored.

    `feeds` has a row for each feed's state. `measured`, `power` and `capacity_mw` are the last 48 hours of the history.
    """

    forecast: pd.DataFrame
    episodes: pd.DataFrame
    reserve: pd.DataFrame
    feeds: pd.DataFrame
    measured: pd.DataFrame
    power: pd.DataFrame
    capacity_mw: pd.DataFrame
    facts: dict[str, Any]
    """The model's `terms`, `trained_until` and `uses_weather`, and `notes` on files that could not be read.

    It also has the `incidents` under way, the farms' newest `readings_mw`, and sentences on the outage messages that
    the readings have `overruled`. A snapshot from release 0.2 lacks these three.
    """
    outages: pd.DataFrame = field(default_factory=no_outages)
    """The messages that are in force or ahead, with their `farm`."""
    reserve_blocks: pd.DataFrame = field(default_factory=block_table)

    @classmethod
    def of(cls, config: Config, issuer: Issuer, forecast: pd.DataFrame, episodes: pd.DataFrame) -> "Snapshot":
        """Take the snapshot of a forecast and its episodes, which `issuer` has just made for one issue time."""
        chain, history, intake = issuer.chain, issuer.history, issuer.intake
        time = issuer.issue_times[0]
        as_run = chain.as_run(history, time)
        facts: dict[str, Any] = {
            "terms": terms_of(chain.config),
            "trained_until": chain.trained_until.isoformat(),
            "uses_weather": chain.method.uses_weather,
            "notes": list(map(str, intake.faults.values()))[:_MAX_NOTES],
            "incidents": incidents_under_way(as_run),
            "readings_mw": newest_readings_mw(as_run),
            "overruled": overruled_now(as_run)[:_MAX_NOTES],
        }
        for sentence in facts["overruled"]:
            log.warning("%s", sentence)
        standing_rows = [standing(rows, time).assign(farm=farm) for farm, rows in history.messages.items()]
        outages = pd.concat([no_outages(), *standing_rows], ignore_index=True)
        past = as_run.fleet.metered
        shown_period = slice(time - PAST, time)
        # Reserve is sized only for the total and the followed targets, since it takes long for a large fleet.
        targets = list(forecast["target"].unique())
        if len(targets) > 1:
            targets = [target for target in targets if target in (TOTAL, *config.delivery.followed)]
        reserve = reserve_table(chain, history, issuer.issue_times, targets, config.reserve)
        blocks = block_reserve_table(chain, history, issuer.issue_times, targets, config.reserve, config.timezone)
        return cls(
            forecast=forecast,
            episodes=episodes,
            reserve=reserve,
            feeds=_feed_states(issuer, time),
            measured=past.measured[shown_period],
            power=past.power[shown_period],
            capacity_mw=past.capacity_mw[shown_period],
            facts=facts,
            outages=outages,
            reserve_blocks=blocks,
        )

    @property
    def time(self) -> pd.Timestamp:
        """The issue time."""
        return self.forecast["issue_time"].iloc[0]

    def write(self, path: Path) -> None:
        """Write the snapshot atomically, as a zip file with a member for each field."""
        with atomic(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            for name, part in vars(self).items():
                archive.writestr(name, json.dumps(part) if name == "facts" else part.to_parquet())

    @classmethod
    def read(cls, path: Path) -> "Snapshot | None":
        """Read a snapshot, or return None if the file is absent or damaged."""
        try:
            with zipfile.ZipFile(path) as archive:
                frames = {
                    name: pd.read_parquet(io.BytesIO(archive.read(name)))
                    for name in archive.namelist()
                    if name != "facts"
                }
                return cls(**frames, facts=json.loads(archive.read("facts")))
        except (OSError, zipfile.BadZipFile):
            return None

    def view(self, config: Config, target: str, state: State) -> ForecastView:
        """Return what the page draws for one target. `state` is that of the alerts."""
        config = config.with_stored(self.facts["terms"])
        farms = config.groups.get(target, [target])
        feed_rows = [row for row in self.feeds.to_dict("records") if target == TOTAL or row["farm"] in farms]
        feeds = [FeedState(**row) for row in feed_rows]
        alarms = [alarm.text for name, alarm in state.alarms.items() if name.startswith(("skill/", "failure/"))]
        # The alerts' episodes match this forecast's only once it has been announced.
        announced_state = state if state.announced == self.time else State()
        return ForecastView(
            config=config,
            target=target,
            history=History(config.step, self.measured, self.power, self.capacity_mw, ()),
            table=self.forecast,
            all_episodes=with_following(self.episodes, announced_state, config, self.capacity_mw),
            trained_until=pd.Timestamp(self.facts["trained_until"]),
            feeds=[replace(feed, age=None) if pd.isna(feed.age) else feed for feed in feeds],
            alarms=[*self.facts["notes"], *self.facts.get("overruled", ()), *alarms],
            uses_weather=self.facts["uses_weather"],
            stale_after=stale_after(config),
            choices=[],
            reserve=self.reserve,
            reserve_blocks=self.reserve_blocks,
            outages=self.outages if target == TOTAL else self.outages[self.outages["farm"].isin(farms)],
            incidents=self.facts.get("incidents", ()),
        )


def _feed_states(issuer: Issuer, time: pd.Timestamp) -> pd.DataFrame:
    """Return a row for each feed, with the fields of its `FeedState` at `time`."""
    intake = issuer.intake
    last_times = {tuple(feed): last for feed in intake.files if (last := intake.last_of(feed))}
    unreadable = {tuple(feed) for feed in intake.files if feed in intake.faults}
    return pd.DataFrame(map(vars, read_feeds(issuer.chain, issuer.history, time, last_times, unreadable)))


@dataclass(frozen=True)
class Issued:
    """A forecast that has just been made, from which its snapshot is taken when that is first needed."""

    issuer: Issuer
    forecast: pd.DataFrame
    episodes: pd.DataFrame
    config: Config

    @cached_property
    def snapshot(self) -> Snapshot:
        return Snapshot.of(self.config, self.issuer, self.forecast, self.episodes)

    @property
    def time(self) -> pd.Timestamp:
        """The issue time."""
        return self.issuer.issue_times[0]
