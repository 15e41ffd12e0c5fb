"""Charts of scores. Each forecaster has its own line and marker, so that none depends on colour."""

from typing import Any

import numpy as np
import pandas as pd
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


def _look(forecaster: str) -> dict[str, Any]:
    return _REFERENCES.get(forecaster, {"color": BLUE, "marker": "o", "zorder": 3}) | {"label": forecaster}


def skill_chart(scores: pd.DataFrame, score: str) -> str:
    """One score by lead or by month, whichever indexes `scores` after the forecaster."""
    table = scores[score].unstack("forecaster", sort=False).sort_index()
    by_month = table.index.name == "month"
    places = np.arange(len(table)) if by_month else table.index
    with new_figure() as figure:
        axes = figure.subplots()
        for name, values in table.items():
            # The direct scan is of the method's own power, so their errors are the same.
            if (name, score) != (DIRECT_SCAN, "mae"):
                axes.plot(places, values, markevery=1 if by_month else max(1, len(table) // 8), **_look(name))
        if score != "mae":
            rate = scores["base_rate"].groupby(level=1).first()[table.index]
            axes.plot(places, rate * (score == "csi"), **_BASE_RATE)
            for place in places[rate == 0] if by_month else [np.mean(places)] * (not rate.any()):
                axes.text(float(place), 0.5, NO_EVENTS, transform=axes.get_xaxis_transform(), rotation=90, ha="center")
        if by_month:
            shown = slice(None, None, -(-len(table) // 4))
            axes.set_xticks(places[shown], table.index[shown])
            axes.set_xlim(-0.5, len(table) - 0.5)
        else:
            axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 3, 6, 10]))
            axes.set(xlabel="lead, hours", xlim=(0, None))
        axes.set_ylabel(_AXIS_LABELS[score])
        bottom, top = axes.get_ylim()
        axes.set_ylim(max(bottom, -1) if score == "brier_skill" else 0, 1.05 * top if table.count().any() else 1)
        legend_above(figure, 2)
        return as_image(figure)


def reliability_chart(found: Findings) -> str:
    name = found.scores.index[0]
    bins = found.reliability.loc[name]
    with new_figure(_SQUARE) as figure:
        axes, counts = figure.subplots(2, sharex=True, height_ratios=(4, 1))
        axes.plot(bins["probability"], bins["observed"], **_look(name))
        axes.plot([0, 1], [0, 1], color=GREY, linestyle="--", linewidth=1, label="perfect")
        axes.axhline(found.scores["base_rate"][name], **_BASE_RATE)
        axes.set(xlim=(-0.03, 1.03), ylim=(0, 1.03), ylabel="how often it came")
        counts.bar(bins["probability"], bins["n"], 0.035, color=GREY, log=True)
        counts.set(xlabel="forecast probability", ylabel="cases", ylim=(1, None), yticks=[10, 10_000])
        counts.set_yticklabels(["10", "10k"])
        counts.minorticks_off()
        for axis in (counts.xaxis, axes.yaxis):
            axis.set_major_formatter(PercentFormatter(1))
        legend_above(figure, 3)
        return as_image(figure)


def performance_chart(found: Findings) -> str:
    """Precision against recall, over contours of CSI."""
    first, shares = found.scores.index[0], np.linspace(0.01, 1, 60)
    with new_figure(_SQUARE) as figure:
        axes = figure.subplots()
        for csi in (0.1, 0.2, 0.3, 0.4, 0.6, 0.8):
            recall = csi + (1 - csi) * np.r_[0, shares] ** 2
            axes.plot(recall, 1 / (1 / csi + 1 - 1 / recall), color=FAINT, linewidth=0.8)
            axes.text(1.015, csi, f"{csi:g}", color=GREY, va="center", fontsize=8.5)
        axes.text(1.015, 0.95, "CSI", color=GREY, va="center", fontsize=8.5)
        curve = found.thresholds.loc[first]
        axes.plot(curve["recall"], curve["precision"], color=BLUE, linewidth=1.2, label="other thresholds")
        for name, row in found.scores.iterrows():
            axes.plot(
                row["recall"], row["precision"], **_look(name) | {"linestyle": "", "markersize": 8}, clip_on=False
            )
        axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="recall: ramps alerted", ylabel="precision: alerts right")
        axes.grid(False)
        legend_above(figure, 2)
        return as_image(figure)


def value_chart(found: Findings) -> str:
    with new_figure(_SQUARE) as figure:
        axes = figure.subplots()
        for name in found.scores.index:
            axes.plot(found.value.loc[name]["probabilities"], **_look(name))
        alerts = found.value.loc[found.scores.index[0]]["alerts"]
        axes.plot(alerts, color=BLUE, linestyle="-.", linewidth=1, marker="x", label=f"{found.scores.index[0]}: alerts")
        axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="cost of acting, over the loss if unprepared")
        axes.set_ylabel("share of a perfect forecast's saving")
        legend_above(figure, 2)
        return as_image(figure)
