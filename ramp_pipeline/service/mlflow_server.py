"""Create MLflow's store, and become its UI.

This starts the application that `mlflow server` starts, whose own process would stay beside it, idle and as large.
"""

import os
import sys

from ramp_pipeline.arguments import project_folder
from ramp_pipeline.service.plan import LOOPBACK, python_module
from ramp_pipeline.storage.project import Project
from ramp_pipeline.storage.tracking import Tracker


def main(port: str) -> None:
    project = Project.open_or_last_good(project_folder())
    uri = Tracker(project.data, project.config).uri
    settings = {
        "_MLFLOW_SERVER_FILE_STORE": uri,
        "_MLFLOW_SERVER_REGISTRY_STORE": uri,
        "_MLFLOW_SERVER_ARTIFACT_ROOT": "mlflow-artifacts:/",
        "_MLFLOW_SERVER_ARTIFACT_DESTINATION": str(project.data / "mlflow" / "artifacts"),
        "_MLFLOW_SERVER_SERVE_ARTIFACTS": "true",
        "_MLFLOW_SGI_NAME": "uvicorn",
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    options = ("--host", LOOPBACK, "--port", port, "--workers", 1, "--no-access-log")
    command = python_module("uvicorn", *options, "mlflow.server.fastapi_app:app")
    os.execve(command[0], command, os.environ | settings)


if __name__ == "__main__":
    main(sys.argv[1])
