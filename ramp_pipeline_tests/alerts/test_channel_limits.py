import base64
import hmac
import json

import pytest

from ramp_pipeline.alerts.channels import ntfy
from ramp_pipeline.alerts.channels.standard_webhooks import sign
from ramp_pipeline.alerts.outbox import Waiting
from ramp_pipeline.config.channel_settings import Channel


@pytest.mark.parametrize("size", [24, 25, 26])
def test_a_webhook_secret_signs_alike_with_and_without_padding(size):
    key = bytes(range(size))
    secret = "whsec_" + base64.b64encode(key).decode()
    expected = "v1," + base64.b64encode(hmac.digest(key, b"id.7.{}", "sha256")).decode()
    assert sign(secret, "id", 7, "{}") == sign(secret.rstrip("="), "id", 7, "{}") == expected


@pytest.mark.parametrize("text", ["a" * 4095, "a" * 4096, "ø" * 2048, "風" * 3000, "🌬" * 2000, '"\n' * 3000], ids=len)
def test_ntfys_message_and_whole_body_stay_under_their_limits(monkeypatch, text):
    posted = []
    monkeypatch.setattr(ntfy, "post", lambda url, body, *_: posted.append(body))
    content = {"project": "風" * 200, "target": "", "kind": "failure", "action": "raised", "details": {}, "text": text}
    channel = Channel(service="ntfy", url="http://127.0.0.1", topic="ramps")
    ntfy.send(Waiting(1, "id", json.dumps(content), 0, None, None), channel, 1)
    (body,) = posted
    assert len(body["message"].encode()) <= 4095 and len(json.dumps(body)) < 8192
    assert len(body["message"]) > 400 and text.startswith(body["message"].removesuffix("…"))
