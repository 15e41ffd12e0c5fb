"""The project's MLflow store, and a run in it for each partition that is built."""

import logging
import os
import sqlite3
import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from ramp_pipeline.storage.files import read_json, remove, write_json
from ramp_pipeline.storage.project import Project

if TYPE_CHECKING:
    from mlflow import MlflowClient

# Where MLflow keeps absolute artifact locations, which must follow a project that moves.
_LOCATIONS = {
    "experiments": ["artifact_location"],
    "runs": ["artifact_uri"],
    "model_versions": ["source", "storage_location"],
}


class Tracker:
    """Creates the store on first use, and mends its paths if the project has moved."""

    def __init__(self, project: Project) -> None:
        self.project, self._folder = project, project.data / "mlflow"
        self._database = self._folder / "mlflow.db"
        self.uri = f"sqlite:///{quote(self._database.as_posix(), safe='/: ')}"
        self._artifacts = (self._folder / "artifacts").as_uri()
        with project.lock("mlflow"):
            self._prepare_store()
            self.client = connect(self.uri)
            experiment = self.client.get_experiment_by_name(project.config.name)
            self.experiment_id = (
                experiment.experiment_id
                if experiment
                else self.client.create_experiment(project.config.name, self._artifacts)
            )

    def _prepare_store(self) -> None:
        marker = self._folder / "location.json"
        creating = self._folder / "creating"
        if creating.exists() or not self._database.exists():
            # MLflow cannot finish a schema whose creation was cut short, so such a store starts again.
            self._folder.mkdir(parents=True, exist_ok=True)
            creating.touch()
            for leftover in self._folder.glob("mlflow.db*"):
                remove(leftover)
            connect(self.uri).search_registered_models(max_results=1)
            creating.unlink()
        if (recorded := read_json(marker).get("artifacts")) != self._artifacts:
            if recorded:
                self._relocate(recorded)
            write_json(marker, {"artifacts": self._artifacts})

    def _relocate(self, old: str) -> None:
        with closing(sqlite3.connect(self._database, timeout=60)) as database, database:
            for table, columns in _LOCATIONS.items():
                for column in columns:
                    database.execute(
                        f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                        f"WHERE substr({column}, 1, length(:old)) = :old",
                        {"old": old, "new": self._artifacts},
                    )

    def log_run(
        self, name: str, tags: Mapping[str, str], settings: Mapping[str, Any], metrics: Mapping[str, float]
    ) -> str:
        """Record one finished run, and return its id."""
        from mlflow.entities import Metric, Param

        run_id = self.client.create_run(self.experiment_id, tags=dict(tags), run_name=name).info.run_id
        now = int(1000 * time.time())
        self.client.log_batch(
            run_id,
            metrics=[Metric(key, float(value), now, 0) for key, value in metrics.items()],
            params=[Param(key, str(value)[:500]) for key, value in _flatten(settings)],
        )
        self.client.set_terminated(run_id)
        return run_id

    def run_url(self, run_id: str) -> str:
        """The run's page in MLflow's UI, at its default address."""
        return f"http://127.0.0.1:5000/#/experiments/{self.experiment_id}/runs/{run_id}"


def connect(uri: str) -> "MlflowClient":
    """A client with telemetry, progress bars and chatter off, unless the environment asks for them."""
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "ERROR")
    from mlflow import MlflowClient

    logging.getLogger("alembic").setLevel(logging.ERROR)
    return MlflowClient(uri, uri)


def _flatten(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        name = prefix + "".join(letter if letter.isalnum() else "_" for letter in key)
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{name}.")
        else:
            yield name, value
