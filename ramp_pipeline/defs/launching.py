"""Each part of the main job as a Dagster run in this process."""

from collections.abc import Mapping
from dataclasses import dataclass

import dagster as dg
from dagster._core.errors import DagsterAssetCheckFailedError

from ramp_pipeline.defs.graph import asset_graph
from ramp_pipeline.defs.live_assets import Live
from ramp_pipeline.defs.partitions import TARGETS, cover_months, range_tags, set_partitions
from ramp_pipeline.defs.resources import BACKTEST_TAG, UNTIL_TAG
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.outage_tables import require_sound_outages
from ramp_pipeline.pipeline.ingestion.validation import require_sound
from ramp_pipeline.pipeline.live.live_step import Issued
from ramp_pipeline.pipeline.training.backtests import BacktestPlan

# Dagster keeps the events. The terminal gets this package's own progress lines.
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@dataclass(frozen=True)
class DagsterRunner:
    """A `main_job.Runner` whose work shows in Dagster's UI."""

    build: Build
    instance: dg.DagsterInstance

    def prepare(self, months: list[str]) -> None:
        cover_months(self.instance, [*self.build.span, *months])
        set_partitions(self.instance, TARGETS, self.build.config.targets)
        # The main job has just fetched. Unless Dagster knows that, its UI warns of missing inputs at every backfill.
        for key in map(dg.AssetKey, ("fetched_power", "fetched_outages", "fetched_nwp")):
            for month in sorted(set(self.build.span) - self.instance.get_materialized_partitions(key)):
                self.instance.report_runless_asset_event(dg.AssetMaterialization(key, partition=month))
        if not months:
            return
        try:
            self._launch("prepare", range_tags(months[0], months[-1]))
        except DagsterAssetCheckFailedError:  # raised again, with the message that names the months and the causes
            require_sound(self.build, "power", months)
            require_sound(self.build, "weather", months)
            require_sound_outages(self.build, months)
            raise

    def train(self, targets: list[str]) -> None:
        self._launch("train", range_tags(targets[0], targets[-1]))

    def release(self) -> Issued:
        return self._launch("release", {}).issued[-1]

    def backtests(self, plan: BacktestPlan, months: list[str]) -> None:
        self._launch("backtests", range_tags(months[0], months[-1]) | {BACKTEST_TAG: plan.model_dump_json()})

    def _launch(self, job: str, tags: Mapping[str, str]) -> Live:
        until = self.build.until
        live, tags = Live(self.build.project.root, until), {**tags, **({UNTIL_TAG: until.isoformat()} if until else {})}
        resources = {"build": self.build, "live": live}
        asset_graph().resolve_job_def(job).execute_in_process(_QUIET, self.instance, resources=resources, tags=tags)
        return live
