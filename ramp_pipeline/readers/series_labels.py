"""Long tables: the rows of one series among many."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ramp_pipeline.errors import InputError, suggest
from ramp_pipeline.readers.table import Table, plain_name
from ramp_pipeline.readers.times import column_text


def select_rows(table: Table, where: Mapping[str, str]) -> None:
    """Keep the rows that `where` asks for."""
    for name, value in where.items():
        cells = column_text(table, table.find(name, "where")).fill_null("")
        seen = pc.unique(cells).to_pylist()
        matches = [each for each in seen if plain_name(each) == plain_name(value)]
        if not matches:
            hint = suggest(value, seen[:50])
            raise InputError(f"{table.path}: no row has '{value}' in column '{name}'. {hint} Check `where`.")
        table.keep(pc.is_in(cells, pa.array(matches)).to_numpy(zero_copy_only=False))


def refuse_mixed_series(table: Table, times: np.ndarray, taken: list[int]) -> None:
    """Refuse a table whose times repeat because a column of labels divides it into series."""
    labels = [place for place in range(len(table.names)) if place not in taken]
    if not labels or pd.Series(times).duplicated().mean() < 0.25:
        return
    for place in labels:
        if pa.types.is_string(table.columns[place].type) or pa.types.is_integer(table.columns[place].type):
            rows = pd.DataFrame({"time": times, "label": table.columns[place].to_pandas()})
            if 1 < rows["label"].nunique() <= len(rows) / 2 and rows.duplicated().mean() < 0.05:
                name, values = table.names[place].strip(), ", ".join(map(str, rows["label"].unique()[:10]))
                raise InputError(
                    f"{table.path}: times repeat, with a row for each '{name}' ({values}). "
                    "Set `where` in ramp.toml to choose one."
                )
