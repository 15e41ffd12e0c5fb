"""Each weather source's weight and error in training, for the report."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from ramp_pipeline.history.past import History
from ramp_pipeline.history.runs import take
from ramp_pipeline.methods.protocol import SourceScore
from ramp_pipeline.methods.scenarios.binned_curve import binned_curve, measured_at
from ramp_pipeline.methods.scenarios.prepared_source import prepare
from ramp_pipeline.methods.scenarios.source_model import SourceModel

_MIN_READINGS = 24  # Guard: fewer make no curve.


def score_sources(
    history: History, target: str, models: Sequence[SourceModel], estimate: np.ndarray
) -> tuple[SourceScore, ...]:
    """`estimate` is the out-of-fold power from all the `models` together, on the history's grid."""
    measured, scores = history.measured[target].to_numpy(np.float32), []
    for model in models:
        own, share = model.inputs.own, model.weight / sum(each.weight for each in models)
        parts = [(own.source, own.variables, own.quantities[own.relevance.argmax()], 1.0)]
        if own.blend:
            parts = [(each.source, each.variables, each.speed, each.weight) for each in own.blend.sources]
        for source, variables, quantity, weight in parts:
            prepared = prepare(history, own.farm, source, variables)
            steps = np.unique(prepared.runs.valid)
            newest = take(prepared.quantities[quantity], prepared.runs.find(steps, steps))
            power, combined = measured_at(history, measured, steps), measured_at(history, estimate, steps)
            known = ~np.isnan(newest + power + combined)
            if known.sum() < _MIN_READINGS:
                continue
            newest, power, combined = newest[known], power[known], combined[known]
            alone = np.interp(newest, *binned_curve(newest, power))
            errors = float(np.abs(alone - power).mean()), float(np.abs(combined - power).mean())
            scores.append(SourceScore(source, share * weight, len(power) * (history.step / timedelta(days=1)), *errors))
    return tuple(scores)
