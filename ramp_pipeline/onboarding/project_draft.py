"""Draft each farm's feeds, and put the drafts together as the text of a commented `ramp.toml`."""

import json
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from ramp_pipeline.config import format_duration
from ramp_pipeline.errors import ConfigError, InputError
from ramp_pipeline.onboarding.discovery import as_name, farm_names, outages_of, weather_of
from ramp_pipeline.onboarding.fetch_cost import describe_first_fetch
from ramp_pipeline.onboarding.outage_draft import OutageDraft, draft_outages
from ramp_pipeline.onboarding.power_draft import PowerDraft, draft_power
from ramp_pipeline.onboarding.provider_draft import ask_position, describe_providers, draft_providers
from ramp_pipeline.onboarding.questions import UNANSWERED, Questions
from ramp_pipeline.onboarding.weather_draft import WeatherDraft, draft_weather

_HOUR = timedelta(hours=1)
_DEFAULT_STEP = timedelta(minutes=30)
_DEFAULT_HORIZON = timedelta(hours=48)
_PER_FARM_OPTIONS = ("capacity_mw", "latitude", "longitude")
"""The options that are given once for all farms, or once for each."""
_COMMENTS = {
    "step": "between forecasts and between leads: 5min to 1h",
    "horizon": "the last lead; past the weather's reach, alerts are guesses",
    "rule": "or endpoints, extrema, swinging_door",
    "threshold": "a ramp is a change of over this share of capacity",
    "window": "within this time",
    "unit": "W, kW, MW, GW, Wh, kWh, MWh, GWh, fraction or percent",
    "sum_over": "what tells the turbines apart: files, columns, or a column's name",
    "counter": "the column is a running total of energy",
    "export_is_negative": "the meter counts output as negative",
    "logged_on_change": "each value holds until the next stamp",
    "part": "the turbine's column, or files if each file is one turbine's",
    "part_mw": "the capacity of one turbine",
    "timezone": "of times that state no offset",
    "stamp": "whether a time marks the start or the end of its interval",
    "capacity_column": "the capacity in force at each time",
    "available": "when you really had these values; too early a time flatters the scores",
    "delay": "from a run's issue to its arrival; too short a delay flatters the scores",
}
"""The comment that is written after each key."""


@dataclass(frozen=True)
class Draft:
    """The text of a `ramp.toml`, and the lines that tell the user what was found."""

    text: str
    findings: list[str]


@dataclass(frozen=True)
class _FarmPower:
    """Where one farm's power is: its files, and its columns if the user named them."""

    name: str
    pattern: str
    columns: Sequence[str] | None


@dataclass(frozen=True)
class _FarmDraft:
    """The drafts of all of one farm's feeds."""

    name: str
    position: dict[str, Any]
    """Its `latitude` and `longitude` if weather is to be fetched for it, and otherwise empty."""
    power: PowerDraft
    weather: list[WeatherDraft]
    outages: dict[str, OutageDraft]
    """By `files` pattern."""
    findings: list[str]


def draft_settings(
    root: Path, power: Sequence[str], weather: Sequence[str], questions: Questions, outages: Sequence[str] = ()
) -> Draft:
    """Draft a `ramp.toml` for the project at `root`. `power`, `weather` and `outages` are the feeds' patterns.

    Each pattern in `power` is one farm. With the option `--each-column`, each named column is one farm instead.
    """
    flags = questions.flags
    farm_powers = _list_farms(power, flags)
    all_power = [farm.pattern for farm in farm_powers]
    farms = []
    for index, farm in enumerate(farm_powers):
        farm_questions = replace(questions, flags=_flags_of_farm(flags, index, farm.columns))
        its_weather = weather_of(farm.name, farm.pattern, weather, len(farm_powers))
        its_outages = outages_of(farm.name, farm.pattern, outages, all_power)
        farms.append(_draft_farm(root, farm, its_weather, its_outages, farm_questions))
    if not farms:
        raise InputError(f"No power files were found in {root}. Put them there, or name them with --power.")

    horizon = _choose_horizon(farms)
    tables = _project_tables(root, farms, horizon, flags)
    findings = []
    for draft in farms:
        tables += _farm_tables(draft)
        findings += [f"{draft.name}:", *(f"  {line}" for line in draft.findings)]
    findings += _describe_project(farms, len(power), outages, horizon)
    return Draft("\n".join(tables), findings)


def _list_farms(power: Sequence[str], flags: Mapping[str, Any]) -> list[_FarmPower]:
    """Name the farms, and check that each per-farm option is given the right number of times."""
    if flags.get("each_column"):
        if len(power) > 1 or not flags.get("column"):
            raise ConfigError("--each-column needs one power feed, named with --power, and a --column for each farm.")
        farms = [_FarmPower(as_name(column), power[0], [column]) for column in flags["column"]]
    else:
        named_patterns = zip(farm_names(power), power, strict=True)
        farms = [_FarmPower(name, pattern, flags.get("column")) for name, pattern in named_patterns]
    for key in _PER_FARM_OPTIONS:
        if flags.get(key) and len(flags[key]) not in (1, len(farms)):
            names = ", ".join(farm.name for farm in farms)
            raise ConfigError(f"Give --{key.replace('_', '-')} once for all farms, or once for each of {names}.")
    return farms


def _flags_of_farm(flags: Mapping[str, Any], index: int, columns: Sequence[str] | None) -> dict[str, Any]:
    """Return the options as they apply to the farm at `index`, with a single value for each per-farm option."""
    farm_flags = {**flags, "column": columns}
    for key in _PER_FARM_OPTIONS:
        values = flags.get(key) or [None]
        farm_flags[key] = values[index] if len(values) > 1 else values[0]
    return farm_flags


def _draft_farm(
    root: Path, farm: _FarmPower, weather: Sequence[str], outages: Sequence[str], questions: Questions
) -> _FarmDraft:
    """Draft one farm's power, weather and outages. `weather` and `outages` are the patterns that belong to it."""
    power = draft_power(root, farm.pattern, farm.name, questions)
    findings = list(power.findings)
    if not weather and not questions.flags.get("each_column"):
        forecast_columns = _choose_forecast_columns(power, farm.name, questions)
        if forecast_columns:
            weather = [farm.pattern]
            questions = replace(questions, flags={**questions.flags, "variable": forecast_columns})
        else:
            findings += _hint_at_forecast_columns(power)

    weather_drafts = [draft_weather(root, pattern, farm.name, power, questions) for pattern in weather]
    position = ask_position(farm.name, questions, has_weather=bool(weather))
    if position:
        weather_drafts += draft_providers(position, questions, is_only_weather=not weather)
    outage_drafts = {pattern: draft_outages(root, pattern, farm.name, power, questions) for pattern in outages}
    findings += [line for source in weather_drafts for line in source.findings]
    findings += [line for log in outage_drafts.values() for line in log.findings]
    return _FarmDraft(farm.name, position, power, weather_drafts, outage_drafts, findings)


def _choose_forecast_columns(power: PowerDraft, farm: str, questions: Questions) -> list[str]:
    """Return the columns of the power files that the user wants to use as weather, if there are any."""
    if given := questions.flags.get("variable"):
        return list(given)
    if questions.flags.get("available") and power.wind:
        return power.wind
    if questions.prompt and power.wind:
        question = f"{farm}: are {', '.join(power.wind)} forecasts, and not measured? (yes to use them as weather)"
        if questions.prompt(question).strip().lower().startswith("y"):
            return power.wind
    if questions.prompt and power.forecasts:
        question = f"{farm}: which forecast stands in for weather? ({', '.join(power.forecasts)}; empty for none)"
        if answer := questions.prompt(question).strip():
            return [answer]
    return []


def _hint_at_forecast_columns(power: PowerDraft) -> list[str]:
    """Return a finding that says how to use columns of the power files as weather, if any could be used."""
    if power.wind:
        return [
            f"These files have wind too: {', '.join(power.wind)}. If that is a forecast, and not measured, "
            'use it as weather by saying when it was known, as in --available "12:00 day before".'
        ]
    if power.forecasts:
        options = f'--variable {shlex.quote(power.forecasts[-1])} --available "12:00 day before"'
        return [f"A forecast in these files can stand in for weather, with options such as {options}"]
    return []


def _choose_horizon(farms: Sequence[_FarmDraft]) -> timedelta:
    """Return how far the weather always reaches on every farm that has any, in whole hours from 1 to 48."""
    horizon = _DEFAULT_HORIZON
    for farm in farms:
        reaches = [_DEFAULT_HORIZON if source.reach is None else source.reach for source in farm.weather]
        if reaches:
            horizon = min(horizon, max(reaches))
    return max(_HOUR, horizon // _HOUR * _HOUR)


def _choose_step(farms: Sequence[_FarmDraft]) -> timedelta:
    """Return 30 minutes if every farm's readings divide evenly into that, and otherwise 1 hour."""
    intervals = [farm.power.interval for farm in farms if farm.power.interval]
    return _HOUR if any(_DEFAULT_STEP % interval for interval in intervals) else _DEFAULT_STEP


def _describe_project(
    farms: Sequence[_FarmDraft], n_power_feeds: int, outages: Sequence[str], horizon: timedelta
) -> list[str]:
    """Return the findings that are about the whole project, and not about one farm."""
    findings = []
    for log in outages:
        if not any(log in farm.outages for farm in farms):
            findings.append(
                f"{log} is left out: it lists outages, but not whose. Add it to its farm as [[farms.outages]]."
            )
    if n_power_feeds > 1:
        findings.append(
            f"Each of the {n_power_feeds} power feeds is a farm. If they are one farm's turbines, "
            "name their folder or pattern with --power, and add --sum-over files."
        )
    has_weather = any(farm.weather for farm in farms)
    if not has_weather:
        findings.append(
            "No weather was found, and without it warnings reach only a few hours ahead. "
            "Pass --latitude and --longitude to have it fetched, or name your own with --weather."
        )
    if not has_weather or any(farm.position for farm in farms):
        findings += describe_providers()
    if horizon < _DEFAULT_HORIZON:
        findings.append(f"The horizon is {format_duration(horizon)}, which is as far as the weather always reaches.")
    to_fetch = []
    for farm in farms:
        if farm.power.first_time:
            to_fetch += [(source.fetched, farm.power.first_time) for source in farm.weather if source.fetched]
    if to_fetch:
        findings.append(describe_first_fetch(to_fetch, horizon, pd.Timestamp.now("UTC")))
    return findings


def _project_tables(root: Path, farms: Sequence[_FarmDraft], horizon: timedelta, flags: Mapping[str, Any]) -> list[str]:
    """Return the text of the top-level keys, and of `[ramp]`."""
    keys = {
        "name": flags.get("name") or as_name(root.name) or "wind",
        "step": flags.get("step") or format_duration(_choose_step(farms)),
        "horizon": format_duration(horizon),
    }
    # If all the power files keep one local time, the control room probably does too.
    zones = {farm.power.keys.get("timezone", UNANSWERED) for farm in farms}
    if len(zones) == 1 and UNANSWERED not in zones:
        keys["timezone"] = zones.pop()
    comments = _COMMENTS | {"timezone": "the control room's, for what people read"}
    return [
        _toml_table("# Written by `ramp init`. Check it, then try `ramp run`.", keys, comments),
        _toml_table("[ramp]", {"rule": "swing", "threshold": 0.3, "window": "6h"}),
    ]


def _farm_tables(farm: _FarmDraft) -> list[str]:
    """Return the text of the farm's own table, and of each of its feeds' tables."""
    power_table = _toml_table("[farms.power]", farm.power.keys)
    if farm.power.delay:
        delay = format_duration(farm.power.delay)
        power_table += f'# delay = "{delay}"  # readings seem to come this late; if they do, set it\n'
    return [
        _toml_table("[[farms]]", {"name": farm.name, "capacity_mw": farm.power.capacity_mw, **farm.position}),
        power_table,
        *(_toml_table("[[farms.weather]]", source.keys) for source in farm.weather),
        *(_toml_table("[[farms.outages]]", log.keys) for log in farm.outages.values() if log.keys),
    ]


def _toml_table(header: str, keys: Mapping[str, Any], comments: Mapping[str, str] = _COMMENTS) -> str:
    """Write one table, with a comment after each key that has one. The TOML library cannot write comments."""
    lines = [header]
    for key, value in keys.items():
        comment = f"  # {comments[key]}" if key in comments else ""
        lines.append(f"{key} = {_toml_value(value)}{comment}")
    return "\n".join(lines) + "\n"


def _toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = [f"{_toml_value(key)} = {_toml_value(item)}" for key, item in value.items()]
        return "{ " + ", ".join(pairs) + " }"
    # JSON's text, numbers and lists are valid TOML, except that TOML needs the DEL character escaped.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
