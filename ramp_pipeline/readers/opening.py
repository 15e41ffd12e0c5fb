"""From a file to a table with one time to a row. Power, weather and forecasts all start here."""

import re
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

import numpy as np
import pyarrow as pa

from ramp_pipeline.config.sources import Source
from ramp_pipeline.errors import NoRows
from ramp_pipeline.readers.formats import load_table
from ramp_pipeline.readers.series_labels import select_rows
from ramp_pipeline.readers.stated_zones import zone_in_heading
from ramp_pipeline.readers.table import Table
from ramp_pipeline.readers.units import is_unit
from ramp_pipeline.readers.wide_tables import times_to_rows

_MAX_UNIT_ROWS = 3


def open_table(path: Path, source: Source, wanted: Sequence[str]) -> Table:
    """The rows that `where` keeps. The `wanted` column names help to find the header."""
    table = load_table(path, source, [*wanted, *source.time_columns, *source.where])
    take_units(table)
    times_to_rows(table)
    if not len(table.lines):
        raise NoRows(f"{path} has no rows of data. Export it again, or remove it.")
    select_rows(table, source.where)
    return table


def take_units(table: Table) -> None:
    """Take in the rows with no number below the header, if they state units. Their repeats in joined sheets go too."""
    top = table.sample(np.arange(min(_MAX_UNIT_ROWS, len(table.lines))))
    if any(pa.types.is_nested(cells.type) or pa.types.is_binary(cells.type) for cells in top.columns):
        return
    rows = zip(*(top.text(place).to_pylist() for place in range(len(top.names))), strict=True)
    heads = list(takewhile(lambda cells: not any(re.match(r"[-+.]?\d", cell) for cell in cells), rows))
    stated = ((place, cell.strip(" ()[]")) for cells in heads for place, cell in enumerate(cells))
    if units := {place: unit for place, unit in stated if is_unit(unit) or zone_in_heading(unit)}:
        table.units, texts = units, [np.asarray(table.text(place)) for place in range(len(table.names))]
        table.keep(
            ~np.any([np.all([text == cell for text, cell in zip(texts, head, strict=True)], 0) for head in heads], 0)
        )
