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

_PRUNED_AT_ONCE = 200  # so that a backlog holds up no sensor
_BUILD_JOBS = ("prepare", "train", "release", "backtests")


def dagster_home(data: Path, services: Services) -> Path:
    """The instance's folder, with its `dagster.yaml` up to date and its stores created."""
    with lock(data, "dagster"):
        home = dagster_folder(data)
        if services.dagster:
            with reached("dagster", services.dagster, services.timeout_s):
                _write_settings(services, home)
                _create_stores(home)
            return home
        creating = data / "locks" / "dagster.creating"
        if is_new := creating.exists() or not (home / "history").exists():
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
    if url := services.dagster:
        settings["storage"] = {"postgres": {"postgres_url": driver_url(url, services.timeout_s)}}
    text = json.dumps(settings, indent=2)  # JSON is YAML
    if not (file := home / "dagster.yaml").exists() or file.read_text() != text:
        with atomic(file) as scratch:
            scratch.write_text(text)


def _create_stores(home: Path) -> None:
    with dg.DagsterInstance.from_config(str(home)) as instance:
        instance.get_runs_count()
        instance.get_dynamic_partitions("months")
        instance.all_instigator_state()


def open_instance(data: Path, services: Services) -> dg.DagsterInstance:
    instance = dg.DagsterInstance.from_config(str(dagster_home(data, services)))
    fail_killed_runs(instance, data)
    return instance


def fail_killed_runs(instance: dg.DagsterInstance, data: Path, patience: timedelta | None = None) -> list[str]:
    """A run whose process was killed would stay open for ever. Returns those runs' jobs.

    While no build holds the lock, a command's build is dead. So is any run that was last heard of `patience` ago.
    """
    status = dg.DagsterRunStatus
    unfinished, failed = (
        dg.RunsFilter(statuses=[status.NOT_STARTED, status.STARTING, status.STARTED, status.CANCELING]),
        [],
    )
    with try_lock(data, "build") as no_other_build:
        for record in instance.get_run_records(unfinished) if no_other_build else ():
            run, age = record.dagster_run, datetime.now(UTC) - record.update_timestamp
            if (run.job_name in _BUILD_JOBS and run.remote_job_origin is None) or (
                patience is not None and age >= patience
            ):
                instance.report_run_failed(run, "The process of this run was killed.")
                failed.append(run.job_name)
    return failed


def prune_runs(instance: dg.DagsterInstance, data: Path, before: datetime) -> None:
    """Delete old runs with their logs, but not the last of each job and range, by which the UI shows what is built."""
    seen, left = set(), _PRUNED_AT_ONCE
    for record in instance.get_run_records():
        run = record.dagster_run
        key = run.job_name, *sorted(tag for tag in run.tags.items() if "partition" in tag[0])
        if left and key in seen and run.is_finished and record.create_timestamp < before:
            instance.delete_run(run.run_id)
            left -= 1
            for path in (
                data / "dagster/storage" / run.run_id,
                *(data / "dagster/history/runs").glob(f"{run.run_id}.db*"),
            ):
                remove(path)
        if run.is_success:
            seen.add(key)
