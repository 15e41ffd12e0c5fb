"""The outages and limits that operators mark: a file of messages for each farm, to which rows are only added."""

import csv
import io
import math
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from ramp_pipeline.alerts.announcer import checked_name
from ramp_pipeline.availability.messages import COLUMNS, standing
from ramp_pipeline.chain.episode_text import full_time
from ramp_pipeline.config import Config, Farm
from ramp_pipeline.config.outage_source import OPERATOR, OPERATOR_FOLDER, operator_file
from ramp_pipeline.errors import ConfigError, MalformedDocument, StorageError, suggest
from ramp_pipeline.report.outage_text import ENDED, with_state
from ramp_pipeline.storage.files import atomic
from ramp_pipeline.storage.locks import lock

_HEADER = ["event", "published", "start", "end", "status", "available_mw", "limit_mw", "by"]
_ACTIVE, _WITHDRAWN = "active", "withdrawn"
# A spreadsheet takes a cell that begins with = + - or @ for a formula. An apostrophe before it keeps it text. Reading
# removes one apostrophe, so text that begins with one gets another.
_NEEDS_APOSTROPHE = ("=", "+", "-", "@", "'")
_SECOND = timedelta(seconds=1)


def mark_outage(
    root: Path,
    config: Config,
    farm_name: str,
    by: str,
    now: pd.Timestamp,
    *,
    start: pd.Timestamp | None = None,
    end: pd.Timestamp | None = None,
    available_mw: float | None = None,
    limit_mw: float | None = None,
) -> str:
    """Publish a new event, and return its name. By default the whole farm is out, from now until further notice."""
    farms = {farm.name: farm for farm in config.farms}
    if farm_name not in farms:
        raise ConfigError(f"There is no farm '{farm_name}'. {suggest(farm_name, farms)}")
    by = checked_name(by, "marks it")
    start = (start or now).floor("s")
    end = end.floor("s") if end else None
    if end and end <= start:
        raise ConfigError(
            f"The end, {full_time(end, config.timezone)}, is not after the start, {full_time(start, config.timezone)}. "
            "Give a later end, or none for until further notice."
        )
    capacity_mw = _largest_capacity_mw(farms[farm_name], start, end)
    for what, amount_mw in (("available capacity", available_mw), ("limit", limit_mw)):
        if amount_mw is not None and not 0 <= amount_mw <= capacity_mw:
            raise ConfigError(
                f"The {what} cannot be {amount_mw:g} MW, since {farm_name} has {capacity_mw:g} MW. "
                f"Give a number from 0 to {capacity_mw:g}."
            )
    if available_mw is None and limit_mw is None:
        available_mw = 0
    with lock(root / "data", "marked_outages"):
        event = _next_event_name(root, farm_name)
        _append(root / operator_file(farm_name), [event, now, start, end, _ACTIVE, available_mw, limit_mw, by])
    return event


def end_outage(root: Path, config: Config, event: str, by: str, now: pd.Timestamp) -> bool:
    """Publish that a marked event ends now, or withdraw it if it has not begun. Return whether it had begun."""
    by = checked_name(by, "ends it")
    farm_name = event.rpartition("-")[0]
    with lock(root / "data", "marked_outages"):
        marks = _read(root, [farm.name for farm in config.farms if farm.name == farm_name])
        messages = marks[marks["event"] == event]
        if messages.empty:
            raise ConfigError(
                f"No operator marked an event called '{event}'. `ramp outages` lists the events. "
                "One from a file or a feed ends only there: give its row an end, or add a later message."
            )
        last = messages.sort_values("published", kind="stable").iloc[-1]
        # Rows of one event that are published in the same second would be one message.
        published = max(now.floor("s"), last["published"] + _SECOND)
        if last["is_withdrawn"] or last["end"] <= published:
            raise ConfigError(f"'{event}' is over already. `ramp outages` lists what is in force or ahead.")
        has_begun = bool(last["start"] < published)
        end = published if has_begun else last["end"]
        status = _ACTIVE if has_begun else _WITHDRAWN
        row = [event, published, last["start"], end, status, last["available_mw"], last["limit_mw"], by]
        _append(root / operator_file(farm_name), row)
    return has_begun


def read_marks(root: Path, config: Config) -> pd.DataFrame:
    """Return every message that operators have written, in the messages' `COLUMNS`, with `farm` and `by`."""
    present = {path.stem for path in (root / OPERATOR_FOLDER).glob("*.csv")}
    return _read(root, [farm.name for farm in config.farms if farm.name in present])


def current_marks(marks: pd.DataFrame, now: pd.Timestamp, issue_time: pd.Timestamp | None) -> pd.DataFrame:
    """Return the last message of each marked event that is in force, ahead, or ended since the last forecast.

    `marks` come from `read_marks`. The newest row is first. The column `state` says which of the three holds, and
    `is_waiting` is true where the forecast of `issue_time` does not yet know of the message.
    """
    last = marks.sort_values("published", kind="stable").drop_duplicates("event", keep="last")
    was_ended = last["is_withdrawn"] | (last["end"] <= last["published"])
    is_over = was_ended | (last["end"] <= now)
    is_waiting = last["published"] > issue_time if issue_time else pd.Series(True, last.index)
    is_in_forecast = last["event"].isin(standing(marks, issue_time)["event"] if issue_time else [])
    rows = with_state(last, now).assign(is_waiting=is_waiting)
    rows["state"] = rows["state"].mask(is_over, ENDED)
    return rows[~is_over | (is_waiting & is_in_forecast)].iloc[::-1].reset_index(drop=True)


def _next_event_name(root: Path, farm: str) -> str:
    """Return a name such as "north-3", with a number one above the farm's highest so far."""
    suffixes = [name.rpartition("-")[2] for name in _read(root, [farm])["event"]]
    highest = max((int(suffix) for suffix in suffixes if suffix.isdecimal()), default=0)
    return f"{farm}-{highest + 1}"


def _largest_capacity_mw(farm: Farm, start: pd.Timestamp, end: pd.Timestamp | None) -> float:
    """Return the farm's largest capacity at any time from `start` to `end`, or from `start` on."""
    changes = sorted(farm.capacity_changes, key=lambda change: change.start)
    at_start = [farm.capacity_mw, *(change.capacity_mw for change in changes if change.start <= start)][-1]
    later = (change.capacity_mw for change in changes if start < change.start and (not end or change.start < end))
    return max([at_start, *later])


def _read(root: Path, farms: Iterable[str]) -> pd.DataFrame:
    """Read these farms' files of marks, as `read_marks` returns them."""
    records = [record for farm in farms for record in _records(root, farm)]
    rows = pd.DataFrame(records, columns=[*_HEADER, "farm"])
    rows = rows.assign(
        **{name: pd.to_datetime(rows[name], utc=True) for name in ("published", "start", "end")},
        source=OPERATOR,
        part="",
        unavailable_mw=math.nan,
        is_withdrawn=rows["status"] == _WITHDRAWN,
    )
    columns = COLUMNS | {"farm": "str", "by": "str"}
    return rows[list(columns)].astype(columns)


def _records(root: Path, farm: str) -> list[list[object]]:
    """Return the parsed rows of a farm's file, each with the farm's name at its end. A farm with no file has none."""
    name = operator_file(farm)
    try:
        with (root / name).open(encoding="utf-8-sig", newline="") as file:
            header, *lines = [line for line in csv.reader(file) if line] or [_HEADER]
        if header != _HEADER:
            raise MalformedDocument(f"its header is not {','.join(_HEADER)}")
        return [[*_parsed(line), farm] for line in lines]
    except FileNotFoundError:
        return []
    except (OSError, UnicodeDecodeError, csv.Error, MalformedDocument) as error:
        raise StorageError(f"{name} cannot be read ({error}). Mend it, or take it from a backup.") from None


def _parsed(line: list[str]) -> list[object]:
    if len(line) != len(_HEADER):
        raise MalformedDocument(f"a row has {len(line)} cells, not {len(_HEADER)}")
    event, published, start, end, status, available_mw, limit_mw, by = line
    try:
        times = [
            datetime.fromisoformat(published),
            datetime.fromisoformat(start),
            datetime.fromisoformat(end) if end else None,
        ]
        amounts_mw = [float(available_mw or "nan"), float(limit_mw or "nan")]
    except ValueError as error:
        raise MalformedDocument(str(error)) from None
    return [event, *times, status, *amounts_mw, by.removeprefix("'")]


def _cell(value: str | float | pd.Timestamp | None) -> str:
    """Format a value for the file: times in UTC, amounts without trailing zeros, and text safe for a spreadsheet."""
    if value is None or pd.isna(value):
        return ""
    if isinstance(value, pd.Timestamp):
        return f"{value.tz_convert('UTC'):%Y-%m-%dT%H:%M:%SZ}"
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_NEEDS_APOSTROPHE) else value
    return f"{abs(value):.6f}".rstrip("0").removesuffix(".")


def _append(path: Path, row: list[Any]) -> None:
    """Add a row to a file. The whole file is replaced at once, so that no reader sees half a row."""
    try:
        earlier = path.read_bytes().rstrip(b"\r\n") if path.exists() else b""
        line = io.StringIO()
        csv.writer(line, lineterminator="\n").writerow(map(_cell, row))
        with atomic(path) as scratch:
            scratch.write_bytes((earlier or ",".join(_HEADER).encode()) + b"\n" + line.getvalue().encode())
    except OSError as error:
        raise StorageError(f"{path} cannot be written: {error.strerror}. Check the disk and its permissions.") from None
