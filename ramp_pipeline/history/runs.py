"""Interpolate weather runs onto the grid of steps, and look up the newest value that had arrived by an issue time."""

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

# A key is one 64-bit integer that sorts by valid time and then by arrival. The valid time is in its high bits. The low
# bits hold the arrival plus an offset, which keeps arrivals before 1970 positive.
_KEY_BITS = 32
_KEY_OFFSET = 1 << (_KEY_BITS - 1)


@dataclass(frozen=True)
class Runs:
    """One source's weather runs on the grid of steps, as a flat list of *cells*.

    There is a cell for each run and each step that it covers, ordered by run and then by valid time. Every array has
    one row for each cell. Times are step numbers, as `steps.step_numbers` gives them.

    A model can be applied to `values` once. Its output for any issue and valid times is then `take(output,
    runs.find(issue, valid))`.
    """

    variables: tuple[str, ...]
    values: np.ndarray
    """The weather, as float32 with shape (cells, variables). Each cell has at least one value that is not NaN."""
    run: np.ndarray
    """Each cell's run, numbered in order of issue."""
    valid: np.ndarray
    """Each cell's valid time."""
    arrival: np.ndarray
    """The first step at which each cell may be used."""
    lead_hours: np.ndarray
    """The hours from the run's own issue time to the cell's valid time."""
    by_valid: np.ndarray
    """The cells' indices, in order of valid time and then of run."""
    keys: np.ndarray
    """The valid time and arrival of the cells in `by_valid`, as one ascending number."""

    def find(self, issue: np.ndarray, valid: np.ndarray, older: int = 0) -> np.ndarray:
        """Return the index of the cell for `valid` in the newest run that has arrived by `issue`, or -1 if none has.

        `issue` and `valid` broadcast against each other. With `older=1` the cell is from the run before that one among
        those that cover `valid`, and so on.
        """
        wanted = _key(valid, issue)
        if not len(self.keys):
            return np.full(wanted.shape, -1)
        position = np.searchsorted(self.keys, wanted, side="right") - (1 + older)
        has_same_valid_time = self.keys.take(position, mode="clip") >> _KEY_BITS == valid
        return np.where((position >= 0) & has_same_valid_time, self.by_valid.take(position, mode="clip"), -1)

    def matches(self, other: "Runs") -> bool:
        """Return whether cell k here is cell k of `other` too, as it is for two farms that share a source.

        That also requires that no two cells have the same valid time and arrival, since `find` gives only one of those.
        """
        has_same_cells = np.array_equal(self.keys, other.keys) and np.array_equal(self.by_valid, other.by_valid)
        return has_same_cells and bool(np.diff(self.keys).all())

    def at(self, issue: np.ndarray, valid: np.ndarray, older: int = 0) -> np.ndarray:
        """Return the values of the cells that `find` gives, with the variables on a last axis, or NaN for no cell."""
        return take(self.values, self.find(issue, valid, older))

    def shifted(self, steps: int, cells: np.ndarray | None = None) -> np.ndarray:
        """Return, for each of `cells` or else for all, the index of the cell `steps` later in the same run.

        A negative `steps` goes back. The shift stops at a hole in the run, and at either end of it.
        """
        if cells is None:
            cells = np.arange(len(self.run))
        first, last = self._stretches
        if steps < 0:
            return np.maximum(cells + steps, first[cells])
        return np.minimum(cells + steps, last[cells])

    def previous(self) -> np.ndarray:
        """Return, for each cell, the index of the cell with the same valid time in the previous run, or else its own.

        The previous run is the second newest of those that had arrived when the cell did.
        """
        # The search is faster when the cells are looked up in order of their keys.
        older = self.find(self.arrival[self.by_valid], self.valid[self.by_valid], older=1)
        cells = np.empty_like(self.by_valid)
        cells[self.by_valid] = np.where(older < 0, self.by_valid, older)
        return cells

    def with_leads(self, lead_hours: np.ndarray) -> "Runs":
        """Return the runs with these `lead_hours` in place of their own."""
        return replace(self, lead_hours=lead_hours.astype(np.float32))

    @cached_property
    def _stretches(self) -> tuple[np.ndarray, np.ndarray]:
        """For each cell, the indices of the first and the last cell of its unbroken stretch of steps within one run."""
        starts = np.ones(len(self.run), bool)
        starts[1:] = (np.diff(self.run) != 0) | (np.diff(self.valid) != 1)
        first = np.flatnonzero(starts)
        stretch = np.cumsum(starts) - 1
        return first[stretch], np.append(first[1:], len(starts))[stretch] - 1


def take(per_cell: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Return `per_cell[cells]` for an array of floats, with NaN where the cell is -1."""
    if not len(per_cell):
        return np.full(cells.shape + per_cell.shape[1:], np.nan, per_cell.dtype)
    taken = per_cell.take(cells, axis=0, mode="clip")
    taken[cells < 0] = np.nan
    return taken


def merge_runs(sources: Sequence[Runs]) -> tuple[Runs, list[np.ndarray]]:
    """Combine the timing of several sources into one `Runs`, with a new run at each step when any of theirs arrives.

    The merged runs have no variables and no leads. The second result holds, for each source, the index of its newest
    cell at each merged cell, or -1.
    """
    keys = np.unique(np.concatenate([runs.keys for runs in sources]))
    valid, arrival = _split_key(keys)
    by_arrival = np.argsort(arrival, kind="stable")
    source_cells = [runs.find(arrival, valid)[by_arrival] for runs in sources]
    valid, arrival = valid[by_arrival], arrival[by_arrival]
    merged = Runs(
        variables=(),
        values=np.empty((len(keys), 0), np.float32),
        run=_number_runs(arrival),
        valid=valid,
        arrival=arrival,
        lead_hours=np.full(len(keys), np.nan, np.float32),
        by_valid=np.argsort(by_arrival),
        keys=keys,
    )
    return merged, source_cells


def align_runs(weather: Weather, step: timedelta, variables: Sequence[str] | None = None) -> Runs:
    """Interpolate a source's runs onto the grid of `step`.

    `variables` chooses the columns, and defaults to all. One that the source lacks is NaN.
    """
    return align_columns(weather, step, columns_of(weather, weather.variables if variables is None else variables))


def columns_of(weather: Weather, variables: Sequence[str], kind: type = float) -> dict[str, np.ndarray]:
    """Return the source's `variables` as arrays of type `kind`. One that the source lacks is NaN throughout."""
    runs = weather.runs
    return {
        name: runs[name].to_numpy(kind, na_value=np.nan) if name in runs else np.full(len(runs), np.nan, kind)
        for name in variables
    }


def align_columns(weather: Weather, step: timedelta, columns: Mapping[str, np.ndarray], is_cubic: bool = False) -> Runs:
    """Interpolate `columns`, which have a value for each of the source's rows, onto the grid of `step`.

    Each run is interpolated separately. It covers the steps from its first value to its last, except in holes longer
    than `MAX_GAP`. A variable named like a wind direction (`wd`, `dir_100m`) is in degrees, and turns the short way
    round. The others follow straight lines, or with `is_cubic` a curve that keeps a front steep and never overshoots.
    """
    names = tuple(columns)
    step_us = step // MICROSECOND
    issued_us = microseconds(weather.runs["issue_time"])
    valid_us = microseconds(weather.runs["valid_time"])
    row_values = np.array(list(columns.values()), float).reshape(len(names), len(valid_us))

    has_value = np.isfinite(row_values).any(axis=0)
    issued_us = issued_us[has_value]
    valid_us = valid_us[has_value]
    row_values = row_values.compress(has_value, axis=1)

    cell_rows, cell_steps = _list_cells(issued_us, valid_us, step_us)
    values = np.empty((len(names), len(cell_rows)), np.float32)
    interpolators: dict[bytes, _Interpolator] = {}  # Variables with the same gaps, which most have, share one.
    for index, (name, column) in enumerate(zip(names, row_values, strict=True)):
        is_known = np.isfinite(column)
        gaps = is_known.tobytes()
        if gaps not in interpolators:
            interpolators[gaps] = _Interpolator(is_known, issued_us, valid_us, cell_rows, cell_steps * step_us)
        values[index] = interpolators[gaps].interpolate(column, is_bearing(name), is_cubic)

    is_covered = ~np.isnan(values).all(axis=0)
    values = values.compress(is_covered, axis=1).T
    cell_steps = cell_steps[is_covered]
    cell_issued_us = issued_us[cell_rows[is_covered]]

    arrival = _steps_rounded_up(cell_issued_us + weather.delay // MICROSECOND, step_us)
    lead_hours = (cell_steps * step_us - cell_issued_us) / (timedelta(hours=1) // MICROSECOND)
    by_valid = np.argsort(cell_steps, kind="stable")
    return Runs(
        variables=names,
        values=values,
        run=_number_runs(cell_issued_us),
        valid=cell_steps,
        arrival=arrival,
        lead_hours=lead_hours.astype(np.float32),
        by_valid=by_valid,
        keys=_key(cell_steps, arrival)[by_valid],
    )


def _list_cells(issued_us: np.ndarray, valid_us: np.ndarray, step_us: int) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each cell, the row of the source at or before it, and its step number.

    A row gives the steps from its own valid time to just before the next row's. The last row of a run, or the last
    before a hole, gives one step if it lies on the grid, and otherwise none.
    """
    continues = np.zeros(len(valid_us), bool)
    continues[:-1] = (np.diff(issued_us) == 0) & (np.diff(valid_us) <= MAX_GAP // MICROSECOND)
    first_step = _steps_rounded_up(valid_us, step_us)
    n_cells = np.where(continues, np.roll(first_step, -1) - first_step, valid_us % step_us == 0)
    rows = np.repeat(np.arange(len(valid_us)), n_cells)
    first_cell = np.cumsum(n_cells) - n_cells
    return rows, first_step[rows] + np.arange(len(rows)) - first_cell[rows]


def _steps_rounded_up(times_us: np.ndarray, step_us: int) -> np.ndarray:
    return -(-times_us // step_us)


def _number_runs(times: np.ndarray) -> np.ndarray:
    """Number the distinct values of the sorted `times` from 0, and return each element's number."""
    return np.cumsum(np.diff(times, prepend=times[:1]) != 0)


def _key(valid: np.ndarray, arrival: np.ndarray) -> np.ndarray:
    return (np.asarray(valid, np.int64) << _KEY_BITS) + (np.asarray(arrival, np.int64) + _KEY_OFFSET)


def _split_key(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the valid times and the arrivals that `_key` combined."""
    low_bits = keys & ((1 << _KEY_BITS) - 1)
    return keys >> _KEY_BITS, low_bits - _KEY_OFFSET


class _Interpolator:
    """Interpolates a column to the cells' times, between the rows at which it is known. Those rows are the *knots*.

    `is_known`, `issued` and `valid` have one element for each row of the source. `rows` and `times` have one for each
    cell: the row at or before it, and its valid time. Times are in microseconds.
    """

    def __init__(
        self, is_known: np.ndarray, issued: np.ndarray, valid: np.ndarray, rows: np.ndarray, times: np.ndarray
    ) -> None:
        self.is_known = is_known
        # An extra knot, which belongs to no run, is found by the indices beyond either end.
        self.issued = np.append(issued[is_known], 0)
        self.valid = np.append(valid[is_known], 0)

        # Each cell lies between two knots, which are the same one if it falls exactly on a knot.
        self.before = np.cumsum(is_known)[rows] - 1
        start = self.valid[self.before]
        self.after = self.before + (start != times)
        self.span = self.valid[self.after] - start
        self.share = (times - start) / np.maximum(self.span, 1)

        cell_issued = issued[rows]
        is_in_other_run = (self.issued[self.before] != cell_issued) | (self.issued[self.after] != cell_issued)
        self.is_uncovered = is_in_other_run | (self.span > MAX_GAP // MICROSECOND)

    def interpolate(self, column: np.ndarray, is_direction: bool, is_cubic: bool) -> np.ndarray:
        """Return the column's value at each cell, or NaN where its run does not cover the cell."""
        share = self.share
        knots = np.append(column[self.is_known], np.nan)
        first = knots[self.before]
        change = knots[self.after] - first
        if is_direction:
            shortest_turn = (change + 180) % 360 - 180
            values = np.where(self.span == 0, first, (first + share * shortest_turn) % 360)
        else:
            values = first + share * change
            if is_cubic and self.span.any():
                # A cubic Hermite spline, written as the straight line plus a correction for the slope at each end.
                slopes = _monotone_slopes(knots, self.issued, self.valid)
                start_excess = slopes[self.before] * self.span - change
                end_excess = slopes[self.after] * self.span - change
                values += share * (1 - share) * ((1 - share) * start_excess - share * end_excess)
        values[self.is_uncovered] = np.nan
        return values


def _monotone_slopes(values: np.ndarray, issued: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Return a slope at each knot with which a cubic spline does not overshoot (Fritsch and Butland).

    It is the harmonic mean of the slopes on either side, and 0 at a peak. SciPy's PCHIP would do, but takes one run
    at a time, and a year of one farm's weather has 1,460.
    """
    span = np.diff(valid)
    continues = (np.diff(issued) == 0) & (span <= MAX_GAP // MICROSECOND)
    secants = np.pad(np.diff(values) / np.where(continues, span, np.nan), 1, constant_values=np.nan)
    # At either end of a run, the one slope that exists stands for both.
    left = np.where(np.isnan(secants[:-1]), secants[1:], secants[:-1])
    right = np.where(np.isnan(secants[1:]), left, secants[1:])
    return np.divide(2 * left * right, left + right, out=np.zeros(len(values)), where=left * right > 0)
