"""Decide which requests the control room's server accepts."""

import base64
import hmac
import ipaddress
from collections.abc import Collection, Mapping
from urllib.parse import urlsplit

TOKEN_VARIABLE = "RAMP_TOKEN"
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


def is_loopback(address: str) -> bool:
    """Return whether only this machine can reach `address`."""
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address == "localhost"


def refusal(method: str, headers: Mapping[str, str], hosts: Collection[str], token: str) -> tuple[int, str] | None:
    """Return the HTTP status and the reason for refusing a request, or None if it is accepted.

    `hosts` has the names, beside loopback's, under which the server may be reached. An empty `token` asks for none.
    """
    # An unlisted Host may be the name of another site that has been pointed at this machine.
    allowed_hosts = {name.lower() for name in (*_LOOPBACK, *hosts)}
    if _host_name(headers.get("host", "")) not in allowed_hosts:
        return 400, "This Host is not listed. Add it to console.hosts in ramp.toml."
    if token and not hmac.compare_digest(_offered_token(headers.get("authorization", "")), token.encode()):
        return 401, "Give the token, as a bearer token or as the password."
    if method not in ("GET", "HEAD") and _is_from_another_site(headers):
        return 403, "A write from another site is refused."
    return None


def _is_from_another_site(headers: Mapping[str, str]) -> bool:
    """Return whether a browser says that another site's page sent the request. Other clients say nothing."""
    if headers.get("sec-fetch-site", "same-origin") != "same-origin":
        return True
    return "origin" in headers and headers["origin"].partition("//")[2] != headers["host"]


def _host_name(header: str) -> str | None:
    """Return the name in a Host header, without its port, or None if it is malformed."""
    try:
        return urlsplit(f"//{header}").hostname
    except ValueError:
        return None


def _offered_token(authorization: str) -> bytes:
    """Return the token in an Authorization header: a bearer token, or the password of basic authentication."""
    scheme, _, value = authorization.partition(" ")
    if scheme.lower() != "basic":
        return value.encode()
    try:
        _user, _, password = base64.b64decode(value).partition(b":")
    except ValueError:
        return b""
    return password
