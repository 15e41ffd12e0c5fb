"""The order of the main job and of a backtest. A `Runner` does each part: in plain Python, or as a Dagster run."""

import logging
from dataclasses import dataclass
from typing import Protocol

import pandas as pd

from ramp_pipeline.alerts.monitoring import tell_of, watched
from ramp_pipeline.chain.fitting import STAGES
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.clean_tables import MONTHLY
from ramp_pipeline.pipeline.ingestion.data_warnings import review
from ramp_pipeline.pipeline.ingestion.downloads import Downloads
from ramp_pipeline.pipeline.ingestion.preflight import check_input, stale_months
from ramp_pipeline.pipeline.ingestion.run_coverage import review_run_coverage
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
    def build(self) -> Build: ...

    def prepare(self, months: list[str]) -> None:
        """`months` are the stale ones, and may be none."""

    def train(self, targets: list[str]) -> None: ...

    def release(self) -> Issued: ...

    def backtests(self, plan: BacktestPlan, months: list[str]) -> None: ...


def run_main_job(runner: Runner) -> Issued:
    """Do whatever is out of date, from fetching to the report."""
    build, targets = runner.build, runner.build.config.targets
    build.project.save_settings()
    Downloads.until(build.project.root, build.config, build.until).all()
    _prepare(runner)
    if any(stale_targets(build, stage, targets) for stage in STAGES) or EVALUATION.stale(build, targets):
        log.info("Training with the method '%s'", build.config.method)
        runner.train(targets)
    issued = runner.release()
    if build.until is None and record_path(build.project.data).exists():  # a run by hand makes up for a night
        record_night(build.project.data, now := pd.Timestamp.now("UTC").floor("s"), has_ended=True)
        tell_of(build.project.root, build.config, RETRAINING, now, None)
    return issued


def run_nightly(runner: Runner) -> None:
    """Nobody is watching, so a failure is a notice. A night that is interrupted stays on record as not ended."""
    build, data = runner.build, runner.build.project.data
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
    """The scores of each month from `first` to `last`."""
    build = runner.build
    _prepare(runner)
    plan, months = schedule_plan(build.config, stored_history(build).history, plan, first, last)
    runner.backtests(plan, months)
    return read_backtest(build, plan, months)


def _prepare(runner: Runner) -> None:
    if stale := stale_months(runner.build):
        check_input(runner.build)
        log.info("Ingesting, validating, cleaning and labelling %s", " to ".join(sorted({stale[0], stale[-1]})))
    else:
        log.info("No new data")
    review_run_coverage(runner.build)
    runner.prepare(stale)


@dataclass(frozen=True)
class PlainRunner:
    """For where there is no Dagster."""

    build: Build

    def prepare(self, months: list[str]) -> None:
        if months:
            for asset in MONTHLY:
                asset.refresh(self.build, months)
            review(self.build)

    def train(self, targets: list[str]) -> None:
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
