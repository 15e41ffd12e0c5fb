"""Fetch what a project's sources lack.

Power is fetched first, because outages and weather are needed back to each farm's first measurement.
"""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from ramp_pipeline.config import Config, Farm, WeatherSource
from ramp_pipeline.config.outage_source import OutageSource
from ramp_pipeline.errors import FetchError, NoRows
from ramp_pipeline.fetching.client import Limits
from ramp_pipeline.fetching.outage_fetch import OutageFetch
from ramp_pipeline.fetching.outcome import Outcome
from ramp_pipeline.fetching.periods import DEFAULT_HISTORY, Period
from ramp_pipeline.fetching.readings import PowerFetch
from ramp_pipeline.fetching.weather_request import Cell, Wanted, WeatherRequest
from ramp_pipeline.fetching.weather_runs import RunFetch, check_provider, first_needed, given_up, missing_runs
from ramp_pipeline.months import month_bounds, month_of, months_between
from ramp_pipeline.pipeline.ingestion.parsed_files import Feed
from ramp_pipeline.pipeline.ingestion.source_checks import SourceCheck, run_checks
from ramp_pipeline.pipeline.ingestion.staging import take_in
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.outage_amounts import capacity_for_outages

log = logging.getLogger(__name__)
FETCH_FAILED = "fetch_failed"
_ALL_TIME = pd.Timestamp("1980", tz="UTC"), pd.Timestamp("2100", tz="UTC")
# A live forecast leaves anything older to the night.
_LIVE_REACH = timedelta(days=7)


@dataclass(frozen=True)
class Downloads:
    """Fetches all of a project's sources, taking `clock` as the current time.

    Only data in the period `within` is requested. Each method that fetches returns an `Outcome` for each source, and
    one source's failure does not stop the others.
    """

    root: Path
    config: Config
    clock: pd.Timestamp
    limits: Limits
    within: Period = _ALL_TIME
    again: bool = False
    """Whether to also request periods that are already settled, and weather runs that were given up on."""

    @classmethod
    def until(cls, root: Path, config: Config, time: pd.Timestamp | None) -> "Downloads":
        """Return the downloads of the project in `root` up to `time`, or up to now if `time` is None or later."""
        now = pd.Timestamp.now("UTC").floor("s")
        return cls(root, config, min(time or now, now), Limits(config.fetching.timeout.total_seconds()))

    def of_months(self, months: list[str]) -> "Downloads":
        """Return a copy for a backfill, which requests everything from the first to the last of these months again."""
        start, _ = month_bounds(min(months))
        _, end = month_bounds(max(months))
        return replace(self, within=(start, end), again=True)

    def live(self) -> list[Outcome]:
        """Fetch the last week for a live forecast, within the time that `fetching.live_budget` allows.

        Power and outages each get at most half of the time that remains, so that a dead feed cannot use it all up.
        """
        end = time.monotonic() + self.config.fetching.live_budget.total_seconds()
        steps = []
        if self._power_fetches():
            steps.append(Downloads.power)
        if self._outage_sources():
            steps.append(Downloads.outages)
        if self._weather_requests():
            steps.append(Downloads.weather)

        last_week = (self.clock - _LIVE_REACH, self.clock)
        outcomes = []
        for fetch in steps:
            deadline = end if fetch is steps[-1] else (time.monotonic() + end) / 2
            limits = replace(self.limits, deadline=deadline)
            outcomes += fetch(replace(self, within=last_week, limits=limits))
        return _log_failures(outcomes)

    def all(self) -> list[Outcome]:
        """Fetch power, outages and weather, and log a warning for each source that fails."""
        return _log_failures(self.power() + self.outages() + self.weather())

    def power(self) -> list[Outcome]:
        """Fetch the missing and recent readings of each power source."""

        def fetch(name: str, power_fetch: PowerFetch, limits: Limits) -> str:
            periods = power_fetch.missing(self.within, self.again)
            with _progress(name, len(periods), "periods") as advance:
                n_stored = replace(power_fetch, limits=limits).run(periods, advance) if periods else 0
            return f"{n_stored:,} readings were new or revised"

        fetches = self._power_fetches()
        return self._run_each({name: partial(fetch, name, fetches[name]) for name in fetches})

    def outages(self) -> list[Outcome]:
        """Fetch the missing, recent and open-ended messages of each outage source."""

        def fetch(name: str, outage_fetch: OutageFetch, limits: Limits) -> str:
            periods = outage_fetch.missing(self.within, self.again)
            with _progress(name, len(periods), "periods") as advance:
                n_stored, warning = replace(outage_fetch, limits=limits).run(periods, advance)
            return f"{n_stored:,} rows were new or revised. {warning}".strip()

        # Finding the first measurements means reading the power files, so it is done only if a source needs them.
        sources = [source for _, source in self._outage_sources().values()]
        needs_first_measurements = any(source.period_ends and not source.since for source in sources)
        fetches = self._outage_fetches(self._first_measurements() if needs_first_measurements else {})
        return self._run_each({name: partial(fetch, name, fetches[name]) for name in fetches})

    def weather(self) -> list[Outcome]:
        """Fetch the missing weather runs. Sources with the same request are fetched together, and share an outcome."""
        requests = self._weather_requests()
        first_measurements = self._first_measurements() if requests else {}
        default_start = self.clock - _LIVE_REACH
        tasks = {}
        for name, request in _by_display_name(requests).items():
            sources = [(source, first_measurements.get(farm, default_start)) for farm, source in requests[request]]
            tasks[name] = partial(self._fetch_runs, request, first_needed(request, sources))
        return [
            replace(outcome, weather_feeds=self._feed_names(request))
            for outcome, request in zip(self._run_each(tasks), requests, strict=True)
        ]

    def _fetch_runs(self, request: WeatherRequest, start_by_cell: Mapping[Cell, pd.Timestamp], limits: Limits) -> str:
        """Fetch each cell's missing runs from its start on, and return a sentence that says what was stored."""
        if self.clock < request.first_run + request.delay:
            return f"it has no runs yet, since its archive begins on {request.first_run:%Y-%m-%d}"
        data = self.root / "data"
        wanted: Wanted = {}
        for cell, start in start_by_cell.items():
            due = request.due(max(start, self.within[0]), self.clock)
            wanted[cell] = missing_runs(request.folder(data, cell), due[due < self.within[1]], self.again)
        with _progress(request.provider_name, sum(map(len, wanted.values())), "runs") as advance:
            n_stored = RunFetch(data, request, self.clock).run(wanted, limits, advance)
        never_appeared: set[str] = set()
        for cell in start_by_cell:
            never_appeared.update(given_up(request.folder(data, cell)))
        return f"{n_stored:,} runs were new, over {len(start_by_cell)} cell(s); {len(never_appeared):,} never appeared"

    def check(self) -> list[Outcome]:
        """Make one small request to each source, to see whether it works. Nothing is stored."""
        checks = []
        for name, power_fetch in self._power_fetches().items():
            checks.append(SourceCheck(name, power_fetch.source, partial(_check_power, power_fetch)))
        for name, outage_fetch in self._outage_fetches({}).items():
            checks.append(SourceCheck(name, outage_fetch.source, partial(_check_outages, outage_fetch)))
        requests = self._weather_requests()
        for name, request in _by_display_name(requests).items():
            _, source = requests[request][0]
            cell = request.cells(source)[0]
            checks.append(SourceCheck(name, source, partial(check_provider, request, cell, self.clock)))
        return run_checks(checks, self.limits.timeout_s)

    def months(self) -> list[str]:
        """Return the months that the fetched sources can fill, such as `2024-03`, up to the current one."""
        starts = [fetch.source.since or self.clock - DEFAULT_HISTORY for fetch in self._power_fetches().values()]
        for sources in self._weather_requests().values():
            starts += [source.since or self.clock for _, source in sources]
        starts += [source.since or self.clock for _, source in self._outage_sources().values()]
        if not starts:
            return []
        first_month, last_month = month_of(pd.DatetimeIndex([pd.Timestamp(min(starts)), self.clock], tz="UTC"))
        return months_between(first_month, last_month)

    def _run_each(self, tasks: Mapping[str, Callable[[Limits], str]]) -> list[Outcome]:
        """Run each source's task in turn. All but the last get at most half of the time that remains."""
        outcomes = []
        for number, (name, task) in enumerate(tasks.items()):
            deadline = time.monotonic() + self.limits.left_s / min(len(tasks) - number, 2)
            try:
                outcomes.append(Outcome(name, task(replace(self.limits, deadline=deadline))))
            except (FetchError, NoRows) as error:
                outcomes.append(Outcome(name, str(error), is_failure=True))
        return outcomes

    def _active_farms(self) -> list[Farm]:
        """Return the farms to fetch for. A retired farm is kept for a week, since its last readings may be revised."""
        return [farm for farm in self.config.farms if not farm.retired or self.clock < farm.retired + _LIVE_REACH]

    def _power_fetches(self) -> dict[str, PowerFetch]:
        return {
            f"power {number} of '{farm.name}'": PowerFetch(
                self.root / "data", source, farm.capacity_mw, self.config.step, self.clock, self.limits
            )
            for farm in self._active_farms()
            for number, source in enumerate(farm.power_sources, 1)
            if source.is_fetched
        }

    def _outage_sources(self) -> dict[str, tuple[Farm, OutageSource]]:
        return {
            f"outages {number} of '{farm.name}'": (farm, source)
            for farm in self._active_farms()
            for number, source in enumerate(farm.outages, 1)
            if source.is_fetched
        }

    def _outage_fetches(self, first_measurements: Mapping[str, pd.Timestamp]) -> dict[str, OutageFetch]:
        return {
            name: OutageFetch(
                self.root / "data",
                source,
                capacity_for_outages(farm),
                farm.capacity_changes,
                pd.Timestamp(source.since or first_measurements.get(farm.name) or self.clock),
                self.clock,
                self.limits,
            )
            for name, (farm, source) in self._outage_sources().items()
        }

    def _weather_requests(self) -> dict[WeatherRequest, list[tuple[str, WeatherSource]]]:
        """Group the fetched weather sources by their request. Each source is paired with its farm's name."""
        requests = defaultdict(list)
        for farm in self._active_farms():
            for source in farm.weather:
                if source.is_fetched:
                    requests[WeatherRequest.of(source, self.config.horizon)].append((farm.name, source))
        return requests

    def _feed_names(self, request: WeatherRequest) -> tuple[str, ...]:
        """The sources that this request serves, as `farm/source`."""
        return tuple(
            f"{farm.name}/{name}"
            for farm in self._active_farms()
            for name, source in farm.sources.items()
            if source.is_fetched and WeatherRequest.of(source, self.config.horizon) == request
        )

    def _first_measurements(self) -> dict[str, pd.Timestamp]:
        """Return the start of the day of each farm's first reading. A farm with no readings is left out."""
        files = take_in(self.root, self.config).files
        first_days = {}
        for farm in self.config.farms:
            starts = [pd.Timestamp(file.first) for file in files[Feed(farm.name)] if file.first]
            if starts:
                first_days[farm.name] = min(starts).floor("D")
        return first_days


def has_failed(outcomes: Iterable[Outcome], trained_feeds: Collection[str]) -> bool:
    """Return whether a fetch failed that a model depends on.

    Power and outages always count. Weather counts only if it is among `trained_feeds`: the sources that the model was
    trained on, each written as `farm/source`.
    """
    for outcome in outcomes:
        is_needed = not outcome.weather_feeds or any(feed in trained_feeds for feed in outcome.weather_feeds)
        if outcome.is_failure and is_needed:
            return True
    return False


def _check_power(fetch: PowerFetch, limits: Limits) -> str:
    """Request a power source's latest readings and describe them. Raises FetchError if there are none."""
    end = fetch.clock - fetch.source.delay
    start = end - min(fetch.source.revisit or _LIVE_REACH, fetch.span / 2)
    rows = replace(fetch, limits=limits).read((start, end))
    if rows is None or rows["power_mw"].isna().all():
        raise FetchError(f"it answers, but has no reading since {start:%Y-%m-%d %H:%M} UTC")
    rows = rows.dropna(subset="power_mw")
    return f"{len(rows):,} readings, the last at {rows['time'].max():%Y-%m-%d %H:%M} UTC"


def _check_outages(fetch: OutageFetch, limits: Limits) -> str:
    """Request an outage source's latest messages and describe them. Having none is not a fault."""
    start = fetch.clock - min(_LIVE_REACH, fetch.source.span / 2)
    rows = replace(fetch, limits=limits).read((start, fetch.clock))
    when = f" since {start:%Y-%m-%d %H:%M} UTC" if fetch.source.period_ends else ""
    return f"it answers, with {len(rows):,} rows{when}. {Facts.of(rows).reason}".strip()


def _by_display_name(requests: Collection[WeatherRequest]) -> dict[str, WeatherRequest]:
    """Name each request after its provider. Several to one provider are numbered, as in `gfs (2)`."""
    providers = [request.provider_name for request in requests]
    by_name = {}
    for position, request in enumerate(requests):
        name = request.provider_name
        if providers.count(name) > 1:
            number = providers[:position].count(name) + 1
            name = f"{name} ({number})"
        by_name[name] = request
    return by_name


def _log_failures(outcomes: list[Outcome]) -> list[Outcome]:
    for outcome in outcomes:
        if outcome.is_failure:
            log.warning("%s The work goes on with what is stored.", outcome)
    return outcomes


@contextmanager
def _progress(name: str, total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances a progress bar. Without a terminal, one line is logged instead of the bar."""
    is_shown = total > 1 and log.isEnabledFor(logging.INFO)
    with tqdm(total=total, desc=name, unit=f" {unit}", disable=None if is_shown else True, leave=False) as bar:
        if is_shown and bar.disable:
            log.info("Fetching %s: %d %s", name, total, unit)
        yield bar.update
