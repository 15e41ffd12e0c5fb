"""Text to dates and clock readings, in the spellings that people use."""

import re
import unicodedata
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ramp_pipeline.config.sources import DateOrder
from ramp_pipeline.readers.clock_spellings import with_plain_clocks
from ramp_pipeline.readers.month_names import english

_COMPACT = r"^(\d{8})[t _]?(\d\d)(\d\d)?(\d\d)?(z|[+-]\d{4})?$"
_STAMP = (
    r"^(?P<date>.+?)(?:(?:t|_|,? +(?:at )?)(?P<clock>\d\d?(?::\d*){1,2}(?:[.,]\d+)?(?: ?[ap]m)?|\d\d? ?[ap]m)"
    r" ?(?P<zone>z|utc|gmt|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?)?)?$"
)
_CLOCK = re.compile(r"(\d\d?)(?::([0-5]\d)?)?(?::([0-5]\d(?:[.,]\d+)?)?)? ?([ap]m)?")
_OFFSET = re.compile(r"([+-])(\d\d?):?([0-5]\d)?$")
_EPOCH = r"^\d{9,19}(\.\d*)?$"
# As .NET and OData write a time: milliseconds since 1970 in UTC, and perhaps the sender's offset, which shifts nothing.
_WRAPPED_EPOCH = r"(?i)^\s*(?:\\*/|new )?Date\((?P<ms>-?\d{1,15})(?:[+-]\d\d:?\d\d)?\)(?:\\*/)?\s*$"
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th")
_PLAIN_FORMATS = ("%Y %m %d", "%Y%m%d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y")
_ORDER_FORMATS: dict[DateOrder, tuple[str, ...]] = {
    "dmy": ("%d %m %Y", "%d %m %y"),
    "mdy": ("%m %d %Y", "%m %d %y"),
    "ymd": ("%y %m %d",),
}
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "us")


class AmbiguousDateError(Exception):
    """The dates fit more than one order of day, month and year."""

    def __init__(self, position: int, orders: list[DateOrder]) -> None:
        self.position, self.orders = position, orders


def parse_stamps(text: pa.Array, order: DateOrder | None) -> tuple[np.ndarray, np.ndarray]:
    """Times, NaT where unreadable, and a mask of those that stated an offset and so are now UTC."""
    for zone in ("UTC", None):
        # A cast that fails is slow, so the first cells are tried alone.
        with suppress(pa.ArrowInvalid):
            text[:10].cast(pa.timestamp("us", zone))
            times = text.cast(pa.timestamp("us", zone)).to_numpy(zero_copy_only=False)
            return times, np.full(len(text), zone is not None)
    if (epochs := _parse_epochs(text)) is not None:
        return epochs, np.ones(len(text), dtype=bool)
    if (split := _split_by_place(text)) is not None:
        days = _parse_dates(split[0].dictionary.to_pylist(), split[0].indices.to_numpy(), order)
        return days + parse_clocks(split[1]), np.zeros(len(text), dtype=bool)
    distinct = text.fill_null("").dictionary_encode()
    text = _normalised(distinct.dictionary)
    parts = pc.extract_regex(pc.replace_substring_regex(text, _COMPACT, r"\1 \2:\3:\4\5"), _STAMP)
    dates, clocks, zones = (part.fill_null("").dictionary_encode().take(distinct.indices) for part in parts.flatten())
    days = _parse_dates(dates.dictionary.to_pylist(), dates.indices.to_numpy(), order)
    clock_s = np.array([_clock_seconds(each) for each in clocks.dictionary.to_pylist()])[clocks.indices.to_numpy()]
    offset_s = np.array([_offset_seconds(each) for each in zones.dictionary.to_pylist()])[zones.indices.to_numpy()]
    times = days + np.round((clock_s - np.nan_to_num(offset_s)) * 1e6).astype("timedelta64[us]")
    return times, ~np.isnan(offset_s)


def _normalised(text: pa.Array) -> pa.Array:
    composed = [unicodedata.normalize("NFKC", each) for each in text.to_pylist()] if not _is_ascii(text) else text
    return pc.utf8_lower(with_plain_clocks(pc.utf8_trim_whitespace(pa.array(composed, pa.string()))))


def _is_ascii(text: pa.Array) -> bool:
    return bool(pc.all(pc.string_is_ascii(text)).as_py())


def _parse_epochs(text: pa.Array) -> np.ndarray | None:
    """Seconds since 1970, or thousandths, millionths or billionths of them. `2024032514` is a date instead."""
    if pc.match_substring_regex(text[:100], _WRAPPED_EPOCH).true_count:
        milliseconds = pc.struct_field(pc.extract_regex(text, _WRAPPED_EPOCH), "ms").cast(pa.int64())
        return milliseconds.cast(pa.timestamp("ms")).to_numpy(zero_copy_only=False).astype("datetime64[us]")
    if pc.match_substring_regex(text[:100], _EPOCH).true_count * 2 <= len(text[:100]):
        return None
    if pc.match_substring_regex(text[:100], r"^(19[89]|20\d)\d(0[1-9]|1[0-2])[0-3]\d(\d\d){1,3}$").true_count:
        return None
    counts = pc.if_else(pc.match_substring_regex(text, _EPOCH), text, None).cast(pa.float64())
    values = counts.to_numpy(zero_copy_only=False)
    seconds = values / 1000.0 ** np.floor(np.log10(np.maximum(np.nanmedian(values), 1e8) / 1e8) / 3)
    return np.round(np.where(seconds < 1e12, seconds, np.nan) * 1e3).astype("datetime64[ms]").astype("datetime64[us]")


def _split_by_place(text: pa.Array) -> tuple[pa.DictionaryArray, pa.Array] | None:
    """The fast way to dates and clocks, where every cell is like `31/03/2024 14:30`."""
    if text.null_count or not _is_ascii(text):
        return None
    dates, clocks = (
        pc.binary_slice(text.view(pa.binary()), *ends).view(pa.string()).dictionary_encode()
        for ends in ((0, 10), (10, 99))
    )
    patterns = (dates, r"^\d[\d/.-]{8}\d$"), (clocks, r"^ \d\d:\d\d(:\d\d)?$")
    fits = all(pc.all(pc.match_substring_regex(part.dictionary, pattern)).as_py() for part, pattern in patterns)
    return (dates, clocks) if fits else None


def parse_clocks(text: pa.Array) -> np.ndarray:
    """Times of day as spans since midnight, NaT where unreadable."""
    distinct = text.dictionary_encode()
    seconds = np.array([_clock_seconds(each or "?") for each in _normalised(distinct.dictionary).to_pylist()])
    return np.round(seconds * 1e6).astype("timedelta64[us]")[distinct.indices.to_numpy()]


def _clock_seconds(clock: str) -> float:
    found = _CLOCK.fullmatch(clock or "0")
    if not found or clock.count(":") == clock.endswith(":") == 1 or (found[4] == "am" and int(found[1]) > 12):
        return np.nan
    hour = int(found[1])
    if found[4] and hour <= 12:
        hour = hour % 12 + 12 * (found[4] == "pm")
    seconds = 3600 * hour + 60 * int(found[2] or 0) + float((found[3] or "0").replace(",", "."))
    return seconds if seconds <= 86_400 else np.nan


def _offset_seconds(zone: str) -> float:
    if found := _OFFSET.search(zone):
        return int(f"{found[1]}1") * (3600 * int(found[2]) + 60 * int(found[3] or 0))
    return 0.0 if zone else np.nan


def _parse_dates(spellings: list[str], rows: np.ndarray, order: DateOrder | None) -> np.ndarray:
    """The date of each row, where `rows` indexes the distinct `spellings`."""
    words = np.array([_plain_words(each) for each in spellings], dtype=object)
    plain = np.array([_serial_date(each) for each in spellings], dtype="datetime64[us]")
    plain = _fill(plain, words, _PLAIN_FORMATS)
    if not np.isnat(plain).any():
        return plain[rows]
    # Nobody who writes dates with dots puts the month first.
    dotted = sum(each.count(".") >= 2 for each in spellings) > len(spellings) / 2
    orders = [order] if order else [each for each in _ORDER_FORMATS if not (dotted and each == "mdy")]
    return _choose_order({each: _fill(plain, words, _ORDER_FORMATS[each])[rows] for each in orders})


def _plain_words(date: str) -> str:
    words = [word for word in re.findall(r"\d+|[a-z]+", english(date)) if not _FILLER.fullmatch(word)]
    if len(words) == 1 and len(words[0]) != 8:
        return ""
    return " ".join(word[:3] if word.isalpha() else word for word in words)


def _serial_date(date: str) -> np.datetime64:
    """A spreadsheet's count of days, to the minute, since its decimals are rounded."""
    if not _SERIAL.fullmatch(date):
        return np.datetime64("NaT", "us")
    return _SPREADSHEET_EPOCH + np.timedelta64(round(float(date.replace(",", ".")) * 1440), "m")


def _fill(dates: np.ndarray, words: np.ndarray, formats: tuple[str, ...]) -> np.ndarray:
    dates = dates.copy()
    for each in formats:
        if (unread := np.isnat(dates)).any():
            dates[unread] = pd.to_datetime(words[unread], format=each, errors="coerce").as_unit("us").to_numpy()
    return dates


def _choose_order(readings: dict[DateOrder, np.ndarray]) -> np.ndarray:
    """The order under which nearly all dates exist and, of several such, the one whose days follow one another."""
    n_read = {order: int((~np.isnat(dates)).sum()) for order, dates in readings.items()}
    orders = [order for order in readings if n_read[order] >= 0.9 * max(n_read.values())]
    n_next = {order: int((np.diff(np.unique(readings[order])) == np.timedelta64(1, "D")).sum()) for order in orders}
    orders = [order for order in orders if 2 * n_next[order] >= max(n_next.values())]
    best = readings[max(orders, key=n_read.__getitem__)]
    for order in orders:
        if (differs := (readings[order] != best) & ~np.isnat(readings[order]) & ~np.isnat(best)).any():
            raise AmbiguousDateError(int(differs.argmax()), orders)
    return best
