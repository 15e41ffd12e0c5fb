"""The HTTP client that all downloads and webhooks use.

It limits the time and size of each reply, retries when a service is busy, and keeps API keys out of its errors.
"""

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
_ATTEMPTS = 5
_FIRST_WAIT_S = 0.25
_LONGEST_WAIT_S = 900
# 520 to 524 are Cloudflare's, for a server behind it that is down or slow.
_BUSY_STATUSES = (408, 429, 500, 502, 503, 504, 520, 521, 522, 523, 524)
_MAX_QUOTED_CHARACTERS = 200


@dataclass(frozen=True)
class Reply:
    """An HTTP response whose body has been read in full."""

    status: int
    headers: Mapping[str, str]
    body: bytes

    def json(self) -> Any:
        """Return the body parsed as JSON, or None if it is not valid JSON."""
        try:
            return json.loads(self.body)
        except (ValueError, RecursionError):
            return None

    @property
    def retry_after_s(self) -> float | None:
        """The seconds to wait according to the `Retry-After` header, or None if it is absent or unreadable."""
        header = self.headers.get("Retry-After", "").strip()
        try:
            if header.isdecimal():
                return int(header)
            wait = parsedate_to_datetime(header) - datetime.now(UTC)
        except (TypeError, ValueError):
            return None
        return max(wait.total_seconds(), 0)


@dataclass(frozen=True)
class Limits:
    """How long fetching may take: `timeout_s` for each request, and a `deadline` for all of them together."""

    timeout_s: float
    deadline: float = math.inf
    """A value of `time.monotonic()` after which no request is made."""
    attempts: int = _ATTEMPTS

    @property
    def left_s(self) -> float:
        """The seconds until the deadline, which are negative once it has passed."""
        return self.deadline - time.monotonic()

    def next_timeout_s(self) -> float:
        """Return the time-out for the next request. Raises FetchError if the deadline has passed."""
        if self.left_s <= 0:
            raise FetchError("the time for fetching ran out")
        return min(self.timeout_s, self.left_s)


def read_secret(variable: str) -> str:
    """Return the value of an environment variable. Raises FetchError if it is unset or empty."""
    if not (secret := os.environ.get(variable, "").strip()):
        raise FetchError(f"the environment variable {variable} is not set")
    return secret


def without_secret(text: str, secret: str) -> str:
    """Return `text` with the secret replaced by `***`, both as it is and in its URL-encoded forms."""
    if not secret:
        return text
    for spelling in (secret, quote(secret), quote(secret, safe=""), quote_plus(secret)):
        text = text.replace(spelling, "***")
    return text


def new_session() -> requests.Session:
    """Return a session that takes proxies and CA bundles from the environment, but no password from `.netrc`."""
    session = requests.Session()
    session.verify = os.environ.get("SSL_CERT_FILE") or True
    # requests reads `.netrc` unless the session has its own `auth`, and reads it again after a redirect.
    session.auth = lambda request: request
    session.rebuild_auth = lambda *_: None  # type: ignore[method-assign]
    session.headers["User-Agent"] = f"ramp/{__version__}"
    return session


@dataclass
class Client:
    """A rate-limited HTTP client for one service.

    It sends up to `burst` requests without a pause, and after that leaves `gap_s` seconds between requests. `secret` is
    the API key to mask in errors. `busy_wait_s` reads from a busy reply how long to wait.
    """

    limits: Limits
    gap_s: float = 0
    burst: int = 1
    secret: str = field(default="", repr=False)
    busy_wait_s: Callable[[Reply], float | None] = lambda reply: reply.retry_after_s
    busy_words: tuple[bytes, ...] = ()
    """Words in a reply by which the service says that it is busy, whatever the status."""
    _session: requests.Session = field(default_factory=new_session, init=False)
    _next_request_at: float = field(default=-math.inf, init=False)

    def request(self, url: str, **options: Any) -> Reply:
        """Send a request, retrying while the service is busy or unreachable, and return the first other reply.

        `options` are the keyword arguments of `requests.request`. The request is a POST if they include `json` or
        `data`, and otherwise a GET. Raises FetchError when the attempts or the time run out.
        """
        for attempt in range(self.limits.attempts):
            self._wait_for_rate_limit()
            wait_s = None
            try:
                reply = self.once(url, **options)
            except requests.exceptions.SSLError:
                raise FetchError(
                    f"the certificate of {urlsplit(url).hostname} is not trusted. Set REQUESTS_CA_BUNDLE"
                ) from None
            except (OSError, ValueError) as error:
                # The error's own text quotes the address, which may contain the key.
                fault = f"{urlsplit(url).hostname} did not answer ({type(error).__name__})"
            else:
                if not self._is_busy(reply):
                    return reply
                fault = self.describe(reply)
                wait_s = self.busy_wait_s(reply)
            if attempt + 1 < self.limits.attempts:
                self._wait(_FIRST_WAIT_S * 2**attempt if wait_s is None else wait_s, fault)
        raise FetchError(fault)

    def once(self, url: str, **options: Any) -> Reply:
        """Send a request once, without retrying. Its errors may quote the address, so do not show their text."""
        timeout_s = self.limits.next_timeout_s()
        return within(timeout_s, partial(self._send, url, timeout_s, options))

    def describe(self, reply: Reply) -> str:
        """Describe a reply for an error message: its status, and the start of its body with the key masked."""
        text = without_secret(reply.body[:20_000].decode(errors="replace"), self.secret)
        printable = "".join(character if character.isprintable() else " " for character in text)
        excerpt = " ".join(printable.split())[:_MAX_QUOTED_CHARACTERS]
        return f"the service answered {reply.status}" + (f": {excerpt}" if excerpt else "")

    def _is_busy(self, reply: Reply) -> bool:
        return reply.status in _BUSY_STATUSES or any(words in reply.body for words in self.busy_words)

    def _wait_for_rate_limit(self) -> None:
        # An idle client saves up the right to send, but never for more than `burst` requests.
        self._next_request_at = max(self._next_request_at, time.monotonic() - (self.burst - 1) * self.gap_s)
        self._wait(self._next_request_at - time.monotonic(), "the service's rate limit leaves no time")
        self._next_request_at += self.gap_s

    def _wait(self, seconds: float, fault: str) -> None:
        """Sleep, or raise FetchError with the text `fault` if the wait would be longer than the limits allow."""
        if seconds > max(min(self.limits.left_s, _LONGEST_WAIT_S), 0):
            raise FetchError(fault)
        time.sleep(max(seconds, 0))

    def _send(self, url: str, timeout_s: float, options: dict[str, Any]) -> Reply:
        method = "POST" if "json" in options or "data" in options else "GET"
        deadline = time.monotonic() + timeout_s
        # A redirect would take a key in a header to another host.
        settings = {"timeout": timeout_s, "stream": True, "allow_redirects": not self.secret}
        with self._session.request(method, url, **settings | options) as response:
            body = bytearray()
            for chunk in response.iter_content(1 << 16):
                body += chunk
                if len(body) > MAX_REPLY_BYTES:
                    raise FetchError(f"the reply is over the limit of {MAX_REPLY_BYTES:,} bytes. Lower `span`")
                if time.monotonic() > deadline:
                    raise TimeoutError
            return Reply(response.status_code, response.headers, bytes(body))
