"""Find which columns of a table hold its times, and in what form."""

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
from ramp_pipeline.readers.table import Table, is_scalar, name_key
from ramp_pipeline.readers.times import FIRST_YEAR, LAST_YEAR

Form = Literal["stamp", "start and end", "date and clock", "date and number", "parts"]
"""How a row gives its time:

- `stamp`: one column, with a date and a time or with a range.
- `start and end`: two such columns.
- `date and clock`: a date, and a time of day or two of them.
- `date and number`: a date, the number of an hour or a period, and perhaps a minute or a part of the hour.
- `parts`: a year, a month, a day, an hour and perhaps a minute.
"""
RANGE = r"^(?P<start>.*?\d:\d\d.*?)(?: +(?:-|\x{2013}|to|bis) +|/)(?P<end>.*\d:\d\d.*)$"
"""Matches two times in one cell, as in `25.03.2024 14:00 - 25.03.2024 15:00`. It is in RE2's syntax, for Arrow."""
_RANGE = re.compile(RANGE.replace(r"\x{2013}", "\u2013"))
# The start of a cell that is a time of day, with no year after it.
_CLOCK = re.compile(r"\d\d?[ab]?:\d\d(?!.*\d{4})", re.I)
PERIODS_PER_DAY = (24, 48, 96, 144, 288)
"""The usual numbers of periods in a day, from hours down to five minutes."""

_PARTS = ("year", "month", "day", "hour", "minute")
# The patterns from here on are for the `name_key` of a heading.
_HOUR_NAME = re.compile(r"hour|stunde|heure|hora|^(he|hr)$")
_PERIOD_NAME = re.compile(rf"{_HOUR_NAME.pattern}|period|interval|quarter|^(sp|isp|ptu|min|minute)$")
# These count periods only where a date has nothing else beside it: `HH` may be an hour, a half hour or a hub height.
_DOUBTFUL_PERIOD_NAME = re.compile(
    r"hh?|hb|hh24|hrs|std|uur|ora|godzina|hodina|tunti|timme|saat|time|zeit|tp|block|slot"
)
# A heading that spells out a date's format, such as `YYYYMMDD`.
_DATE_PATTERN = re.compile(r"yyyy\W?mm\W?dd|jjjj\W?mm\W?(tt|dd)|aaaa\W?mm\W?(jj|dd|gg)")
_NOT_PERIOD_NAME = re.compile(r"lead|forecasthour|flag|repeat")
# A heading under which plain numbers may be times, such as `epoch` or `timestamp`.
_TIME_NAME = re.compile(rf"{_DATE_PATTERN.pattern}|time|dat|day|epoch|unix|stamp|utc|zeit|index|^(ts?|dtm?|\d+)$")
_MAX_MARK_SPELLINGS = 10
_STRAY_SHARE = 0.05
_START = re.compile(r"start|begin|from|von|anfang")
_END = re.compile(r"end|bis|until|to$|^to")


@dataclass(frozen=True)
class TimeColumns:
    """The form of a table's times, and the positions of their columns in the order that `Form` gives."""

    form: Form
    positions: tuple[int, ...]


def is_period_name(name: str) -> bool:
    """Return whether a heading names the number of an hour, a period or a minute."""
    return bool(_PERIOD_NAME.search(name_key(name)) and not _NOT_PERIOD_NAME.search(name_key(name)))


def is_hour(name: str) -> bool:
    """Return whether a heading names whole hours, and not half or quarter hours."""
    return bool(_HOUR_NAME.search(name_key(name))) and not re.search("half|quarter|viertel", name_key(name))


def may_count_periods(name: str) -> bool:
    """Return whether a heading is a short or foreign name for an hour or a period, which may mean more."""
    return bool(_DOUBTFUL_PERIOD_NAME.fullmatch(name_key(name)))


def counts_hours(table: Table, column: int) -> bool:
    """Return whether the column's heading says that it counts hours.

    `HH` does so beside `YYYYMMDD`. Elsewhere it may count half hours.
    """
    name = name_key(table.names[column])
    if name == "hh":
        return any(_DATE_PATTERN.search(name_key(heading)) for heading in table.names)
    return is_hour(name) or (may_count_periods(name) and name not in ("time", "zeit", "tp", "block", "slot"))


def half_days_in(table: Table, column: int) -> dict[str, str]:
    """Map each distinct cell to `AM` or `PM` if the column holds such marks. Otherwise the result is empty."""
    cells = table.columns[column]
    if not pa.types.is_string(cells.type) and not pa.types.is_dictionary(cells.type):
        return {}
    if any(re.search(r"\d", str(cell)) for cell in cells[:3].to_pylist()):
        return {}
    counts = table.text(column).value_counts()
    if len(counts) > _MAX_MARK_SPELLINGS:
        return {}
    n_rows = {entry["values"]: entry["counts"] for entry in counts.to_pylist() if entry["values"].strip()}
    # A stray cell, such as a footer's, must not hide what the column is.
    usual = [cell for cell, count in n_rows.items() if count > _STRAY_SHARE * len(cells)]
    return half_day_marks(list(n_rows)) or half_day_marks(usual)


def find_time_columns(
    table: Table, names: Sequence[str], taken: Collection[int | None], key: str = "time"
) -> TimeColumns:
    """Return the columns that give the table's times, or raise `InputError` if that is not clear.

    `names` are the columns that the user named with the setting `key`. With none, all columns are searched but those
    whose positions are `taken`.
    """
    named = [table.find(name, key) for name in names]
    # A column of AM and PM has been merged into its times by now.
    named = [column for column in named if not half_days_in(table, column)] or named
    if len(named) == 1:
        return TimeColumns("stamp", tuple(named))

    are_named = bool(named)
    columns = named or [column for column in range(len(table.names)) if column not in taken]
    keys = {column: name_key(table.names[column]) for column in columns}
    by_kind: dict[str, list[int]] = {"stamp": [], "date": [], "clock": [], "": []}
    for column in columns:
        by_kind[time_kind(table, column, are_named)].append(column)
    stamps, dates, clocks, others = by_kind.values()
    called_time = [column for column in columns if keys[column] == "time"]

    if not are_named and called_time and called_time[0] in stamps:
        return TimeColumns("stamp", (table.find("time", key),))
    if start_and_end := _start_and_end(table, stamps, dates, are_named):
        return start_and_end
    if len(stamps) == 1 and not are_named:
        return TimeColumns("stamp", tuple(stamps))
    if len(dates) == 1 and not stamps:
        with_date = _beside_date(table, dates[0], clocks, others, are_named)
        if with_date:
            return with_date
    parts = named or [column for part in _PARTS for column in columns if keys[column] == part]
    if not stamps and not dates and len(parts) in (4, 5) and (are_named or keys[parts[3]] == "hour"):
        return TimeColumns("parts", tuple(parts))
    if called_time and not stamps and not are_named:
        return TimeColumns("stamp", (called_time[0],))

    candidates = stamps + dates + clocks
    listed = ", ".join(repr(table.names[column].strip()[:60]) for column in (candidates or columns)[:20])
    if candidates:
        doubt = f"it is not clear which of the columns {listed} give"
    else:
        doubt = f"none of the columns {listed} gives"
    raise InputError(
        f"{table.path}: {doubt} the time. Set `{key}` in ramp.toml to one column, or to a date and a time of day, "
        "a date and a period, a date, an hour and a quarter, or a start and an end."
    )


def _start_and_end(table: Table, stamps: list[int], dates: list[int], are_named: bool) -> TimeColumns | None:
    """Return two columns of times as a start and an end, if the user, their headings or their values say so."""
    pair = stamps
    if len(stamps) == 1 and len(table.lines) < 3:  # in a row or two, a start or an end may be a midnight
        pair = sorted(stamps + dates)
    if len(pair) != 2:
        return None
    start, end = (name_key(table.names[column]) for column in pair)
    has_no_header = (start, end) == ("1", "2")
    if are_named or (_START.search(start) and _END.search(end)) or (has_no_header and _are_back_to_back(table)):
        return TimeColumns("start and end", tuple(pair))
    return None


def _beside_date(table: Table, date: int, clocks: list[int], others: list[int], are_named: bool) -> TimeColumns | None:
    """Return the column `date` with those that give the time within the day, or None if they are not clear.

    `clocks` are the columns of times of day, and `others` those that hold no kind of time, but may number periods.
    """
    if clocks:
        is_range = len(clocks) == 2 and (are_named or _END.search(name_key(table.names[clocks[1]])))
        return TimeColumns("date and clock", (date, *clocks)) if len(clocks) == 1 or is_range else None

    numbered = others
    if not are_named:
        numbered = [column for column in others if is_period_name(name_key(table.names[column]))]
        numbered = numbered or [column for column in others if _steps_through_periods(table, column, date)]
        numbered.sort(key=lambda column: not is_hour(table.names[column]))  # an hour goes before its parts
    if not numbered:
        return TimeColumns("stamp", (date,))
    is_hour_and_part = len(numbered) == 2 and (are_named or is_hour(table.names[numbered[0]]))
    if len(numbered) == 1 or is_hour_and_part:
        return TimeColumns("date and number", (date, *numbered))
    return None


def _steps_through_periods(table: Table, column: int, date_column: int) -> bool:
    """Return whether the column's name may mean periods, and it mostly steps by one within a date."""
    if not may_count_periods(table.names[column]):
        return False
    top = table.head(5_000)
    numbers = pd.to_numeric(pd.Series(np.asarray(top.text(column))), errors="coerce")
    steps = numbers.groupby(np.asarray(top.text(date_column))).diff().abs()
    return bool((steps == 1).sum() * 2 > (steps > 0).sum())


def _are_back_to_back(table: Table) -> bool:
    """Return whether, by the first two columns, most rows start where the row before or after them ends."""
    starts, ends = (np.asarray(table.text(column)[:200]) for column in (0, 1))
    return max((starts[1:] == ends[:-1]).sum(), (starts[:-1] == ends[1:]).sum()) * 2 >= len(starts) - 1


def time_kind(table: Table, column: int, is_named: bool = False) -> str:
    """Return the kind of time in a column, judged by a sample of its cells.

    It is `stamp` for a date with a time, `date`, `clock` for a time of day, or an empty string for none. Plain numbers
    count only under a heading for a time, or if the user named the column (`is_named`).
    """
    cells = table.columns[column]
    if not is_scalar(cells):
        return ""
    # The first 10 rows, and 30 that are spread over the table.
    rows = np.unique(np.r_[: min(len(cells), 10), np.linspace(0, len(cells) - 1, 30).astype(int)])
    sample = Table(table.path, [table.names[column]], [cells.take(rows)], table.lines[rows])
    texts = [text for text in with_plain_clocks(sample.text(0)).to_pylist() if text]
    if sum(bool(_CLOCK.match(text)) for text in texts) * 2 > len(texts):
        return "clock"
    if sum(bool(_RANGE.match(text)) for text in texts) * 2 > len(texts):
        return "stamp"
    texts = [re.sub(r"(?<=\d) *\(?[A-Z/]{3,9}\)?$", "", text) for text in texts]  # without a zone's name
    n_numbers = sum(bool(re.fullmatch(r"[-+]?\d*[.,]?\d*", text)) for text in texts)
    numbers_may_be_times = is_named or _TIME_NAME.search(name_key(table.names[column]))
    if not texts or (n_numbers * 2 > len(texts) and not numbers_may_be_times):
        return ""
    for order in ("dmy", "mdy", "ymd"):
        times, _ = parse_stamps(pa.array(texts, pa.string()), order)
        times = times[(times >= np.datetime64(str(FIRST_YEAR))) & (times < np.datetime64(str(LAST_YEAR + 1)))]
        if len(times) * 2 > len(texts):
            return "date" if (times == times.astype("datetime64[D]")).all() else "stamp"
    return ""
