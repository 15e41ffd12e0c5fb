"""Run the page, the forecaster, the daemon and both UIs as child processes."""

import os
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from ramp_pipeline.arguments import PROJECT_VARIABLE
from ramp_pipeline.defs import reaper
from ramp_pipeline.defs.instance import fail_killed_runs, open_instance
from ramp_pipeline.errors import ConfigError, RampError
from ramp_pipeline.storage.project import Project
from ramp_pipeline.storage.tracking import Tracker

HOST = "127.0.0.1"
UNATTENDED_VARIABLE = "RAMP_UNATTENDED"
"""Where this is set, schedules and sensors start switched on."""


@dataclass(frozen=True)
class Server:
    name: str
    process: subprocess.Popen[bytes]
    log: Path
    port: int | None

    def check(self) -> None:
        if self.process.poll() is not None:
            raise RampError(f"{self.name} stopped with code {self.process.returncode}. Its log is {self.log}.")

    def answers(self) -> bool:
        self.check()
        with socket.socket() as probe:
            return self.port is None or probe.connect_ex((HOST, self.port)) == 0


def require_free(port: int, option: str) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise ConfigError(
            f"Port {port} cannot be used ({os.strerror(error.errno or 0)}). Choose another with {option}."
        ) from None


@contextmanager
def serving(
    project: Project, dagster_home: Path, dagster_port: int, mlflow_port: int, console_port: int
) -> Iterator[list[Server]]:
    """Start the servers. MLflow's is left out where the project has a tracking server."""
    tracker, code = Tracker(project.data, project.config), ["-m", "ramp_pipeline.definitions", "-d", str(dagster_home)]
    daemon = "from dagster._daemon.cli import main; main()"
    commands = {
        "Dagster": (["-m", "dagster_webserver", "-h", HOST, "-p", str(dagster_port), *code], dagster_port),
        "The daemon": (["-c", daemon, "run", *code], None),
        "MLflow": (
            ["-m", "mlflow", "server", "--host", HOST, "--port", str(mlflow_port), "--workers", "1"],
            mlflow_port,
        ),
        "Control room": (
            ["-c", "from ramp_pipeline.cli.main import main; main()", "serve", "--port", str(console_port)],
            console_port,
        ),
        "The forecaster": (["-m", "ramp_pipeline.defs.keeper"], None),
    }
    if tracker.server:
        del commands["MLflow"]
    environment = os.environ | {
        "DAGSTER_HOME": str(dagster_home),
        PROJECT_VARIABLE: str(project.root),
        UNATTENDED_VARIABLE: "1",
        "RAMP_MLFLOW_PORT": str(mlflow_port),
        "MLFLOW_BACKEND_STORE_URI": tracker.uri,
        "MLFLOW_ARTIFACTS_DESTINATION": str(project.data / "mlflow" / "artifacts"),
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    words = [sys.executable, "-P", reaper.__file__, str(project.data / "locks" / "servers.lock")]
    servers: list[Server] = []
    with subprocess.Popen(
        words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as guard:
        assert guard.stdout
        guard.stdout.readline()  # the servers of an earlier `ramp ui` are now gone
        with open_instance(project.data, project.config.services) as instance:
            fail_killed_runs(instance, project.data, timedelta(0))
        for name, (words, port) in commands.items():
            log = project.data / "logs" / f"{name.split()[-1].lower()}.log"
            servers.append(Server(name, _start(words, environment, log), log, port))
            print(servers[-1].process.pid, file=guard.stdin, flush=True)
        yield servers
    for server in servers:
        server.process.wait()


def _start(words: list[str], environment: Mapping[str, str], log: Path) -> subprocess.Popen[bytes]:
    log.parent.mkdir(exist_ok=True)
    if log.exists():
        log.replace(log.with_suffix(".previous.log"))
    with log.open("ab") as output:
        # In a session of its own, so that Ctrl-C reaches only this process, which stops them in order.
        return subprocess.Popen(
            [sys.executable, *words],
            cwd=log.parent,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
