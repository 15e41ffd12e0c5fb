"""Check that the service can start, make its plan, and become its supervisor."""

import fcntl
import logging
import os
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn

import pandas as pd

from ramp_pipeline.alerts.announcer import read_state
from ramp_pipeline.alerts.monitoring import report_failure_or_recovery
from ramp_pipeline.arguments import PROJECT_VARIABLE, UNATTENDED_VARIABLE
from ramp_pipeline.console.access import TOKEN_VARIABLE, is_loopback
from ramp_pipeline.errors import ConfigError, RampError
from ramp_pipeline.service import children
from ramp_pipeline.service.forecaster import REACHING_DAGSTER
from ramp_pipeline.service.plan import LOOPBACK, Plan, python_module
from ramp_pipeline.service.settings_watch import announce_settings
from ramp_pipeline.storage.dagster_folder import dagster_folder
from ramp_pipeline.storage.postgres import is_postgres
from ramp_pipeline.storage.project import Project

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class UiPorts:
    """The ports of the two UIs that `ramp ui` adds."""

    dagster: int
    mlflow: int


def start_service(project: Project, port: int, ui: UiPorts | None = None) -> NoReturn:
    """Start the service, with the control room's page on `port`. With `ui`, Dagster and MLflow's UI run too.

    This process is replaced by the supervisor, which keeps its process id and its locks, and none of its memory.
    """
    with _open_lock(project.data, "ui") as service_lock, _open_lock(project.data, "servers") as cleanup_lock:
        try:
            fcntl.flock(service_lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ConfigError(
                "`ramp live` or `ramp ui` is already running for this project. Stop that one first."
            ) from None
        fcntl.flock(cleanup_lock, fcntl.LOCK_EX)  # the children of one that was killed may still be stopping
        _check_ports(project.config.console.address, port, ui)
        project.save_settings()
        announce_settings(project, pd.Timestamp.now("UTC").floor("s"))
        command = replace(plan_service(project, port, ui), cleanup_lock=cleanup_lock).command()
        log.info("Starting. The logs are in %s", project.data / "logs")
        sys.stdout.flush()
        os.execv(command[0], command)


def plan_service(project: Project, port: int, ui: UiPorts | None = None) -> Plan:
    """Return the supervisor's plan, and end the open alarms of servers that this plan does not run."""
    planned = [children.forecaster_child(), children.page_child(project.config.console.address, port)]
    environment = {PROJECT_VARIABLE: str(project.root)}
    scratch = ""
    if ui:
        scratch = tempfile.mkdtemp(prefix="ramp-")
        tracking_url = project.config.services.mlflow
        has_tracking_server = tracking_url and not is_postgres(tracking_url)  # which serves its own UI
        mlflow = [] if has_tracking_server else [children.mlflow_child(ui.mlflow)]
        planned = [*children.dagster_children(ui.dagster, Path(scratch)), *mlflow, *planned]
        environment |= {
            "DAGSTER_HOME": str(dagster_folder(project.data)),
            UNATTENDED_VARIABLE: "1",
            "RAMP_MLFLOW_PORT": str(ui.mlflow),
            "RAMP_CONSOLE_PORT": str(port),
        }
    subjects = {child.subject for child in planned}
    # Nothing else would ever end the alarm of a server that no longer runs.
    dropped = {children.RUNNING_DAGSTER, children.SERVING_MLFLOW} - subjects
    if not ui:
        dropped.add(REACHING_DAGSTER)
    failing = _open_failures(project.root)
    for subject in sorted(failing & dropped):
        report_failure_or_recovery(project.root, project.config, subject, pd.Timestamp.now("UTC").floor("s"), None)
    notice_command = python_module("ramp_pipeline.service.failure_notices")
    logs = str(project.data / "logs")
    return Plan(planned, logs, notice_command, environment, sorted(failing & subjects), scratch=scratch)


def _open_failures(root: Path) -> set[str]:
    """Return the subjects whose failure has been announced, and whose recovery has not."""
    with suppress(RampError, OSError):  # the forecaster reports a store that cannot be read
        return {name.removeprefix("failure/") for name in read_state(root).alarms if name.startswith("failure/")}
    return set()


@contextmanager
def _open_lock(data: Path, name: str) -> Iterator[int]:
    """Yield the descriptor of a lock file, not yet locked, that stays open across `exec`."""
    (data / "locks").mkdir(parents=True, exist_ok=True)
    with (data / "locks" / f"{name}.lock").open("ab") as file:
        os.set_inheritable(file.fileno(), True)
        yield file.fileno()


def _check_ports(address: str, port: int, ui: UiPorts | None) -> None:
    """Raise if a port is taken or named twice, or if the page would be open to other machines without a token."""
    if not is_loopback(address) and not os.environ.get(TOKEN_VARIABLE, "").strip():
        raise ConfigError(f"console.address opens the page to other machines, so it needs {TOKEN_VARIABLE}. Set it.")
    wanted = [("--dagster-port", LOOPBACK, ui.dagster), ("--mlflow-port", LOOPBACK, ui.mlflow)] if ui else []
    wanted.append(("--port", address, port))
    numbers = [number for _, _, number in wanted]
    if len(set(numbers)) < len(numbers):
        raise ConfigError(f"Two servers would be on port {max(numbers, key=numbers.count)}. Give each its own.")
    for option, host, number in wanted:
        try:
            socket.create_server((host, number), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
        except OSError as error:
            raise ConfigError(
                f"Port {number} cannot be used ({os.strerror(error.errno or 0)}). Choose another with {option}."
            ) from None
