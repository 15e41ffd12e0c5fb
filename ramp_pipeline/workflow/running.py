"""The main job in plain Python, for where there is no Dagster."""

from ramp_pipeline.methods.training import STAGES
from ramp_pipeline.workflow.build import Build
from ramp_pipeline.workflow.evaluation import EVALUATION
from ramp_pipeline.workflow.live import Issued, issue, send_alerts
from ramp_pipeline.workflow.planning import check_input, stale_months
from ramp_pipeline.workflow.preparation import MONTHLY
from ramp_pipeline.workflow.promotion import choose_champion
from ramp_pipeline.workflow.reporting import write_report
from ramp_pipeline.workflow.review import review
from ramp_pipeline.workflow.training import refresh_stage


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
