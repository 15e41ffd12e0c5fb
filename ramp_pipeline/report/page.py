"""Fill the templates. Every value is escaped, so names from the user's files stay text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from typing import Any
from urllib.parse import quote

import jinja2
import pandas as pd

from ramp_pipeline import __version__
from ramp_pipeline.chain import episode_text
from ramp_pipeline.config import MAIN_RULE, TOTAL, Config
from ramp_pipeline.config.outage_source import OPERATOR
from ramp_pipeline.quality.power_cleaning import FLAGS
from ramp_pipeline.report import outage_text
from ramp_pipeline.report.forecast_view import ForecastView
from ramp_pipeline.verification.score_text import caveats, figure, verdict
from ramp_pipeline.verification.scorecard import Scorecard


@dataclass(frozen=True)
class TrustSection:
    """The report's section "Can I trust it?"."""

    html: str
    charts: dict[str, str]
    """Its reliability chart and its charts of skill by lead, as SVG documents by name. Empty if nothing was scored."""


@cache
def _templates() -> jinja2.Environment:
    """Return the templates, with the constants and filters that they use."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("ramp_pipeline.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals |= {"MAIN_RULE": MAIN_RULE, "TOTAL": TOTAL, "figure": figure, "verdict": verdict}
    templates.globals |= {"OPERATOR": OPERATOR, "AHEAD": outage_text.AHEAD, "ENDED": outage_text.ENDED}
    templates.filters |= {
        "mw": episode_text.format_mw,
        "outline": episode_text.outline,
        "details": episode_text.details,
        "weekday_time": episode_text.weekday_time,
        "full_time": lambda time, zone: episode_text.full_time(pd.Timestamp(time), zone),
        "cause_clause": outage_text.cause_clause,
        "effect": outage_text.effect,
        "period": outage_text.period,
        "age": _age,
        "epoch_ms": lambda time: int(time.timestamp() * 1000),
        "local": lambda time, zone, pattern: pd.Timestamp(time).tz_convert(zone).strftime(pattern),
        "element_id": lambda episode_id: f"episode-{quote(episode_id, safe='')}",
        "percent": "{:.0%}".format,
        "count": "{:,.0f}".format,
        "number": "{:g}".format,
    }
    return templates


def _age(age: timedelta | None) -> str:
    """Write the age of a feed's newest data in minutes, hours or days."""
    if age is None:
        return "nothing recent"
    minutes = age / timedelta(minutes=1)
    if minutes < 120:
        return f"{minutes:.0f} min"
    if minutes < 48 * 60:
        return f"{round(minutes / 60, 1):g} h"
    return f"{minutes / 1440:,.0f} days"


def render(template: str, **content: Any) -> str:
    """Fill one of the files in `templates/` with `content`."""
    return _templates().get_template(template).render(content)


def render_chart(forecast: ForecastView) -> str:
    """Return the HTML of the forecast's chart, which is drawn twice: for a wide screen and for a phone."""
    # Matplotlib is slow to import, and a run with nothing new draws nothing.
    from ramp_pipeline.report.power_charts import forecast_chart

    wide = forecast_chart(forecast, narrow=False)
    narrow = forecast_chart(forecast, narrow=True)
    return render("chart.html", wide=wide, narrow=narrow, tips=_tooltips(forecast))


def _tooltips(forecast: ForecastView) -> list[str]:
    """Return the text that the pointer shows at each step of the chart, from its past to the end of the horizon."""
    steps = []
    for time, measured_mw in forecast.past_mw["measured"].items():
        text = "no reading" if pd.isna(measured_mw) else f"measured {episode_text.format_mw(measured_mw)} MW"
        steps.append((time, text))
    rows = forecast.rows.to_dict("records")
    restrictions = forecast.restrictions_mw.to_dict("records")
    for row, restrictions_mw in zip(rows, restrictions, strict=True):
        steps.append((row["valid_time"], _describe_lead(row, restrictions_mw)))
    return [f"{episode_text.weekday_time(time, forecast.config.timezone)}: {text}" for time, text in steps]


def _describe_lead(row: Mapping[Any, Any], restrictions_mw: Mapping[Any, float]) -> str:
    """Put one row of the forecast table into words: its power, its range, any restrictions and its probabilities."""
    format_mw = episode_text.format_mw
    text = f"expected {format_mw(row['power_mw'])} MW"
    if "q05_mw" in row and "q95_mw" in row:
        text += f" ({format_mw(row['q05_mw'])} to {format_mw(row['q95_mw'])})"
    for name, value_mw in restrictions_mw.items():
        if pd.notna(value_mw):
            text += f", {name} {format_mw(value_mw)} MW"
    return f"{text}, up {row['up_probability']:.0%}, down {row['down_probability']:.0%}"


def render_trust(config: Config, card: Scorecard | None) -> TrustSection:
    """Draw the section on the scores of one target under the main rule. With no scores, it says that there are none."""
    if card is None or not card.days["n"].any():
        return TrustSection(render("unscored.html", config=config), {})
    # These import Matplotlib, which is slow.
    from ramp_pipeline.report.drawing import svg_of
    from ramp_pipeline.report.trust import trust_content

    content = trust_content(config, card)
    images = {f"{score}_by_lead": image for score, image in content["by_lead"].items()}
    images["reliability"] = content["reliability"]
    html = render("trust.html", **content, config=config, notes=caveats(config))
    return TrustSection(html, {name: svg_of(image) for name, image in images.items()})


def render_page(
    forecast: ForecastView,
    chart: str,
    trust: str,
    flags: pd.DataFrame,
    warnings: Mapping[str, Sequence[str]],
    decisions: Sequence[Mapping[str, Any]],
    run_coverage: Sequence[Any] = (),
) -> str:
    """Return the HTML of the whole report.

    `chart` and `trust` are the HTML from `render_chart` and `render_trust`. `flags` counts each cleaning flag by farm
    and month. `warnings` are those about the data. `decisions` are the log of promotions, the oldest first.
    `run_coverage` has a `RunCoverage` for each weather source.
    """
    raised_flags = [flag for flag in FLAGS if flags[flag].any()]
    flagged_months = flags[flags[raised_flags].any(axis=1)]
    content = {
        "forecast": forecast,
        "config": forecast.config,
        "zone": forecast.config.timezone,
        "shares": _measured_shares(flags),
        "flags": flagged_months.set_index(["farm", "month"])[raised_flags],
        "outages": outage_text.with_state(forecast.outages, forecast.time),
        "warnings": warnings,
        "run_coverage": run_coverage,
        "decisions": decisions[::-1],
    }
    return render("page.html", **content, is_live=False, chart=chart, trust=trust, release=__version__)


def _measured_shares(flags: pd.DataFrame) -> pd.DataFrame:
    """Return the share of steps that kept a measured value: a row for each farm and year, a column for each month."""
    months = flags.assign(
        year=flags["month"].str[:4],
        number=flags["month"].str[5:].astype(int),
        share=flags["measured"] / flags["steps"],
    )
    return months.set_index(["farm", "year", "number"])["share"].unstack().reindex(columns=range(1, 13))
