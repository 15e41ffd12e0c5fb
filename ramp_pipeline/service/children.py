"""The children of `ramp live`, and those that `ramp ui` adds."""

import json
from pathlib import Path

from ramp_pipeline.service.plan import LOOPBACK, ChildPlan, python_module
from ramp_pipeline.storage.dagster_folder import LOCATION

RUNNING_DAGSTER, SERVING_MLFLOW = "running Dagster", "serving MLflow's UI"
_NO_RETRAINING = "Forecasts go on, but the nightly retraining or Dagster's UI may not."


def forecaster_child() -> ChildPlan:
    command = python_module("ramp_pipeline.service.forecaster")
    effect = "No forecast is issued while it is down, so no alert does not mean no ramp."
    return ChildPlan("forecaster", command, "running the forecaster", effect, is_vital=True)


def page_child(address: str, port: int) -> ChildPlan:
    host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(address, address)
    return ChildPlan(
        "page",
        python_module("ramp_pipeline.service.page_server", address, port),
        "serving the page",
        "Forecasts and notices go on, but the page and its API do not answer.",
        probe_url=f"http://{f'[{host}]' if ':' in host else host}:{port}/healthz",
        banner=f"Control room: http://{address}:{port}",
        is_vital=True,
    )


def dagster_children(port: int, scratch: Path) -> list[ChildPlan]:
    """`scratch` gets the code server's socket, whose path must be short, and the workspace file that names it."""
    socket, workspace, url = scratch / "code.sock", scratch / "workspace.yaml", f"http://{LOOPBACK}:{port}"
    workspace.write_text(
        json.dumps({"load_from": [{"grpc_server": {"socket": str(socket), "location_name": LOCATION}}]})
    )
    starter, notice = "ramp_pipeline.service.dagster_servers", (RUNNING_DAGSTER, _NO_RETRAINING)
    ui = python_module("dagster_webserver", "--host", LOOPBACK, "--port", port, "--workspace", workspace)
    return [
        ChildPlan("code_server", python_module(starter, "code", LOCATION, socket, port), *notice),
        ChildPlan("daemon", python_module(starter, "daemon", workspace), *notice, after="code_server"),
        ChildPlan("dagster", ui, *notice, f"{url}/server_info", f"Dagster: {url}", after="code_server"),
    ]


def mlflow_child(port: int) -> ChildPlan:
    command, url = python_module("ramp_pipeline.service.mlflow_server", port), f"http://{LOOPBACK}:{port}"
    effect = "Forecasts and retraining do not need it."
    return ChildPlan("mlflow", command, SERVING_MLFLOW, effect, f"{url}/health", f"MLflow: {url}")
