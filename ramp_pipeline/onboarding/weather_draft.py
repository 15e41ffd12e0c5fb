"""Draft the `[[farms.weather]]` table of one source, from a look at its first file."""

from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from ramp_pipeline.config import PowerSource, WeatherSource, format_duration
from ramp_pipeline.config.sources import as_tuple
from ramp_pipeline.errors import ConfigError, InputError
from ramp_pipeline.onboarding.power_draft import LAYOUT_KEYS, PowerDraft
from ramp_pipeline.onboarding.questions import MAX_LISTED, UNANSWERED, Questions, as_number, parse_answered
from ramp_pipeline.readers.file_patterns import find_files
from ramp_pipeline.readers.joining import RUN_KEYS, read_feed
from ramp_pipeline.readers.nwp.weather_survey import WeatherSurvey, survey_weather
from ramp_pipeline.readers.table import name_key
from ramp_pipeline.readers.weather import read_weather
from ramp_pipeline.wind_names import is_other_weather

_MIN_RUNS = 3
"""Fewer runs than this do not show how often they come."""


class WeatherDraftError(InputError):
    """A weather file cannot be read. Any setting that the message names belongs to the weather source."""


@dataclass(frozen=True)
class WeatherDraft:
    """The drafted settings of one weather source."""

    keys: dict[str, Any]
    """The keys of its table in `ramp.toml`."""
    reach: timedelta | None
    """How far ahead its newest run reaches just before the next one arrives. None if that is not known."""
    findings: list[str]
    """Lines that tell the user what was found."""
    fetched: WeatherSource | None = None
    """The parsed settings, if the source is to be fetched and the farm's position is known."""


def draft_weather(root: Path, pattern: str, farm: str, power: PowerDraft, questions: Questions) -> WeatherDraft:
    """Draft the settings of the weather files at `pattern`. `power` is the draft of the same farm's power."""
    try:
        return _draft(root, pattern, farm, power, questions)
    except InputError as error:
        raise WeatherDraftError(str(error)) from None


def _draft(root: Path, pattern: str, farm: str, power: PowerDraft, questions: Questions) -> WeatherDraft:
    path = find_files(root, pattern)[0]
    given = questions.flags.get("weather_key") or {}
    keys: dict[str, Any] = {"files": pattern}
    is_in_power_file = path in find_files(root, power.keys["files"])
    if is_in_power_file:
        # The forecast then has the same clock and layout as the measurements.
        keys |= {key: power.keys[key] for key in ("timezone", "stamp", *LAYOUT_KEYS) if key in power.keys}
        if "time" in power.keys:
            keys["valid_time"] = power.keys["time"]

    survey = survey_weather(path, parse_answered(WeatherSource, keys | given))
    if not survey.is_grid:
        time_columns = {"issue_time": survey.issue_time, "valid_time": survey.valid_time, "lead": survey.lead}
        keys |= {key: column for key, column in time_columns.items() if column}
    if not survey.issue_time and "available" not in given:
        question = f'{pattern} has no issue time. When is it available, such as "6h" ahead or "12:00 day before"?'
        keys["available"] = questions.ask("available", question)

    variables, findings = _choose_variables(pattern, survey, power if is_in_power_file else None, questions)
    if variables:
        keys["variables"] = variables
    has_wind = not set(map(name_key, variables)).isdisjoint(map(name_key, power.wind))
    if is_in_power_file and "capacity_column" in power.keys and not has_wind:
        # A forecast of power grows with the fleet, so it is divided by the capacity too.
        keys["capacity_column"] = power.keys["capacity_column"]
    if survey.n_points > 1:
        for key in ("latitude", "longitude"):
            question = f"{farm}: {pattern} has {survey.n_points} points. What is its {key}?"
            keys[key] = given.get(key) or as_number(questions.ask(key, question))
    keys["delay"] = questions.flags.get("delay") or "0h"
    keys |= given

    shown_variables = variables or (*survey.wind, *survey.others)[:MAX_LISTED]
    summary = f"weather at {pattern}: {', '.join(shown_variables)}"
    if UNANSWERED in (*keys.values(), *variables, *as_tuple(power.keys["column"])):
        return WeatherDraft(keys, None, [summary, *findings])

    source = parse_answered(WeatherSource, keys)
    measured = []
    if is_in_power_file:
        measured.append(PowerSource(files=pattern, column=power.keys["column"], where=power.keys.get("where", {})))
    runs, reader_notes = read_feed([path], lambda file: read_weather(file, source, measured), RUN_KEYS)
    longest_lead = (runs["valid_time"] - runs["issue_time"]).max()
    summary += f"; {runs['issue_time'].nunique()} runs in {path.name}, with leads to {format_duration(longest_lead)}"
    return WeatherDraft(keys, _usual_reach(runs, source.delay), [summary, *findings, *reader_notes])


def _usual_reach(runs: pd.DataFrame, delay: timedelta) -> timedelta | None:
    """Return how far ahead a run still reaches when the next one arrives, as the median over the runs."""
    last_valid_times = runs.groupby("issue_time")["valid_time"].max()
    if len(last_valid_times) < _MIN_RUNS:
        return None
    previous_run_ends = last_valid_times.shift()
    return (previous_run_ends - last_valid_times.index).median() - delay


def _choose_variables(
    pattern: str, survey: WeatherSurvey, power: PowerDraft | None, questions: Questions
) -> tuple[list[str], list[str]]:
    """Return the columns to use as weather, and any findings about that choice. An empty list means all columns.

    `power` is given only if the measured power is in the same file. A measurement must never be chosen, since a model
    would then read the future.
    """
    measured = set(map(name_key, as_tuple(power.keys["column"]))) if power else set()
    given = list(questions.flags.get("variable") or ())
    if given and (power or not survey.wind):
        for name in given:
            if name_key(name) in measured:
                raise ConfigError(f"--variable: '{name}' is the measured power, so using it would read the future.")
        return given, []
    if power and power.wind:
        return power.wind, []
    unknown = [name for name in survey.others if not is_other_weather(name) and name_key(name) not in measured]
    if not survey.wind and len(survey.others) > 1:
        # A vendor's table may hold the measurements too, so the user has to say which column is the forecast.
        choices = power.forecasts if power and power.forecasts else unknown or survey.others
        answer = questions.ask("variable", f"{pattern} has no wind. Which column is its forecast?", choices)
        return list(as_tuple(answer)), []
    if survey.wind and unknown and not (survey.issue_time or survey.is_grid):
        names = ", ".join(unknown[:MAX_LISTED])
        left_out = f"  Left out, since they may be measured: {names}. If one is a farm's power, use --power."
        return given or list(survey.wind), [left_out]
    return [], []
