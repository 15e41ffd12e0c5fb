"""Turn the counts and sums in a scorecard into the tables of scores that people read."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ramp_pipeline.config import Config, format_duration
from ramp_pipeline.errors import ConfigError
from ramp_pipeline.verification import probabilities, scores
from ramp_pipeline.verification.bootstrap import block_days, bounds, drawn_scores
from ramp_pipeline.verification.events import hours_of_warning, scores_by_cause
from ramp_pipeline.verification.scorecard import Scorecard
from ramp_pipeline.verification.tallies import add_up, lead_hours, summarise


@dataclass(frozen=True)
class Findings:
    """The scores of one target and ramp rule, as tables.

    `Project.evaluation`, `Project.backtest` and `Project.score` return one. Every table is indexed by `forecaster`
    first, such as "scenarios", "direct scan" or "persistence".

    Attributes
    ----------
    scores : DataFrame
        A row for each forecaster, and a column for each score.
    intervals : DataFrame
        By `score`: its `value`, and the `low` and `high` ends of its 95% interval. The parts of the Brier score and
        the hours of warning have no interval.
    differences : DataFrame
        By `score`: the first forecaster's score minus this one's, as `value`, `low` and `high`.
    by_lead : DataFrame
        The scores by `lead_h`, the lead in hours.
    by_month : DataFrame
        The scores by `month`.
    value : DataFrame
        By `cost_loss` ratio: the economic value of acting on the `probabilities`, and on the `alerts`.
    reliability : DataFrame
        By `bin` of probability: the mean `probability`, the share of ramps `observed`, and the count `n`.
    thresholds : DataFrame
        By `threshold`: the `precision`, `recall` and `value` of acting whenever the probability reaches it.
    by_cause : DataFrame
        By `cause`, added up over the leads: the `ramps`, those `caught`, the `caught_share` and the `false_episodes`.

    Examples
    --------
    >>> findings = project.evaluation()
    >>> findings.intervals.loc["scenarios", "csi"].index.tolist()
    ['value', 'low', 'high']
    """

    scores: pd.DataFrame
    intervals: pd.DataFrame
    differences: pd.DataFrame
    by_lead: pd.DataFrame
    by_month: pd.DataFrame
    value: pd.DataFrame
    reliability: pd.DataFrame
    thresholds: pd.DataFrame
    by_cause: pd.DataFrame = field(default_factory=pd.DataFrame)


def compute_findings(config: Config, card: Scorecard) -> Findings:
    """Compute every score from a scorecard of one target and one rule, which must have a scored interval."""
    summary = summarise(card.days)
    forecasters = list(summary.index)
    sums = add_up(card.days, ["forecaster"])
    draws = drawn_scores(card.days, block_days(config))
    bins = dict(list(card.bins.groupby("forecaster")))
    first = forecasters[0]

    brier_parts = {}
    intervals = {}
    differences = {}
    reliability = {}
    thresholds = {}
    value = {}
    for name in forecasters:
        brier_parts[name] = probabilities.decompose_brier(bins[name], sums["brier_sum"][name])
        intervals[name] = _with_bounds(summary.loc[name], draws[name])
        differences[name] = _with_bounds(summary.loc[first] - summary.loc[name], draws[first] - draws[name])
        reliability[name] = probabilities.reliability(bins[name])
        thresholds[name] = probabilities.thresholds(bins[name])
        value[name] = _economic_value(sums.loc[name], thresholds[name])

    warning = hours_of_warning(card.events).reindex(forecasters).fillna({"ramps": 0, "warned": 0})
    return Findings(
        scores=summary.join(pd.DataFrame(brier_parts).T).join(warning),
        intervals=pd.concat(intervals, names=["forecaster", "score"]),
        differences=pd.concat(differences, names=["forecaster", "score"]).drop(index=first, level="forecaster"),
        by_lead=summarise(card.days, ["forecaster", "lead_h"]),
        by_month=summarise(card.days, ["forecaster", "month"]),
        value=pd.concat(value, names=["forecaster", "cost_loss"]),
        reliability=pd.concat(reliability, names=["forecaster", "bin"]),
        thresholds=pd.concat(thresholds, names=["forecaster", "threshold"]),
        by_cause=scores_by_cause(card.events),
    )


def _with_bounds(value: pd.Series, draws: pd.DataFrame) -> pd.DataFrame:
    """Return each score's `value`, with the `low` and `high` ends of its interval from the bootstrap `draws`."""
    return bounds(draws).assign(value=value)[["value", "low", "high"]]


def _economic_value(sums: pd.Series, thresholds: pd.DataFrame) -> pd.DataFrame:
    """Return one forecaster's value at each ratio of cost to loss, for its `probabilities` and for its `alerts`."""
    ratios = probabilities.COST_LOSS_RATIOS
    hits, misses, false_alarms, n = sums[["hits", "misses", "false_alarms", "n"]].to_numpy(np.float64)
    value_of_alerts = scores.economic_value(hits, misses, false_alarms, n, ratios)
    return pd.DataFrame({"probabilities": thresholds["value"][ratios], "alerts": value_of_alerts})


def check_leads(config: Config, leads_h: Collection[float] | None) -> None:
    """Raise `ConfigError` if any of `leads_h`, in hours, is not a lead of the forecast."""
    if unknown := set(leads_h or ()) - set(lead_hours(config)):
        raise ConfigError(
            f"{min(unknown):g} is not a lead. Give hours, in whole {format_duration(config.step)} steps "
            f"up to {format_duration(config.horizon)}."
        )


def at_leads(card: Scorecard, leads_h: Collection[float] | None) -> Scorecard:
    """Keep only these leads, in hours, or all if none is given. Raise `ConfigError` if nothing was scored there."""
    kept = card.where("lead_h", leads_h) if leads_h else card
    if not kept.days["n"].any():
        raise ConfigError("No forecast could be scored at those leads. Choose others.")
    return kept
