"""Plain-text e-mail, over SMTP."""

import logging
import smtplib
import socket
import ssl
from collections.abc import Mapping
from contextlib import closing, suppress
from email.message import EmailMessage
from email.utils import formatdate
from functools import cache
from urllib.parse import SplitResult, unquote, urlsplit

from ramp_pipeline.alerts.channels.posting import address, secret, title, with_link
from ramp_pipeline.alerts.outbox import Waiting
from ramp_pipeline.config.channel_settings import Channel
from ramp_pipeline.deadlines import within
from ramp_pipeline.errors import NotDelivered, Refused

log = logging.getLogger(__name__)
Refusals = Mapping[str, tuple[int, bytes]]
"""The server's code and text for each recipient that it refused."""


class PartlyDelivered(Refused):
    """Some recipients have the notice and others were refused. It must not hold up the notices after it."""

    def __init__(self, reason: str, reached: list[str]) -> None:
        super().__init__(reason)
        self.reached = reached


def send(notice: Waiting, channel: Channel, timeout_s: float) -> None:
    """Mail the recipients that the notice has not reached yet."""
    if not (recipients := [each for each in channel.to if each not in notice.reached]):
        return
    message, server, password = _compose(notice, channel), address(channel), secret(channel.secret_env)
    try:
        refusals = within(timeout_s, lambda: _hand_over(message, recipients, urlsplit(server), password, timeout_s))
    except smtplib.SMTPResponseException as error:
        is_content = isinstance(error, smtplib.SMTPDataError) and error.smtp_code >= 500
        raise (Refused if is_content else NotDelivered)(f"the mail server answered {error.smtp_code}") from None
    except ssl.SSLCertVerificationError:
        raise NotDelivered(
            "the mail server's certificate is not trusted. Check the host's name, or set SSL_CERT_FILE"
        ) from None
    except (OSError, ValueError) as error:
        raise NotDelivered(f"the mail server did not take it ({type(error).__name__})") from None
    if refusals:
        reason = "the mail server refused " + ", ".join(f"{each} ({code})" for each, (code, _) in refusals.items())
        if reached := [each for each in channel.to if each not in refusals]:
            raise PartlyDelivered(f"{reason}, and took it for the others. Check `to`", reached)
        raise NotDelivered(reason)


def _compose(notice: Waiting, channel: Channel) -> EmailMessage:
    message = EmailMessage()
    message["Subject"] = title(notice.content)
    message["From"] = channel.sender
    message["To"] = ", ".join(channel.to)
    message["Date"] = formatdate(usegmt=True)
    message["Message-ID"] = f"<{notice.id}@{str(channel.sender).partition('@')[2]}>"
    message.set_content(with_link(notice.content["text"], notice.content), cte="quoted-printable")
    return message


def _hand_over(
    message: EmailMessage, recipients: list[str], server: SplitResult, password: str, timeout_s: float
) -> Refusals:
    with closing(_connect_encrypted(server, bool(password), timeout_s)) as connection:
        if password:
            connection.login(unquote(server.username or message["From"]), password)
        try:
            refusals = connection.send_message(message, to_addrs=recipients)
        except smtplib.SMTPRecipientsRefused as error:
            # After a 421 the server is gone, and those that it had accepted get nothing either.
            return {each: error.recipients.get(each, (421, b"")) for each in recipients}
        with suppress(OSError):  # the message is taken, however the server says goodbye
            connection.quit()
        return refusals


def _connect_encrypted(server: SplitResult, has_password: bool, timeout_s: float) -> smtplib.SMTP:
    """A password needs TLS and a trusted certificate. Without one, STARTTLS is used as far as the server can."""
    connection = _connect(server, timeout_s)
    try:
        connection.ehlo_or_helo_if_needed()
        if server.scheme != "smtps" and (has_password or connection.has_extn("starttls")):
            connection.starttls(context=ssl.create_default_context() if has_password else _any_certificate())
    except OSError as error:
        connection.close()
        # After a time-out the notice is sent again, so it must not go now as well.
        is_tls_fault = isinstance(error, ssl.SSLError | smtplib.SMTPResponseException | ConnectionError)
        if has_password or not (is_tls_fault and connection.has_extn("starttls")):
            raise
        log.warning("The mail server's STARTTLS failed (%s), so the notice goes unencrypted", type(error).__name__)
        return _connect(server, timeout_s)
    return connection


def _any_certificate() -> ssl.SSLContext:
    """An in-house relay often signs its own certificate, and encryption is still better than none."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    return context


def _connect(server: SplitResult, timeout_s: float) -> smtplib.SMTP:
    host, name = str(server.hostname), machine_name()
    if server.scheme == "smtps":
        tls = ssl.create_default_context()
        connection: smtplib.SMTP = smtplib.SMTP_SSL(host, server.port or 465, name, timeout=timeout_s, context=tls)
    else:
        connection = smtplib.SMTP(host, server.port or 25, name, timeout_s)
    # Strict servers refuse a greeting that is neither a full name nor an address in brackets.
    if connection.sock and ("." not in name or name.startswith("localhost") or name.endswith(".arpa")):
        own_address = connection.sock.getsockname()[0]
        connection.local_hostname = f"[IPv6:{own_address}]" if ":" in own_address else f"[{own_address}]"
    return connection


@cache
def machine_name() -> str:
    """Looked up once, since a name server may be slow."""
    return socket.getfqdn()
