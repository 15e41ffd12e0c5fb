"""The control room's page: the report's first screen, the fleet, and how earlier forecasts fared."""

from collections.abc import Mapping
from datetime import timedelta

import pandas as pd

from ramp_pipeline.config import MAIN_RULE, TOTAL, Config, format_duration
from ramp_pipeline.report.alarm_view import AlarmView
from ramp_pipeline.report.forecast_view import ForecastView
from ramp_pipeline.report.outage_text import no_outages, with_state
from ramp_pipeline.report.page import render
from ramp_pipeline.verification.tallies import summarise

_SHELVE_TIMES = [timedelta(hours=hours) for hours in (1, 2, 4, 8, 12, 24)]


def render_live_page(config: Config, target: str, part: str, stamp: str) -> str:
    longest = config.delivery.max_shelve
    times = [*(each for each in _SHELVE_TIMES if each < longest), longest]
    choices = {"farms": farms_of(config, target), "shelve_times": [format_duration(each) for each in times]}
    return render("live.html", config=config, target=target, part=part, stamp=stamp, **choices)


def farms_of(config: Config, target: str) -> list[str]:
    return [farm.name for farm in config.farms if target in (TOTAL, farm.name, *farm.groups)]


def render_live_part(
    forecast: ForecastView | None,
    chart: str,
    record: str,
    failing: Mapping[str, str],
    outages: pd.DataFrame | None = None,
    timezone: str = "UTC",
    alarms: AlarmView | None = None,
) -> str:
    """`outages` are the forecast's, with the operators' marks as they stand now. A forecast has its own zone."""
    if outages is None:
        outages = with_state(forecast.outages, forecast.time) if forecast else no_outages()
    content = {"forecast": forecast, "chart": chart, "record": record, "failing": failing, "outages": outages}
    settings = {"config": forecast.config, "zone": forecast.config.timezone} if forecast else {"zone": timezone}
    return render("live_part.html", **content, **settings, alarms=alarms or AlarmView(), is_live=True)


def render_record(forecast: ForecastView, earlier: pd.DataFrame, scores: pd.DataFrame) -> str:
    """`earlier` are the target's archived forecasts, and `scores` its live tallies."""
    from ramp_pipeline.report.power_charts import earlier_chart

    periods = {}
    if len(scores):
        scores, version = scores[scores["rule"] == MAIN_RULE], forecast.rows["model_version"].iloc[0]
        periods = {f"Version {version}": scores[scores["model_version"] == version], "All versions": scores}
    summaries = {
        name: (rows["day"].nunique(), summarise(rows))
        for name, rows in periods.items()
        if len(rows) and rows["n"].any()
    }
    charts = [earlier_chart(forecast, earlier, narrow) for narrow in (False, True)] if len(earlier) else None
    return render("live_record.html", charts=charts, summaries=summaries)
