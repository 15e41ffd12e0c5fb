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
    return config.delivery.stale_after or _STALE_STEPS * config.step


def latest_path(data: Path) -> Path:
    return data / "live" / "latest.zip"


@dataclass(frozen=True)
class Snapshot:
    forecast: pd.DataFrame
    episodes: pd.DataFrame
    reserve: pd.DataFrame
    feeds: pd.DataFrame
    measured: pd.DataFrame
    power: pd.DataFrame
    capacity_mw: pd.DataFrame
    facts: dict[str, Any]
    """The model's `terms`, `trained_until` and `uses_weather`, and `notes` on files that could not be read.

    One of release 0.2 lacks the rest: the `incidents` under way, the farms' `readings_mw`, and what is `overruled`.
    """
    outages: pd.DataFrame = field(default_factory=no_outages)
    """The messages that are in force or ahead, with their `farm`."""
    reserve_blocks: pd.DataFrame = field(default_factory=block_table)

    @classmethod
    def of(cls, config: Config, issuer: Issuer, forecast: pd.DataFrame, episodes: pd.DataFrame) -> "Snapshot":
        chain, history, intake, time = issuer.chain, issuer.history, issuer.intake, issuer.issue_times[0]
        lasts = {tuple(feed): last for feed in intake.files if (last := intake.last_of(feed))}
        feeds = read_feeds(chain, history, time, lasts, {tuple(feed) for feed in intake.files if feed in intake.faults})
        targets = list(forecast["target"].unique())
        held = [each for each in targets if each in (TOTAL, *config.delivery.followed) or len(targets) == 1]
        facts: dict[str, Any] = {
            "terms": terms_of(chain.config),
            "trained_until": chain.trained_until.isoformat(),
            "uses_weather": chain.method.uses_weather,
            "notes": list(map(str, intake.faults.values()))[:_MAX_NOTES],
            "incidents": incidents_under_way(as_run := chain.as_run(history, time)),
            "readings_mw": newest_readings_mw(as_run),
            "overruled": overruled_now(as_run)[:_MAX_NOTES],
        }
        for sentence in facts["overruled"]:
            log.warning("%s", sentence)
        standing_rows = [standing(rows, time).assign(farm=farm) for farm, rows in history.messages.items()]
        outages = pd.concat([no_outages(), *standing_rows], ignore_index=True)
        past = as_run.fleet.metered
        measured, power, capacity_mw = (
            each[time - PAST : time] for each in (past.measured, past.power, past.capacity_mw)
        )
        reserve = reserve_table(chain, history, issuer.issue_times, held, config.reserve)
        blocks = block_reserve_table(chain, history, issuer.issue_times, held, config.reserve, config.timezone)
        feed_states = pd.DataFrame(map(vars, feeds))
        return cls(forecast, episodes, reserve, feed_states, measured, power, capacity_mw, facts, outages, blocks)

    @property
    def time(self) -> pd.Timestamp:
        return self.forecast["issue_time"].iloc[0]

    def write(self, path: Path) -> None:
        with atomic(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            for name, part in vars(self).items():
                archive.writestr(name, json.dumps(part) if name == "facts" else part.to_parquet())

    @classmethod
    def read(cls, path: Path) -> "Snapshot | None":
        """None where it is absent or damaged."""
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
        config = config.with_stored(self.facts["terms"])
        own = config.groups.get(target, [target])
        feeds = (FeedState(**feed) for feed in self.feeds.to_dict("records") if target == TOTAL or feed["farm"] in own)
        alarms = [each.text for name, each in state.alarms.items() if name.startswith(("skill/", "failure/"))]
        told = state if state.announced == self.time else State()
        return ForecastView(
            config=config,
            target=target,
            history=History(config.step, self.measured, self.power, self.capacity_mw, ()),
            table=self.forecast,
            all_episodes=with_following(self.episodes, told, config, self.capacity_mw),
            trained_until=pd.Timestamp(self.facts["trained_until"]),
            feeds=[replace(feed, age=None) if pd.isna(feed.age) else feed for feed in feeds],
            alarms=[*self.facts["notes"], *self.facts.get("overruled", ()), *alarms],
            uses_weather=self.facts["uses_weather"],
            stale_after=stale_after(config),
            choices=[],
            reserve=self.reserve,
            reserve_blocks=self.reserve_blocks,
            outages=self.outages if target == TOTAL else self.outages[self.outages["farm"].isin(own)],
            incidents=self.facts.get("incidents", ()),
        )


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
        return self.issuer.issue_times[0]
