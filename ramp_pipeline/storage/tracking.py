"""The project's MLflow store and its runs.

There is one run for each partition of each asset, one for each model version, and one for each day's reports.
A partition's run is rewritten whenever the partition is built again. So the store does not grow with the number of
builds, and the run id in the ledger and the links in Dagster stay valid.
"""

import json
import logging
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from ramp_pipeline.config import TOTAL, Config
from ramp_pipeline.errors import StorageError
from ramp_pipeline.storage import mlflow_internals
from ramp_pipeline.storage.failures import explain
from ramp_pipeline.storage.files import fingerprint, read_json, remove, write_json
from ramp_pipeline.storage.locks import lock
from ramp_pipeline.storage.postgres import driver_url, is_postgres, reached

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

_MODEL_ASSET = "registered_model"
_REPORT_ASSET = "report"
_RUNS_PER_PAGE = 100
_MAX_PARAM_LENGTH = 500


@dataclass(frozen=True)
class InputTable:
    """A stored table that a model was trained from, which MLflow shows as a data set."""

    name: str
    digest: str
    """A fingerprint of the content of `months`."""
    months: Sequence[str]


class Tracker:
    """The connection to a project's MLflow store: a SQLite file, a PostgreSQL database or a tracking server.

    Opening it creates the store and the project's experiment if they are absent, and corrects the paths of artifacts
    if the project's folder has moved. `data` is the project's `data/` folder.
    """

    def __init__(self, data: Path, config: Config) -> None:
        self.data = data
        self.config = config
        self._folder = data / "mlflow"
        self.artifacts_folder = self._folder / "artifacts"
        self._new_assets: dict[str, set[str] | None] = {}
        """For each asset that had no run when it was first logged here, the partitions logged since. Else None."""
        url = config.services.mlflow
        timeout_s = config.services.timeout_s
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

    def log_partition(
        self, asset: str, partition: str, data: str, settings: Mapping[str, Any], metrics: Mapping[str, float]
    ) -> str:
        """Make the partition's run describe the build that has just ended, and return the run's id.

        `data` is the fingerprint of the partition's data. `settings` may be nested, and become the run's parameters.
        The caller holds the build lock, and has removed the partition from the ledger: if this is cut short, the next
        build then repeats it.
        """
        params = _as_params(settings)
        tags = {"data_fingerprint": data}
        runs = self._earlier_runs(asset, partition)
        # Releases up to 0.2 added a run at every build.
        self._delete_runs(runs[1:])
        if runs and self._rewrite_run(runs[0], tags, params, metrics):
            return runs[0].info.run_id
        self._delete_runs(runs[:1])
        return self._create_run(asset, partition, tags, params, metrics)

    def log_model_run(
        self,
        tags: Mapping[str, str],
        settings: Mapping[str, Any],
        metrics: Mapping[str, float],
        inputs: Sequence[InputTable],
        charts: Mapping[str, str],
    ) -> str:
        """Create the run of a new model version, and return its id. `charts` are SVG documents, by name."""
        from mlflow.entities import Dataset, DatasetInput, InputTag

        run_id = self._create_run(_MODEL_ASSET, TOTAL, tags, _as_params(settings), metrics)
        bucket = self.config.services.tables
        datasets = []
        for table in inputs:
            dataset = Dataset(
                name=table.name,
                digest=table.digest,
                source_type="s3" if bucket else "local",
                source=json.dumps({"uri": f"{bucket or 'data/tables'}/{table.name}"}),
                profile=json.dumps({"first_month": min(table.months), "last_month": max(table.months)}),
            )
            datasets.append(DatasetInput(dataset, [InputTag("mlflow.data.context", "training")]))
        self.client.log_inputs(run_id, datasets)
        for name, svg in charts.items():
            self.client.log_text(run_id, svg, f"charts/{name}.svg")
        return run_id

    def log_report(self, day: str, name: str, page: str) -> str:
        """Store a page as the file `name` in the run for this day's reports, and return the run's id.

        It replaces an earlier file of that name. The first report of a day also deletes the expired ones.
        """
        if runs := self._find_runs(_REPORT_ASSET, day):
            run_id = runs[0].info.run_id
        else:
            self.prune(datetime.now(UTC) - self.config.schedule.keep_runs)
            run_id = self._create_run(_REPORT_ASSET, day, {}, {}, {})
        self.client.log_text(run_id, page, name)
        return run_id

    def prune(self, before: datetime) -> None:
        """Delete the runs of reports that were logged before this time."""
        before_ms = int(1000 * before.timestamp())
        with lock(self.data, "report"):
            self._delete_runs(self._search(f"tags.asset = '{_REPORT_ASSET}' and attributes.start_time < {before_ms}"))

    def delete_unused_model_runs(self) -> None:
        """Delete the runs of models whose version was pruned, or whose registration was cut short.

        The caller holds the build lock, so that no registration is under way.
        """
        self._delete_runs(self._find_runs(_MODEL_ASSET, TOTAL))

    def run_url(self, run_id: str) -> str:
        """Return the address of the run's page in MLflow's UI."""
        port = os.environ.get("RAMP_MLFLOW_PORT", self.config.schedule.mlflow_port)  # set by `ramp ui`
        address = self.server or f"http://127.0.0.1:{port}"
        return f"{address}/#/experiments/{self.experiment_id}/runs/{run_id}"

    def _earlier_runs(self, asset: str, partition: str) -> list["Run"]:
        """Return the runs of a partition that is about to be logged. An asset's first build needs only one search."""
        if asset not in self._new_assets:
            has_runs = self.client.search_runs([self.experiment_id], f'tags.asset = "{asset}"', max_results=1)
            self._new_assets[asset] = None if has_runs else set()
        logged_partitions = self._new_assets[asset]
        if logged_partitions is not None and partition not in logged_partitions:
            logged_partitions.add(partition)
            return []
        return self._find_runs(asset, partition)

    def _find_runs(self, asset: str, partition: str) -> list["Run"]:
        """Return the live runs of one partition, the newest first."""
        # A farm's name may hold an apostrophe, but never a double quote.
        return self._search(f'tags.asset = "{asset}" and tags.partition = "{partition}"')

    def _search(self, query: str) -> list["Run"]:
        """Return all of the experiment's live runs that match an MLflow filter, the newest first."""
        runs: list[Run] = []
        token = None
        while True:
            page = self.client.search_runs([self.experiment_id], query, max_results=_RUNS_PER_PAGE, page_token=token)
            runs += page
            token = page.token
            if not token:
                return runs

    def _create_run(
        self,
        asset: str,
        partition: str,
        tags: Mapping[str, str],
        params: Mapping[str, str],
        metrics: Mapping[str, float],
    ) -> str:
        """Record a new, finished run, and return its id."""
        all_tags = {"asset": asset, "partition": partition, **tags}
        run = self.client.create_run(self.experiment_id, tags=all_tags, run_name=f"{asset} {partition}")
        self._finish_run(run.info.run_id, {}, params, metrics)
        return run.info.run_id

    def _rewrite_run(
        self, run: "Run", tags: Mapping[str, str], params: Mapping[str, str], metrics: Mapping[str, float]
    ) -> bool:
        """Give a run these values in place of its own, writing only what differs. Return whether that was possible.

        A tracking server can give a metric a new value, but can neither remove a metric nor change a parameter.
        """
        old = run.data
        outdated_params = _differences(old.params, params)
        if not self.server:
            outdated_metrics = _differences(old.metrics, metrics)
            mlflow_internals.reopen_run(self.client, run.info.run_id, _now_ms(), outdated_params, outdated_metrics)
        elif outdated_params or old.metrics.keys() - metrics.keys():
            return False
        self._finish_run(
            run.info.run_id,
            _differences(tags, old.tags),
            _differences(params, old.params),
            _differences(metrics, old.metrics),
        )
        return True

    def _finish_run(
        self, run_id: str, tags: Mapping[str, str], params: Mapping[str, str], metrics: Mapping[str, float]
    ) -> None:
        """Log these values to a run, and mark it as finished now."""
        from mlflow.entities import Metric, Param, RunTag

        now_ms = _now_ms()
        self.client.log_batch(
            run_id,
            metrics=[Metric(key, float(value), now_ms, 0) for key, value in metrics.items()],
            params=[Param(key, value) for key, value in params.items()],
            tags=[RunTag(key, value) for key, value in tags.items()],
        )
        self.client.set_terminated(run_id)

    def _delete_runs(self, runs: Sequence["Run"]) -> None:
        """Delete runs with their files, except those that a version of any registered model was made from.

        A tracking server only marks a run as deleted, until its administrator runs `mlflow gc`.
        """
        for start in range(0, len(runs), _RUNS_PER_PAGE):
            batch = runs[start : start + _RUNS_PER_PAGE]
            quoted_ids = ", ".join(f"'{run.info.run_id}'" for run in batch)
            needed_ids = {version.run_id for version in self.client.search_model_versions(f"run_id IN ({quoted_ids})")}
            for run in batch:
                if run.info.run_id not in needed_ids:
                    self._delete_run(run)

    def _delete_run(self, run: "Run") -> None:
        # The files go first, so that after a kill the run is still there to be found and deleted again.
        mlflow_internals.delete_artifacts(self.client, run.info.artifact_uri)
        if self.server:
            self.client.delete_run(run.info.run_id)
        else:
            remove(self.artifacts_folder / run.info.run_id)
            mlflow_internals.purge_run(self.client, run.info.run_id)

    def _open_experiment(self, artifact_root: str | None) -> None:
        """Connect, and find or create the experiment that has the project's name."""
        self.client = connect(self.uri)
        experiment = self.client.get_experiment_by_name(self.config.name)
        if experiment is None:
            self.experiment_id = self.client.create_experiment(self.config.name, artifact_root)
            return
        if experiment.lifecycle_stage == "deleted":  # its name stays taken, so no new one can be made
            self.client.restore_experiment(experiment.experiment_id)
        self.experiment_id = experiment.experiment_id

    def _open_server(self, timeout_s: int) -> None:
        # By default MLflow retries for minutes, and a forecast would wait for it.
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", str(timeout_s))
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "1")
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "0")
        os.environ.setdefault("MLFLOW_HTTP_RESPECT_RETRY_AFTER_HEADER", "false")
        os.environ.setdefault("MLFLOW_ARTIFACT_UPLOAD_DOWNLOAD_TIMEOUT", str(timeout_s))
        _silence_mlflow()
        from mlflow.exceptions import MlflowException

        try:
            self._open_experiment(None)
        except MlflowException as error:
            raise StorageError(
                f"The tracking server {self.uri} cannot be reached ({str(error).splitlines()[0][:300]}). Check that "
                "it is up, and check services.mlflow in ramp.toml and MLFLOW_TRACKING_PASSWORD or its token."
            ) from None

    def _create_sqlite(self) -> None:
        """Create the SQLite store, unless a complete one exists."""
        unfinished_marker = self._folder / "creating"
        if unfinished_marker.exists() or not (self._folder / "mlflow.db").exists():
            # MLflow cannot finish a schema whose creation was cut short, so such a store starts again.
            self._folder.mkdir(parents=True, exist_ok=True)
            unfinished_marker.touch()
            for leftover in self._folder.glob("mlflow.db*"):
                remove(leftover)
            connect(self.uri).search_registered_models(max_results=1)  # the first query creates the schema
            unfinished_marker.unlink()

    def _open_database(self, location_file: str) -> None:
        """Open a SQLite or PostgreSQL store. `location_file` records where its artifacts were when it was last used."""
        _silence_mlflow()
        from mlflow.exceptions import MlflowException

        artifact_root = self.artifacts_folder.as_uri()
        try:
            self._open_experiment(artifact_root)
        except MlflowException as error:
            raise explain(error) or StorageError(
                f"MLflow's store cannot be opened ({str(error).splitlines()[0][:200]}). If its schema is out of date, "
                f"run `ramp backup FILE`, or back up the database, and then `mlflow db upgrade '{self.uri}'`."
            ) from None
        recorded_root = read_json(self._folder / location_file).get("artifacts")
        if recorded_root != artifact_root:
            if recorded_root:
                mlflow_internals.move_artifact_paths(self.client, recorded_root, artifact_root)
            write_json(self._folder / location_file, {"artifacts": artifact_root})


def _silence_mlflow() -> None:
    """Turn off telemetry, progress bars and log lines, unless the environment sets them. Call it before the import."""
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "ERROR")
    # With a tracking server, MLflow would print each run's address among the command's results.
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")


def connect(uri: str) -> "MlflowClient":
    """Return a client that uses `uri` both for tracking and as the model registry."""
    _silence_mlflow()
    from mlflow import MlflowClient

    logging.getLogger("alembic").setLevel(logging.ERROR)
    return MlflowClient(uri, uri)


def _now_ms() -> int:
    return int(1000 * time.time())


def _differences(values: Mapping[str, Any], others: Mapping[str, Any]) -> dict[str, Any]:
    """Return the items of `values` that `others` lacks, or holds with another value."""
    return {key: value for key, value in values.items() if key not in others or others[key] != value}


def _as_params(settings: Mapping[str, Any]) -> dict[str, str]:
    """Turn nested settings into MLflow parameters, with names such as `cleaning.max_gap`."""
    return {name: str(value)[:_MAX_PARAM_LENGTH] for name, value in _flatten(settings)}


def _flatten(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        # MLflow refuses most punctuation in a name.
        name = prefix + "".join(letter if letter.isalnum() else "_" for letter in key)
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{name}.")
        else:
            yield name, value
