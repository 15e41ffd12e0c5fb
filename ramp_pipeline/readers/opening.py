"""Open a file as a table with one time to a row. The readers of power, weather and forecasts all start here."""

from collections.abc import Sequence
from pathlib import Path

from ramp_pipeline.config.sources import Source
from ramp_pipeline.errors import NoRows
from ramp_pipeline.readers.formats import load_table
from ramp_pipeline.readers.half_day_columns import join_half_day_columns
from ramp_pipeline.readers.series_labels import select_rows
from ramp_pipeline.readers.stated_times import add_named_values, add_stated_date
from ramp_pipeline.readers.stated_units import take_unit_rows
from ramp_pipeline.readers.table import Table
from ramp_pipeline.readers.wide_tables import times_to_rows


def open_table(path: Path, source: Source, wanted: Sequence[str]) -> Table:
    """Load the file, tidy its layout, and return the rows that `where` keeps.

    Rows of units are read, AM and PM join their times, wide tables become long, and a date that stands outside the rows
    becomes a column. The `wanted` column names help to find the header.
    """
    table = load_table(path, source, [*wanted, *source.time_columns, *source.where])
    take_unit_rows(table)
    join_half_day_columns(table)
    times_to_rows(table)
    if not len(table.lines):
        raise NoRows(f"{path} has no rows of data. Export it again, or remove it.")
    add_named_values(table, source.time_columns)
    add_stated_date(table)
    select_rows(table, source.where)
    return table
