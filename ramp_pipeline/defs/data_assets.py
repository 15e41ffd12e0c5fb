"""From the user's files to ramp labels, by month."""

from functools import partial

import dagster as dg

from ramp_pipeline.defs import partitions
from ramp_pipeline.defs.materializing import materialize_table
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.clean_tables import CLEAN_NWP, CLEAN_POWER, RAMP_LABELS, total_by_month
from ramp_pipeline.pipeline.ingestion.outage_tables import RAW_OUTAGES
from ramp_pipeline.pipeline.ingestion.raw_tables import RAW_NWP, RAW_POWER

monthly = partial(
    dg.asset,
    partitions_def=partitions.months,
    backfill_policy=dg.BackfillPolicy.single_run(),
    group_name="data",
    kinds={"parquet"},
)


@monthly(deps=["fetched_power"])
def raw_power(context: dg.AssetExecutionContext, build: dg.ResourceParam[Build]) -> None:
    """Measured power at the files' own step, in MW and UTC, with one row for each farm and instant."""
    materialize_table(context, build, RAW_POWER)


@monthly(deps=["fetched_nwp"])
def raw_nwp(context: dg.AssetExecutionContext, build: dg.ResourceParam[Build]) -> None:
    """Every weather run issued in the month, by farm, source, issue time and valid time."""
    materialize_table(context, build, RAW_NWP)


@monthly(deps=["fetched_outages"])
def raw_outages(context: dg.AssetExecutionContext, build: dg.ResourceParam[Build]) -> None:
    """Every outage message that became known in the month, with its revisions and withdrawals, by farm and source."""
    materialize_table(context, build, RAW_OUTAGES)


@monthly(deps=[raw_power])
def clean_power(context: dg.AssetExecutionContext, build: dg.ResourceParam[Build]) -> None:
    """Power at the project's step as a fraction of capacity: as measured, and cleaned causally with flags."""
    materialize_table(context, build, CLEAN_POWER, total_power_plot=total_by_month)


@monthly(deps=[raw_nwp])
def clean_nwp(context: dg.AssetExecutionContext, build: dg.ResourceParam[Build]) -> None:
    """Weather runs without missing-value marks, empty rows and impossible leads."""
    materialize_table(context, build, CLEAN_NWP)


@monthly(deps=[clean_power, raw_outages])
def ramp_labels(context: dg.AssetExecutionContext, build: dg.ResourceParam[Build]) -> None:
    """Whether an up or down ramp holds in the measured power, for each target, rule and interval."""
    materialize_table(context, build, RAMP_LABELS)
