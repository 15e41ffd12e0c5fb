"""Options that several commands share."""

import logging
import re
from collections.abc import Collection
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
PortOption = Annotated[int | None, typer.Option(metavar="PORT", min=1, max=65535, help="[default: from ramp.toml]")]
TargetOption = Annotated[
    list[str] | None, typer.Option("--target", metavar="NAME", help="A farm, or total. May be repeated.")
]
OutOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a .parquet, .csv or .json file.")]
LeadOption = Annotated[
    list[float] | None, typer.Option(metavar="HOURS", help="Summarise only this lead. May be repeated.")
]
Text = str | None
Texts = list[str] | None
# The keys for reading any file.
WhereOption = Annotated[
    Texts, typer.Option(metavar="NAME=VALUE", help="Keep only these rows. Repeat it for more values.")
]
RevisionOption = Annotated[Text, typer.Option(help="A column that marks corrections, and no other series.")]
IntervalOption = Annotated[Text, typer.Option(help="The time that one row covers, such as 10min.")]
DateOrderOption = Annotated[Text, typer.Option(help="dmy, mdy or ymd.")]
DecimalOption = Annotated[Text, typer.Option(help="The decimal mark: . or ,")]
EncodingOption = Annotated[Text, typer.Option(help="Such as cp1250.")]
SheetOption = Annotated[Text, typer.Option(help="A workbook's sheet, or * for all.")]
MissingOption = Annotated[Texts, typer.Option(help="One more mark of a missing value.")]
TimeOption = Annotated[Texts, typer.Option(help="A time column; may be repeated. Found unless named.")]
UnitOption = Annotated[
    Text, typer.Option(help="W, kW, MW, GW, Wh, kWh, MWh, GWh, fraction or percent. [default: the file's, or MW]")
]
SumOverOption = Annotated[
    Text, typer.Option(metavar="NAME", help="Sum turbines, told apart by: files, columns, or a label column.")
]
CounterOption = Annotated[bool | None, typer.Option(help="The column is a running total of energy.")]
ExportIsNegativeOption = Annotated[bool | None, typer.Option(help="The meter counts output as negative.")]
LoggedOnChangeOption = Annotated[bool | None, typer.Option(help="Each value holds until the next stamp.")]
IssueTimeOption = Annotated[Text, typer.Option(help="The column of issue times. Found unless named.")]
LeadColumnOption = Annotated[Text, typer.Option(help="A column of leads, in place of valid times.")]
LeadUnitOption = Annotated[Text, typer.Option(help="s, min, h or d. [default: h]")]
_OTHER_NAMES = {"variables": "variable", "lead": "lead_column", "valid_time": "time"}


def open_project(folder: Path | None) -> "Project":
    from ramp_pipeline.storage.project import Project

    return Project.open(project_folder(folder))


def open_or_last_good(folder: Path | None) -> "Project":
    """For what a control room needs even while ramp.toml is broken."""
    from ramp_pipeline.storage.project import Project

    project = Project.open_or_last_good(project_folder(folder))
    if project.settings_fault:
        logging.getLogger(__name__).warning("%s", project.settings_fault)
    return project


def parse_pairs(pairs: Texts, option: str = "--where") -> dict[str, str | list[str]]:
    """A name that is repeated has a list of values."""
    found: dict[str, list[str]] = {}
    for name, equals, value in (each.partition("=") for each in pairs or ()):
        if not equals:
            raise InputError(f"{option} takes NAME=VALUE, and '{name}' has no =.")
        found.setdefault(name, []).append(value)
    return {name: values if values[1:] else values[0] for name, values in found.items()}


def given_keys(**keys: object) -> dict[str, object]:
    return {key: value for key, value in keys.items() if value not in (None, [], {}, ())}


def name_options(message: str, options: Collection[str], otherwise: str = "`{}`") -> str:
    """Readers mark a key of ramp.toml as `key`, `key = true` or key = "value".

    Write each as its option, or else as `otherwise`.
    """

    def option(found: re.Match[str]) -> str:
        key = found[1] or found[2]
        if name := next((name for name in (key, _OTHER_NAMES.get(key)) if name in options), None):
            return f"--{name.replace('_', '-')}"
        return otherwise.format(key)

    def switch(found: re.Match[str]) -> str:
        key, value = found.groups()
        if key not in options:
            return otherwise.format(f"{key} = {value}")
        return ("--" if value == "true" else "--no-") + key.replace("_", "-")

    message = message.replace("`files`", "the path").replace(" in ramp.toml", "")
    message = re.sub(r"`([a-z_]+) = (true|false)`", switch, message)
    return re.sub(r'`([a-z_]+)`|\b([a-z_]+) =(?= ")', option, message)
