"""`ramp demo`: create a project with simulated data, and run it."""

from pathlib import Path
from typing import Annotated

import typer

from ramp_pipeline.cli.run import run


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to make it.")] = Path("ramp-demo"),
) -> None:
    """Make a project with a simulated fleet, and run it."""
    from ramp_pipeline.onboarding.demo_project import write_demo

    write_demo(folder)
    run(project=folder)
