"""Tables whose times or days run across the columns, turned into a row for each time."""

import re

import numpy as np
import pyarrow as pa

from ramp_pipeline.readers.clock_spellings import with_plain_clocks
from ramp_pipeline.readers.table import Table, name_key
from ramp_pipeline.readers.time_columns import is_counter, kind_of, may_count_periods

VALUE = "value"
"""The name of the values in a table that had a column for each hour or day."""
_HOUR_HEADING = re.compile(
    r"(?:(?:h|he|hr|hour|hour ending|stunde|p|sp|tp|period)[ _]?)?(\d{1,3}|\d[.,\d]*e\+\d+)([.,]0+)?h?[abx*]?", re.I
)
_CLOCK_HEADING = re.compile(r"\d\d?[ab]?:\d\d(:00)?( [AP]M)?( ?[-\u2013] ?\d\d?:\d\d(:00)?( [AP]M)?)?", re.I)
_NUMBERED_HEADING = re.compile(r"(\D*)(\d{1,3})(\D*)")
# Numbered columns under these names are machines, ensemble members, heights, quantiles or leads.
_NOT_PERIODS = re.compile(
    r"turb|wtg|wea|wec|wka|wind ?mill|aerogen|olienne|anlage|unit|farm|park|site|zone|member|ens|scenario|level|height"
    r"|quantile|percentile|lead|step|horizon|\+|^(wt|m|f|fh)[ _-]?$",
    re.I,
)
_ISSUE_HEADING = re.compile(r"issue|init|run|ref|base")
_DATE_HEADING = re.compile(r"\d[-/. ]+\w+[-/., ]+\d|\d,? \d{4}|\d{8}|\d{4}[年년]")
_MIN_HOUR_COLUMNS, _MAX_HOUR_COLUMNS = 23, 26
_PERIODS_PER_DAY = (24, 48, 96, 144, 288)


def times_to_rows(table: Table) -> None:
    """Turn a column for each hour or period of the day, or a column for each day, into a row for each time."""
    if len(table.lines) and not _hours_to_rows(table):
        _days_to_rows(table)


def _hours_to_rows(table: Table) -> bool:
    """Whether it had a row for each day, with a column for each of its hours or periods."""
    names = [name.strip() for name in table.names]
    if len(names) < _MIN_HOUR_COLUMNS:
        return False
    as_clocks = with_plain_clocks(pa.array(names, pa.string())).to_pylist()
    clocks = {place: name for place, name in enumerate(as_clocks) if _CLOCK_HEADING.fullmatch(name)}
    numbers = {
        place: f"{float(found[1].replace(',', '.')):g}"
        for place, name in enumerate(names)
        if (found := _HOUR_HEADING.fullmatch(name))
    }
    is_unknown_prefix = max(len(clocks), len(numbers)) < _MIN_HOUR_COLUMNS
    if is_unknown_prefix:
        clocks, numbers = {}, _numbered_alike(names)
    if "0" in numbers.values() and len(numbers) <= _MAX_HOUR_COLUMNS:  # counted from 0, they are times of day
        clocks = {place: f"{number}:00" for place, number in numbers.items()}
    hours = clocks or numbers
    if len(hours) < _MIN_HOUR_COLUMNS:
        return False
    kinds = _kinds_beside(table, hours)
    if set(kinds.values()) != {"date"}:  # such as a column for each turbine
        return False
    if is_unknown_prefix:
        if not all(_holds_days(table, place) for place in kinds):
            return False
        first, last = names[min(hours)], names[max(hours)]
        table.notes.append(f"The columns '{first}' to '{last}' are read as the periods of each day.")
    _stack(table, hours, "clock" if clocks else "hour" if len(hours) <= _MAX_HOUR_COLUMNS else "period")
    return True


def _numbered_alike(names: list[str]) -> dict[int, str]:
    """The number of each column, in the one set of headings that differ only in a count through a day's periods."""
    families: dict[tuple[str, str], dict[int, int]] = {}
    for place, name in enumerate(names):
        if (found := _NUMBERED_HEADING.fullmatch(name)) and not _NOT_PERIODS.search(found[1]):
            families.setdefault((name_key(found[1]), name_key(found[3])), {})[place] = int(found[2])
    days = [numbers for numbers in families.values() if _counts_a_day(sorted(numbers.values()))]
    return {place: str(number) for place, number in days[0].items()} if len(days) == 1 else {}


def _counts_a_day(numbers: list[int]) -> bool:
    """From 1, with an hour's worth more or less for a clock change; or the hours from 0 to 23."""
    is_day_long = any(abs(len(numbers) - each) in (0, each // 24) for each in _PERIODS_PER_DAY)
    return numbers == list(range(24)) or (is_day_long and numbers == list(range(1, len(numbers) + 1)))


def _holds_days(table: Table, column: int) -> bool:
    """Whether its dates name whole days, and are neither issue times nor a full time that happens to be midnight."""
    dates = [each for each in table.text(column).unique().to_pylist() if each]
    are_midnights = all(re.search(r"00:00(:00(\.0+)?)?$", each) for each in dates if ":" in each)
    is_one_instant = len(dates) == 1 and ":" in dates[0]
    return are_midnights and not is_one_instant and not _ISSUE_HEADING.match(name_key(table.names[column]))


def _days_to_rows(table: Table) -> None:
    """For a row for each time of day, hour or period, with a column for each day."""
    # A header of dates looks like a row of data, and then the columns were given numbers for names.
    has_no_header = table.names == [str(place + 1) for place in range(len(table.names))] and len(table.lines) > 1
    top = table.sample(np.arange(1))
    names = [top.text(place)[0].as_py() for place in range(len(top.names))] if has_no_header else table.names
    days = {place: name.strip() for place, name in enumerate(names) if _DATE_HEADING.search(name)}
    if not days or (has_no_header and kind_of(table, max(days))):
        return
    headings = Table(table.path, ["date"], [pa.array(days.values(), pa.string())], np.arange(len(days)))
    if kind_of(headings, 0) != "date":
        return
    named = Table(table.path, names, table.columns, table.lines)
    if set(_kinds_beside(named, days, with_short_names=True).values()) != {"clock"}:
        return
    if has_no_header:
        table.names = names
        table.keep(np.arange(len(table.lines)) > 0)
    _stack(table, days, "date")
    by_day = np.argsort(table.lines % table.rows_per_line, kind="stable")
    table.columns, table.lines = [cells.take(by_day) for cells in table.columns], table.lines[by_day]


def _kinds_beside(table: Table, across: dict[int, str], with_short_names: bool = False) -> dict[int, str]:
    """The kind of time in each other column that has one. The number of an hour or a period counts as a clock."""
    kinds = {}
    for place, name in enumerate(table.names):
        if place not in across:
            is_number = is_counter(name) or (with_short_names and may_count_periods(name))
            kinds[place] = "clock" if is_number else kind_of(table, place)
    return {place: kind for place, kind in kinds.items() if kind}


def _stack(table: Table, across: dict[int, str], name: str) -> None:
    """Replace the columns `across` by a column `name` with their labels, and one with their values."""
    others = [place for place in range(len(table.names)) if place not in across]
    labels, cells = list(across.values()), [table.text(place) for place in across]
    n_lines = len(table.lines)
    if len(labels) == 1:  # Readers know a stacked table by its several rows to a line.
        labels, cells = [*labels, ""], [*cells, pa.repeat("", n_lines)]
    values = pa.concat_arrays(cells)
    values = values.take(np.arange(len(values)).reshape(len(labels), n_lines).T.ravel())
    units = [*(table.units.get(place, "") for place in others), "", table.units.get(next(iter(across)), "")]
    table.columns, table.units = [table.columns[place] for place in others], dict(enumerate(units))
    table.split_lines(len(labels))
    table.names = [*(table.names[place].strip() for place in others), name, VALUE]
    table.columns += [pa.array(labels * n_lines, pa.string()), values]
    table.keep(np.asarray(values) != "")  # an hour that the day does not have
