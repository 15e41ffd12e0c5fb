"""Judge whether a challenger does no worse than the champion, on the same hours and allowing for noise."""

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
    """The two versions' mean values of one loss, and how they differ.

    `change` is the challenger's excess over the champion, as a share of the champion's loss. `low` and `high` are its
    10% and 90% confidence bounds.
    """

    champion: float
    challenger: float
    change: float
    low: float
    high: float


def block_losses(
    chain: Chain, inputs: History, truth: History, labels: Labels, issue_times: pd.DatetimeIndex
) -> pd.DataFrame:
    """Forecast from `inputs` at each issue time, and add up the errors against `truth` and its ramp `labels`.

    The result has a row for each 12 h block of valid time. Its columns are the `sum` and the `count` of each loss:
    `total_mae` and `total_brier`, and in a fleet `farms_mae` and `farms_brier`, which pool all the other targets.
    """
    config = chain.config
    targets = chain.method.targets if len(config.farms) > 1 else [TOTAL]
    targets = [target for target in targets if target in labels]
    parts = []
    for _, times, forecasts in chain.predict(inputs, issue_times, targets):
        issue_steps = ((times - issue_times[0]) / config.step).to_numpy()
        valid_steps = issue_steps[:, None] + np.arange(config.n_leads)
        blocks = (valid_steps // (_BLOCK / config.step)).ravel()
        for target, forecast in forecasts.items():
            squared_errors = [
                (sides[side].probability - ahead(labels[target][rule][side], times, config.n_leads)) ** 2
                for rule, sides in forecast.ramps.items()
                for side in DIRECTIONS
            ]
            absolute_error = np.abs(forecast.power - ahead(truth.measured[target], times, config.n_leads))
            scope = TOTAL if target == TOTAL else "farms"
            losses = {f"{scope}_mae": absolute_error.ravel(), f"{scope}_brier": np.mean(squared_errors, 0).ravel()}
            parts.append(pd.DataFrame(losses, index=blocks))
    return pd.concat(parts).groupby(level=0).agg(["sum", "count"])


def compare(champion: pd.DataFrame, challenger: pd.DataFrame) -> dict[str, Comparison]:
    """Compare two results of `block_losses`. A loss that is known in fewer than two blocks is left out."""
    comparisons = {}
    for name in champion.columns.unique(0):
        counts = champion[name, "count"]
        counts = counts[counts > 0]
        if len(counts) >= 2:
            floor = _FLOORS[name.partition("_")[2]]
            champion_sums = champion[name, "sum"][counts.index]
            challenger_sums = challenger[name, "sum"][counts.index]
            comparisons[name] = _paired_t_test(champion_sums, challenger_sums, counts, floor)
    return comparisons


def _paired_t_test(champion_sums: pd.Series, challenger_sums: pd.Series, counts: pd.Series, floor: float) -> Comparison:
    """Compare one loss, given each block's summed loss and number of cases. Shares are of at least `floor`."""
    n_blocks = len(counts)
    n_cases = counts.sum()
    differences = challenger_sums - champion_sums
    excess = differences.sum() / n_cases
    residuals = differences - excess * counts
    standard_error = np.sqrt((residuals**2).sum() * n_blocks / (n_blocks - 1)) / n_cases
    margin = stdtrit(n_blocks - 1, _CONFIDENCE) * standard_error
    champion_loss = champion_sums.sum() / n_cases
    scale = max(champion_loss, floor)
    figures = {
        "champion": champion_loss,
        "challenger": champion_loss + excess,
        "change": excess / scale,
        "low": (excess - margin) / scale,
        "high": (excess + margin) / scale,
    }
    return Comparison(**{name: round(float(figure), 5) for name, figure in figures.items()})


def judge(
    comparisons: Mapping[str, Comparison], tolerance: float, is_last_chance: bool
) -> tuple[Literal["passed", "refused", "waiting"], str]:
    """Return the verdict on a challenger, and its reason. `tolerance` is the largest `change` that is no worse.

    While the confidence bounds leave the verdict open, it is "waiting". At the last chance the estimates decide.
    """
    if not {f"{TOTAL}_mae", f"{TOTAL}_brier"} <= comparisons.keys():
        return "waiting", "too little of the total was measured to compare on"

    low, description = _worst(comparisons, "low")
    if low > tolerance:
        return "refused", f"clearly worse: {description}"
    high, description = _worst(comparisons, "high")
    if high <= tolerance:
        return "passed", f"no worse; at worst {description}"
    if not is_last_chance:
        return "waiting", f"not yet clear: {description}"
    change, description = _worst(comparisons, "change")
    if change <= tolerance:
        return "passed", f"no worse at the end of its trial; at worst {description}"
    return "refused", f"worse at the end of its trial: {description}"


def _worst(comparisons: Mapping[str, Comparison], field: str) -> tuple[float, str]:
    """Return the largest value of one field among the comparisons, and that comparison in words."""
    name = max(comparisons, key=lambda name: getattr(comparisons[name], field))
    worst = comparisons[name]
    label = name.replace("_mae", " MAE").replace("_brier", " Brier score")
    losses = f"{worst.challenger:.4f} against {worst.champion:.4f}"
    change = f"{worst.change:+.1%} ({worst.low:+.1%} to {worst.high:+.1%})"
    return getattr(worst, field), f"{label} {losses}, {change}"
