"""The assets, checks and jobs, put together for one project's settings."""

import dagster as dg

from ramp_pipeline.config import Config
from ramp_pipeline.defs import (
    data_assets,
    data_checks,
    fetch_assets,
    freshness_checks,
    jobs,
    live_assets,
    model_assets,
    release_assets,
    resources,
)
from ramp_pipeline.defs.versions import code_versions, fetched_sources

NO_PROJECT = Config.model_construct(name="", farms=())
"""The default settings, which stand in where no project can be opened."""


def asset_graph(config: Config = NO_PROJECT) -> dg.Definitions:
    """Return the assets with their checks and jobs. The settings decide the code versions, and what is fetched."""
    versions = code_versions(config)
    never_fetched = {f"fetched_{kind}" for kind, sources in fetched_sources(config).items() if not sources}

    def for_project(spec: dg.AssetSpec) -> dg.AssetSpec:
        # Dagster skips a step whose parent has produced nothing, so nothing may wait for a fetch that never happens.
        true_deps = [dep for dep in spec.deps if dep.asset_key.to_user_string() not in never_fetched]
        return spec.replace_attributes(code_version=versions[spec.key.to_user_string()], deps=true_deps)

    assets = [
        *dg.load_assets_from_modules([fetch_assets, data_assets, model_assets, release_assets]),
        *live_assets.ASSETS,
    ]
    return dg.Definitions(
        assets=[asset.map_asset_specs(for_project) for asset in assets if isinstance(asset, dg.AssetsDefinition)],
        asset_checks=dg.load_asset_checks_from_modules([data_checks, live_assets, freshness_checks]),
        jobs=[jobs.fetch, jobs.prepare, jobs.train, jobs.release, jobs.backtests, live_assets.forecast_now],
        resources={"build": resources.build, "live": live_assets.live},
        # A process for each step would pay for every import again. Fits run in parallel inside the steps.
        executor=dg.in_process_executor,
    )
