"""How long fetching may take, and what every fetched source shares."""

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
    """`[fetching]`."""

    timeout: Duration = Field(default=timedelta(seconds=120), ge=timedelta(seconds=1))
    """For one request, with its reply."""
    live_budget: Duration = Field(default=timedelta(seconds=60), ge=timedelta(seconds=1))
    """All that a live forecast spends on fetching."""


def refuse_secrets(address: str) -> str:
    """Its errors never repeat the address."""
    try:
        parts = urlsplit(address)
        names = [name for name, _ in parse_qsl(parts.query)] + re.findall(r"(?i)\b(pwd)(?:=|%3D)", parts.query)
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
