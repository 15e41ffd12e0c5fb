"""The zone that a table states: in a heading, in a column of its own, or in the time cells."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.table import Table, name_key

OFFSET_COLUMN = "utc_offset_seconds"
_ZONE_COLUMNS = (OFFSET_COLUMN, "time zone", "time-zone", "tz", "tz_cd", "zeitzone", "utc_offset", "offset_utc")
_WINTER = {"WET": 0, "CET": 1, "MEZ": 1, "EET": 2, "EST": -5, "CST": -6, "MST": -7, "PST": -8, "AEST": 10}
_SUMMER = {"WEST": 1, "BST": 1, "CEST": 2, "MESZ": 2, "EEST": 3, "EDT": -4, "CDT": -5, "MDT": -6, "PDT": -7, "AEDT": 11}
_HOURS = _WINTER | _SUMMER
# Names that leave no doubt.
_ZONES = {
    **dict.fromkeys(("UTC", "Z"), "UTC"),
    **dict.fromkeys(("CET/CEST", "MEZ/MESZ"), "Europe/Berlin"),
    **dict.fromkeys(("EST/EDT", "EPT"), "America/New_York"),
    **dict.fromkeys(("CST/CDT", "CPT"), "America/Chicago"),
    **{"WET/WEST": "Europe/Lisbon", "GMT/BST": "Europe/London", "EET/EEST": "Europe/Athens", "JST": "Asia/Tokyo"},
    **{"MST/MDT": "America/Denver", "PST/PDT": "America/Los_Angeles", "AEST/AEDT": "Australia/Sydney"},
}
_NAME = "(?:" + "|".join([*_HOURS, "JST", "IST", "GMT"]) + ")"
_IN_CELL = rf" *\(?(?P<name>{_NAME}(?:/{_NAME})?)\)?"
_IN_HEADING = re.compile(rf"(?<![A-Z])((?:UTC|GMT) ?[+-]\d\d?(?::?\d\d)?|{_NAME}(?:/{_NAME})?|UTC|EPT|CPT)(?![A-Z])")
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-]?)(\d\d?)(?::?(\d\d))?")


@dataclass(frozen=True)
class Clock:
    """What a table's times are on, unless a cell states an offset."""

    zone: str
    offsets_s: np.ndarray | None = None
    """Each row's seconds ahead of UTC. Where it is NaN, `zone` holds."""


@cache
def _known_zones() -> dict[str, str]:
    return {name.upper(): name for name in available_timezones() if "/" in name} | _ZONES


def zone_in_heading(heading: str) -> str | None:
    """As in `time (CET/CEST)`, `start_utc`, `Minutes5UTC` or `Time [Europe/Oslo]`."""
    upper = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).upper().replace("\u2212", "-")
    named = (each for each in re.findall(r"[A-Z_]+(?:/[A-Z_]+)+", upper) if each in _known_zones())
    return next(named, None) or next(iter(_IN_HEADING.findall(upper)), None)


def zone_column(table: Table) -> int | None:
    return table.first(_ZONE_COLUMNS)


def find_clock(table: Table, places: Sequence[int], timezone: str) -> Clock:
    """For the time columns at `places`: by their heading, or else by a column of zones, or else by `timezone`."""
    for place in places:
        if name := zone_in_heading(table.heading(place)):
            offset_s = _offset_seconds(name)
            zone = _zone_named(table, place, name, timezone) if offset_s is None else timezone
            if offset_s is not None:
                return Clock(zone, np.full(len(table.lines), offset_s))
            return Clock(zone) if zone == "UTC" else _with_zone_column(table, zone)
    return _with_zone_column(table, timezone)


def _with_zone_column(table: Table, zone: str) -> Clock:
    if (column := zone_column(table)) is None:
        return Clock(zone)
    cells = table.text(column).dictionary_encode()
    names = [name.strip().upper() for name in cells.dictionary.to_pylist()]
    if name_key(table.names[column]) == name_key(OFFSET_COLUMN):
        offsets = {name: float(name) for name in names if re.fullmatch(r"[-+]?\d+(\.0*)?", name)}
    else:
        offsets = {name: seconds for name in names if (seconds := _offset_seconds(name)) is not None}
        offsets |= _named_offsets(set(names) - {"", *offsets})
    zones = {_zone_named(table, column, name, zone) for name in names if name and name not in offsets}
    if len(zones) > 1:
        raise InputError(
            f"{table.path}: its rows are in several zones, {', '.join(sorted(zones))}. Choose one with `where`."
        )
    by_row = np.array([offsets.get(name, np.nan) for name in names])[cells.indices.to_numpy()]
    return Clock(zones.pop() if zones else zone, by_row if offsets else None)


def _offset_seconds(name: str) -> float | None:
    found = _OFFSET.fullmatch(name)
    if not found or int(found[2]) > 14:
        return None
    return int(f"{found[1]}1") * (3600.0 * int(found[2]) + 60 * int(found[3] or 0))


def _named_offsets(names: Collection[str]) -> dict[str, float]:
    """Only beside a summer name is a winter name sure to mean its own offset. Alone, it often stands for both."""
    hours = _HOURS | {"GMT": 0}
    is_sure = set(names) <= hours.keys() and not _SUMMER.keys().isdisjoint(names)
    return {name: 3600.0 * hours[name] for name in names} if is_sure else {}


def _zone_named(table: Table, column: int, name: str, timezone: str) -> str:
    """The zone that `name` means. One that could mean several is left to `timezone`, which must agree with it."""
    if name in _known_zones():
        return _known_zones()[name]
    seasons = [datetime(2024, month, 15, tzinfo=ZoneInfo(timezone)) for month in (1, 7)]
    hours = {time.utcoffset().total_seconds() / 3600 for time in seasons}  # type: ignore[union-attr]
    if name == "GMT":
        return timezone if 0 in hours else "UTC"
    is_own = name in {time.tzname() for time in seasons} or _HOURS.get(name) in (
        {min(hours)} if name in _WINTER else hours
    )
    if timezone != "UTC" and (is_own or not re.fullmatch(_NAME, name)):
        return timezone
    clash = "" if timezone == "UTC" else f", which is not {timezone}"
    raise InputError(
        f"{table.path}: column '{table.names[column].strip()}' gives its times in {name}{clash}. Set `timezone` in "
        'ramp.toml to their zone, such as "Europe/Berlin", or "Etc/GMT+5" for UTC-5 all year.'
    )


def without_zone_names(table: Table, column: int, clock: Clock) -> tuple[pa.Array, Clock]:
    """The column's text, with names of zones turned into offsets or else into the clock, and with no `2A:00`."""
    text = table.text(column)
    characters = np.frombuffer(text.buffers()[2] or b"", np.uint8)
    # Far quicker than a pattern: ISO 8601 has no letter but T and Z.
    if not ((characters >= ord("A")) & (characters < ord("T"))).any():
        return text, clock
    text = pc.replace_substring_regex(text, r"(^|[ T])(\d\d?)[AB]:", r"\1\2:")
    text = pc.replace_substring_regex(text, r" *\((UTC|GMT)\)", " UTC")
    text = pc.replace_substring_regex(text, r"GMT($|[^/])", r"UTC\1")
    ends = (pc.extract_regex(text, pattern) for pattern in (_IN_CELL, rf".*\d.*[^A-Z/]{_IN_CELL}$"))
    names = {name for found in ends for name in pc.unique(pc.struct_field(found, "name")).to_pylist() if name}
    if offsets := _named_offsets(names):
        for name, seconds in offsets.items():
            text = pc.replace_substring_regex(text, rf"(\d|[AP]M) *\(?{name}\b\)?", rf"\1{seconds / 3600:+03.0f}:00")
        return text, clock
    for name in sorted(names):
        clock = Clock(_zone_named(table, column, name, clock.zone))
    return pc.replace_substring_regex(text, _IN_CELL, ""), clock
