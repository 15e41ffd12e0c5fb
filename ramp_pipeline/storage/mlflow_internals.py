"""Every use of MLflow's private parts: what its public client cannot do.

A new release of MLflow may move any of these. Each function has a test in `test_mlflow_internals.py` that then fails.
The functions that use SQL need a client that is connected to a database, not to a tracking server.
"""

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mlflow import MlflowClient

# The columns, by table, in which MLflow keeps absolute paths of artifacts.
_PATH_COLUMNS = {
    "experiments": ["artifact_location"],
    "runs": ["artifact_uri"],
    "model_versions": ["source", "storage_location"],
}


def _database_store(client: "MlflowClient") -> Any:
    """Return the object through which the client reaches its database."""
    return client._tracking_client.store


def _execute(client: "MlflowClient", statements: list[str], **values: Any) -> None:
    """Run SQL statements in one transaction. A value that is a list of strings can follow `IN`."""
    from sqlalchemy import String, bindparam, text

    list_names = [name for name, value in values.items() if isinstance(value, list)]
    with _database_store(client).engine.begin() as connection:
        for statement in statements:
            lists = [bindparam(name, type_=String, expanding=True) for name in list_names if f":{name}" in statement]
            connection.execute(text(statement).bindparams(*lists), values)


def move_artifact_paths(client: "MlflowClient", old_root: str, new_root: str) -> None:
    """Replace `old_root` with `new_root` at the start of every artifact path, after the project's folder has moved."""
    statements = [
        f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
        f"WHERE substr({column}, 1, length(:old)) = :old"
        for table, columns in _PATH_COLUMNS.items()
        for column in columns
    ]
    _execute(client, statements, old=old_root, new=new_root)


def reopen_run(
    client: "MlflowClient", run_id: str, start_ms: int, params: Collection[str], metrics: Collection[str]
) -> None:
    """Give a run a new start time, and erase the named parameters and metrics, so that they can be logged again.

    The public client can neither change a parameter nor remove a metric or its earlier values.
    """
    statements = [
        "UPDATE runs SET start_time = :start WHERE run_uuid = :run",
        "DELETE FROM params WHERE run_uuid = :run AND key IN :params",
        "DELETE FROM metrics WHERE run_uuid = :run AND key IN :metrics",
        "DELETE FROM latest_metrics WHERE run_uuid = :run AND key IN :metrics",
    ]
    _execute(client, statements, run=run_id, start=start_ms, params=list(params), metrics=list(metrics))


def purge_run(client: "MlflowClient", run_id: str) -> None:
    """Remove a run's rows from the database, with the data sets that no other run has as inputs.

    The public `delete_run` only hides a run, and `mlflow gc` leaves its inputs behind.
    """
    statements = [
        "DELETE FROM input_tags WHERE input_uuid IN (SELECT input_uuid FROM inputs WHERE destination_id = :run)",
        "DELETE FROM datasets WHERE dataset_uuid IN (SELECT source_id FROM inputs WHERE destination_id = :run) "
        "AND dataset_uuid NOT IN (SELECT source_id FROM inputs WHERE destination_id <> :run)",
        "DELETE FROM inputs WHERE destination_id = :run",
    ]
    _execute(client, statements, run=run_id)
    _database_store(client)._hard_delete_run(run_id)


def delete_artifacts(client: "MlflowClient", artifact_uri: str) -> None:
    """Delete all of a run's files, wherever they are kept. This also works through a tracking server."""
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

    get_artifact_repository(artifact_uri, tracking_uri=client.tracking_uri).delete_artifacts()


def server_environment(database_uri: str, artifacts: Path) -> dict[str, str]:
    """Return the environment variables through which `mlflow server` configures its web application."""
    return {
        "_MLFLOW_SERVER_FILE_STORE": database_uri,
        "_MLFLOW_SERVER_REGISTRY_STORE": database_uri,
        "_MLFLOW_SERVER_ARTIFACT_ROOT": "mlflow-artifacts:/",
        "_MLFLOW_SERVER_ARTIFACT_DESTINATION": str(artifacts),
        "_MLFLOW_SERVER_SERVE_ARTIFACTS": "true",
        "_MLFLOW_SGI_NAME": "uvicorn",
    }
