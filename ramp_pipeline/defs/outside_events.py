"""Record in Dagster the work that was done outside any run: the main job's fetches, and the live service's forecasts.

The forecaster knows nothing of Dagster, so it never waits for it. A sensor reads what it has stored, afterwards.
"""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import dagster as dg
import pandas as pd

from ramp_pipeline.alerts.announcer import read_state
from ramp_pipeline.config import TOTAL
from ramp_pipeline.defs import dagster_internals as internals
from ramp_pipeline.defs.fetch_assets import describe, fetched_versions
from ramp_pipeline.defs.live_assets import alerts_result, forecast_result, live_scores_result, report_result
from ramp_pipeline.defs.versions import event_tags, unsynced_partitions
from ramp_pipeline.fetching.outcome import Outcome
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.live.archive import EPISODES, FORECAST, read_issued, read_recent
from ramp_pipeline.pipeline.reporting import report_path
from ramp_pipeline.storage.project import Project

_CATCH_UP = timedelta(days=1)
"""After Dagster has been down, forecasts this much older than the newest are still reported."""
_FORECASTS_AT_ONCE = 6  # so that a large fleet's backlog does not outlast a sensor's time limit
_EVENTS_COMPARED = 300  # over a day's forecasts at the shortest step


def report_fetch(instance: dg.DagsterInstance, asset: dg.AssetSpec, build: Build, outcomes: list[Outcome]) -> None:
    """Record a fetch of the main job on a `fetched_` asset, for the months of which Dagster's record is out of date.

    Nothing is recorded if the project has no such source, or if every source failed.
    """
    latest = _latest_event(instance, asset.key)
    if latest and latest.asset_materialization and not latest.asset_materialization.metadata:
        instance.wipe_assets([asset.key])  # release 0.2 marked every month as fetched, with no outcome
    if all(outcome.is_failure for outcome in outcomes):
        return
    versions = fetched_versions(build, asset.key.to_user_string(), build.span)
    for month in unsynced_partitions(instance, asset, versions):
        _report(instance, asset, versions[month], {"outcome": describe(outcomes)}, month)


def report_live_work(instance: dg.DagsterInstance, assets: Mapping[str, dg.AssetSpec], project: Project) -> int:
    """Record the archived forecasts that Dagster lacks, oldest first, and return how many were recorded.

    Once none is left, the alerts, the report and the live scores are recorded too, where they have changed.
    """
    state = read_state(project.root)
    if not state.issued:
        return 0
    issue_times = _unreported_issue_times(instance, project, pd.Timestamp(state.issued).tz_convert("UTC"))
    for time in issue_times[:_FORECASTS_AT_ONCE]:
        table = read_issued(project.tables, project.config.targets, FORECAST, time)
        episodes = read_issued(project.tables, project.config.targets, EPISODES, time)
        _report_if_new(instance, assets["forecast"], forecast_result(table, episodes))
    if len(issue_times) <= _FORECASTS_AT_ONCE:
        if state.announced:
            _report_if_new(instance, assets["alerts"], alerts_result(state))
        if report_path(project.data).exists():
            _report_if_new(instance, assets["report"], report_result(report_path(project.data)))
        if state.verified:
            _report_if_new(instance, assets["live_scores"], live_scores_result(state))
    return min(len(issue_times), _FORECASTS_AT_ONCE)


def _unreported_issue_times(instance: dg.DagsterInstance, project: Project, newest: pd.Timestamp) -> list[pd.Timestamp]:
    """Return the archive's issue times up to `newest` that are later than any on the `forecast` asset, in order."""
    first = newest - _CATCH_UP
    for record in instance.fetch_materializations(dg.AssetKey("forecast"), _EVENTS_COMPARED).records:
        metadata = record.asset_materialization.metadata if record.asset_materialization else {}
        if "issue_time" in metadata:
            reported = pd.Timestamp(str(metadata["issue_time"].value))
            if reported == newest:
                return []
            if reported < newest:  # a later one is a trial of a future time, which raised no alert
                first = max(first, reported)
    archived = read_recent(project.tables, TOTAL, first, newest)
    if archived.empty:
        return []
    return sorted(time for time in archived["issue_time"].unique() if first < time <= newest)


def _latest_event(instance: dg.DagsterInstance, asset: dg.AssetKey) -> dg.EventLogRecord | None:
    return next(iter(instance.fetch_materializations(asset, 1).records), None)


def _data_version(record: dg.EventLogRecord | None) -> str | None:
    return event_tags(record).get(internals.DATA_VERSION_TAG) if record else None


def _report_if_new(instance: dg.DagsterInstance, asset: dg.AssetSpec, result: dg.MaterializeResult) -> None:
    if result.data_version and result.data_version.value != _data_version(_latest_event(instance, asset.key)):
        _report(instance, asset, result.data_version.value, result.metadata or {})


def _report(
    instance: dg.DagsterInstance,
    asset: dg.AssetSpec,
    data_version: str,
    metadata: Mapping[str, Any],
    partition: str | None = None,
) -> None:
    """Record a materialization with the tags that a run would give it, from which Dagster tells if it is stale."""
    tags = {internals.DATA_VERSION_TAG: data_version, internals.CODE_VERSION_TAG: asset.code_version or ""}
    for dependency in asset.deps:
        parent = dependency.asset_key.to_user_string()
        latest = _latest_event(instance, dependency.asset_key)
        # "INITIAL" and "NULL" are Dagster's words for a parent that has never been materialized.
        tags[internals.INPUT_VERSION_PREFIX + parent] = _data_version(latest) or "INITIAL"
        tags[internals.INPUT_POINTER_PREFIX + parent] = str(latest.storage_id) if latest else "NULL"
    event = dg.AssetMaterialization(asset.key, metadata=metadata, partition=partition, tags=tags)
    instance.report_runless_asset_event(event)
