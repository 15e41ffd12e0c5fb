"""Who may read, and who may write."""

import base64
import hmac
import ipaddress
from collections.abc import Collection, Mapping
from urllib.parse import urlsplit

TOKEN_VARIABLE = "RAMP_TOKEN"
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address == "localhost"


def refusal(method: str, headers: Mapping[str, str], hosts: Collection[str], token: str) -> tuple[int, str] | None:
    """A status and its reason. An unlisted `Host` may be another site's name that was pointed at this machine."""
    listed = {name.lower() for name in (*_LOOPBACK, *hosts)}
    if _host(f"//{headers.get('host', '')}") not in listed:
        return 400, "This Host is not listed. Add it to console.hosts in ramp.toml."
    if token and not hmac.compare_digest(_offered(headers.get("authorization", "")), token.encode()):
        return 401, "Give the token, as a bearer token or as the password."
    if method not in ("GET", "HEAD"):
        is_own = headers.get("sec-fetch-site", "same-origin") == "same-origin"
        if not is_own or headers.get("origin", f"//{headers['host']}").partition("//")[2] != headers["host"]:
            return 403, "A write from another site is refused."
    return None


def _host(url: str) -> str | None:
    try:
        return urlsplit(url).hostname
    except ValueError:
        return None


def _offered(authorization: str) -> bytes:
    scheme, _, value = authorization.partition(" ")
    try:
        return base64.b64decode(value).partition(b":")[2] if scheme.lower() == "basic" else value.encode()
    except ValueError:
        return b""
