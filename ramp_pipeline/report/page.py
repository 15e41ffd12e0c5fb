"""Fill the templates. Every value is escaped, so names from the user's files stay text."""

from collections.abc import Mapping, Sequence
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


@cache
def _templates() -> jinja2.Environment:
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
    if age is None:
        return "nothing recent"
    minutes = age / timedelta(minutes=1)
    if minutes < 120:
        return f"{minutes:.0f} min"
    return f"{round(minutes / 60, 1):g} h" if minutes < 48 * 60 else f"{minutes / 1440:,.0f} days"


def render(template: str, **content: Any) -> str:
    return _templates().get_template(template).render(content)


def render_chart(forecast: ForecastView) -> str:
    # Matplotlib is slow to import, and a run with nothing new draws nothing.
    from ramp_pipeline.report.power_charts import forecast_chart

    wide, narrow = (forecast_chart(forecast, narrow) for narrow in (False, True))
    return render("chart.html", wide=wide, narrow=narrow, tips=_tips(forecast))


def _tips(forecast: ForecastView) -> list[str]:
    """What the pointer shows at each step of the chart."""
    zone, mw = forecast.config.timezone, episode_text.format_mw
    steps = [
        (time, "no reading" if pd.isna(each) else f"measured {mw(each)} MW")
        for time, each in forecast.past_mw["measured"].items()
    ]
    for row, restrictions in zip(
        forecast.rows.to_dict("records"), forecast.restrictions_mw.to_dict("records"), strict=True
    ):
        ends = [mw(row[name]) for name in ("q05_mw", "q95_mw") if name in row]
        text = f"expected {mw(row['power_mw'])} MW" + (f" ({' to '.join(ends)})" if ends[1:] else "")
        text += "".join(f", {name} {mw(value)} MW" for name, value in restrictions.items() if pd.notna(value))
        steps.append((row["valid_time"], f"{text}, up {row['up_probability']:.0%}, down {row['down_probability']:.0%}"))
    return [f"{episode_text.weekday_time(time, zone)}: {text}" for time, text in steps]


def render_trust(config: Config, card: Scorecard | None) -> str:
    if card is None or not card.days["n"].any():
        return render("unscored.html", config=config)
    from ramp_pipeline.report.trust import trust_content

    content = trust_content(config, card)
    return render("trust.html", **content, config=config, notes=caveats(config))


def render_page(
    forecast: ForecastView,
    chart: str,
    trust: str,
    flags: pd.DataFrame,
    warnings: Mapping[str, Sequence[str]],
    decisions: Sequence[Mapping[str, Any]],
    run_coverage: Sequence[Any] = (),
) -> str:
    """`chart` and `trust` are what `render_chart` and `render_trust` gave. `flags` has counts by farm and month.

    `run_coverage` has a `RunCoverage` for each weather source.
    """
    flags = flags.assign(year=flags["month"].str[:4], number=flags["month"].str[5:].astype(int))
    shares = flags.assign(share=flags["measured"] / flags["steps"])
    marked = [flag for flag in FLAGS if flags[flag].any()]
    content = {
        "forecast": forecast,
        "config": forecast.config,
        "zone": forecast.config.timezone,
        "shares": shares.set_index(["farm", "year", "number"])["share"].unstack().reindex(columns=range(1, 13)),
        "flags": flags[flags[marked].any(axis=1)].set_index(["farm", "month"])[marked],
        "outages": outage_text.with_state(forecast.outages, forecast.time),
        "warnings": warnings,
        "run_coverage": run_coverage,
        "decisions": decisions[::-1],
    }
    return render("page.html", **content, is_live=False, chart=chart, trust=trust, release=__version__)
