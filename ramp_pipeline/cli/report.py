"""`ramp report`: write the HTML report for an issue time."""

from pathlib import Path
from typing import Annotated

import typer

from ramp_pipeline.arguments import parse_time
from ramp_pipeline.cli.options import ProjectOption, open_project


def report(
    at: Annotated[str | None, typer.Option(metavar="TIME", help="The issue time. [default: now]")] = None,
    target: Annotated[str, typer.Option(metavar="NAME", help="A farm, or total.")] = "total",
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="[default: in data/reports]")] = None,
    project: ProjectOption = None,
) -> None:
    """Write the HTML report, and print its path. It takes in new files and forecasts, but sends no alert."""
    opened = open_project(project)
    time = parse_time(at, "--at")

    from ramp_pipeline.pipeline.reporting import report_at

    print(report_at(opened, time, target, out).path)
