"""The settings of one weather source, from a look at its first file."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

from ramp_pipeline.config import PowerSource, WeatherSource, format_duration, parse_section
from ramp_pipeline.config.sources import as_tuple
from ramp_pipeline.errors import ConfigError, InputError
from ramp_pipeline.onboarding.power_draft import LAYOUT_KEYS, PowerDraft
from ramp_pipeline.onboarding.questions import OPEN, Questions, as_number
from ramp_pipeline.readers.file_patterns import find_files
from ramp_pipeline.readers.joining import RUN_KEYS, read_feed
from ramp_pipeline.readers.nwp.weather_survey import WeatherSurvey, survey_weather
from ramp_pipeline.readers.table import name_key
from ramp_pipeline.readers.weather import read_weather
from ramp_pipeline.wind_names import is_other_weather

_MIN_RUNS = 3


class WeatherDraftError(InputError):
    """The keys that it names are those of a weather source."""


@dataclass(frozen=True)
class WeatherDraft:
    keys: dict[str, Any]
    reach: timedelta | None
    """How far ahead some run always reaches, where the first file shows that."""
    findings: list[str]
    fetched: WeatherSource | None = None
    """The source, if it is to be fetched for a position that is known."""


def draft_weather(root: Path, pattern: str, farm: str, power: PowerDraft, questions: Questions) -> WeatherDraft:
    try:
        return _draft(root, pattern, farm, power, questions)
    except InputError as error:
        raise WeatherDraftError(str(error)) from None


def _source(keys: Mapping[str, Any]) -> WeatherSource:
    return parse_section(WeatherSource, {key: value for key, value in keys.items() if value != OPEN}, file="ramp init")


def _draft(root: Path, pattern: str, farm: str, power: PowerDraft, questions: Questions) -> WeatherDraft:
    path, given = find_files(root, pattern)[0], questions.flags.get("weather_key") or {}
    keys: dict[str, Any] = {"files": pattern}
    # A forecast that stands beside the measurements has their clock and layout.
    if is_shared := path in find_files(root, power.keys["files"]):
        keys |= {key: power.keys[key] for key in ("timezone", "stamp", *LAYOUT_KEYS) if key in power.keys}
        keys |= {"valid_time": power.keys["time"]} if "time" in power.keys else {}
    survey = survey_weather(path, _source(keys | given))
    if not survey.is_grid:
        names = {"issue_time": survey.issue_time, "valid_time": survey.valid_time, "lead": survey.lead}
        keys |= {key: name for key, name in names.items() if name}
    if not survey.issue_time and "available" not in given:
        question = f'{pattern} has no issue time. When is it available, such as "6h" ahead or "12:00 day before"?'
        keys["available"] = questions.ask("available", question)
    variables, findings = _choose_variables(pattern, survey, power if is_shared else None, questions)
    keys |= {"variables": variables} if variables else {}
    if (
        is_shared
        and "capacity_column" in power.keys
        and not set(map(name_key, variables)) & set(map(name_key, power.wind))
    ):
        keys["capacity_column"] = power.keys["capacity_column"]  # a forecast of power grows with the fleet
    if survey.n_points > 1:
        for key in ("latitude", "longitude"):
            question = f"{farm}: {pattern} has {survey.n_points} points. What is its {key}?"
            keys[key] = given.get(key) or as_number(questions.ask(key, question))
    keys |= {"delay": questions.flags.get("delay") or "0h"} | given
    found, reach = f"weather at {pattern}: {', '.join(variables or (*survey.wind, *survey.others)[:12])}", None
    if OPEN not in (*keys.values(), *variables, *as_tuple(power.keys["column"])):
        source = _source(keys)
        measured = [
            PowerSource(files=pattern, column=power.keys["column"], where=power.keys.get("where", {}))
        ] * is_shared
        runs, notes = read_feed([path], lambda each: read_weather(each, source, measured), RUN_KEYS)
        lead, findings = (runs["valid_time"] - runs["issue_time"]).max(), findings + notes
        found += f"; {runs['issue_time'].nunique()} runs in {path.name}, with leads to {format_duration(lead)}"
        # Each run has to last until the next one arrives.
        ends = runs.groupby("issue_time")["valid_time"].max()
        if len(ends) >= _MIN_RUNS:
            reach = (ends.shift() - ends.index).median() - source.delay
    return WeatherDraft(keys, reach, [found, *findings])


def _choose_variables(
    pattern: str, survey: WeatherSurvey, power: PowerDraft | None, questions: Questions
) -> tuple[list[str], list[str]]:
    """The variables, or none for all; and what to say of the choice. `power` is given if it is in the same file."""
    measured = set(map(name_key, as_tuple(power.keys["column"]))) if power else set()
    if chosen := list(questions.flags.get("variable") or ()) if power or not survey.wind else []:
        for name in chosen:
            if name_key(name) in measured:
                raise ConfigError(f"--variable: '{name}' is the measured power, so using it would read the future.")
        return chosen, []
    if power and power.wind:
        return power.wind, []
    unknown = [name for name in survey.others if not is_other_weather(name) and name_key(name) not in measured]
    if not survey.wind and len(survey.others) > 1:  # a vendor's table may hold the measurements too
        choices = power.forecasts if power and power.forecasts else unknown or survey.others
        return list(
            as_tuple(questions.ask("variable", f"{pattern} has no wind. Which column is its forecast?", choices))
        ), []
    if survey.wind and unknown and not (survey.issue_time or survey.is_grid):
        left_out = (
            f"  Left out, since they may be measured: {', '.join(unknown[:12])}. If one is a farm's power, use --power."
        )
        return list(questions.flags.get("variable") or survey.wind), [left_out]
    return [], []
