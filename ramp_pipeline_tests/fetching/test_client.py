import ssl
import subprocess
import threading
import time

import pytest

from ramp_pipeline.errors import FetchError
from ramp_pipeline.fetching import client
from ramp_pipeline.fetching.client import Client, Limits
from ramp_pipeline_tests.servers import dead_address
from ramp_pipeline_tests.web import serving

pytestmark = pytest.mark.slow


@pytest.fixture
def waits(monkeypatch):
    monkeypatch.setattr(time, "sleep", (found := []).append)
    return found


def test_a_busy_service_is_asked_again_when_it_says(waits):
    replies = [(429, "", {"Retry-After": "7"}), (503, ""), (200, "yes")]
    with serving(lambda _: replies.pop(0)) as server:
        assert Client(Limits(9)).request(server.url).body == b"yes"
    assert [each for each in waits if each] == [7, 0.5]


def test_a_wait_past_the_deadline_is_not_begun(waits):
    with (
        serving(lambda _: (429, "slow down", {"Retry-After": "300"})) as server,
        pytest.raises(FetchError, match="429: slow"),
    ):
        Client(Limits(9, time.monotonic() + 60)).request(server.url)
    assert len(server.requests) == 1 and not any(waits)


def test_requests_keep_their_distance_after_a_burst(waits):
    with serving(lambda _: (200, "")) as server:
        own = Client(Limits(9), gap_s=100, burst=3)
        for _ in range(4):
            own.request(server.url)
    assert waits[:3] == [0, 0, 0] and waits[3] > 50


def test_silence_ends_in_an_error_without_the_key():
    released = threading.Event()
    with serving(lambda _: released.wait() and (200, "")) as server, dead_address() as dead:
        for url in (server.url, f"http://{dead}"):
            with pytest.raises(FetchError, match="did not answer") as caught:
                Client(Limits(0.2, attempts=1), secret="sesame").request(url, params={"key": "sesame"})
            assert "sesame" not in str(caught.value)
        released.set()


def test_a_reply_over_the_cap_is_refused(monkeypatch):
    monkeypatch.setattr(client, "MAX_REPLY_BYTES", 1000)
    with serving(lambda _: (200, "x" * 2000)) as server, pytest.raises(FetchError, match="over the limit"):
        Client(Limits(9)).request(server.url)


def test_the_environment_gives_the_proxy_but_no_password(monkeypatch, tmp_path):
    (tmp_path / "netrc").write_text("default login me password mine")
    with serving(lambda _: (200, "by proxy")) as proxy, dead_address() as dead:
        for name, value in {
            "http_proxy": proxy.url,
            "no_proxy": "",
            "NO_PROXY": "",
            "NETRC": tmp_path / "netrc",
        }.items():
            monkeypatch.setenv(name, str(value))
        assert Client(Limits(9)).request(f"http://{dead}/a").body == b"by proxy"
    assert "Authorization" not in proxy.requests[0].headers


def test_a_certificate_needs_the_environments_bundle(monkeypatch, tmp_path):
    words = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -subj /CN=a"
    subprocess.run(
        [*words.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=tmp_path, check=True, capture_output=True
    )
    (tls := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(tmp_path / "cert", tmp_path / "key")
    with serving(lambda _: (200, "yes"), tls) as server:
        with pytest.raises(FetchError, match="REQUESTS_CA_BUNDLE"):
            Client(Limits(9)).request(server.url)
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "cert"))
        assert Client(Limits(9)).request(server.url).body == b"yes"
