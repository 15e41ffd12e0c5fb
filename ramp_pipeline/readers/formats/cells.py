"""Turn the Python values that workbooks and JSON give into Arrow columns."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta

import pyarrow as pa

MAX_CELLS = 100_000_000


def as_text(cell: object) -> str:
    """Return a cell as a CSV file would have it. Times are rounded to the second, and None is the empty string."""
    if isinstance(cell, date) and cell.year <= 1900:  # 24:00 in a workbook is the first day of its calendar
        cell = timedelta(days=1)
    if isinstance(cell, datetime):  # A workbook's times are fractions of a day, and may fall just short.
        return str((cell + timedelta(milliseconds=500)).replace(microsecond=0))
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return "" if cell is None else str(cell).strip().encode(errors="replace").decode()


def as_array(cells: Sequence[object]) -> pa.Array:
    """Return the cells as a column of floats if every filled cell is a number, or else as a column of text."""
    text = pa.array(list(map(as_text, cells)), pa.string())
    if all(type(cell) in (int, float) or cell in ("", None) for cell in cells):
        return pa.array([float(cell) if cell else None for cell in text.to_pylist()], pa.float64())
    return text
