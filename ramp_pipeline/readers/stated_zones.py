"""Find the time zone that a table states: in a heading, in a column of its own, in the time cells, or in a remark."""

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
from ramp_pipeline.readers.table import Table, name_key, split_camel_case

OFFSET_COLUMN = "utc_offset_seconds"
_ZONE_COLUMNS = (OFFSET_COLUMN, "time zone", "time-zone", "tz", "tz_cd", "zeitzone", "utc_offset", "offset_utc")
# The hours by which each abbreviation is ahead of UTC.
_WINTER_HOURS = {"WET": 0, "CET": 1, "MEZ": 1, "EET": 2, "EST": -5, "CST": -6, "MST": -7, "PST": -8, "AEST": 10}
_SUMMER_HOURS = {
    "WEST": 1,
    "BST": 1,
    "CEST": 2,
    "MESZ": 2,
    "EEST": 3,
    "EDT": -4,
    "CDT": -5,
    "MDT": -6,
    "PDT": -7,
    "AEDT": 11,
}
_HOURS_AHEAD = _WINTER_HOURS | _SUMMER_HOURS
# Names that leave no doubt.
_ZONES = {
    **dict.fromkeys(("UTC", "Z"), "UTC"),
    **dict.fromkeys(("CET/CEST", "MEZ/MESZ"), "Europe/Berlin"),
    **dict.fromkeys(("EST/EDT", "EPT"), "America/New_York"),
    **dict.fromkeys(("CST/CDT", "CPT"), "America/Chicago"),
    **{"WET/WEST": "Europe/Lisbon", "GMT/BST": "Europe/London", "EET/EEST": "Europe/Athens", "JST": "Asia/Tokyo"},
    **{"MST/MDT": "America/Denver", "PST/PDT": "America/Los_Angeles", "AEST/AEDT": "Australia/Sydney"},
}
_ABBREVIATION = "(?:" + "|".join([*_HOURS_AHEAD, "JST", "IST", "GMT"]) + ")"
# A zone's name in a time's cell, such as `CET` or `(CET/CEST)`.
_IN_CELL = rf" *\(?(?P<name>{_ABBREVIATION}(?:/{_ABBREVIATION})?)\)?"
_IN_HEADING = re.compile(
    r"(?<![A-Z])("
    r"(?:UTC|GMT) ?[+-]\d\d?(?::?\d\d)?"  # `UTC+1` or `GMT -05:00`
    rf"|{_ABBREVIATION}(?:/{_ABBREVIATION})?"  # `CET` or `CET/CEST`
    r"|UTC|EPT|CPT)(?![A-Z])"
)
# Such as `+01:00` or `UTC-5`. The groups are the sign, the hours and the minutes.
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-]?)(\d\d?)(?::?(\d\d))?")
# The words `time zone` in several languages.
_ZONE_LABEL = re.compile(
    r"time ?-?zone|\btz\b|zeitzone|fuseau|zona horaria|fuso|tijdzone|tids[sz]one?|utc offset", re.I
)
# Words which show that a remark is about the table's times.
_OF_TIMES = re.compile(
    r"\b(times?|time ?stamps?|dates?|hours?|zeit(en|angaben|stempel)?|uhrzeit(en)?|heures?|horas?|tijd(en)?|tider)\b",
    re.I,
)
_CELL_WITH_ZONE = (
    r"\d:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)?"  # a time of day,
    r" ?\(?(Z|[+-]\d\d(:?\d\d)?|[A-Z]{3,4})\)?$"  # followed by an offset or an abbreviation;
    r"|^\d{9,}(\.\d*)?$"  # or a count since 1970
)
# A time of day with its own zone, such as `10:15 CET`.
_TIME_WITH_ZONE = re.compile(r"(?<![\d+\u2212-])\d\d?:\d\d(:\d\d)? ?\(?[A-Z]{3,4}\S*")
# What may be an IANA name, such as `Europe/Oslo` or `Etc/GMT+5`.
_NAME_WITH_SLASH = re.compile(r"[A-Za-z_]+(?:/[A-Za-z_-]+(?:[+-]?\d+)?)+")


@dataclass(frozen=True)
class Clock:
    """The clock that a table's times are read on, unless a cell states its own offset."""

    zone: str
    offsets_s: np.ndarray | None = None
    """Each row's seconds ahead of UTC. Where it is NaN, `zone` holds."""


@cache
def _known_zones() -> dict[str, str]:
    """Map each name that leaves no doubt, in capitals, to its IANA zone."""
    return {name.upper(): name for name in available_timezones() if "/" in name} | _ZONES


def zone_in_heading(heading: str) -> str | None:
    """Return the zone's name in a heading, in capitals, or None.

    Examples of such headings are `time (CET/CEST)`, `start_utc`, `Minutes5UTC` and `Time [Europe/Oslo]`.
    """
    upper = split_camel_case(heading).upper().replace("\u2212", "-")
    for name in re.findall(r"[A-Z_]+(?:/[A-Z_]+)+", upper):
        if name in _known_zones():
            return name
    return _first_abbreviation(upper)


def _first_abbreviation(text: str) -> str | None:
    """Return the first abbreviation or offset in the text, such as `CET` or `UTC+1`, or None."""
    match = _IN_HEADING.search(text)
    return match[1] if match else None


def zone_column(table: Table) -> int | None:
    """Return the position of a column that gives each row's zone or offset, or None."""
    return table.first(_ZONE_COLUMNS)


def stated_zone(table: Table) -> Statement | None:
    """Return the zone that a title, a comment or the envelope gives for the times, if there is exactly one."""
    zones = _remarked_zones(table)
    return zones[0] if len(zones) == 1 else None


def _remarked_zones(table: Table) -> list[Statement]:
    """Return the distinct zones in the table's remarks.

    What is said of the times goes before a bare `Time zone:`, which may be only the site's.
    """
    of_times: dict[str, Statement] = {}
    others: dict[str, Statement] = {}
    for remark in remarks_in(table.parts):
        if name := _zone_in_remark(remark):
            is_of_times = _OF_TIMES.search(_ZONE_LABEL.sub("", remark.whole)) and "local" not in remark.label
            zones = of_times if is_of_times else others
            zones[name] = Statement(name, remark.quote)
    return list((of_times or others).values())


def _zone_in_remark(remark: Remark) -> str | None:
    """Return the name of the zone that a remark gives for the table, or None.

    A zone after a time of day belongs to that one time, as in `Exported at 10:15 CET`. A labelled zone that is only
    described, such as `Central European Time`, is returned as it is written.
    """
    is_labelled = bool(_ZONE_LABEL.search(remark.key))
    if not is_labelled and CREATION.search(remark.label):
        return None
    text = _TIME_WITH_ZONE.sub("", remark.text)
    text = re.sub(r"(UTC|GMT) ?([+\u2212-]) ", r"\1\2", text)
    if is_labelled and (offset := re.fullmatch(r"[+-]\d\d?(:?\d\d)?|0", text)):
        return f"UTC{offset[0]}" if text != "0" else "UTC"

    candidates = map(str.upper, _NAME_WITH_SLASH.findall(text))
    name = next((candidate for candidate in candidates if candidate in _known_zones()), None)
    if name is None:
        # With no label, abbreviations count only in capitals, since `west` and `est` are words.
        searched = text.upper() if is_labelled else text
        name = _first_abbreviation(searched.replace("\u2212", "-"))
    is_about_times = is_labelled or _ZONE_LABEL.search(text) or _OF_TIMES.search(remark.whole)
    if name and not is_about_times:
        stands_alone = re.search(rf"(^|[(\[]|\bin ){re.escape(name)}($|[)\].])", text, re.I)
        if not stands_alone:
            return None

    # Windows names a zone by its winter offset and its cities, and other systems by words that only a user can place.
    is_windows_name = re.match(r"\((UTC|GMT)[^)]*\) *\w", text) and "Coordinated" not in text
    is_in_words = not name and re.search("[A-Za-z]{3}", text)
    if is_labelled and (is_windows_name or is_in_words):
        return text
    return name


def find_clock(table: Table, columns: Sequence[int], timezone: str, is_set: bool = False) -> Clock:
    """Return the clock of the time `columns`.

    A zone in their heading comes first, then a column of zones, then `timezone` if the user set it (`is_set`), and then
    a remark. With none of these, it is `timezone`. Where the file and the setting disagree, a note says so.
    """
    is_set = is_set or timezone != "UTC"
    for column in columns:
        if name := zone_in_heading(table.heading(column)):
            clock = _clock_named(table, _describe_column(table, column), name, timezone)
            if timezone != "UTC" and not _agrees(name, timezone):
                note_clash(table, Statement(name, table.heading(column)), "timezone", timezone, is_setting_used=False)
            if clock.offsets_s is not None or clock.zone == "UTC":
                return clock
            return _with_zone_column(table, clock.zone)
    zones = _remarked_zones(table)
    if not zones or zone_column(table) is not None or any(_has_own_zones(table, column) for column in columns):
        return _with_zone_column(table, timezone)
    if is_set:
        if not any(_agrees(zone.value, timezone) for zone in zones):
            note_clash(table, zones[0], "timezone", timezone)
        return Clock(timezone)
    return _remarked_clock(table, zones)


def _remarked_clock(table: Table, zones: list[Statement]) -> Clock:
    """Return the clock that the remarks give, where `timezone` is not set.

    If they are unclear, the file is refused, unless UTC may be meant. Then UTC is used, with a note.
    """
    quotes = " and ".join(f"'{zone.quote}'" for zone in zones[:3])
    if len(zones) == 1 and _is_zone_name(zones[0].value):
        return _clock_named(table, f"the line {quotes}", zones[0].value, "UTC")
    may_be_utc = any(_agrees(zone.value, "UTC") for zone in zones) and len(table.parts) == 1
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
    """Return whether the column's cells fix their instants, so that no remark bears on them."""
    cell_type = table.columns[column].type
    if pa.types.is_timestamp(cell_type):
        return cell_type.tz is not None
    cells = table.head(20).text(column)
    return 2 * pc.match_substring_regex(cells, _CELL_WITH_ZONE).true_count > len(cells)


def _clock_named(table: Table, where: str, name: str, timezone: str) -> Clock:
    """Return the clock for an offset or a zone called `name`. `where` says where the file gives it."""
    if (offset_s := _offset_seconds(name)) is not None:
        return Clock(timezone, np.full(len(table.lines), offset_s))
    return Clock(_zone_named(table, where, name, timezone))


def _seasons(zone: str) -> list[datetime]:
    """Return a date in January and one in July, in the zone."""
    return [datetime(2024, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7)]


def _seasonal_offsets_h(zone: str) -> list[float]:
    """Return the hours by which the zone is ahead of UTC in January and in July."""
    return [time.utcoffset().total_seconds() / 3600 for time in _seasons(zone)]  # type: ignore[union-attr]


def _agrees(name: str, timezone: str) -> bool:
    """Return whether the zone that a file calls `name` may be `timezone`."""
    hours = _seasonal_offsets_h(timezone)
    if name in _known_zones():
        return _seasonal_offsets_h(_known_zones()[name]) == hours
    if (offset_s := _offset_seconds(name)) is not None:
        return set(hours) == {offset_s / 3600}
    if name == "GMT":
        return 0 in hours
    if not re.fullmatch(_ABBREVIATION, name):  # words that only the user can place
        return timezone != "UTC" or not re.search(r"(?i)local|lokal|europe|central|eastern|pacific|mountain|\d", name)
    if name in {time.tzname() for time in _seasons(timezone)}:
        return True
    if name in _WINTER_HOURS:
        return _WINTER_HOURS[name] == min(hours)
    return _HOURS_AHEAD.get(name) in hours


def _with_zone_column(table: Table, zone: str) -> Clock:
    """Return the clock that a column of zones or offsets gives, or that of `zone` where it gives none."""
    if (column := zone_column(table)) is None:
        return Clock(zone)
    cells = table.text(column).dictionary_encode()
    names = [name.strip().upper() for name in cells.dictionary.to_pylist()]
    if name_key(table.names[column]) == name_key(OFFSET_COLUMN):
        offsets = {name: float(name) for name in names if re.fullmatch(r"[-+]?\d+(\.0*)?", name)}
    else:
        parsed = {name: _offset_seconds(name) for name in names}
        offsets = {name: seconds for name, seconds in parsed.items() if seconds is not None}
        offsets |= _named_offsets(set(names) - {"", *offsets})
    zones = {
        _zone_named(table, _describe_column(table, column), name, zone)
        for name in names
        if name and name not in offsets
    }
    if len(zones) > 1:
        raise InputError(
            f"{table.path}: its rows are in several zones, {', '.join(sorted(zones))}. Choose one with `where`."
        )
    by_row = np.array([offsets.get(name, np.nan) for name in names])[cells.indices.to_numpy()]
    return Clock(zones.pop() if zones else zone, by_row if offsets else None)


def _offset_seconds(name: str) -> float | None:
    """Return the seconds ahead of UTC of an offset such as `UTC+01:00`, or None for other text."""
    match = _OFFSET.fullmatch(name)
    if not match or int(match[2]) > 14:
        return None
    sign = -1 if match[1] == "-" else 1
    return sign * (3600.0 * int(match[2]) + 60 * int(match[3] or 0))


def _named_offsets(names: Collection[str]) -> dict[str, float]:
    """Return the offset in seconds of each abbreviation, or nothing unless one of them is a summer time.

    Only beside `CEST` is `CET` sure to mean its own offset. Alone, it often stands for both.
    """
    hours = _HOURS_AHEAD | {"GMT": 0}
    is_sure = set(names) <= hours.keys() and not _SUMMER_HOURS.keys().isdisjoint(names)
    return {name: 3600.0 * hours[name] for name in names} if is_sure else {}


def _describe_column(table: Table, column: int) -> str:
    return f"column '{table.names[column].strip()}'"


def _zone_named(table: Table, where: str, name: str, timezone: str) -> str:
    """Return the IANA zone that `name` means.

    A name that could mean several, such as `CET`, is left to `timezone`, which must be set and must agree with it.
    """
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
    """Return the column's text without names of zones, and the clock that it is then on.

    Summer and winter names become offsets in the cells. Any other name is removed, and sets the clock. The letters that
    mark a repeated hour, as in `2A:00`, are removed too.
    """
    text = table.text(column)
    characters = np.frombuffer(text.buffers()[2] or b"", np.uint8)
    # Far quicker than a pattern: ISO 8601 has no letter but T and Z.
    if not ((characters >= ord("A")) & (characters < ord("T"))).any():
        return text, clock
    text = pc.replace_substring_regex(text, r"(^|[ T])(\d\d?)[AB]:", r"\1\2:")
    text = pc.replace_substring_regex(text, r" *\((UTC|GMT)\)", " UTC")
    text = pc.replace_substring_regex(text, r"GMT($|[^/])", r"UTC\1")
    names: set[str] = set()
    for pattern in (_IN_CELL, rf".*\d.*[^A-Z/]{_IN_CELL}$"):  # a cell's first name and its last, as a range has two
        matched = pc.struct_field(pc.extract_regex(text, pattern), "name")
        names.update(name for name in pc.unique(matched).to_pylist() if name)
    if offsets := _named_offsets(names):
        for name, seconds in offsets.items():
            text = pc.replace_substring_regex(text, rf"(\d|[AP]M) *\(?{name}\b\)?", rf"\1{seconds / 3600:+03.0f}:00")
        return text, clock
    for name in sorted(names):
        clock = Clock(_zone_named(table, _describe_column(table, column), name, clock.zone))
    return pc.replace_substring_regex(text, _IN_CELL, ""), clock
