"""Rewrite times of day from other languages and programs into one form, such as `1:30:00 PM`.

The patterns are run by Arrow, so they are in RE2's syntax.
"""

import re
from collections.abc import Collection

import pyarrow as pa
import pyarrow.compute as pc

# Pairs of patterns for before noon and after noon: English, German, Greek, Turkish, East Asian and Arabic.
_SURE_MARKS = (
    (r"a\.? ?m", r"p\.? ?m"),
    ("vorm(?:ittags)?", "nachm(?:ittags)?"),
    (r"π\.?μ", r"μ\.?μ"),
    ("öö", "ös"),
    ("午前|上午|오전|早上|凌晨|清晨", "午後|下午|오후|晚上"),
    ("ص", "م"),
)
# These could also be the codes of countries, regions or states of a machine.
_SHORT_MARKS = (("a", "p"), ("fm", "em"), ("ap", "ip"), ("vm", "nm"), ("dop", "odp"), ("de", "du"), ("sa", "ch"))
# The marks that may stand before the time.
_LEADING_MARKS = (*_SURE_MARKS, ("de", "du"))
_SPACE = r"[ \x{a0}\x{202f}]"
_CLOCK = r"\d\d?(?::\d\d){1,2}(?:[.,]\d+)?"
# What may follow a mark: the end of the cell, a zone, or the dash of a range.
_END_OF_MARK = r"($|[ +(~\x{2013}-])"


def _any_mark(pairs: tuple[tuple[str, str], ...], half: int) -> str:
    """Return a pattern for any of the marks for before noon (`half` is 0) or after noon (`half` is 1)."""
    return "(?:" + "|".join(pair[half] for pair in pairs).replace(" ?", f"{_SPACE}?") + r")\.?"


def _rewrites() -> list[tuple[str, str]]:
    """Return pairs of a pattern and its replacement, in the order in which they apply."""
    any_mark = "|".join(_any_mark(_SURE_MARKS + _SHORT_MARKS, half) for half in (0, 1))
    rewrites = [
        # Hours and minutes with words: `14時30分`, `14時` and `14h30`.
        (r"(\d)[時时点시] ?(\d\d)[分분]$", r"\1:\2"),
        (r"(\d)[時时点시]$", r"\1:00"),
        (r"(^| )(\d\d?) ?h ?(\d\d)$", r"\1\2:\3"),
        # With dots, a time of day differs from a date or a number by a date before it, or by a mark after it.
        (r"(\d[-/.]\w+[-/.]\d+\.?[ T-])(?:klo )?(\d\d?)\.(\d\d)\.(\d\d)", r"\1\2:\3:\4"),
        (rf"(^| )(\d\d?)\.(\d\d)\.(\d\d(?:[.,]\d+)?{_SPACE}?(?:{any_mark})$)", r"\1\2:\3:\4"),
        (rf"(^| )(\d\d?)\.(\d\d{_SPACE}?(?:{any_mark})$)", r"\1\2:\3"),
        (r"(^| )(?:12(?::00){0,2} ?)?(?:noon|midday)$", r"\112:00 PM"),
    ]
    for half, mark in enumerate(("AM", "PM")):
        leading = _any_mark(_LEADING_MARKS, half)
        # A mark before the time, at the start of the cell or after a date: `下午 2:00`.
        rewrites += [
            (rf"^{leading}{_SPACE}?({_CLOCK})$", rf"\1 {mark}"),
            (rf"([\d.日일)]){_SPACE}*{leading}{_SPACE}?({_CLOCK})$", rf"\1 \2 {mark}"),
        ]
        # A mark after the time, `2:00 p. m.`, or after a bare hour, `2 pm`.
        sure = _any_mark(_SURE_MARKS, half)
        trailing = _any_mark(_SURE_MARKS + _SHORT_MARKS, half)
        rewrites += [
            (rf"({_CLOCK}){_SPACE}?{trailing}{_END_OF_MARK}", rf"\1 {mark}\2"),
            (rf"(^|[^\d:.,])(\d\d?){_SPACE}?{sure}{_END_OF_MARK}", rf"\1\2:00 {mark}\3"),
        ]
    return [(f"(?i){pattern}", replacement) for pattern, replacement in rewrites]


_REWRITES = _rewrites()
_ANY_REWRITE = "|".join(f"(?:{pattern})" for pattern, _ in _REWRITES)
_ALREADY_PLAIN = "|".join(
    (
        r"^[\d/. -]*[ T]?\d\d?:[\d:.]+(?: [AP]M|Z|[+-][\d:]+)?$",  # a time with colons
        r"^[\d/:+-]*$|^\d+\.\d+\.\d+$",  # a date
        r"^-?[\d,]*\.?\d*$",  # a number
        r"^[^\dNnMm]\D*$",  # a word, other than noon or midday
    )
)


def with_plain_clocks(text: pa.Array) -> pa.Array:
    """Return the cells with each time of day written with colons, and any half-day mark as `AM` or `PM`.

    For example, `14h30` becomes `14:30`, and `2.30 p. m.` becomes `2:30 PM`. Other cells are unchanged.
    """
    # Compiling the patterns takes longer than reading a small file, so plain cells are told by a short one.
    unusual = text.filter(pc.invert(pc.match_substring_regex(text, _ALREADY_PLAIN)))
    if not len(unusual) or not pc.match_substring_regex(unusual, _ANY_REWRITE).true_count:
        return text
    for pattern, replacement in _REWRITES:
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def half_day_marks(cells: Collection[str]) -> dict[str, str]:
    """Map each of a column's distinct cells to `AM` or `PM`.

    The result is empty unless all the cells are half-day marks of one language. Short marks such as `a` and `p` count
    only if both occur.
    """
    for pair in _SURE_MARKS + _SHORT_MARKS:
        marks = {}
        for cell in cells:
            for pattern, mark in zip(pair, ("AM", "PM"), strict=True):
                if re.fullmatch(rf"(?:{pattern})\.?", " ".join(cell.split()), re.I):
                    marks[cell] = mark
        has_both_halves = len(set(marks.values())) == 2
        if len(marks) == len(cells) and (pair in _SURE_MARKS or has_both_halves):
            return marks
    return {}
