"""Keep Dagster's store small: fail the runs that were killed, and delete old runs and events."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import dagster as dg
import pandas as pd

from ramp_pipeline.alerts.monitoring import watched
from ramp_pipeline.defs import dagster_internals as internals
from ramp_pipeline.defs.instance import fail_killed_runs, open_instance
from ramp_pipeline.defs.versions import event_tags, pointer_id
from ramp_pipeline.pipeline.ingestion.data_docs import prune_data_docs
from ramp_pipeline.storage.files import remove
from ramp_pipeline.storage.project import Project

_DEAD_AFTER = timedelta(hours=1)
# These bound one round's work, so that a backlog holds up no sensor.
_RUNS_AT_ONCE, _EVENTS_AT_ONCE = 200, 2000
_PAGE_SIZE = 500


@dataclass(frozen=True)
class _Event:
    """The little that pruning needs to know of a materialization."""

    id: int
    run_id: str
    inputs: tuple[tuple[str, int], ...]
    """Each parent asset's name, with the id of its latest event when this one was built."""


def tidy_runs(project: Project, now: pd.Timestamp) -> None:
    """Fail the runs that were killed, and delete the runs, events and Data Docs that are older than `keep_runs`."""
    with (
        watched(project.root, project.config, "pruning Dagster's runs", now),
        open_instance(project.data, project.config.services) as instance,
    ):
        fail_killed_runs(instance, project.data, _DEAD_AFTER)
        before = now - project.config.schedule.keep_runs
        prune_runs(instance, project.data, before)
        prune_data_docs(project, before)


def prune_runs(instance: dg.DagsterInstance, data: Path, before: datetime) -> None:
    """Delete the runs, with their logs and check results, and the runless events from before a time.

    The last run of each job stays, and so does whatever Dagster needs to tell which partitions are built and stale.
    """
    old_events = _events_before(instance, before)
    needed = _needed_events(old_events)
    needed_runs = {event.run_id for event in needed}

    jobs_seen: set[str] = set()
    unneeded_runs = []
    for record in instance.get_run_records():  # newest first
        run = record.dagster_run
        is_old = run.is_finished and record.create_timestamp < before
        if is_old and run.job_name in jobs_seen and run.run_id not in needed_runs:
            unneeded_runs.append(run.run_id)
        jobs_seen.add(run.job_name)
    for run_id in unneeded_runs[:_RUNS_AT_ONCE]:
        _delete_run(instance, data, run_id)

    all_events = (event for by_partition in old_events.values() for events in by_partition.values() for event in events)
    runless = [event.id for event in all_events if event.run_id == internals.RUNLESS and event not in needed]
    internals.delete_runless_events(instance, runless[:_EVENTS_AT_ONCE])


def _delete_run(instance: dg.DagsterInstance, data: Path, run_id: str) -> None:
    internals.delete_check_results(instance, run_id)
    instance.delete_run(run_id)
    remove(data / "dagster/storage" / run_id)
    for path in (data / "dagster/history/runs").glob(f"{run_id}.db*"):
        remove(path)


def _events_before(instance: dg.DagsterInstance, before: datetime) -> dict[str, dict[str | None, list[_Event]]]:
    """Return the materializations from before a time, by asset and partition, newest first."""
    events: dict[str, dict[str | None, list[_Event]]] = defaultdict(lambda: defaultdict(list))
    for asset in instance.get_asset_keys():
        for record in _records(instance, dg.AssetRecordsFilter(asset, before_timestamp=before.timestamp())):
            inputs = tuple(
                (tag.removeprefix(internals.INPUT_POINTER_PREFIX), pointer_id(value))
                for tag, value in event_tags(record).items()
                if tag.startswith(internals.INPUT_POINTER_PREFIX)
            )
            events[asset.to_user_string()][record.partition_key].append(
                _Event(record.storage_id, record.run_id, inputs)
            )
    return dict(events)


def _records(instance: dg.DagsterInstance, wanted: dg.AssetRecordsFilter) -> Iterator[dg.EventLogRecord]:
    page = instance.fetch_materializations(wanted, _PAGE_SIZE)
    yield from page.records
    while page.has_more:
        page = instance.fetch_materializations(wanted, _PAGE_SIZE, page.cursor)
        yield from page.records


def _needed_events(events: dict[str, dict[str | None, list[_Event]]]) -> set[_Event]:
    """Return each partition's newest event, and the events of its parents that it was built from.

    Dagster compares a parent's present data version with that earlier event's. Without it, the child would look stale.
    """
    newest = {history[0] for by_partition in events.values() for history in by_partition.values()}
    needed = set(newest)
    for parent, last_id in {parent_input for event in newest for parent_input in event.inputs}:
        for history in events.get(parent, {}).values():
            built_from = next((event for event in history if event.id <= last_id), None)
            if built_from:
                needed.add(built_from)
    return needed
