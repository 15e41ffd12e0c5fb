"""The main job in plain Python, for where there is no Dagster."""

from ramp_pipeline.chain.fitting import STAGES
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.clean_tables import MONTHLY
from ramp_pipeline.pipeline.ingestion.data_warnings import review
from ramp_pipeline.pipeline.ingestion.preflight import check_input, stale_months
from ramp_pipeline.pipeline.live.live_step import Issued, issue, send_alerts
from ramp_pipeline.pipeline.registry.promotion import choose_champion
from ramp_pipeline.pipeline.reporting import write_report
from ramp_pipeline.pipeline.training.holdout import EVALUATION
from ramp_pipeline.pipeline.training.stages import refresh_stage


def prepare(build: Build) -> None:
    """Bring the monthly tables up to date."""
    if stale := stale_months(build):
        check_input(build)
        for asset in MONTHLY:
            asset.refresh(build, stale)
        review(build)


def run_all(build: Build) -> Issued:
    """Do whatever is out of date, from ingesting to the report."""
    project, targets = build.project, build.project.config.targets
    prepare(build)
    for stage in STAGES:
        refresh_stage(build, stage, targets)
    EVALUATION.refresh(build, targets)
    choose_champion(build)
    issued = issue(project, build.until)
    send_alerts(project, issued)
    write_report(project, issued)
    return issued
