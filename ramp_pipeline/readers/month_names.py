"""Month names in German, Dutch, French, Spanish, Italian, Portuguese and the Nordic languages."""

import re
import unicodedata

# How each month's name may start in those languages, without accents, where it differs from English.
_FOREIGN_STARTS = {
    "jan": "ene|gen",
    "feb": "fev",
    "mar": "mrz|mrt|maa|maer",
    "apr": "avr|abr",
    "may": "mai|mei|mag|maj",
    "jun": "juin|giu",
    "jul": "juil|lug",
    "aug": "aou|ago",
    "sep": "set",
    "oct": "okt|ott|out",
    "dec": "dez|dic|des",
}
# Each group is named after its English month. The `de` of `25 de marzo` is in no group, and so is removed.
_MONTH_GROUPS = "|".join(f"(?P<{month}>{starts})" for month, starts in _FOREIGN_STARTS.items())
_NAMES = re.compile(rf"(?<![a-z])(?:{_MONTH_GROUPS}|de\b)[a-z]*")


def with_english_month(date: str) -> str:
    """Replace a foreign month in a lower-case date by the English one: `25 mai 2024` gives `25 may 2024`."""
    if not date.isascii():
        date = "".join(letter for letter in unicodedata.normalize("NFD", date) if not unicodedata.combining(letter))
    return _NAMES.sub(lambda match: match.lastgroup or "", date)
