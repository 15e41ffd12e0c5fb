"""Fetch the weather runs that each grid cell lacks, and record when a late run arrived.

A cell's notes have two entries. `missed` maps each awaited run to the last time, in Unix seconds, at which it was due
but absent. `given_up` lists the runs that were still absent after `PATIENCE`.
"""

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
    """Return the issue times, in ISO 8601, of the runs that never appeared and are no longer requested."""
    return folder.notes().get("given_up", [])


def missing_runs(folder: DownloadFolder, due: pd.DatetimeIndex, again: bool) -> list[pd.Timestamp]:
    """Return the issue times in `due` that the folder lacks, newest first. `due` must be sorted.

    Runs that were given up on are included only if `again` is true.
    """
    stored = folder.read(sorted(set(month_of(due))), ["issue_time"])
    absent = due if stored is None else due.difference(stored["issue_time"].unique())
    skipped = set() if again else set(given_up(folder))
    return [run for run in absent[::-1] if run.isoformat() not in skipped]


def first_needed(
    request: WeatherRequest, sources: Iterable[tuple[WeatherSource, pd.Timestamp]]
) -> dict[Cell, pd.Timestamp]:
    """Return for each cell the earliest time from which any of the sources needs its runs.

    `sources` pairs each source with the time to use if it does not set `since`.
    """
    starts: dict[Cell, pd.Timestamp] = {}
    for source, default in sources:
        first = pd.Timestamp(source.since or default)
        for cell in request.cells(source):
            starts[cell] = min(first, starts.get(cell, first))
    return starts


@dataclass(frozen=True)
class RunFetch:
    """Fetches the runs of one request, taking `clock` as the current time. `data` is the project's `data/` folder."""

    data: Path
    request: WeatherRequest
    clock: pd.Timestamp

    def run(self, wanted: Wanted, limits: Limits, progress: Callable[[int], object]) -> int:
        """Fetch and store the wanted runs, and return how many were stored, counting each cell's separately.

        `progress` is called with the number of runs that each reply settles. What has arrived is stored even if a
        later request fails.
        """
        awaited = {cell: list(filter(self._is_awaited, runs)) for cell, runs in wanted.items()}
        unsaved: list[Answer] = []
        n_stored = 0
        saved_at = time.monotonic()
        try:
            for answers in SERVICES[self.request.provider_name].fetch(self.request, wanted, limits):
                answers += self._skip_in_other_cells(answers, wanted)
                unsaved += answers
                progress(sum(len(answer.asked) for answer in answers))
                if time.monotonic() - saved_at > _SAVE_EVERY_S:
                    n_stored += self._save(unsaved)
                    unsaved = []
                    saved_at = time.monotonic()
        finally:
            n_stored += self._save(unsaved)
            self._note_misses(awaited)
        return n_stored

    def _is_awaited(self, run: pd.Timestamp) -> bool:
        """Return whether a run is recent enough that it may still be published or completed."""
        return self.clock - (run + self.request.delay) < PATIENCE

    def _usable(self, answer: Answer, run: pd.Timestamp) -> pd.DataFrame | None:
        """Return the rows to store for a run, or None if it is absent, empty, or incomplete but still awaited."""
        rows = answer.runs.get(run)
        if rows is None or (self._is_awaited(run) and not self.request.is_whole(rows)):
            return None
        # This runs for each of thousands of runs, and `dropna` would take several times as long.
        is_variable = [column not in RUN_KEYS for column in rows.columns.tolist()]
        has_values = rows.notna().to_numpy()[:, is_variable].any(axis=1)
        if not has_values.all():
            rows = rows[has_values]
        return rows if len(rows) else None

    def _skip_in_other_cells(self, answers: list[Answer], wanted: Wanted) -> list[Answer]:
        """Remove from `wanted` the runs that `answers` show to be absent, and return empty answers for them.

        A run is published for all cells at once, so there is no point in requesting it for the other cells.
        """
        absent: set[pd.Timestamp] = set()
        for answer in answers:
            absent.update(run for run in answer.asked if self._usable(answer, run) is None)
        if not absent:
            return []
        empty_answers = []
        for cell, runs in wanted.items():
            if skipped := absent.intersection(runs):
                empty_answers.append(Answer(cell, sorted(skipped)))
                runs[:] = [run for run in runs if run not in skipped]
        return empty_answers

    def _save(self, answers: list[Answer]) -> int:
        by_cell: dict[Cell, dict[pd.Timestamp, pd.DataFrame | None]] = defaultdict(dict)
        for answer in answers:
            by_cell[answer.cell] |= {run: self._usable(answer, run) for run in answer.asked}
        return sum(self._store_cell(self.request.folder(self.data, cell), runs) for cell, runs in by_cell.items())

    def _store_cell(self, folder: DownloadFolder, runs: Mapping[pd.Timestamp, pd.DataFrame | None]) -> int:
        """Store one cell's runs, in which None marks an absent run, and return how many were added."""
        with folder.editing() as notes:
            missed = notes.setdefault("missed", {})
            abandoned = set(notes.get("given_up", [])) - {run.isoformat() for run in runs}
            # Another process may have stored some of the runs in the meantime.
            not_stored = missing_runs(folder, pd.DatetimeIndex(sorted(runs)), again=True)
            by_month = defaultdict(list)
            for run in reversed(not_stored):
                rows = runs[run]
                if rows is not None:
                    last_miss_s = missed.pop(run.isoformat(), None)
                    arrival_s = np.nan if last_miss_s is None else max(self.clock.timestamp(), last_miss_s)
                    by_month[f"{run:%Y-%m}"].append(rows.assign(**{ARRIVAL: arrival_s}))
                elif not self._is_awaited(run):
                    abandoned.add(run.isoformat())
            for month, tables in by_month.items():
                folder.add(month, pd.concat(tables))
            notes["given_up"] = sorted(abandoned)
        return sum(map(len, by_month.values()))

    def _note_misses(self, awaited: Wanted) -> None:
        """Record which of the awaited runs are still absent now.

        A live forecast made now has to do without them, so a later replay of this time must not use them either.
        Older runs come from the provider's archive, and are taken to have been on time.
        """
        for cell, runs in awaited.items():
            if not runs:
                continue
            folder = self.request.folder(self.data, cell)
            with folder.editing() as notes:
                missed = notes.setdefault("missed", {})
                for run in missing_runs(folder, pd.DatetimeIndex(runs[::-1]), again=True):
                    name = run.isoformat()
                    missed[name] = max(missed.get(name, 0), self.clock.timestamp())


def check_provider(request: WeatherRequest, cell: Cell, clock: pd.Timestamp, limits: Limits) -> str:
    """Fetch one run that should be complete by `clock`, and return a description of it. Nothing is stored.

    Raises FetchError if the run is absent or incomplete.
    """
    due = request.due(clock - 4 * PATIENCE, clock - request.provider.run_every)
    if due.empty:
        raise FetchError(f"its archive begins on {request.first_run:%Y-%m-%d}")
    run = due[-1]
    (answer,) = next(SERVICES[request.provider_name].fetch(request, {cell: [run]}, limits))
    rows = answer.runs.get(run)
    if rows is None or not request.is_whole(rows):
        raise FetchError(f"it answers, but the run of {run:%Y-%m-%d %H:%M} UTC is absent or incomplete")
    n_series = rows.shape[1] - len(RUN_KEYS)
    return f"the run of {run:%Y-%m-%d %H:%M} UTC has {n_series} series, to {request.last_lead_h} h"
