"""A webhook that is signed as the Standard Webhooks specification says."""

import base64
import hmac
import json
import time

from ramp_pipeline.alerts.channels.posting import address, post, secret
from ramp_pipeline.alerts.outbox import Waiting
from ramp_pipeline.config.channel_settings import Channel
from ramp_pipeline.errors import NotDelivered


def sign(key: str, notice_id: str, sent_at: int, body: str) -> str:
    """Return the `webhook-signature` header. `key` is the `whsec_` secret, and `sent_at` is in Unix seconds."""
    unpadded = key.removeprefix("whsec_").rstrip("=")
    padding = "=" * (-len(unpadded) % 4)
    try:
        key_bytes = base64.b64decode(unpadded + padding, validate=True)
    except ValueError:
        raise NotDelivered("the secret is not whsec_ followed by base64") from None
    digest = hmac.digest(key_bytes, f"{notice_id}.{sent_at}.{body}".encode(), "sha256")
    return "v1," + base64.b64encode(digest).decode()


def send(notice: Waiting, channel: Channel, timeout_s: float) -> None:
    """Post a notice as a signed event whose type is `KIND.ACTION`, such as `ramp.raised`."""
    content = notice.content
    sent_at = int(time.time())
    body = json.dumps({"type": f"{content['kind']}.{content['action']}", "timestamp": content["time"], "data": content})
    headers = {"webhook-id": notice.id, "webhook-timestamp": str(sent_at)}
    headers["webhook-signature"] = sign(secret(channel.secret_env), notice.id, sent_at, body)
    post(address(channel), body, timeout_s, headers)
