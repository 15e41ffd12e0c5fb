"""What the weather services do when they are busy, silent or stricter than is known."""

import threading
import time
from itertools import count

import pytest

from ramp_pipeline.config import PowerSource
from ramp_pipeline.fetching import client
from ramp_pipeline.pipeline.ingestion import source_checks
from ramp_pipeline.pipeline.ingestion.source_checks import SourceCheck, run_checks
from ramp_pipeline_tests.fetching.stand_ins import DAY, HOUR, NOW, Dynamical, OpenMeteo, downloaded, downloads
from ramp_pipeline_tests.web import serving

TIMED_OUT = "Unexpected error while streaming data: timeoutReached"


@pytest.fixture(autouse=True)
def no_waits(monkeypatch):
    monkeypatch.setattr(client.Client, "_wait", lambda *_: None)


def fetch(folder, server, provider="gfs", **keys):
    (outcome,) = downloads(folder, provider=provider, url=server.url, **keys).weather()
    return outcome


@pytest.mark.parametrize("status", range(520, 525))
def test_cloudflares_own_errors_are_tried_again(status):
    replies = [(status, "<html>Origin down</html>"), (200, "yes")]
    with serving(lambda _: replies.pop(0)) as server:
        assert client.Client(client.Limits(9)).request(server.url).body == b"yes"


@pytest.mark.parametrize("budget", ["read-value", "response-value"])
def test_a_request_that_is_too_large_is_halved_and_later_ones_stay_small(tmp_path, budget):
    absent = {NOW.floor("D") - 3 * DAY}
    service = Dynamical(absent=absent, budget=(budget, 40))
    with serving(service) as server:
        assert not fetch(tmp_path, server, since=NOW - 5 * DAY, places=[(50, 4), (51, 4)]).is_failure
    assert len(service.served) == len(set(service.served)) * 2 == 2 * 18
    assert len(downloaded(tmp_path)) == 2 * 18 * 61
    assert service.too_large == 2  # 38 runs and then 19, where 10 fit


def test_one_run_that_is_too_large_is_a_failure_and_not_a_lost_run(tmp_path):
    with serving(service := Dynamical(budget=("read-value", 3))) as server:
        assert "fewer `variables`" in fetch(tmp_path, server, since=NOW - 2 * DAY).text
        service.budget = None
        assert fetch(tmp_path, server, since=NOW - 2 * DAY).text.endswith("; 0 never appeared")


@pytest.mark.parametrize("body", [TIMED_OUT, '{"hourly": {"time": ["2025-06-01T' + TIMED_OUT])
def test_open_meteos_time_out_is_tried_again(tmp_path, body):
    service, numbers = OpenMeteo(), count()
    with serving(lambda request: (200, body) if next(numbers) < 3 else service(request)) as server:
        outcome = fetch(tmp_path, server, "open-meteo", since=NOW - 14 * HOUR)
    assert outcome.text.startswith("1 runs were new") and len(downloaded(tmp_path)) == 62


def test_a_check_asks_all_services_at_once_and_a_silent_one_only_once(monkeypatch):
    monkeypatch.setattr(source_checks, "CHECK_TIMEOUT_S", 0.2)
    both_asked = threading.Barrier(2, timeout=30)

    def silent(limits):
        both_asked.wait()
        time.sleep(max(limits.left_s, 0))
        return limits.next_timeout_s()

    def sound(limits):
        both_asked.wait()
        return "it answers"

    def source(port):
        return PowerSource(url=f"http://127.0.0.1:{port}/?from={{start}}&to={{end}}")

    checks = [
        SourceCheck("a", source(1), silent),
        SourceCheck("b", source(2), sound),
        SourceCheck("c", source(1), None),
    ]
    first, second, third = run_checks(checks, 120)
    assert first.is_failure and "A check waits 0.2 s" in first.text
    assert str(second) == "b: it answers."
    assert third.is_failure and "not tried" in third.text
