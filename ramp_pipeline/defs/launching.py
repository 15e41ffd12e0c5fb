"""Run each part of the main job as a Dagster run in this process."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import dagster as dg

from ramp_pipeline.defs.dagster_internals import with_code_location
from ramp_pipeline.defs.graph import asset_graph
from ramp_pipeline.defs.live_assets import Live
from ramp_pipeline.defs.outside_events import report_fetch
from ramp_pipeline.defs.partitions import TARGETS, cover_months, range_tags, set_partitions
from ramp_pipeline.defs.resources import BACKTEST_TAG, LAUNCHED_BY_TAG, UNTIL_TAG
from ramp_pipeline.defs.versions import unsynced_partitions
from ramp_pipeline.fetching.outcome import Outcome
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.clean_tables import MONTHLY
from ramp_pipeline.pipeline.ingestion.table_checks import require_valid_tables
from ramp_pipeline.pipeline.live.live_step import Issued
from ramp_pipeline.pipeline.training.backtests import BacktestPlan
from ramp_pipeline.pipeline.training.holdout import EVALUATION
from ramp_pipeline.pipeline.training.stages import ASSETS as STAGE_ASSETS
from ramp_pipeline.pipeline.training.stages import training_key
from ramp_pipeline.storage.ledger import Entry

# Dagster keeps the events. The terminal gets this package's own progress lines.
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@dataclass(frozen=True)
class DagsterRunner:
    """A `main_job.Runner` whose work shows in Dagster's UI.

    It also runs the partitions that are up to date on disk, but that Dagster would show as missing or unsynced, as
    after a build from Python. Those are not built again: the run only brings Dagster's record up to date.
    """

    build: Build
    instance: dg.DagsterInstance
    parent_run: dg.DagsterRun | None = None
    """The nightly run that launches these runs, if any."""

    def record_fetches(self, outcomes: Mapping[str, list[Outcome]]) -> None:
        cover_months(self.instance, self.build.span)
        for kind, of_kind in outcomes.items():
            report_fetch(self.instance, self._assets[f"fetched_{kind}"], self.build, of_kind)

    def prepare(self, stale_months: list[str]) -> None:
        cover_months(self.instance, [*self.build.span, *stale_months])
        set_partitions(self.instance, TARGETS, self.build.config.targets)
        unsynced = [month for table in MONTHLY for month in self._unsynced(table.name, self.build.span)]
        months = sorted({*stale_months, *unsynced})
        if not months:
            return
        try:
            self._launch("prepare", range_tags(months[0], months[-1]))
        except dg.DagsterError:
            # If a blocking check failed, this raises the error that names the months and the causes.
            require_valid_tables(self.build, months)
            raise

    def train(self, targets: list[str], is_stale: bool) -> None:
        if is_stale or self._has_unsynced_models(targets):
            self._launch("train", range_tags(targets[0], targets[-1]))

    def release(self) -> Issued:
        return self._launch("release", {}).issued[-1]

    def backtests(self, plan: BacktestPlan, months: list[str]) -> None:
        self._launch("backtests", range_tags(months[0], months[-1]) | {BACKTEST_TAG: plan.model_dump_json()})

    @cached_property
    def _definitions(self) -> dg.Definitions:
        return asset_graph(self.build.config)

    @cached_property
    def _assets(self) -> dict[str, dg.AssetSpec]:
        return {spec.key.to_user_string(): spec for spec in self._definitions.resolve_all_asset_specs()}

    def _unsynced(self, asset: str, partitions: list[str]) -> list[str]:
        """Return those of these partitions that Dagster has not recorded as they are stored."""
        entries = self.build.project.ledger(asset).read()
        keys = {partition: entries.get(partition, Entry("")).key for partition in partitions}
        return unsynced_partitions(self.instance, self._assets[asset], keys)

    def _has_unsynced_models(self, targets: list[str]) -> bool:
        keys = dict.fromkeys(targets, training_key(self.build))
        if any(unsynced_partitions(self.instance, self._assets[asset], keys) for asset in STAGE_ASSETS.values()):
            return True
        return bool(self._unsynced(EVALUATION.name, targets))

    def _launch(self, job: str, tags: Mapping[str, str]) -> Live:
        """Execute a job in this process, with this build and its lock, and return the run's `live` resource."""
        tags = dict(tags)
        if self.build.until:
            tags[UNTIL_TAG] = self.build.until.isoformat()
        if self.parent_run:
            tags[LAUNCHED_BY_TAG] = self.parent_run.run_id
        live = Live(self.build.project.root, self.build.until)
        resources = {"build": self.build, "live": live}
        job_definition = self._definitions.resolve_job_def(job)
        with with_code_location(self.instance, self.parent_run):
            job_definition.execute_in_process(_QUIET, self.instance, resources=resources, tags=tags)
        return live
