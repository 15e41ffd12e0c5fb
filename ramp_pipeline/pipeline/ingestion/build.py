"""One build of a project's assets: its clock, and one view of the user's files."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from ramp_pipeline.config import Config
from ramp_pipeline.months import month_of, month_of_interval, months_between
from ramp_pipeline.pipeline.ingestion.parsed_files import Intake, Kind
from ramp_pipeline.pipeline.ingestion.staging import drop_unused, take_in
from ramp_pipeline.storage.files import sweep
from ramp_pipeline.storage.locks import lock
from ramp_pipeline.storage.project import Project
from ramp_pipeline.storage.tracking import Tracker


@dataclass
class Build:
    """A project, a clock and one view of its files. Use `open_build`, which keeps other builds out."""

    project: Project
    until: pd.Timestamp | None = None
    """The time at which the clock stands. With None, it is now."""
    memo: dict[str, Any] = field(default_factory=dict)
    """A cache for what several assets read, such as the training set."""

    @property
    def config(self) -> Config:
        return self.project.config

    @cached_property
    def clock(self) -> pd.Timestamp:
        """The time of this build, rounded down to a whole step. Later data is not used."""
        return (self.until or pd.Timestamp.now("UTC")).floor(self.config.step)

    @cached_property
    def intake(self) -> Intake:
        """The user's files, parsed once for the whole build. A file that cannot be read raises its error."""
        intake = take_in(self.project.root, self.config)
        for fault in intake.faults.values():
            raise fault
        return intake

    @cached_property
    def tracker(self) -> Tracker:
        return Tracker(self.project.data, self.config)

    def months(self, kind: Kind) -> list[str]:
        """Return the months with data up to the clock, less those that the user has excluded."""
        now = pd.DatetimeIndex([self.clock])
        last = (month_of(now) if kind == "weather" else month_of_interval(now))[0]
        skipped = self.config.validation.skip_months
        return [month for month in self.intake.months(kind) if month <= last and month not in skipped]

    @cached_property
    def span(self) -> list[str]:
        """Every month from the first to the last that has data up to the clock."""
        months = self.months("power") + self.months("weather")
        return months_between(min(months), max(months)) if months else []


@contextmanager
def open_build(project: Project, until: pd.Timestamp | None = None) -> Iterator[Build]:
    """Wait for the project's build lock, clear away what a killed build left behind, and yield a `Build`."""
    with lock(project.data, "build"):
        drop_unused(project.data)
        for folder in ("tables", "models", "intake", "ledger"):
            sweep(project.data / folder)
        yield Build(project, until)
