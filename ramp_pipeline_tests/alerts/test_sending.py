import hashlib
import hmac
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pandas as pd
import pytest

from ramp_pipeline.alerts import outbox
from ramp_pipeline.alerts.announcer import open_announcer, read_alerts, read_state
from ramp_pipeline.alerts.sending import deliver, undelivered
from ramp_pipeline.config import parse_section
from ramp_pipeline.config.delivery_settings import Delivery
from ramp_pipeline.errors import ConfigError, StorageError
from ramp_pipeline_tests.fleets import HOUR, SPLIT, edit_settings, write_project
from ramp_pipeline_tests.manual import blocks
from ramp_pipeline_tests.web import serving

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
    with open_announcer(root) as announcer:
        announcer.state.delivery = Delivery(**settings)
        for text in texts:
            announcer.notify("ramp", "raised", SPLIT, text)
    return announcer.state.delivery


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


@pytest.mark.parametrize("status", [503, 404, 307])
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
    with pytest.raises(KeyboardInterrupt), open_announcer(tmp_path) as announcer:
        announcer.notify("ramp", "raised", SPLIT, "a")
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


@pytest.mark.parametrize("status", [400, 413, 422])
def test_a_refused_notice_is_set_aside_until_it_is_retried_or_skipped(tmp_path, ramp, status):
    refused = {"a", "c"}
    with serving(lambda request: (status if json.loads(request.body)["text"] in refused else 200, "")) as server:
        edit_settings(write_project(tmp_path), "", f'[delivery]\nwebhook = "{server.url}"\n')
        settings = queue(tmp_path, "abc", webhook=server.url)
        for _ in range(2):
            deliver(tmp_path, settings, SPLIT + HOUR)
        assert "webhook (set aside): 2 waiting, from notice 1" in ramp(tmp_path, "alerts").out
        refused.clear()
        ramp(tmp_path, "alerts", "skip", 3)
        ramp(tmp_path, "alerts", "retry", "webhook")
        assert "webhook: taken" in ramp(tmp_path, "alerts", "test").out
    assert [json.loads(each.body)["text"][0] for each in server.requests] == list("abcaT")
    assert "webhook" in ramp(tmp_path, "alerts", "test", code=2).err and not undelivered(tmp_path, settings)


def test_retry_after_is_obeyed_and_netrc_is_not_read(tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text("default login me password mine")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    with serving(lambda _: (429, "", {"Retry-After": "3000"})) as server:
        settings = queue(tmp_path, "a", webhook=server.url)
        for second, count in ((0, 1), (2999, 1), (3000, 2)):
            deliver(tmp_path, settings, SPLIT + second * SECOND)
            assert len(server.requests) == count
    assert "Authorization" not in server.requests[0].headers


def test_a_damaged_outbox_is_rebuilt_with_its_record_and_all_that_waits(tmp_path, receiver):
    settings, receiver.status = queue(tmp_path, "ab", webhook=receiver.address), 503
    deliver(tmp_path, settings, SPLIT)
    (tmp_path / "data/alerts/alerts.db").write_bytes(b"torn" * 999)
    assert read_state(tmp_path).delivery == settings
    receiver.status = 200
    deliver(tmp_path, settings, SPLIT + HOUR)
    assert [json.loads(body)["sequence"] for *_, body in receiver.requests] == [1, 1, 2, 3, 4]
    assert read_alerts(tmp_path)["action"].tolist()[2:] == ["raised", "recovered"] and len(lines(tmp_path)) == 4


def test_the_other_channels_hear_that_one_is_dead_and_then_back(tmp_path, receiver):
    settings = queue(tmp_path, "a", webhook=receiver.address)
    for hour in range(8):
        receiver.status = 503 if hour < 6 else 200
        deliver(tmp_path, settings, SPLIT + hour * HOUR)
    assert [json.loads(line)["text"][:20] for line in lines(tmp_path)] == [
        "a",
        "Notices do not reach",
        "Notices reach 'webho",
    ]
