"""The assets, checks and jobs, put together."""

from functools import cache

import dagster as dg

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


@cache
def asset_graph() -> dg.Definitions:
    return dg.Definitions(
        assets=[
            *dg.load_assets_from_modules([fetch_assets, data_assets, model_assets, release_assets]),
            *live_assets.ASSETS,
        ],
        asset_checks=[
            data_checks.power_is_sound,
            data_checks.weather_is_sound,
            data_checks.weather_is_complete,
            data_checks.outages_are_sound,
            data_checks.power_is_plausible,
            *live_assets.CHECKS,
            *freshness_checks.CHECKS,
        ],
        jobs=[jobs.fetch, jobs.prepare, jobs.train, jobs.release, jobs.backtests, live_assets.forecast_now],
        resources={"build": resources.build, **live_assets.RESOURCES},
        # A process for each step would pay for every import again. Fits fan out inside the steps.
        executor=dg.in_process_executor,
    )
