"""The main job and backtests, each as a series of Dagster runs in this process."""

import logging
from collections.abc import Mapping

import dagster as dg
import pandas as pd
from dagster._core.errors import DagsterAssetCheckFailedError

from ramp_pipeline.chain.fitting import STAGES
from ramp_pipeline.defs.graph import asset_graph
from ramp_pipeline.defs.live_assets import Live
from ramp_pipeline.defs.partitions import TARGETS, cover_months, range_tags, set_partitions
from ramp_pipeline.defs.resources import BACKTEST_TAG, UNTIL_TAG
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.preflight import check_input, stale_months
from ramp_pipeline.pipeline.ingestion.validation import require_sound
from ramp_pipeline.pipeline.training.backtests import BacktestPlan, read_backtest, schedule_plan
from ramp_pipeline.pipeline.training.holdout import EVALUATION
from ramp_pipeline.pipeline.training.stages import stale_targets
from ramp_pipeline.verification.scorecard import Scorecard

log = logging.getLogger(__name__)
# Dagster keeps the events. The terminal gets this package's own progress lines.
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def _launch(
    job: str, build: Build, instance: dg.DagsterInstance, tags: Mapping[str, str] | None = None
) -> dg.ExecuteInProcessResult:
    tags = {**(tags or {}), **({UNTIL_TAG: build.until.isoformat()} if build.until else {})}
    resources = {"build": build, "live": Live(build.project.root, build.until)}
    return asset_graph().resolve_job_def(job).execute_in_process(_QUIET, instance, resources=resources, tags=tags)


def run_prepare(build: Build, instance: dg.DagsterInstance) -> None:
    """Bring the monthly tables up to date, in one run over the months that need it."""
    if stale := stale_months(build):
        check_input(build)
    cover_months(instance, [*build.span, *stale])
    set_partitions(instance, TARGETS, build.project.config.targets)
    if stale:
        log.info("Ingesting, validating, cleaning and labelling %s", " to ".join(sorted({stale[0], stale[-1]})))
        try:
            _launch("prepare", build, instance, range_tags(stale[0], stale[-1]))
        except DagsterAssetCheckFailedError:
            require_sound(build, "power", stale)
            require_sound(build, "weather", stale)
            raise
    else:
        log.info("No new data")


def run_main(build: Build, instance: dg.DagsterInstance) -> pd.Timestamp:
    """Do whatever is out of date, from ingesting to forecasting. Returns the forecast's issue time."""
    run_prepare(build, instance)
    targets = build.project.config.targets
    if any(stale_targets(build, stage, targets) for stage in STAGES) or EVALUATION.stale(build, targets):
        log.info("Training with the method '%s'", build.project.config.method)
        _launch("train", build, instance, range_tags(targets[0], targets[-1]))
    result = _launch("release", build, instance)
    return pd.Timestamp(str(result.asset_materializations_for_node("forecast")[0].metadata["issue_time"].value))


def run_backtest(
    build: Build, instance: dg.DagsterInstance, plan: BacktestPlan, first: str | None, last: str | None
) -> Scorecard:
    """The scores of each month from `first` to `last`."""
    run_prepare(build, instance)
    plan, months = schedule_plan(build, plan, first, last)
    _launch("backtests", build, instance, range_tags(months[0], months[-1]) | {BACKTEST_TAG: plan.model_dump_json()})
    return read_backtest(build, plan, months)
