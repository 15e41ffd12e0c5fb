"""`ramp run`: bring the whole pipeline up to date, and print the alerts and the scores."""

from typing import Annotated

import typer

from ramp_pipeline.arguments import parse_time
from ramp_pipeline.cli.options import ProjectOption, open_project


def run(
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Act as if the clock stood at this time.")] = None,
    project: ProjectOption = None,
) -> None:
    """Fetch, clean, validate, train, evaluate, register, forecast and report. Only what changed is done again."""
    opened = open_project(project)
    clock = parse_time(until, "--until")

    from ramp_pipeline.cli.printed_alerts import print_alerts
    from ramp_pipeline.cli.printed_scores import print_caveats, print_summary
    from ramp_pipeline.config import TOTAL
    from ramp_pipeline.defs.instance import open_instance
    from ramp_pipeline.defs.launching import DagsterRunner
    from ramp_pipeline.pipeline.ingestion.build import open_build
    from ramp_pipeline.pipeline.main_job import run_main_job
    from ramp_pipeline.pipeline.reporting import report_path
    from ramp_pipeline.pipeline.training.holdout import evaluation_tallies

    with open_build(opened, clock) as build, open_instance(opened.data, opened.config.services) as instance:
        issued = run_main_job(DagsterRunner(build, instance))
        print_alerts(opened.config, issued.forecast, issued.episodes)
        print_summary("Scores for the total on the held-out end of the history", evaluation_tallies(build, [TOTAL]))
        print_caveats(opened.config)
    print(f"\nReport: {report_path(opened.data)}")
