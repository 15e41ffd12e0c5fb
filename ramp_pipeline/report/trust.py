"""What the page shows of a scorecard."""

from typing import Any

import pandas as pd

from ramp_pipeline.config import Config
from ramp_pipeline.ramps.rules import DIRECTIONS, threshold
from ramp_pipeline.report.power_charts import event_chart
from ramp_pipeline.report.skill_charts import performance_chart, reliability_chart, skill_chart, value_chart
from ramp_pipeline.verification.events import FALSE_ALARM, HIT, MISS
from ramp_pipeline.verification.findings import draw_findings
from ramp_pipeline.verification.rate_matrix import matrix_scores, ramp_matrix
from ramp_pipeline.verification.score_text import cause_tables, interval_tables, score_tables
from ramp_pipeline.verification.scorecard import Scorecard, shown_lead
from ramp_pipeline.verification.tallies import lead_hours

_EXAMPLES = 2


def trust_content(config: Config, card: Scorecard) -> dict[str, Any]:
    """`card` holds one target under the main rule, with the method as its first forecaster."""
    found, lead_h = draw_findings(config, card), lead_hours(config)[shown_lead(config) - 1]
    method = found.scores.index[0]
    own = card.where("forecaster", [method]).where("lead_h", [lead_h])
    matrix = _matrix(config, own.series)
    return {
        "found": found,
        "method": method,
        "period": card.days["day"].agg(["min", "max"]).tolist(),
        "lead_h": lead_h,
        "at_lead": found.by_lead.loc[method].reindex([lead_h]).iloc[0],
        "counts": own.events["outcome"].value_counts().reindex([HIT, MISS, FALSE_ALARM], fill_value=0),
        "intervals": interval_tables(found),
        "causes": cause_tables(found),
        "tables": score_tables(found),
        "by_lead": {score: skill_chart(found.by_lead, score) for score in ("csi", "brier_skill", "mae")},
        "by_month": {score: skill_chart(found.by_month, score) for score in ("csi", "brier_skill", "mae")},
        "reliability": reliability_chart(found),
        "performance": performance_chart(found),
        "value": value_chart(found),
        "matrix": matrix,
        "matrix_scores": matrix_scores(matrix) if matrix.to_numpy().any() else None,
        "examples": {outcome: _largest(config, own, outcome) for outcome in (HIT, MISS, FALSE_ALARM)},
    }


def _matrix(config: Config, series: pd.DataFrame) -> pd.DataFrame:
    """Both changes are from the power measured at the issue time, so the lead is a real one."""
    capacity_mw, start_mw = series["capacity_mw"].to_numpy(), series["at_issue_mw"].to_numpy()
    observed, forecast = ((series[name].to_numpy() - start_mw) / capacity_mw for name in ("measured_mw", "power_mw"))
    return ramp_matrix(observed, forecast, *(threshold(config.ramp, side, capacity_mw) for side in DIRECTIONS))


def _largest(config: Config, card: Scorecard, outcome: str) -> list[dict[str, Any]]:
    events = card.events[card.events["outcome"] == outcome]
    chosen = events.nlargest(_EXAMPLES, "forecast_size_mw" if outcome == FALSE_ALARM else "size_mw")
    return [
        event | {"chart": event_chart(config, card.series, event["time"], event["direction"])}
        for event in chosen.to_dict("records")
    ]
