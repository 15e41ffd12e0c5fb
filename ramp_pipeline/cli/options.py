"""Options that several commands share."""

import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ramp_pipeline.arguments import project_folder
from ramp_pipeline.errors import InputError

if TYPE_CHECKING:
    from ramp_pipeline.storage.project import Project

ProjectOption = Annotated[
    Path | None, typer.Option("--project", metavar="DIR", help="The project's folder. [default: the current one]")
]
TargetOption = Annotated[
    list[str] | None, typer.Option("--target", metavar="NAME", help="A farm, or total. May be repeated.")
]
OutOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a .parquet, .csv or .json file.")]
LeadOption = Annotated[
    list[float] | None, typer.Option(metavar="HOURS", help="Summarise only this lead. May be repeated.")
]


def open_project(folder: Path | None) -> "Project":
    from ramp_pipeline.storage.project import Project

    return Project.open(project_folder(folder))


def parse_where(pairs: list[str] | None) -> dict[str, str]:
    if any("=" not in each for each in pairs or ()):
        raise InputError("--where takes NAME=VALUE, such as --where unit=WF1.")
    return dict(each.split("=", 1) for each in pairs or ())


def name_options(message: str, command: Callable[..., None]) -> str:
    """Readers name the keys of ramp.toml. Where the command has a setting as an option, name that."""
    keys = "|".join(inspect.signature(command).parameters.keys() - {"files", "lead"})
    message = re.sub(rf'`({keys})`|\b({keys}) =(?= ")', lambda key: f"--{key[1] or key[2]}".replace("_", "-"), message)
    return message.replace("`files`", "the path").replace(" in ramp.toml", "")
