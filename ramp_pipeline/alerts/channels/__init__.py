"""The ways by which a notice leaves. Each is a module whose `send` raises `NotDelivered`, and a line in `CHANNELS`."""

from pathlib import Path

from ramp_pipeline.alerts.channels import json_lines, mail, ntfy, pagerduty, slack, standard_webhooks, teams, webhook
from ramp_pipeline.alerts.outbox import Waiting
from ramp_pipeline.config.delivery_settings import Delivery

CHANNELS = {
    "email": mail.send,
    "slack": slack.send,
    "teams": teams.send,
    "ntfy": ntfy.send,
    "pagerduty": pagerduty.send,
    "standard-webhooks": standard_webhooks.send,
}
_PLAIN = {"file": json_lines.send, "webhook": webhook.send}


def send(label: str, notice: Waiting, settings: Delivery, root: Path) -> None:
    if channel := settings.channel(label):
        CHANNELS[channel.service](notice, channel, settings.timeout.total_seconds())
    else:
        _PLAIN[label](notice, settings, root)
