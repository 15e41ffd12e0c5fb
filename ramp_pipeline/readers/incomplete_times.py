"""Refuse times that repeat because a part of them is missing: the hour, or AM and PM."""

import numpy as np
import pandas as pd

from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.table import Table, is_scalar
from ramp_pipeline.readers.times import Stamps

_SAMPLE_ROWS = 20_000
# Fewer repeats than this are more likely corrections.
_MIN_REPEATS = 3
# The hours in the shortest day, when the clocks go forward.
_MIN_PERIODS = 23


def refuse_incomplete_times(table: Table, stamps: Stamps, columns: tuple[int, ...], series: np.ndarray | None) -> None:
    """Raise `InputError` if the times, read from the `columns`, cannot tell a series' rows apart.

    Without this check, each later row would silently replace the earlier one with the same time.
    """
    rows = np.flatnonzero(~np.isnat(stamps.times))
    first_times = pd.DatetimeIndex(stamps.times[rows[:_SAMPLE_ROWS]])
    are_dates = bool((first_times == first_times.normalize()).all())
    lacks_afternoon = set(first_times.hour) == set(range(1, 13))
    if not len(rows) or not (are_dates or lacks_afternoon):
        return
    keys = pd.DataFrame({"time": stamps.times[rows], "series": 0 if series is None else series[rows]})
    is_repeated = keys.duplicated(keep=False).to_numpy()
    if not is_repeated.any():
        return
    time_group = keys[is_repeated].groupby(["time", "series"]).ngroup().to_numpy()[:_SAMPLE_ROWS]
    repeated = table.sample(rows[is_repeated][:_SAMPLE_ROWS])
    other_cells = pd.DataFrame(
        {
            column: np.asarray(repeated.text(column))
            for column, cells in enumerate(table.columns)
            if column not in columns and is_scalar(cells)
        }
    )
    if other_cells.empty:
        return
    if are_dates:
        _refuse_dates_alone(table, stamps.column, other_cells, time_group)
    elif keys["time"].dt.hour.between(1, 12).all():
        _refuse_unmarked_hours(table, columns[-1], other_cells, time_group)


def _refuse_dates_alone(table: Table, column: int, other_cells: pd.DataFrame, time_group: np.ndarray) -> None:
    """Refuse dates with no time of day, if another column counts through the rows of each date.

    `other_cells` has the other columns of the rows whose time repeats. `time_group` is equal for rows that share one.
    """
    if ":" in table.sample(np.arange(1)).text(column)[0].as_py():
        return
    for position, cells in other_cells.items():
        numbers = pd.to_numeric(cells, errors="coerce")
        span = numbers.max() - numbers.min() + 1
        is_count = numbers.min() in (0, 1) and numbers.nunique() == span and span >= _MIN_PERIODS
        if is_count and numbers.groupby(time_group).diff().abs().median() == 1:
            date = table.names[column].strip()
            count = table.names[position].strip()
            raise InputError(
                f"{table.path}: column '{date}' has dates with no time of day, and column '{count}' counts the rows "
                "of each date. If it counts hours or periods, name both columns with `time` in ramp.toml "
                "(`valid_time` for weather). Otherwise set `where` to choose one of its values."
            )


def _refuse_unmarked_hours(table: Table, column: int, other_cells: pd.DataFrame, time_group: np.ndarray) -> None:
    """Refuse hours that run from 1 to 12 twice a day.

    They pass if the repeated rows are copies, or if a label with one value for each repeat explains them.
    """
    n_values = other_cells.groupby(time_group).nunique()
    if (n_values > 1).any(axis=1).sum() < _MIN_REPEATS:
        return
    most_rows = np.bincount(time_group).max()
    is_label = (n_values > 1).all() & (other_cells.nunique() <= most_rows)
    if is_label.any():
        return
    raise InputError(
        f"{table.path}: the hours in column '{table.names[column].strip()}' run from 1 to 12 twice a day, as on a "
        "12-hour clock with no AM or PM. Export the file with a 24-hour clock, or with AM and PM. If the later rows "
        "are corrections, delete the earlier ones."
    )
