"""Start Dagster's code server or its daemon, with a heartbeat.

The daemon and the UI share the one code server, so neither loads this package's libraries. The code server is Dagster's
reloadable one: a small proxy, whose child process holds the definitions. That child is replaced whenever the settings
change, because the assets' code versions and the schedules' times follow them. Runs in progress are not disturbed.
"""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress
from datetime import timedelta
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from importlib.metadata import entry_points

import psutil

from ramp_pipeline.arguments import project_folder
from ramp_pipeline.config.loading import SettingsText, read_settings
from ramp_pipeline.errors import ConfigError
from ramp_pipeline.service.heartbeat import start_heartbeat
from ramp_pipeline.service.plan import LOOPBACK, Waits, python_module

_SETTINGS_POLL_S = 2
_RELOAD = "mutation ($name: String!) { reloadRepositoryLocation(repositoryLocationName: $name) { __typename } }"


def prepare_stores() -> None:
    """Create Dagster's stores, and fail any run that is still open: it was a child of the last code server."""
    from ramp_pipeline.defs.instance import fail_killed_runs, open_instance
    from ramp_pipeline.storage.project import Project

    project = Project.open_or_last_good(project_folder())
    with open_instance(project.data, project.config.services) as instance:
        fail_killed_runs(instance, project.data, timedelta(0))


def run_code_server(location: str, socket_path: str, ui_port: str) -> None:
    """Serve the module `location` on a Unix socket, and reload it through the UI's port when the settings change."""
    # In a process of its own, so that the libraries which it needs do not stay in this one's memory.
    preparation = subprocess.run(python_module("ramp_pipeline.service.dagster_servers", "stores"), check=False)
    if preparation.returncode:
        sys.exit(preparation.returncode)
    threading.Thread(target=_reload_on_change, args=(location, int(ui_port), _read_settings()), daemon=True).start()
    start_heartbeat(lambda: _is_listening(socket_path) and _has_definitions_process())
    source = ("--module-name", location, "--location-name", location, "--working-directory", os.environ["DAGSTER_HOME"])
    options = ("--socket", socket_path, "--log-level", "warning", "--startup-timeout", f"{Waits().start_s:.0f}")
    _run_script("dagster", "code-server", "start", *options, *source)


def run_daemon(workspace: str) -> None:
    """Run Dagster's daemon, which starts schedules, sensors and queued runs. It exits if a thread is stuck."""
    start_heartbeat()
    _run_script("dagster-daemon", "run", "--workspace", workspace)


def _run_script(name: str, *arguments: str) -> None:
    """Run one of Dagster's own commands in this process."""
    sys.argv = [name, *arguments]
    entry_points(group="console_scripts")[name].load()()


def _is_listening(path: str) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(5)
        return probe.connect_ex(path) == 0


def _has_definitions_process() -> bool:
    """Return whether the proxy's child is alive. The proxy goes on listening without it."""
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if "grpc" in child.cmdline():
                return True
    return False


def _read_settings() -> SettingsText | None:
    """Return the text of `ramp.toml` and of its farm list, or None if either cannot be read."""
    try:
        return read_settings(project_folder() / "ramp.toml")
    except (ConfigError, OSError):
        return None


def _reload_on_change(location: str, ui_port: int, loaded: SettingsText | None) -> None:
    """Have the definitions reloaded whenever the settings differ from those that were last `loaded`. Never returns."""
    while True:
        time.sleep(_SETTINGS_POLL_S)
        settings = _read_settings()
        if settings is not None and settings != loaded and _request_reload(location, ui_port):
            loaded = settings


def _request_reload(location: str, ui_port: int) -> bool:
    """Do what the UI's Reload button does, and return whether the UI answered."""
    body = json.dumps({"query": _RELOAD, "variables": {"name": location}})
    try:
        with closing(HTTPConnection(LOOPBACK, ui_port, timeout=Waits().start_s)) as connection:
            connection.request("POST", "/graphql", body, {"Content-Type": "application/json"})
            return connection.getresponse().status == HTTPStatus.OK
    except (OSError, HTTPException):
        return False


if __name__ == "__main__":
    command, *arguments = sys.argv[1:]
    if command == "stores":
        prepare_stores()
    elif command == "code":
        run_code_server(*arguments)
    else:
        run_daemon(*arguments)
