"""`ramp outages`: list outages and limits, and mark or end them by hand."""

import getpass
import logging
from typing import TYPE_CHECKING, Annotated

import typer

from ramp_pipeline.arguments import parse_time
from ramp_pipeline.cli.options import ProjectOption, open_project

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)
outages = typer.Typer(rich_markup_mode=None)
ByOption = Annotated[str | None, typer.Option(metavar="NAME", help="Who says so. [default: your login]")]


def _now() -> "pd.Timestamp":
    import pandas as pd

    return pd.Timestamp.now("UTC").floor("s")


@outages.callback(invoke_without_command=True)
def list_outages(
    context: typer.Context,
    at: Annotated[str | None, typer.Option(metavar="T", help="List what was known then. [default: now]")] = None,
    project: ProjectOption = None,
) -> None:
    """List the outages and limits that are in force or ahead; mark a farm out, limited or back."""
    context.obj = project
    if context.invoked_subcommand:
        return
    from ramp_pipeline.cli.printed_outages import print_outages

    print_outages(open_project(project), parse_time(at, "--at"), _now())


@outages.command()
def add(
    context: typer.Context,
    farm: str,
    start: Annotated[str | None, typer.Option("--from", metavar="T", help="[default: now]")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="T", help="[default: until further notice]")] = None,
    available_mw: Annotated[float | None, typer.Option(metavar="N", help="The capacity that is left.")] = None,
    limit_mw: Annotated[float | None, typer.Option(metavar="N", help="The most that it may deliver.")] = None,
    by: ByOption = None,
    project: ProjectOption = None,
) -> None:
    """Mark a farm out or limited, and print the event's name. With neither amount, the whole farm is out."""
    from ramp_pipeline.pipeline.live.marked_outages import mark_outage, read_marks
    from ramp_pipeline.report.outage_text import effect, period

    opened = open_project(project or context.obj)
    event = mark_outage(
        opened.root,
        opened.config,
        farm,
        by or getpass.getuser(),
        _now(),
        start=parse_time(start, "--from"),
        end=parse_time(end, "--to"),
        available_mw=available_mw,
        limit_mw=limit_mw,
    )
    print(event)
    only_this_farm = opened.config.with_farms(opened.config.farms_in(farm))
    marks = read_marks(opened.root, only_this_farm)
    mark = marks[marks["event"] == event].iloc[0]
    log.info("%s: %s, %s. It counts from the next step", farm, effect(mark), period(mark, opened.config.timezone))


@outages.command()
def end(context: typer.Context, event: str, by: ByOption = None, project: ProjectOption = None) -> None:
    """End a marked event now, or withdraw one that has not begun."""
    from ramp_pipeline.pipeline.live.marked_outages import end_outage

    opened = open_project(project or context.obj)
    has_begun = end_outage(opened.root, opened.config, event, by or getpass.getuser(), _now())
    print(f"{event} {'has ended' if has_begun else 'is withdrawn'}. That counts from the next step.")
