"""Fetch what a project's sources lack: power first, since outages and weather go back to its first measurement."""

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
from ramp_pipeline.fetching.weather_request import Wanted, WeatherRequest
from ramp_pipeline.fetching.weather_runs import RunFetch, check_provider, first_needed, given_up, missing_runs
from ramp_pipeline.months import month_bounds, month_of, months_between
from ramp_pipeline.pipeline.ingestion.parsed_files import Feed
from ramp_pipeline.pipeline.ingestion.source_checks import SourceCheck, run_checks
from ramp_pipeline.pipeline.ingestion.staging import take_in
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.outage_amounts import capacity_for_outages

log = logging.getLogger(__name__)
FETCH_FAILED = "fetch_failed"
_EVER = pd.Timestamp("1980", tz="UTC"), pd.Timestamp("2100", tz="UTC")
# A live forecast leaves anything older to the night.
_LIVE_REACH = timedelta(days=7)


@dataclass(frozen=True)
class Downloads:
    """A project's fetching, as of `clock`. One source's failure does not stop the others."""

    root: Path
    config: Config
    clock: pd.Timestamp
    limits: Limits
    within: Period = _EVER
    again: bool = False
    """Also ask for what is already settled, or was given up on."""

    @classmethod
    def until(cls, root: Path, config: Config, time: pd.Timestamp | None) -> "Downloads":
        now = pd.Timestamp.now("UTC").floor("s")
        return cls(root, config, min(time or now, now), Limits(config.fetching.timeout.total_seconds()))

    def of_months(self, months: list[str]) -> "Downloads":
        """For a backfill."""
        return replace(self, within=(month_bounds(min(months))[0], month_bounds(max(months))[1]), again=True)

    def live(self) -> list[Outcome]:
        """Within the budget. Each kind of source leaves half of what remains to the next, in case its feed is dead."""
        end = time.monotonic() + self.config.fetching.live_budget.total_seconds()
        recent, outcomes = replace(self, within=(self.clock - _LIVE_REACH, self.clock)), []
        kinds = [
            fetch
            for fetch, sources in (
                (Downloads.power, self._power_fetches()),
                (Downloads.outages, self._outage_sources()),
                (Downloads.weather, self._requests()),
            )
            if sources
        ]
        for fetch in kinds:
            deadline = end if fetch is kinds[-1] else (time.monotonic() + end) / 2
            outcomes += fetch(replace(recent, limits=replace(self.limits, deadline=deadline)))
        return _warned(outcomes)

    def all(self) -> list[Outcome]:
        return _warned(self.power() + self.outages() + self.weather())

    def power(self) -> list[Outcome]:
        def fetch(name: str, own: PowerFetch, limits: Limits) -> str:
            periods = own.missing(self.within, self.again)
            with _progress(name, len(periods), "periods") as advance:
                count = replace(own, limits=limits).run(periods, advance) if periods else 0
            return f"{count:,} readings were new or revised"

        return self._each({name: partial(fetch, name, own) for name, own in self._power_fetches().items()})

    def outages(self) -> list[Outcome]:
        def fetch(name: str, own: OutageFetch, limits: Limits) -> str:
            periods = own.missing(self.within, self.again)
            with _progress(name, len(periods), "periods") as advance:
                count, complaint = replace(own, limits=limits).run(periods, advance)
            return f"{count:,} rows were new or revised. {complaint}".strip()

        needs_firsts = any(source.period_ends and not source.since for _, source in self._outage_sources().values())
        fetches = self._outage_fetches(self._first_measurements() if needs_firsts else {})
        return self._each({name: partial(fetch, name, own) for name, own in fetches.items()})

    def weather(self) -> list[Outcome]:
        data, firsts = self.root / "data", self._first_measurements() if self._requests() else {}

        def fetch(request: WeatherRequest, farms: list[tuple[str, WeatherSource]], limits: Limits) -> str:
            if self.clock < request.first_run + request.delay:
                return f"it has no runs yet, since its archive begins on {request.first_run:%Y-%m-%d}"
            default = self.clock - _LIVE_REACH
            since = first_needed(request, [(source, firsts.get(farm, default)) for farm, source in farms])
            wanted: Wanted = {}
            for cell, first in since.items():
                due = request.due(max(first, self.within[0]), self.clock)
                wanted[cell] = missing_runs(request.folder(data, cell), due[due < self.within[1]], self.again)
            with _progress(request.provider_name, sum(map(len, wanted.values())), "runs") as advance:
                count = RunFetch(data, request, self.clock).run(wanted, limits, advance)
            lost = len({run for cell in since for run in given_up(request.folder(data, cell))})
            return f"{count:,} runs were new, over {len(since)} cell(s); {lost:,} never appeared"

        requests = self._requests()
        outcomes = self._each(
            {name: partial(fetch, request, requests[request]) for name, request in _named(requests).items()}
        )
        return [
            replace(outcome, weather_feeds=self._feed_names(request))
            for outcome, request in zip(outcomes, requests, strict=True)
        ]

    def check(self) -> list[Outcome]:
        """One small request to each source. Nothing is stored."""

        def power(own: PowerFetch, limits: Limits) -> str:
            end = self.clock - own.source.delay
            period = end - min(own.source.revisit or _LIVE_REACH, own.span / 2), end
            rows = replace(own, limits=limits).read(period)
            if rows is None or (rows := rows.dropna(subset="power_mw")).empty:
                raise FetchError(f"it answers, but has no reading since {period[0]:%Y-%m-%d %H:%M} UTC")
            return f"{len(rows):,} readings, the last at {rows['time'].max():%Y-%m-%d %H:%M} UTC"

        def outages(own: OutageFetch, limits: Limits) -> str:
            first = self.clock - min(_LIVE_REACH, own.source.span / 2)
            rows = replace(own, limits=limits).read((first, self.clock))
            when = f" since {first:%Y-%m-%d %H:%M} UTC" if own.source.period_ends else ""
            return f"it answers, with {len(rows):,} rows{when}. {Facts.of(rows).reason}".strip()

        checks = [SourceCheck(name, own.source, partial(power, own)) for name, own in self._power_fetches().items()]
        for name, own in self._outage_fetches({}).items():
            checks.append(SourceCheck(name, own.source, partial(outages, own)))
        requests = self._requests()
        for name, request in _named(requests).items():
            _, source = requests[request][0]
            checks.append(
                SourceCheck(name, source, partial(check_provider, request, request.cells(source)[0], self.clock))
            )
        return run_checks(checks, self.limits.timeout_s)

    def months(self) -> list[str]:
        """Those that the fetched sources can fill."""
        firsts = [
            pd.Timestamp(own.source.since or self.clock - DEFAULT_HISTORY) for own in self._power_fetches().values()
        ]
        firsts += [
            pd.Timestamp(source.since or self.clock) for farms in self._requests().values() for _, source in farms
        ]
        firsts += [pd.Timestamp(source.since or self.clock) for _, source in self._outage_sources().values()]
        return months_between(*month_of(pd.DatetimeIndex([min(firsts), self.clock], tz="UTC"))) if firsts else []

    def _each(self, works: Mapping[str, Callable[[Limits], str]]) -> list[Outcome]:
        """Each source in turn, with its share of any time that is left."""
        outcomes = []
        for number, (name, work) in enumerate(works.items()):
            deadline = time.monotonic() + self.limits.left_s / min(len(works) - number, 2)
            try:
                outcomes.append(Outcome(name, work(replace(self.limits, deadline=deadline))))
            except (FetchError, NoRows) as error:
                outcomes.append(Outcome(name, str(error), is_failure=True))
        return outcomes

    def _running(self) -> list[Farm]:
        """A retired farm's sources are asked only for as long as its last readings may be revised."""
        return [farm for farm in self.config.farms if not farm.retired or self.clock < farm.retired + _LIVE_REACH]

    def _power_fetches(self) -> dict[str, PowerFetch]:
        return {
            f"power {number} of '{farm.name}'": PowerFetch(
                self.root / "data", source, farm.capacity_mw, self.config.step, self.clock, self.limits
            )
            for farm in self._running()
            for number, source in enumerate(farm.power_sources, 1)
            if source.is_fetched
        }

    def _outage_sources(self) -> dict[str, tuple[Farm, OutageSource]]:
        return {
            f"outages {number} of '{farm.name}'": (farm, source)
            for farm in self._running()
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

    def _requests(self) -> dict[WeatherRequest, list[tuple[str, WeatherSource]]]:
        requests = defaultdict(list)
        for farm in self._running():
            for source in filter(lambda source: source.is_fetched, farm.weather):
                requests[WeatherRequest.of(source, self.config.horizon)].append((farm.name, source))
        return requests

    def _feed_names(self, request: WeatherRequest) -> tuple[str, ...]:
        """The sources that this request serves, as `farm/source`."""
        return tuple(
            f"{farm.name}/{name}"
            for farm in self._running()
            for name, source in farm.sources.items()
            if source.is_fetched and WeatherRequest.of(source, self.config.horizon) == request
        )

    def _first_measurements(self) -> dict[str, pd.Timestamp]:
        files = take_in(self.root, self.config).files
        starts = {
            farm.name: [pd.Timestamp(file.first) for file in files[Feed(farm.name)] if file.first]
            for farm in self.config.farms
        }
        return {farm: min(times).floor("D") for farm, times in starts.items() if times}


def has_failed(outcomes: Iterable[Outcome], trained_feeds: Collection[str]) -> bool:
    """Whether a fetch failed that a model depends on. It has no use for weather that it was not trained on."""
    return any(
        outcome.is_failure
        and (not outcome.weather_feeds or any(feed in trained_feeds for feed in outcome.weather_feeds))
        for outcome in outcomes
    )


def _named(requests: Collection[WeatherRequest]) -> dict[str, WeatherRequest]:
    """Each by its provider, with a number where several have the same one."""
    names = [request.provider_name for request in requests]
    return {
        name + (f" ({names[:at].count(name) + 1})" if names.count(name) > 1 else ""): request
        for at, (name, request) in enumerate(zip(names, requests, strict=True))
    }


def _warned(outcomes: list[Outcome]) -> list[Outcome]:
    for outcome in outcomes:
        if outcome.is_failure:
            log.warning("%s The work goes on with what is stored.", outcome)
    return outcomes


@contextmanager
def _progress(name: str, total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """A bar at a terminal, and else a line in the log."""
    is_shown = total > 1 and log.isEnabledFor(logging.INFO)
    with tqdm(total=total, desc=name, unit=f" {unit}", disable=None if is_shown else True, leave=False) as bar:
        if is_shown and bar.disable:
            log.info("Fetching %s: %d %s", name, total, unit)
        yield bar.update
