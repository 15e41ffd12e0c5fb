"""Numbers such as -99.99 or 65535, which a logger writes where it has no reading."""

import numpy as np

from ramp_pipeline.readers.table import Table

_NINES = [float("9" * whole + "." + "9" * decimals) for whole in range(2, 10) for decimals in range(5)]
_INTEGER_LIMITS = [2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1]
_SCALED_LIMITS = [limit / scale for limit in _INTEGER_LIMITS[:3] for scale in (10, 100)]
_MARKS = np.array([*_NINES, *_INTEGER_LIMITS, *_SCALED_LIMITS, 888, 7777, 8888, 88888], float)
# Single precision cannot hold a mark such as 999.9 exactly.
_MARKS = np.union1d(_MARKS, _MARKS.astype(np.float32))
_HUGE = 1e19
"""From here on, a number is the fill value of a format, such as NetCDF's 9.97e36."""
_SMALLEST_POSITIVE_MARK = 999
"""99.9 is a likely limit for a farm of 100 MW."""
_TIMES_THE_REST = 5
_NEIGHBOURHOOD = 0.2
"""A negative mark has no reading within this share of its size."""


def without_sentinels(
    table: Table, column: int, values: np.ndarray, possible: tuple[float, float] | None = None
) -> np.ndarray:
    """The column's values, with NaN for each sentinel. The table's notes name those that were found.

    With the `possible` range of the quantity, a sentinel is any usual mark outside it.
    Without, it is a usual mark that is repeated and lies far from the other values.
    """
    sizes = np.abs(values)
    is_mark = np.isin(sizes, _MARKS) | (sizes >= _HUGE)
    if not is_mark.any():
        return values
    rest = values[~is_mark & ~np.isnan(values)]
    for mark, count in zip(*np.unique(values[is_mark], return_counts=True), strict=True):
        is_sentinel = not possible[0] <= mark <= possible[1] if possible else count > 1 and _is_far(mark, rest)
        if is_sentinel:
            values = np.where(values == mark, np.nan, values)
            table.notes.append(
                f"{table.path.name}: {mark:.7g} in column '{table.names[column].strip()}' is taken to mark a missing "
                f"value. Rows: {count:,}. To confirm that, list it under `missing`."
            )
    return values


def _is_far(mark: float, rest: np.ndarray) -> bool:
    if mark > 0:
        return bool(mark >= _SMALLEST_POSITIVE_MARK and 0 < _TIMES_THE_REST * rest.max(initial=0) < mark)
    is_near = np.abs(rest - mark) <= _NEIGHBOURHOOD * -mark
    # Where the readings themselves run far below zero, a mark has to lie well beyond them.
    is_mostly_negative = len(rest) > 0 and rest.min() < -rest.max() and rest.min() < mark / _TIMES_THE_REST
    return not (is_near.any() or is_mostly_negative)
