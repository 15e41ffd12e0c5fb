"""`ramp run`."""

from typing import Annotated

import typer

from ramp_pipeline.arguments import parse_time
from ramp_pipeline.cli.options import ProjectOption, open_project


def run(
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Act as if the clock stood at this time.")] = None,
    project: ProjectOption = None,
) -> None:
    """Ingest, clean, validate, train, evaluate, register, forecast and report. Only what changed is done again."""
    opened, clock = open_project(project), parse_time(until, "--until")

    from ramp_pipeline.cli.printed_alerts import print_alerts
    from ramp_pipeline.cli.printed_scores import print_caveats, print_summary
    from ramp_pipeline.config import TOTAL
    from ramp_pipeline.defs.instance import open_instance
    from ramp_pipeline.defs.launching import run_main
    from ramp_pipeline.pipeline.ingestion.build import open_build
    from ramp_pipeline.pipeline.live.archive import EPISODES, FORECAST, read_issued
    from ramp_pipeline.pipeline.reporting import report_path
    from ramp_pipeline.pipeline.training.holdout import evaluation_tallies

    with open_build(opened, clock) as build, open_instance(opened) as instance:
        issue_time = run_main(build, instance)
        print_alerts(opened.config, *(read_issued(opened, table, issue_time) for table in (FORECAST, EPISODES)))
        print_summary("Scores for the total on the held-out end of the history", evaluation_tallies(build, [TOTAL]))
        print_caveats(opened.config)
    print(f"\nReport: {report_path(opened)}")
