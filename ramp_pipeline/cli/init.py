"""`ramp init`: draft a `ramp.toml` from the user's files. The drafting itself is in `onboarding`."""

import re
import sys
import tomllib
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from ramp_pipeline.arguments import project_folder
from ramp_pipeline.cli import options
from ramp_pipeline.cli.options import ProjectOption, Text, Texts, name_options, parse_pairs
from ramp_pipeline.errors import ConfigError, InputError

# A draft with an unanswered question has "?" as a value. Under the key `missing`, "?" is a real value.
_UNFINISHED = re.compile(rb'(?m)^(?!missing)\w+ = \[?"\?"')
_WEATHER_OPTIONS = ("variable", "available", "delay", "latitude", "longitude")
_PROVIDER_HELP = "gfs, gefs, aifs, aifs-ensemble, ecmwf-ensemble, hrrr, icon-eu or open-meteo. May be repeated."
Paths = list[Path] | None


def init(
    context: typer.Context,
    places: Annotated[Paths, typer.Argument(metavar="[FILE_OR_FOLDER]...", help="[default: the project]")] = None,
    power: Annotated[Paths, Option(help="One farm's power: a file, folder or quoted glob. May be repeated.")] = None,
    weather: Annotated[Paths, Option(help="One weather source, likewise.")] = None,
    outages: Annotated[Paths, Option(help="One stop log or list of outages, likewise.")] = None,
    name: Annotated[Text, Option(help="The project's name.")] = None,
    step: Annotated[Text, Option(help="5min to 1h.")] = None,
    column: Annotated[list[str] | None, Option(help="The power's column. Repeat it to sum.")] = None,
    each_column: Annotated[bool, Option("--each-column", help="Make a farm of each --column instead.")] = False,
    where: options.WhereOption = None,
    sum_over: options.SumOverOption = None,
    counter: options.CounterOption = None,
    export_is_negative: options.ExportIsNegativeOption = None,
    logged_on_change: options.LoggedOnChangeOption = None,
    unit: options.UnitOption = None,
    timezone: Annotated[Text, Option(help="The zone of the power's times.")] = None,
    stamp: Annotated[Text, Option(help="start or end.")] = None,
    capacity_mw: Annotated[list[float] | None, Option(help="Once for all farms, or once for each.")] = None,
    capacity_column: Annotated[Text, Option(help="A column with the capacity.")] = None,
    curtailment_column: Annotated[Text, Option(help="A column that marks curtailment.")] = None,
    time: options.TimeOption = None,
    interval: options.IntervalOption = None,
    revision_column: options.RevisionOption = None,
    missing: options.MissingOption = None,
    date_order: options.DateOrderOption = None,
    decimal: options.DecimalOption = None,
    encoding: options.EncodingOption = None,
    sheet: options.SheetOption = None,
    available: Annotated[Text, Option(help="When weather with no issue time was on hand, such as 6h.")] = None,
    variable: Annotated[list[str] | None, Option(help="A column to use as weather. May be repeated.")] = None,
    delay: Annotated[Text, Option(help="From a weather run's issue to its arrival.")] = None,
    provider: Annotated[Texts, Option(help=_PROVIDER_HELP)] = None,
    latitude: Annotated[
        list[float] | None, Option(help="Once, or for each farm. With no weather, that is fetched.")
    ] = None,
    longitude: Annotated[list[float] | None, Option(help="Degrees east, given as --latitude is.")] = None,
    weather_key: Annotated[
        Texts, Option(metavar="KEY=VALUE", help="Any other key of the weather, as timezone=UTC.")
    ] = None,
    part_mw: Annotated[float | None, Option(help="The capacity of one turbine, for a stop log.")] = None,
    outage_key: Annotated[
        Texts, Option(metavar="KEY=VALUE", help="Any other key of the stop log, as start=From.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace ramp.toml, keeping it as ramp.toml.bak.")] = False,
    project: ProjectOption = None,
) -> None:
    """Look at your files and write a commented ramp.toml. Asks only for what they cannot tell."""
    from ramp_pipeline.config import Config, parse_section
    from ramp_pipeline.onboarding.discovery import Feeds, discover, relative
    from ramp_pipeline.onboarding.outage_draft import OutageDraftError
    from ramp_pipeline.onboarding.power_draft import source_from_options
    from ramp_pipeline.onboarding.project_draft import draft_settings
    from ramp_pipeline.onboarding.questions import UNANSWERED, Questions
    from ramp_pipeline.onboarding.weather_draft import WeatherDraftError
    from ramp_pipeline.storage.files import atomic
    from ramp_pipeline.storage.project import CONFIG_FILE

    root = project_folder(project).resolve()
    file = root / CONFIG_FILE
    if file.exists() and not force and not _UNFINISHED.search(file.read_bytes()):
        raise ConfigError(f"{file} exists. Edit it, or pass --force to start again.")
    # Most options are not used by name here: they reach the drafting code through `context.params`.
    flags = context.params | {
        "where": parse_pairs(where),
        "weather_key": _parse_source_keys(weather_key, "--weather-key"),
        "outage_key": _parse_source_keys(outage_key, "--outage-key"),
    }
    questions = Questions(flags, _prompt if sys.stdin.isatty() else None)
    if not places:
        places = [] if power else [root]

    def in_project(paths: Paths) -> list[str]:
        return [relative(path, root) for path in paths or ()]

    try:
        named = Feeds(in_project(power), in_project(weather), in_project(outages))
        feeds = discover(root, places, named, source_from_options("*", flags))
        draft = draft_settings(root, feeds.power, feeds.weather, questions, feeds.outages)
    except OutageDraftError as error:
        raise InputError(name_options(str(error), ["part_mw"], "--outage-key {}=…")) from None
    except WeatherDraftError as error:
        raise InputError(name_options(str(error), _WEATHER_OPTIONS, "--weather-key {}=…")) from None
    except InputError as error:
        raise InputError(name_options(str(error), flags)) from None
    print(name_options("\n".join(draft.findings), flags))
    if not questions.unanswered:
        parse_section(Config, tomllib.loads(draft.text), file="ramp init")
    if file.exists():
        file.replace(root / f"{CONFIG_FILE}.bak")
    with atomic(file) as scratch:
        scratch.write_text(draft.text, encoding="utf-8")
    if questions.unanswered:
        asked = "".join(f"\n  {option}  {question}" for option, question in questions.unanswered.items())
        raise ConfigError(
            f'The files cannot tell everything. Fill in each "{UNANSWERED}" in {file}, or run this again with:{asked}'
        )
    print(f"Wrote {file}. Check it, then try `ramp run`.")


def _parse_source_keys(pairs: Texts, option: str) -> dict[str, object]:
    """Parse the KEY=VALUE pairs of `option`. The value of `where` is itself a pair, as in `where=kind=wind`."""
    keys: dict[str, object] = dict(parse_pairs(pairs, option))
    where = keys.get("where")
    if where:
        conditions = where if isinstance(where, list) else [str(where)]
        keys["where"] = parse_pairs(conditions, f"{option} where=")
    return keys


def _prompt(question: str) -> str:
    return typer.prompt(question, default="", show_default=False, prompt_suffix=" ", err=True)
