"""Find a JSON or XML document's envelope: the single values around its rows, such as a date or a unit."""

import re
from collections.abc import Iterator
from typing import Any

Keys = tuple[str, ...]
"""The keys that lead from the top of a document to one of its parts."""

# A value is left out if its name, or its text, suggests a secret.
_SECRET_NAME = re.compile(r"key|token|secret|passw|pwd|auth|credential|signature|session|cookie|app_?id", re.IGNORECASE)
_SECRET_VALUE = re.compile(
    r"[?&][\w.\[\]%-]+="  # an address with a query
    r"|://[^/\s]*@"  # an address with a password
    r"|(key|token|secret|password)=|bearer\s"  # a key written into text
    r"|(?=[a-z]{0,40}\d)[a-z\d]{20}"  # a long run of letters and digits
    r"|[\da-f]{8}(-[\da-f]{4}){3}-",  # a UUID
    re.IGNORECASE,
)
_PARTS_OF_REQUEST = ("params", "query", "headers")
_LONGEST_VALUE = 1000
_LONGEST_POSITION = 3  # A list of up to three numbers may be coordinates, and so is not taken for a series.


def without_request_and_warnings(document: object) -> object:
    """Return a service's reply without its warnings, and without its echo of the request, which may hold a key."""
    if not isinstance(document, dict):
        return document
    return {
        key: without_request_and_warnings(value)
        for key, value in document.items()
        if not (key.lower() == "request" and isinstance(value, dict))
        and not (key.lower() == "warnings" and isinstance(value, list))
    }


def find_envelope(document: object, rows_at: Keys) -> dict[str, str]:
    """Return the document's single values by their dotted paths. `rows_at` leads to its rows.

    A value that may be a secret, or that describes another series, is left out.
    """
    if not isinstance(document, dict):
        return {}
    return {".".join(keys): text for keys, text in _single_values(document, (), rows_at)}


def _single_values(node: dict[str, Any], above: Keys, rows_at: Keys) -> Iterator[tuple[Keys, str]]:
    """Yield the path and the text of each single value within `node`, which stands at the path `above`."""
    for key, value in node.items():
        keys = (*above, key)
        holds_rows = keys == rows_at[: len(keys)]
        is_row = above == rows_at and key[:1].isdecimal()
        may_be_secret = _SECRET_NAME.search(key) or key.lower() in _PARTS_OF_REQUEST
        if is_row or (may_be_secret and not holds_rows):
            continue
        if isinstance(value, dict):
            if holds_rows or not _holds_series(value):
                yield from _single_values(value, keys, rows_at)
        elif value is not None and not isinstance(value, list):
            text = str(value).strip().encode(errors="replace").decode()
            if 0 < len(text) <= _LONGEST_VALUE and not _SECRET_VALUE.search(text):
                yield keys, text


def _holds_series(node: dict[str, Any]) -> bool:
    """Return whether an object has values keyed by time, or a long list with numbers in it."""
    long_lists = [value for value in node.values() if isinstance(value, list) and len(value) > _LONGEST_POSITION]
    has_numbers = any(re.search(r"\d", str(values[0])) for values in long_lists)
    return has_numbers or any(re.match(r"\d{4}|0$", key) for key in node)
