"""`ramp ui`."""

import logging
import signal
import threading
from typing import Annotated

import typer

from ramp_pipeline.cli.options import ProjectOption, open_project
from ramp_pipeline.errors import ConfigError

log = logging.getLogger(__name__)
PortOption = Annotated[int | None, typer.Option(metavar="PORT", min=1, max=65535, help="[default: from ramp.toml]")]


def ui(
    dagster_port: PortOption = None,
    mlflow_port: PortOption = None,
    port: PortOption = None,
    project: ProjectOption = None,
) -> None:
    """Run unattended: forecast, retrain, and serve the control room's page and both UIs. Ctrl-C stops it."""
    opened = open_project(project)

    from ramp_pipeline.defs.instance import dagster_home
    from ramp_pipeline.defs.servers import HOST, require_free, serving
    from ramp_pipeline.storage.locks import lock, try_lock

    schedule = opened.config.schedule
    ports = (
        dagster_port or schedule.dagster_port,
        mlflow_port or schedule.mlflow_port,
        port or opened.config.console.port,
    )
    stop = threading.Event()
    with try_lock(opened.data, "ui") as is_first:
        if not is_first:
            raise ConfigError("`ramp ui` is already running for this project. Stop that one first.")
        if len(set(ports)) < len(ports):
            raise ConfigError(f"Two servers would be on port {max(ports, key=ports.count)}. Give each its own.")
        with lock(opened.data, "servers"):  # those of one that was killed may still be stopping
            for number, option in zip(ports, ("--dagster-port", "--mlflow-port", "--port"), strict=True):
                require_free(number, option)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda *_: stop.set())
        log.info("Starting. The logs are in %s", opened.data / "logs")
        with serving(opened, dagster_home(opened.data, opened.config.services), *ports) as servers:
            while not stop.wait(0.3) and not all(server.answers() for server in servers):
                pass
            for server in servers:
                if server.port and not stop.is_set():
                    print(f"{server.name}: http://{HOST}:{server.port}", flush=True)
            while not stop.wait(1):
                for server in servers:
                    server.check()
            log.info("Stopping")
