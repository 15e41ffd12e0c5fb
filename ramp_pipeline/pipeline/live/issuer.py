"""Forecast with the champion, from the files as they stand."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import pandas as pd

from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.config import Config
from ramp_pipeline.history.past import History
from ramp_pipeline.pipeline.ingestion.parsed_files import Intake
from ramp_pipeline.pipeline.ingestion.staging import drop_unused, take_in
from ramp_pipeline.pipeline.registry.champion import load_champion
from ramp_pipeline.storage.locks import lock
from ramp_pipeline.storage.project import Project

log = logging.getLogger(__name__)
# Files that end longer ago than this are an archive, not a feed that has stopped.
ARCHIVE_AGE = timedelta(days=30)


@dataclass(frozen=True)
class Issuer:
    """A registered chain, with the history that it needs at some issue times."""

    chain: Chain
    version: str
    history: History
    issue_times: pd.DatetimeIndex
    faults: Sequence[str]
    """Words for the forecast's `status`, such as "power_unreadable:north"."""
    intake: Intake

    def forecast(self, targets: Sequence[str] | None = None) -> pd.DataFrame:
        """Return the forecast table of these targets, or of all: a row for each target, issue time and lead."""
        return self.chain.forecast(self.history, self.issue_times, targets, version=self.version, faults=self.faults)

    def scenarios(self, targets: Sequence[str] | None = None) -> pd.DataFrame:
        """Return the power scenarios behind the forecast of these targets, or of all."""
        return self.chain.scenarios(self.history, self.issue_times, targets)

    def episodes(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return the ramp episodes in a forecast table that this issuer made."""
        return self.chain.episodes(self.history, table)


def default_issue_time(config: Config, intake: Intake) -> pd.Timestamp:
    """Return the current step, or the time of the last measurement if all files end over `ARCHIVE_AGE` ago."""
    now = pd.Timestamp.now("UTC")
    last = intake.last("power")
    newest = max(filter(None, (last, intake.last("weather"))), default=now)
    if last is not None and now - newest > ARCHIVE_AGE:
        log.warning(
            "The files end long ago, so this forecast is issued at their last measurement, not now. "
            "If the weather ends there too, forecast at an earlier time, such as %s",
            f"{(last - config.horizon).floor('D'):%Y-%m-%dT%H:%MZ}",
        )
        now = last
    return now.floor(config.step)


def open_issuer(project: Project, issue_times: pd.DatetimeIndex | None = None, faults: Sequence[str] = ()) -> Issuer:
    """Load the champion, and read and clean the history that it needs at these issue times, or at the default one.

    `faults` are added to the forecast's `status`, and so is each feed that has a file which cannot be read.
    """
    model = load_champion(project.data, project.config)
    with lock(project.data, "intake"):
        intake = take_in(project.root, project.config)
        if issue_times is None:
            issue_times = pd.DatetimeIndex([default_issue_time(project.config, intake)])
        raw = intake.raw_around(issue_times, model.chain.lookback, model.chain.config.cleaning.max_lead)
        drop_unused(project.data)
    for fault in intake.faults.values():
        log.warning("%s\nThe forecast goes ahead with the other files, and the rows from before.", fault)
    for farm, text in intake.outages_ahead(issue_times.max()).items():
        log.warning("Warning for '%s': %s", farm, text)
    unreadable = [f"{feed.kind}_unreadable:{feed.farm}" for feed in intake.faults]
    all_faults = sorted({*faults, *model.faults, *unreadable})
    history = model.chain.clean(raw, issue_times)
    return Issuer(model.chain, model.version, history, issue_times, all_faults, intake)
