"""Charts of scores, each returned as the `data:` address of an image.

Each forecaster has its own line and marker, so that telling them apart does not depend on colour.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ramp_pipeline.report.drawing import BLUE, FAINT, GREY, INK, ORANGE, as_image, legend_above, new_figure
from ramp_pipeline.verification.findings import Findings
from ramp_pipeline.verification.references import DIRECT_SCAN, PERSISTENCE
from ramp_pipeline.verification.score_text import NO_EVENTS

_REFERENCES = {
    DIRECT_SCAN: {"color": ORANGE, "linestyle": "--", "marker": "s"},
    PERSISTENCE: {"color": GREY, "linestyle": ":", "marker": "^"},
}
_BASE_RATE: dict[str, Any] = {"color": INK, "linestyle": "-.", "linewidth": 0.9, "label": "base rate"}
_AXIS_LABELS = {"csi": "CSI", "brier_skill": "Brier skill", "mae": "mean error, of capacity"}
_SQUARE = (3.7, 3.6)


def _line_style(forecaster: str) -> dict[str, Any]:
    """Return the options of `Axes.plot` for a reference forecaster or, under any other name, for the method."""
    return _REFERENCES.get(forecaster, {"color": BLUE, "marker": "o", "zorder": 3}) | {"label": forecaster}


def skill_chart(scores: pd.DataFrame, score: str) -> str:
    """Draw one column of `scores`, whose index is the forecaster and then either the lead or the month."""
    table = scores[score].unstack("forecaster", sort=False).sort_index()
    by_month = table.index.name == "month"
    positions = np.arange(len(table)) if by_month else table.index
    marker_spacing = 1 if by_month else max(1, len(table) // 8)
    with new_figure() as figure:
        axes = figure.subplots()
        for name, values in table.items():
            # The direct scan is of the method's own power, so their errors are the same.
            if (name, score) != (DIRECT_SCAN, "mae"):
                axes.plot(positions, values, markevery=marker_spacing, **_line_style(name))
        if score != "mae":
            base_rate = scores["base_rate"].groupby(level=1).first()[table.index]
            # With no skill, the CSI is at best the base rate, and the Brier skill is 0.
            axes.plot(positions, base_rate if score == "csi" else 0 * base_rate, **_BASE_RATE)
            if by_month:
                for position in positions[base_rate == 0]:
                    _note_no_events(axes, float(position))
            elif not base_rate.any():
                _note_no_events(axes, float(np.mean(positions)))
        if by_month:
            label_spacing = math.ceil(len(table) / 4)
            axes.set_xticks(positions[::label_spacing], table.index[::label_spacing])
            axes.set_xlim(-0.5, len(table) - 0.5)
        else:
            axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 3, 6, 10]))
            axes.set(xlabel="lead, hours", xlim=(0, None))
        axes.set_ylabel(_AXIS_LABELS[score])
        bottom, top = axes.get_ylim()
        bottom = max(bottom, -1) if score == "brier_skill" else 0
        top = 1.05 * top if table.count().any() else 1
        axes.set_ylim(bottom, top)
        legend_above(figure, 2)
        return as_image(figure)


def _note_no_events(axes: Axes, position: float) -> None:
    axes.text(position, 0.5, NO_EVENTS, transform=axes.get_xaxis_transform(), rotation=90, ha="center")


def reliability_chart(findings: Findings) -> str:
    """Draw how often ramps came against the method's forecast probability, above the number of cases in each bin."""
    name = findings.scores.index[0]
    bins = findings.reliability.loc[name]
    with new_figure(_SQUARE) as figure:
        axes, counts = figure.subplots(2, sharex=True, height_ratios=(4, 1))
        axes.plot(bins["probability"], bins["observed"], **_line_style(name))
        axes.plot([0, 1], [0, 1], color=GREY, linestyle="--", linewidth=1, label="perfect")
        axes.axhline(findings.scores["base_rate"][name], **_BASE_RATE)
        axes.set(xlim=(-0.03, 1.03), ylim=(0, 1.03), ylabel="how often it came")
        counts.bar(bins["probability"], bins["n"], 0.035, color=GREY, log=True)
        counts.set(xlabel="forecast probability", ylabel="cases", ylim=(1, None), yticks=[10, 10_000])
        counts.set_yticklabels(["10", "10k"])
        counts.minorticks_off()
        for axis in (counts.xaxis, axes.yaxis):
            axis.set_major_formatter(PercentFormatter(1))
        legend_above(figure, 3)
        return as_image(figure)


def performance_chart(findings: Findings) -> str:
    """Draw each forecaster's precision against its recall, and the method's at other thresholds, over lines of CSI."""
    method = findings.scores.index[0]
    shares = np.linspace(0.01, 1, 60)
    with new_figure(_SQUARE) as figure:
        axes = figure.subplots()
        for csi in (0.1, 0.2, 0.3, 0.4, 0.6, 0.8):
            recall = csi + (1 - csi) * np.r_[0, shares] ** 2
            axes.plot(recall, 1 / (1 / csi + 1 - 1 / recall), color=FAINT, linewidth=0.8)
            axes.text(1.015, csi, f"{csi:g}", color=GREY, va="center", fontsize=8.5)
        axes.text(1.015, 0.95, "CSI", color=GREY, va="center", fontsize=8.5)
        curve = findings.thresholds.loc[method]
        axes.plot(curve["recall"], curve["precision"], color=BLUE, linewidth=1.2, label="other thresholds")
        for name, row in findings.scores.iterrows():
            marker_only = _line_style(name) | {"linestyle": "", "markersize": 8}
            axes.plot(row["recall"], row["precision"], **marker_only, clip_on=False)
        axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="recall: ramps alerted", ylabel="precision: alerts right")
        axes.grid(False)
        legend_above(figure, 2)
        return as_image(figure)


def value_chart(findings: Findings) -> str:
    """Draw the economic value of acting on each forecaster's probabilities, and on the method's alerts."""
    method = findings.scores.index[0]
    with new_figure(_SQUARE) as figure:
        axes = figure.subplots()
        for name in findings.scores.index:
            axes.plot(findings.value.loc[name]["probabilities"], **_line_style(name))
        alerts = findings.value.loc[method]["alerts"]
        axes.plot(alerts, color=BLUE, linestyle="-.", linewidth=1, marker="x", label=f"{method}: alerts")
        axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="cost of acting, over the loss if unprepared")
        axes.set_ylabel("share of a perfect forecast's saving")
        legend_above(figure, 2)
        return as_image(figure)
