"""What the Dagster UI shows for a partition: metrics, links, plots, and a table's columns and first rows."""

import base64
import io
import math
from typing import Any

import dagster as dg
import numpy as np
import pandas as pd
import pyarrow as pa
from PIL import Image, ImageDraw

from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.quality.table_schemas import SCHEMAS
from ramp_pipeline.storage.ledger import Entry
from ramp_pipeline.storage.tables import DamagedFile, Tables, partition_of

_PLOT_WIDTH, _PLOT_HEIGHT = 480, 72
_PLOT_PALETTE = [240, 242, 246, 40, 100, 190]  # the background's red, green and blue, and then the fill's
_PREVIEW_ROWS = 5


def mlflow_link(build: Build, run_id: str) -> dict[str, Any]:
    """Return the metadata that links to a run in MLflow's UI."""
    return {"mlflow_run": dg.MetadataValue.url(build.tracker.run_url(run_id))}


def entry_metadata(build: Build, entry: Entry) -> dict[str, Any]:
    """Return a link to a partition's MLflow run, the fingerprint of its data, and its metrics."""
    metadata = mlflow_link(build, entry.mlflow_run_id) | {"data_fingerprint": entry.fingerprint}
    if "rows" in entry.metrics:
        metadata["dagster/row_count"] = int(entry.metrics["rows"])
    return metadata | {name: round(float(value), 4) for name, value in entry.metrics.items() if name != "rows"}


def sparkline(series: pd.Series) -> dg.MetadataValue:
    """Draw a series of values from 0 to 1 as a small filled chart. A missing value is left blank."""
    image = Image.new("P", (_PLOT_WIDTH, _PLOT_HEIGHT))
    image.putpalette(_PLOT_PALETTE)
    pen = ImageDraw.Draw(image)
    values = series.to_numpy(float)
    value_per_pixel = values[np.arange(_PLOT_WIDTH) * len(values) // _PLOT_WIDTH]
    for x, value in enumerate(value_per_pixel):
        if not np.isnan(value):
            pen.line([x, _PLOT_HEIGHT, x, (_PLOT_HEIGHT - 1) * (1 - value)], fill=1)
    png = io.BytesIO()
    image.save(png, "png")
    return dg.MetadataValue.md(f"![plot](data:image/png;base64,{base64.b64encode(png.getvalue()).decode()})")


def stored_table_metadata(tables: Tables, table: str, entry: Entry) -> dict[str, Any]:
    """Return the columns and first rows of a partition's first file in `table`. An empty partition has neither."""
    files = [name for name in entry.sizes if name.startswith(f"{table}/")]
    if not files:
        return {}
    try:
        rows = tables.read_arrow(files[0]).slice(0, _PREVIEW_ROWS)
    except DamagedFile:  # the next asset that reads it builds it again
        return {}
    # These two columns are in the file's path, from where pandas reads them.
    for column, value in zip(("farm", "month"), partition_of(files[0]), strict=True):
        if column not in rows.column_names:
            rows = rows.append_column(column, pa.repeat(value, len(rows)))
    return table_metadata(table, rows)


def table_metadata(table: str, rows: pa.Table) -> dict[str, Any]:
    """Return the columns of `rows`, described as the table's declared schema describes them, and the first rows."""
    declared = SCHEMAS[table].columns if table in SCHEMAS else ()
    descriptions = {column.name: column.description for column in declared}
    columns = [dg.TableColumn(field.name, str(field.type), descriptions.get(field.name)) for field in rows.schema]
    return {"dagster/column_schema": dg.TableSchema(columns), "preview": as_table(rows.slice(0, _PREVIEW_ROWS))}


def as_table(rows: pa.Table) -> dg.MetadataValue:
    """Return rows as a table for the UI, which shows each cell as plain text and never as Markdown or HTML."""
    records = [dg.TableRecord({name: _cell(value) for name, value in row.items()}) for row in rows.to_pylist()]
    return dg.MetadataValue.table(records, dg.TableSchema([dg.TableColumn(name) for name in rows.column_names]))


def _cell(value: object) -> str | int | float | None:
    """Convert a value to one that JSON can hold."""
    if isinstance(value, float):
        return round(value, 4) if math.isfinite(value) else None
    if value is None or (isinstance(value, int) and not isinstance(value, bool)):
        return value
    return str(value)
