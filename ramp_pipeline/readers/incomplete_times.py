"""Times that repeat because a part of them is missing: the half of the day, or the hour."""

import numpy as np
import pandas as pd
import pyarrow as pa

from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.table import Table
from ramp_pipeline.readers.times import Stamps

_SAMPLE_ROWS = 20_000
# Fewer repeats than this are more likely corrections.
_MIN_REPEATS = 3
_MIN_PERIODS = 23


def refuse_incomplete_times(table: Table, stamps: Stamps, places: tuple[int, ...], series: np.ndarray | None) -> None:
    """Refuse times, read from the columns at `places`, that cannot tell the rows of one series apart."""
    rows = np.flatnonzero(~np.isnat(stamps.times))
    head = pd.DatetimeIndex(stamps.times[rows[:_SAMPLE_ROWS]])
    are_dates = bool((head == head.normalize()).all())
    lacks_afternoon = set(head.hour) == set(range(1, 13))
    if not len(rows) or not (are_dates or lacks_afternoon):
        return
    keys = pd.DataFrame({"time": stamps.times[rows], "series": 0 if series is None else series[rows]})
    is_repeated = keys.duplicated(keep=False).to_numpy()
    if not is_repeated.any():
        return
    instant = keys[is_repeated].groupby(["time", "series"]).ngroup().to_numpy()[:_SAMPLE_ROWS]
    repeated = table.sample(rows[is_repeated][:_SAMPLE_ROWS])
    others = pd.DataFrame(
        {
            place: np.asarray(repeated.text(place))
            for place, cells in enumerate(table.columns)
            if place not in places and not pa.types.is_nested(cells.type) and not pa.types.is_binary(cells.type)
        }
    )
    if others.empty:
        return
    if are_dates:
        _refuse_dates_alone(table, stamps.column, others, instant)
    elif keys["time"].dt.hour.between(1, 12).all():
        _refuse_unmarked_hours(table, places[-1], others, instant)


def _refuse_dates_alone(table: Table, column: int, others: pd.DataFrame, instant: np.ndarray) -> None:
    """Refuse where another column counts through the rows of each date."""
    if ":" in table.sample(np.arange(1)).text(column)[0].as_py():
        return
    for place, cells in others.items():
        numbers = pd.to_numeric(cells, errors="coerce")
        is_count = numbers.min() in (0, 1) and numbers.nunique() == numbers.max() - numbers.min() + 1 >= _MIN_PERIODS
        if is_count and numbers.groupby(instant).diff().abs().median() == 1:
            date, count = table.names[column].strip(), table.names[place].strip()
            raise InputError(
                f"{table.path}: column '{date}' has dates with no time of day, and column '{count}' counts the rows "
                "of each date. If it counts hours or periods, name both columns with `time` in ramp.toml "
                "(`valid_time` for weather). Otherwise set `where` to choose one of its values."
            )


def _refuse_unmarked_hours(table: Table, column: int, others: pd.DataFrame, instant: np.ndarray) -> None:
    """Refuse unless the repeats are copies, or a label with one value for each repeat explains them."""
    n_values = others.groupby(instant).nunique()
    if (n_values > 1).any(axis=1).sum() < _MIN_REPEATS:
        return
    most_rows = np.bincount(instant).max()
    if ((n_values > 1).all() & (others.nunique() <= most_rows)).any():
        return
    raise InputError(
        f"{table.path}: the hours in column '{table.names[column].strip()}' run from 1 to 12 twice a day, as on a "
        "12-hour clock with no AM or PM. Export the file with a 24-hour clock, or with AM and PM. If the later rows "
        "are corrections, delete the earlier ones."
    )
