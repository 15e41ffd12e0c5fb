"""Each weather source's weight and error in training, for the report."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from ramp_pipeline.history.past import History
from ramp_pipeline.history.runs import take
from ramp_pipeline.methods.protocol import SourceScore
from ramp_pipeline.methods.scenarios.binned_curve import binned_curve, measured_at
from ramp_pipeline.methods.scenarios.blend import BlendedSource
from ramp_pipeline.methods.scenarios.prepared_source import prepare
from ramp_pipeline.methods.scenarios.source_model import SourceModel

_MIN_READINGS = 24  # Guard: a source with fewer readings beside it gets no score, since they make no curve.


def score_sources(
    history: History, target: str, models: Sequence[SourceModel], estimate: np.ndarray
) -> tuple[SourceScore, ...]:
    """Score every source that the `models` read, including each source inside a blend.

    `estimate` is the out-of-fold power from all the models together, on the history's grid.
    """
    measured = history.measured[target].to_numpy(np.float32)
    total_weight = sum(model.weight for model in models)
    scores = []
    for model in models:
        for source in _sources_of(model):
            prepared = prepare(history, model.inputs.own.farm, source.source, source.variables)
            steps = np.unique(prepared.runs.valid)
            speed = take(prepared.quantities[source.speed], prepared.runs.find(steps, steps))
            power = measured_at(history, measured, steps)
            combined = measured_at(history, estimate, steps)
            is_known = ~np.isnan(speed + power + combined)
            if is_known.sum() < _MIN_READINGS:
                continue
            speed, power, combined = (values[is_known] for values in (speed, power, combined))
            from_source_alone = np.interp(speed, *binned_curve(speed, power))
            score = SourceScore(
                source.source,
                weight=model.weight / total_weight * source.weight,
                days=len(power) * (history.step / timedelta(days=1)),
                error=float(np.abs(from_source_alone - power).mean()),
                combined_error=float(np.abs(combined - power).mean()),
            )
            scores.append(score)
    return tuple(scores)


def _sources_of(model: SourceModel) -> tuple[BlendedSource, ...]:
    """Return the sources of the model's blend. A lone source is described as a blend of one."""
    source = model.inputs.own
    if source.blend:
        return source.blend.sources
    most_relevant = source.quantities[source.relevance.argmax()]
    return (BlendedSource(source.source, source.variables, speed=most_relevant, components=()),)
