"""Tell apart the series in one power file: its turbines, and the parts of a sum that `where` lists."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ramp_pipeline.config import PowerSource
from ramp_pipeline.config.power_source import FILES
from ramp_pipeline.readers.series_labels import label_rows, listed_columns
from ramp_pipeline.readers.table import Table
from ramp_pipeline.readers.turbine_names import Origin, stated_turbine


@dataclass(frozen=True)
class PowerSeries:
    """The series of one file. There is one for each pair of a turbine and a part that occurs in it."""

    number: np.ndarray
    """The series of each row, counted from 0."""
    part_of: np.ndarray
    """For each series, its index into `parts`."""
    parts: list[str]
    turbine_of: np.ndarray
    """For each series, its index into `turbines`."""
    turbines: list[str]
    """The turbines' labels.

    With `sum_over = "files"` they are the file's members instead, which get their names once all files are known.
    """
    label_columns: list[int]
    """The position of the column that names the turbines, if there is one."""

    def origins(self, table: Table, times: np.ndarray, good: np.ndarray, labels: Mapping[str, str]) -> list[Origin]:
        """Return an `Origin` for the file, or for each of its members, with a path within the file."""
        member, names = _members(table)
        spans = pd.Series(times[good]).groupby(member[good]).agg(["min", "max"])
        origins = []
        for index, first, last in spans.itertuples():
            part = table.parts[index]
            stated = stated_turbine(part.preamble, {**part.envelope, **labels})
            origins.append(Origin(names[index], stated, first.isoformat(), last.isoformat()))
        return origins


def find_series(table: Table, source: PowerSource) -> PowerSeries:
    """Number the table's series by the source's `sum_over` and `where`. Rows that name no turbine are set aside."""
    label_columns = [table.find(source.turbine_column, "sum_over")] if source.turbine_column else []
    part_columns = [column for column in listed_columns(table, source.where) if column not in label_columns]
    part, parts = label_rows(table, part_columns)
    if source.sum_over == FILES:
        turbine, turbines = _members(table)
    else:
        for column in label_columns:
            table.set_aside(np.asarray(table.text(column)) == "", column, "names no turbine. Correct it.")
        turbine, turbines = label_rows(table, label_columns)
        turbines = [name.upper() for name in turbines]
    number, pairs = pd.factorize(turbine * len(parts) + part)
    return PowerSeries(number, pairs % len(parts), parts, pairs // len(parts), turbines, label_columns)


def _members(table: Table) -> tuple[np.ndarray, list[str]]:
    """Return the index of each row's sheet or archive member, and their names. A plain file has one, unnamed."""
    first_lines = [part.first_line for part in table.parts]
    member = np.searchsorted(first_lines, table.lines // table.rows_per_line, side="right") - 1
    return np.maximum(member, 0), [part.name for part in table.parts]
