"""The one HTTP client: bounded in time and size, patient with a busy service, and silent about keys."""

import json
import math
import os
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import partial
from typing import Any
from urllib.parse import quote, quote_plus, urlsplit

import requests

from ramp_pipeline import __version__
from ramp_pipeline.deadlines import within
from ramp_pipeline.errors import FetchError

MAX_REPLY_BYTES = 200_000_000
_ATTEMPTS, _FIRST_WAIT_S, _LONGEST_WAIT_S = 5, 0.25, 900
# 520 to 524 are Cloudflare's, for a server behind it that is down or slow.
_BUSY = (408, 429, 500, 502, 503, 504, 520, 521, 522, 523, 524)
_EXCERPT = 200


@dataclass(frozen=True)
class Reply:
    status: int
    headers: Mapping[str, str]
    body: bytes

    def json(self) -> Any:
        """None where it is no JSON."""
        try:
            return json.loads(self.body)
        except (ValueError, RecursionError):
            return None

    @property
    def retry_after_s(self) -> float | None:
        told = self.headers.get("Retry-After", "").strip()
        try:
            seconds = (
                int(told) if told.isdecimal() else (parsedate_to_datetime(told) - datetime.now(UTC)).total_seconds()
            )
        except (TypeError, ValueError):
            return None
        return max(seconds, 0)


@dataclass(frozen=True)
class Limits:
    timeout_s: float
    deadline: float = math.inf
    """On the clock of `time.monotonic`."""
    attempts: int = _ATTEMPTS

    @property
    def left_s(self) -> float:
        return self.deadline - time.monotonic()

    def next_timeout_s(self) -> float:
        if self.left_s <= 0:
            raise FetchError("the time for fetching ran out")
        return min(self.timeout_s, self.left_s)


def read_secret(variable: str) -> str:
    if not (secret := os.environ.get(variable, "").strip()):
        raise FetchError(f"the environment variable {variable} is not set")
    return secret


def without_secret(text: str, secret: str) -> str:
    for spelling in (secret, quote(secret), quote(secret, safe=""), quote_plus(secret)) if secret else ():
        text = text.replace(spelling, "***")
    return text


def new_session() -> requests.Session:
    """It takes proxies and CA bundles from the environment, and never a password from `.netrc`."""
    session = requests.Session()
    session.auth, session.verify = lambda request: request, os.environ.get("SSL_CERT_FILE") or True
    session.rebuild_auth = lambda *_: None  # type: ignore[method-assign]
    session.headers["User-Agent"] = f"ramp/{__version__}"
    return session


@dataclass
class Client:
    """For one service. After `burst` requests, it leaves `gap_s` between them."""

    limits: Limits
    gap_s: float = 0
    burst: int = 1
    secret: str = field(default="", repr=False)
    busy_wait_s: Callable[[Reply], float | None] = lambda reply: reply.retry_after_s
    busy_words: tuple[bytes, ...] = ()
    """Words in a reply by which the service says that it is busy, whatever the status."""
    _session: requests.Session = field(default_factory=new_session, init=False)
    _turn: float = field(default=-math.inf, init=False)

    def request(self, url: str, **options: Any) -> Reply:
        """The first reply that does not say "busy". The options are those of requests, and `json` makes it a POST."""
        for attempt in range(self.limits.attempts):
            self._turn = max(self._turn, time.monotonic() - (self.burst - 1) * self.gap_s)
            self._wait(self._turn - time.monotonic(), "the service's rate limit leaves no time")
            self._turn, wait_s = self._turn + self.gap_s, None
            try:
                reply = self.once(url, **options)
            except requests.exceptions.SSLError:
                raise FetchError(
                    f"the certificate of {urlsplit(url).hostname} is not trusted. Set REQUESTS_CA_BUNDLE"
                ) from None
            except (OSError, ValueError) as error:  # whose own text quotes the address, and so the key
                fault = f"{urlsplit(url).hostname} did not answer ({type(error).__name__})"
            else:
                if reply.status not in _BUSY and not any(words in reply.body for words in self.busy_words):
                    return reply
                fault, wait_s = self.describe(reply), self.busy_wait_s(reply)
            if attempt + 1 < self.limits.attempts:
                self._wait(_FIRST_WAIT_S * 2**attempt if wait_s is None else wait_s, fault)
        raise FetchError(fault)

    def once(self, url: str, **options: Any) -> Reply:
        """One attempt, whose errors may quote the address."""
        timeout_s = self.limits.next_timeout_s()
        return within(timeout_s, partial(self._send, url, timeout_s, options))

    def describe(self, reply: Reply) -> str:
        said = without_secret(reply.body[:20_000].decode(errors="replace"), self.secret)
        said = " ".join("".join(each if each.isprintable() else " " for each in said).split())[:_EXCERPT]
        return f"the service answered {reply.status}" + (f": {said}" if said else "")

    def _wait(self, seconds: float, fault: str) -> None:
        if seconds > max(min(self.limits.left_s, _LONGEST_WAIT_S), 0):
            raise FetchError(fault)
        time.sleep(max(seconds, 0))

    def _send(self, url: str, timeout_s: float, options: dict[str, Any]) -> Reply:
        method, end = "POST" if {"json", "data"} & options.keys() else "GET", time.monotonic() + timeout_s
        # A redirect would take a key in a header to another host.
        settings = {"timeout": timeout_s, "stream": True, "allow_redirects": not self.secret}
        with self._session.request(method, url, **settings | options) as answer:
            body = bytearray()
            for chunk in answer.iter_content(1 << 16):
                body += chunk
                if len(body) > MAX_REPLY_BYTES:
                    raise FetchError(f"the reply is over the limit of {MAX_REPLY_BYTES:,} bytes. Lower `span`")
                if time.monotonic() > end:
                    raise TimeoutError
            return Reply(answer.status_code, answer.headers, bytes(body))
