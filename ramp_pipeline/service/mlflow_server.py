"""Serve MLflow's UI for the project, as a child of `ramp ui`.

This process creates the store, and then replaces itself with the web application that `mlflow server` runs. That
command is not used, because its own process would stay beside the application, idle and just as large.
"""

import os
import sys

from ramp_pipeline.arguments import project_folder
from ramp_pipeline.service.plan import LOOPBACK, python_module
from ramp_pipeline.storage.mlflow_internals import server_environment
from ramp_pipeline.storage.project import Project
from ramp_pipeline.storage.tracking import Tracker


def main(port: str) -> None:
    """Serve the UI on this port of the loopback address. This does not return."""
    project = Project.open_or_last_good(project_folder())
    tracker = Tracker(project.data, project.config)
    settings = server_environment(tracker.uri, tracker.artifacts_folder)
    settings["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = "false"
    options = ("--host", LOOPBACK, "--port", port, "--workers", 1, "--no-access-log")
    command = python_module("uvicorn", *options, "mlflow.server.fastapi_app:app")
    os.execve(command[0], command, os.environ | settings)


if __name__ == "__main__":
    main(sys.argv[1])
