"""Plain-text e-mail, over SMTP."""

import smtplib
import ssl
from email.message import EmailMessage
from email.utils import formatdate
from urllib.parse import unquote, urlsplit

from ramp_pipeline.alerts.channels.posting import address, secret, title, with_link
from ramp_pipeline.alerts.outbox import Waiting
from ramp_pipeline.config.channel_settings import Channel
from ramp_pipeline.deadlines import within
from ramp_pipeline.errors import NotDelivered, Refused


def send(notice: Waiting, channel: Channel, timeout_s: float) -> None:
    message = EmailMessage()
    message["Subject"], message["From"], message["To"] = title(notice.content), channel.sender, ", ".join(channel.to)
    message["Date"], message["Message-ID"] = (
        formatdate(usegmt=True),
        f"<{notice.id}@{str(channel.sender).partition('@')[2]}>",
    )
    message.set_content(with_link(notice.content["text"], notice.content), cte="quoted-printable")
    try:
        within(timeout_s, lambda: _hand_over(message, address(channel), secret(channel.secret_env), timeout_s))
    except smtplib.SMTPResponseException as error:
        is_content = isinstance(error, smtplib.SMTPDataError) and error.smtp_code >= 500
        raise (Refused if is_content else NotDelivered)(f"the mail server answered {error.smtp_code}") from None
    except (OSError, ValueError) as error:
        raise NotDelivered(f"the mail server did not take it ({type(error).__name__})") from None


def _hand_over(message: EmailMessage, url: str, password: str, timeout_s: float) -> None:
    """With a password, the connection must be encrypted, and the server's certificate trusted."""
    server, tls = urlsplit(url), ssl.create_default_context()
    if server.scheme == "smtps":
        connection: smtplib.SMTP = smtplib.SMTP_SSL(
            str(server.hostname), server.port or 465, timeout=timeout_s, context=tls
        )
    else:
        # Naming this end spares a look-up of the machine's own name.
        connection = smtplib.SMTP(str(server.hostname), server.port or 25, "localhost", timeout_s)
    with connection:
        if password:
            if server.scheme != "smtps":
                connection.starttls(context=tls)
            connection.login(unquote(server.username or message["From"]), password)
        connection.send_message(message)
