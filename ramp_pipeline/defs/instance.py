"""The project's own Dagster instance."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import dagster as dg

from ramp_pipeline.config.service_settings import Services
from ramp_pipeline.storage.dagster_folder import dagster_folder
from ramp_pipeline.storage.files import atomic, remove
from ramp_pipeline.storage.locks import lock, try_lock
from ramp_pipeline.storage.postgres import driver_url, reached

BEGUN = [
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
    dg.DagsterRunStatus.CANCELING,
]
"""The statuses of a run that has left the queue, and has not finished."""
_BUILD_JOBS = ("prepare", "train", "release", "backtests")


def dagster_home(data: Path, services: Services) -> Path:
    """Return the instance's folder, with its `dagster.yaml` up to date and its stores created."""
    with lock(data, "dagster"):
        home = dagster_folder(data)
        if services.dagster:
            with reached("dagster", services.dagster, services.timeout_s):
                _write_settings(services, home)
                _create_stores(home)
            return home
        creating = data / "locks" / "dagster.creating"
        is_new = creating.exists() or not (home / "history").exists()
        if is_new:
            # Dagster cannot finish a schema whose creation was cut short, so such a store starts again.
            creating.touch()
            for store in ("history", "schedules"):
                remove(home / store)
        _write_settings(services, home)
        if is_new:
            _create_stores(home)
            creating.unlink()
    return home


def _write_settings(services: Services, home: Path) -> None:
    settings: dict[str, Any] = {"telemetry": {"enabled": False}, "nux": {"enabled": False}}
    # Builds wait on the project's own lock. With no limit here, neither they nor a killed run hold up a forecast.
    settings["concurrency"] = {"runs": {"max_concurrent_runs": -1}}
    settings["retention"] = {kind: {"purge_after_days": 14} for kind in ("sensor", "schedule")}
    if services.dagster:
        settings["storage"] = {"postgres": {"postgres_url": driver_url(services.dagster, services.timeout_s)}}
    text = json.dumps(settings, indent=2)  # JSON is YAML
    file = home / "dagster.yaml"
    if not file.exists() or file.read_text() != text:
        with atomic(file) as scratch:
            scratch.write_text(text)


def _create_stores(home: Path) -> None:
    """Query each store once, which makes Dagster create its tables."""
    with dg.DagsterInstance.from_config(str(home)) as instance:
        instance.get_runs_count()
        instance.get_dynamic_partitions("months")
        instance.all_instigator_state()


def open_instance(data: Path, services: Services) -> dg.DagsterInstance:
    """Open the project's instance, creating it if need be, and fail the runs of any command that was killed."""
    instance = dg.DagsterInstance.from_config(str(dagster_home(data, services)))
    fail_killed_runs(instance, data)
    return instance


def fail_killed_runs(instance: dg.DagsterInstance, data: Path, patience: timedelta | None = None) -> None:
    """Mark as failed the runs whose process was killed, which would otherwise stay open for ever.

    Nothing is done while a build holds the project's lock. Otherwise a build that a command began is certainly dead,
    since it would hold that lock. Any other run counts as dead once it has not been updated for `patience`.
    """
    with try_lock(data, "build") as no_other_build:
        if not no_other_build:
            return
        for record in instance.get_run_records(dg.RunsFilter(statuses=BEGUN)):
            run = record.dagster_run
            # Only a run that Dagster launched itself says where its code is to be loaded from.
            is_commands_build = run.job_name in _BUILD_JOBS and run.job_code_origin is None
            is_silent = patience is not None and datetime.now(UTC) - record.update_timestamp >= patience
            if is_commands_build or is_silent:
                instance.report_run_failed(run, "The process of this run was killed.")
