"""Which columns of a table hold its times, and in what form."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.clock_spellings import half_day_marks, with_plain_clocks
from ramp_pipeline.readers.dates import parse_stamps
from ramp_pipeline.readers.table import Table, name_key
from ramp_pipeline.readers.times import FIRST_YEAR, LAST_YEAR

Form = Literal["stamp", "start and end", "date and clock", "date and number", "parts"]
RANGE = r"^(?P<start>.*?\d:\d\d.*?)(?: +(?:-|\x{2013}|to|bis) +|/)(?P<end>.*\d:\d\d.*)$"
_RANGE = re.compile(RANGE.replace(r"\x{2013}", "\u2013"))
_CLOCK = re.compile(r"\d\d?[ab]?:\d\d(?!.*\d{4})", re.I)
_PARTS = ("year", "month", "day", "hour", "minute")
_HOUR = re.compile(r"hour|stunde|heure|hora|^(he|hr)$")
_COUNTER = re.compile(rf"{_HOUR.pattern}|period|interval|quarter|^(sp|isp|ptu|min|minute)$")
# These count periods only where a date has nothing else beside it: `HH` may be an hour, a half hour or a hub height.
_OTHER_COUNTER = re.compile(r"hh?|hb|hh24|hrs|std|uur|ora|godzina|hodina|tunti|timme|saat|time|zeit|tp|block|slot")
_DATE_PATTERN = re.compile(r"yyyy\W?mm\W?dd|jjjj\W?mm\W?(tt|dd)|aaaa\W?mm\W?(jj|dd|gg)")
_NO_COUNTER = re.compile(r"lead|forecasthour|flag|repeat")
_TIMELY = re.compile(rf"{_DATE_PATTERN.pattern}|time|dat|day|epoch|unix|stamp|utc|zeit|index|^(ts?|dtm?|\d+)$")
_MAX_MARK_SPELLINGS, _STRAY_SHARE = 10, 0.05
_START, _END = re.compile(r"start|begin|from|von|anfang"), re.compile(r"end|bis|until|to$|^to")


@dataclass(frozen=True)
class TimeColumns:
    form: Form
    places: tuple[int, ...]


def is_counter(name: str) -> bool:
    """Whether it names the number of an hour, a period or a minute."""
    return bool(_COUNTER.search(name_key(name)) and not _NO_COUNTER.search(name_key(name)))


def is_hour(name: str) -> bool:
    return bool(_HOUR.search(name_key(name))) and not re.search("half|quarter|viertel", name_key(name))


def may_count_periods(name: str) -> bool:
    """Whether it is a short or foreign name for an hour or a period, which could also mean something else."""
    return bool(_OTHER_COUNTER.fullmatch(name_key(name)))


def counts_hours(table: Table, column: int) -> bool:
    """Whether its heading says that it counts hours. `HH` does beside `YYYYMMDD`, and else may count half hours."""
    name = name_key(table.names[column])
    if name == "hh":
        return any(_DATE_PATTERN.search(name_key(each)) for each in table.names)
    return is_hour(name) or (may_count_periods(name) and name not in ("time", "zeit", "tp", "block", "slot"))


def half_days_in(table: Table, column: int) -> dict[str, str]:
    """`AM` or `PM` for each distinct cell, if it is a column of such marks."""
    cells = table.columns[column]
    if not pa.types.is_string(cells.type) and not pa.types.is_dictionary(cells.type):
        return {}
    if any(re.search(r"\d", str(each)) for each in cells[:3].to_pylist()):
        return {}
    counts = table.text(column).value_counts()
    if len(counts) > _MAX_MARK_SPELLINGS:
        return {}
    n_rows = {each["values"]: each["counts"] for each in counts.to_pylist() if each["values"].strip()}
    # A stray cell, such as a footer's, must not hide what the column is.
    usual = [cell for cell, count in n_rows.items() if count > _STRAY_SHARE * len(cells)]
    return half_day_marks(list(n_rows)) or half_day_marks(usual)


def find_time_columns(
    table: Table, names: Sequence[str], taken: Collection[int | None], key: str = "time"
) -> TimeColumns:
    """Use the columns that the setting `key` `names`, or else all but those `taken` for something else."""
    named = [table.find(name, key) for name in names]
    named = [place for place in named if not half_days_in(table, place)] or named  # their times have the marks by now
    if len(named) == 1:
        return TimeColumns("stamp", tuple(named))
    places = named or [place for place in range(len(table.names)) if place not in taken]
    keys = {place: name_key(table.names[place]) for place in places}
    kinds = {place: kind_of(table, place, bool(named)) for place in places}
    stamps, dates, clocks = ([p for p in places if kinds[p] == kind] for kind in ("stamp", "date", "clock"))
    counters = [place for place in places if not kinds[place] and (named or is_counter(keys[place]))]
    plain = [place for place in places if keys[place] == "time"]
    if not named and plain and plain[0] in stamps:
        return TimeColumns("stamp", (table.find("time", key),))
    # In a table of a row or two, a start or an end may be a midnight.
    if len(pair := sorted(stamps + dates) if len(stamps) == 1 and len(table.lines) < 3 else stamps) == 2:
        start, end = (keys[place] for place in pair)
        if named or (_START.search(start) and _END.search(end)) or ((start, end) == ("1", "2") and _chained(table)):
            return TimeColumns("start and end", tuple(pair))
    if len(stamps) == 1 and not named:
        return TimeColumns("stamp", tuple(stamps))
    if len(dates) == 1 and not stamps:
        if len(clocks) == 1 or (len(clocks) == 2 and (named or _END.search(keys[clocks[1]]))):
            return TimeColumns("date and clock", (*dates, *clocks))
        if not clocks and not counters:
            counters = [place for place in places if not kinds[place] and _counts_periods(table, place, dates[0])]
        counters = counters if named else sorted(counters, key=lambda place: not is_hour(keys[place]))
        if not clocks and (len(counters) == 1 or (len(counters) == 2 and (named or is_hour(keys[counters[0]])))):
            return TimeColumns("date and number", (*dates, *counters))
        if not clocks and not counters:
            return TimeColumns("stamp", tuple(dates))
    parts = named or [place for part in _PARTS for place in places if keys[place] == part]
    if not stamps and not dates and len(parts) in (4, 5) and (named or keys[parts[3]] == "hour"):
        return TimeColumns("parts", tuple(parts))
    if plain and not stamps and not named:
        return TimeColumns("stamp", (plain[0],))
    timely = stamps + dates + clocks
    seen = ", ".join(repr(table.names[place].strip()[:60]) for place in (timely or places)[:20])
    doubt = f"it is not clear which of the columns {seen} give" if timely else f"none of the columns {seen} gives"
    raise InputError(
        f"{table.path}: {doubt} the time. Set `{key}` in ramp.toml to one column, or to a date and a time of day, "
        "a date and a period, a date, an hour and a quarter, or a start and an end."
    )


def _counts_periods(table: Table, column: int, date_column: int) -> bool:
    """Whether it has a name that may count periods, and mostly steps by one between the rows of a date."""
    if not may_count_periods(table.names[column]):
        return False
    top = table.sample(np.arange(min(len(table.lines), 5_000)))
    numbers = pd.to_numeric(pd.Series(np.asarray(top.text(column))), errors="coerce")
    steps = numbers.groupby(np.asarray(top.text(date_column))).diff().abs()
    return bool((steps == 1).sum() * 2 > (steps > 0).sum())


def _chained(table: Table) -> bool:
    """Whether most rows start where the row before or after them ends."""
    starts, ends = (np.asarray(table.text(place)[:200]) for place in (0, 1))
    return max((starts[1:] == ends[:-1]).sum(), (starts[:-1] == ends[1:]).sum()) * 2 >= len(starts) - 1


def kind_of(table: Table, place: int, is_named: bool = False) -> str:
    """`stamp`, `date`, `clock` or nothing, from a sample of the cells. Numbers count only under a name for a time."""
    cells = table.columns[place]
    if pa.types.is_nested(cells.type) or pa.types.is_binary(cells.type):
        return ""
    rows = np.unique(np.r_[: min(len(cells), 10), np.linspace(0, len(cells) - 1, 30).astype(int)])
    sample = Table(table.path, [table.names[place]], [cells.take(rows)], table.lines[rows])
    texts = [each for each in with_plain_clocks(sample.text(0)).to_pylist() if each]
    if sum(bool(_CLOCK.match(each)) for each in texts) * 2 > len(texts):
        return "clock"
    if sum(bool(_RANGE.match(each)) for each in texts) * 2 > len(texts):
        return "stamp"
    texts = [re.sub(r"(?<=\d) *\(?[A-Z/]{3,9}\)?$", "", each) for each in texts]
    n_numbers = sum(bool(re.fullmatch(r"[-+]?\d*[.,]?\d*", each)) for each in texts)
    if not texts or (n_numbers * 2 > len(texts) and not (is_named or _TIMELY.search(name_key(table.names[place])))):
        return ""
    for order in ("dmy", "mdy", "ymd"):
        times, _ = parse_stamps(pa.array(texts, pa.string()), order)
        times = times[(times >= np.datetime64(str(FIRST_YEAR))) & (times < np.datetime64(str(LAST_YEAR + 1)))]
        if len(times) * 2 > len(texts):
            return "date" if (times == times.astype("datetime64[D]")).all() else "stamp"
    return ""
