"""The children of `ramp live`, and those that `ramp ui` adds."""

import json
from functools import partial
from pathlib import Path

from ramp_pipeline.service.plan import LOOPBACK, ChildPlan, python_module
from ramp_pipeline.storage.dagster_folder import LOCATION

RUNNING_DAGSTER, SERVING_MLFLOW = "running Dagster", "serving MLflow's UI"
_NO_RETRAINING = "Forecasts go on, but the nightly retraining or Dagster's UI may not."


def forecaster_child() -> ChildPlan:
    """Plan the process that issues a forecast at every step."""
    command = python_module("ramp_pipeline.service.forecaster")
    effect = "No forecast is issued while it is down, so no alert does not mean no ramp."
    return ChildPlan("forecaster", command, "running the forecaster", effect, is_vital=True)


def page_child(address: str, port: int) -> ChildPlan:
    """Plan the process that serves the control room's page on this address and port."""
    # A server that listens on every interface is probed through loopback.
    host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(address, address)
    host_in_url = f"[{host}]" if ":" in host else host
    return ChildPlan(
        "page",
        python_module("ramp_pipeline.service.page_server", address, port),
        "serving the page",
        "Forecasts and notices go on, but the page and its API do not answer.",
        probe_url=f"http://{host_in_url}:{port}/healthz",
        banner=f"Control room: http://{address}:{port}",
        is_vital=True,
    )


def dagster_children(port: int, scratch: Path) -> list[ChildPlan]:
    """Plan Dagster's code server, its daemon, and its UI on this port.

    The folder `scratch` gets the code server's socket, whose path must be short, and the workspace file that names it.
    """
    socket = scratch / "code.sock"
    workspace = scratch / "workspace.yaml"
    location = {"grpc_server": {"socket": str(socket), "location_name": LOCATION}}
    workspace.write_text(json.dumps({"load_from": [location]}))  # JSON is YAML

    code_server = python_module("ramp_pipeline.service.dagster_servers", "code", LOCATION, socket, port)
    daemon = python_module("ramp_pipeline.service.dagster_servers", "daemon", workspace)
    webserver = python_module("dagster_webserver", "--host", LOOPBACK, "--port", port, "--workspace", workspace)
    url = f"http://{LOOPBACK}:{port}"
    plan = partial(ChildPlan, subject=RUNNING_DAGSTER, effect=_NO_RETRAINING)
    return [
        plan("code_server", code_server),
        plan("daemon", daemon, after="code_server"),
        plan("dagster", webserver, probe_url=f"{url}/server_info", banner=f"Dagster: {url}", after="code_server"),
    ]


def mlflow_child(port: int) -> ChildPlan:
    """Plan the process that serves MLflow's UI on this port."""
    command = python_module("ramp_pipeline.service.mlflow_server", port)
    url = f"http://{LOOPBACK}:{port}"
    effect = "Forecasts and retraining do not need it."
    return ChildPlan("mlflow", command, SERVING_MLFLOW, effect, probe_url=f"{url}/health", banner=f"MLflow: {url}")
