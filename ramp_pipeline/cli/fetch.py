"""`ramp fetch`: download missing data, or check that each source answers."""

from typing import Annotated

import typer

from ramp_pipeline.arguments import parse_time
from ramp_pipeline.cli.options import ProjectOption, open_project
from ramp_pipeline.errors import FetchError


def fetch(
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Act as if the clock stood at this time.")] = None,
    check: Annotated[bool, typer.Option("--check", help="Only try each source with one small request.")] = False,
    project: ProjectOption = None,
) -> None:
    """Download the power, outages and weather that are missing."""
    opened = open_project(project)
    clock = parse_time(until, "--until")

    from ramp_pipeline.pipeline.ingestion.downloads import Downloads

    downloads = Downloads.until(opened.root, opened.config, clock)
    # `Downloads.all` is not used, because it would also log each failure that is printed below.
    outcomes = downloads.check() if check else downloads.power() + downloads.outages() + downloads.weather()
    for outcome in outcomes:
        print(outcome)
    if not outcomes:
        print("No source in ramp.toml has a provider, a url or sql, so nothing is fetched.")
    failed = [outcome.source for outcome in outcomes if outcome.is_failure]
    if failed:
        raise FetchError(
            f"Not all could be fetched: {', '.join(failed)}. What came is kept, so mend that and try again."
        )
