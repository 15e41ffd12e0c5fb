"""The settings of one farm's power and of one weather source, from a look at their files."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from ramp_pipeline.config import PowerSource, WeatherSource, format_duration, parse_section
from ramp_pipeline.errors import ConfigError
from ramp_pipeline.history.past import last_wins
from ramp_pipeline.onboarding.questions import OPEN, Questions, as_number
from ramp_pipeline.readers.file_patterns import find_files
from ramp_pipeline.readers.nwp.weather_survey import survey_weather
from ramp_pipeline.readers.power import read_power
from ramp_pipeline.readers.power_survey import Survey, survey_power
from ramp_pipeline.readers.table import name_key
from ramp_pipeline.readers.weather import read_weather

_LAYOUT = ("date_order", "decimal", "encoding", "sheet")
_MIN_RUNS = 3
_UNITS = ("MW", "kW", "GW", "MWh", "kWh", "fraction")
_CAPACITY = re.compile(r"capacit", re.IGNORECASE)
_NOT_MEASURED = re.compile(r"forecast|capacit|curtail|^(id|index|unnamed.*)?$", re.IGNORECASE)


@dataclass(frozen=True)
class PowerDraft:
    keys: dict[str, Any]
    capacity_mw: Any
    interval: timedelta | None
    findings: list[str]
    time_columns: Sequence[str]
    forecasts: list[str]
    """Columns whose names say that they hold a forecast."""


@dataclass(frozen=True)
class WeatherDraft:
    keys: dict[str, Any]
    reach: timedelta | None
    """How far ahead some run always reaches, where the first file shows that."""
    finding: str


def _choose_column(survey: Survey, farm: str, questions: Questions) -> list[str]:
    names = [column.name for column in survey.numeric]
    if len(likely := [name for name in names if not _NOT_MEASURED.search(name)]) == 1:
        return list(questions.flags.get("column") or likely)
    answer = questions.ask("column", f"{farm}: which column holds the measured power?", names)
    return [answer] if isinstance(answer, str) else list(answer)


def draft_power(root: Path, pattern: str, farm: str, questions: Questions) -> PowerDraft:
    flags, paths = questions.flags, find_files(root, pattern)
    keys: dict[str, Any] = {"files": pattern} | {key: flags[key] for key in ("where", *_LAYOUT) if flags.get(key)}
    hints = {key: flags[key] for key in ("column", "timezone") if flags.get(key)}
    survey = survey_power(paths[0], parse_section(PowerSource, keys | hints, file="ramp init"))
    findings = [f"{len(paths)} file(s) at {pattern}; times in {', '.join(survey.time)}"]
    findings += [
        f"column '{each.name}': {each.min:g} to {each.max:g} in the first file" for each in survey.numeric[:12]
    ]
    findings += [f"column '{name}': {', '.join(seen[:5])}" for name, seen in survey.labels.items() if len(seen) > 1]

    columns = _choose_column(survey, farm, questions)
    chosen = [each for each in survey.numeric if each.name in columns]
    # While the column is open, the unit is known only if every candidate has the same.
    candidates = chosen or [each for each in survey.numeric if not _NOT_MEASURED.search(each.name)]
    stated = {each.unit or ("fraction" if each.min >= 0 and each.max <= 1 else None) for each in candidates}
    unit = flags.get("unit") or (stated.pop() if len(stated) == 1 else None)
    keys["column"] = columns[0] if len(columns) == 1 else columns
    keys["unit"] = unit or questions.ask("unit", f"{farm}: in what unit is its power?", _UNITS)
    if not survey.has_offset:
        keys["timezone"] = questions.ask(
            "timezone", f"{farm}: in what zone are its times, such as UTC or Europe/Brussels?"
        )
    if not survey.is_range:
        keys["stamp"] = questions.ask(
            "stamp", f"{farm}: which edge of its interval does a time mark?", ("start", "end")
        )

    # Only a column that bounds the power closely can be its capacity; a file may hold other plants' too.
    peak = sum(each.max for each in chosen)
    capacities = [each for each in survey.numeric if _CAPACITY.search(each.name) and 0.9 * peak <= each.max <= 2 * peak]
    is_sure = len(capacities) == 1 and capacities[0].unit == keys.get("unit") == "MW"
    if column := flags.get("capacity_column") or (is_sure and not flags.get("capacity_mw") and capacities[0].name):
        keys["capacity_column"], capacity_mw = column, flags.get("capacity_mw")
    else:
        capacity_mw = as_number(questions.ask("capacity_mw", f"{farm}: what is its capacity in MW?"))
    forecasts = [each.name for each in survey.numeric if "forecast" in each.name.lower()]
    if columns == [OPEN]:
        return PowerDraft(keys, capacity_mw, None, findings, survey.time, forecasts)

    source = parse_section(PowerSource, {key: value for key, value in keys.items() if value != OPEN}, file="ramp init")
    nominal = capacity_mw if isinstance(capacity_mw, float) else 1.0
    read = pd.concat(read_power(path, source, nominal, timedelta(hours=1)) for path in paths)
    rows = last_wins(read, ["time"])
    interval = timedelta(seconds=int(rows["interval_s"].max()))
    valued = rows.dropna(subset="power_mw")
    holes = valued["time"].diff() - pd.to_timedelta(valued["interval_s"], unit="s")
    findings.append(_describe(valued, holes, f"{keys['column']} in {keys['unit']}", interval))
    if holes.max() == timedelta(hours=1) and len(rows) < len(read) and keys.get("timezone", OPEN) != OPEN:
        findings.append("Hours that are skipped and repeated may be clock changes. Check --timezone.")
    return PowerDraft(
        keys, capacity_mw or round(float(rows["capacity_mw"].iloc[-1]), 3), interval, findings, survey.time, forecasts
    )


def _describe(rows: pd.DataFrame, holes: pd.Series, what: str, interval: timedelta) -> str:
    if rows.empty:
        return f"{what}: no reading has a value"
    gaps = (
        f"{count} gaps, the longest {format_duration(holes.max())}"
        if (count := (holes > timedelta(0)).sum())
        else "no gaps"
    )
    first, last = rows["time"].iloc[[0, -1]]
    return f"{what}: a reading every {format_duration(interval)}, {first:%Y-%m-%d} to {last:%Y-%m-%d}, {gaps}"


def draft_weather(root: Path, pattern: str, farm: str, power: PowerDraft, questions: Questions) -> WeatherDraft:
    """From the source's first file."""
    path = find_files(root, pattern)[0]
    survey = survey_weather(path)
    keys: dict[str, Any] = {"files": pattern}
    if not survey.is_grid:
        names = {"issue_time": survey.issue_time, "valid_time": survey.valid_time, "lead": survey.lead}
        keys |= {key: name for key, name in names.items() if name}
    if not survey.issue_time:
        question = f'{pattern} has no issue time. When is it available, such as "6h" ahead or "12:00 day before"?'
        keys["available"] = questions.ask("available", question)
    is_shared = path in find_files(root, power.keys["files"])
    if not survey.wind and len(survey.others) > 1:  # a vendor's table may hold the measurements too
        choices = power.forecasts if is_shared and power.forecasts else survey.others
        answer = questions.ask("variable", f"{pattern} has no wind. Which column is its forecast?", choices)
        keys["variables"] = [answer] if isinstance(answer, str) else list(answer)
    elif questions.flags.get("variable") and is_shared:
        keys["variables"] = list(questions.flags["variable"])
    if is_shared:
        if len(power.time_columns) == 1 and not survey.issue_time:
            keys["valid_time"] = power.time_columns[0]
        keys |= _shared_keys(power.keys, keys.get("variables", ()), is_power=not survey.wind)
    if survey.n_points > 1:
        for key in ("latitude", "longitude"):
            keys[key] = as_number(
                questions.ask(key, f"{farm}: {pattern} has {survey.n_points} points. What is its {key}?")
            )
    keys |= {"delay": questions.flags.get("delay") or "0h"}
    found = f"weather at {pattern}: {', '.join(keys.get('variables') or (*survey.wind, *survey.others)[:12])}"
    reach = None
    if OPEN not in (*keys.values(), *keys.get("variables", ())):
        runs = read_weather(path, source := parse_section(WeatherSource, keys, file="ramp init"))
        lead = (runs["valid_time"] - runs["issue_time"]).max()
        found += f"; {runs['issue_time'].nunique()} runs in {path.name}, with leads to {format_duration(lead)}"
        # Each run has to last until the next one arrives.
        ends = runs.groupby("issue_time")["valid_time"].max()
        if len(ends) >= _MIN_RUNS:
            reach = (ends.shift() - ends.index).median() - source.delay
    return WeatherDraft(keys, reach, found)


def _shared_keys(power: Mapping[str, Any], variables: Sequence[str], is_power: bool) -> dict[str, Any]:
    """A forecast that stands beside the measurements has their clock and layout. One of power has their capacity."""
    measured = [power["column"]] if isinstance(power["column"], str) else power["column"]
    for name in variables:
        if name != OPEN and name_key(name) in map(name_key, measured):
            raise ConfigError(f"--variable: '{name}' is the measured power, so using it would read the future.")
    shared = ("timezone", "stamp", *_LAYOUT, *(["capacity_column"] if is_power else []))
    return {key: power[key] for key in shared if key in power}
