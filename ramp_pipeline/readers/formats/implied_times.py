"""Work out the times of JSON or XML series that give only a start and a step.

An example is `{"start": "2024-03-25T00:00Z", "step": "5min", "values": [3, 4, 5]}`.
"""

import re
from typing import Any

import pandas as pd

from ramp_pipeline.errors import MalformedDocument
from ramp_pipeline.readers.table import name_key

# Such as `start`, `startsAt` or `fromDate`, as a `name_key`.
_START_KEY = re.compile(r"(start|begin|from|first)(s?at|time|date|datetime|timestamp)?|t0")
# Such as `step`, `resolution` or `intervalInMinutes`, as a `name_key`. The group is the unit.
_STEP_KEY = re.compile(
    r"(?:time)?(?:step|interval|resolution|period|freq(?:uency)?|delta|dt)(?:in)?(s|sec|seconds|ms|min|minutes|h|hours)?"
)
# Such as `5min`, `1 hour` or `PT15M`.
_STEP_TEXT = re.compile(r"\d+ ?(s|sec|seconds?|m|min|minutes?|h|hours?)|PT?(\d+[DHMS])+", re.IGNORECASE)
_NUMBER = re.compile(r"\s*[-+]?[.,]?\d")


class TimedRecords(list[dict[str, Any]]):
    """A list of records whose times were worked out from a start and a step."""


def parse_step(text: str) -> pd.Timedelta | None:
    """Parse a step such as `5m`, `1 hour` or `PT15M`. Return None for other text, for zero and for months."""
    if not _STEP_TEXT.fullmatch(text) or re.fullmatch(r"P\d+M", text):
        return None
    try:
        return pd.Timedelta(text.upper() if text[0] in "Pp" else text.lower()) or None
    except (ValueError, OverflowError):
        return None


def with_times(node: object, timezone: str) -> object:
    """Return the document with `TimedRecords` in place of each object that has a start, a step and lists of numbers.

    A start with no offset is in `timezone`.
    """
    if isinstance(node, list) and node and isinstance(node[0], dict | list):
        return [with_times(child, timezone) for child in node]
    if isinstance(node, dict) and any(isinstance(child, dict | list) for child in node.values()):
        return _spell_out_times({key: with_times(child, timezone) for key, child in node.items()}, timezone)
    return node


def _is_reading(cell: object) -> bool:
    return cell is None or isinstance(cell, int | float) or (isinstance(cell, str) and bool(_NUMBER.match(cell)))


def _step_of(size: object, unit: str | None) -> pd.Timedelta:
    """Return the step from a number and the unit that its key names, or from text such as `5min`."""
    if unit and isinstance(size, int | float):
        try:
            step = pd.Timedelta(size, unit)
        except (ValueError, OverflowError):
            step = None
    else:
        step = parse_step(str(size))
    if not step or pd.isna(step):
        raise MalformedDocument(f'its values have only a start and the step {size!r}, which needs a unit, as in "5min"')
    return step


def _regular_times(start: str | float, step: pd.Timedelta, count: int, timezone: str) -> pd.DatetimeIndex:
    """Return `count` times from `start`, which is ISO 8601 text, or seconds or milliseconds since 1970."""
    try:
        if isinstance(start, str):
            first = pd.to_datetime(start, format="ISO8601")
        else:
            first = pd.Timestamp(start, unit="ms" if start > 1e11 else "s", tz="UTC")
        return pd.date_range(first if first.tz else first.tz_localize(timezone), periods=count, freq=step)
    except (ValueError, OverflowError) as error:  # only pandas runs here
        raise MalformedDocument(f"its times cannot be counted from the start {start!r} ({error})") from None


def _spell_out_times(node: dict[str, Any], timezone: str) -> object:
    """Turn an object with a start, a step and lists of values into records. Return any other unchanged."""
    lists = {key: value for key, value in node.items() if _is_list_of_cells(value)}
    if not lists or any(re.search("time|date", key.lower()) for key in lists):
        return node
    if not any(_is_reading(cell) for cells in lists.values() for cell in cells):
        return node  # such as a request, which lists the names of what it asks for

    starts = []
    steps = []
    other_fields = {}
    for key, value in node.items():
        if _START_KEY.fullmatch(name_key(key)):
            starts.append(value)
        elif match := _STEP_KEY.fullmatch(name_key(key)):
            steps.append((value, match[1]))
        elif not isinstance(value, dict | list):
            other_fields[key] = value
    if not starts or not isinstance(starts[0], str | int | float) or not steps:
        return node

    length = max(map(len, lists.values()))
    times = _regular_times(starts[0], _step_of(*steps[0]), length, timezone)
    columns = {key: cells for key, cells in lists.items() if len(cells) == length}
    records = TimedRecords()
    for row, time in enumerate(times):
        readings = {key: cells[row] for key, cells in columns.items()}
        records.append(other_fields | {"time": time.isoformat()} | readings)
    return records


def _is_list_of_cells(value: object) -> bool:
    return type(value) is list and len(value) > 0 and not isinstance(value[0], dict | list)
