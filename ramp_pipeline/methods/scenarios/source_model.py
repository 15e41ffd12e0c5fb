"""Predict power from one weather source: a kernel ridge regression with the committee, or the user's regressor."""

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
from ramp_pipeline.methods.scenarios.fit_options import FitOptions
from ramp_pipeline.methods.scenarios.shared_networks import SharedNetworks
from ramp_pipeline.methods.scenarios.source_training_set import TrainingSet
from ramp_pipeline.methods.scenarios.wind_inputs import WindInputs, WindView

# Tuned: the kernel's ridge penalty. It is against a weight of 1 for each hour, so that a finer step or more runs do
# not loosen the fit.
_PENALTY = 1.2
_REFUSED_IN_NAMES = re.compile(r'[][{}<":,]')  # LightGBM or XGBoost refuse these, and a user's variable may hold them.
_DRIFT_PERIOD = timedelta(days=5)  # Tuned: each such period has an offset of its own while the kernel is fitted.


@dataclass(frozen=True)
class SourceModel:
    """The model of one weather source, or of one blend of sources."""

    inputs: WindInputs
    ridge: KernelRidge | None
    weight: float
    """Its weight in the mean over the target's sources."""
    curve: MemberCurve | None = None
    """The power curve for the source's members, if it is the ensemble or blend that supplies them."""
    committee: Committee | None = None
    regressor: Any = None
    """The user's fitted regressor. If there is one, `ridge` and `committee` are None."""

    def predict(self, history: History, issue: np.ndarray, valid: np.ndarray) -> np.ndarray:
        """Return power at the source's cells, of shape (cells,), for paths with these issue and valid step numbers.

        Only the cells that `HourlyKernel.assemble_paths` will read are predicted. The others are 0.
        """
        prepared = self.inputs.own.prepared(history)
        steps = step_numbers(history.times, history.step)
        n_cells = len(prepared.previous)
        is_needed = np.zeros(n_cells + 1, bool)  # the extra entry takes the -1 that `find` gives for no cell
        is_needed[prepared.runs.find(issue, valid)] = True  # the newest run
        is_needed[prepared.previous[is_needed[:-1]]] = True  # the run before
        is_needed[prepared.runs.find(steps, steps)] = True  # the estimate at each time of the history
        cells = np.flatnonzero(is_needed[:-1])
        power = np.zeros(n_cells, np.float32)
        power[cells] = self._power(self.inputs.gather(history, cells))
        return power

    def _power(self, view: WindView) -> np.ndarray:
        if self.ridge is None:
            return predict_power(self.regressor, _named_features(view))
        kernel_power = self.ridge.predict(view.for_kernel())
        return self.committee.blend(kernel_power, view.for_committee()) if self.committee else kernel_power


def _named_features(view: WindView) -> pd.DataFrame:
    """Return the table that the user's regressor sees: the committee's inputs, with a row for each cell."""
    names = [_REFUSED_IN_NAMES.sub("_", name) for name in view.inputs.committee_features or ()]
    return pd.DataFrame(view.for_committee().T, columns=names)


def fit_source_model(
    history: History, target: str, training_set: TrainingSet, options: FitOptions, shared: SharedNetworks | None
) -> tuple[SourceModel, np.ndarray]:
    """Fit one source's model, and return it with its out-of-fold power at each of the source's cells."""
    view = training_set.inputs.gather(history, training_set.cells)
    if options.regressor:
        folds = blocked_folds(training_set.valid, ~np.isnan(training_set.targets), options.folds, options.gap)
        regressor, out_of_fold = options.regressor.cross_fit(
            _named_features(view), training_set.targets, training_set.weights, folds, training_set.seed
        )
        model = SourceModel(training_set.inputs, ridge=None, weight=1.0, regressor=regressor)
    else:
        model, out_of_fold = _fit_kernel_and_committee(view, history.step, target, training_set, options, shared)
    power = np.empty_like(out_of_fold)
    power[training_set.cells] = out_of_fold
    curve = fit_member_curve(training_set.inputs.own, history, power.clip(0, 1))
    return replace(model, curve=curve), power


def _fit_kernel_and_committee(
    view: WindView,
    step: timedelta,
    target: str,
    training_set: TrainingSet,
    options: FitOptions,
    shared: SharedNetworks | None,
) -> tuple[SourceModel, np.ndarray]:
    """Fit the kernel, and the committee if there are `shared` networks. Also return their out-of-fold power."""
    valid = training_set.valid
    targets = training_set.targets
    periods = valid // (_DRIFT_PERIOD // step)
    blocks = time_blocks(valid, ~np.isnan(targets), options.folds, options.gap)
    ridge, out_of_fold = fit_kernel_ridge(
        view.for_kernel(),
        targets,
        training_set.weights,
        periods,
        blocks,
        options.landmarks,
        _PENALTY,
        training_set.seed,
    )
    committee = None
    if shared:
        committee, out_of_fold = fit_committee(target, training_set, view.for_committee(), out_of_fold, shared)
    return SourceModel(training_set.inputs, ridge, weight=1.0, committee=committee), out_of_fold
