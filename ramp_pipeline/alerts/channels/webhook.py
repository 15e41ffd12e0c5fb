"""A webhook, which gets each notice as JSON."""

import hashlib
import hmac
import os
import time
from pathlib import Path

from ramp_pipeline.alerts.channels.posting import post
from ramp_pipeline.alerts.outbox import Waiting
from ramp_pipeline.config.delivery_settings import Delivery
from ramp_pipeline.errors import NotDelivered


def send(notice: Waiting, settings: Delivery, root: Path) -> None:
    """POST it, signed if there is a secret. Only a 2xx answer within the time-out counts."""
    address, body, timeout_s = str(settings.webhook), notice.body, settings.timeout.total_seconds()
    headers = {"Idempotency-Key": notice.id}
    if secret_env := settings.secret_env:
        if not (secret := os.environ.get(secret_env)):
            raise NotDelivered(f"the environment variable {secret_env} is not set")
        sent_at = str(int(time.time()))
        digest = hmac.new(os.fsencode(secret), f"{sent_at}.{body}".encode(), hashlib.sha256).hexdigest()
        headers |= {"Ramp-Timestamp": sent_at, "Ramp-Signature": f"sha256={digest}"}
    post(address, body, timeout_s, headers)
