"""A topic on an ntfy server."""

from ramp_pipeline.alerts.channels.posting import address, cut, post, secret, title
from ramp_pipeline.alerts.outbox import Waiting
from ramp_pipeline.config.channel_settings import Channel

_MAX_BYTES = 4096  # a longer message would become an attachment


def send(notice: Waiting, channel: Channel, timeout_s: float) -> None:
    content, token = notice.content, secret(channel.secret_env)
    body: dict[str, object] = {
        "topic": channel.topic,
        "title": cut(title(content), 250),
        "message": cut(content["text"], _MAX_BYTES),
    }
    body |= {"priority": 4 if content["action"] in ("raised", "updated") else 2}
    post(address(channel), body, timeout_s, {"Authorization": f"Bearer {token}"} if token else {})
