"""Each channel against a local server that keeps its service's limits."""

import email
import email.policy
import json

import pytest
from aiosmtpd.controller import Controller

from ramp_pipeline.alerts.announcer import Alarm, open_announcer
from ramp_pipeline.alerts.channels.standard_webhooks import sign
from ramp_pipeline.alerts.sending import deliver, undelivered
from ramp_pipeline.config import parse_section
from ramp_pipeline.config.delivery_settings import Delivery
from ramp_pipeline.errors import ConfigError
from ramp_pipeline_tests.fetching.stand_ins import holds
from ramp_pipeline_tests.fleets import HOUR, SPLIT
from ramp_pipeline_tests.servers import free_port
from ramp_pipeline_tests.web import serving

pytestmark = pytest.mark.slow
NAME, KEY = "_R&D_ <!channel> Ørsted", "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"


def send(root, **channel):
    """A alarm with a text far too long, and its recovery."""
    settings = Delivery(channels=[channel], targets=[NAME])
    with open_announcer(root) as announcer:
        announcer.state.delivery = settings
        announcer.raise_once(f"degraded/{NAME}", SPLIT, Alarm(text=NAME + " é&" * 20_000), target=NAME)
        announcer.recover(f"degraded/{NAME}", SPLIT, f"{NAME} is sound.", target=NAME)
    deliver(root, settings, SPLIT + HOUR)
    return undelivered(root, settings)


LIMITS = {
    "slack": lambda body, raw: len(body["text"]) <= 40_000,
    "teams": lambda body, raw: len(raw) < 20_000 and body["attachments"][0]["content"]["type"] == "AdaptiveCard",
    "ntfy": lambda body, raw: len(body["message"].encode()) <= 4095 and len(raw) < 8192 and 1 <= body["priority"] <= 5,
    "pagerduty": lambda body, raw: len(body["payload"]["summary"]) <= 1024 and len(body["dedup_key"]) <= 255,
    "standard-webhooks": lambda body, raw: set(body) == {"type", "timestamp", "data"},
}


@pytest.mark.parametrize("service", LIMITS)
def test_each_service_takes_it_and_a_name_stays_text(tmp_path, monkeypatch, service):
    with serving(
        lambda request: (202 if LIMITS[service](json.loads(request.body), request.body) else 400, "")
    ) as server:
        monkeypatch.setenv("ADDRESS", f"{server.url}/sesame")
        monkeypatch.setenv("KEY", KEY)
        assert send(tmp_path, service=service, url_env="ADDRESS", secret_env="KEY", topic="ramps") == {}
    (first, last), headers = (json.loads(each.body) for each in server.requests), server.requests[1].headers
    assert not holds(tmp_path, "sesame") and not holds(tmp_path, KEY)
    if service == "slack":
        assert "_R&amp;D_ &lt;!channel&gt; Ørsted" in last["text"] and last["mrkdwn"] is False
    elif service == "teams":
        assert last["attachments"][0]["content"]["body"][1]["inlines"] == [
            {"type": "TextRun", "text": f"{NAME} is sound."}
        ]
    elif service == "ntfy":
        assert (
            last["message"].startswith(NAME) and "markdown" not in last and headers["Authorization"] == f"Bearer {KEY}"
        )
    elif service == "pagerduty":
        assert (first["event_action"], last["event_action"], first["dedup_key"]) == (
            "trigger",
            "resolve",
            last["dedup_key"],
        )
    else:
        signed = sign(KEY, headers["webhook-id"], headers["webhook-timestamp"], server.requests[1].body.decode())
        assert (headers["webhook-signature"], last["type"]) == (signed, "degraded.recovered")


def test_the_signature_is_that_of_the_specifications_example():
    signed = sign(KEY, "msg_p5jXN8AQM9LWM0D4loKWxJek", 1614265330, '{"test": 2432232314}')
    assert signed == "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE="


def test_mail_reaches_a_real_server_and_no_password_goes_unencrypted(tmp_path, monkeypatch):
    class Inbox(list):
        async def handle_DATA(self, server, session, envelope):
            if len(envelope.content) > 20_000:
                return "552 too large"
            self.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    (server := Controller(inbox := Inbox(), "127.0.0.1", free_port(), server_hostname="localhost")).start()
    keys = {
        "service": "email",
        "url": f"smtp://127.0.0.1:{server.port}",
        "sender": "a@example.org",
        "to": ["b@example.org"],
    }
    try:
        assert "552" in send(tmp_path / "a", **keys)["email (set aside)"]
        monkeypatch.setenv("KEY", KEY)
        assert "SMTPNotSupportedError" in send(tmp_path / "b", **keys, secret_env="KEY")["email"]
    finally:
        server.stop()
    (message,) = inbox
    assert message["Subject"].endswith(f"recovered for {NAME}") and message.get_content().strip() == f"{NAME} is sound."


@pytest.mark.parametrize(
    ("channels", "words"),
    [
        ([{"service": "slack", "url": "https://example.org/x"}], "url_env"),
        ([{"service": "slack", "url_env": "A"}] * 2, "own name"),
    ],
)
def test_a_mistaken_channel_is_explained(channels, words):
    with pytest.raises(ConfigError, match=words):
        parse_section(Delivery, {"channels": channels})
