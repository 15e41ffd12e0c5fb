"""Month names in German, Dutch, French, Spanish, Italian, Portuguese and the Nordic languages."""

import re
import unicodedata

_STARTS = {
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
_NAMES = re.compile("(?<![a-z])(?:" + "|".join(f"(?P<{key}>{each})" for key, each in _STARTS.items()) + "|de\\b)[a-z]*")


def english(date: str) -> str:
    """A date in lower case, with its month's name changed to one that starts like the English."""
    if not date.isascii():
        date = "".join(each for each in unicodedata.normalize("NFD", date) if not unicodedata.combining(each))
    return _NAMES.sub(lambda found: found.lastgroup or "", date)
