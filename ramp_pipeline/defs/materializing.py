"""The steps that every partitioned asset takes: build the run's partitions, and report each one to Dagster."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import dagster as dg
import pandas as pd

from ramp_pipeline.chain.model_names import modelled_as
from ramp_pipeline.defs.dagster_internals import set_data_versions
from ramp_pipeline.defs.metadata import entry_metadata, sparkline, stored_table_metadata
from ramp_pipeline.defs.resources import is_forced
from ramp_pipeline.methods.protocol import Stage
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.table_asset import TableAsset
from ramp_pipeline.pipeline.training.stages import ASSETS, refresh_stage, training_key


def materialize_table(
    context: dg.AssetExecutionContext,
    build: Build,
    table: TableAsset,
    **plots: Callable[[Build, Sequence[str]], Mapping[str, pd.Series]],
) -> None:
    """Build the run's partitions of a table where they are stale or forced. Each reports its key as data version.

    Each of `plots` returns a series of values from 0 to 1 for some of the partitions, which is drawn under its name.
    """
    ledger = build.project.ledger(table.name)
    if is_forced(context.run):
        ledger.mark_stale(context.partition_keys)
    earlier_entries = ledger.read()
    entries = table.refresh(build, context.partition_keys)
    plotted = {name: plot(build, context.partition_keys) for name, plot in plots.items()}
    for partition, entry in entries.items():
        # The UI folds away all but the first entries, so the many metrics come last.
        metadata: dict[str, Any] = {"rebuilt": entry != earlier_entries.get(partition)}
        metadata |= {name: sparkline(series[partition]) for name, series in plotted.items() if partition in series}
        metadata |= stored_table_metadata(build.project.tables, table.name, entry)
        metadata |= entry_metadata(build, entry)
        context.add_asset_metadata(metadata, partition_key=partition)
    set_data_versions(context, {partition: entry.key for partition, entry in entries.items()})


def materialize_stage(context: dg.AssetExecutionContext, build: Build, stage: Stage) -> None:
    """Fit a stage for the run's targets where it is stale or forced. Each reports the training key as data version."""
    targets = context.partition_keys
    ledger = build.project.ledger(ASSETS[stage])
    if is_forced(context.run):
        ledger.mark_stale(modelled_as(build.config, target) for target in targets)
    earlier_entries = list(ledger.read().values())
    entries = refresh_stage(build, stage, targets)
    for target in targets:
        if target in entries:
            metadata = {"rebuilt": entries[target] not in earlier_entries} | entry_metadata(build, entries[target])
        else:
            metadata = {"rebuilt": False, "note": "This target has no model of its own. Other targets' serve it."}
        context.add_asset_metadata(metadata, partition_key=target)
    set_data_versions(context, dict.fromkeys(targets, training_key(build)))
