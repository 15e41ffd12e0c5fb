"""The figures and charts of the report's section "Can I trust it?"."""

from typing import Any

import pandas as pd

from ramp_pipeline.config import Config
from ramp_pipeline.ramps.rules import DIRECTIONS, threshold
from ramp_pipeline.report.power_charts import event_chart
from ramp_pipeline.report.skill_charts import performance_chart, reliability_chart, skill_chart, value_chart
from ramp_pipeline.verification.events import FALSE_ALARM, HIT, MISS
from ramp_pipeline.verification.findings import compute_findings
from ramp_pipeline.verification.rate_matrix import matrix_scores, ramp_matrix
from ramp_pipeline.verification.score_text import cause_tables, interval_tables, score_tables
from ramp_pipeline.verification.scorecard import Scorecard, shown_lead
from ramp_pipeline.verification.tallies import lead_hours

_EXAMPLES = 2
"""How many of the largest hits, misses and false alarms are drawn."""
_CHARTED_SCORES = ("csi", "brier_skill", "mae")


def trust_content(config: Config, card: Scorecard) -> dict[str, Any]:
    """Return the values that `trust.html` shows, with its charts drawn.

    `card` holds one target under the main rule, with the project's method as its first forecaster.
    """
    findings = compute_findings(config, card)
    method = findings.scores.index[0]
    lead_h = lead_hours(config)[shown_lead(config) - 1]
    card_at_lead = card.where("forecaster", [method]).where("lead_h", [lead_h])
    matrix = _ramp_matrix(config, card_at_lead.series)
    outcomes = [HIT, MISS, FALSE_ALARM]
    return {
        "findings": findings,
        "method": method,
        "period": card.days["day"].agg(["min", "max"]).tolist(),
        "lead_h": lead_h,
        "at_lead": findings.by_lead.loc[method].reindex([lead_h]).iloc[0],
        "counts": card_at_lead.events["outcome"].value_counts().reindex(outcomes, fill_value=0),
        "intervals": interval_tables(findings),
        "causes": cause_tables(findings),
        "tables": score_tables(findings),
        "by_lead": {score: skill_chart(findings.by_lead, score) for score in _CHARTED_SCORES},
        "by_month": {score: skill_chart(findings.by_month, score) for score in _CHARTED_SCORES},
        "reliability": reliability_chart(findings),
        "performance": performance_chart(findings),
        "value": value_chart(findings),
        "matrix": matrix,
        "matrix_scores": matrix_scores(matrix) if matrix.to_numpy().any() else None,
        "examples": {outcome: _largest_events(config, card_at_lead, outcome) for outcome in outcomes},
    }


def _ramp_matrix(config: Config, series: pd.DataFrame) -> pd.DataFrame:
    """Count forecast against observed changes of power. Both are taken from the power measured at the issue time."""
    capacity_mw = series["capacity_mw"].to_numpy()
    start_mw = series["at_issue_mw"].to_numpy()
    observed_change = (series["measured_mw"].to_numpy() - start_mw) / capacity_mw
    forecast_change = (series["power_mw"].to_numpy() - start_mw) / capacity_mw
    thresholds = [threshold(config.ramp, side, capacity_mw) for side in DIRECTIONS]
    return ramp_matrix(observed_change, forecast_change, *thresholds)


def _largest_events(config: Config, card: Scorecard, outcome: str) -> list[dict[str, Any]]:
    """Return the largest events that had this outcome, each with a `chart` of the hours around it."""
    events = card.events[card.events["outcome"] == outcome]
    largest = events.nlargest(_EXAMPLES, "forecast_size_mw" if outcome == FALSE_ALARM else "size_mw")
    return [
        event | {"chart": event_chart(config, card.series, event["time"], event["direction"])}
        for event in largest.to_dict("records")
    ]
