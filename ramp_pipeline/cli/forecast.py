"""`ramp forecast`."""

from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ramp_pipeline.cli.options import OutOption, ProjectOption, TargetOption, open_project, parse_time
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
    project: ProjectOption = None,
) -> None:
    """Take in new files and forecast with the champion. Prints the alerts, unless a file is asked for."""
    from ramp_pipeline.cli.alerts import print_alerts
    from ramp_pipeline.storage.exports import check_destination, export
    from ramp_pipeline.workflow.issuing import open_issuer

    opened = open_project(project)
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

    issuer = open_issuer(opened, times)
    if scenarios:  # first, because it may be refused
        export(issuer.scenarios(target), scenarios)
        if not (out or episodes):
            return
    table = issuer.forecast(target)
    if out:
        export(table, out)
    if episodes:
        export(issuer.episodes(table), episodes)
    if not files:
        print_alerts(config, table, issuer.episodes(table))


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
