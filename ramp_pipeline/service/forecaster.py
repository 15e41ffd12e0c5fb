"""The process that issues a forecast at every step. It stays warm, and needs no other process."""

import logging
import os
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta

import pandas as pd

from ramp_pipeline.alerts.monitoring import watched
from ramp_pipeline.allocator import keep_freed_memory
from ramp_pipeline.arguments import UNATTENDED_VARIABLE, project_folder
from ramp_pipeline.config import Config
from ramp_pipeline.errors import RampError
from ramp_pipeline.pipeline.live.live_step import issue_live, watch
from ramp_pipeline.pipeline.reporting import write_report
from ramp_pipeline.service.heartbeat import start_heartbeat
from ramp_pipeline.service.pruning import prune
from ramp_pipeline.service.settings_watch import READING_SETTINGS, announce_settings
from ramp_pipeline.storage.postgres import reached
from ramp_pipeline.storage.project import Project

log = logging.getLogger(__name__)
REACHING_DAGSTER = "reaching Dagster's store"
_TICK_EVERY_S = 60
_PRUNE_EVERY = timedelta(minutes=10)
# Many times what a cold step takes, with its verification and a wait for a build to read the files.
_TICK_LIMIT, _TICK_LIMIT_PER_FARM = timedelta(minutes=15), timedelta(seconds=5)


def tick_limit(config: Config) -> timedelta:
    """Return how long one round of the forecaster may take before it counts as stuck."""
    return _TICK_LIMIT + len(config.farms) * _TICK_LIMIT_PER_FARM + config.fetching.live_budget


@dataclass
class Forecaster:
    """The forecaster's state between its rounds of work, which are called ticks."""

    project: Project
    has_dagster: bool = False
    """Whether Dagster runs beside it, as under `ramp ui`."""
    issued: pd.Timestamp | None = None
    """The issue time of the last forecast."""
    pruned: pd.Timestamp | None = None
    """When the logs and MLflow were last pruned."""
    busy_since: float | None = None
    """When the tick under way began, on the monotonic clock."""

    def is_well(self) -> bool:
        """Return False if the tick under way is stuck. The heartbeat's thread calls this."""
        since = self.busy_since
        return since is None or time.monotonic() - since < tick_limit(self.project.config).total_seconds()

    def tick(self, now: pd.Timestamp) -> pd.Timestamp:
        """Forecast if a step is due, retry deliveries, prune, and return the time at which to forecast next."""
        self._read_settings(now)
        project = self.project
        config = project.config
        delay = config.schedule.forecast_after % config.step
        due = (now - delay).floor(config.step)
        if due != self.issued:
            with suppress(Exception):  # a notice has reported it, and it is tried again at the next tick
                issued = issue_live(project, due)
                self.issued = due
                with watched(project.root, config, "writing the report", due):
                    write_report(project, issued)
        watch(project, now)
        if not self.pruned or now - self.pruned >= _PRUNE_EVERY:
            self.pruned = now
            prune(project, now)
            if self.has_dagster:
                self._check_dagsters_store(now)
        return due + config.step + delay

    def _read_settings(self, now: pd.Timestamp) -> None:
        """Read `ramp.toml` afresh, and announce if it is broken or has been mended."""
        try:
            self.project = Project.open_or_last_good(self.project.root)
        except (RampError, OSError):  # the saved settings are gone too, so those in memory stay
            with watched(self.project.root, self.project.config, READING_SETTINGS, now):
                raise
        else:
            announce_settings(self.project, now)

    def _check_dagsters_store(self, now: pd.Timestamp) -> None:
        """Announce if Dagster's database is down. Dagster cannot do that, since no sensor runs without it."""
        services = self.project.config.services
        with watched(self.project.root, self.project.config, REACHING_DAGSTER, now):
            if services.dagster:
                with reached("dagster", services.dagster, services.timeout_s):
                    pass


def main() -> None:
    """Tick at each step, and at least once a minute, until the process is stopped."""
    logging.basicConfig(format="%(asctime)s %(message)s")
    keep_freed_memory()
    forecaster = Forecaster(Project.open_or_last_good(project_folder()), UNATTENDED_VARIABLE in os.environ)
    start_heartbeat(forecaster.is_well)
    while True:
        forecaster.busy_since = time.monotonic()
        wait_s = float(_TICK_EVERY_S)
        try:
            next_forecast = forecaster.tick(pd.Timestamp.now("UTC").floor("s"))
            wait_s = min((next_forecast - pd.Timestamp.now("UTC")).total_seconds(), wait_s)
        except Exception:
            log.exception("A tick failed")
        forecaster.busy_since = None
        time.sleep(max(wait_s, 1))


if __name__ == "__main__":
    main()
