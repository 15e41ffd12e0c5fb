"""Which columns of a power table hold its times, and in what form."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa

from ramp_pipeline.config import PowerSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.dates import parse_stamps
from ramp_pipeline.readers.table import Table, name_key
from ramp_pipeline.readers.times import FIRST_YEAR, LAST_YEAR, column_text

Form = Literal["stamp", "start and end", "date and clock", "date and number", "parts"]
RANGE = r"^(?P<start>.*?\d:\d\d.*?)(?: +(?:-|\x{2013}|to|bis) +|/)(?P<end>.*\d:\d\d.*)$"
_RANGE = re.compile(RANGE.replace(r"\x{2013}", "\u2013"))
_CLOCK = re.compile(r"\d\d?[ab]?:\d\d(?!.*\d{4})", re.I)
_PARTS = ("year", "month", "day", "hour", "minute")
_COUNTER = re.compile(r"period|hour|stunde|heure|hora|interval|^(sp|he|hr|isp|ptu)$")
_TIMELY = re.compile(r"time|dat|epoch|unix|stamp|utc|zeit|index|^(ts?|dtm?|\d+)$")
_START, _END = re.compile(r"start|begin|from|von|anfang"), re.compile(r"end|bis|until|to$|^to")


@dataclass(frozen=True)
class TimeColumns:
    form: Form
    places: tuple[int, ...]


def find_time_columns(table: Table, source: PowerSource, taken: list[int]) -> TimeColumns:
    """Use the columns that `time` names, or else all but those `taken` for something else."""
    named = [table.find(name, "time") for name in source.time_columns]
    if len(named) == 1:
        return TimeColumns("stamp", tuple(named))
    places = named or [place for place in range(len(table.names)) if place not in taken]
    keys = {place: name_key(table.names[place]) for place in places}
    kinds = {place: _kind(table, place, bool(named or _TIMELY.search(keys[place]))) for place in places}
    stamps, dates, clocks = ([p for p in places if kinds[p] == kind] for kind in ("stamp", "date", "clock"))
    counters = [place for place in places if not kinds[place] and (named or _COUNTER.search(keys[place]))]
    plain = [place for place in places if keys[place] == "time"]
    if not named and plain and plain[0] in stamps:
        return TimeColumns("stamp", (table.find("time", "time"),))
    if len(stamps) == 2 and (named or (_START.search(keys[stamps[0]]) and _END.search(keys[stamps[1]]))):
        return TimeColumns("start and end", tuple(stamps))
    if len(stamps) == 1 and not named:
        return TimeColumns("stamp", tuple(stamps))
    if len(dates) == 1 and not stamps:
        if len(clocks) == 1 or (len(clocks) == 2 and (named or _END.search(keys[clocks[1]]))):
            return TimeColumns("date and clock", (*dates, *clocks))
        if len(counters) == 1 and not clocks:
            return TimeColumns("date and number", (*dates, *counters))
        if not clocks and not counters:
            return TimeColumns("stamp", tuple(dates))
    parts = named or [place for part in _PARTS for place in places if keys[place] == part]
    if not stamps and not dates and len(parts) in (4, 5) and (named or keys[parts[3]] == "hour"):
        return TimeColumns("parts", tuple(parts))
    if plain and not stamps and not named:
        return TimeColumns("stamp", (plain[0],))
    seen = ", ".join(repr(table.names[place].strip()[:60]) for place in (stamps + dates + clocks or places)[:20])
    raise InputError(
        f"{table.path}: it is not clear which of the columns {seen} give the time. Set `time` in ramp.toml to one "
        "column, or to a date and a time of day, a date and a period, or a start and an end."
    )


def _kind(table: Table, place: int, may_be_number: bool) -> str:
    """`stamp`, `date`, `clock` or nothing, from a sample of the cells."""
    cells = table.columns[place]
    if pa.types.is_nested(cells.type) or pa.types.is_binary(cells.type):
        return ""
    rows = np.unique(np.r_[: min(len(cells), 10), np.linspace(0, len(cells) - 1, 30).astype(int)])
    sample = Table(table.path, [table.names[place]], [cells.take(rows)], table.lines[rows])
    texts = [each for each in column_text(sample, 0).to_pylist() if each]
    if sum(bool(_CLOCK.match(each)) for each in texts) * 2 > len(texts):
        return "clock"
    if sum(bool(_RANGE.match(each)) for each in texts) * 2 > len(texts):
        return "stamp"
    texts = [re.sub(r"(?<=\d) *\(?[A-Z/]{3,9}\)?$", "", each) for each in texts]
    n_numbers = sum(bool(re.fullmatch(r"[-+]?\d*[.,]?\d*", each)) for each in texts)
    if not texts or (n_numbers * 2 > len(texts) and not may_be_number):
        return ""
    for order in ("dmy", "mdy", "ymd"):
        times, _ = parse_stamps(pa.array(texts, pa.string()), order)
        times = times[(times >= np.datetime64(str(FIRST_YEAR))) & (times < np.datetime64(str(LAST_YEAR + 1)))]
        if len(times) * 2 > len(texts):
            return "date" if (times == times.astype("datetime64[D]")).all() else "stamp"
    return ""
