"""What the Dagster UI shows for a partition."""

import base64
import io
from collections.abc import Mapping
from typing import Any

import dagster as dg
import numpy as np
import pandas as pd
from PIL import Image, ImageDraw

from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.storage.ledger import Entry

_WIDTH, _HEIGHT = 480, 72


def mlflow_link(build: Build, run_id: str) -> dict[str, Any]:
    return {"mlflow_run": dg.MetadataValue.url(build.tracker.run_url(run_id))}


def sparkline(series: pd.Series) -> dg.MetadataValue:
    """A series of values from 0 to 1 as a small filled chart. A gap is left blank."""
    image = Image.new("P", (_WIDTH, _HEIGHT))
    image.putpalette([240, 242, 246, 40, 100, 190])
    pen, values = ImageDraw.Draw(image), series.to_numpy(float)
    for x, value in enumerate(values[np.arange(_WIDTH) * len(values) // _WIDTH]):
        if not np.isnan(value):
            pen.line([x, _HEIGHT, x, (_HEIGHT - 1) * (1 - value)], fill=1)
    image.save(content := io.BytesIO(), "png")
    return dg.MetadataValue.md(f"![plot](data:image/png;base64,{base64.b64encode(content.getvalue()).decode()})")


def report_partitions(
    context: dg.AssetExecutionContext,
    build: Build,
    entries: Mapping[str, Entry],
    **plots: Mapping[str, pd.Series],
) -> None:
    """Show each partition's metrics, its MLflow run, and its series from each of `plots`."""
    for partition, entry in entries.items():
        metadata: dict[str, Any] = {name: round(float(value), 4) for name, value in entry.metrics.items()}
        if "rows" in metadata:
            metadata["dagster/row_count"] = int(metadata.pop("rows"))
        metadata |= {"data_fingerprint": entry.fingerprint, **mlflow_link(build, entry.mlflow_run_id)}
        metadata |= {name: sparkline(series[partition]) for name, series in plots.items() if partition in series}
        context.add_asset_metadata(metadata, partition_key=partition)
