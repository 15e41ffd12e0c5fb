"""The options and helpers that several commands share."""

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
# The keys of ramp.toml whose option has another name in some commands.
_OPTION_BY_KEY = {"variables": "variable", "lead": "lead_column", "valid_time": "time"}


def open_project(folder: Path | None) -> "Project":
    """Open the project in `folder`, or else in `RAMP_PROJECT`, or else in the current folder."""
    from ramp_pipeline.storage.project import Project

    return Project.open(project_folder(folder))


def open_or_last_good(folder: Path | None) -> "Project":
    """Open a project. If its ramp.toml is broken, log a warning and use the last settings that were valid.

    This is for the commands that a control room needs to keep working.
    """
    from ramp_pipeline.storage.project import Project

    project = Project.open_or_last_good(project_folder(folder))
    if project.settings_fault:
        logging.getLogger(__name__).warning("%s", project.settings_fault)
    return project


def parse_pairs(pairs: Texts, option: str = "--where") -> dict[str, str | list[str]]:
    """Parse the NAME=VALUE arguments of `option` into a dictionary. A repeated name gets a list of its values."""
    values_by_name: dict[str, list[str]] = {}
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"{option} takes NAME=VALUE, and '{name}' has no =.")
        values_by_name.setdefault(name, []).append(value)
    return {name: values if len(values) > 1 else values[0] for name, values in values_by_name.items()}


def given_keys(**keys: object) -> dict[str, object]:
    """Return the keyword arguments that the user gave, leaving out None and empty collections."""
    return {key: value for key, value in keys.items() if value not in (None, [], {}, ())}


def name_options(message: str, options: Collection[str], otherwise: str = "`{}`") -> str:
    """Rewrite a message that names keys of ramp.toml so that it names command-line options instead.

    The readers' messages mark a key as `key`, `key = true` or key = "value". A key that is in `options` becomes
    `--key`, or `--no-key` if it is set to false. Any other key is written with the format string `otherwise`.
    """

    def as_option(match: re.Match[str]) -> str:
        key = match[1] or match[2]
        for name in (key, _OPTION_BY_KEY.get(key, key)):
            if name in options:
                return f"--{name.replace('_', '-')}"
        return otherwise.format(key)

    def as_switch(match: re.Match[str]) -> str:
        key, value = match.groups()
        if key not in options:
            return otherwise.format(f"{key} = {value}")
        return ("--" if value == "true" else "--no-") + key.replace("_", "-")

    message = message.replace("`files`", "the path").replace(" in ramp.toml", "")
    message = re.sub(r"`([a-z_]+) = (true|false)`", as_switch, message)
    return re.sub(r'`([a-z_]+)`|\b([a-z_]+) =(?= ")', as_option, message)
