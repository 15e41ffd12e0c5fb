"""Options that several commands share."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ramp_pipeline.errors import ConfigError

if TYPE_CHECKING:
    import pandas as pd

    from ramp_pipeline.storage.project import Project

PROJECT_VARIABLE = "RAMP_PROJECT"
ProjectOption = Annotated[
    Path | None, typer.Option("--project", metavar="DIR", help="The project's folder. [default: the current one]")
]
TargetOption = Annotated[
    list[str] | None, typer.Option("--target", metavar="NAME", help="A farm, or total. May be repeated.")
]
OutOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a .parquet, .csv or .json file.")]


def project_folder(folder: Path | None) -> Path:
    return folder or Path(os.environ.get(PROJECT_VARIABLE, "."))


def open_project(folder: Path | None) -> "Project":
    from ramp_pipeline.storage.project import Project

    return Project.open(project_folder(folder))


def parse_time(text: str, option: str) -> "pd.Timestamp":
    """An ISO 8601 time, in UTC unless it has an offset."""
    import pandas as pd

    time = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
    if pd.isna(time) or not 1980 <= time.year < 2100:
        raise ConfigError(f"{option}: '{text}' is not a time from 1980 to 2099. Write it like 2020-01-31T12:00Z.")
    return time.as_unit("us")


def parse_month(text: str | None, option: str) -> str | None:
    if text is not None and not re.fullmatch(r"[0-9]{4}-(0[1-9]|1[0-2])", text):
        raise ConfigError(f"{option}: '{text}' is not a month. Write it like 2020-01.")
    return text
