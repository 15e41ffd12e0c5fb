"""The project's MLflow store, and a run in it for each partition that is built."""

import logging
import os
import time
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from ramp_pipeline.config import Config
from ramp_pipeline.errors import StorageError
from ramp_pipeline.storage.failures import explain
from ramp_pipeline.storage.files import fingerprint, read_json, remove, write_json
from ramp_pipeline.storage.locks import lock
from ramp_pipeline.storage.postgres import driver_url, is_postgres, reached

if TYPE_CHECKING:
    from mlflow import MlflowClient

# Where MLflow keeps absolute artifact locations, which must follow a project that moves.
_LOCATIONS = {
    "experiments": ["artifact_location"],
    "runs": ["artifact_uri"],
    "model_versions": ["source", "storage_location"],
}
_REBUILT_OFTEN = ("raw_power", "raw_nwp", "raw_outages", "clean_power", "clean_nwp", "ramp_labels")
_PRUNED_AT_ONCE = 50


class Tracker:
    """Creates the store on first use, and mends its paths if the project has moved."""

    def __init__(self, data: Path, config: Config) -> None:
        self.data, self.config, self._folder = data, config, data / "mlflow"
        self._artifacts = (self._folder / "artifacts").as_uri()
        url, timeout_s = config.services.mlflow, config.services.timeout_s
        self.server = url if url and not is_postgres(url) else None
        """The tracking server's address, where there is one. It keeps the artifacts, and has its own UI."""
        if self.server:
            self.uri = self.server
            self._open_server(timeout_s)
        elif url:
            self.uri = driver_url(url, timeout_s)
            with reached("mlflow", url, timeout_s):
                self._open_database(f"location-{fingerprint(url)}.json")
        else:
            self.uri = f"sqlite:///{quote((self._folder / 'mlflow.db').as_posix(), safe='/: ')}"
            with lock(data, "mlflow"):
                self._create_sqlite()
                self._open_database("location.json")

    def _open(self, artifacts: str | None) -> None:
        self.client, name = connect(self.uri), self.config.name
        experiment = self.client.get_experiment_by_name(name)
        if experiment and experiment.lifecycle_stage == "deleted":  # MLflow keeps its name taken
            self.client.restore_experiment(experiment.experiment_id)
        self.experiment_id = experiment.experiment_id if experiment else self.client.create_experiment(name, artifacts)

    def _open_server(self, timeout_s: int) -> None:
        # Left alone, MLflow retries for minutes, and a forecast would wait for it.
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", str(timeout_s))
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "1")
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "0")
        os.environ.setdefault("MLFLOW_HTTP_RESPECT_RETRY_AFTER_HEADER", "false")
        os.environ.setdefault("MLFLOW_ARTIFACT_UPLOAD_DOWNLOAD_TIMEOUT", str(timeout_s))
        _quieten()
        from mlflow.exceptions import MlflowException

        try:
            self._open(None)
        except MlflowException as error:
            raise StorageError(
                f"The tracking server {self.uri} cannot be reached ({str(error).splitlines()[0][:300]}). Check that "
                "it is up, and check services.mlflow in ramp.toml and MLFLOW_TRACKING_PASSWORD or its token."
            ) from None

    def _create_sqlite(self) -> None:
        creating = self._folder / "creating"
        if creating.exists() or not (self._folder / "mlflow.db").exists():
            # MLflow cannot finish a schema whose creation was cut short, so such a store starts again.
            self._folder.mkdir(parents=True, exist_ok=True)
            creating.touch()
            for leftover in self._folder.glob("mlflow.db*"):
                remove(leftover)
            connect(self.uri).search_registered_models(max_results=1)
            creating.unlink()

    def _open_database(self, marker: str) -> None:
        _quieten()
        from mlflow.exceptions import MlflowException

        try:
            self._open(self._artifacts)
        except MlflowException as error:
            raise explain(error) or StorageError(
                f"MLflow's store cannot be opened ({str(error).splitlines()[0][:200]}). If its schema is out of date, "
                f"run `ramp backup FILE`, or back up the database, and then `mlflow db upgrade '{self.uri}'`."
            ) from None
        if (recorded := read_json(self._folder / marker).get("artifacts")) != self._artifacts:
            if recorded:
                self._relocate(recorded)
            write_json(self._folder / marker, {"artifacts": self._artifacts})

    def _relocate(self, old: str) -> None:
        from sqlalchemy import NullPool, create_engine, text

        with create_engine(self.uri, poolclass=NullPool).begin() as database:
            for table, columns in _LOCATIONS.items():
                for column in columns:
                    statement = (
                        f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                        f"WHERE substr({column}, 1, length(:old)) = :old"
                    )
                    database.execute(text(statement), {"old": old, "new": self._artifacts})

    def _log_run(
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

    def log_partition(
        self, asset: str, partition: str, data: str, settings: Mapping[str, Any], metrics: Mapping[str, float]
    ) -> str:
        """Record a built partition, with the fingerprint of its data, and return the run's id."""
        tags = {"asset": asset, "partition": partition, "data_fingerprint": data}
        return self._log_run(f"{asset} {partition}", tags, settings, metrics)

    def log_report(self, day: str, name: str, page: str) -> str:
        """Add a page to the run for this day's reports, in place of its namesake, and return the run's id."""
        tags = {"asset": "report", "partition": day}
        query = " and ".join(f"tags.{key} = '{value}'" for key, value in tags.items())
        found = self.client.search_runs([self.experiment_id], query, max_results=1)
        run_id = found[0].info.run_id if found else self._log_run(f"report {day}", tags, {}, {})
        self.client.log_text(run_id, page, name)
        return run_id

    def prune(self, before: datetime) -> None:
        """Delete old reports, and the old runs of monthly tables that have since been built again."""
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        ledgers = (read_json(self.data / "ledger" / f"{asset}.json") for asset in _REBUILT_OFTEN)
        current = {entry["mlflow_run_id"] for ledger in ledgers for entry in ledger.values()}
        for asset in ("report", *_REBUILT_OFTEN):
            query = f"tags.asset = '{asset}' and attributes.start_time < {int(1000 * before.timestamp())}"
            for run in self.client.search_runs([self.experiment_id], query, max_results=_PRUNED_AT_ONCE):
                if run.info.run_id not in current:
                    get_artifact_repository(run.info.artifact_uri, tracking_uri=self.uri).delete_artifacts()
                    self.client.delete_run(run.info.run_id)
                    if not self.server:  # as `mlflow gc` does, which is a server's own business
                        self.client._tracking_client.store._hard_delete_run(run.info.run_id)

    def run_url(self, run_id: str) -> str:
        """The run's page in MLflow's UI."""
        port = os.environ.get("RAMP_MLFLOW_PORT", self.config.schedule.mlflow_port)  # set by `ramp ui`
        address = self.server or f"http://127.0.0.1:{port}"
        return f"{address}/#/experiments/{self.experiment_id}/runs/{run_id}"


def _quieten() -> None:
    """Turn telemetry, progress bars and chatter off, unless the environment asks for them. Do it before the import."""
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "ERROR")


def connect(uri: str) -> "MlflowClient":
    _quieten()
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
