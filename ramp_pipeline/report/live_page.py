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
    """Return the HTML of a target's live page, around the `part` from `render_live_part`.

    `stamp` identifies that part. The browser sends it back when it polls, to learn whether the part has changed.
    """
    longest = config.delivery.max_shelve
    durations = [duration for duration in _SHELVE_TIMES if duration < longest] + [longest]
    return render(
        "live.html",
        config=config,
        target=target,
        part=part,
        stamp=stamp,
        farms=farms_of(config, target),
        shelve_times=[format_duration(duration) for duration in durations],
    )


def farms_of(config: Config, target: str) -> list[str]:
    """Return the names of the farms that make up a target: the total, a group or one farm."""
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
    """Return the HTML of the part of the live page that changes. `forecast` is None before the first is issued.

    `chart` and `record` are the HTML from `render_chart` and `render_record`. `failing` says why, for each channel or
    store that fails. `outages` replace the forecast's, to show what operators have marked since. `timezone` is used
    only if there is no forecast.
    """
    if outages is None:
        outages = with_state(forecast.outages, forecast.time) if forecast else no_outages()
    content = {"forecast": forecast, "chart": chart, "record": record, "failing": failing, "outages": outages}
    settings = {"config": forecast.config, "zone": forecast.config.timezone} if forecast else {"zone": timezone}
    return render("live_part.html", **content, **settings, alarms=alarms or AlarmView(), is_live=True)


def render_record(forecast: ForecastView, earlier: pd.DataFrame, scores: pd.DataFrame) -> str:
    """Return the HTML that shows how earlier forecasts fared, for the serving version and for all versions.

    `earlier` are the target's archived forecasts, and `scores` its rows of the table `live_scores`.
    """
    from ramp_pipeline.report.power_charts import earlier_chart  # this imports Matplotlib, which is slow

    summaries = {}
    if len(scores):
        scores = scores[scores["rule"] == MAIN_RULE]
        version = forecast.rows["model_version"].iloc[0]
        selections = {f"Version {version}": scores[scores["model_version"] == version], "All versions": scores}
        for name, rows in selections.items():
            if rows["n"].any():
                summaries[name] = (rows["day"].nunique(), summarise(rows))
    charts = [earlier_chart(forecast, earlier, narrow) for narrow in (False, True)] if len(earlier) else None
    return render("live_record.html", charts=charts, summaries=summaries)
