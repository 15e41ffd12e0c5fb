"""Start Dagster's code server or its daemon, with a heartbeat.

The daemon and the UI share the one code server, so neither loads this package's libraries.
"""

import os
import socket
import sys
from datetime import timedelta
from importlib.metadata import entry_points

from ramp_pipeline.arguments import project_folder
from ramp_pipeline.service.heartbeat import start_heartbeat

LOCATION = "ramp_pipeline.definitions"


def _run_script(name: str, *arguments: str) -> None:
    """One of Dagster's own commands, in this process."""
    sys.argv = [name, *arguments]
    entry_points(group="console_scripts")[name].load()()


def _is_listening(path: str) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(5)
        return probe.connect_ex(path) == 0


def run_code_server(socket_path: str) -> None:
    """It first creates Dagster's stores. Runs are its children, so any that is still open ended with the last one."""
    from ramp_pipeline.defs.instance import fail_killed_runs, open_instance
    from ramp_pipeline.storage.project import Project

    project = Project.open_or_last_good(project_folder())
    with open_instance(project.data, project.config.services) as instance:
        fail_killed_runs(instance, project.data, timedelta(0))
    start_heartbeat(lambda: _is_listening(socket_path))
    source = ("--module-name", LOCATION, "--location-name", LOCATION, "--working-directory", os.environ["DAGSTER_HOME"])
    _run_script("dagster", "api", "grpc", "--socket", socket_path, "--log-level", "warning", *source)


def run_daemon(workspace: str) -> None:
    """It exits by itself when one of its threads is stuck."""
    start_heartbeat()
    _run_script("dagster-daemon", "run", "--workspace", workspace)


if __name__ == "__main__":
    {"code": run_code_server, "daemon": run_daemon}[sys.argv[1]](sys.argv[2])
