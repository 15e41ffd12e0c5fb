"""Send notices as plain-text e-mail, over SMTP."""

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
    """The server took the notice for the recipients in `reached`, and refused the others.

    This counts as a refusal, so that one bad address does not hold up later notices.
    """

    def __init__(self, reason: str, reached: list[str]) -> None:
        super().__init__(reason)
        self.reached = reached


def send(notice: Waiting, channel: Channel, timeout_s: float) -> None:
    """Mail the recipients that the notice has not reached yet."""
    recipients = [mailbox for mailbox in channel.to if mailbox not in notice.reached]
    if not recipients:
        return
    message = _compose(notice, channel)
    server = address(channel)
    password = secret(channel.secret_env)
    try:
        refusals = within(timeout_s, lambda: _submit(message, recipients, urlsplit(server), password, timeout_s))
    except smtplib.SMTPResponseException as error:
        is_content_refused = isinstance(error, smtplib.SMTPDataError) and error.smtp_code >= 500
        error_type = Refused if is_content_refused else NotDelivered
        raise error_type(f"the mail server answered {error.smtp_code}") from None
    except ssl.SSLCertVerificationError:
        raise NotDelivered(
            "the mail server's certificate is not trusted. Check the host's name, or set SSL_CERT_FILE"
        ) from None
    except (OSError, ValueError) as error:
        raise NotDelivered(f"the mail server did not take it ({type(error).__name__})") from None
    if refusals:
        refused = ", ".join(f"{mailbox} ({code})" for mailbox, (code, _) in refusals.items())
        reason = f"the mail server refused {refused}"
        reached = [mailbox for mailbox in channel.to if mailbox not in refusals]
        if reached:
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


def _submit(
    message: EmailMessage, recipients: list[str], server: SplitResult, password: str, timeout_s: float
) -> Refusals:
    """Connect, log in if there is a password, and send the message. Returns the recipients that were refused."""
    with closing(_connect_encrypted(server, bool(password), timeout_s)) as connection:
        if password:
            connection.login(unquote(server.username or message["From"]), password)
        try:
            refusals = connection.send_message(message, to_addrs=recipients)
        except smtplib.SMTPRecipientsRefused as error:
            # After a 421 the server is gone, and those that it had accepted get nothing either.
            return {mailbox: error.recipients.get(mailbox, (421, b"")) for mailbox in recipients}
        with suppress(OSError):  # the message is taken, however the server says goodbye
            connection.quit()
        return refusals


def _connect_encrypted(server: SplitResult, has_password: bool, timeout_s: float) -> smtplib.SMTP:
    """Connect to the server, with encryption where possible.

    A password is sent only over TLS with a trusted certificate. Without a password, STARTTLS is tried if the server
    offers it, and if it fails the connection is made again unencrypted.
    """
    connection = _connect(server, timeout_s)
    try:
        connection.ehlo_or_helo_if_needed()
        if server.scheme != "smtps" and (has_password or connection.has_extn("starttls")):
            connection.starttls(context=ssl.create_default_context() if has_password else _unverified_context())
    except OSError as error:
        connection.close()
        # After a time-out the notice is sent again, so it must not go now as well.
        is_tls_fault = isinstance(error, ssl.SSLError | smtplib.SMTPResponseException | ConnectionError)
        if has_password or not (is_tls_fault and connection.has_extn("starttls")):
            raise
        log.warning("The mail server's STARTTLS failed (%s), so the notice goes unencrypted", type(error).__name__)
        return _connect(server, timeout_s)
    return connection


def _unverified_context() -> ssl.SSLContext:
    """Return a TLS context that accepts any certificate.

    An in-house relay often signs its own certificate, and unverified encryption is still better than none.
    """
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    return context


def _connect(server: SplitResult, timeout_s: float) -> smtplib.SMTP:
    host = str(server.hostname)
    name = machine_name()
    if server.scheme == "smtps":
        tls = ssl.create_default_context()
        connection: smtplib.SMTP = smtplib.SMTP_SSL(host, server.port or 465, name, timeout=timeout_s, context=tls)
    else:
        connection = smtplib.SMTP(host, server.port or 25, name, timeout_s)
    # Strict servers refuse a greeting that is neither a full name nor an address in brackets.
    if connection.sock and ("." not in name or name.startswith("localhost") or name.endswith(".arpa")):
        local_address = connection.sock.getsockname()[0]
        connection.local_hostname = f"[IPv6:{local_address}]" if ":" in local_address else f"[{local_address}]"
    return connection


@cache
def machine_name() -> str:
    """Return this machine's full name. It is looked up only once, because a name server may be slow."""
    return socket.getfqdn()
