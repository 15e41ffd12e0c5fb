"""What the Dagster UI shows for a partition."""

from collections.abc import Mapping
from typing import Any

import dagster as dg

from ramp_pipeline.storage.ledger import Entry
from ramp_pipeline.workflow.build import Build


def mlflow_link(build: Build, run_id: str) -> dict[str, Any]:
    return {"mlflow_run": dg.MetadataValue.url(build.tracker.run_url(run_id))}


def report_partitions(context: dg.AssetExecutionContext, build: Build, entries: Mapping[str, Entry]) -> None:
    for partition, entry in entries.items():
        metadata: dict[str, Any] = {name: round(float(value), 4) for name, value in entry.metrics.items()}
        if "rows" in metadata:
            metadata["dagster/row_count"] = int(metadata.pop("rows"))
        metadata |= {"data_fingerprint": entry.fingerprint, **mlflow_link(build, entry.mlflow_run_id)}
        context.add_asset_metadata(metadata, partition_key=partition)
