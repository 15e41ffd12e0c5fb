"""What this package needs of Dagster that has no public API. Each function has a test that fails if Dagster moves."""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import dagster as dg
import sqlalchemy
from dagster._core.events import EngineEventData
from dagster._core.remote_origin import RegisteredCodeLocationOrigin, RemoteJobOrigin, RemoteRepositoryOrigin

from ramp_pipeline.storage.dagster_folder import LOCATION

DATA_VERSION_TAG = "dagster/data_version"
CODE_VERSION_TAG = "dagster/code_version"
INPUT_VERSION_PREFIX = "dagster/input_data_version/"
INPUT_POINTER_PREFIX = "dagster/input_event_pointer/"
"""Followed by a parent asset's name. The value is the id of that parent's latest event when the asset was built."""
RUNLESS = ""
"""The run id of an event that belongs to no run."""

_MATERIALIZATION = dg.DagsterEventType.ASSET_MATERIALIZATION
_REPOSITORY = "__repository__"  # what Dagster calls the repository of a `Definitions` object


def set_data_versions(context: dg.AssetExecutionContext, versions: Mapping[str, str]) -> None:
    """Give each partition that this step materializes its own data version.

    Dagster's API has only one data version for a whole range of partitions. Its events reach the store through the
    step's logger, so a filter on that logger sets each one's version on the way.
    """

    def set_version(record: logging.LogRecord) -> bool:
        event = getattr(record, "dagster_event", None)
        if event is not None and event.event_type == _MATERIALIZATION:
            tags = event.materialization.tags
            tags[DATA_VERSION_TAG] = versions[event.partition]
            tags["dagster/data_version_is_user_provided"] = "true"
        return True

    context.log.addFilter(set_version)


def latest_event_ids(instance: dg.DagsterInstance, asset: dg.AssetKey) -> Mapping[str, int]:
    """Return the id of each partition's latest materialization. Ids grow with time."""
    return instance.get_latest_storage_id_by_partition(asset, _MATERIALIZATION)


@contextmanager
def with_code_location(instance: dg.DagsterInstance, parent: dg.DagsterRun | None) -> Iterator[None]:
    """Record a code location on the runs that `execute_in_process` creates, so that the UI can execute them again.

    With a `parent` run, the location is the parent's, and the two runs are linked. Otherwise it is that of `ramp ui`.
    """
    if parent and parent.remote_job_origin:
        repository = parent.remote_job_origin.repository_origin
    else:
        repository = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin(LOCATION), _REPOSITORY)
    create_run: Callable[..., dg.DagsterRun] = instance.create_run_for_job

    def create_located_run(job_def: dg.JobDefinition, **arguments: Any) -> dg.DagsterRun:
        # In process, an empty selection means the whole job. To the UI it would mean no assets.
        arguments["asset_selection"] = arguments.get("asset_selection") or None
        run = create_run(job_def=job_def, remote_job_origin=RemoteJobOrigin(repository, job_def.name), **arguments)
        if parent:
            instance.add_run_tags(parent.run_id, {f"ramp/{run.job_name}_run": run.run_id})
            _log_link(instance, parent, f"Launched a run of '{run.job_name}'.", run)
            _log_link(instance, run, f"Launched by a run of '{parent.job_name}'.", parent)
        return run

    vars(instance)["create_run_for_job"] = create_located_run
    try:
        yield
    finally:
        del vars(instance)["create_run_for_job"]


def _log_link(instance: dg.DagsterInstance, run: dg.DagsterRun, message: str, other: dg.DagsterRun) -> None:
    """Add a line to the log of `run`, with a link to the `other` run."""
    link = {other.job_name: dg.MetadataValue.dagster_run(other.run_id)}
    instance.report_engine_event(message, run, EngineEventData(metadata=link))


def delete_check_results(instance: dg.DagsterInstance, run_id: str) -> None:
    """Delete a run's asset check results, which `delete_run` leaves behind for ever."""
    storage: Any = instance.event_log_storage
    with storage.index_connection() as connection:
        connection.execute(sqlalchemy.text("DELETE FROM asset_check_executions WHERE run_id = :id"), {"id": run_id})


def delete_runless_events(instance: dg.DagsterInstance, event_ids: Collection[int]) -> None:
    """Delete events that belong to no run. Dagster can only delete a run's events, or wipe a whole asset."""
    storage: Any = instance.event_log_storage
    with storage.index_connection() as connection:
        for event_id in event_ids:
            connection.execute(sqlalchemy.text("DELETE FROM asset_event_tags WHERE event_id = :id"), {"id": event_id})
            connection.execute(sqlalchemy.text("DELETE FROM event_logs WHERE id = :id"), {"id": event_id})
    if event_ids and storage.is_run_sharded:
        # SQLite keeps a second copy of each event in its run's own file. Nothing reads that of the runless events.
        with storage.run_connection(RUNLESS) as connection:
            connection.execute(sqlalchemy.text("DELETE FROM event_logs"))
