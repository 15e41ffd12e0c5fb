"""Downloads, by month. A backfill asks again for all that its months lack, and for their power and outages."""

from functools import partial

import dagster as dg

from ramp_pipeline.defs import partitions
from ramp_pipeline.defs.live_assets import Live
from ramp_pipeline.fetching.outcome import Outcome
from ramp_pipeline.pipeline.ingestion.downloads import Downloads

fetching = partial(
    dg.asset, partitions_def=partitions.months, backfill_policy=dg.BackfillPolicy.single_run(), group_name="fetch"
)


def _downloads(context: dg.AssetExecutionContext, live: Live) -> Downloads:
    return Downloads.until(live.project.root, live.project.config, live.until).of_months(list(context.partition_keys))


def _report(context: dg.AssetExecutionContext, outcomes: list[Outcome]) -> None:
    text = "\n".join(map(str, outcomes)) or "No source is fetched."
    if any(outcome.is_failure for outcome in outcomes):
        raise dg.Failure(text)
    context.add_asset_metadata({"outcome": text})


@fetching()
def fetched_power(context: dg.AssetExecutionContext, live: dg.ResourceParam[Live]) -> None:
    """Measured power from each `url`, `sql` and `provider`, as files."""
    _report(context, _downloads(context, live).power())


@fetching(deps=[fetched_power])
def fetched_outages(context: dg.AssetExecutionContext, live: dg.ResourceParam[Live]) -> None:
    """Outage messages from each `url` and `sql`, with every revision, as files."""
    _report(context, _downloads(context, live).outages())


@fetching(deps=[fetched_power])
def fetched_nwp(context: dg.AssetExecutionContext, live: dg.ResourceParam[Live]) -> None:
    """Each provider's weather runs, back to the first measurement, as files."""
    outcomes = _downloads(context, live).weather()
    if all(outcome.is_failure for outcome in outcomes):
        _report(context, outcomes)
        return
    # One source that is down must not stop the tables that the others fill.
    for outcome in outcomes:
        if outcome.is_failure:
            context.log.warning(str(outcome))
    context.add_asset_metadata({"outcome": "\n".join(map(str, outcomes))})
