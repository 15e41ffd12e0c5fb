"""The project's own Dagster instance."""

import json
import os
from pathlib import Path
from typing import Any

import dagster as dg

from ramp_pipeline.config.service_settings import Services
from ramp_pipeline.storage.files import atomic, fingerprint, remove
from ramp_pipeline.storage.locks import lock, try_lock
from ramp_pipeline.storage.postgres import driver_url, reached

_BUILD_JOBS = ("prepare", "train", "release", "backtests")


def dagster_home(data: Path, services: Services) -> Path:
    """The instance's folder, with its `dagster.yaml` up to date and its stores created."""
    with lock(data, "dagster"):
        home = _plainly_named(data / "dagster")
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


def _plainly_named(folder: Path) -> Path:
    """Dagster puts its folder into URLs unquoted, so one with `%` or `?` in its path is reached through a link."""
    folder.mkdir(exist_ok=True)
    if not {"%", "?"} & set(str(folder)):
        return folder
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    link = cache / "ramp-pipeline" / f"dagster-{fingerprint(folder)}"
    if not link.is_symlink():
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(folder, target_is_directory=True)
    return link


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
    with try_lock(data, "build") as no_other_build:
        if no_other_build:
            _fail_killed_runs(instance)
    return instance


def _fail_killed_runs(instance: dg.DagsterInstance) -> None:
    """The daemon watches only the runs that it launched, so those of a killed command would stay open for ever."""
    unfinished = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTED]
    for run in instance.get_runs(dg.RunsFilter(statuses=unfinished)):
        if run.job_name in _BUILD_JOBS and run.remote_job_origin is None:
            instance.report_run_failed(run, "The command that started this run was killed.")
