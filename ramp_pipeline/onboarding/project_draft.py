"""Put the feeds' drafts together as a commented `ramp.toml`."""

import json
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from ramp_pipeline.config import WeatherSource, format_duration
from ramp_pipeline.errors import ConfigError, InputError
from ramp_pipeline.onboarding.discovery import as_name, farm_names, outages_of, weather_of
from ramp_pipeline.onboarding.fetch_cost import describe_first_fetch
from ramp_pipeline.onboarding.outage_draft import draft_outages
from ramp_pipeline.onboarding.power_draft import PowerDraft, draft_power
from ramp_pipeline.onboarding.provider_draft import ask_position, describe_providers, draft_providers
from ramp_pipeline.onboarding.questions import OPEN, Questions
from ramp_pipeline.onboarding.weather_draft import draft_weather

_HORIZON = timedelta(hours=48)
_BY_FARM = ("capacity_mw", "latitude", "longitude")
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


@dataclass(frozen=True)
class Draft:
    text: str
    findings: list[str]


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def _table(header: str, keys: Mapping[str, Any], comments: Mapping[str, str] = _COMMENTS) -> str:
    lines = [
        f"{key} = {_toml(value)}" + (f"  # {comments[key]}" if key in comments else "") for key, value in keys.items()
    ]
    return "\n".join([header, *lines, ""])


def _suggested_delay(power: PowerDraft) -> str:
    if not power.delay:
        return ""
    return f'# delay = "{format_duration(power.delay)}"  # readings seem to come this late; if they do, set it\n'


def _forecast_column(power: PowerDraft, farm: str, questions: Questions) -> list[str]:
    """The power files' own column that is to stand in for weather, if the user wants one."""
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
        return list(filter(None, [questions.prompt(question).strip()]))
    return []


def draft_settings(
    root: Path, power: Sequence[str], weather: Sequence[str], questions: Questions, outages: Sequence[str] = ()
) -> Draft:
    """Each of the `power` patterns is a farm, or with the flag `each_column` each of its columns is."""
    flags = questions.flags
    farms = [(name, pattern, flags.get("column")) for name, pattern in zip(farm_names(power), power, strict=True)]
    if flags.get("each_column"):
        if len(power) > 1 or not flags.get("column"):
            raise ConfigError("--each-column needs one power feed, named with --power, and a --column for each farm.")
        farms = [(as_name(column), power[0], [column]) for column in flags["column"]]
    for key in _BY_FARM:
        if len(flags.get(key) or [None]) not in (1, len(farms)):
            names = ", ".join(farm[0] for farm in farms)
            raise ConfigError(f"Give --{key.replace('_', '-')} once for all farms, or once for each of {names}.")

    tables, findings, step = [], [], timedelta(minutes=30)
    is_fetching = False
    to_fetch: list[tuple[WeatherSource, pd.Timestamp]] = []
    zones: set[str] = set()
    reaches: list[timedelta] = []
    unused_logs = list(outages)
    for number, (name, pattern, columns) in enumerate(farms):
        by_farm = {key: given[number % len(given)] if (given := flags.get(key)) else None for key in _BY_FARM}
        own = replace(questions, flags={**flags, "column": columns, **by_farm})
        found = draft_power(root, pattern, name, own)
        findings += [f"{name}:", *(f"  {line}" for line in found.findings)]
        if found.interval and step % found.interval:
            step = timedelta(hours=1)
        zones.add(found.keys.get("timezone", OPEN))
        sources = weather_of(name, pattern, weather, len(farms))
        if not sources and not flags.get("each_column"):
            if column := _forecast_column(found, name, own):
                sources, own = [pattern], replace(own, flags={**own.flags, "variable": column})
            elif found.wind:
                findings.append(
                    f"  These files have wind too: {', '.join(found.wind)}. If that is a forecast, and not measured, "
                    'use it as weather by saying when it was known, as in --available "12:00 day before".'
                )
            elif found.forecasts:
                hint = f'--variable {shlex.quote(found.forecasts[-1])} --available "12:00 day before"'
                findings.append(f"  A forecast in these files can stand in for weather, with options such as {hint}")
        drafts = [draft_weather(root, source, name, found, own) for source in sources]
        if position := ask_position(name, own, bool(drafts)):
            drafts, is_fetching = drafts + draft_providers(position, own, not drafts), True
            to_fetch += [(each.fetched, found.first_time) for each in drafts if each.fetched and found.first_time]
        tables.append(_table("[[farms]]", {"name": name, "capacity_mw": found.capacity_mw, **position}))
        tables.append(_table("[farms.power]", found.keys) + _suggested_delay(found))
        tables += [_table("[[farms.weather]]", each.keys) for each in drafts]
        findings += [f"  {line}" for each in drafts for line in each.findings]
        for log in outages_of(name, pattern, outages, [each[1] for each in farms]):
            stops = draft_outages(root, log, name, found, own)
            tables += [_table("[[farms.outages]]", stops.keys)] if stops.keys else []
            findings += [f"  {line}" for line in stops.findings]
            unused_logs = [each for each in unused_logs if each != log]
        reaches += [max(_HORIZON if each.reach is None else each.reach for each in drafts)] if drafts else []
    if not tables:
        raise InputError(f"No power files were found in {root}. Put them there, or name them with --power.")
    for log in unused_logs:
        findings.append(f"{log} is left out: it lists outages, but not whose. Add it to its farm as [[farms.outages]].")
    if len(power) > 1:
        findings.append(
            f"Each of the {len(power)} power feeds is a farm. If they are one farm's turbines, "
            "name their folder or pattern with --power, and add --sum-over files."
        )
    if not reaches:
        findings.append(
            "No weather was found, and without it warnings reach only a few hours ahead. "
            "Pass --latitude and --longitude to have it fetched, or name your own with --weather."
        )
    if is_fetching or not reaches:
        findings += describe_providers()
    hour = timedelta(hours=1)
    horizon = max(hour, min([_HORIZON, *reaches]) // hour * hour)
    if horizon < _HORIZON:
        findings.append(f"The horizon is {format_duration(horizon)}, which is as far as the weather always reaches.")
    if to_fetch:
        findings.append(describe_first_fetch(to_fetch, horizon, pd.Timestamp.now("UTC")))
    top = {
        "name": flags.get("name") or as_name(root.name) or "wind",
        "step": flags.get("step") or format_duration(step),
    }
    local = {"timezone": zones.pop()} if len(zones) == 1 and OPEN not in zones else {}
    head = [
        _table(
            "# Written by `ramp init`. Check it, then try `ramp run`.",
            top | {"horizon": format_duration(horizon)} | local,
            _COMMENTS | {"timezone": "the control room's, for what people read"},
        ),
        _table("[ramp]", {"rule": "swing", "threshold": 0.3, "window": "6h"}),
    ]
    return Draft("\n".join(head + tables), findings)
