"""A webhook, which gets each notice as JSON."""

import hashlib
import hmac
import os
import time
from pathlib import Path

import requests

from ramp_pipeline import __version__
from ramp_pipeline.alerts.outbox import Waiting
from ramp_pipeline.config.delivery_settings import Delivery
from ramp_pipeline.deadlines import within
from ramp_pipeline.errors import NotDelivered


def send(notice: Waiting, settings: Delivery, root: Path) -> None:
    """POST it, signed if there is a secret. Only a 2xx answer within the time-out counts."""
    address, body, timeout_s = str(settings.webhook), notice.body, settings.timeout.total_seconds()
    headers = {"Content-Type": "application/json", "Idempotency-Key": notice.id, "User-Agent": f"ramp/{__version__}"}
    if secret_env := settings.secret_env:
        if not (secret := os.environ.get(secret_env)):
            raise NotDelivered(f"the environment variable {secret_env} is not set")
        sent_at = str(int(time.time()))
        digest = hmac.new(os.fsencode(secret), f"{sent_at}.{body}".encode(), hashlib.sha256).hexdigest()
        headers |= {"Ramp-Timestamp": sent_at, "Ramp-Signature": f"sha256={digest}"}

    def post() -> int:
        options = {"headers": headers, "timeout": timeout_s, "allow_redirects": False, "stream": True}
        with requests.post(address, body.encode(), **options) as answer:  # type: ignore[arg-type]
            return answer.status_code

    try:
        status = within(timeout_s, post)
    except TimeoutError:
        raise NotDelivered(f"no answer within {timeout_s:g} s") from None
    except (OSError, ValueError) as error:  # whose own text quotes the address, and its path may be a token
        raise NotDelivered(f"the receiver cannot be reached ({type(error).__name__})") from None
    if status // 100 != 2:
        raise NotDelivered(f"the receiver answered {status}")
