"""Keep each cell's folder of weather runs complete, and note when a late run came."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from ramp_pipeline.config import WeatherSource
from ramp_pipeline.errors import FetchError
from ramp_pipeline.fetching import dynamical, single_runs
from ramp_pipeline.fetching.client import Limits
from ramp_pipeline.fetching.download_folder import DownloadFolder
from ramp_pipeline.fetching.weather_request import Answer, Cell, Service, Wanted, WeatherRequest
from ramp_pipeline.history.arrivals import ARRIVAL
from ramp_pipeline.months import month_of
from ramp_pipeline.readers.joining import RUN_KEYS

_DYNAMICAL = Service(dynamical.fetch, dynamical.count_requests, dynamical.ASSUMED_REQUEST_S)
_OPEN_METEO = Service(single_runs.fetch, single_runs.count_requests, single_runs.ASSUMED_REQUEST_S)
SERVICES = dict.fromkeys(dynamical.PRODUCTS, _DYNAMICAL) | {"open-meteo": _OPEN_METEO}
PATIENCE = timedelta(hours=24)
"""How long after it was due a run is still waited for."""
_SAVE_EVERY_S = 2


def given_up(folder: DownloadFolder) -> list[str]:
    """The issue times of runs that never appeared."""
    return folder.notes().get("given_up", [])


def missing_runs(folder: DownloadFolder, due: pd.DatetimeIndex, again: bool) -> list[pd.Timestamp]:
    """Newest first. With `again`, those that were given up on too."""
    stored = folder.read(sorted(set(month_of(due))), ["issue_time"])
    absent = due if stored is None else due.difference(stored["issue_time"].unique())
    lost = set() if again else set(given_up(folder))
    return [run for run in absent[::-1] if run.isoformat() not in lost]


def first_needed(
    request: WeatherRequest, sources: Iterable[tuple[WeatherSource, pd.Timestamp]]
) -> dict[Cell, pd.Timestamp]:
    """From when each cell's runs are needed. Each source comes with the time to use if it sets no `since`."""
    starts: dict[Cell, pd.Timestamp] = {}
    for source, default in sources:
        first = pd.Timestamp(source.since or default)
        starts |= {cell: min(first, starts.get(cell, first)) for cell in request.cells(source)}
    return starts


@dataclass(frozen=True)
class RunFetch:
    """One request's downloads, as of `clock`."""

    data: Path
    request: WeatherRequest
    clock: pd.Timestamp

    def run(self, wanted: Wanted, limits: Limits, progress: Callable[[int], object]) -> int:
        """Store the wanted runs that can be had, and return how many those were."""
        awaited = {cell: [run for run in runs if self._is_awaited(run)] for cell, runs in wanted.items()}
        unsaved: list[Answer] = []
        count, saved_at = 0, time.monotonic()
        try:
            for answers in SERVICES[self.request.provider_name].fetch(self.request, wanted, limits):
                answers += self._absent_everywhere(answers, wanted)
                unsaved += answers
                progress(sum(len(answer.asked) for answer in answers))
                if time.monotonic() - saved_at > _SAVE_EVERY_S:
                    count, unsaved, saved_at = count + self._save(unsaved), [], time.monotonic()
        finally:
            count += self._save(unsaved)
            self._note_misses(awaited)
        return count

    def _is_awaited(self, run: pd.Timestamp) -> bool:
        return self.clock - (run + self.request.delay) < PATIENCE

    def _usable(self, answer: Answer, run: pd.Timestamp) -> pd.DataFrame | None:
        """An incomplete run is held back while the rest may come."""
        rows = answer.runs.get(run)
        if rows is None or (self._is_awaited(run) and not self.request.is_whole(rows)):
            return None
        rows = rows.dropna(subset=rows.columns.difference(RUN_KEYS), how="all")
        return rows if len(rows) else None

    def _absent_everywhere(self, answers: list[Answer], wanted: Wanted) -> list[Answer]:
        """A run is published for all cells at once, so the others need not ask for one that is not there."""
        absent = {run for answer in answers for run in answer.asked if self._usable(answer, run) is None}
        spared = [Answer(cell, sorted(absent.intersection(runs))) for cell, runs in wanted.items() if absent]
        for answer in spared:
            wanted[answer.cell][:] = [run for run in wanted[answer.cell] if run not in absent]
        return [answer for answer in spared if answer.asked]

    def _save(self, answers: list[Answer]) -> int:
        by_cell: dict[Cell, dict[pd.Timestamp, pd.DataFrame | None]] = defaultdict(dict)
        for answer in answers:
            by_cell[answer.cell] |= {run: self._usable(answer, run) for run in answer.asked}
        return sum(self._store_cell(self.request.folder(self.data, cell), runs) for cell, runs in by_cell.items())

    def _store_cell(self, folder: DownloadFolder, runs: Mapping[pd.Timestamp, pd.DataFrame | None]) -> int:
        with folder.editing() as notes:
            missed, by_month = notes.setdefault("missed", {}), defaultdict(list)
            absent = missing_runs(folder, pd.DatetimeIndex(sorted(runs)), again=True)  # another process may have some
            lost = set(notes.get("given_up", [])) - {run.isoformat() for run in runs}
            for run in reversed(absent):
                if (rows := runs[run]) is not None:
                    last_miss = missed.pop(run.isoformat(), None)
                    arrival_s = np.nan if last_miss is None else max(self.clock.timestamp(), last_miss)
                    by_month[f"{run:%Y-%m}"].append(rows.assign(**{ARRIVAL: arrival_s}))
                elif not self._is_awaited(run):
                    lost.add(run.isoformat())
            for month, parts in by_month.items():
                folder.add(month, pd.concat(parts))
            notes["given_up"] = sorted(lost)
        return sum(map(len, by_month.values()))

    def _note_misses(self, awaited: Wanted) -> None:
        """A forecast of now goes without these, so a replay must too. An archive's runs were never late."""
        for cell, runs in awaited.items():
            if runs:
                with (folder := self.request.folder(self.data, cell)).editing() as notes:
                    missed = notes.setdefault("missed", {})
                    for name in (run.isoformat() for run in missing_runs(folder, pd.DatetimeIndex(runs[::-1]), True)):
                        missed[name] = max(missed.get(name, 0), self.clock.timestamp())


def check_provider(request: WeatherRequest, cell: Cell, clock: pd.Timestamp, limits: Limits) -> str:
    """Ask for one run, which should long be there, and say what came."""
    if (due := request.due(clock - 4 * PATIENCE, clock - request.provider.run_every)).empty:
        raise FetchError(f"its archive begins on {request.first_run:%Y-%m-%d}")
    (answer,) = next(SERVICES[request.provider_name].fetch(request, {cell: [run := due[-1]]}, limits))
    if run not in answer.runs or not request.is_whole(answer.runs[run]):
        raise FetchError(f"it answers, but the run of {run:%Y-%m-%d %H:%M} UTC is absent or incomplete")
    rows = answer.runs[run]
    return f"the run of {run:%Y-%m-%d %H:%M} UTC has {rows.shape[1] - len(RUN_KEYS)} series, to {request.last_lead_h} h"
