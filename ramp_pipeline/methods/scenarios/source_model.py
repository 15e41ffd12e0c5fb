"""Power from one source of weather: a kernel ridge blended with a committee, or else the user's regressor."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from ramp_pipeline.history.past import History
from ramp_pipeline.history.steps import step_numbers
from ramp_pipeline.learners.folds import blocked_folds
from ramp_pipeline.learners.kernel_ridge import KernelRidge, fit_kernel_ridge
from ramp_pipeline.learners.ridge import time_blocks
from ramp_pipeline.learners.user_regressor import predict_power
from ramp_pipeline.methods.scenarios.committee import Committee, fit_committee
from ramp_pipeline.methods.scenarios.ensemble import MemberCurve, fit_member_curve
from ramp_pipeline.methods.scenarios.learning import Learning
from ramp_pipeline.methods.scenarios.lessons import Lesson
from ramp_pipeline.methods.scenarios.shared_networks import SharedNetworks
from ramp_pipeline.methods.scenarios.wind_inputs import WindInputs, WindView

_PENALTY = 1.2  # Tuned: against a weight of 1 for each hour, so that a finer step or more runs do not loosen the fit.
_REFUSED_IN_NAMES = re.compile(r'[][{}<":,]')  # by LightGBM or XGBoost; a user's variable may hold them.
_SPELL = timedelta(days=5)  # Tuned: each has an offset of its own while fitting.


@dataclass(frozen=True)
class SourceModel:
    inputs: WindInputs
    ridge: KernelRidge | None
    weight: float
    curve: MemberCurve | None = None
    committee: Committee | None = None
    regressor: Any = None
    """The user's own, fitted. There is then no ridge and no committee."""

    def predict(self, history: History, issue: np.ndarray, valid: np.ndarray) -> np.ndarray:
        """Power, (cells,), at those that `read` will ask for."""
        prepared, steps = self.inputs.own.prepared(history), step_numbers(history.times, history.step)
        is_read = np.zeros(len(prepared.previous) + 1, bool)  # the last stands for no cell
        is_read[prepared.runs.find(issue, valid)] = True
        is_read[prepared.previous[is_read[:-1]]] = is_read[prepared.runs.find(steps, steps)] = True
        cells, power = np.flatnonzero(is_read[:-1]), np.zeros(len(is_read) - 1, np.float32)
        power[cells] = self._power(self.inputs.gather(history, cells))
        return power

    def _power(self, view: WindView) -> np.ndarray:
        if self.ridge is None:
            return predict_power(self.regressor, _named_features(view))
        kernel = self.ridge.predict(view.for_kernel())
        return self.committee.blend(kernel, view.for_committee()) if self.committee else kernel


def _named_features(view: WindView) -> pd.DataFrame:
    """What the user's regressor sees: the committee's inputs, with a row for each cell."""
    names = [_REFUSED_IN_NAMES.sub("_", name) for name in view.inputs.committee_features or ()]
    return pd.DataFrame(view.for_committee().T, columns=names)


def fit_source_model(
    history: History, target: str, lesson: Lesson, learning: Learning, shared: SharedNetworks | None
) -> tuple[SourceModel, np.ndarray]:
    """The model, and its out-of-fold power at each of the source's cells."""
    view = lesson.inputs.gather(history, lesson.cells)
    if learning.regressor:
        folds = blocked_folds(lesson.valid, ~np.isnan(lesson.targets), learning.folds, learning.gap)
        regressor, out_of_fold = learning.regressor.cross_fit(
            _named_features(view), lesson.targets, lesson.weights, folds, lesson.seed
        )
        model = SourceModel(lesson.inputs, None, 1.0, regressor=regressor)
    else:
        model, out_of_fold = _fit_own_learners(view, history.step, target, lesson, learning, shared)
    power = np.empty_like(out_of_fold)
    power[lesson.cells] = out_of_fold
    return replace(model, curve=fit_member_curve(lesson.inputs.own, history, power.clip(0, 1))), power


def _fit_own_learners(
    view: WindView, step: timedelta, target: str, lesson: Lesson, learning: Learning, shared: SharedNetworks | None
) -> tuple[SourceModel, np.ndarray]:
    """The kernel ridge and, given `shared` networks, the committee; and their out-of-fold power."""
    valid, targets = lesson.valid, lesson.targets
    spells = valid // (_SPELL // step)
    blocks = time_blocks(valid, ~np.isnan(targets), learning.folds, learning.gap)
    ridge, out_of_fold = fit_kernel_ridge(
        view.for_kernel(), targets, lesson.weights, spells, blocks, learning.landmarks, _PENALTY, lesson.seed
    )
    committee = None
    if shared:
        committee, out_of_fold = fit_committee(target, lesson, view.for_committee(), out_of_fold, shared)
    return SourceModel(lesson.inputs, ridge, 1.0, committee=committee), out_of_fold
