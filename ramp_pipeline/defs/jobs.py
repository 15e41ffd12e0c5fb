"""A job for each way that assets are partitioned."""

import dagster as dg

fetch = dg.define_asset_job("fetch", dg.AssetSelection.groups("fetch"), description="Download power, outages, weather.")
prepare = dg.define_asset_job(
    "prepare", dg.AssetSelection.groups("data"), description="Ingest, validate, clean, label."
)
train = dg.define_asset_job("train", dg.AssetSelection.groups("models"), description="Fit and evaluate each target.")
release = dg.define_asset_job("release", dg.AssetSelection.groups("release"), description="Register and forecast.")
backtests = dg.define_asset_job("backtests", dg.AssetSelection.groups("backtests"), description="Score past months.")
