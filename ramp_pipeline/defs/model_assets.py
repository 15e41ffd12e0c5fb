"""The chain's three stages and their scores, by target."""

from functools import partial

import dagster as dg

from ramp_pipeline.defs import partitions
from ramp_pipeline.defs.data_assets import clean_nwp, clean_power, monthly, ramp_labels, raw_outages
from ramp_pipeline.defs.metadata import report_partitions
from ramp_pipeline.defs.resources import BACKTEST_TAG
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.training.backtests import BacktestPlan, backtest_asset
from ramp_pipeline.pipeline.training.holdout import EVALUATION, csi_by_lead
from ramp_pipeline.pipeline.training.stages import refresh_stage

by_target = partial(
    dg.asset, partitions_def=partitions.targets, backfill_policy=dg.BackfillPolicy.single_run(), group_name="models"
)


def every_month(*assets: dg.AssetsDefinition) -> list[dg.AssetDep]:
    return [dg.AssetDep(asset, partition_mapping=dg.AllPartitionMapping()) for asset in assets]


@by_target(deps=every_month(clean_power, clean_nwp, raw_outages))
def hourly_predictor(context: dg.AssetExecutionContext, build: dg.ResourceParam[Build]) -> None:
    """Power from weather, with its out-of-fold predictions."""
    report_partitions(context, build, refresh_stage(build, "hourly", context.partition_keys))


@by_target(deps=[hourly_predictor])
def step_predictor(context: dg.AssetExecutionContext, build: dg.ResourceParam[Build]) -> None:
    """The path to the horizon, from recent measurements and the hourly predictor, with its out-of-fold paths."""
    report_partitions(context, build, refresh_stage(build, "step", context.partition_keys))


@by_target(deps=[step_predictor, *every_month(ramp_labels)])
def ramp_classifier(context: dg.AssetExecutionContext, build: dg.ResourceParam[Build]) -> None:
    """The probability of an up and a down ramp at every lead, and when to alert."""
    report_partitions(context, build, refresh_stage(build, "classifier", context.partition_keys))


@by_target(deps=[ramp_classifier], kinds={"parquet"})
def evaluation(context: dg.AssetExecutionContext, build: dg.ResourceParam[Build]) -> None:
    """Scores by lead and month, beside persistence and the direct scan, on a held-out end of the history."""
    entries = EVALUATION.refresh(build, context.partition_keys)
    report_partitions(context, build, entries, csi_by_lead_plot=csi_by_lead(build, context.partition_keys))


@monthly(deps=every_month(clean_nwp, raw_outages, ramp_labels), group_name="backtests")
def backtest(context: dg.AssetExecutionContext, build: dg.ResourceParam[Build]) -> None:
    """Each month's scores from a chain that was trained without that month."""
    plan = BacktestPlan.model_validate_json(context.run.tags.get(BACKTEST_TAG, "{}"))
    report_partitions(context, build, backtest_asset(plan).refresh(build, context.partition_keys))
