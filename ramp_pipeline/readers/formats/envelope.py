"""The single values that stand around the rows of a JSON or XML document."""

import re
from collections.abc import Iterator
from typing import Any

Keys = tuple[str, ...]
"""The way from the top of a document to one of its parts."""

_SECRET_NAME = re.compile(r"key|token|secret|passw|pwd|auth|credential|signature|session|cookie|app_?id", re.IGNORECASE)
# An address with a query or a password, a key written into text, or a long run of letters and digits.
_SECRET_VALUE = re.compile(
    r"[?&][\w.\[\]%-]+=|://[^/\s]*@|(key|token|secret|password)=|bearer\s|(?=[a-z]{0,40}\d)[a-z\d]{20}"
    r"|[\da-f]{8}(-[\da-f]{4}){3}-",
    re.IGNORECASE,
)
_PARTS_OF_REQUEST = ("params", "query", "headers")
_LONGEST_VALUE = 1000
_LONGEST_POSITION = 3  # A list of up to three numbers may be coordinates, and so is not taken for a series.


def without_asides(document: object) -> object:
    """A service's reply without its echo of the request, which may hold the key, and without its warnings."""
    if not isinstance(document, dict):
        return document
    return {
        key: without_asides(value)
        for key, value in document.items()
        if not (key.lower() == "request" and isinstance(value, dict))
        and not (key.lower() == "warnings" and isinstance(value, list))
    }


def find_envelope(document: object, rows_at: Keys) -> dict[str, str]:
    """The values by their dotted paths. One that may be a secret, or that describes another series, is left out."""
    if not isinstance(document, dict):
        return {}
    return {".".join(keys): text for keys, text in _single_values(document, (), rows_at)}


def _single_values(node: dict[str, Any], above: Keys, rows_at: Keys) -> Iterator[tuple[Keys, str]]:
    for key, value in node.items():
        keys = (*above, key)
        holds_rows = keys == rows_at[: len(keys)]
        is_row = above == rows_at and key[:1].isdecimal()
        if is_row or (not holds_rows and (_SECRET_NAME.search(key) or key.lower() in _PARTS_OF_REQUEST)):
            continue
        if isinstance(value, dict):
            if holds_rows or not _holds_series(value):
                yield from _single_values(value, keys, rows_at)
        elif value is not None and not isinstance(value, list):
            text = str(value).strip().encode(errors="replace").decode()
            if 0 < len(text) <= _LONGEST_VALUE and not _SECRET_VALUE.search(text):
                yield keys, text


def _holds_series(node: dict[str, Any]) -> bool:
    """Whether it has values keyed by time, or a long list with numbers in it."""
    lists = [each for each in node.values() if isinstance(each, list) and len(each) > _LONGEST_POSITION]
    return any(re.search(r"\d", str(each[0])) for each in lists) or any(re.match(r"\d{4}|0$", key) for key in node)
