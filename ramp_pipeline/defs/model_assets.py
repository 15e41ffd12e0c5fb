"""The chain's three stages and their scores, by target, and the backtest, by month."""

from functools import partial

import dagster as dg

from ramp_pipeline.defs import partitions
from ramp_pipeline.defs.data_assets import clean_nwp, clean_power, monthly, ramp_labels, raw_outages
from ramp_pipeline.defs.materializing import materialize_stage, materialize_table
from ramp_pipeline.defs.resources import BACKTEST_TAG
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.training.backtests import BacktestPlan, backtest_asset
from ramp_pipeline.pipeline.training.holdout import EVALUATION, csi_by_lead

by_target = partial(
    dg.asset, partitions_def=partitions.targets, backfill_policy=dg.BackfillPolicy.single_run(), group_name="models"
)


def every_partition(*assets: dg.AssetsDefinition) -> list[dg.AssetDep]:
    """Return dependencies on all partitions of each of these assets."""
    return [dg.AssetDep(asset, partition_mapping=dg.AllPartitionMapping()) for asset in assets]


HISTORY = every_partition(clean_power, clean_nwp, raw_outages)
"""The tables from which the history is put together, for training and for scoring."""


@by_target(deps=HISTORY)
def hourly_predictor(context: dg.AssetExecutionContext, build: dg.ResourceParam[Build]) -> None:
    """Power from weather, with its out-of-fold predictions."""
    materialize_stage(context, build, "hourly")


@by_target(deps=[hourly_predictor, *HISTORY])
def step_predictor(context: dg.AssetExecutionContext, build: dg.ResourceParam[Build]) -> None:
    """The path to the horizon, from recent measurements and the hourly predictor, with its out-of-fold paths."""
    materialize_stage(context, build, "step")


@by_target(deps=[step_predictor, *HISTORY, *every_partition(ramp_labels)])
def ramp_classifier(context: dg.AssetExecutionContext, build: dg.ResourceParam[Build]) -> None:
    """The probability of an up and a down ramp at every lead, and when to alert."""
    materialize_stage(context, build, "classifier")


@by_target(deps=[ramp_classifier, *HISTORY], kinds={"parquet"})
def evaluation(context: dg.AssetExecutionContext, build: dg.ResourceParam[Build]) -> None:
    """Scores by lead and month, beside persistence and the direct scan, on a held-out end of the history."""
    materialize_table(context, build, EVALUATION, csi_by_lead_plot=csi_by_lead)


@monthly(deps=HISTORY, group_name="backtests")
def backtest(context: dg.AssetExecutionContext, build: dg.ResourceParam[Build]) -> None:
    """Each month's scores from a chain that was trained without that month."""
    plan = BacktestPlan.model_validate_json(context.run.tags.get(BACKTEST_TAG, "{}"))
    materialize_table(context, build, backtest_asset(plan))
