"""Describe a file that may be a stop log or a list of outages, so that `ramp init` can draft its settings."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from ramp_pipeline.config.outage_source import OutageSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.formats import load_table
from ramp_pipeline.readers.half_day_columns import join_half_day_columns
from ramp_pipeline.readers.numbers import is_missing
from ramp_pipeline.readers.outage_amounts import AMOUNTS
from ramp_pipeline.readers.outage_durations import DURATION_HEADING
from ramp_pipeline.readers.outage_logs import PART_HEADING, is_able_to_run, is_stop, kind_columns, names_a_turbine
from ramp_pipeline.readers.outage_times import holds_dates, read_outage_times
from ramp_pipeline.readers.stated_units import take_unit_rows
from ramp_pipeline.readers.stated_zones import stated_zone, zone_column, zone_in_heading
from ramp_pipeline.readers.table import Table, heading_words, name_key
from ramp_pipeline.readers.units import is_power_name, split_unit

# A word in the name of a file or a folder that suggests a log.
_LOG_NAME = re.compile(
    r"stop|alarm|status|event|outage|fault|downtime|st[oö]e?rung|stillst|meldung|arr[eê]t|parada|fermi|storing", re.I
)
# The heading of a column that says why a turbine stopped.
_REASON = re.compile(r"message|mensaje|meldung|descri|alarm|fehler|reason|cause|grund|fault|statustext|motif")
# Tried in this order, on the words of a heading. `stop` ends a row that has a `start`, and else begins it.
_HEADINGS = {
    "published": [r"publi\w*"],
    "start": [
        r"start\w*|begin\w*|anfang|d[eé]but|in[ií]cio|inizio|from|von|desde|van|fra",
        r"detected|occurred|raised|activated|on|gekommen|kommt|stopped",
    ],
    "end": [
        r"end\w*|fin|fim|fine|to|until|bis|hasta|eind\w*|tot|slut\w*|til",
        r"reset|restart\w*|cleared|resolved|off|gegangen|geht|stop",
    ],
}
_MAX_KINDS = 12


@dataclass(frozen=True)
class OutageSurvey:
    """What a file seems to hold, as far as outages go."""

    columns: dict[str, str]
    """The file's name for each of `start`, `end`, `duration`, `published` and `part` that it seems to have."""
    is_log: bool
    """Whether it seems to list events, and not readings."""
    is_of_one_turbine: bool
    has_amounts: bool
    """Whether it has a column for what is lost, what is left, or a limit."""
    lists_states: bool
    """Whether it also has rows that say that a turbine runs."""
    states_zone: bool
    """Whether it leaves no doubt about the zone of its times."""
    kinds: dict[str, set[str]]
    """The values of each column that may say what kind of event a row is."""


def survey_outages(path: Path, source: OutageSource) -> OutageSurvey:
    """Describe the file at `path`. Of `source`, only the general keys are used, such as `encoding`."""
    table = load_table(path, source, ["start", "end"], may_be_empty=True)
    take_unit_rows(table)
    join_half_day_columns(table)
    positions = _time_columns(table, source)
    names = [name.strip() for name in table.names]
    turbines = [column for column, name in enumerate(names) if PART_HEADING.search(name_key(name))]
    parts = [column for column, name in enumerate(names) if name_key(name) == "part"] + turbines
    amount_names = {name_key(amount).removesuffix("mw") for amount in AMOUNTS}
    amounts = [name for name in names if re.sub("[kmg]w$", "", name_key(split_unit(name)[0])) in amount_names]
    kinds = {names[column]: pc.unique(table.text(column)).to_pylist() for column in kind_columns(table)}

    has_power = any(is_power_name(table.heading(column)) for column, name in enumerate(names) if name not in amounts)
    has_reason = any(_REASON.search(name_key(name)) for name in names)
    is_named_like_log = bool(_LOG_NAME.search(f"{path.parent.name}/{path.name}"))
    all_kinds = [kind for values in kinds.values() for kind in values]

    if "start" in positions and positions.keys() & {"end", "duration"}:
        # Readings may have a start and an end too, but theirs are regular.
        may_be_readings = (has_power or not has_reason) and _is_regular(table, positions, source)
        if has_power:
            has_signs_of_log = is_named_like_log and has_reason
        else:
            has_signs_of_log = bool(is_named_like_log or has_reason or parts or amounts)
        is_log = has_signs_of_log and not may_be_readings
    else:
        is_log = is_named_like_log and not has_power and (has_reason or any(map(is_stop, all_kinds)))

    columns = {key: names[column] for key, column in positions.items()}
    if parts:
        columns["part"] = names[parts[0]]
    return OutageSurvey(
        columns=columns,
        is_log=is_log,
        is_of_one_turbine=names_a_turbine(table),
        has_amounts=bool(amounts),
        lists_states=any(map(is_able_to_run, all_kinds)),
        states_zone="start" in positions and _states_zone(table, positions["start"]),
        kinds={name: set(map(str.strip, values)) for name, values in kinds.items() if len(values) <= _MAX_KINDS},
    )


def _time_columns(table: Table, source: OutageSource) -> dict[str, int]:
    """Guess the positions of `start`, `end` or `duration`, and `published`, from their headings and cells."""
    dated = [column for column in range(len(table.names)) if holds_dates(table, column, source)]
    columns: dict[str, int] = {}
    for key, patterns in _HEADINGS.items():
        free = [column for column in dated if column not in columns.values()]
        matches = [column for pattern in patterns for column in free if _has_word(table.names[column], pattern)]
        if matches:
            columns[key] = matches[0]
    others = [column for column in dated if column not in columns.values()]
    others = [column for column in others if not is_missing(table.text(column), source.missing).all()]
    if "start" not in columns and len(others) == 1:  # as in `Stop time` beside `Restart time`, or a plain `Time`
        columns["start"] = others[0]
    durations = [column for column, name in enumerate(table.names) if DURATION_HEADING.search(name)]
    if "end" not in columns and durations:
        columns["duration"] = durations[0]
    return columns


def _has_word(heading: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in heading_words(heading))


def _is_regular(table: Table, columns: dict[str, int], source: OutageSource) -> bool:
    """Return whether most rows begin where another ends and are equally long, as readings do."""
    first_rows = table.head(1000)
    try:
        times = read_outage_times(first_rows, columns, source, np.zeros(len(first_rows.lines), bool))
    except InputError:  # an unclear zone or order of day and month, which reading the file will ask about
        starts, ends = (first_rows.text(columns.get(key, columns["start"])).to_pylist() for key in ("start", "end"))
        return "end" in columns and 2 * len(set(starts) & set(ends)) > len(set(starts))
    lengths = times["end"] - times["start"]
    if len(lengths) < 2:
        return False
    _, counts = np.unique(lengths, return_counts=True)
    return bool(2 * counts.max() > len(lengths) and np.isin(times["end"], times["start"]).mean() >= 0.5)


def _states_zone(table: Table, start: int) -> bool:
    """Return whether the cells of the column `start`, its heading, a remark or another column fix the zone."""
    in_cells = pc.match_substring_regex(table.text(start), r":\d\d(\.\d+)? ?(Z|UTC|[+-]\d\d(:?\d\d)?)$").true_count
    stated = stated_zone(table)
    name = zone_in_heading(table.heading(start)) or (stated and stated.value) or ""
    is_sure = name.startswith("UTC") or "/" in name  # CET alone may or may not have summer time
    return bool(in_cells or is_sure or zone_column(table) is not None)
