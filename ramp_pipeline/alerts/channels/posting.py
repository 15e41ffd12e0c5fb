"""Helpers that the channels share: reading secrets, wording titles, and sending a POST with a time limit."""

import json
from collections.abc import Mapping
from typing import Any

from ramp_pipeline.config.channel_settings import Channel
from ramp_pipeline.errors import FetchError, NotDelivered, Refused
from ramp_pipeline.fetching.client import Client, Limits, read_secret

LINK_TEXT = "Open the ramp page"
# These statuses say that the notice itself is unacceptable, so sending it again unchanged would not help.
_REFUSAL_STATUSES = (400, 413, 422)


def secret(variable: str | None) -> str:
    """Return an environment variable's value, or "" if `variable` is None. Raises NotDelivered if it is not set."""
    try:
        return read_secret(variable) if variable else ""
    except FetchError as error:
        raise NotDelivered(str(error)) from None


def address(channel: Channel) -> str:
    """Return a channel's `url`, or else the value of the environment variable that its `url_env` names."""
    return channel.url or secret(channel.url_env)


def title(notice: Mapping[str, Any]) -> str:
    """Return a one-line title for a notice, such as "north: up ramp raised for total"."""
    about = f" for {notice['target']}" if notice["target"] else ""
    subject = f"{notice['details'].get('direction', '')} ramp" if notice["kind"] == "ramp" else notice["kind"]
    return " ".join(f"{notice['project']}: {subject} {notice['action']}{about}".split())


def priority_of(notice: Mapping[str, Any]) -> str:
    """Return a notice's priority, or a default if release 0.2 queued it without one."""
    return notice.get("priority") or ("high" if notice["kind"] == "ramp" else "medium")


def with_link(text: str, notice: Mapping[str, Any]) -> str:
    """Return `text` with the notice's link, if it has one, on a line of its own. This is for plain-text channels."""
    return f"{text}\n{notice['url']}" if notice.get("url") else text


def cut(text: str, max_bytes: int) -> str:
    """Return `text`, shortened with an ellipsis if it takes more than `max_bytes` bytes in UTF-8."""
    encoded = text.encode()
    if len(encoded) <= max_bytes:
        return text
    ellipsis = "…"
    return encoded[: max_bytes - len(ellipsis.encode())].decode(errors="ignore") + ellipsis


def post(
    url: str, body: Any, timeout_s: float, headers: Mapping[str, str] | None = None, busy_s: float | None = None
) -> None:
    """POST `body` once, as JSON. A string is taken to be JSON already. Redirects are not followed.

    Any status but 2xx raises NotDelivered, or its subclass Refused if the notice itself is unacceptable. `busy_s` is
    the number of seconds to wait after a 429 that has no `Retry-After` header.
    """
    data = (body if isinstance(body, str) else json.dumps(body)).encode()
    options = {
        "data": data,
        "headers": {"Content-Type": "application/json", **(headers or {})},
        "allow_redirects": False,
    }
    try:
        reply = Client(Limits(timeout_s)).once(url, **options)
    except TimeoutError:
        raise NotDelivered(f"no answer within {timeout_s:g} s") from None
    except (OSError, ValueError, FetchError) as error:
        # The error's own text quotes the address, whose path may be a token.
        raise NotDelivered(f"the receiver cannot be reached ({type(error).__name__})") from None
    if reply.status // 100 != 2:
        error_type = Refused if reply.status in _REFUSAL_STATUSES else NotDelivered
        default_wait_s = busy_s if reply.status == 429 else None
        raise error_type(f"the receiver answered {reply.status}", reply.retry_after_s or default_wait_s)
