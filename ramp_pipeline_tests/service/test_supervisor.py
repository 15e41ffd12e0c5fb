"""The supervisor as a real process, with tiny children and short waits."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import psutil
import pytest

from ramp_pipeline.service.child import Child
from ramp_pipeline.service.cleanup import is_alive
from ramp_pipeline.service.plan import ChildPlan, Plan, Waits
from ramp_pipeline_tests.servers import free_port, process, wait_until

WAITS = Waits(
    silence_s=2, first_restart_s=0.05, longest_restart_s=0.2, steady_s=0.4, probe_s=0.1, poll_s=0.02, stop_s=1
)
NOTE_START = "import os, time; print(os.getpid(), file=open('starts', 'a'), flush=True)\n"
BEAT = "from ramp_pipeline.service.heartbeat import start_heartbeat; start_heartbeat(); time.sleep(600)"
SERVE = "from http.server import *; HTTPServer(('127.0.0.1', {}), BaseHTTPRequestHandler).serve_forever()"
NOTE_NOTICES = "import sys; print(sys.argv[2], file=open(sys.argv[1], 'a'), flush=True)"


def child(code, name="worker", **keys):
    return ChildPlan(name, [sys.executable, "-c", NOTE_START + code], "working", **keys)


@contextmanager
def supervising(folder, *children, sender=NOTE_NOTICES, failing=(), **options):
    plan = Plan(
        [*children], str(folder), [sys.executable, "-c", sender, str(folder / "told")], {}, [*failing], waits=WAITS
    )
    with process(*plan.command(), stop=signal.SIGTERM, **options) as supervisor:
        yield supervisor


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


def faults(folder):
    return [fault for line in lines(folder / "told") for _, fault in json.loads(line)]


def test_a_child_that_flaps_is_announced_once_and_so_is_its_recovery(tmp_path):
    with supervising(tmp_path, child(f"if len(open('starts').readlines()) < 5: os._exit(3)\n{BEAT}")):
        wait_until(lambda: None in faults(tmp_path))
    failure, _ = faults(tmp_path)
    assert "exited with code 3" in failure and "worker.log" in failure and len(lines(tmp_path / "starts")) == 5


def test_the_wait_before_a_restart_doubles_up_to_its_limit(tmp_path, monkeypatch):
    now = 0
    monkeypatch.setattr("ramp_pipeline.service.child.time", type("Clock", (), {"monotonic": lambda: now}))
    absent, starts = Child(ChildPlan("a", [str(tmp_path / "absent")], ""), Waits(longest_restart_s=8), tmp_path, {}), []
    while (now := now + 1) < 30:
        if absent.is_due:
            assert "could not be started" in absent.start()
            starts.append(now)
    assert starts == [1, 2, 4, 8, 16, 24]


def test_a_server_that_stops_answering_is_replaced(tmp_path):
    url = f"http://127.0.0.1:{(port := free_port())}/"
    server = child(SERVE.format(port), probe_url=url, banner="up")
    with supervising(tmp_path, server, stdout=subprocess.PIPE) as supervisor:
        assert supervisor.stdout.readline() == b"up\n"
        (hung := psutil.Process(int(lines(tmp_path / "starts")[-1]))).suspend()
        wait_until(lambda: None in faults(tmp_path))
        assert "hung" in faults(tmp_path)[0] and not is_alive(hung)


def test_a_notice_whose_sender_fails_is_sent_again_and_an_earlier_failure_recovers(tmp_path):
    fails_once = "import os, sys\nif not os.path.exists(mark := sys.argv[1] + '.tried'): open(mark, 'w'); sys.exit(1)\n"
    with supervising(tmp_path, child(BEAT), sender=fails_once + NOTE_NOTICES, failing=["working"]):
        wait_until(lambda: faults(tmp_path))
    assert faults(tmp_path) == [None]


@pytest.mark.parametrize("first", [None, 0, 1, 2])
def test_sigkill_leaves_no_process_whichever_child_is_killed_first(tmp_path, first):
    stubborn = "import signal, subprocess; signal.signal(15, signal.SIG_IGN); subprocess.Popen(['sleep', '600'])\n"
    with supervising(tmp_path, child(stubborn + BEAT, banner="up"), stdout=subprocess.PIPE) as supervisor:
        supervisor.stdout.readline()
        (parent := psutil.Process(supervisor.pid)).suspend()  # so that it mends nothing in between
        family = parent.children(recursive=True)
        assert len(family) == 4
        if first is not None:
            parent.children()[first].kill()
        parent.kill()
        wait_until(lambda: not any(map(is_alive, family)))


def test_systemd_hears_of_readiness_life_and_stopping_from_the_supervisor_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("notify")
        systemd.settimeout(60)
        vital = child(f"assert 'NOTIFY_SOCKET' not in os.environ\n{BEAT}", is_vital=True)
        waiting = child(BEAT, "second", after="third")
        never_up = child("time.sleep(600)", "third")
        environment = os.environ | {"NOTIFY_SOCKET": "notify"}
        with supervising(tmp_path, vital, waiting, never_up, env=environment) as supervisor:
            wait_until(lambda: systemd.recv(99) == b"READY=1")
            assert systemd.recv(99) == b"WATCHDOG=1"
            supervisor.terminate()
            while systemd.recv(99) != b"STOPPING=1":
                pass
            assert supervisor.wait() == 0 and not (tmp_path / "second.log").exists()
