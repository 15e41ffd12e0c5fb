"""Turn wide tables, which have a column for each hour or each day, into tables with a row for each time."""

import re

import numpy as np
import pyarrow as pa

from ramp_pipeline.readers.clock_spellings import with_plain_clocks
from ramp_pipeline.readers.table import Table, name_key
from ramp_pipeline.readers.time_columns import PERIODS_PER_DAY, is_period_name, may_count_periods, time_kind

VALUE = "value"
"""The name of the values in a table that had a column for each hour or day."""
_HOUR_HEADING = re.compile(
    r"(?:(?:h|he|hr|hour|hour ending|stunde|p|sp|tp|period)[ _]?)?"  # perhaps a prefix, as in `HE01`
    r"(\d{1,3}|\d[.,\d]*e\+\d+)([.,]0+)?"  # the number, which a spreadsheet may save as `1.0` or `1.00E+01`
    r"h?[abx*]?",  # perhaps a mark of the repeated hour, as in `2B`
    re.I,
)
# Such as `14:00` or `14:00-15:00`.
_CLOCK_HEADING = re.compile(r"\d\d?[ab]?:\d\d(:00)?( [AP]M)?( ?[-\u2013] ?\d\d?:\d\d(:00)?( [AP]M)?)?", re.I)
# Any heading with one number in it. The groups are the prefix, the number and the suffix.
_NUMBERED_HEADING = re.compile(r"(\D*)(\d{1,3})(\D*)")
# Numbered columns under these names are machines, ensemble members, heights, quantiles or leads.
_NOT_PERIODS = re.compile(
    r"turb|wtg|wea|wec|wka|wind ?mill|aerogen|olienne|anlage|unit|farm|park|site|zone|member|ens|scenario|level|height"
    r"|quantile|percentile|lead|step|horizon|\+|^(wt|m|f|fh)[ _-]?$",
    re.I,
)
_ISSUE_HEADING = re.compile(r"issue|init|run|ref|base")
# What may be a date, such as `2024-03-25`, `March 25, 2024` or `20240325`.
_DATE_HEADING = re.compile(r"\d[-/. ]+\w+[-/., ]+\d|\d,? \d{4}|\d{8}|\d{4}[年년]")
_MIN_HOUR_COLUMNS, _MAX_HOUR_COLUMNS = 23, 26


def times_to_rows(table: Table) -> None:
    """If the table has a column for each period of the day, or for each day, give it a row for each time.

    The table is changed in place, and its values end up in the column `VALUE`. Any other table is left as it is.
    """
    if len(table.lines) and not _hours_to_rows(table):
        _days_to_rows(table)


def _hours_to_rows(table: Table) -> bool:
    """Reshape a table with a row for each day and a column for each period. Return whether it was one."""
    names = [name.strip() for name in table.names]
    if len(names) < _MIN_HOUR_COLUMNS:
        return False
    as_clocks = with_plain_clocks(pa.array(names, pa.string())).to_pylist()
    clocks = {column: name for column, name in enumerate(as_clocks) if _CLOCK_HEADING.fullmatch(name)}
    numbers = {}
    for column, name in enumerate(names):
        if match := _HOUR_HEADING.fullmatch(name):
            number = float(match[1].replace(",", "."))
            numbers[column] = f"{number:g}"
    is_unknown_prefix = max(len(clocks), len(numbers)) < _MIN_HOUR_COLUMNS
    if is_unknown_prefix:
        clocks = {}
        numbers = _numbered_alike(names)
    if "0" in numbers.values() and len(numbers) <= _MAX_HOUR_COLUMNS:  # counted from 0, they are times of day
        clocks = {column: f"{hour}:00" for column, hour in numbers.items()}
    hours = clocks or numbers
    if len(hours) < _MIN_HOUR_COLUMNS:
        return False
    kinds = _kinds_beside(table, hours)
    if set(kinds.values()) != {"date"}:  # such as a column for each turbine
        return False
    if is_unknown_prefix:
        if not all(_holds_days(table, column) for column in kinds):
            return False
        first, last = names[min(hours)], names[max(hours)]
        table.notes.append(f"The columns '{first}' to '{last}' are read as the periods of each day.")
    if clocks:
        _melt(table, hours, "clock")
    else:
        _melt(table, hours, "hour" if len(hours) <= _MAX_HOUR_COLUMNS else "period")
    return True


def _numbered_alike(names: list[str]) -> dict[int, str]:
    """Find headings that differ only in a number that counts a day's periods, such as `Val1` to `Val48`.

    Returns each such column's number by its position, or nothing unless there is exactly one such set.
    """
    families: dict[tuple[str, str], dict[int, int]] = {}
    for column, name in enumerate(names):
        match = _NUMBERED_HEADING.fullmatch(name)
        if match and not _NOT_PERIODS.search(match[1]):
            prefix, number, suffix = match.groups()
            family = families.setdefault((name_key(prefix), name_key(suffix)), {})
            family[column] = int(number)
    days = [numbers for numbers in families.values() if _counts_a_day(sorted(numbers.values()))]
    return {column: str(number) for column, number in days[0].items()} if len(days) == 1 else {}


def _counts_a_day(numbers: list[int]) -> bool:
    """Return whether sorted numbers are the hours from 0 to 23, or count a day's periods from 1.

    A day with a clock change has an hour's worth more or fewer.
    """
    is_day_long = any(abs(len(numbers) - n_periods) in (0, n_periods // 24) for n_periods in PERIODS_PER_DAY)
    return numbers == list(range(24)) or (is_day_long and numbers == list(range(1, len(numbers) + 1)))


def _holds_days(table: Table, column: int) -> bool:
    """Return whether the column's dates name whole days, and are not issue times or instants at midnight."""
    dates = [date for date in table.text(column).unique().to_pylist() if date]
    are_midnights = all(re.search(r"00:00(:00(\.0+)?)?$", date) for date in dates if ":" in date)
    is_one_instant = len(dates) == 1 and ":" in dates[0]
    return are_midnights and not is_one_instant and not _ISSUE_HEADING.match(name_key(table.names[column]))


def _days_to_rows(table: Table) -> None:
    """Reshape a table that has a column for each day, and a row for each time of day, hour or period."""
    # A header of dates looks like a row of data, and then the columns were given numbers for names.
    has_no_header = table.names == [str(column + 1) for column in range(len(table.names))] and len(table.lines) > 1
    top = table.sample(np.arange(1))
    names = [top.text(column)[0].as_py() for column in range(len(top.names))] if has_no_header else table.names
    days = {column: name.strip() for column, name in enumerate(names) if _DATE_HEADING.search(name)}
    if not days or (has_no_header and time_kind(table, max(days))):
        return
    headings = Table(table.path, ["date"], [pa.array(days.values(), pa.string())], np.arange(len(days)))
    if time_kind(headings, 0) != "date":
        return
    named = Table(table.path, names, table.columns, table.lines)
    if set(_kinds_beside(named, days, with_short_names=True).values()) != {"clock"}:
        return
    if has_no_header:
        table.names = names
        table.keep(np.arange(len(table.lines)) > 0)
    _melt(table, days, "date")
    by_day = np.argsort(table.lines % table.rows_per_line, kind="stable")
    table.columns = [cells.take(by_day) for cells in table.columns]
    table.lines = table.lines[by_day]


def _kinds_beside(table: Table, across: dict[int, str], with_short_names: bool = False) -> dict[int, str]:
    """Return the kind of time in each column that has one and is not in `across`, by position.

    The number of an hour or a period counts as a `clock`.
    """
    kinds = {}
    for column, name in enumerate(table.names):
        if column not in across:
            is_number = is_period_name(name) or (with_short_names and may_count_periods(name))
            kinds[column] = "clock" if is_number else time_kind(table, column)
    return {column: kind for column, kind in kinds.items() if kind}


def _melt(table: Table, across: dict[int, str], name: str) -> None:
    """Replace the columns in `across` by two: one called `name` with their labels, and `VALUE` with their cells.

    `across` maps each column's position to its label. Empty cells give no row.
    """
    others = [column for column in range(len(table.names)) if column not in across]
    labels = list(across.values())
    cells = [table.text(column) for column in across]
    n_lines = len(table.lines)
    if len(labels) == 1:  # Readers know a stacked table by its several rows to a line.
        labels.append("")
        cells.append(pa.repeat("", n_lines))
    values = pa.concat_arrays(cells)
    line_by_line = np.arange(len(values)).reshape(len(labels), n_lines).T.ravel()
    values = values.take(line_by_line)
    units = [*(table.units.get(column, "") for column in others), "", table.units.get(next(iter(across)), "")]
    table.columns = [table.columns[column] for column in others]
    table.units = dict(enumerate(units))
    table.split_lines(len(labels))
    table.names = [*(table.names[column].strip() for column in others), name, VALUE]
    table.columns += [pa.array(labels * n_lines, pa.string()), values]
    table.keep(np.asarray(values) != "")  # an hour that the day does not have
