"""Send notices to PagerDuty's Events API."""

from ramp_pipeline.alerts.channels.posting import LINK_TEXT, address, cut, post, priority_of, secret
from ramp_pipeline.alerts.outbox import Waiting
from ramp_pipeline.alerts.routing import CLOSINGS, subject_of
from ramp_pipeline.config.channel_settings import Channel
from ramp_pipeline.storage.files import fingerprint

ADDRESS = "https://events.pagerduty.com/v2/enqueue"
_ACTIONS = {"acknowledged": "acknowledge"} | dict.fromkeys(CLOSINGS, "resolve")
_SEVERITIES = {"high": "critical", "medium": "warning", "low": "info"}
_BUSY_S = 30


def send(notice: Waiting, channel: Channel, timeout_s: float) -> None:
    """Trigger, acknowledge or resolve an incident. All notices about one episode or alarm go to the same incident."""
    content = notice.content
    payload = {
        "summary": cut(content["text"], 1024),
        "source": content["project"],
        "severity": _SEVERITIES[priority_of(content)],
    }
    event: dict[str, object] = {
        "routing_key": secret(channel.secret_env),
        "event_action": _ACTIONS.get(content["action"], "trigger"),
        "dedup_key": fingerprint(content["project"], subject_of(content)),
        "payload": payload,
    }
    if url := content.get("url"):
        event["links"] = [{"href": url, "text": LINK_TEXT}]
    post(address(channel) or ADDRESS, event, timeout_s, busy_s=_BUSY_S)
