"""The last stage's models: from what the scenarios say of a ramp to its probability and an alert."""

from dataclasses import dataclass

import numpy as np

from ramp_pipeline.methods.protocol import (
    RampForecast,
)
from ramp_pipeline.methods.scenarios.evidence import EXCESS, SHARE
from ramp_pipeline.methods.scenarios.odds_correction import OddsCorrection
from ramp_pipeline.methods.scenarios.stacking import RampStack
from ramp_pipeline.ramps.rules import DIRECTIONS, Direction


@dataclass(frozen=True)
class RuleModel:
    thresholds: np.ndarray
    """(directions, leads)."""
    correction: OddsCorrection | None = None
    gain: float | None = None
    """As in `Trial`."""
    stack: RampStack | None = None

    def forecast(self, evidence: np.ndarray) -> dict[Direction, RampForecast]:
        classifier = self.correction or self.stack
        chances = classifier.probability(evidence[..., :EXCESS]) if classifier else evidence[..., SHARE]
        sides = zip(DIRECTIONS, chances, self.thresholds, evidence[..., EXCESS], strict=True)
        return {
            side: RampForecast(chance.T, limit < chance.T, excess.T, limit) for side, chance, limit, excess in sides
        }


@dataclass(frozen=True)
class RampModels:
    rules: dict[str, RuleModel]
