"""The settings of one farm's power, from a look at its files."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from ramp_pipeline.config import PowerSource, format_duration, parse_section
from ramp_pipeline.config.power_source import COLUMNS, FILES
from ramp_pipeline.errors import InputError
from ramp_pipeline.onboarding.power_columns import is_active_power, likeliest_first, turbine_columns
from ramp_pipeline.onboarding.questions import OPEN, Questions, as_number
from ramp_pipeline.onboarding.reading_delay import suggest_delay
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.file_patterns import find_files
from ramp_pipeline.readers.joining import POWER_KEYS, read_feed, turbine_names_by_file
from ramp_pipeline.readers.outage_logs import TURBINE_IN_NAME
from ramp_pipeline.readers.power import read_power
from ramp_pipeline.readers.power_survey import Survey, survey_power
from ramp_pipeline.readers.series_checks import NeedsKey
from ramp_pipeline.readers.table import name_key
from ramp_pipeline.readers.turbine_sums import TURBINE
from ramp_pipeline.readers.units import is_power_name
from ramp_pipeline.wind_names import is_wind

LAYOUT_KEYS = ("where", "interval", "revision_column", "missing", "date_order", "decimal", "encoding", "sheet")
_METER_KEYS = ("sum_over", "counter", "export_is_negative", "logged_on_change")
_UNITS = ("MW", "kW", "W", "GW", "MWh", "kWh", "Wh", "GWh", "fraction", "percent")
_DRAFTED = {
    "counter": "The column looks like a running total, so each reading is taken as its rise.",
    "export_is_negative": "Output seems to be counted as negative, so its sign is turned.",
    "sum_over": "Each file seems to hold one turbine, so they are summed.",
}
"""What is said where the readings show plainly that they need a key. Any other key is left to the user."""
_MOST_OVER_CAPACITY = 1.2
_UNKNOWN_CAPACITY_MW = 1.0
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
    n_turbines: int = 0
    """Where turbines are summed."""
    first_time: pd.Timestamp | None = None
    """That of the first row, where the files could be read."""


def _choose_column(survey: Survey, farm: str, questions: Questions) -> list[str]:
    names = [column.name for column in survey.numeric]
    if len(likely := [name for name in names if not _NOT_MEASURED.search(name)]) == 1:
        return list(questions.flags.get("column") or likely)
    if not questions.flags.get("column"):
        by_turbine = turbine_columns(likely)
        others = [name for name in likely if not TURBINE_IN_NAME.search(name)]
        if by_turbine and not any(map(is_power_name, others)):
            return by_turbine
        # Beside another power, a column called Power is sure to be the one only in a turbine's export.
        is_scada = survey.is_of_one_turbine or survey.turbine_column
        if len(active := list(filter(is_active_power, likely))) == 1 and is_scada:
            return active
    answer = questions.ask("column", f"{farm}: which column holds the measured power?", likeliest_first(names))
    return [answer] if isinstance(answer, str) else list(answer)


def first_look(pattern: str, flags: Mapping[str, Any]) -> PowerSource:
    """What the options already say of how to read a file."""
    keys = {key: flags[key] for key in ("time", "column", "timezone", "sum_over", *LAYOUT_KEYS) if flags.get(key)}
    return parse_section(PowerSource, {"files": pattern} | keys, file="ramp init")


def _survey(path: Path, pattern: str, flags: Mapping[str, Any]) -> Survey:
    """Where the file states its zone, `--timezone` is for the others, such as a stop log."""
    if flags.get("timezone"):
        with suppress(InputError):
            if (survey := survey_power(path, first_look(pattern, {**flags, "timezone": None}))).has_offset:
                return survey
    return survey_power(path, first_look(pattern, flags))


def _choose_unit(survey: Survey, columns: Sequence[str], farm: str, questions: Questions) -> dict[str, Any]:
    """The key `unit`, unless the file states it. A setting would overrule a later file that states another."""
    if not questions.flags.get("unit"):
        chosen = [each for each in survey.numeric if name_key(each.name) in map(name_key, columns)]
        # While the column is open, the unit is known only if it is for every candidate.
        candidates = chosen or [each for each in survey.numeric if not _NOT_MEASURED.search(each.name)]
        if candidates and all(each.unit for each in candidates):
            return {}
        # A small turbine's MW would pass for a fraction.
        is_turbine = survey.is_of_one_turbine or survey.turbine_column or turbine_columns(columns)
        if (
            candidates
            and not is_turbine
            and all(not each.unit and 0 <= each.min <= each.max <= 1 for each in candidates)
        ):
            return {"unit": "fraction"}
    return {"unit": questions.ask("unit", f"{farm}: in what unit is its power?", _UNITS)}


def _choose_sum(survey: Survey, columns: Sequence[str], paths: Sequence[Path], flags: Mapping[str, Any]) -> str | None:
    """What tells the farm's turbines apart, if the files have several."""
    if survey.turbine_column and name_key(survey.turbine_column) not in map(name_key, flags.get("where") or ()):
        return survey.turbine_column
    if len(columns) > 1 and turbine_columns(columns) == list(columns):
        return COLUMNS
    numbers = {
        found["number"] for path in paths if (found := TURBINE_IN_NAME.search(f"{path.parent.name}/{path.stem}"))
    }
    return FILES if len(numbers) > 1 else None


def _read(
    paths: Sequence[Path], keys: Mapping[str, Any], capacity_mw: float, is_of_one_turbine: bool
) -> tuple[dict[Path, pd.DataFrame], pd.DataFrame, list[str], dict[str, Any]]:
    """Each file's rows, the farm's rows, the reader's notes, and the keys that the readings turned out to need."""
    needed: dict[str, Any] = {}
    while True:
        source = _source({**keys, **needed})
        try:
            files = {path: read_power(path, source, capacity_mw, timedelta(hours=1)) for path in paths}
            rows, notes = read_feed(paths, files.__getitem__, POWER_KEYS)
        except NeedsKey as error:
            is_plain = error.key in _DRAFTED and (
                error.key != "sum_over" or (is_of_one_turbine and error.value == FILES)
            )
            if not is_plain or error.key in {**keys, **needed}:
                raise
            needed[error.key] = error.value
        else:
            return files, rows, notes, needed


def _count_turbines(files: Mapping[Path, pd.DataFrame]) -> int:
    names = turbine_names_by_file({str(path): Facts.of(rows) for path, rows in files.items()})
    return len({names[str(path)].get(each, each) for path, rows in files.items() for each in rows[TURBINE].unique()})


def _source(keys: Mapping[str, Any]) -> PowerSource:
    return parse_section(PowerSource, {key: value for key, value in keys.items() if value != OPEN}, file="ramp init")


def draft_power(root: Path, pattern: str, farm: str, questions: Questions) -> PowerDraft:
    flags, paths = questions.flags, find_files(root, pattern)
    keys: dict[str, Any] = {"files": pattern}
    keys |= {key: flags[key] for key in ("time", "curtailment_column", *LAYOUT_KEYS) if flags.get(key)}
    keys |= {key: flags[key] for key in _METER_KEYS if flags.get(key) is not None}
    survey = _survey(paths[0], pattern, flags)
    findings = [f"{len(paths)} file(s) at {pattern}; times in {', '.join(survey.time)}"]
    findings += [
        f"column '{each.name}': {each.min:g} to {each.max:g} in the first file" for each in survey.numeric[:12]
    ]
    findings += [f"column '{name}': {', '.join(seen[:5])}" for name, seen in survey.labels.items() if len(seen) > 1]

    columns = _choose_column(survey, farm, questions)
    chosen = [each for each in survey.numeric if name_key(each.name) in map(name_key, columns)]
    keys["column"] = columns[0] if len(columns) == 1 else columns
    keys |= _choose_unit(survey, columns, farm, questions)
    unit = keys.get("unit") or " and ".join(dict.fromkeys(each.unit or "MW" for each in chosen)) or "MW"
    if "sum_over" not in keys and (sum_over := _choose_sum(survey, columns, paths, flags)):
        keys["sum_over"] = sum_over
    if not survey.has_offset:
        keys["timezone"] = questions.ask(
            "timezone", f"{farm}: in what zone are its times, such as UTC or Europe/Brussels?"
        )
    elif flags.get("timezone"):
        findings.append("These files state their own zone, so --timezone is not used for them.")
    if not survey.states_edge:
        keys["stamp"] = questions.ask(
            "stamp", f"{farm}: which edge of its interval does a time mark?", ("start", "end")
        )
    elif flags.get("stamp"):
        findings.append("These files state which edge their times mark, so --stamp is not used for them.")

    # Only a column that bounds the power closely can be its capacity; a file may hold other plants' too.
    peak = sum(each.max for each in chosen)
    capacities = [each for each in survey.numeric if _CAPACITY.search(each.name) and 0.9 * peak <= each.max <= 2 * peak]
    is_sure = len(capacities) == 1 and capacities[0].unit == unit == "MW"
    if column := flags.get("capacity_column") or (is_sure and not flags.get("capacity_mw") and capacities[0].name):
        keys["capacity_column"], capacity_mw = column, flags.get("capacity_mw")
    else:
        capacity_mw = as_number(questions.ask("capacity_mw", f"{farm}: what is its capacity in MW?"))
    forecasts = [each.name for each in survey.numeric if "forecast" in each.name.lower()]
    others = (each.name for each in survey.numeric if each not in chosen and not is_power_name(each.name))
    # A turbine's own anemometer is no forecast.
    wind = [] if "sum_over" in keys or survey.is_of_one_turbine else list(filter(is_wind, others))
    # Numbered periods cannot be placed until the zone is known.
    if columns == [OPEN] or (keys.get("timezone") == OPEN and survey.needs_zone):
        return PowerDraft(keys, capacity_mw, None, findings, survey.time, forecasts, wind)

    nominal = capacity_mw if isinstance(capacity_mw, float) else _UNKNOWN_CAPACITY_MW
    files, rows, notes, needed = _read(paths, keys, nominal, survey.is_of_one_turbine)
    keys |= needed
    findings += [_DRAFTED[key] for key in needed]
    source = _source(keys)
    n_turbines = _count_turbines(files) if source.sum_over else 0
    peak_mw = rows["power_mw"].quantile(0.99)
    if isinstance(capacity_mw, float) and OPEN not in keys.values() and peak_mw > _MOST_OVER_CAPACITY * capacity_mw:
        findings.append(f"Readings reach {peak_mw:g} MW, far above the capacity. Check --unit and --capacity-mw.")
    interval = timedelta(seconds=int(rows["interval_s"].max()))
    valued = rows.dropna(subset="power_mw")
    holes = valued["time"].diff() - pd.to_timedelta(valued["interval_s"], unit="s")
    findings.append(_describe(valued, holes, f"{keys['column']} in {unit}", interval))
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
        n_turbines,
        rows["time"].min(),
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
