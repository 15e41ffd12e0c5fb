"""Count how many of its expected runs each weather source has, and how many a failed fetch has left out."""

import logging
from dataclasses import asdict, dataclass
from datetime import timedelta
from pathlib import Path

import pandas as pd

from ramp_pipeline.config import WeatherSource
from ramp_pipeline.fetching.weather_request import WeatherRequest
from ramp_pipeline.fetching.weather_runs import PATIENCE, given_up, missing_runs
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.parsed_files import Feed
from ramp_pipeline.storage.files import read_json, write_json

log = logging.getLogger(__name__)
LOW_SHARE = 0.9
"""A source with under this share of its runs gets a warning. The report marks a month of power by the same share."""
_FILE = "run_coverage.json"
_DAY = timedelta(days=1)
_MAX_NAMED = 3


@dataclass(frozen=True)
class RunCoverage:
    """The counts of one weather source's runs, over the time in which its farm has measurements."""

    farm: str
    source: str
    first_day: str
    last_day: str
    present: int
    expected: int
    unfetched: int = 0
    """The missing runs for which the provider has given no answer. It has said that the others do not exist."""
    covered: int = 0
    """Those of the unfetched runs for which the farm's other sources stand in."""

    @property
    def share(self) -> float:
        return self.present / self.expected

    @property
    def percent(self) -> int:
        """The share as a percentage. It is rounded down, so that 100 means every run."""
        return 100 * self.present // self.expected

    @property
    def is_low(self) -> bool:
        return self.share < LOW_SHARE

    @property
    def is_low_from_failed_fetch(self) -> bool:
        """Whether failed fetches have left the farm short of weather. Runs for which others stand in are no loss."""
        return self.present + self.covered < LOW_SHARE * (self.present + self.unfetched)

    def __str__(self) -> str:
        text = (
            f"The weather '{self.source}' of '{self.farm}' has {self.present:,} of {self.expected:,} expected runs "
            f"({self.percent}%) from {self.first_day} to {self.last_day}."
        )
        if self.unfetched:
            text += f" A failed or unfinished fetch left out {self.unfetched:,}. `ramp fetch` asks for them again."
        if self.covered:
            text += f" The farm's other sources stand in for {self.covered:,} of those."
        return text


def review_run_coverage(build: Build) -> list[RunCoverage]:
    """Count each source's runs, log the shares, and keep them for the report. This is done once in a build."""
    if "run_coverage" not in build.memo:
        coverages = _count_runs(build)
        build.memo["run_coverage"] = coverages
        for coverage in coverages:
            log.log(logging.WARNING if coverage.is_low else logging.INFO, "%s", coverage)
        write_json(build.project.data / _FILE, {"sources": [asdict(coverage) for coverage in coverages]})
    return build.memo["run_coverage"]


def stored_run_coverage(data: Path) -> list[RunCoverage]:
    """Return the counts that the last review kept in the folder `data`, the lowest share first."""
    coverages = [RunCoverage(**fields) for fields in read_json(data / _FILE).get("sources", [])]
    return sorted(coverages, key=lambda coverage: coverage.share)


def describe_failed_fetches(build: Build) -> str:
    """Return sentences about the sources whose failed fetches have left a farm short of weather, or "" if none."""
    low = [str(coverage) for coverage in review_run_coverage(build) if coverage.is_low_from_failed_fetch]
    more = [f"So it is with {len(low) - _MAX_NAMED} more source(s)."] if len(low) > _MAX_NAMED else []
    return " ".join(low[:_MAX_NAMED] + more)


def _count_runs(build: Build) -> list[RunCoverage]:
    coverages = []
    for farm in build.config.farms:
        power = [file for file in build.intake.files[Feed(farm.name)] if file.first]
        if not power or (farm.retired and farm.retired < build.clock):  # a retired farm's weather is not fetched
            continue
        first = min(pd.Timestamp(file.first) for file in power).floor("D")
        last = min(max(pd.Timestamp(file.last) for file in power), build.clock)
        for name, source in farm.sources.items():
            feed = Feed(farm.name, name)
            if source.is_fetched:
                coverage = _fetched_coverage(build, feed, source, first, last)
            else:
                coverage = _file_coverage(feed, build.intake.issue_times(feed), first, last - source.delay)
            if coverage:
                coverages.append(coverage)
    return coverages


def _fetched_coverage(
    build: Build, feed: Feed, source: WeatherSource, first: pd.Timestamp, last: pd.Timestamp
) -> RunCoverage | None:
    """Count a fetched source's runs from `first` to `last`, or return None if none is expected.

    Runs are expected on the provider's schedule, from where its archive begins. A run counts as present only if it has
    been fetched for all the source's grid cells.
    """
    request = WeatherRequest.of(source, build.config.horizon)
    due = request.due(max(first, pd.Timestamp(source.since or first)), last)
    missing: set[pd.Timestamp] = set()
    nonexistent: set[str] = set()
    for cell in request.cells(source):
        folder = request.folder(build.project.data, cell)
        missing.update(missing_runs(folder, due, again=True))
        nonexistent.update(given_up(folder))
    # A recent run may only be late, so it is not expected yet.
    overdue = [run for run in missing if build.clock - (run + request.delay) >= PATIENCE]
    present = len(due) - len(missing)
    expected = present + len(overdue)
    if not expected:
        return None
    unfetched = [run for run in overdue if run.isoformat() not in nonexistent]
    covered = _count_covered(build, feed, unfetched, has_runs=present > 0) if unfetched else 0
    return RunCoverage(*feed, f"{due[0]:%Y-%m-%d}", f"{due[-1]:%Y-%m-%d}", present, expected, len(unfetched), covered)


def _count_covered(build: Build, feed: Feed, unfetched: list[pd.Timestamp], has_runs: bool) -> int:
    """Count the unfetched runs that fall on a day on which another source of the farm has a run.

    A source that has never given a run is wholly replaced by any other, since no model has yet relied on it.
    """
    others = [other for other in build.intake.feeds("weather") if other.farm == feed.farm and other != feed]
    days = {day for other in others for day in build.intake.issue_times(other).floor("D")}
    if days and not has_runs:
        return len(unfetched)
    return sum(run.floor("D") in days for run in unfetched)


def _file_coverage(feed: Feed, issued: pd.DatetimeIndex, first: pd.Timestamp, last: pd.Timestamp) -> RunCoverage | None:
    """Count the runs in a source's files from `first` to `last`, or return None if there are none.

    `issued` has the issue times. Files state no schedule, so the usual number of runs in a day, and the usual number of
    days between runs, are taken as the schedule from the first run on.
    """
    issued = issued[(issued >= first) & (issued <= last)]
    if issued.empty:
        return None
    runs_by_day = issued.floor("D").value_counts().sort_index()
    usual_runs = int(runs_by_day.quantile(0.5, interpolation="lower"))
    # The last day is not over, so it closes the last gap whether or not it has a run.
    days = runs_by_day.index.union([last.floor("D")])
    gaps_days = pd.Series((days[1:] - days[:-1]) // _DAY)
    usual_gap_days = int(gaps_days.quantile(0.5, interpolation="lower")) if len(gaps_days) else 1
    missed_days = ((gaps_days - 1) // usual_gap_days).sum()
    # The first and the last day may be partial, so only the days between them can fall short.
    shortfalls = (usual_runs - runs_by_day.reindex(days[1:-1])).clip(lower=0)
    expected = len(issued) + int(missed_days * usual_runs + shortfalls.sum())
    return RunCoverage(*feed, f"{issued[0]:%Y-%m-%d}", f"{last:%Y-%m-%d}", len(issued), expected)
