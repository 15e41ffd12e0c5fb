"""Read how long each stop lasted, where a log gives a duration in place of an end."""

import re

import numpy as np
import pyarrow as pa

from ramp_pipeline.config.sources import Source
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.numbers import is_missing, parse_numbers
from ramp_pipeline.readers.table import Table, heading_words

DURATION_HEADING = re.compile(r"durat|dauer|dur[eé]e|duraci|dura[cç][aã]o|duur|varighe|downtime|stillstandszeit", re.I)
"""Matches the heading of a column of durations, in several languages."""
_SECONDS_BY_SPELLING = {
    r"s|secs?|seconds?|sek|sekunden?|secondes?|seg|segundos?": 1,
    r"m|mins?|minutes?|minuten?|minutos?|minuti|minutter": 60,
    r"h|hrs?|hours?|std|stunden?|heures?|horas?|ore|uur|timer": 3600,
    r"d|days?|tage?|jours?|d[ií]as?|giorni|dagen": 86400,
}
# The groups are days, hours, minutes and seconds.
_CLOCK = re.compile(
    r"(?:(\d+)(?:\.|:(?=\d+:\d+:)| ?(?:d|days?|tage?),? ?))?"  # perhaps days: `1.`, `1:` or `1 day, `
    r"(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?"  # `26:30` or `26:30:00.5`
)
# A number and its unit, such as `30 min`.
_AMOUNT = r"(\d+(?:[.,]\d+)?) ?([^\W\d]+),? ?"
_LONGEST_S = 20 * 365 * 86400


def read_durations(table: Table, column: int, source: Source) -> np.ndarray:
    """Return each row's duration as `timedelta64`, with NaT for an empty cell.

    A plain number is in the unit that the heading names. Rows with an unreadable duration are set aside.
    """
    cells = table.columns[column]
    if pa.types.is_duration(cells.type):
        return cells.to_numpy(zero_copy_only=False).astype("timedelta64[us]")
    text = table.text(column)
    is_filled = ~is_missing(text, source.missing)
    counts_minutes = bool(re.search(r"(?<!:)\b(mm|min):(ss|s|sec)\b", table.heading(column).lower()))
    seconds = np.array([_written_seconds(cell, counts_minutes) for cell in text.to_pylist()])
    if (is_filled & np.isnan(seconds)).any():
        numbers = parse_numbers(table, column, source).values
        is_number = ~np.isnan(numbers)
        if (numbers[is_number] != 0).any():
            numbers = numbers * _seconds_in_heading(table, column)
        seconds = np.where(is_number, numbers, seconds)
    is_possible = (seconds >= 0) & (seconds <= _LONGEST_S)
    table.set_aside(is_filled & ~is_possible, column, "is not a duration. Write it like 26:30:00 or 1h 30min.")
    seconds = np.where(is_possible, seconds, np.nan)
    return (seconds * 1e6).round().astype("timedelta64[us]")


def _seconds_in(unit: str) -> float:
    """Return the seconds in a unit of time such as `min`, or NaN for any other word."""
    return next((seconds for names, seconds in _SECONDS_BY_SPELLING.items() if re.fullmatch(names, unit)), np.nan)


def _seconds_in_heading(table: Table, column: int) -> float:
    """Return the seconds in the unit that the column's heading names. It must name exactly one."""
    heading = table.heading(column)
    stated = {seconds for seconds in map(_seconds_in, heading_words(heading)) if seconds > 0}
    if len(stated) != 1:
        raise InputError(
            f"{table.path}: column '{heading}' does not say in what unit its durations are. "
            f"Add it to the heading, as in '{heading} (min)', with s, min, h or d."
        )
    return stated.pop()


def _written_seconds(cell: str, counts_minutes: bool) -> float:
    """Parse `26:30:00`, `1.02:30:00`, `1 day, 2:30`, `1h 30min` or `PT1H30M` into seconds, or return NaN.

    With `counts_minutes`, `2:30` is minutes and seconds, and not hours and minutes.
    """
    cell = cell.strip().lower()
    if clock := _CLOCK.fullmatch(cell):
        days, hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in clock.groups())
        if counts_minutes and clock[4] is None:
            return 60 * hours + minutes
        return 86400 * days + 3600 * hours + 60 * minutes + seconds
    if iso := re.fullmatch(r"p(\d+d)?(?:t(.+))?", cell):
        cell = (iso[1] or "") + (iso[2] or "")
    if not re.fullmatch(f"(?:{_AMOUNT})+", cell):
        return np.nan
    return sum(float(amount.replace(",", ".")) * _seconds_in(unit) for amount, unit in re.findall(_AMOUNT, cell))
