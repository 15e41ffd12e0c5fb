"""Whether a file is a stop log or a list of outages, and which of its columns say what."""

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
from ramp_pipeline.readers.stated_units import take_units
from ramp_pipeline.readers.stated_zones import stated_zone, zone_column, zone_in_heading
from ramp_pipeline.readers.table import Table, name_key
from ramp_pipeline.readers.units import is_power_name, split_unit

_LOG_NAME = re.compile(
    r"stop|alarm|status|event|outage|fault|downtime|st[oö]e?rung|stillst|meldung|arr[eê]t|parada|fermi|storing", re.I
)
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
    columns: dict[str, str]
    """The file's name for each of `start`, `end`, `duration`, `published` and `part` that it seems to have."""
    is_log: bool
    """It seems to list events, and not readings."""
    is_of_one_turbine: bool
    has_amounts: bool
    lists_states: bool
    """It has rows for a turbine that runs, too."""
    states_zone: bool
    kinds: dict[str, set[str]]
    """The values of each column that may say what kind of event a row is."""


def survey_outages(path: Path, source: OutageSource) -> OutageSurvey:
    """Of `source`, only the keys for reading any file are used."""
    table = load_table(path, source, ["start", "end"], may_be_empty=True)
    take_units(table)
    join_half_day_columns(table)
    places = _time_columns(table, source)
    names = [name.strip() for name in table.names]
    turbines = [place for place, name in enumerate(names) if PART_HEADING.search(name_key(name))]
    parts = [place for place, name in enumerate(names) if name_key(name) == "part"] + turbines
    amount_names = {name_key(amount).removesuffix("mw") for amount in AMOUNTS}
    amounts = [name for name in names if re.sub("[kmg]w$", "", name_key(split_unit(name)[0])) in amount_names]
    kinds = {names[place]: pc.unique(table.text(place)).to_pylist() for place in kind_columns(table)}

    has_power = any(is_power_name(table.heading(place)) for place, name in enumerate(names) if name not in amounts)
    has_reason = any(_REASON.search(name_key(name)) for name in names)
    is_named_so = bool(_LOG_NAME.search(f"{path.parent.name}/{path.name}"))
    if "start" in places and places.keys() & {"end", "duration"}:
        is_log = not _is_regular(table, places, source) if has_power or not has_reason else True
        is_log &= (is_named_so and has_reason) or (
            not has_power and bool(is_named_so or has_reason or parts or amounts)
        )
    else:
        is_log = (
            is_named_so
            and not has_power
            and (has_reason or any(is_stop(kind) for seen in kinds.values() for kind in seen))
        )
    return OutageSurvey(
        {key: names[place] for key, place in places.items()} | ({"part": names[parts[0]]} if parts else {}),
        is_log,
        names_a_turbine(table),
        bool(amounts),
        any(is_able_to_run(kind) for seen in kinds.values() for kind in seen),
        "start" in places and _states_zone(table, places["start"]),
        {name: {each.strip() for each in seen} for name, seen in kinds.items() if len(seen) <= _MAX_KINDS},
    )


def _time_columns(table: Table, source: OutageSource) -> dict[str, int]:
    dated = [place for place in range(len(table.names)) if holds_dates(table, place, source)]
    places: dict[str, int] = {}
    for key, patterns in _HEADINGS.items():
        free = [place for place in dated if place not in places.values()]
        matches = [place for pattern in patterns for place in free if _has_word(table.names[place], pattern)]
        if matches:
            places[key] = matches[0]
    others = [place for place in dated if place not in places.values()]
    others = [place for place in others if not is_missing(table.text(place), source.missing).all()]
    if "start" not in places and len(others) == 1:  # as in `Stop time` beside `Restart time`, or a plain `Time`
        places["start"] = others[0]
    durations = [place for place, name in enumerate(table.names) if DURATION_HEADING.search(name)]
    if "end" not in places and durations:
        places["duration"] = durations[0]
    return places


def _has_word(heading: str, pattern: str) -> bool:
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())
    return any(re.fullmatch(pattern, word) for word in words)


def _is_regular(table: Table, places: dict[str, int], source: OutageSource) -> bool:
    """Whether most rows begin where another ends and are equally long, as readings do."""
    first_rows = table.sample(np.arange(min(len(table.lines), 1000)))
    try:
        times = read_outage_times(first_rows, places, source, np.zeros(len(first_rows.lines), bool))
    except InputError:  # an unclear zone or order of day and month, which reading the file will ask about
        starts, ends = (first_rows.text(places.get(key, places["start"])).to_pylist() for key in ("start", "end"))
        return "end" in places and 2 * len(set(starts) & set(ends)) > len(set(starts))
    lengths = times["end"] - times["start"]
    if len(lengths) < 2:
        return False
    _, counts = np.unique(lengths, return_counts=True)
    return bool(2 * counts.max() > len(lengths) and np.isin(times["end"], times["start"]).mean() >= 0.5)


def _states_zone(table: Table, start: int) -> bool:
    in_cells = pc.match_substring_regex(table.text(start), r":\d\d(\.\d+)? ?(Z|UTC|[+-]\d\d(:?\d\d)?)$").true_count
    stated = stated_zone(table)
    name = zone_in_heading(table.heading(start)) or (stated and stated.value) or ""
    is_sure = name.startswith("UTC") or "/" in name  # CET alone may or may not have summer time
    return bool(in_cells or is_sure or zone_column(table) is not None)
