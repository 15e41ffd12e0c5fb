"""What a file states of its times: which edge of the interval they mark, their date, and the issue time."""

import re
from collections.abc import Iterable, Sequence
from typing import TypeVar

from ramp_pipeline.config.sources import Source
from ramp_pipeline.readers.statements import CREATION, Remark, Statement, as_words, note_clash, remarks_in
from ramp_pipeline.readers.table import Part, Table, name_key
from ramp_pipeline.readers.time_columns import is_counter, kind_of

S = TypeVar("S", bound=Source)

_EDGE_WORDS = {
    "start": r"start(?:s|ing)?|begin(?:s|n|ning)?|commencing|anfang|d[ée]but|in[ií]cio|inizio",
    "end": r"end(?:s|e|ing)?|fin|fine|fim|einde?|slutt?",
}
# In a sentence, these short words would mean anything.
_HEADING_WORDS = {"start": r"from|von|van|fra|desde|hb", "end": r"to|until|bis|tot|hasta|he"}
_SPAN = r"(?:\w*(?:interval+s?|period[eo]?s?|hours?|stunde)|intervalle|période|zeitraums?|heure|hora)"
_TIME = r"(?:time|date|zeit|datum|tijd|stamp)"
_TIME_SUBJECT = re.compile(r"time|stamp|zeit|horodat|heure|hora|tijd|values|data|label|convention")

_MONTH = r"[^\W\d]{3,9}\.?"
_DATE = re.compile(
    rf"(?<![\d.:/-])(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{{4}}|(?:19|20)\d\d[01]\d[0-3]\d"
    rf"|\d\d?\.?[ -]{_MONTH}[ -]\d{{4}}|{_MONTH} \d\d?, \d{{4}})(?!\d)"
)
_MIDNIGHT = re.compile(r"[T ]00:00(:00(\.0+)?)?(?![\d:.Z+-])")
_CLOCK = re.compile(
    r",?[T ]+\d\d?(:\d\d(:\d\d(\.\d+)?)?|(?= ?(Z|UTC)))( ?[AP]M)?( ?(Z|[A-Z]{3,4})\b)?([+-]\d\d:?\d\d)?"
)
_DAY_LABEL = re.compile(
    r"((delivery|trad(e|ing)|operating|settlement|market|data|reading|measurement|production) ?)?(date|day)"
    r"|(liefer)?(datum|tag)|jour|fecha|d[ií]a|dato|dag"
)
_OTHER_DAY = re.compile(r"commission|install|inbetrieb|since|version|revis|issue|valid|expir|licen|copyright|calibr")
# The likeliest first. A forecast was known no later than its last update.
_ISSUE_LABELS = (
    re.compile(
        r"(forecast |model )?(issued?|run|init(iali[sz](ed|ation))?|ref(erence)?|base|analysis)"
        r"( ?(at|on|time|date ?time|date))?( utc)?|modell?lauf|ausgabezeit|ausgegeben|émis le|emitido"
    ),
    re.compile(r"(last )?updated?( ?(at|time))?"),
)


def edge_in_heading(heading: str) -> str | None:
    """`start` or `end`, if the heading of a time names one of them.

    >>> [edge_in_heading(each) for each in ("Hour beginning", "intervalEndUtc", "Startzeit", "calendar", "from - to")]
    ['start', 'end', 'start', None, None]
    """
    words = as_words(heading)
    edges = [
        edge
        for edge, word in _EDGE_WORDS.items()
        if re.search(rf"\b(?:{_SPAN}|{_TIME})?(?:{word})s?(?:{_TIME}|utc)*\b|\b(?:{_HEADING_WORDS[edge]})\b", words)
    ]
    return edges[0] if len(edges) == 1 else None


def _edge_in_remark(remark: Remark) -> str | None:
    """As in `Timestamps mark the start of the interval`. `Period start: 2024-07-01` only says where the file starts."""
    words = as_words(remark.whole)
    if _DATE.search(remark.text) or re.search(r"\d:\d\d", remark.text):
        return None
    edges = []
    for edge, word in _EDGE_WORDS.items():
        of_span = rf"\b(?:{word})[ -](?:of|des|der|de|du|del)\b.{{0,25}}?\b{_SPAN}\b|\b{_SPAN}[ -]?(?:{word})\b"
        is_answer = re.fullmatch(word, remark.text.lower()) and _TIME_SUBJECT.search(remark.key)
        if is_answer or re.search(of_span, words):
            edges.append(edge)
    names_both = all(re.search(rf"\b(?:{word})\b", words) for word in _EDGE_WORDS.values())
    return edges[0] if len(edges) == 1 and not names_both else None


def stated_stamp(table: Table, places: Sequence[int]) -> Statement | None:
    """The edge of the interval that the time columns at `places` mark, by their headings or else by a remark."""
    in_headings = [(edge_in_heading(table.heading(place)), table.heading(place)) for place in places]
    in_remarks = [(_edge_in_remark(remark), remark.quote) for remark in remarks_in(table.parts)]
    for found in (in_headings, in_remarks):
        if edges := {edge: quote for edge, quote in found if edge}:
            return Statement(*edges.popitem()) if len(edges) == 1 else None
    return None


def with_stated_stamp(table: Table, places: Sequence[int], source: S) -> S:
    """The source with the `stamp` that the file states, unless the user set one."""
    stated = stated_stamp(table, places)
    if stated is None or stated.value == source.stamp:
        return source
    if not source.is_set("stamp"):
        return source.model_copy(update={"stamp": stated.value})
    is_numbered = stated.value == "end" and len(places) > 1 and not kind_of(table, places[-1])
    note_clash(table, stated, "stamp", str(source.stamp), is_setting_used=not is_numbered)
    return source


def add_named_values(table: Table, names: Iterable[str]) -> None:
    """Make a column of each of `names` that is no column, but a path in the envelope or the label of a remark."""
    for name in names:
        if name.isdecimal() or name_key(name) in map(name_key, table.names):
            continue
        values = [_value_named(part, name) for part in table.parts]
        if all(values):
            table.add_column(name, values)


def _value_named(part: Part, name: str) -> str:
    """A path may be given by its last steps, if no other ends so."""
    wanted, remarks = name_key(name), remarks_in([part])
    exact = {each.text for each in remarks if name_key(each.label) == wanted}
    values = exact or {each.text for each in remarks if name_key(each.label).endswith(f".{wanted}")}
    return values.pop() if len(values) == 1 else ""


def add_stated_date(table: Table, name: str = "Date") -> None:
    """Where the rows give only an hour, a period or a time of day, add the date that stands around them."""
    dates = [_dates_in(part) for part in table.parts]
    if any(len(each) != 1 for each in dates) or name_key(name) in map(name_key, table.names):
        return
    kinds = {kind_of(table, place) for place in range(len(table.names))}
    has_parts = table.first(("year", "day")) is not None
    if kinds & {"stamp", "date"} or has_parts or not ("clock" in kinds or any(map(is_counter, table.names))):
        return
    table.add_column(name, [each.pop() for each in dates])


def _dates_in(part: Part) -> set[str]:
    """The dates that may be the rows'. One that is labelled as the day goes before a title's."""
    labelled, others = set(), set()
    for remark in remarks_in([part]):
        for found in _DATE.finditer(remark.text):
            lead_in = f"{remark.label} {remark.text[: found.start()].lower()}"
            rest = remark.text[found.end() :]
            has_clock = _CLOCK.match(rest) and not _MIDNIGHT.match(rest)
            if has_clock or CREATION.search(lead_in) or _OTHER_DAY.search(lead_in):
                continue
            if _DAY_LABEL.fullmatch(remark.key):
                labelled.add(found[0])
            elif not remark.label or "title" in remark.key:
                others.add(found[0])
    return labelled or others


def stated_issue_times(table: Table) -> list[Statement]:
    """The issue time of each part of the table, or nothing unless every part states one."""
    found = [_issue_time_in(table, part) for part in table.parts]
    return [each for each in found if each] if all(found) else []


def _issue_time_in(table: Table, part: Part) -> Statement | None:
    times = []
    for remark in remarks_in([part]):
        if (date := _DATE.search(remark.text)) and (clock := _CLOCK.match(remark.text, date.end())):
            label = remark.key or remark.text[: date.start()].lower().strip()
            time = remark.text[date.start() : clock.end()]
            times.append((label, re.sub(r"([T ]\d\d?) ?(Z|UTC)$", r"\1:00Z", time), remark.quote))
    for pattern in _ISSUE_LABELS:
        quotes = {time: quote for label, time, quote in times if re.search(rf"\b(?:{pattern.pattern})$", label)}
        if len(quotes) > 1:
            table.note(f"it gives several issue times: {' and '.join(map(repr, list(quotes.values())[:3]))}.")
            return None
        if quotes:
            return Statement(*quotes.popitem())
    return None
