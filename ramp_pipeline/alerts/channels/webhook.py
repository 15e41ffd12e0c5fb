"""Send each notice as JSON to the address in `delivery.webhook`."""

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
    """Post a notice, signed with HMAC-SHA256 if `secret_env` is set. Only a 2xx answer within the time-out counts."""
    body = notice.body
    headers = {"Idempotency-Key": notice.id}
    if secret_env := settings.secret_env:
        secret = os.environ.get(secret_env)
        if not secret:
            raise NotDelivered(f"the environment variable {secret_env} is not set")
        sent_at = str(int(time.time()))
        digest = hmac.new(os.fsencode(secret), f"{sent_at}.{body}".encode(), hashlib.sha256).hexdigest()
        headers |= {"Ramp-Timestamp": sent_at, "Ramp-Signature": f"sha256={digest}"}
    post(str(settings.webhook), body, settings.timeout.total_seconds(), headers)
