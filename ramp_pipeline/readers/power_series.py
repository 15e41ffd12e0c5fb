"""The series in one power file: its turbines, and the parts of a sum that `where` lists."""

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
    number: np.ndarray
    """Each row's series, from 0. `part_of` and `turbine_of` give each series' place in `parts` and `turbines`."""
    part_of: np.ndarray
    parts: list[str]
    turbine_of: np.ndarray
    turbines: list[str]
    """Labels; or with `sum_over = "files"` the members of the file, which get their names once all files are known."""
    label_columns: list[int]

    def origins(self, table: Table, times: np.ndarray, good: np.ndarray, labels: Mapping[str, str]) -> list[Origin]:
        """The file, or each of its members. The paths are those within the file."""
        member, names = _members(table)
        spans = pd.Series(times[good]).groupby(member[good]).agg(["min", "max"])
        origins = []
        for place, first, last in spans.itertuples():
            part = table.parts[place]
            stated = stated_turbine(part.preamble, {**part.envelope, **labels})
            origins.append(Origin(names[place], stated, first.isoformat(), last.isoformat()))
        return origins


def find_series(table: Table, source: PowerSource) -> PowerSeries:
    label_columns = [table.find(source.turbine_column, "sum_over")] if source.turbine_column else []
    part, parts = label_rows(table, [each for each in listed_columns(table, source.where) if each not in label_columns])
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
    """Each row's member of an archive or sheet of a workbook, and their names. A plain file has one, with no name."""
    first_lines = [part.first_line for part in table.parts]
    member = np.searchsorted(first_lines, table.lines // table.rows_per_line, side="right") - 1
    return np.maximum(member, 0), [part.name for part in table.parts]
