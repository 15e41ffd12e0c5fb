"""The ways by which a notice leaves: a JSON Lines file and a webhook."""

import hashlib
import hmac
import os
import threading
import time
from pathlib import Path

import requests

from ramp_pipeline import __version__


class NotDelivered(Exception):
    """The reason, which holds neither the secret nor the address."""


def append_line(path: Path, body: str) -> None:
    """Append `body` once. If a kill left all or part of it at the file's end, only the rest is written."""
    line = f"{body}\n".encode()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab+") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - len(line)))
            if (tail := file.read()) != line:
                torn = tail.rpartition(b"\n")[2]
                file.write(line[len(torn) :] if line.startswith(torn) else b"\n" + line)
                file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise NotDelivered(f"{path} cannot be written: {error.strerror}") from None


def post_json(address: str, body: str, key: str, secret_env: str | None, timeout_s: float) -> None:
    """POST `body`, signed if there is a secret. Only a 2xx answer within `timeout_s` counts."""
    headers = {"Content-Type": "application/json", "Idempotency-Key": key, "User-Agent": f"ramp/{__version__}"}
    if secret_env:
        if not (secret := os.environ.get(secret_env)):
            raise NotDelivered(f"the environment variable {secret_env} is not set")
        sent_at = str(int(time.time()))
        digest = hmac.new(os.fsencode(secret), f"{sent_at}.{body}".encode(), hashlib.sha256).hexdigest()
        headers |= {"Ramp-Timestamp": sent_at, "Ramp-Signature": f"sha256={digest}"}
    faults = [f"no answer within {timeout_s:g} s"]

    def send() -> None:
        try:
            with requests.post(
                address, body.encode(), headers=headers, timeout=timeout_s, allow_redirects=False, stream=True
            ) as answer:
                faults[0] = "" if answer.status_code // 100 == 2 else f"the receiver answered {answer.status_code}"
        except (OSError, ValueError) as error:
            # The error's own text quotes the address, whose path may be a token.
            faults[0] = f"the receiver cannot be reached ({type(error).__name__})"

    # A socket's timeout bounds neither a name look-up nor an answer that trickles in.
    sender = threading.Thread(target=send, daemon=True)
    sender.start()
    sender.join(timeout_s)
    if fault := faults[0]:
        raise NotDelivered(fault)
