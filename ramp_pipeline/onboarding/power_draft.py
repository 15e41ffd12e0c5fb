"""Draft the `[farms.power]` table of one farm, from a look at its files."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from ramp_pipeline.config import PowerSource, format_duration, parse_section
from ramp_pipeline.config.power_source import COLUMNS, FILES
from ramp_pipeline.errors import InputError
from ramp_pipeline.onboarding.power_columns import is_active_power, likeliest_first, turbine_columns
from ramp_pipeline.onboarding.questions import MAX_LISTED, UNANSWERED, Questions, as_number, parse_answered
from ramp_pipeline.onboarding.reading_delay import SuggestedDelay, suggest_delay
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.file_patterns import find_files
from ramp_pipeline.readers.joining import POWER_KEYS, read_feed, turbine_names_by_file
from ramp_pipeline.readers.outage_logs import TURBINE_IN_NAME
from ramp_pipeline.readers.power import read_power
from ramp_pipeline.readers.power_survey import NumericColumn, Survey, survey_power
from ramp_pipeline.readers.series_checks import NeedsKey
from ramp_pipeline.readers.table import name_key
from ramp_pipeline.readers.turbine_sums import TURBINE
from ramp_pipeline.readers.units import is_power_name
from ramp_pipeline.wind_names import is_wind

LAYOUT_KEYS = ("where", "interval", "revision_column", "missing", "date_order", "decimal", "encoding", "sheet")
"""The keys that describe a whole file, and so apply to a forecast in the same file too."""
_METER_KEYS = ("sum_over", "counter", "export_is_negative", "logged_on_change")
_UNITS = ("MW", "kW", "W", "GW", "MWh", "kWh", "Wh", "GWh", "fraction", "percent")
_FINDING_BY_INFERRED_KEY = {
    "counter": "The column looks like a running total, so each reading is taken as its rise.",
    "export_is_negative": "Output seems to be counted as negative, so its sign is turned.",
    "sum_over": "Each file seems to hold one turbine, so they are summed.",
}
"""The keys that are set without asking when the readings clearly need them, and what the user is then told."""
_MAX_SHARE_OF_CAPACITY = 1.2
"""Readings above this share of the capacity suggest a wrong unit or capacity."""
_PLACEHOLDER_CAPACITY_MW = 1.0
"""The reader needs a capacity, so it gets this one while the real one is not known."""
_CAPACITY = re.compile(r"capacit", re.IGNORECASE)
_NOT_MEASURED = re.compile(r"forecast|capacit|curtail|^(id|index|unnamed.*)?$", re.IGNORECASE)


@dataclass(frozen=True)
class PowerDraft:
    """The drafted settings of one farm's power, and what its files show that the farm's other feeds need."""

    keys: dict[str, Any]
    """The keys of its table in `ramp.toml`."""
    capacity_mw: Any
    """The farm's capacity, or `UNANSWERED` if the user has still to give it."""
    findings: list[str]
    """Lines that tell the user what was found."""
    forecasts: list[str]
    """The columns whose headings say that they hold a forecast."""
    wind: list[str]
    """The columns of wind, which may be forecasts."""
    interval: timedelta | None = None
    """The longest interval of the readings, or None if the files cannot be read until a question is answered."""
    delay: timedelta | None = None
    """How late the readings seem to come. It is only suggested to the user, and not set."""
    n_turbines: int = 0
    """The number of turbines that are summed, or 0 if the files hold the whole farm's power."""
    first_time: pd.Timestamp | None = None
    """The time of the first row, if the files could be read."""


def source_from_options(pattern: str, flags: Mapping[str, Any]) -> PowerSource:
    """Return the settings for reading power that the command's options give, before any file has been looked at."""
    keys = {key: flags[key] for key in ("time", "column", "timezone", "sum_over", *LAYOUT_KEYS) if flags.get(key)}
    return parse_section(PowerSource, {"files": pattern} | keys, file="ramp init")


def draft_power(root: Path, pattern: str, farm: str, questions: Questions) -> PowerDraft:
    """Draft the settings of the power files at `pattern`.

    The first file is surveyed, and the user is asked for what it cannot tell. If enough is then known, all the files
    are read with the drafted settings.
    """
    flags = questions.flags
    paths = find_files(root, pattern)
    keys: dict[str, Any] = {"files": pattern}
    keys |= {key: flags[key] for key in ("time", "curtailment_column", *LAYOUT_KEYS) if flags.get(key)}
    keys |= {key: flags[key] for key in _METER_KEYS if flags.get(key) is not None}
    survey = _survey(paths[0], pattern, flags)
    findings = [f"{len(paths)} file(s) at {pattern}; times in {', '.join(survey.time)}", *_describe_columns(survey)]

    columns = _choose_columns(survey, farm, questions)
    keys["column"] = columns[0] if len(columns) == 1 else columns
    keys |= _choose_unit(survey, columns, farm, questions)
    stated_units = dict.fromkeys(column.unit or "MW" for column in _surveyed(survey, columns))
    unit = keys.get("unit") or " and ".join(stated_units) or "MW"
    if "sum_over" not in keys and (sum_over := _choose_sum_over(survey, columns, paths, flags)):
        keys["sum_over"] = sum_over

    clock_keys, clock_findings = _choose_clock(survey, farm, questions)
    keys |= clock_keys
    findings += clock_findings

    capacity_column = _choose_capacity_column(survey, columns, unit, flags)
    if capacity_column:
        keys["capacity_column"] = capacity_column
        capacity_mw = flags.get("capacity_mw")
    else:
        capacity_mw = as_number(questions.ask("capacity_mw", f"{farm}: what is its capacity in MW?"))

    forecasts = [column.name for column in survey.numeric if "forecast" in column.name.lower()]
    # Wind in a turbine's export is from its own anemometer, and so is no forecast.
    is_scada = "sum_over" in keys or survey.is_of_one_turbine
    wind = [] if is_scada else _wind_columns(survey, columns)
    draft = PowerDraft(keys, capacity_mw, findings, forecasts, wind)
    # Rows that are stamped with a period's number cannot be placed in time until the zone is known.
    if columns == [UNANSWERED] or (keys.get("timezone") == UNANSWERED and survey.needs_zone):
        return draft
    return _complete_from_readings(draft, paths, unit, survey.is_of_one_turbine)


def _survey(path: Path, pattern: str, flags: Mapping[str, Any]) -> Survey:
    """Survey one file. If it states its own zone, `--timezone` is meant for other files, and is ignored here."""
    if flags.get("timezone"):
        with suppress(InputError):
            survey = survey_power(path, source_from_options(pattern, {**flags, "timezone": None}))
            if survey.has_offset:
                return survey
    return survey_power(path, source_from_options(pattern, flags))


def _surveyed(survey: Survey, names: Sequence[str]) -> list[NumericColumn]:
    """Return the survey's entries for the numeric columns with these names."""
    wanted = {name_key(name) for name in names}
    return [column for column in survey.numeric if name_key(column.name) in wanted]


def _describe_columns(survey: Survey) -> list[str]:
    """Return a line for each numeric column with its range, and for each column of labels with its first few."""
    lines = []
    for column in survey.numeric[:MAX_LISTED]:
        lines.append(f"column '{column.name}': {column.min:g} to {column.max:g} in the first file")
    for name, labels in survey.labels.items():
        if len(labels) > 1:
            lines.append(f"column '{name}': {', '.join(labels[:5])}")
    return lines


def _choose_columns(survey: Survey, farm: str, questions: Questions) -> list[str]:
    """Return the columns of measured power: those given by `--column`, or the only likely ones, or else the user's."""
    names = [column.name for column in survey.numeric]
    likely = [name for name in names if not _NOT_MEASURED.search(name)]
    given = questions.flags.get("column")
    if len(likely) == 1:
        return list(given or likely)
    if not given:
        by_turbine = turbine_columns(likely)
        others = [name for name in likely if not TURBINE_IN_NAME.search(name)]
        if by_turbine and not any(is_power_name(name) for name in others):
            return by_turbine
        # Among several columns of power, the one called "Power" is sure to be right only in a turbine's export.
        is_scada = survey.is_of_one_turbine or survey.turbine_column
        active = [name for name in likely if is_active_power(name)]
        if is_scada and len(active) == 1:
            return active
    answer = questions.ask("column", f"{farm}: which column holds the measured power?", likeliest_first(names))
    return [answer] if isinstance(answer, str) else list(answer)


def _choose_unit(survey: Survey, columns: Sequence[str], farm: str, questions: Questions) -> dict[str, Any]:
    """Return the key `unit`, or no key if the file states its unit.

    A stated unit is not written down, since the setting would overrule a later file that states another.
    """
    # While the column is not yet chosen, the unit is known only if it is known for every likely column.
    likely = [column for column in survey.numeric if not _NOT_MEASURED.search(column.name)]
    candidates = _surveyed(survey, columns) or likely
    if candidates and not questions.flags.get("unit"):
        if all(column.unit for column in candidates):
            return {}
        looks_like_fraction = all(not column.unit and 0 <= column.min <= column.max <= 1 for column in candidates)
        # A small turbine's power in MW looks like a fraction too.
        is_turbine = survey.is_of_one_turbine or survey.turbine_column or turbine_columns(columns)
        if looks_like_fraction and not is_turbine:
            return {"unit": "fraction"}
    return {"unit": questions.ask("unit", f"{farm}: in what unit is its power?", _UNITS)}


def _choose_sum_over(
    survey: Survey, columns: Sequence[str], paths: Sequence[Path], flags: Mapping[str, Any]
) -> str | None:
    """Return what tells the turbines apart (a label column, "columns" or "files"), or None if there are not several."""
    filtered_columns = {name_key(name) for name in flags.get("where") or ()}
    if survey.turbine_column and name_key(survey.turbine_column) not in filtered_columns:
        return survey.turbine_column
    if len(columns) > 1 and turbine_columns(columns) == list(columns):
        return COLUMNS
    matches = [TURBINE_IN_NAME.search(f"{path.parent.name}/{path.stem}") for path in paths]
    turbine_numbers = {match["number"] for match in matches if match}
    return FILES if len(turbine_numbers) > 1 else None


def _choose_clock(survey: Survey, farm: str, questions: Questions) -> tuple[dict[str, Any], list[str]]:
    """Return the keys `timezone` and `stamp` where the file does not state them, and findings about unused options."""
    keys = {}
    findings = []
    if not survey.has_offset:
        question = f"{farm}: in what zone are its times, such as UTC or Europe/Brussels?"
        keys["timezone"] = questions.ask("timezone", question)
    elif questions.flags.get("timezone"):
        findings.append("These files state their own zone, so --timezone is not used for them.")
    if not survey.states_edge:
        question = f"{farm}: which edge of its interval does a time mark?"
        keys["stamp"] = questions.ask("stamp", question, ("start", "end"))
    elif questions.flags.get("stamp"):
        findings.append("These files state which edge their times mark, so --stamp is not used for them.")
    return keys, findings


def _choose_capacity_column(survey: Survey, columns: Sequence[str], unit: str, flags: Mapping[str, Any]) -> str | None:
    """Return the column that holds the farm's capacity, if the user named one or the file clearly has one."""
    if flags.get("capacity_column"):
        return flags["capacity_column"]
    if flags.get("capacity_mw"):
        return None
    # A file may hold other plants' capacities too, so only a column that is close to the peak power counts.
    peak = sum(column.max for column in _surveyed(survey, columns))
    candidates = [
        column for column in survey.numeric if _CAPACITY.search(column.name) and 0.9 * peak <= column.max <= 2 * peak
    ]
    if len(candidates) == 1 and candidates[0].unit == unit == "MW":
        return candidates[0].name
    return None


def _wind_columns(survey: Survey, power_columns: Sequence[str]) -> list[str]:
    measured = _surveyed(survey, power_columns)
    others = [column.name for column in survey.numeric if column not in measured]
    return [name for name in others if is_wind(name) and not is_power_name(name)]


def _complete_from_readings(draft: PowerDraft, paths: Sequence[Path], unit: str, is_of_one_turbine: bool) -> PowerDraft:
    """Read all the files with the drafted keys, and return the draft with what the readings show."""
    has_capacity = isinstance(draft.capacity_mw, float)
    capacity_mw = draft.capacity_mw if has_capacity else _PLACEHOLDER_CAPACITY_MW
    rows_by_file, rows, reader_notes, inferred = _read_files(paths, draft.keys, capacity_mw, is_of_one_turbine)
    keys = draft.keys | inferred
    source = parse_answered(PowerSource, keys)
    is_complete = UNANSWERED not in keys.values()
    findings = draft.findings + [_FINDING_BY_INFERRED_KEY[key] for key in inferred]

    peak_mw = rows["power_mw"].quantile(0.99)
    if has_capacity and is_complete and peak_mw > _MAX_SHARE_OF_CAPACITY * capacity_mw:
        findings.append(f"Readings reach {peak_mw:g} MW, far above the capacity. Check --unit and --capacity-mw.")

    interval = timedelta(seconds=int(rows["interval_s"].max()))
    readings = rows.dropna(subset="power_mw")
    gaps = readings["time"].diff() - pd.to_timedelta(readings["interval_s"], unit="s")
    findings.append(f"{keys['column']} in {unit}: {_describe_readings(readings, gaps, interval)}")
    findings += reader_notes
    if gaps.max() == timedelta(hours=1) and reader_notes and keys.get("timezone", UNANSWERED) != UNANSWERED:
        findings.append("Hours that are skipped and repeated may be clock changes. Check --timezone.")

    # While the zone or the stamp is unknown, an error in either would look like a delay.
    late = _find_delay(rows_by_file, source, interval) if is_complete else None
    if late:
        findings.append(
            f"{late.evidence}. If that is usual, and the zone is right, "
            f'set delay = "{format_duration(late.delay)}" under [farms.power].'
        )
    return replace(
        draft,
        keys=keys,
        capacity_mw=draft.capacity_mw or round(float(rows["capacity_mw"].iloc[-1]), 3),
        findings=findings,
        interval=interval,
        delay=late.delay if late else None,
        n_turbines=_count_turbines(rows_by_file) if source.sum_over else 0,
        first_time=rows["time"].min(),
    )


def _read_files(
    paths: Sequence[Path], keys: Mapping[str, Any], capacity_mw: float, is_of_one_turbine: bool
) -> tuple[dict[Path, pd.DataFrame], pd.DataFrame, list[str], dict[str, Any]]:
    """Read the files. If the reader asks for a key that can be set without asking the user, set it and read again.

    Returns each file's rows, the farm's joined rows, the reader's notes, and the keys that were set in that way.
    """
    inferred: dict[str, Any] = {}
    while True:
        source = parse_answered(PowerSource, {**keys, **inferred})
        try:
            rows_by_file = {path: read_power(path, source, capacity_mw, timedelta(hours=1)) for path in paths}
            rows, notes = read_feed(paths, rows_by_file.__getitem__, POWER_KEYS)
        except NeedsKey as error:
            if error.key == "sum_over":
                can_infer = is_of_one_turbine and error.value == FILES
            else:
                can_infer = error.key in _FINDING_BY_INFERRED_KEY
            if not can_infer or error.key in keys or error.key in inferred:
                raise
            inferred[error.key] = error.value
        else:
            return rows_by_file, rows, notes, inferred


def _count_turbines(rows_by_file: Mapping[Path, pd.DataFrame]) -> int:
    """Count the different turbines in the files. One turbine may have several files."""
    names_by_file = turbine_names_by_file({str(path): Facts.of(rows) for path, rows in rows_by_file.items()})
    turbines = set()
    for path, rows in rows_by_file.items():
        names = names_by_file[str(path)]
        turbines |= {names.get(label, label) for label in rows[TURBINE].unique()}
    return len(turbines)


def _find_delay(
    rows_by_file: Mapping[Path, pd.DataFrame], source: PowerSource, interval: timedelta
) -> SuggestedDelay | None:
    last_readings = {}
    for path, rows in rows_by_file.items():
        times = rows.loc[rows["power_mw"].notna(), "time"]
        if len(times):
            last_readings[path] = times.max()
    return suggest_delay(last_readings, source, interval, pd.Timestamp.now("UTC"))


def _describe_readings(readings: pd.DataFrame, gaps: pd.Series, interval: timedelta) -> str:
    """Describe the readings' interval, period and gaps. `gaps` has the time that is missing before each reading."""
    if readings.empty:
        return "no reading has a value"
    n_gaps = (gaps > timedelta(0)).sum()
    about_gaps = f"{n_gaps} gaps, the longest {format_duration(gaps.max())}" if n_gaps else "no gaps"
    first, last = readings["time"].iloc[[0, -1]]
    return f"a reading every {format_duration(interval)}, {first:%Y-%m-%d} to {last:%Y-%m-%d}, {about_gaps}"
