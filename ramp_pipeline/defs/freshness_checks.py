"""Checks that power, weather and forecasts keep coming. They warn, and block nothing."""

import dagster as dg
import pandas as pd

from ramp_pipeline.alerts.announcer import read_state
from ramp_pipeline.defs.live_assets import Live, forecast, warning
from ramp_pipeline.pipeline.ingestion.freshness import stale_feeds
from ramp_pipeline.pipeline.ingestion.parsed_files import Kind
from ramp_pipeline.pipeline.ingestion.staging import take_in
from ramp_pipeline.pipeline.live.snapshot import stale_after


def _now(live: Live) -> pd.Timestamp:
    return live.until or pd.Timestamp.now("UTC")


def _check_feeds(live: Live, kind: Kind) -> dg.AssetCheckResult:
    """Warn of each feed of this kind that cannot be read, or has had nothing new for too long."""
    config = live.project.config
    intake = take_in(live.project.root, config)
    return warning(stale_feeds(intake, config, kind, _now(live)))


@dg.asset_check(asset=forecast)
def power_is_fresh(live: dg.ResourceParam[Live]) -> dg.AssetCheckResult:
    """Every farm has a measurement within schedule.max_power_age."""
    return _check_feeds(live, "power")


@dg.asset_check(asset=forecast)
def weather_is_fresh(live: dg.ResourceParam[Live]) -> dg.AssetCheckResult:
    """Every source has a run issued within schedule.max_weather_age."""
    return _check_feeds(live, "weather")


@dg.asset_check(asset=forecast)
def forecast_is_fresh(live: dg.ResourceParam[Live]) -> dg.AssetCheckResult:
    """A forecast was issued within delivery.stale_after."""
    issued = read_state(live.project.root).issued
    if not issued:
        return warning(["No forecast has been issued yet."])
    is_stale = _now(live) - issued > stale_after(live.project.config)
    return warning([f"The last forecast was issued at {issued:%Y-%m-%d %H:%M} UTC."] if is_stale else [])


CHECKS = [power_is_fresh, weather_is_fresh, forecast_is_fresh]
freshness = dg.define_asset_job("freshness", dg.AssetSelection.checks(*CHECKS), description="Check the feeds' age.")
