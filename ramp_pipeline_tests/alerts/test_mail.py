"""E-mail against a real SMTP server on loopback."""

import socket
import ssl
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from types import SimpleNamespace

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from ramp_pipeline.alerts.announcer import Alarm, open_announcer
from ramp_pipeline.alerts.channels import mail
from ramp_pipeline.alerts.sending import deliver, retry, undelivered
from ramp_pipeline.config.delivery_settings import Delivery
from ramp_pipeline_tests.servers import free_port

NOW = datetime(2025, 1, 1, tzinfo=UTC)
DESK, GONE = "desk@example.org", "gone@example.org"


@pytest.fixture(autouse=True)
def machine_name(monkeypatch):
    monkeypatch.setattr(socket, "getfqdn", lambda *_: "ramp.example.org")
    monkeypatch.setattr(mail, "machine_name", mail.machine_name.__wrapped__)


@pytest.fixture
def tls(tmp_path):
    """A server's context, with a certificate that it signed itself, which is in `cert.pem`."""
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=relay")
    now, day = datetime.now(UTC), timedelta(days=1)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    (tmp_path / "cert.pem").write_bytes(certificate.public_bytes(pem))
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (tmp_path / "key.pem").write_bytes(private)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "cert.pem", tmp_path / "key.pem")
    return context


class Relay:
    def __init__(self):
        self.mails, self.passwords, self.unknown = [], [], {GONE}

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.unknown:
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(SimpleNamespace(to=envelope.rcpt_tos, greeting=session.host_name, is_tls=bool(session.ssl)))
        return "250 OK"

    def log_in(self, server, session, envelope, mechanism, given):
        self.passwords.append(given.password)
        return AuthResult(success=True)


@contextmanager
def relaying(tls=None):
    relay = Relay()
    relay.port = free_port()
    server = Controller(
        relay, "127.0.0.1", relay.port, server_hostname="relay", tls_context=tls, authenticator=relay.log_in
    )
    server.start()
    try:
        yield relay
    finally:
        server.stop()


def send(root, relay, to=(DESK,), **keys):
    """One more notice."""
    channel = {"service": "email", "url": f"smtp://127.0.0.1:{relay.port}", "sender": "ramp@example.org", "to": to}
    settings = Delivery(channels=[channel | keys])
    with open_announcer(root) as announcer:
        announcer.state.delivery = settings
        announcer.raise_once(f"failure/{len(announcer.outbox.notices())}", NOW, Alarm(text="It failed."))
    deliver(root, settings, NOW)
    return settings


@pytest.mark.parametrize(
    ("name", "greeting"),
    [("ramp.example.org", "ramp.example.org"), ("ramp", "[127.0.0.1]"), ("localhost.localdomain", "[127.0.0.1]")],
)
def test_the_greeting_is_the_machines_full_name_or_else_its_address(tmp_path, monkeypatch, name, greeting):
    monkeypatch.setattr(socket, "getfqdn", lambda *_: name)
    with relaying() as relay:
        send(tmp_path, relay)
    assert [each.greeting for each in relay.mails] == [greeting]


def test_with_no_password_a_relays_own_certificate_will_do(tmp_path, tls):
    with relaying(tls) as relay:
        assert undelivered(tmp_path, send(tmp_path, relay)) == {}
    assert [each.is_tls for each in relay.mails] == [True]


def test_with_no_password_a_relay_whose_tls_is_broken_still_gets_the_notice(tmp_path, caplog):
    with relaying(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)) as relay:  # it has no certificate
        send(tmp_path, relay)
    assert [each.is_tls for each in relay.mails] == [False] and "goes unencrypted" in caplog.text


def test_a_password_goes_only_to_a_trusted_certificate(tmp_path, monkeypatch, tls):
    monkeypatch.setenv("MAIL_PASSWORD", "sesame")
    with relaying(tls) as relay:
        settings = send(tmp_path, relay, secret_env="MAIL_PASSWORD")
        assert "not trusted" in undelivered(tmp_path, settings)["email"] and not relay.passwords + relay.mails
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert.pem"))
        deliver(tmp_path, settings, NOW + timedelta(days=1))
    assert relay.passwords == [b"sesame"] and [each.is_tls for each in relay.mails] == [True]


def test_a_refused_recipient_is_a_failure_and_the_others_get_each_notice_once(tmp_path):
    with relaying() as relay:
        settings = send(tmp_path, relay, (DESK, GONE))
        assert f"{GONE} (550)" in undelivered(tmp_path, settings)["email (set aside)"]
        retry(tmp_path, "email")
        send(tmp_path, relay, (DESK, GONE))
        assert [each.to for each in relay.mails] == [[DESK], [DESK]]

        relay.unknown.clear()
        retry(tmp_path, "email")
        deliver(tmp_path, settings, NOW)
    assert [each.to for each in relay.mails[2:]] == [[GONE], [GONE]] and undelivered(tmp_path, settings) == {}


def test_a_notice_that_reaches_nobody_waits(tmp_path):
    with relaying() as relay:
        assert f"{GONE} (550)" in undelivered(tmp_path, send(tmp_path, relay, (GONE,)))["email"]
