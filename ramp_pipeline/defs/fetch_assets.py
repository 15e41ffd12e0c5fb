"""Downloads, by month. A backfill asks again for all that its months lack, and for their power and outages.

An asset is materialized only by a real fetch. In a project with no such source it never is, and nothing depends on it.
"""

from collections.abc import Iterable, Iterator
from functools import partial

import dagster as dg
import pandas as pd

from ramp_pipeline.defs import partitions
from ramp_pipeline.defs.dagster_internals import set_data_versions
from ramp_pipeline.defs.live_assets import Live
from ramp_pipeline.fetching.outcome import Outcome
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.downloads import Downloads
from ramp_pipeline.pipeline.ingestion.outage_tables import RAW_OUTAGES
from ramp_pipeline.pipeline.ingestion.staging import take_in
from ramp_pipeline.storage.project import Project

fetching = partial(
    dg.asset,
    partitions_def=partitions.months,
    backfill_policy=dg.BackfillPolicy.single_run(),
    group_name="fetch",
    output_required=False,
    dagster_type=dg.Nothing,
)


@fetching()
def fetched_power(context: dg.AssetExecutionContext, live: dg.ResourceParam[Live]) -> Iterator[dg.Output[None]]:
    """Measured power from each `url`, `sql` and `provider`, as files."""
    yield from _report(context, live, _downloads(context, live).power())


@fetching(deps=[fetched_power])
def fetched_outages(context: dg.AssetExecutionContext, live: dg.ResourceParam[Live]) -> Iterator[dg.Output[None]]:
    """Outage messages from each `url` and `sql`, with every revision, as files."""
    yield from _report(context, live, _downloads(context, live).outages())


@fetching(deps=[fetched_power])
def fetched_nwp(context: dg.AssetExecutionContext, live: dg.ResourceParam[Live]) -> Iterator[dg.Output[None]]:
    """Each provider's weather runs, back to the first measurement, as files."""
    # One provider that is down must not stop the tables that the others fill.
    yield from _report(context, live, _downloads(context, live).weather(), needs_every_source=False)


def fetched_versions(build: Build, asset: str, months: Iterable[str]) -> dict[str, str]:
    """Return the data version of a `fetched_` asset for each month: a fingerprint of the month's parsed rows."""
    if asset == "fetched_outages":
        return {month: RAW_OUTAGES.key(build, month) for month in months}
    return {
        month: build.intake.month_key("power" if asset == "fetched_power" else "weather", month) for month in months
    }


def describe(outcomes: Iterable[Outcome]) -> str:
    """Return what came of a fetch, with a line for each source."""
    return "\n".join(map(str, outcomes))


def _downloads(context: dg.AssetExecutionContext, live: Live) -> Downloads:
    return Downloads.until(live.project.root, live.project.config, live.until).of_months(list(context.partition_keys))


def _report(
    context: dg.AssetExecutionContext, live: Live, outcomes: list[Outcome], needs_every_source: bool = True
) -> Iterator[dg.Output[None]]:
    """Yield the step's output if something was fetched, and raise if the fetch failed."""
    if not outcomes:
        context.log.info("This project has no such source to fetch, so nothing is materialized.")
        return
    failures = [outcome for outcome in outcomes if outcome.is_failure]
    if failures and (needs_every_source or failures == outcomes):
        raise dg.Failure(describe(outcomes))
    for failure in failures:
        context.log.warning(str(failure))
    build = _lenient_build(live.project, live.until)
    set_data_versions(context, fetched_versions(build, context.asset_key.to_user_string(), context.partition_keys))
    yield dg.Output(None, metadata={"outcome": describe(outcomes)})


def _lenient_build(project: Project, until: pd.Timestamp | None) -> Build:
    """Return a view of the files that passes over an unreadable one, which is no fault of the fetch."""
    build = Build(project, until)
    build.intake = take_in(project.root, project.config)
    return build
