"""The last stage's models, which turn the scenarios' evidence into a ramp's probability and an alert."""

from dataclasses import dataclass

import numpy as np

from ramp_pipeline.methods.protocol import RampForecast
from ramp_pipeline.methods.scenarios.evidence import EXCESS, SHARE
from ramp_pipeline.methods.scenarios.odds_correction import OddsCorrection
from ramp_pipeline.methods.scenarios.stacking import RampStack
from ramp_pipeline.ramps.rules import DIRECTIONS, Direction


@dataclass(frozen=True)
class RuleModel:
    """The last stage for one ramp rule. With no `correction` or `stack`, a probability is the share of scenarios."""

    thresholds: np.ndarray
    """The probability above which to alert, of shape (directions, leads)."""
    correction: OddsCorrection | None = None
    gain: float | None = None
    """The share by which a correction lowered the out-of-fold Brier score, or None if none was tried."""
    stack: RampStack | None = None
    """The classifier of a model from release 0.1."""

    def forecast(self, evidence: np.ndarray) -> dict[Direction, RampForecast]:
        """Return each direction's forecast, from evidence of shape (directions, leads, issues, columns)."""
        classifier = self.correction or self.stack
        probabilities = classifier.probability(evidence[..., :EXCESS]) if classifier else evidence[..., SHARE]
        forecasts = {}
        for number, direction in enumerate(DIRECTIONS):
            probability = probabilities[number].T
            threshold = self.thresholds[number]
            excess = evidence[number, ..., EXCESS].T
            forecasts[direction] = RampForecast(probability, probability > threshold, excess, threshold)
        return forecasts


@dataclass(frozen=True)
class RampModels:
    """One target's last stage: a model for each ramp rule, by the rule's name."""

    rules: dict[str, RuleModel]
