"""Find what a file states about its times: which edge of the interval they mark, their date, and the issue time."""

import re
from collections.abc import Iterable, Sequence
from typing import TypeVar

from ramp_pipeline.config.sources import Source
from ramp_pipeline.readers.statements import CREATION, Remark, Statement, as_words, note_clash, remarks_in
from ramp_pipeline.readers.table import Part, Table, name_key
from ramp_pipeline.readers.time_columns import is_period_name, time_kind

S = TypeVar("S", bound=Source)

# The words for each edge of an interval, in several languages.
_EDGE_WORDS = {
    "start": r"start(?:s|ing)?|begin(?:s|n|ning)?|commencing|anfang|d[ée]but|in[ií]cio|inizio",
    "end": r"end(?:s|e|ing)?|fin|fine|fim|einde?|slutt?",
}
# In a sentence, these short words would mean anything.
_HEADING_WORDS = {"start": r"from|von|van|fra|desde|hb", "end": r"to|until|bis|tot|hasta|he"}
# A word for an interval, such as `period` or `hour`, in several languages.
_INTERVAL_WORD = r"(?:\w*(?:interval+s?|period[eo]?s?|hours?|stunde)|intervalle|période|zeitraums?|heure|hora)"
_TIME_WORD = r"(?:time|date|zeit|datum|tijd|stamp)"
# A label under which a bare `start` or `end` is about the stamps, as in `Time convention: end`.
_TIME_SUBJECT = re.compile(r"time|stamp|zeit|horodat|heure|hora|tijd|values|data|label|convention")

_MONTH = r"[^\W\d]{3,9}\.?"
_DATE = re.compile(
    r"(?<![\d.:/-])(?:"
    r"\d{4}[-/.]\d\d?[-/.]\d\d?"  # `2024-07-01`
    r"|\d\d?[-/.]\d\d?[-/.]\d{4}"  # `1.7.2024`
    r"|(?:19|20)\d\d[01]\d[0-3]\d"  # `20240701`
    rf"|\d\d?\.?[ -]{_MONTH}[ -]\d{{4}}"  # `1 July 2024`
    rf"|{_MONTH} \d\d?, \d{{4}}"  # `July 1, 2024`
    r")(?!\d)"
)
_MIDNIGHT = re.compile(r"[T ]00:00(:00(\.0+)?)?(?![\d:.Z+-])")
# The time of day that follows a date.
_CLOCK = re.compile(
    r",?[T ]+\d\d?(:\d\d(:\d\d(\.\d+)?)?|(?= ?(Z|UTC)))"  # `06:00`, or the `06` of `06Z`
    r"( ?[AP]M)?( ?(Z|[A-Z]{3,4})\b)?([+-]\d\d:?\d\d)?"  # and perhaps `PM`, a zone and an offset
)
# A label for the day that the rows belong to, such as `Date` or `Delivery day`.
_DAY_LABEL = re.compile(
    r"((delivery|trad(e|ing)|operating|settlement|market|data|reading|measurement|production) ?)?(date|day)"
    r"|(liefer)?(datum|tag)|jour|fecha|d[ií]a|dato|dag"
)
# Words before a date that is about something else, such as `Commissioned`.
_OTHER_DAY = re.compile(r"commission|install|inbetrieb|since|version|revis|issue|valid|expir|licen|copyright|calibr")
# Labels for an issue time, the likeliest first. A forecast was known no later than its last update.
_ISSUE_LABELS = (
    re.compile(
        r"(forecast |model )?(issued?|run|init(iali[sz](ed|ation))?|ref(erence)?|base|analysis)"
        r"( ?(at|on|time|date ?time|date))?( utc)?|modell?lauf|ausgabezeit|ausgegeben|émis le|emitido"
    ),
    re.compile(r"(last )?updated?( ?(at|time))?"),
)


def edge_in_heading(heading: str) -> str | None:
    """Return `start` or `end` if the heading of a time names exactly one of them, or else None.

    >>> [edge_in_heading(each) for each in ("Hour beginning", "intervalEndUtc", "Startzeit", "calendar", "from - to")]
    ['start', 'end', 'start', None, None]
    """
    words = as_words(heading)
    edges = []
    for edge, word in _EDGE_WORDS.items():
        # The word may be joined to others, as in `periodstart` or `starttimeutc`.
        compound = rf"\b(?:{_INTERVAL_WORD}|{_TIME_WORD})?(?:{word})s?(?:{_TIME_WORD}|utc)*\b"
        if re.search(rf"{compound}|\b(?:{_HEADING_WORDS[edge]})\b", words):
            edges.append(edge)
    return edges[0] if len(edges) == 1 else None


def _edge_in_remark(remark: Remark) -> str | None:
    """Return `start` or `end` for a remark such as `Timestamps mark the start of the interval`, or None.

    A remark with a date or a time does not count: `Period start: 2024-07-01` only says where the file starts.
    """
    words = as_words(remark.whole)
    if _DATE.search(remark.text) or re.search(r"\d:\d\d", remark.text):
        return None
    edges = []
    for edge, word in _EDGE_WORDS.items():
        start_of_interval = rf"\b(?:{word})[ -](?:of|des|der|de|du|del)\b.{{0,25}}?\b{_INTERVAL_WORD}\b"
        interval_start = rf"\b{_INTERVAL_WORD}[ -]?(?:{word})\b"
        is_whole_value = re.fullmatch(word, remark.text.lower()) and _TIME_SUBJECT.search(remark.key)  # `Stamp: end`
        if is_whole_value or re.search(f"{start_of_interval}|{interval_start}", words):
            edges.append(edge)
    names_both = all(re.search(rf"\b(?:{word})\b", words) for word in _EDGE_WORDS.values())
    return edges[0] if len(edges) == 1 and not names_both else None


def stated_stamp(table: Table, columns: Sequence[int]) -> Statement | None:
    """Return which edge of the interval the time `columns` mark, or None if that is not clear.

    Their headings go before any remark.
    """
    in_headings = [(edge_in_heading(table.heading(column)), table.heading(column)) for column in columns]
    in_remarks = [(_edge_in_remark(remark), remark.quote) for remark in remarks_in(table.parts)]
    for claims in (in_headings, in_remarks):
        if edges := {edge: quote for edge, quote in claims if edge}:
            return Statement(*edges.popitem()) if len(edges) == 1 else None
    return None


def with_stated_stamp(table: Table, columns: Sequence[int], source: S) -> S:
    """Return the source with the `stamp` that the file states. If the user set another, add a note instead."""
    stated = stated_stamp(table, columns)
    if stated is None or stated.value == source.stamp:
        return source
    if not source.is_set("stamp"):
        return source.model_copy(update={"stamp": stated.value})
    is_numbered = stated.value == "end" and len(columns) > 1 and not time_kind(table, columns[-1])
    note_clash(table, stated, "stamp", str(source.stamp), is_setting_used=not is_numbered)
    return source


def add_named_values(table: Table, names: Iterable[str]) -> None:
    """Add a column for each of `names` that the table lacks, if a remark or the envelope has such a value."""
    for name in names:
        if name.isdecimal() or name_key(name) in map(name_key, table.names):
            continue
        values = [_value_named(part, name) for part in table.parts]
        if all(values):
            table.add_column(name, values)


def _value_named(part: Part, name: str) -> str:
    """Return the one value that a part labels `name`, or an empty string.

    A path in the envelope may be given by its last steps, if no other path ends so.
    """
    wanted = name_key(name)
    remarks = remarks_in([part])
    exact = {remark.text for remark in remarks if name_key(remark.label) == wanted}
    values = exact or {remark.text for remark in remarks if name_key(remark.label).endswith(f".{wanted}")}
    return values.pop() if len(values) == 1 else ""


def add_stated_date(table: Table, name: str = "Date") -> None:
    """Where the rows give only an hour, a period or a time of day, add a column with the date above them."""
    dates_by_part = [_dates_in(part) for part in table.parts]
    if any(len(candidates) != 1 for candidates in dates_by_part) or name_key(name) in map(name_key, table.names):
        return
    kinds = {time_kind(table, column) for column in range(len(table.names))}
    has_parts = table.first(("year", "day")) is not None
    has_dates = has_parts or kinds & {"stamp", "date"}
    has_times_of_day = "clock" in kinds or any(map(is_period_name, table.names))
    if has_dates or not has_times_of_day:
        return
    table.add_column(name, [candidates.pop() for candidates in dates_by_part])


def _dates_in(part: Part) -> set[str]:
    """Return the dates in a part's remarks that may be the rows' date. A labelled one goes before a title's."""
    labelled = set()
    others = set()
    for remark in remarks_in([part]):
        for match in _DATE.finditer(remark.text):
            lead_in = f"{remark.label} {remark.text[: match.start()].lower()}"
            rest = remark.text[match.end() :]
            has_clock = _CLOCK.match(rest) and not _MIDNIGHT.match(rest)
            if has_clock or CREATION.search(lead_in) or _OTHER_DAY.search(lead_in):
                continue
            if _DAY_LABEL.fullmatch(remark.key):
                labelled.add(match[0])
            elif not remark.label or "title" in remark.key:
                others.add(match[0])
    return labelled or others


def stated_issue_times(table: Table) -> list[Statement]:
    """Return the issue time of each part of the table, or an empty list unless every part states one."""
    by_part = [_issue_time_in(table, part) for part in table.parts]
    return [statement for statement in by_part if statement] if all(by_part) else []


def _issue_time_in(table: Table, part: Part) -> Statement | None:
    """Return the issue time in a part's remarks, or None if there is none or there are several."""
    times = []
    for remark in remarks_in([part]):
        date = _DATE.search(remark.text)
        clock = _CLOCK.match(remark.text, date.end()) if date else None
        if date and clock:
            label = remark.key or remark.text[: date.start()].lower().strip()
            time = remark.text[date.start() : clock.end()]
            time = re.sub(r"([T ]\d\d?) ?(Z|UTC)$", r"\1:00Z", time)  # `06Z` becomes `06:00Z`
            times.append((label, time, remark.quote))
    for pattern in _ISSUE_LABELS:
        quotes = {time: quote for label, time, quote in times if re.search(rf"\b(?:{pattern.pattern})$", label)}
        if len(quotes) > 1:
            table.note(f"it gives several issue times: {' and '.join(map(repr, list(quotes.values())[:3]))}.")
            return None
        if quotes:
            return Statement(*quotes.popitem())
    return None
