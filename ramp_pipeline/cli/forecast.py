"""`ramp forecast`: issue a live forecast, or replay past issue times."""

from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer

from ramp_pipeline.arguments import parse_issue_times, project_folder
from ramp_pipeline.cli.options import OutOption, ProjectOption, TargetOption, open_project
from ramp_pipeline.errors import ConfigError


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
    from ramp_pipeline.chain.model_names import modelled_as
    from ramp_pipeline.cli.printed_alerts import print_alerts
    from ramp_pipeline.pipeline.live.issuer import open_issuer
    from ramp_pipeline.pipeline.live.live_step import issue_live, open_live
    from ramp_pipeline.storage.exports import export

    if issue and (first or last or every):
        raise ConfigError("--issue takes one time. Use --at TIME, or leave --issue out to replay the range.")
    is_live = issue or not (at or first or last or every)
    opened = open_live(project_folder(project)) if is_live else open_project(project)
    config = opened.config
    n_targets = len(target or config.targets)
    times = parse_issue_times(config, n_targets, at, first, last, every, "--at --from --to --every")
    files = [path for path in (out, episodes, scenarios) if path]
    _check_output_files(files)
    for name in target or ():
        modelled_as(config, name)  # refuses a misspelt target before anything is issued

    issued = None
    if is_live:
        issue_time = None if times is None else times[0]
        issued = issue_live(opened, issue_time, verify_every=timedelta(0))
    issuer = issued.issuer if issued else open_issuer(opened, times)
    if scenarios:  # The scenarios may be refused, so they are written before any other file.
        export(issuer.scenarios(target), scenarios)
        if not (out or episodes):
            return
    # An issued forecast covers every target, so it is reused unless --target narrows the output.
    table = issued.forecast if issued and not target else issuer.forecast(target)
    if out:
        export(table, out)
    if episodes or not files:
        episode_table = issued.episodes if issued and not target else issuer.episodes(table)
        if episodes:
            export(episode_table, episodes)
        else:
            print_alerts(config, table, episode_table)


def _check_output_files(files: list[Path]) -> None:
    """Check that each file is a valid destination, and that no two are the same, before any work is done."""
    from ramp_pipeline.storage.exports import check_destination

    for path in files:
        check_destination(path)
    if len({path.resolve() for path in files}) < len(files):
        raise ConfigError("--out, --episodes and --scenarios write different tables. Give each its own file.")
