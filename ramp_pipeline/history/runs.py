"""Weather runs on the step grid, looked up by what had arrived at an issue time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property

import numpy as np

from ramp_pipeline.history.past import Weather
from ramp_pipeline.history.steps import MICROSECOND, microseconds
from ramp_pipeline.wind_names import is_bearing

MAX_GAP = timedelta(hours=12)
"""The longest hole in a run that is interpolated. A method's `lookback` must allow for it."""

# A key holds a valid time above an arrival time. Half of the low bits are for arrivals before 1970.
_KEY_BITS = 32
_KEY_OFFSET = 1 << (_KEY_BITS - 1)


@dataclass(frozen=True)
class Runs:
    """One source's runs as cells: one for each run and step that it covers, ordered by run and then valid time.

    Times are step numbers (`grid.step_numbers`). A model can be applied to `values` once, and its output
    then read with `take(output, runs.find(issue, valid))`.
    """

    variables: tuple[str, ...]
    values: np.ndarray
    """Float32, cells by variables. A cell has at least one variable that is not NaN."""
    run: np.ndarray
    """Each cell's run, numbered in order of issue."""
    valid: np.ndarray
    arrival: np.ndarray
    """The first step at which each cell may be used."""
    lead_hours: np.ndarray
    """From the run's own issue time to the cell's valid time."""
    by_valid: np.ndarray
    """The cells in order of valid time and then run."""
    keys: np.ndarray
    """The valid time and arrival of the cells in `by_valid`, as one ascending number."""

    def find(self, issue: np.ndarray, valid: np.ndarray, older: int = 0) -> np.ndarray:
        """The cell of the newest run that has arrived by `issue` and covers `valid`, or -1. The two broadcast.

        With `older=1` it is the covering run before that one, and so on.
        """
        wanted = _key(valid, issue)
        if not len(self.keys):
            return np.full(wanted.shape, -1)
        place = np.searchsorted(self.keys, wanted, side="right") - (1 + older)
        found = (place >= 0) & (self.keys.take(place, mode="clip") >> _KEY_BITS == valid)
        return np.where(found, self.by_valid.take(place, mode="clip"), -1)

    def matches(self, other: "Runs") -> bool:
        """Whether `other.find` gives each cell's own number, as for two farms that share a source."""
        is_alike = np.array_equal(self.keys, other.keys) and np.array_equal(self.by_valid, other.by_valid)
        return is_alike and bool(np.diff(self.keys).all())

    def at(self, issue: np.ndarray, valid: np.ndarray, older: int = 0) -> np.ndarray:
        """The variables, on a new last axis, of the cells that `find` gives; NaN where there is none."""
        return take(self.values, self.find(issue, valid, older))

    def shifted(self, steps: int, cells: np.ndarray | None = None) -> np.ndarray:
        """For each of the cells, that of its run `steps` later, or the nearest short of a hole or the run's end."""
        cells, (first, last) = np.arange(len(self.run)) if cells is None else cells, self._stretches
        return np.maximum(cells + steps, first[cells]) if steps < 0 else np.minimum(cells + steps, last[cells])

    def previous(self) -> np.ndarray:
        """For each cell, that of the run before the newest which had arrived with it, or else itself."""
        valid, cells = self.valid[self.by_valid], np.empty_like(self.by_valid)
        found = self.find(self.arrival[self.by_valid], valid, older=1)  # faster in order
        cells[self.by_valid] = np.where(found < 0, self.by_valid, found)
        return cells

    def with_leads(self, lead_hours: np.ndarray) -> "Runs":
        return replace(self, lead_hours=lead_hours.astype(np.float32))

    @cached_property
    def _stretches(self) -> tuple[np.ndarray, np.ndarray]:
        """For each cell, the first and the last of its unbroken stretch."""
        starts = np.ones(len(self.run), bool)
        starts[1:] = (np.diff(self.run) != 0) | (np.diff(self.valid) != 1)
        first = np.flatnonzero(starts)
        stretch = np.cumsum(starts) - 1
        return first[stretch], np.append(first[1:], len(starts))[stretch] - 1


def take(per_cell: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """`per_cell[cells]` for a float array, with NaN where the cell is -1."""
    if not len(per_cell):
        return np.full(cells.shape + per_cell.shape[1:], np.nan, per_cell.dtype)
    taken = per_cell.take(cells, axis=0, mode="clip")
    taken[cells < 0] = np.nan
    return taken


def merge_runs(sources: Sequence[Runs]) -> tuple[Runs, list[np.ndarray]]:
    """Several sources as one, with a run for each step at which any of theirs arrives. It has no variables or leads.

    Also, for each source, its newest cell at each of those cells, or -1.
    """
    keys = np.unique(np.concatenate([runs.keys for runs in sources]))
    valid, arrival = keys >> _KEY_BITS, (keys & ((1 << _KEY_BITS) - 1)) - _KEY_OFFSET
    by_arrival = np.argsort(arrival, kind="stable")
    places = [runs.find(arrival, valid)[by_arrival] for runs in sources]
    valid, arrival = valid[by_arrival], arrival[by_arrival]
    merged = Runs(
        variables=(),
        values=np.empty((len(keys), 0), np.float32),
        run=np.cumsum(np.diff(arrival, prepend=arrival[:1]) != 0),
        valid=valid,
        arrival=arrival,
        lead_hours=np.full(len(keys), np.nan, np.float32),
        by_valid=np.argsort(by_arrival),
        keys=keys,
    )
    return merged, places


def align_runs(weather: Weather, step: timedelta, variables: Sequence[str] | None = None) -> Runs:
    """`variables` fixes the columns: one that the source lacks is NaN, and any other is ignored."""
    return align_columns(weather, step, columns_of(weather, weather.variables if variables is None else variables))


def columns_of(weather: Weather, variables: Sequence[str], kind: type = float) -> dict[str, np.ndarray]:
    runs = weather.runs
    return {
        name: runs[name].to_numpy(kind, na_value=np.nan) if name in runs else np.full(len(runs), np.nan, kind)
        for name in variables
    }


def align_columns(weather: Weather, step: timedelta, columns: Mapping[str, np.ndarray], is_cubic: bool = False) -> Runs:
    """Interpolate each run, within itself, onto the grid of `step`. `columns` have a value for each of its rows.

    A run covers the steps from its first value to its last, except in holes longer than `MAX_GAP`.
    A variable named like a wind direction (`wd`, `dir_100m`) is in degrees, and turns the short way round.
    The others follow straight lines, or with `is_cubic` a curve that keeps a front steep and never overshoots.
    """
    names, step_us = tuple(columns), step // MICROSECOND
    issued, valid = (microseconds(weather.runs[column]) for column in ("issue_time", "valid_time"))
    given = np.array(list(columns.values()), float).reshape(len(names), len(valid))
    useful = np.isfinite(given).any(axis=0)
    issued, valid, given = issued[useful], valid[useful], given.compress(useful, axis=1)

    # Each row brings the steps from its own valid time to just before the next row's.
    joined = np.zeros(len(valid), bool)
    joined[:-1] = (np.diff(issued) == 0) & (np.diff(valid) <= MAX_GAP // MICROSECOND)
    first = -(-valid // step_us)
    counts = np.where(joined, np.roll(first, -1) - first, valid % step_us == 0)
    row = np.repeat(np.arange(len(valid)), counts)
    steps = first[row] + np.arange(len(row)) - (np.cumsum(counts) - counts)[row]

    values, places = np.empty((len(names), len(row)), np.float32), {}
    for number, (name, column) in enumerate(zip(names, given, strict=True)):
        if (holes := (known := np.isfinite(column)).tobytes()) not in places:  # variables mostly share theirs
            places[holes] = _Places(known, issued, valid, row, steps * step_us)
        values[number] = places[holes].interpolate(column, is_bearing(name), is_cubic)
    covered = ~np.isnan(values).all(axis=0)
    values, steps, issued = values.compress(covered, axis=1).T, steps[covered], issued[row[covered]]

    arrival = -(-(issued + weather.delay // MICROSECOND) // step_us)
    by_valid = np.argsort(steps, kind="stable")
    return Runs(
        variables=names,
        values=values,
        run=np.cumsum(np.diff(issued, prepend=issued[:1]) != 0),
        valid=steps,
        arrival=arrival,
        lead_hours=((steps * step_us - issued) / (timedelta(hours=1) // MICROSECOND)).astype(np.float32),
        by_valid=by_valid,
        keys=_key(steps, arrival)[by_valid],
    )


def _key(valid: np.ndarray, arrival: np.ndarray) -> np.ndarray:
    return (np.asarray(valid, np.int64) << _KEY_BITS) + (np.asarray(arrival, np.int64) + _KEY_OFFSET)


class _Places:
    """Where `times` lie among the `known` rows. Each is at or after its `row`'s valid time, and before the next."""

    def __init__(
        self, known: np.ndarray, issued: np.ndarray, valid: np.ndarray, row: np.ndarray, times: np.ndarray
    ) -> None:
        # A last knot, of no run, stands for those beyond either end.
        self.known, self.issued, self.valid = known, np.append(issued[known], 0), np.append(valid[known], 0)
        self.before = np.cumsum(known)[row] - 1
        start, run = self.valid[self.before], issued[row]
        self.after = self.before + (start != times)
        self.span = self.valid[self.after] - start
        self.share = (times - start) / np.maximum(self.span, 1)
        self.outside = (
            (self.issued[self.before] != run) | (self.issued[self.after] != run) | (self.span > MAX_GAP // MICROSECOND)
        )

    def interpolate(self, column: np.ndarray, bearing: bool, is_cubic: bool) -> np.ndarray:
        knots, share, span = np.append(column[self.known], np.nan), self.share, self.span
        first = knots[self.before]
        change = knots[self.after] - first
        if bearing:
            between = np.where(span == 0, first, (first + share * ((change + 180) % 360 - 180)) % 360)
        else:
            between = first + share * change
            if is_cubic and span.any():
                slope = _monotone_slopes(knots, self.issued, self.valid)
                leaving, arriving = slope[self.before] * span - change, slope[self.after] * span - change
                between += share * (1 - share) * ((1 - share) * leaving - share * arriving)
        between[self.outside] = np.nan
        return between


def _monotone_slopes(values: np.ndarray, issued: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """The harmonic mean of the slopes on each side of a knot, and 0 at a peak (Fritsch and Butland).

    SciPy's PCHIP takes one run at a time, and a farm-year has 1,460.
    """
    span = np.diff(valid)
    joined = (np.diff(issued) == 0) & (span <= MAX_GAP // MICROSECOND)
    secants = np.pad(np.diff(values) / np.where(joined, span, np.nan), 1, constant_values=np.nan)
    left, right = np.where(np.isnan(secants[:-1]), secants[1:], secants[:-1]), secants[1:]
    right = np.where(np.isnan(right), left, right)
    return np.divide(2 * left * right, left + right, out=np.zeros(len(values)), where=left * right > 0)
