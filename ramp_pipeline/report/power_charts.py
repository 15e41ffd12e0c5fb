"""Charts of power over time: the forecast, earlier forecasts, and past ramps. Each is an image's `data:` address."""

from datetime import timedelta

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ramp_pipeline.chain.forecast_table import quantile_column, ramp_column
from ramp_pipeline.config import MAIN_RULE, Config
from ramp_pipeline.report.drawing import (
    BLUE,
    FAINT,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PAPER,
    PURPLE,
    RED,
    SHADE,
    SIDES,
    as_image,
    legend_above,
    new_figure,
    tick_spacing_h,
    time_axis,
)
from ramp_pipeline.report.forecast_view import ForecastView

_MAX_BAR_ROWS = 3
_BAR_ROW_HEIGHT = 0.19
"""The height of an episode's bar with its label, as a share of capacity."""


def forecast_chart(forecast: ForecastView, narrow: bool) -> tuple[str, list[float]]:
    """Draw measured and forecast power, above a panel of ramp probabilities for each rule. `narrow` fits a phone.

    Return the image, and where its time axis begins and ends, as shares of the image's width.
    """
    config = forecast.config
    rows = forecast.rows
    width, power_height, panel_height = (3.7, 2.3, 1.5) if narrow else (8.0, 2.25, 1.35)
    heights = [power_height] + [panel_height] * len(config.rules)
    with new_figure((width, sum(heights) + 0.3)) as figure:
        power, *panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        _draw_fan(power, forecast, narrow)
        for axes, rule in zip(panels, config.rules, strict=True):
            _draw_probabilities(axes, rows, rule, config.step)
        for axes in (power, *panels):
            axes.axvline(forecast.time, color=GREY, linewidth=1)
            if forecast.weather_end:
                ends = forecast.weather_end - config.step, rows["valid_time"].iloc[-1]
                label = "no weather" if axes is power else None
                axes.axvspan(*ends, facecolor=SHADE, edgecolor=FAINT, hatch="..", lw=0, zorder=0, label=label)
        first, last = _time_span(forecast)
        power.set_xlim(first, last)
        time_axis(panels[-1], config.timezone, last - first, 5 if narrow else 10)
        _label_leads(power, forecast.time, config.horizon, 3 if narrow else 8)
        n_entries = sum(len(axes.get_legend_handles_labels()[1]) for axes in (power, *panels))
        wide_columns = 7 if n_entries <= 7 else 6
        legend_above(figure, 3 if narrow else wide_columns)
        return as_image(figure), power.get_position().intervalx.round(4).tolist()


def _time_span(forecast: ForecastView) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return the first and the last time on the forecast's chart."""
    return forecast.past_mw.index[0], forecast.rows["valid_time"].iloc[-1]


def earlier_chart(forecast: ForecastView, earlier: pd.DataFrame, narrow: bool) -> str:
    """Draw what the `earlier` forecasts expected 1, 6 and 24 hours ahead, against what was then measured."""
    config = forecast.config
    capacity_mw = forecast.history.capacity_mw[forecast.target]
    measured = forecast.history.measured[forecast.target] * capacity_mw
    leads = [timedelta(hours=hours) for hours in (1, 6, 24) if timedelta(hours=hours) <= config.horizon]
    with new_figure((3.7, 2.7) if narrow else (8.6, 2.5)) as figure:
        axes = figure.subplots()
        axes.plot(measured, color=INK, linewidth=2.2, label="measured")
        for lead, colour, dashes in zip(leads, (GREY, BLUE, ORANGE), (":", "--", "-."), strict=False):
            rows = earlier[earlier["valid_time"] - earlier["issue_time"] == lead].set_index("valid_time")
            label = f"{lead / timedelta(hours=1):g} h before"
            expected_mw = rows["power_mw"].reindex(measured.index)
            axes.plot(expected_mw, dashes, color=colour, marker=".", markersize=2, label=label)
        axes.set(xlim=(measured.index[0], forecast.time), ylim=(0, capacity_mw.max()), ylabel="MW")
        time_axis(axes, config.timezone, forecast.time - measured.index[0], 4 if narrow else 9)
        legend_above(figure, 2 if narrow else 4)
        return as_image(figure)


def _draw_fan(axes: Axes, forecast: ForecastView, narrow: bool) -> None:
    """Draw the upper panel: measured power, expected power with its ranges, restrictions and episodes."""
    rows = forecast.rows
    past_capacity_mw = forecast.history.capacity_mw[forecast.target][forecast.past_mw.index]
    capacities_mw = pd.concat([past_capacity_mw, rows.set_index("valid_time")["capacity_mw"]])
    capacity_mw = capacities_mw.max()
    axes.plot(forecast.past_mw["measured"], color=INK, linewidth=2.2, marker="o", markersize=1.5, label="measured")
    if forecast.past_mw["estimated"].count():
        axes.plot(forecast.past_mw["estimated"], "x", color=GREY, markersize=3.5, label="estimated")
    axes.plot(rows["valid_time"], rows["power_mw"], color=BLUE, linestyle=(0, (4, 1.5)), label="expected")
    _draw_ranges(axes, forecast)
    if not np.allclose(capacities_mw, capacity_mw):
        axes.plot(capacities_mw, drawstyle="steps-pre", color=GREY, linewidth=1, clip_on=False, label="capacity")
    _draw_restrictions(axes, forecast)
    _draw_episodes(axes, forecast, capacity_mw, narrow)
    axes.set_ylabel("MW")


def _draw_ranges(axes: Axes, forecast: ForecastView) -> None:
    """Shade two of the ranges between symmetric quantiles, such as 5% to 95%: the first and the last of them."""
    rows = forecast.rows
    pairs = [(low, round(1 - low, 2)) for low in forecast.config.quantiles if low < 0.5]
    pairs = [pair for pair in pairs if all(quantile_column(level) in rows for level in pair)]
    if len(pairs) > 2:
        pairs = [pairs[0], pairs[-1]]
    for (low, high), opacity in zip(pairs, (0.15, 0.3), strict=False):
        low_mw = rows[f"{quantile_column(low)}_mw"]
        high_mw = rows[f"{quantile_column(high)}_mw"]
        label = f"{high - low:.0%} range"
        axes.fill_between(rows["valid_time"], low_mw, high_mw, color=BLUE, alpha=opacity, lw=0, label=label)


def _draw_episodes(axes: Axes, forecast: ForecastView, capacity_mw: float, narrow: bool) -> None:
    """Draw a bar above the power for each episode, with its number and probability. Bars that would touch stack up."""
    first, last = _time_span(forecast)
    half_label = (last - first) * (0.125 if narrow else 0.048)
    taken_until: dict[int, pd.Timestamp] = {}  # by row of bars
    numbered_episodes = enumerate(forecast.episodes.itertuples(), 1)
    for number, episode in sorted(numbered_episodes, key=lambda pair: pair[1].start):
        start = max(episode.start, first)
        end = min(episode.start + pd.Timedelta(hours=episode.duration_h), last)
        # The label is centred on the bar, unless it would then leave the chart.
        middle = min(max(start + (end - start) / 2, first + half_label), last - half_label)
        left = min(start, middle - half_label)
        free_rows = (row for row in range(_MAX_BAR_ROWS) if taken_until.get(row, left) <= left)
        row = next(free_rows, number % _MAX_BAR_ROWS)
        taken_until[row] = max(end, middle + half_label)
        _, colour = SIDES[episode.direction]
        level = capacity_mw * (1.04 + _BAR_ROW_HEIGHT * row)
        axes.plot([start, end], [level, level], color=colour, marker="|", markersize=5, linewidth=1.5)
        text = f"{number}{'▲' if episode.direction == 'up' else '▼'} {episode.probability:.0%}"
        label = axes.text(
            middle, level + 0.03 * capacity_mw, text, color=colour, ha="center", va="bottom", weight="bold"
        )
        label.set_bbox({"facecolor": PAPER, "linewidth": 0, "pad": 0})  # or the issue time's line would cross it
    axes.set_ylim(0, capacity_mw)
    axes.set_yticks([tick for tick in axes.get_yticks() if tick <= capacity_mw])
    if taken_until:
        axes.set_ylim(0, capacity_mw * (1.04 + _BAR_ROW_HEIGHT * len(taken_until)))


def _draw_restrictions(axes: Axes, forecast: ForecastView) -> None:
    """Draw available capacity, the limit and possible power, each only where it differs from a plain forecast."""
    rows = forecast.rows.set_index("valid_time")
    shown = forecast.restrictions_mw
    edges = [forecast.time, *rows.index]
    if shown["available"].count():
        lost = shown["available"].notna().to_numpy()
        axes.stairs(
            shown["available"], edges, baseline=None, color=RED, linewidth=1.3, clip_on=False, label="available"
        )
        top_mw = np.where(lost, rows["capacity_mw"], rows["available_mw"])
        axes.stairs(top_mw, edges, baseline=rows["available_mw"].to_numpy(), fill=True, color=RED, alpha=0.08, lw=0)
    if shown["limit"].count():
        axes.stairs(shown["limit"], edges, baseline=None, color=PURPLE, linewidth=1.5, linestyle="-.", label="limit")
    if shown["possible"].count():
        differs = shown["possible"].notna()
        # One step more on each side joins it to the expected power.
        joined = differs | differs.shift(1, fill_value=False) | differs.shift(-1, fill_value=False)
        axes.plot(rows["possible_mw"].where(joined), color=GREEN, linestyle=":", label="possible")


def _draw_probabilities(axes: Axes, rows: pd.DataFrame, rule: str, step: timedelta) -> None:
    """Draw one rule's probabilities by valid time: up ramps above the middle, down ramps below, alerts hatched."""
    edges = [rows["valid_time"].iloc[0] - step, *rows["valid_time"]]
    for side, sign in (("up", 1), ("down", -1)):
        probability = rows[ramp_column(rule, side, "probability")].to_numpy()
        alert = rows[ramp_column(rule, side, "alert")].to_numpy()
        _, colour = SIDES[side]
        axes.stairs(sign * probability, edges, fill=True, color=colour, alpha=0.25)
        axes.stairs(sign * probability, edges, color=colour, linewidth=0.9)
        axes.stairs(sign * probability * alert, edges, fill=True, facecolor=colour, edgecolor=PAPER, hatch="////")
        text = f"{'▲' if sign > 0 else '▼'} {side}" + ("" if rule == MAIN_RULE else f" ({rule})")
        axes.text(0.01, 0.5 + 0.38 * sign, text, transform=axes.transAxes, color=colour, va="center", weight="bold")
    if rule == MAIN_RULE:  # an empty patch, for its entry in the legend
        axes.fill_between(edges[:1], 0, facecolor=GREY, edgecolor=PAPER, hatch="////", label="alert")
    axes.axhline(0, color=GREY, linewidth=0.6)
    ticks = np.linspace(-1, 1, 5)
    axes.set_yticks(ticks, [f"{abs(tick):.0%}" for tick in ticks])
    axes.set(ylim=(-1.02, 1.02), ylabel="chance at\neach time")


def _label_leads(axes: Axes, issue_time: pd.Timestamp, horizon: timedelta, max_ticks: int) -> None:
    """Add an axis along the top that counts the hours since the issue time."""
    horizon_h = horizon / timedelta(hours=1)
    every_h = tick_spacing_h(horizon, max_ticks) or 72
    leads_h = range(0, int(horizon_h) + 1, every_h)
    top = axes.secondary_xaxis("top")
    positions = [axes.xaxis.convert_units(issue_time + pd.Timedelta(hours=lead)) for lead in leads_h]
    top.set_xticks(positions, [f"+{lead} h" if lead else "issued" for lead in leads_h], color=GREY)
    top.spines["top"].set_visible(False)


def event_chart(config: Config, series: pd.DataFrame, time: pd.Timestamp, direction: str) -> str:
    """Draw measured and expected power, and the alerts, in the hours around one event. `series` is a scorecard's."""
    reach = 2 * config.ramp.window
    grid = pd.date_range(time - reach, time + reach, freq=config.step)
    rows = series.set_index("time").reindex(grid)
    marker, colour = SIDES[direction]
    with new_figure((3.7, 2.5)) as figure:
        axes = figure.subplots()
        axes.plot(rows["measured_mw"], color=INK, linewidth=2.2, label="measured")
        axes.plot(rows["power_mw"], color=BLUE, linestyle=(0, (4, 1.5)), label="expected")
        axes.fill_between(grid, rows["low_mw"], rows["high_mw"], color=BLUE, alpha=0.15, linewidth=0)
        capacity_mw = rows["capacity_mw"].max()
        alerted = grid[rows[f"{direction}_alert"].eq(True)]
        axes.plot(alerted, np.full(len(alerted), 1.04 * capacity_mw), marker, color=colour, label="alert")
        axes.axvline(time, color=GREY, linewidth=1)
        axes.set(xlim=(grid[0], grid[-1]), ylim=(0, 1.1 * capacity_mw), ylabel="MW")
        time_axis(axes, config.timezone, 2 * reach, 5)
        legend_above(figure, 3)
        return as_image(figure)
