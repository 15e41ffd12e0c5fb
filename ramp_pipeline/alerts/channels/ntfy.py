"""Publish notices to a topic on an ntfy server."""

import json

from ramp_pipeline.alerts.channels.posting import address, cut, post, priority_of, secret, title
from ramp_pipeline.alerts.outbox import Waiting
from ramp_pipeline.alerts.routing import NEWS
from ramp_pipeline.config.channel_settings import Channel

_MAX_BYTES = 4095  # a longer message would become an attachment
_MAX_BODY_BYTES = 8191
_PRIORITIES = {"high": 5, "medium": 4, "low": 3}
_QUIET_PRIORITY = 2


def send(notice: Waiting, channel: Channel, timeout_s: float) -> None:
    """Publish a notice. Only `raised` and `updated` notices get a priority that makes a sound."""
    content = notice.content
    token = secret(channel.secret_env)
    body: dict[str, object] = {
        "topic": channel.topic,
        "title": cut(title(content), 250),
        "message": cut(content["text"], _MAX_BYTES),
        "priority": _PRIORITIES[priority_of(content)] if content["action"] in NEWS else _QUIET_PRIORITY,
    }
    if url := content.get("url"):
        body["click"] = url

    # JSON's escapes can make the body several times longer than its text, so shorten the text until the body fits.
    max_bytes = _MAX_BYTES * 3 // 4
    while len(json.dumps(body)) > _MAX_BODY_BYTES and max_bytes > 3:
        body["message"] = cut(content["text"], max_bytes)
        max_bytes = max_bytes * 3 // 4

    headers = {"Authorization": f"Bearer {token}"} if token else {}
    post(address(channel), body, timeout_s, headers)
