"""What a scorecard says of one target and rule, as the tables that people read."""

from collections.abc import Callable, Collection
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
    """Every table is indexed by `forecaster` first."""

    scores: pd.DataFrame
    intervals: pd.DataFrame
    """By `score`: its `value`, `low` and `high`."""
    differences: pd.DataFrame
    """The same for the first forecaster's score less this one's."""
    by_lead: pd.DataFrame
    by_month: pd.DataFrame
    value: pd.DataFrame
    """By `cost_loss` ratio: of acting on the `probabilities`, and on the `alerts`."""
    reliability: pd.DataFrame
    thresholds: pd.DataFrame
    """Precision and recall if one alerts from each probability on."""
    by_cause: pd.DataFrame = field(default_factory=pd.DataFrame)
    """By `cause`: the `ramps`, those `caught`, the `caught_share` and the `false_episodes`, added up over the leads."""


def draw_findings(config: Config, card: Scorecard) -> Findings:
    """`card` holds one target and one rule, and at least one scored interval."""
    summary, sums = summarise(card.days), add_up(card.days, ["forecaster"])
    names, drawn = list(summary.index), drawn_scores(card.days, block_days(config))
    bins = dict(list(card.bins.groupby("forecaster")))
    curves = {name: probabilities.thresholds(bins[name]) for name in names}
    parts = pd.DataFrame({name: probabilities.decompose_brier(bins[name], sums["brier_sum"][name]) for name in names})
    warning = hours_of_warning(card.events).reindex(names).fillna({"ramps": 0, "warned": 0})

    def stacked(table: Callable[[str], pd.DataFrame], level: str) -> pd.DataFrame:
        return pd.concat({name: table(name) for name in names}, names=["forecaster", level])

    def with_bounds(value: pd.Series, draws: pd.DataFrame) -> pd.DataFrame:
        return bounds(draws).assign(value=value)[["value", "low", "high"]]

    def value(name: str) -> pd.DataFrame:
        ratios = probabilities.COST_LOSS_RATIOS
        hits, misses, false_alarms, n = sums.loc[name, ["hits", "misses", "false_alarms", "n"]].to_numpy(np.float64)
        alerts = scores.economic_value(hits, misses, false_alarms, n, ratios)
        return pd.DataFrame({"probabilities": curves[name]["value"][ratios], "alerts": alerts})

    def behind(name: str) -> pd.DataFrame:
        return with_bounds(summary.iloc[0] - summary.loc[name], drawn[names[0]] - drawn[name])

    return Findings(
        scores=summary.join(parts.T).join(warning),
        intervals=stacked(lambda name: with_bounds(summary.loc[name], drawn[name]), "score"),
        differences=stacked(behind, "score").drop(index=names[0], level="forecaster"),
        by_lead=summarise(card.days, ["forecaster", "lead_h"]),
        by_month=summarise(card.days, ["forecaster", "month"]),
        value=stacked(value, "cost_loss"),
        reliability=stacked(lambda name: probabilities.reliability(bins[name]), "bin"),
        thresholds=stacked(curves.__getitem__, "threshold"),
        by_cause=scores_by_cause(card.events),
    )


def check_leads(config: Config, leads_h: Collection[float] | None) -> None:
    if unknown := set(leads_h or ()) - set(lead_hours(config)):
        raise ConfigError(
            f"{min(unknown):g} is not a lead. Give hours, in whole {format_duration(config.step)} steps "
            f"up to {format_duration(config.horizon)}."
        )


def at_leads(card: Scorecard, leads_h: Collection[float] | None) -> Scorecard:
    """With none named, all are kept."""
    kept = card.where("lead_h", leads_h) if leads_h else card
    if not kept.days["n"].any():
        raise ConfigError("No forecast could be scored at those leads. Choose others.")
    return kept
