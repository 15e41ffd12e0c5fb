"""The channels through which notices are delivered.

Each channel is a module with a function `send`, which raises `NotDelivered` if it fails, and an entry in `CHANNELS`.
"""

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
_BUILTIN_CHANNELS = {"file": json_lines.send, "webhook": webhook.send}


def send(label: str, notice: Waiting, settings: Delivery, root: Path) -> None:
    """Send one notice to the channel with this label. `root` is the project's folder."""
    if channel := settings.channel(label):
        CHANNELS[channel.service](notice, channel, settings.timeout.total_seconds())
    else:
        _BUILTIN_CHANNELS[label](notice, settings, root)
