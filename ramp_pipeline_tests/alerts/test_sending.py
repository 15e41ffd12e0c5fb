import hashlib
import hmac
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pandas as pd
import pytest

from ramp_pipeline.alerts import outbox
from ramp_pipeline.alerts.desk import open_desk, read_alerts
from ramp_pipeline.alerts.sending import deliver, undelivered
from ramp_pipeline.config import parse_section
from ramp_pipeline.config.delivery_settings import Delivery
from ramp_pipeline.errors import ConfigError, StorageError
from ramp_pipeline_tests.fleets import HOUR, SPLIT
from ramp_pipeline_tests.manual import blocks

pytestmark = pytest.mark.slow
SECOND = pd.Timedelta("1s")


@pytest.fixture
def receiver(monkeypatch):
    seen = SimpleNamespace(requests=[], status=204, awake=threading.Event())
    seen.awake.set()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            seen.requests.append((self.path, self.headers, self.rfile.read(int(self.headers["Content-Length"]))))
            seen.awake.wait()
            self.send_response(seen.status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        seen.address = f"http://127.0.0.1:{server.server_port}/hook"
        yield seen
        seen.awake.set()
        server.shutdown()


def queue(root, texts, **settings):
    with open_desk(root) as desk:
        desk.state.delivery = Delivery(**settings)
        for text in texts:
            desk.tell("ramp", "raised", SPLIT, text)
    return desk.state.delivery


def lines(root):
    return (root / "data/alerts/alerts.jsonl").read_bytes().splitlines()


def test_a_notice_is_signed_and_the_secret_is_kept_nowhere(tmp_path, receiver, monkeypatch, caplog):
    settings = queue(tmp_path, "a", webhook=receiver.address, secret_env="RAMP_TEST_SECRET")
    deliver(tmp_path, settings, SPLIT)
    assert not receiver.requests and "RAMP_TEST_SECRET is not set" in undelivered(tmp_path, settings)["webhook"]
    monkeypatch.setenv("RAMP_TEST_SECRET", "open sesame")
    deliver(tmp_path, settings, SPLIT + HOUR)
    ((_, headers, body),) = receiver.requests
    receiver = {"headers": headers, "body": body, "secret": b"open sesame", "hmac": hmac, "hashlib": hashlib}
    exec(*blocks("docs/guides/alerts.md", "python"), receiver)
    assert receiver["is_genuine"]
    assert headers["Idempotency-Key"] == json.loads(body)["id"] and lines(tmp_path) == [body]
    assert "sesame" not in caplog.text
    assert not any(b"sesame" in path.read_bytes() for path in tmp_path.rglob("*.*"))


@pytest.mark.parametrize("status", [503, 400, 307])
def test_a_receiver_that_fails_is_tried_ever_less_often_and_loses_nothing(tmp_path, receiver, status):
    settings, receiver.status, tried_at = queue(tmp_path, "abc", webhook=receiver.address), status, []
    for second in range(0, 220, 10):
        deliver(tmp_path, settings, SPLIT + second * SECOND)
        tried_at += [second] * (len(receiver.requests) - len(tried_at))
    assert tried_at == [0, 30, 90, 210] and len(lines(tmp_path)) == 3
    receiver.status = 200
    deliver(tmp_path, settings, SPLIT + HOUR)
    assert [json.loads(body)["text"] for *_, body in receiver.requests] == list("aaaaabc")
    assert len({headers["Idempotency-Key"] for _, headers, _ in receiver.requests}) == 3
    assert {path for path, *_ in receiver.requests} == {"/hook"} and not undelivered(tmp_path, settings)


def test_a_receiver_that_hangs_is_given_up_on(tmp_path, receiver):
    receiver.awake.clear()
    settings = queue(tmp_path, "ab", webhook=receiver.address, timeout="1s")
    deliver(tmp_path, settings, SPLIT)
    assert undelivered(tmp_path, settings)["webhook"].startswith("2 waiting")


@pytest.mark.parametrize("lost", [0, 1, 40])
def test_a_kill_during_or_after_a_write_leaves_each_line_once(tmp_path, monkeypatch, lost):
    settings, file = queue(tmp_path, "ab"), tmp_path / "data/alerts/alerts.jsonl"

    def die(*_):
        file.write_bytes(file.read_bytes()[: -lost or None])
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(outbox.Outbox, "mark_sent", die)
        deliver(tmp_path, settings, SPLIT)
    deliver(tmp_path, settings, SPLIT)
    assert [json.loads(line)["text"] for line in lines(tmp_path)] == ["a", "b"]


def test_a_notice_and_its_state_are_kept_together_or_not_at_all(tmp_path):
    with pytest.raises(KeyboardInterrupt), open_desk(tmp_path) as desk:
        desk.tell("ramp", "raised", SPLIT, "a")
        raise KeyboardInterrupt
    assert read_alerts(tmp_path).empty


def test_a_newer_format_is_refused(tmp_path, monkeypatch):
    queue(tmp_path, "a")
    monkeypatch.setattr(outbox, "FORMAT_VERSION", 0)
    with pytest.raises(StorageError, match="Upgrade"):
        read_alerts(tmp_path)


@pytest.mark.parametrize(
    "table", [{"webhook": "hunter2"}, {"webhook": "http://me:hunter2@x"}, {"secret_env": "hunter2"}]
)
def test_a_wrong_setting_is_refused_without_quoting_it(table):
    with pytest.raises(ConfigError) as refusal:
        parse_section(Delivery, table)
    assert "hunter2" not in str(refusal.value)
