"""The ways by which a notice leaves. Each is a module whose `send` raises `NotDelivered`, and a line in `CHANNELS`."""

from ramp_pipeline.alerts.channels import json_lines, webhook

CHANNELS = {"file": json_lines.send, "webhook": webhook.send}
