"""A topic on an ntfy server."""

import json

from ramp_pipeline.alerts.channels.posting import address, cut, post, priority_of, secret, title
from ramp_pipeline.alerts.outbox import Waiting
from ramp_pipeline.alerts.routing import NEWS
from ramp_pipeline.config.channel_settings import Channel

_MAX_BYTES = 4095  # a longer message would become an attachment
_MAX_BODY_BYTES = 8191
_PRIORITIES = {"high": 5, "medium": 4, "low": 3}
_QUIET = 2


def send(notice: Waiting, channel: Channel, timeout_s: float) -> None:
    content, token = notice.content, secret(channel.secret_env)
    body: dict[str, object] = {
        "topic": channel.topic,
        "title": cut(title(content), 250),
        "message": cut(content["text"], _MAX_BYTES),
    }
    body["priority"] = _PRIORITIES[priority_of(content)] if content["action"] in NEWS else _QUIET
    if url := content.get("url"):
        body["click"] = url
    max_bytes = _MAX_BYTES
    while len(json.dumps(body)) > _MAX_BODY_BYTES and (max_bytes := max_bytes * 3 // 4) > 3:
        body["message"] = cut(content["text"], max_bytes)
    post(address(channel), body, timeout_s, {"Authorization": f"Bearer {token}"} if token else {})
