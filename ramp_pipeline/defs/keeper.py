"""The process of `ramp ui` that forecasts and keeps watch. It stays warm, and goes on when Dagster cannot."""

import logging
import os
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import pandas as pd

from ramp_pipeline.alerts.monitoring import tell_of, watched
from ramp_pipeline.allocator import keep_freed_memory
from ramp_pipeline.arguments import project_folder
from ramp_pipeline.defs.instance import fail_killed_runs, open_instance, prune_runs
from ramp_pipeline.pipeline.live.live_step import issue_live, watch
from ramp_pipeline.pipeline.main_job import RETRAINING
from ramp_pipeline.pipeline.reporting import write_report
from ramp_pipeline.storage.project import Project
from ramp_pipeline.storage.tracking import Tracker

log = logging.getLogger(__name__)
_WATCH_EVERY_S = 60
_TIDY_EVERY, _DEAD_AFTER = timedelta(minutes=10), timedelta(hours=1)
_MAX_LOG_BYTES = 20_000_000


@dataclass
class Keeper:
    folder: Path
    project: Project | None = None
    issued: pd.Timestamp | None = None
    tidied: pd.Timestamp | None = None

    def tick(self, now: pd.Timestamp) -> pd.Timestamp:
        """Do what is due, and return when the next forecast is. Broken settings leave the last good ones in force."""
        with watched(self.folder, None, "reading the settings", now, is_vital=not self.project):
            self.project = Project.open(self.folder)
        assert self.project
        project = self.project
        config = project.config
        after = config.schedule.forecast_after % config.step
        if (due := (now - after).floor(config.step)) != self.issued:
            with suppress(Exception):  # it has been told as a notice, and is tried again at the next tick
                issued, self.issued = issue_live(project, due), due
                with watched(project.root, config, "writing the report", due):
                    write_report(project, issued)
        watch(project, now)
        if not self.tidied or now - self.tidied >= _TIDY_EVERY:
            self.tidied = now
            tidy(project, now)
        return due + config.step + after


def tidy(project: Project, now: pd.Timestamp) -> None:
    """Look after Dagster's runs, which also shows whether its store answers, and bound what is stored."""
    root, config, before = project.root, project.config, now - project.config.schedule.keep_runs
    with (
        watched(root, config, "reaching Dagster's store", now),
        open_instance(project.data, config.services) as instance,
    ):
        if "retrain" in fail_killed_runs(instance, project.data, _DEAD_AFTER):
            tell_of(root, config, RETRAINING, now, "Its process was killed.")
        prune_runs(instance, project.data, before)
    with watched(root, config, "pruning", now):
        for path in (project.data / "logs").glob("*.log"):
            if path.stat().st_size > _MAX_LOG_BYTES and not path.stem.endswith(".previous"):
                shutil.copyfile(path, path.with_suffix(".previous.log"))
                os.truncate(path, 0)
        Tracker(project.data, config).prune(before)


def main() -> None:
    logging.basicConfig(format="%(asctime)s %(message)s")
    keep_freed_memory()
    keeper = Keeper(project_folder())
    while True:
        wait_s = float(_WATCH_EVERY_S)
        try:
            wait_s = min(
                (keeper.tick(pd.Timestamp.now("UTC").floor("s")) - pd.Timestamp.now("UTC")).total_seconds(), wait_s
            )
        except Exception:
            log.exception("A watch failed")
        time.sleep(max(wait_s, 1))


if __name__ == "__main__":
    main()
