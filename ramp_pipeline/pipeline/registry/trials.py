"""Whether a challenger does no worse than the champion, on the same hours and allowing for noise."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.config import TOTAL
from ramp_pipeline.history.past import History, Labels
from ramp_pipeline.ramps.rules import DIRECTIONS
from ramp_pipeline.verification.tallies import ahead

# Errors of one weather system are alike, so the noise is judged from blocks of valid time.
_BLOCK = timedelta(hours=12)
_CONFIDENCE = 0.9
# In a spell with no ramps both Brier scores are near 0, and their ratio means nothing. Differences are taken
# against at least these, which are about half of a good model's usual scores.
_FLOORS = {"brier": 0.01, "mae": 0.03}


@dataclass(frozen=True)
class Comparison:
    """One loss. `change` is the challenger's excess as a share of the champion's, between `low` and `high`."""

    champion: float
    challenger: float
    change: float
    low: float
    high: float


def block_losses(
    chain: Chain, seen: History, truth: History, labels: Labels, issue_times: pd.DatetimeIndex
) -> pd.DataFrame:
    """The mean absolute error and Brier score in each block of time: for the total, and for all farms together."""
    config, parts = chain.config, []
    targets = chain.method.targets if len(config.farms) > 1 else [TOTAL]
    targets = [target for target in targets if target in labels]
    for _, times, forecasts in chain.predict(seen, issue_times, targets):
        elapsed = ((times - issue_times[0]) / config.step).to_numpy()[:, None] + np.arange(config.n_leads)
        blocks = (elapsed // (_BLOCK / config.step)).ravel()
        for target, forecast in forecasts.items():
            squares = [
                (sides[side].probability - ahead(labels[target][rule][side], times, config.n_leads)) ** 2
                for rule, sides in forecast.ramps.items()
                for side in DIRECTIONS
            ]
            error = np.abs(forecast.power - ahead(truth.measured[target], times, config.n_leads))
            scope = TOTAL if target == TOTAL else "farms"
            parts.append(
                pd.DataFrame({f"{scope}_mae": error.ravel(), f"{scope}_brier": np.mean(squares, 0).ravel()}, blocks)
            )
    return pd.concat(parts).groupby(level=0).agg(["sum", "count"])


def compare(champion: pd.DataFrame, challenger: pd.DataFrame) -> dict[str, Comparison]:
    """Compare two results of `block_losses`. A loss that is known in fewer than two blocks is left out."""
    found = {}
    for name in champion.columns.unique(0):
        counts = champion[name, "count"][champion[name, "count"] > 0]
        if len(counts) < 2:
            continue
        ours, theirs = (losses[name, "sum"][counts.index] for losses in (challenger, champion))
        excess = (ours - theirs).sum() / counts.sum()
        residuals = ours - theirs - excess * counts
        error = np.sqrt((residuals**2).sum() * len(counts) / (len(counts) - 1)) / counts.sum()
        margin, usual = stdtrit(len(counts) - 1, _CONFIDENCE) * error, theirs.sum() / counts.sum()
        scale = max(usual, _FLOORS[name.partition("_")[2]])
        figures = usual, usual + excess, excess / scale, (excess - margin) / scale, (excess + margin) / scale
        found[name] = Comparison(*(round(float(figure), 5) for figure in figures))
    return found


def judge(
    comparisons: Mapping[str, Comparison], tolerance: float, is_last_chance: bool
) -> tuple[Literal["passed", "refused", "waiting"], str]:
    """The verdict and its reason. While the noise leaves it open, the trial goes on until its last chance."""
    if not {f"{TOTAL}_mae", f"{TOTAL}_brier"} <= comparisons.keys():
        return "waiting", "too little of the total was measured to compare on"

    def worst(bound: str) -> tuple[float, str]:
        name = max(comparisons, key=lambda name: getattr(comparisons[name], bound))
        found, what = comparisons[name], name.replace("_mae", " MAE").replace("_brier", " Brier score")
        text = f"{what} {found.challenger:.4f} against {found.champion:.4f}"
        return getattr(found, bound), f"{text}, {found.change:+.1%} ({found.low:+.1%} to {found.high:+.1%})"

    (low, clearest), (change, largest), (high, riskiest) = map(worst, ("low", "change", "high"))
    if low > tolerance:
        return "refused", f"clearly worse: {clearest}"
    if high <= tolerance:
        return "passed", f"no worse; at worst {riskiest}"
    if not is_last_chance:
        return "waiting", f"not yet clear: {riskiest}"
    if change <= tolerance:
        return "passed", f"no worse at the end of its trial; at worst {largest}"
    return "refused", f"worse at the end of its trial: {largest}"
