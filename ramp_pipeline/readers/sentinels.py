"""Find sentinels: numbers such as -99.99 or 65535, which a logger writes where it has no reading."""

import numpy as np

from ramp_pipeline.readers.table import Table

# 99, 99.9, 999 and so on.
_NINES = [float("9" * whole + "." + "9" * decimals) for whole in range(2, 10) for decimals in range(5)]
_INTEGER_LIMITS = [2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1]
_SCALED_LIMITS = [limit / scale for limit in _INTEGER_LIMITS[:3] for scale in (10, 100)]
_USUAL_SENTINELS = np.array([*_NINES, *_INTEGER_LIMITS, *_SCALED_LIMITS, 888, 7777, 8888, 88888], float)
# Single precision cannot hold a mark such as 999.9 exactly.
_USUAL_SENTINELS = np.union1d(_USUAL_SENTINELS, _USUAL_SENTINELS.astype(np.float32))
_HUGE = 1e19
"""From here on, a number is the fill value of a format, such as NetCDF's 9.97e36."""
_SMALLEST_POSITIVE_MARK = 999
"""A smaller one may be a reading: 99.9 is a likely limit for a farm of 100 MW."""
_MIN_RATIO_TO_READINGS = 5
"""A positive sentinel is more than this many times the largest reading."""
_NEIGHBOURHOOD = 0.2
"""A negative mark has no reading within this share of its size."""


def without_sentinels(
    table: Table, column: int, values: np.ndarray, possible: tuple[float, float] | None = None
) -> np.ndarray:
    """Return the column's `values` with NaN for each sentinel, and add a note on each that was found.

    If the `possible` range of the quantity is given, a sentinel is any usual mark outside it. Otherwise it is a usual
    mark that is repeated and lies far from the other values.
    """
    sizes = np.abs(values)
    is_mark = np.isin(sizes, _USUAL_SENTINELS) | (sizes >= _HUGE)
    if not is_mark.any():
        return values
    readings = values[~is_mark & ~np.isnan(values)]
    for mark, count in zip(*np.unique(values[is_mark], return_counts=True), strict=True):
        if possible:
            lowest, highest = possible
            is_sentinel = not lowest <= mark <= highest
        else:
            is_sentinel = count > 1 and _is_far(mark, readings)
        if is_sentinel:
            values = np.where(values == mark, np.nan, values)
            table.notes.append(
                f"{table.path.name}: {mark:.7g} in column '{table.names[column].strip()}' is taken to mark a missing "
                f"value. Rows: {count:,}. To confirm that, list it under `missing`."
            )
    return values


def _is_far(mark: float, readings: np.ndarray) -> bool:
    """Return whether the mark lies too far from the other `readings` to be one of them."""
    if mark > 0:
        return bool(mark >= _SMALLEST_POSITIVE_MARK and 0 < _MIN_RATIO_TO_READINGS * readings.max(initial=0) < mark)
    is_near = np.abs(readings - mark) <= _NEIGHBOURHOOD * -mark
    # Where the readings themselves run far below zero, a mark has to lie well beyond them.
    is_mostly_negative = (
        len(readings) > 0 and readings.min() < -readings.max() and readings.min() < mark / _MIN_RATIO_TO_READINGS
    )
    return not (is_near.any() or is_mostly_negative)
