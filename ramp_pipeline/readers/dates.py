"""Parse text into dates and times of day, in the many spellings that people use."""

import re
import unicodedata
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ramp_pipeline.config.sources import DateOrder
from ramp_pipeline.readers.clock_spellings import with_plain_clocks
from ramp_pipeline.readers.month_names import with_english_month

# Digits with no separators, such as `2024032514` or `20240325t143000z`.
_COMPACT = r"^(\d{8})[t _]?(\d\d)(\d\d)?(\d\d)?(z|[+-]\d{4})?$"
# A whole cell, in lower case.
_STAMP = (
    r"^(?P<date>.+?)"
    r"(?:(?:t|_|,? +(?:at )?)"  # what parts the date from the time of day
    r"(?P<clock>\d\d?(?::\d*){1,2}(?:[.,]\d+)?(?: ?[ap]m)?|\d\d? ?[ap]m)"  # `14:30`, `2:30:00.5 pm` or `2 pm`
    r" ?(?P<zone>z|utc|gmt|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?)?)?$"  # `z`, `utc+1` or `+01:00`
)
# The groups are the hour, the minute, the second and `am` or `pm`.
_CLOCK = re.compile(r"(\d\d?)(?::([0-5]\d)?)?(?::([0-5]\d(?:[.,]\d+)?)?)? ?([ap]m)?")
_OFFSET = re.compile(r"([+-])(\d\d?):?([0-5]\d)?$")
_EPOCH = r"^\d{9,19}(\.\d*)?$"
# As long as a count of seconds since 1970, but a date with a time, such as `2024032514`.
_DATE_LIKE_EPOCH = r"^(19[89]|20\d)\d(0[1-9]|1[0-2])[0-3]\d(\d\d){1,3}$"
# As .NET and OData write a time: milliseconds since 1970 in UTC, and perhaps the sender's offset, which shifts nothing.
_WRAPPED_EPOCH = r"(?i)^\s*(?:\\*/|new )?Date\((?P<ms>-?\d{1,15})(?:[+-]\d\d:?\d\d)?\)(?:\\*/)?\s*$"
# A spreadsheet's count of days, such as `45376.5`.
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")
# Words that add nothing to a date: weekdays, and the endings of `1st` or `25th`.
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th")
# Formats in which the order of day, month and year is beyond doubt.
_PLAIN_FORMATS = ("%Y %m %d", "%Y%m%d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y")
_ORDER_FORMATS: dict[DateOrder, tuple[str, ...]] = {
    "dmy": ("%d %m %Y", "%d %m %y"),
    "mdy": ("%m %d %Y", "%m %d %y"),
    "ymd": ("%y %m %d",),
}
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "us")


class AmbiguousDateError(Exception):
    """The dates fit each of several `orders` of day, month and year. They first differ at the row `position`."""

    def __init__(self, position: int, orders: list[DateOrder]) -> None:
        self.position = position
        self.orders = orders


def parse_stamps(text: pa.Array, order: DateOrder | None) -> tuple[np.ndarray, np.ndarray]:
    """Parse a column of dates, each with or without a time of day and an offset from UTC.

    Returns the times, with NaT where a cell is unreadable, and a mask of those that stated an offset and so are now in
    UTC. If `order` is None, the order of day, month and year is inferred, or `AmbiguousDateError` is raised. The quick
    ways are tried first: ISO 8601, counts since 1970, and cells of a fixed width.
    """
    for zone in ("UTC", None):
        # A cast that fails is slow, so the first cells are tried alone.
        with suppress(pa.ArrowInvalid):
            text[:10].cast(pa.timestamp("us", zone))
            times = text.cast(pa.timestamp("us", zone)).to_numpy(zero_copy_only=False)
            return times, np.full(len(text), zone is not None)
    if (epochs := _parse_epochs(text)) is not None:
        return epochs, np.ones(len(text), dtype=bool)
    if (split := _split_fixed_width(text)) is not None:
        dates, clocks = split
        days = _parse_dates(dates.dictionary.to_pylist(), dates.indices.to_numpy(), order)
        return days + parse_clocks(clocks), np.zeros(len(text), dtype=bool)
    return _parse_any_spelling(text, order)


def _parse_any_spelling(text: pa.Array, order: DateOrder | None) -> tuple[np.ndarray, np.ndarray]:
    """Split each cell into a date, a time of day and a zone, and parse each distinct one of those once."""
    distinct = text.fill_null("").dictionary_encode()
    spellings = _normalised(distinct.dictionary)
    spellings = pc.replace_substring_regex(spellings, _COMPACT, r"\1 \2:\3:\4\5")
    parts = pc.extract_regex(spellings, _STAMP).flatten()
    dates, clocks, zones = (part.fill_null("").dictionary_encode().take(distinct.indices) for part in parts)

    days = _parse_dates(dates.dictionary.to_pylist(), dates.indices.to_numpy(), order)
    clock_s = np.array([_clock_seconds(clock) for clock in clocks.dictionary.to_pylist()])[clocks.indices.to_numpy()]
    offset_s = np.array([_offset_seconds(zone) for zone in zones.dictionary.to_pylist()])[zones.indices.to_numpy()]
    times = days + np.round((clock_s - np.nan_to_num(offset_s)) * 1e6).astype("timedelta64[us]")
    return times, ~np.isnan(offset_s)


def _normalised(text: pa.Array) -> pa.Array:
    """Return the cells trimmed and in lower case, with plain digits and plain times of day."""
    if not _is_ascii(text):
        text = [unicodedata.normalize("NFKC", cell) for cell in text.to_pylist()]
    trimmed = pc.utf8_trim_whitespace(pa.array(text, pa.string()))
    return pc.utf8_lower(with_plain_clocks(trimmed))


def _is_ascii(text: pa.Array) -> bool:
    return bool(pc.all(pc.string_is_ascii(text)).as_py())


def _parse_epochs(text: pa.Array) -> np.ndarray | None:
    """Parse counts of seconds, milliseconds, microseconds or nanoseconds since 1970. None for other text."""
    if pc.match_substring_regex(text[:100], _WRAPPED_EPOCH).true_count:
        milliseconds = pc.struct_field(pc.extract_regex(text, _WRAPPED_EPOCH), "ms").cast(pa.int64())
        return milliseconds.cast(pa.timestamp("ms")).to_numpy(zero_copy_only=False).astype("datetime64[us]")
    if pc.match_substring_regex(text[:100], _EPOCH).true_count * 2 <= len(text[:100]):
        return None
    if pc.match_substring_regex(text[:100], _DATE_LIKE_EPOCH).true_count:
        return None
    counts = pc.if_else(pc.match_substring_regex(text, _EPOCH), text, None).cast(pa.float64())
    values = counts.to_numpy(zero_copy_only=False)
    # Seconds since 1970 lie between 1e8 and 1e11, so each further factor of 1000 is the next finer unit.
    typical = np.maximum(np.nanmedian(values), 1e8)
    counts_per_second = 1000.0 ** np.floor(np.log10(typical / 1e8) / 3)
    seconds = values / counts_per_second
    seconds = np.where(seconds < 1e12, seconds, np.nan)
    return np.round(seconds * 1e3).astype("datetime64[ms]").astype("datetime64[us]")


def _split_fixed_width(text: pa.Array) -> tuple[pa.DictionaryArray, pa.Array] | None:
    """Split the cells into dates and times of day if all are shaped like `31/03/2024 14:30`, or return None."""
    if text.null_count or not _is_ascii(text):
        return None
    as_bytes = text.view(pa.binary())
    dates = pc.binary_slice(as_bytes, 0, 10).view(pa.string()).dictionary_encode()
    clocks = pc.binary_slice(as_bytes, 10, 99).view(pa.string()).dictionary_encode()
    for part, pattern in ((dates, r"^\d[\d/.-]{8}\d$"), (clocks, r"^ \d\d:\d\d(:\d\d)?$")):
        if not pc.all(pc.match_substring_regex(part.dictionary, pattern)).as_py():
            return None
    return dates, clocks


def parse_clocks(text: pa.Array) -> np.ndarray:
    """Parse times of day into `timedelta64` since midnight, with NaT where a cell is unreadable."""
    distinct = text.dictionary_encode()
    seconds = np.array([_clock_seconds(clock or "?") for clock in _normalised(distinct.dictionary).to_pylist()])
    return np.round(seconds * 1e6).astype("timedelta64[us]")[distinct.indices.to_numpy()]


def _clock_seconds(clock: str) -> float:
    """Return the seconds since midnight, or NaN if unreadable. An empty string is midnight."""
    match = _CLOCK.fullmatch(clock or "0")
    is_cut_short = clock.endswith(":") and clock.count(":") == 1
    if not match or is_cut_short:
        return np.nan
    hour_text, minute_text, second_text, half_day = match.groups()
    hour = int(hour_text)
    if half_day == "am" and hour > 12:
        return np.nan
    if half_day and hour <= 12:
        hour = hour % 12 + 12 * (half_day == "pm")
    seconds = 3600 * hour + 60 * int(minute_text or 0) + float((second_text or "0").replace(",", "."))
    return seconds if seconds <= 86_400 else np.nan


def _offset_seconds(zone: str) -> float:
    """Return the seconds ahead of UTC: 0 for `z`, `utc` or `gmt`, and NaN if no zone is given."""
    if match := _OFFSET.search(zone):
        sign = -1 if match[1] == "-" else 1
        return sign * (3600 * int(match[2]) + 60 * int(match[3] or 0))
    return 0.0 if zone else np.nan


def _parse_dates(spellings: list[str], rows: np.ndarray, order: DateOrder | None) -> np.ndarray:
    """Return the date of each row. `rows` holds each row's index into the distinct `spellings`."""
    words = np.array([_plain_words(spelling) for spelling in spellings], dtype=object)
    dates = np.array([_serial_date(spelling) for spelling in spellings], dtype="datetime64[us]")
    dates = _fill_unread(dates, words, _PLAIN_FORMATS)
    if not np.isnat(dates).any():
        return dates[rows]
    orders = [order] if order else possible_orders(spellings)
    readings = {candidate: _fill_unread(dates, words, _ORDER_FORMATS[candidate])[rows] for candidate in orders}
    return _choose_order(readings)


def possible_orders(dates: list[str]) -> list[DateOrder]:
    """Return the orders of day, month and year to try. Nobody who writes dates with dots puts the month first."""
    is_dotted = sum(date.count(".") >= 2 for date in dates) > len(dates) / 2
    return [order for order in _ORDER_FORMATS if not (is_dotted and order == "mdy")]


def _plain_words(date: str) -> str:
    """Reduce a date to its numbers and a short English month: `mon, 25th march 2024` gives `25 mar 2024`."""
    words = [word for word in re.findall(r"\d+|[a-z]+", with_english_month(date)) if not _FILLER.fullmatch(word)]
    if len(words) == 1 and len(words[0]) != 8:
        return ""
    return " ".join(word[:3] if word.isalpha() else word for word in words)


def _serial_date(date: str) -> np.datetime64:
    """Parse a spreadsheet's count of days, or return NaT. It is read to the minute, as its decimals are rounded."""
    if not _SERIAL.fullmatch(date):
        return np.datetime64("NaT", "us")
    return _SPREADSHEET_EPOCH + np.timedelta64(round(float(date.replace(",", ".")) * 1440), "m")


def _fill_unread(dates: np.ndarray, words: np.ndarray, formats: tuple[str, ...]) -> np.ndarray:
    """Return a copy of `dates` in which each NaT is parsed from `words` by the first format that fits."""
    dates = dates.copy()
    for date_format in formats:
        if (unread := np.isnat(dates)).any():
            dates[unread] = pd.to_datetime(words[unread], format=date_format, errors="coerce").as_unit("us").to_numpy()
    return dates


def _choose_order(readings: dict[DateOrder, np.ndarray]) -> np.ndarray:
    """Choose among the dates as read in each order, or raise `AmbiguousDateError`.

    An order is kept if nearly all dates exist under it, and if its days follow one another about as often as under any
    other. The orders that are left must agree.
    """
    n_read = {order: int((~np.isnat(dates)).sum()) for order, dates in readings.items()}
    orders = [order for order in readings if n_read[order] >= 0.9 * max(n_read.values())]
    n_consecutive = {
        order: int((np.diff(np.unique(readings[order])) == np.timedelta64(1, "D")).sum()) for order in orders
    }
    orders = [order for order in orders if 2 * n_consecutive[order] >= max(n_consecutive.values())]
    best = readings[max(orders, key=n_read.__getitem__)]
    for order in orders:
        differs = (readings[order] != best) & ~np.isnat(readings[order]) & ~np.isnat(best)
        if differs.any():
            raise AmbiguousDateError(int(differs.argmax()), orders)
    return best
