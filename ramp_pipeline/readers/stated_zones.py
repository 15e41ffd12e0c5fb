"""The zone that a table states: in a heading, in a column of its own, in the time cells, or in a remark."""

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
from ramp_pipeline.readers.statements import CREATION, Remark, Statement, note_clash, remarks_in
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
_ZONE_LABEL = re.compile(
    r"time ?-?zone|\btz\b|zeitzone|fuseau|zona horaria|fuso|tijdzone|tids[sz]one?|utc offset", re.I
)
_OF_TIMES = re.compile(
    r"\b(times?|time ?stamps?|dates?|hours?|zeit(en|angaben|stempel)?|uhrzeit(en)?|heures?|horas?|tijd(en)?|tider)\b",
    re.I,
)
_CELL_WITH_ZONE = r"\d:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)? ?\(?(Z|[+-]\d\d(:?\d\d)?|[A-Z]{3,4})\)?$|^\d{9,}(\.\d*)?$"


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


def stated_zone(table: Table) -> Statement | None:
    """The zone that a title, a comment or the envelope gives for the table's times, if there is just one."""
    zones = _remarked_zones(table)
    return zones[0] if len(zones) == 1 else None


def _remarked_zones(table: Table) -> list[Statement]:
    """What is said of the times goes before a bare `Time zone:`, which may be only the site's."""
    of_times: dict[str, Statement] = {}
    others: dict[str, Statement] = {}
    for remark in remarks_in(table.parts):
        if name := _zone_in_remark(remark):
            is_of_times = _OF_TIMES.search(_ZONE_LABEL.sub("", remark.whole)) and "local" not in remark.label
            (of_times if is_of_times else others)[name] = Statement(name, remark.quote)
    return list((of_times or others).values())


def _zone_in_remark(remark: Remark) -> str | None:
    """The zone after a time of day is that one time's, as in `Exported at 10:15 CET`."""
    is_labelled = bool(_ZONE_LABEL.search(remark.key))
    if not is_labelled and CREATION.search(remark.label):
        return None
    text = re.sub(r"(?<![\d+\u2212-])\d\d?:\d\d(:\d\d)? ?\(?[A-Z]{3,4}\S*", "", remark.text)
    text = re.sub(r"(UTC|GMT) ?([+\u2212-]) ", r"\1\2", text)
    if is_labelled and (offset := re.fullmatch(r"[+-]\d\d?(:?\d\d)?|0", text)):
        return f"UTC{offset[0]}" if text != "0" else "UTC"
    named = (each.upper() for each in re.findall(r"[A-Za-z_]+(?:/[A-Za-z_-]+(?:[+-]?\d+)?)+", text))
    name = next((each for each in named if each in _known_zones()), None)
    # Abbreviations count only in capitals, since `west` and `est` are words.
    name = name or next(iter(_IN_HEADING.findall((text.upper() if is_labelled else text).replace("\u2212", "-"))), None)
    is_about_times = is_labelled or _ZONE_LABEL.search(text) or _OF_TIMES.search(remark.whole)
    if name and not is_about_times and not re.search(rf"(^|[(\[]|\bin ){re.escape(name)}($|[)\].])", text, re.I):
        return None
    # Windows names a zone by its winter offset and its cities, and other systems by words that only a user can place.
    is_described = re.match(r"\((UTC|GMT)[^)]*\) *\w", text) and "Coordinated" not in text
    return text if is_labelled and (is_described or (not name and re.search("[A-Za-z]{3}", text))) else name


def find_clock(table: Table, places: Sequence[int], timezone: str, is_set: bool = False) -> Clock:
    """For the time columns at `places`: by their heading, a column of zones, `timezone` if it `is_set`, or a remark."""
    is_set = is_set or timezone != "UTC"
    for place in places:
        if name := zone_in_heading(table.heading(place)):
            clock = _clock_named(table, _column(table, place), name, timezone)
            if timezone != "UTC" and not _agrees(name, timezone):
                note_clash(table, Statement(name, table.heading(place)), "timezone", timezone, is_setting_used=False)
            return clock if clock.offsets_s is not None or clock.zone == "UTC" else _with_zone_column(table, clock.zone)
    zones = _remarked_zones(table)
    if not zones or zone_column(table) is not None or any(_has_own_zones(table, place) for place in places):
        return _with_zone_column(table, timezone)
    if is_set:
        if not any(_agrees(each.value, timezone) for each in zones):
            note_clash(table, zones[0], "timezone", timezone)
        return Clock(timezone)
    return _remarked_clock(table, zones)


def _remarked_clock(table: Table, zones: list[Statement]) -> Clock:
    """With no `timezone` set. Where the remarks are unclear and UTC may be meant, that holds, with a note."""
    quotes = " and ".join(f"'{each.quote}'" for each in zones[:3])
    if len(zones) == 1 and _is_zone_name(zones[0].value):
        return _clock_named(table, f"the line {quotes}", zones[0].value, "UTC")
    may_be_utc = any(_agrees(each.value, "UTC") for each in zones) and len(table.parts) == 1
    if not may_be_utc:
        raise InputError(
            f"{table.path}: its zone is not clear from {quotes}. Set `timezone` in ramp.toml to the zone of its times, "
            'such as "Europe/Berlin".'
        )
    table.note(f"its zone is not clear from {quotes}, so its times are read as UTC. Set `timezone` to settle it.")
    return Clock("UTC")


def _is_zone_name(name: str) -> bool:
    return name in _known_zones() or bool(_IN_HEADING.fullmatch(name))


def _has_own_zones(table: Table, column: int) -> bool:
    """Whether the column's cells fix their instants, so that no remark bears on them."""
    if pa.types.is_timestamp(kind := table.columns[column].type):
        return kind.tz is not None
    cells = table.sample(np.arange(min(20, len(table.lines)))).text(column)
    return 2 * pc.match_substring_regex(cells, _CELL_WITH_ZONE).true_count > len(cells)


def _clock_named(table: Table, where: str, name: str, timezone: str) -> Clock:
    if (offset_s := _offset_seconds(name)) is not None:
        return Clock(timezone, np.full(len(table.lines), offset_s))
    return Clock(_zone_named(table, where, name, timezone))


def _seasons(zone: str) -> list[datetime]:
    return [datetime(2024, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7)]


def _hours_ahead(zone: str) -> list[float]:
    """Of UTC, in January and in July."""
    return [time.utcoffset().total_seconds() / 3600 for time in _seasons(zone)]  # type: ignore[union-attr]


def _agrees(name: str, timezone: str) -> bool:
    """Whether the zone that a file calls `name` may be `timezone`."""
    hours = _hours_ahead(timezone)
    if name in _known_zones():
        return _hours_ahead(_known_zones()[name]) == hours
    if (offset_s := _offset_seconds(name)) is not None:
        return set(hours) == {offset_s / 3600}
    if name == "GMT":
        return 0 in hours
    if not re.fullmatch(_NAME, name):  # words that only the user can place
        return timezone != "UTC" or not re.search(r"(?i)local|lokal|europe|central|eastern|pacific|mountain|\d", name)
    is_own = name in {time.tzname() for time in _seasons(timezone)}
    return is_own or _HOURS.get(name) in ([min(hours)] if name in _WINTER else hours)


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
    zones = {_zone_named(table, _column(table, column), name, zone) for name in names if name and name not in offsets}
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


def _column(table: Table, column: int) -> str:
    return f"column '{table.names[column].strip()}'"


def _zone_named(table: Table, where: str, name: str, timezone: str) -> str:
    """The zone that `name` means. One that could mean several is left to `timezone`, which must agree with it."""
    if name in _known_zones():
        return _known_zones()[name]
    if name == "GMT":
        return timezone if _agrees(name, timezone) else "UTC"
    if timezone != "UTC" and _agrees(name, timezone):
        return timezone
    clash = "" if timezone == "UTC" else f", which is not {timezone}"
    raise InputError(
        f"{table.path}: {where} gives its times in {name}{clash}. Set `timezone` in "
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
        clock = Clock(_zone_named(table, _column(table, column), name, clock.zone))
    return pc.replace_substring_regex(text, _IN_CELL, ""), clock
