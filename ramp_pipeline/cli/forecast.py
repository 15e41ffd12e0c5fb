"""`ramp forecast`."""

from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ramp_pipeline.cli.options import OutOption, ProjectOption, TargetOption, open_project, parse_time, project_folder
from ramp_pipeline.errors import ConfigError

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 30_000_000


def forecast(
    at: Annotated[str | None, typer.Option(metavar="TIME", help="The issue time. [default: now]")] = None,
    first: Annotated[str | None, typer.Option("--from", metavar="TIME", help="A range's first issue time.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="TIME", help="A range's last issue time.")] = None,
    every: Annotated[str | None, typer.Option(metavar="SPAN", help="Between issue times. [default: the step]")] = None,
    target: TargetOption = None,
    out: OutOption = None,
    episodes: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the alert episodes, likewise.")] = None,
    scenarios: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the power scenarios, likewise.")] = None,
    issue: Annotated[bool, typer.Option("--issue", help="Archive and deliver the forecast of --at too.")] = False,
    project: ProjectOption = None,
) -> None:
    """Take in new files and forecast with the champion. Prints the alerts, unless a file is asked for.

    With no time given, the forecast is issued: it is archived, and its alerts are delivered.
    """
    from ramp_pipeline.cli.alerts import print_alerts
    from ramp_pipeline.methods.chain import modelled_as
    from ramp_pipeline.storage.exports import check_destination, export
    from ramp_pipeline.workflow.issuing import open_issuer
    from ramp_pipeline.workflow.live import issue_live, open_live

    if issue and (first or last or every):
        raise ConfigError("--issue takes one time. Use --at TIME, or leave --issue out to replay the range.")
    is_live = issue or not (at or first or last or every)
    opened = open_live(project_folder(project)) if is_live else open_project(project)
    config = opened.config
    times = _issue_times(config.step, at, first, last, every)
    if times is not None and (rows := len(times) * config.n_leads * len(target or config.targets)) > MAX_ROWS:
        raise ConfigError(
            f"That range makes {rows:,} rows, and the limit is {MAX_ROWS:,}. Shorten it, or use --every or --target."
        )
    files = [path for path in (out, episodes, scenarios) if path]
    for path in files:
        check_destination(path)
    if len({path.resolve() for path in files}) < len(files):
        raise ConfigError("--out, --episodes and --scenarios write different tables. Give each its own file.")
    for name in target or ():
        modelled_as(config, name)  # refuses a misspelt target before anything is issued

    issued = issue_live(opened, None if times is None else times[0], verify_every=timedelta(0)) if is_live else None
    issuer = issued.issuer if issued else open_issuer(opened, times)
    if scenarios:  # first, because it may be refused
        export(issuer.scenarios(target), scenarios)
        if not (out or episodes):
            return
    table = issued.forecast if issued and not target else issuer.forecast(target)
    if out:
        export(table, out)
    if episodes or not files:
        found = issued.episodes if issued and not target else issuer.episodes(table)
        if episodes:
            export(found, episodes)
        else:
            print_alerts(config, table, found)


def _issue_times(
    step: timedelta, at: str | None, first: str | None, last: str | None, every: str | None
) -> "pd.DatetimeIndex | None":
    """A time between steps is taken as the step before it."""
    import pandas as pd

    from ramp_pipeline.config import format_duration, parse_duration

    if not (first or last or every):
        return pd.DatetimeIndex([parse_time(at, "--at").floor(step)]) if at else None
    if at or not (first and last):
        raise ConfigError("Give either --at TIME, or both --from TIME and --to TIME, with --every if you wish.")
    start, end = parse_time(first, "--from"), parse_time(last, "--to")
    if end < start:
        raise ConfigError(f"--to ({last}) is before --from ({first}). Swap them.")
    try:
        spacing = parse_duration(every or step)
    except ValueError as error:
        raise ConfigError(f"--every: {error}.") from None
    if not spacing or spacing % step:
        raise ConfigError(f"--every must be a whole number of the project's {format_duration(step)} steps.")
    return pd.date_range(start.floor(step), end, freq=spacing, unit="us")
