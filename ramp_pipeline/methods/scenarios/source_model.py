"""Power from one source of weather: a kernel ridge, blended with a committee of networks and trees."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ramp_pipeline.history.past import History
from ramp_pipeline.history.steps import step_numbers
from ramp_pipeline.learners.kernel_ridge import KernelRidge, fit_kernel_ridge
from ramp_pipeline.learners.ridge import time_blocks
from ramp_pipeline.methods.scenarios.committee import Committee, fit_committee
from ramp_pipeline.methods.scenarios.ensemble import MemberCurve, fit_member_curve
from ramp_pipeline.methods.scenarios.learning import Learning
from ramp_pipeline.methods.scenarios.lessons import Lesson
from ramp_pipeline.methods.scenarios.shared_networks import SharedNetworks
from ramp_pipeline.methods.scenarios.wind_inputs import WindInputs

_PENALTY = 1.2  # Tuned: against a weight of 1 for each hour, so that a finer step or more runs do not loosen the fit.
_SPELL = timedelta(days=5)  # Tuned: each has an offset of its own while fitting.


@dataclass(frozen=True)
class SourceModel:
    inputs: WindInputs
    ridge: KernelRidge
    weight: float
    curve: MemberCurve | None = None
    committee: Committee | None = None

    def predict(self, history: History, issue: np.ndarray, valid: np.ndarray) -> np.ndarray:
        """Power, (cells,), at those that `read` will ask for."""
        prepared, steps = self.inputs.own.prepared(history), step_numbers(history.times, history.step)
        is_read = np.zeros(len(prepared.previous) + 1, bool)  # the last stands for no cell
        is_read[prepared.runs.find(issue, valid)] = True
        is_read[prepared.previous[is_read[:-1]]] = is_read[prepared.runs.find(steps, steps)] = True
        cells, power = np.flatnonzero(is_read[:-1]), np.zeros(len(is_read) - 1, np.float32)
        view = self.inputs.gather(history, cells)
        kernel = self.ridge.predict(view.for_kernel())
        power[cells] = self.committee.blend(kernel, view.for_committee()) if self.committee else kernel
        return power


def fit_source_model(
    history: History, target: str, lesson: Lesson, learning: Learning, shared: SharedNetworks | None
) -> tuple[SourceModel, np.ndarray]:
    """The model, and its out-of-fold power at each of the source's cells."""
    inputs, valid, targets = lesson.inputs, lesson.valid, lesson.targets
    view, spells = inputs.gather(history, lesson.cells), valid // (_SPELL // history.step)
    blocks = time_blocks(valid, ~np.isnan(targets), learning.folds, learning.gap)
    ridge, out_of_fold = fit_kernel_ridge(
        view.for_kernel(), targets, lesson.weights, spells, blocks, learning.landmarks, _PENALTY, lesson.seed
    )
    committee = None
    if shared:
        committee, out_of_fold = fit_committee(target, lesson, view.for_committee(), out_of_fold, shared)
    power = np.empty_like(out_of_fold)
    power[lesson.cells] = out_of_fold
    curve = fit_member_curve(inputs.own, history, power.clip(0, 1))
    return SourceModel(inputs, ridge, 1.0, curve, committee), power
