"""The settings of one farm's power, from a look at its files."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from ramp_pipeline.config import PowerSource, format_duration, parse_section
from ramp_pipeline.onboarding.questions import OPEN, Questions, as_number
from ramp_pipeline.onboarding.reading_delay import suggest_delay
from ramp_pipeline.readers.file_patterns import find_files
from ramp_pipeline.readers.joining import POWER_KEYS, read_feed
from ramp_pipeline.readers.power import read_power
from ramp_pipeline.readers.power_survey import Survey, survey_power
from ramp_pipeline.readers.table import name_key
from ramp_pipeline.readers.units import is_power_name
from ramp_pipeline.wind_names import is_wind

LAYOUT_KEYS = ("where", "interval", "revision_column", "missing", "date_order", "decimal", "encoding", "sheet")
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
    wind: list[str]
    delay: timedelta | None = None
    """How late its readings seem to come. It is suggested, and not set."""


def _choose_column(survey: Survey, farm: str, questions: Questions) -> list[str]:
    names = [column.name for column in survey.numeric]
    if len(likely := [name for name in names if not _NOT_MEASURED.search(name)]) == 1:
        return list(questions.flags.get("column") or likely)
    answer = questions.ask("column", f"{farm}: which column holds the measured power?", names)
    return [answer] if isinstance(answer, str) else list(answer)


def first_look(pattern: str, flags: Mapping[str, Any]) -> PowerSource:
    """What the options already say of how to read a file."""
    keys = {key: flags[key] for key in ("time", "column", "timezone", *LAYOUT_KEYS) if flags.get(key)}
    return parse_section(PowerSource, {"files": pattern} | keys, file="ramp init")


def draft_power(root: Path, pattern: str, farm: str, questions: Questions) -> PowerDraft:
    flags, paths = questions.flags, find_files(root, pattern)
    keys: dict[str, Any] = {"files": pattern}
    keys |= {key: flags[key] for key in ("time", "curtailment_column", *LAYOUT_KEYS) if flags.get(key)}
    survey = survey_power(paths[0], first_look(pattern, flags))
    findings = [f"{len(paths)} file(s) at {pattern}; times in {', '.join(survey.time)}"]
    findings += [
        f"column '{each.name}': {each.min:g} to {each.max:g} in the first file" for each in survey.numeric[:12]
    ]
    findings += [f"column '{name}': {', '.join(seen[:5])}" for name, seen in survey.labels.items() if len(seen) > 1]

    columns = _choose_column(survey, farm, questions)
    chosen = [each for each in survey.numeric if name_key(each.name) in map(name_key, columns)]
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
    others = (each.name for each in survey.numeric if each not in chosen and not is_power_name(each.name))
    wind = list(filter(is_wind, others))
    # Numbered periods cannot be placed until the zone is known.
    if columns == [OPEN] or (keys.get("timezone") == OPEN and survey.needs_zone):
        return PowerDraft(keys, capacity_mw, None, findings, survey.time, forecasts, wind)

    source = parse_section(PowerSource, {key: value for key, value in keys.items() if value != OPEN}, file="ramp init")
    nominal = capacity_mw if isinstance(capacity_mw, float) else 1.0
    files = {path: read_power(path, source, nominal, timedelta(hours=1)) for path in paths}
    rows, notes = read_feed(paths, files.__getitem__, POWER_KEYS)
    interval = timedelta(seconds=int(rows["interval_s"].max()))
    valued = rows.dropna(subset="power_mw")
    holes = valued["time"].diff() - pd.to_timedelta(valued["interval_s"], unit="s")
    findings.append(_describe(valued, holes, f"{keys['column']} in {keys['unit']}", interval))
    findings += notes
    if holes.max() == timedelta(hours=1) and notes and keys.get("timezone", OPEN) != OPEN:
        findings.append("Hours that are skipped and repeated may be clock changes. Check --timezone.")
    # An unknown zone or stamp would pass for a delay.
    delay, advice = (None, []) if OPEN in keys.values() else _late_readings(files, source, interval)
    return PowerDraft(
        keys,
        capacity_mw or round(float(rows["capacity_mw"].iloc[-1]), 3),
        interval,
        findings + advice,
        survey.time,
        forecasts,
        wind,
        delay,
    )


def _late_readings(
    files: Mapping[Path, pd.DataFrame], source: PowerSource, interval: timedelta
) -> tuple[timedelta | None, list[str]]:
    """The delay to suggest, if any, and a sentence with its evidence."""
    valued = {path: rows["time"][rows["power_mw"].notna()] for path, rows in files.items()}
    last_readings = {path: times.max() for path, times in valued.items() if len(times)}
    if not (late := suggest_delay(last_readings, source, interval, pd.Timestamp.now("UTC"))):
        return None, []
    remedy = (
        f'If that is usual, and the zone is right, set delay = "{format_duration(late.delay)}" under [farms.power].'
    )
    return late.delay, [f"{late.evidence}. {remedy}"]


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
