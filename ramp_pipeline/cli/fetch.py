"""`ramp fetch`."""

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
    opened, clock = open_project(project), parse_time(until, "--until")

    from ramp_pipeline.pipeline.ingestion.downloads import Downloads

    downloads = Downloads.until(opened.root, opened.config, clock)
    outcomes = downloads.check() if check else downloads.power() + downloads.outages() + downloads.weather()
    print(
        "\n".join(map(str, outcomes)) or "No source in ramp.toml has a provider, a url or sql, so nothing is fetched."
    )
    if failed := [outcome.source for outcome in outcomes if outcome.is_failure]:
        raise FetchError(
            f"Not all could be fetched: {', '.join(failed)}. What came is kept, so mend that and try again."
        )
