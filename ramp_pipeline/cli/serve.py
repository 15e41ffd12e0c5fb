"""`ramp serve`: serve the control room's page and API, without forecasting."""

from typing import Annotated

import typer

from ramp_pipeline.cli.options import PortOption, ProjectOption, open_or_last_good


def serve(
    port: PortOption = None,
    address: Annotated[str | None, typer.Option(help="Any but loopback needs RAMP_TOKEN. [default: 127.0.0.1]")] = None,
    project: ProjectOption = None,
) -> None:
    """Serve the control room's page and its API. It shows the forecasts that are issued, and issues none."""
    opened = open_or_last_good(project)

    from ramp_pipeline.console.routes import run_console

    run_console(opened, address or opened.config.console.address, port or opened.config.console.port)
