"""Power over time: the forecast ahead, and past ramps."""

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
    time_axis,
)
from ramp_pipeline.report.forecast_view import ForecastView

_MAX_BAR_ROWS = 3
_BAR_ROW_HEIGHT = 0.19
"""Of capacity: an episode's bar and its label."""


def forecast_chart(forecast: ForecastView, narrow: bool) -> tuple[str, list[float]]:
    """Measured power and the fan, above each rule's probabilities; and its time axis' ends, as shares of the width."""
    config, rows = forecast.config, forecast.rows
    heights = [2.3 if narrow else 2.25, *[1.5 if narrow else 1.35] * len(config.rules)]
    with new_figure((3.7 if narrow else 8.0, sum(heights) + 0.3)) as figure:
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
        first, last = forecast.past_mw.index[0], rows["valid_time"].iloc[-1]
        power.set_xlim(first, last)
        time_axis(panels[-1], config.timezone, last - first, 5 if narrow else 10)
        _label_leads(power, forecast.time, config.horizon, 3 if narrow else 8)
        entries = sum(len(axes.get_legend_handles_labels()[1]) for axes in (power, *panels))
        legend_above(figure, 3 if narrow else 7 if entries <= 7 else 6)
        return as_image(figure), power.get_position().intervalx.round(4).tolist()


def earlier_chart(forecast: ForecastView, earlier: pd.DataFrame, narrow: bool) -> str:
    """What was expected at a few fixed leads, against what was then measured."""
    config, history = forecast.config, forecast.history
    measured = history.measured[forecast.target] * history.capacity_mw[forecast.target]
    leads = [lead for lead in (timedelta(hours=hours) for hours in (1, 6, 24)) if lead <= config.horizon]
    with new_figure((3.7, 2.7) if narrow else (8.6, 2.5)) as figure:
        axes = figure.subplots()
        axes.plot(measured, color=INK, linewidth=2.2, label="measured")
        for lead, colour, dashes in zip(leads, (GREY, BLUE, ORANGE), (":", "--", "-."), strict=False):
            rows = earlier[earlier["valid_time"] - earlier["issue_time"] == lead].set_index("valid_time")
            label = f"{lead / timedelta(hours=1):g} h before"
            axes.plot(
                rows["power_mw"].reindex(measured.index), dashes, color=colour, marker=".", markersize=2, label=label
            )
        axes.set(
            xlim=(measured.index[0], forecast.time), ylim=(0, history.capacity_mw[forecast.target].max()), ylabel="MW"
        )
        time_axis(axes, config.timezone, forecast.time - measured.index[0], 4 if narrow else 9)
        legend_above(figure, 2 if narrow else 4)
        return as_image(figure)


def _draw_fan(axes: Axes, forecast: ForecastView, narrow: bool) -> None:
    rows, past_capacity_mw = forecast.rows, forecast.history.capacity_mw[forecast.target][forecast.past_mw.index]
    capacities_mw = pd.concat([past_capacity_mw, rows.set_index("valid_time")["capacity_mw"]])
    capacity_mw = capacities_mw.max()
    axes.plot(forecast.past_mw["measured"], color=INK, linewidth=2.2, marker="o", markersize=1.5, label="measured")
    if forecast.past_mw["estimated"].count():
        axes.plot(forecast.past_mw["estimated"], "x", color=GREY, markersize=3.5, label="estimated")
    axes.plot(rows["valid_time"], rows["power_mw"], color=BLUE, linestyle=(0, (4, 1.5)), label="expected")
    pairs = [(low, round(1 - low, 2)) for low in forecast.config.quantiles if low < 0.5]
    pairs = [pair for pair in pairs if all(quantile_column(level) in rows for level in pair)]
    for (low, high), opacity in zip(pairs[:1] + pairs[1:][-1:], (0.15, 0.3), strict=False):
        bounds = (rows[f"{quantile_column(level)}_mw"] for level in (low, high))
        axes.fill_between(rows["valid_time"], *bounds, color=BLUE, alpha=opacity, lw=0, label=f"{high - low:.0%} range")
    if not np.allclose(capacities_mw, capacity_mw):
        axes.plot(capacities_mw, drawstyle="steps-pre", color=GREY, linewidth=1, clip_on=False, label="capacity")
    _draw_restrictions(axes, forecast)
    _draw_episodes(axes, forecast, capacity_mw, narrow)
    axes.set_ylabel("MW")


def _draw_episodes(axes: Axes, forecast: ForecastView, capacity_mw: float, narrow: bool) -> None:
    """A bar above the power for each, with its number and probability. One that would touch another goes above it."""
    first, last = forecast.past_mw.index[0], forecast.rows["valid_time"].iloc[-1]
    half_label = (last - first) * (0.125 if narrow else 0.048)
    taken_until: dict[int, pd.Timestamp] = {}
    for number, episode in sorted(enumerate(forecast.episodes.itertuples(), 1), key=lambda each: each[1].start):
        start, end = max(episode.start, first), min(episode.start + pd.Timedelta(hours=episode.duration_h), last)
        middle = min(max(start + (end - start) / 2, first + half_label), last - half_label)
        left = min(start, middle - half_label)
        free = (row for row in range(_MAX_BAR_ROWS) if taken_until.get(row, left) <= left)
        row = next(free, number % _MAX_BAR_ROWS)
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
    """Each only where it differs from capacity or from expected power, so that a plain farm's chart stays plain."""
    rows, shown = forecast.rows.set_index("valid_time"), forecast.restrictions_mw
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
    """Up ramps rise from the middle and down ramps hang from it."""
    edges = [rows["valid_time"].iloc[0] - step, *rows["valid_time"]]
    for side, sign in (("up", 1), ("down", -1)):
        probability, alert = (rows[ramp_column(rule, side, what)].to_numpy() for what in ("probability", "alert"))
        _, colour = SIDES[side]
        axes.stairs(sign * probability, edges, fill=True, color=colour, alpha=0.25)
        axes.stairs(sign * probability, edges, color=colour, linewidth=0.9)
        axes.stairs(sign * probability * alert, edges, fill=True, facecolor=colour, edgecolor=PAPER, hatch="////")
        text = f"{'▲' if sign > 0 else '▼'} {side}" + ("" if rule == MAIN_RULE else f" ({rule})")
        axes.text(0.01, 0.5 + 0.38 * sign, text, transform=axes.transAxes, color=colour, va="center", weight="bold")
    if rule == MAIN_RULE:
        axes.fill_between(edges[:1], 0, facecolor=GREY, edgecolor=PAPER, hatch="////", label="alert")
    axes.axhline(0, color=GREY, linewidth=0.6)
    ticks = np.linspace(-1, 1, 5)
    axes.set_yticks(ticks, [f"{abs(tick):.0%}" for tick in ticks])
    axes.set(ylim=(-1.02, 1.02), ylabel="chance at\neach time")


def _label_leads(axes: Axes, issue_time: pd.Timestamp, horizon: timedelta, max_ticks: int) -> None:
    horizon_h = horizon / timedelta(hours=1)
    every_h = next((hours for hours in (1, 2, 3, 6, 12, 24) if horizon_h / hours <= max_ticks), 72)
    leads_h, top = range(0, int(horizon_h) + 1, every_h), axes.secondary_xaxis("top")
    places = [axes.xaxis.convert_units(issue_time + pd.Timedelta(hours=lead)) for lead in leads_h]
    top.set_xticks(places, [f"+{lead} h" if lead else "issued" for lead in leads_h], color=GREY)
    top.spines["top"].set_visible(False)


def event_chart(config: Config, series: pd.DataFrame, time: pd.Timestamp, direction: str) -> str:
    """The hours around one event, from a scorecard's series."""
    reach = 2 * config.ramp.window
    grid = pd.date_range(time - reach, time + reach, freq=config.step)
    rows, (marker, colour) = series.set_index("time").reindex(grid), SIDES[direction]
    with new_figure((3.7, 2.5)) as figure:
        axes = figure.subplots()
        axes.plot(rows["measured_mw"], color=INK, linewidth=2.2, label="measured")
        axes.plot(rows["power_mw"], color=BLUE, linestyle=(0, (4, 1.5)), label="expected")
        axes.fill_between(grid, rows["low_mw"], rows["high_mw"], color=BLUE, alpha=0.15, linewidth=0)
        capacity_mw, alerted = rows["capacity_mw"].max(), grid[rows[f"{direction}_alert"].eq(True)]
        axes.plot(alerted, np.full(len(alerted), 1.04 * capacity_mw), marker, color=colour, label="alert")
        axes.axvline(time, color=GREY, linewidth=1)
        axes.set(xlim=(grid[0], grid[-1]), ylim=(0, 1.1 * capacity_mw), ylabel="MW")
        time_axis(axes, config.timezone, 2 * reach, 5)
        legend_above(figure, 3)
        return as_image(figure)
