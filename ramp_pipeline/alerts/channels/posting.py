"""What the channels share: their secrets, a title, and one bounded POST."""

import json
from collections.abc import Mapping
from typing import Any

from ramp_pipeline.config.channel_settings import Channel
from ramp_pipeline.errors import FetchError, NotDelivered, Refused
from ramp_pipeline.fetching.client import Client, Limits, read_secret

LINK_TEXT = "Open the ramp page"
_ITS_OWN_FAULT = (400, 413, 422)


def secret(variable: str | None) -> str:
    try:
        return read_secret(variable) if variable else ""
    except FetchError as error:
        raise NotDelivered(str(error)) from None


def address(channel: Channel) -> str:
    return channel.url or secret(channel.url_env)


def title(notice: Mapping[str, Any]) -> str:
    about = f" for {notice['target']}" if notice["target"] else ""
    subject = f"{notice['details'].get('direction', '')} ramp" if notice["kind"] == "ramp" else notice["kind"]
    return " ".join(f"{notice['project']}: {subject} {notice['action']}{about}".split())


def priority_of(notice: Mapping[str, Any]) -> str:
    """A notice that release 0.2 queued has none."""
    return notice.get("priority") or ("high" if notice["kind"] == "ramp" else "medium")


def with_link(text: str, notice: Mapping[str, Any]) -> str:
    """For a channel of plain text, whose readers make a link of a bare address."""
    return f"{text}\n{notice['url']}" if notice.get("url") else text


def cut(text: str, max_bytes: int) -> str:
    encoded = text.encode()
    return text if len(encoded) <= max_bytes else encoded[: max_bytes - 3].decode(errors="ignore") + "…"


def post(
    url: str, body: Any, timeout_s: float, headers: Mapping[str, str] | None = None, busy_s: float | None = None
) -> None:
    """Only a 2xx answer counts. A `body` that is text goes as it is. `busy_s` stands in for a `Retry-After`."""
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
    except (OSError, ValueError, FetchError) as error:  # whose own text quotes the address, and its path may be a token
        raise NotDelivered(f"the receiver cannot be reached ({type(error).__name__})") from None
    if reply.status // 100 != 2:
        kind = Refused if reply.status in _ITS_OWN_FAULT else NotDelivered
        raise kind(
            f"the receiver answered {reply.status}", reply.retry_after_s or (busy_s if reply.status == 429 else None)
        )
