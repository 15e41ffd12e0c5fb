"""`ramp backup` and `ramp restore`: save a project's models, forecasts and alerts to an archive, and unpack one."""

from pathlib import Path

from ramp_pipeline.arguments import project_folder
from ramp_pipeline.cli.options import ProjectOption, open_project


def backup(file: Path, project: ProjectOption = None) -> None:
    """Write all that cannot be rebuilt from your own files to FILE, a .tar.gz."""
    from ramp_pipeline.storage.backups import back_up

    back_up(open_project(project), file)
    print(f"Backed up to {file}.")


def restore(file: Path, project: ProjectOption = None) -> None:
    """Unpack a backup into a project's folder. Nothing there is replaced."""
    from ramp_pipeline.storage.backups import restore_backup

    folder = project_folder(project)
    restore_backup(file, folder)
    print(f"Restored into {folder}. With your files in place it can forecast, and `ramp run` rebuilds the rest.")
