"""Servers on loopback, each of which lasts for one `with` block."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

PASSWORD = "s3cret:p@ss/word"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def dead_address():
    """A port that is held, so that nothing else can answer on it, and that refuses connections."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


def wait_until(holds, seconds=120):
    """A condition that is costly to ask is asked less often, so that asking takes little from what is awaited."""
    deadline = time.monotonic() + seconds
    while True:
        asked_at = time.monotonic()
        if holds():
            return
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(min(0.02 + 20 * (time.monotonic() - asked_at), 2))


@contextmanager
def process(*words, stop=signal.SIGKILL, **options):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(list(map(str, words)), start_new_session=True, **quiet | options) as started:
        try:
            yield started
        finally:
            if started.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(started.pid, stop)


@contextmanager
def server(port, *words, **options):
    def is_up():
        assert started.poll() is None, f"{words} stopped"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with process(*words, **options) as started:
        wait_until(is_up)
        yield started


@contextmanager
def postgres(*databases):
    """The URL, less the database's name, of a server that asks for PASSWORD."""
    if not (found := sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PostgreSQL is not installed: apt install postgresql")
    tools, port = found[-1].parent, free_port()
    with tempfile.TemporaryDirectory() as folder:
        owner = {"cwd": folder}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            shutil.chown(folder, "postgres")
            owner["user"] = "postgres"
        Path(folder, "password").write_text(PASSWORD)
        create = [tools / "initdb", "-D", "db", "-U", "ramp", "-A", "scram-sha-256", "--pwfile=password", "--no-sync"]
        subprocess.run([*create, "-E", "UTF8"], check=True, capture_output=True, **owner)
        start = [tools / "postgres", "-D", "db", "-F", "-h", "127.0.0.1", "-p", port, "-k", ""]
        with server(port, *start, stop=signal.SIGQUIT, **owner):
            where = ["-h", "127.0.0.1", "-p", str(port), "-U", "ramp"]
            wait_until(lambda: subprocess.run([tools / "pg_isready", "-q", *where]).returncode == 0)
            for name in databases:
                subprocess.run([tools / "createdb", *where, name], check=True, env={"PGPASSWORD": PASSWORD})
            yield f"postgresql://ramp@127.0.0.1:{port}"


@contextmanager
def s3_mock():
    port = free_port()
    with server(port, sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port):
        yield f"http://127.0.0.1:{port}"


@contextmanager
def tracking_server(folder):
    """MLflow's own server application, as `mlflow server` sets it up, in one process."""
    port = free_port()
    settings = {
        "_MLFLOW_SERVER_FILE_STORE": f"sqlite:///{folder}/mlflow.db",
        "_MLFLOW_SERVER_ARTIFACT_ROOT": "mlflow-artifacts:/",
        "_MLFLOW_SERVER_ARTIFACT_DESTINATION": str(folder / "artifacts"),
        "_MLFLOW_SERVER_SERVE_ARTIFACTS": "true",
        "MLFLOW_DISABLE_TELEMETRY": "true",
    }
    words = (sys.executable, "-m", "flask", "--app", "mlflow.server:app", "run", "-h", "127.0.0.1", "-p", port)
    with server(port, *words, cwd=folder, env=os.environ | settings):
        yield f"http://127.0.0.1:{port}"


@contextmanager
def dask_cluster(workers=2):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1, "memory_limit": 0}
    with LocalCluster(n_workers=workers, **options) as cluster:
        yield cluster
