"""The project's own Dagster instance."""

import json
from pathlib import Path

import dagster as dg

from ramp_pipeline.storage.files import atomic, remove
from ramp_pipeline.storage.project import Project


def dagster_home(project: Project) -> Path:
    """The instance's folder, with its `dagster.yaml` up to date and its stores created."""
    home = project.data / "dagster"
    settings = json.dumps({"telemetry": {"enabled": False}, "nux": {"enabled": False}}, indent=2)  # JSON is YAML
    with project.lock("dagster"):
        creating = project.data / "locks" / "dagster.creating"
        if creating.exists():  # a kill cut the schema short
            remove(home)
        if is_new := not home.exists():
            creating.touch()
        if not (file := home / "dagster.yaml").exists() or file.read_text() != settings:
            with atomic(file) as scratch:
                scratch.write_text(settings)
        if is_new:
            with dg.DagsterInstance.from_config(str(home)) as instance:
                instance.get_runs_count()
                instance.get_dynamic_partitions("months")
                instance.all_instigator_state()
            creating.unlink()
    return home


def open_instance(project: Project) -> dg.DagsterInstance:
    return dg.DagsterInstance.from_config(str(dagster_home(project)))
