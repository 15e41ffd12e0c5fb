"""The time limits for fetching, and the checks that keep secrets out of the addresses in `ramp.toml`."""

import re
from datetime import timedelta
from typing import Annotated
from urllib.parse import parse_qsl, urlsplit

from pydantic import AfterValidator, Field

from ramp_pipeline.config.base import Duration, Section

_SECRET_NAME = re.compile(
    r"(api[_-]?|access[_-]?|security[_-]?|subscription[_-]?)?(key|token)|secret|password|pwd", re.I
)


class Fetching(Section):
    """The `[fetching]` table, which limits how long downloads may take."""

    timeout: Duration = Field(default=timedelta(seconds=120), ge=timedelta(seconds=1))
    """The longest time for one request, including its reply."""
    live_budget: Duration = Field(default=timedelta(seconds=60), ge=timedelta(seconds=1))
    """The longest time that a live forecast spends on all its fetching."""


def refuse_secrets(address: str) -> str:
    """Return the address, or raise ValueError if it contains a password or a key. The error does not quote it."""
    try:
        parts = urlsplit(address)
        names = [name for name, _ in parse_qsl(parts.query)]
        # An ODBC connection string has its password inside the value of another parameter.
        names += re.findall(r"(?i)\b(pwd)(?:=|%3D)", parts.query)
        has_secret = parts.password is not None or any(map(_SECRET_NAME.fullmatch, names))
    except ValueError:
        raise ValueError("this is not an address") from None
    if has_secret:
        raise ValueError("a key or a password does not belong in ramp.toml. Take it out, and set key_env")
    return address


def _check_web_address(address: str) -> str:
    parts = urlsplit(refuse_secrets(address))
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise ValueError('this is not a web address. Write it like "https://example.org/wind"')
    return address


def _check_variable(name: str) -> str:
    # The value is not repeated, since it may be the secret itself.
    if not re.fullmatch(r"[A-Z_][A-Z0-9_]*", name):
        raise ValueError('give the name of an environment variable, such as "RAMP_SECRET", and not the secret')
    return name


WebAddress = Annotated[str, AfterValidator(_check_web_address)]
EnvironmentVariable = Annotated[str, AfterValidator(_check_variable)]
