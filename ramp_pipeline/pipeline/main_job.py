"""The order of the main job and of a backtest. A `Runner` does each part: in plain Python, or as a Dagster run."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Protocol

import pandas as pd

from ramp_pipeline.alerts.monitoring import report_failure_or_recovery, watched
from ramp_pipeline.chain.fitting import STAGES
from ramp_pipeline.fetching.outcome import Outcome
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.clean_tables import MONTHLY
from ramp_pipeline.pipeline.ingestion.data_warnings import review
from ramp_pipeline.pipeline.ingestion.downloads import Downloads
from ramp_pipeline.pipeline.ingestion.preflight import check_input, stale_months
from ramp_pipeline.pipeline.ingestion.run_coverage import review_run_coverage
from ramp_pipeline.pipeline.ingestion.table_checks import require_valid_tables
from ramp_pipeline.pipeline.live.live_step import Issued, issue, send_alerts
from ramp_pipeline.pipeline.missed_nights import RETRAINING, record_night, record_path
from ramp_pipeline.pipeline.registry.promotion import choose_champion
from ramp_pipeline.pipeline.reporting import write_report
from ramp_pipeline.pipeline.training.backtests import BacktestPlan, backtest_asset, read_backtest, schedule_plan
from ramp_pipeline.pipeline.training.holdout import EVALUATION
from ramp_pipeline.pipeline.training.stages import refresh_stage, stale_targets
from ramp_pipeline.pipeline.training.stored_history import stored_history
from ramp_pipeline.verification.scorecard import Scorecard

log = logging.getLogger(__name__)


class Runner(Protocol):
    """Builds the assets of one job at a time."""

    @property
    def build(self) -> Build:
        """The project and clock to work on."""

    def record_fetches(self, outcomes: Mapping[str, list[Outcome]]) -> None:
        """Take note of what came of fetching each source of "power", "outages" and "nwp"."""

    def prepare(self, stale_months: list[str]) -> None:
        """Build and validate the tables of these months. The list may be empty."""

    def train(self, targets: list[str], is_stale: bool) -> None:
        """Fit and evaluate the targets' models. `is_stale` says whether any of them is out of date."""

    def release(self) -> Issued:
        """Register the models, choose the champion, and issue its forecast with alerts and a report."""

    def backtests(self, plan: BacktestPlan, months: list[str]) -> None:
        """Score these months as the plan says."""


def run_main_job(runner: Runner) -> Issued:
    """Do whatever is out of date, from fetching to the report, and return the forecast that was issued."""
    build = runner.build
    targets = build.config.targets
    build.project.save_settings()
    runner.record_fetches(_fetch(build))
    _prepare(runner)
    has_stale_stage = any(stale_targets(build, stage, targets) for stage in STAGES)
    is_stale = has_stale_stage or bool(EVALUATION.stale(build, targets))
    if is_stale:
        log.info("Training with the method '%s'", build.config.method)
    runner.train(targets, is_stale)
    issued = runner.release()
    if build.until is None and record_path(build.project.data).exists():  # a run by hand makes up for a night
        now = pd.Timestamp.now("UTC").floor("s")
        record_night(build.project.data, now, has_ended=True)
        report_failure_or_recovery(build.project.root, build.config, RETRAINING, now, None)
    return issued


def run_nightly(runner: Runner) -> None:
    """Run the main job unattended. A failure is sent as a notice, and raised.

    A night that is interrupted stays on record as not ended, so that it is run once more.
    """
    build = runner.build
    data = build.project.data
    began = build.until or pd.Timestamp.now("UTC").floor("s")
    with watched(build.project.root, build.config, RETRAINING, build.clock, is_vital=True):
        record_night(data, began, has_ended=False)
        try:
            run_main_job(runner)
        except Exception:
            record_night(data, began, has_ended=True)
            raise
        record_night(data, began, has_ended=True)


def run_backtest(runner: Runner, plan: BacktestPlan, first: str | None, last: str | None) -> Scorecard:
    """Score each month from `first` to `last`, such as "2024-03". With None, the history decides that end."""
    build = runner.build
    _prepare(runner)
    plan, months = schedule_plan(build.config, stored_history(build).history, plan, first, last)
    runner.backtests(plan, months)
    return read_backtest(build, plan, months)


def _fetch(build: Build) -> dict[str, list[Outcome]]:
    """Download what the project's sources lack. A source that fails stops nothing."""
    downloads = Downloads.until(build.project.root, build.config, build.until)
    # Power comes first, because outages and weather are fetched back to its first measurement.
    outcomes = {"power": downloads.power(), "outages": downloads.outages(), "nwp": downloads.weather()}
    for outcome in chain.from_iterable(outcomes.values()):
        if outcome.is_failure:
            log.warning("%s The work goes on with what is stored.", outcome)
    return outcomes


def _prepare(runner: Runner) -> None:
    """Bring the tables up to date, unless the files could not be trained on."""
    stale = stale_months(runner.build)
    if stale:
        check_input(runner.build)
        log.info("Ingesting, validating, cleaning and labelling %s", " to ".join(sorted({stale[0], stale[-1]})))
    else:
        log.info("No new data")
    review_run_coverage(runner.build)
    runner.prepare(stale)


@dataclass(frozen=True)
class PlainRunner:
    """A `Runner` that calls the pipeline directly, without Dagster. The Python API uses it."""

    build: Build

    def record_fetches(self, outcomes: Mapping[str, list[Outcome]]) -> None:
        pass

    def prepare(self, stale_months: list[str]) -> None:
        if stale_months:
            require_valid_tables(self.build, stale_months)
            for asset in MONTHLY:
                asset.refresh(self.build, stale_months)
            review(self.build)

    def train(self, targets: list[str], is_stale: bool) -> None:
        if is_stale:
            for stage in STAGES:
                refresh_stage(self.build, stage, targets)
            EVALUATION.refresh(self.build, targets)

    def release(self) -> Issued:
        project = self.build.project
        choose_champion(self.build)
        issued = issue(project, self.build.until)
        send_alerts(project, issued)
        write_report(project, issued)
        return issued

    def backtests(self, plan: BacktestPlan, months: list[str]) -> None:
        backtest_asset(plan).refresh(self.build, months)
