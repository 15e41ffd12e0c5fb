"""Series that give only a start and a step."""

import re
from typing import Any

import pandas as pd

from ramp_pipeline.errors import MalformedDocument
from ramp_pipeline.readers.table import name_key

_START = re.compile(r"(start|begin|from|first)(s?at|time|date|datetime|timestamp)?|t0")
_STEP = re.compile(
    r"(?:time)?(?:step|interval|resolution|period|freq(?:uency)?|delta|dt)(?:in)?(s|sec|seconds|ms|min|minutes|h|hours)?"
)
_WRITTEN = re.compile(r"\d+ ?(s|sec|seconds?|m|min|minutes?|h|hours?)|PT?(\d+[DHMS])+", re.IGNORECASE)
_NUMBER = re.compile(r"\s*[-+]?[.,]?\d")


class Spelled(list[dict[str, Any]]):
    """Records whose times were worked out."""


def parse_step(text: str) -> pd.Timedelta | None:
    """Such as `5m`, `1 hour` or `PT15M`."""
    if not _WRITTEN.fullmatch(text) or re.fullmatch(r"P\d+M", text):
        return None
    try:
        return pd.Timedelta(text.upper() if text[0] in "Pp" else text.lower()) or None
    except (ValueError, OverflowError):
        return None


def with_times(node: object, timezone: str) -> object:
    """The document, with records in place of each object that has a start, a step and lists of numbers."""
    if isinstance(node, list) and node and isinstance(node[0], dict | list):
        return [with_times(each, timezone) for each in node]
    if isinstance(node, dict) and any(isinstance(each, dict | list) for each in node.values()):
        return _spell_out_times({key: with_times(each, timezone) for key, each in node.items()}, timezone)
    return node


def _is_reading(cell: object) -> bool:
    return cell is None or isinstance(cell, int | float) or (isinstance(cell, str) and bool(_NUMBER.match(cell)))


def _step_of(size: object, unit: str | None) -> pd.Timedelta:
    """From a number and the unit that its key names, or from text such as `5min`."""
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
    """`start` is ISO 8601, or seconds or milliseconds since 1970."""
    try:
        if isinstance(start, str):
            first = pd.to_datetime(start, format="ISO8601")
        else:
            first = pd.Timestamp(start, unit="ms" if start > 1e11 else "s", tz="UTC")
        return pd.date_range(first if first.tz else first.tz_localize(timezone), periods=count, freq=step)
    except (ValueError, OverflowError) as error:  # only pandas runs here
        raise MalformedDocument(f"its times cannot be counted from the start {start!r} ({error})") from None


def _spell_out_times(node: dict[str, Any], timezone: str) -> object:
    """An object with a start, a step and lists of values, as records. Any other is returned as it is."""
    lists = {
        key: each for key, each in node.items() if type(each) is list and each and not isinstance(each[0], dict | list)
    }
    if not lists or any(re.search("time|date", key.lower()) for key in lists):
        return node
    if not any(_is_reading(cell) for each in lists.values() for cell in each):
        return node  # such as a request, which lists the names of what it asks for
    start = next((each for key, each in node.items() if _START.fullmatch(name_key(key))), None)
    steps = [(found[1], each) for key, each in node.items() if (found := _STEP.fullmatch(name_key(key)))]
    if not isinstance(start, str | int | float) or not steps:
        return node
    unit, size = steps[0]
    length = max(map(len, lists.values()))
    times = _regular_times(start, _step_of(size, unit), length, timezone)
    fields = {
        key: each
        for key, each in node.items()
        if not (isinstance(each, dict | list) or _START.fullmatch(name_key(key)) or _STEP.fullmatch(name_key(key)))
    }
    values = {key: each for key, each in lists.items() if len(each) == length}
    return Spelled(
        fields | {"time": time.isoformat()} | {key: each[at] for key, each in values.items()}
        for at, time in enumerate(times)
    )
