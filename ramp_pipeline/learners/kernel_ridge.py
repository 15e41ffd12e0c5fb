"""Gaussian kernel ridge regression on a few landmark rows (the Nyström method)."""

from dataclasses import dataclass

import numpy as np

from ramp_pipeline.errors import CannotFit
from ramp_pipeline.learners.ridge import Block, fold_moments, solve_ridge

# Tuned: the kernel falls by a factor of e over this many times the inputs' total variance, in squared distance.
_WIDTH = 3.0
# Guard: above the rounding error of the Gram matrix, and too small to change the fit.
_JITTER = 1e-3
_BATCH = 512  # Budget: cases at a time.
_OFFSET_SHARE = 0.7  # Tuned: the share of a period's mean that is put down to drift.


@dataclass(frozen=True)
class KernelRidge:
    """The model `intercept + sum over landmarks of weight x exp(-gamma x squared distance to the landmark)`."""

    landmarks: np.ndarray
    """The training cases that the kernel is centred on, of shape (inputs, landmarks)."""
    gamma: float
    weights: np.ndarray
    intercept: float

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        """Return a prediction for each column of `inputs`, which has shape (inputs, cases)."""
        # Double precision, so that a case's float32 result does not depend on the cases beside it.
        landmarks = self.landmarks.astype(float)
        output = np.empty(inputs.shape[1], np.float32)
        for cases in _batches(0, len(output)):
            similarity = _kernel(landmarks, inputs[:, cases].astype(float), self.gamma)
            output[cases] = similarity @ self.weights + self.intercept
        return output


def _batches(start: int, stop: int) -> list[slice]:
    return [slice(first, min(first + _BATCH, stop)) for first in range(start, stop, _BATCH)]


def _kernel(landmarks: np.ndarray, inputs: np.ndarray, gamma: float) -> np.ndarray:
    """Return the Gaussian kernel between each case and each landmark, of shape (cases, landmarks)."""
    # One matrix product gives minus the squared distances, as 2 x.l - |l|^2 - |x|^2.
    case_terms = np.vstack([inputs, np.ones_like(inputs[0]), np.square(inputs).sum(axis=0)])
    landmark_terms = np.vstack([2 * landmarks, -np.square(landmarks).sum(axis=0), -np.ones_like(landmarks[0])])
    exponent = case_terms.T @ (gamma * landmark_terms)
    return np.exp(exponent, out=exponent)


def _subtract_period_means(values: np.ndarray, periods: np.ndarray) -> None:
    """Subtract a share of each period's mean from its rows, in place.

    Doing so to both the features and the targets is the same as fitting a penalised offset for each period.
    """
    _, starts, counts = np.unique(periods, return_index=True, return_counts=True)
    for start, count in zip(starts, counts, strict=True):
        rows = values[start : start + count]
        rows -= _OFFSET_SHARE * rows.mean(axis=0)


def fit_kernel_ridge(
    inputs: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    periods: np.ndarray,
    blocks: list[Block],
    n_landmarks: int,
    penalty: float,
    seed: int,
) -> tuple[KernelRidge, np.ndarray]:
    """Fit the model, and return it with its out-of-fold prediction for every case.

    `inputs` has shape (inputs, cases), with the cases in order of time. `targets`, `weights` and `periods` have shape
    (cases,). Cases with a NaN target or no weight are predicted but not learnt from, and cost little.

    Output drifts for days with icing, outages and air density. So each of the `periods`, which number the stretches of
    time, has an offset of its own while fitting. Predictions leave it out, since the next stage follows the drift.
    """
    used = np.flatnonzero(~np.isnan(targets) & (weights > 0))
    if not len(used):
        raise CannotFit("Its readings are too old to have any weight. Add recent ones, or raise half_life.")
    chosen = np.random.default_rng(seed).choice(used, min(n_landmarks, len(used)), replace=False)
    landmarks = inputs[:, chosen]
    gamma = 1 / (_WIDTH * max(float(landmarks.var(axis=1).sum()), 1e-6))
    among_landmarks = _kernel(landmarks.astype(float), landmarks.astype(float), gamma)

    # Similarities are centred, which keeps enough digits in a single-precision Gram matrix.
    centre = among_landmarks.mean(axis=1).astype(np.float32)

    def similarity(cases: slice | np.ndarray) -> np.ndarray:
        values = _kernel(landmarks, inputs[:, cases], gamma)
        return np.subtract(values, centre, out=values)

    features = np.ones((len(used), len(centre) + 1), np.float32)  # the last column is the intercept's
    for cases in _batches(0, len(used)):
        features[cases, :-1] = similarity(used[cases])
    used_targets = targets[used]
    _subtract_period_means(features, periods[used])
    _subtract_period_means(used_targets, periods[used])

    def among_used(cases: slice) -> slice:
        return slice(*np.searchsorted(used, [cases.start, cases.stop]))

    folds = [(among_used(test), among_used(left_out)) for test, left_out in blocks]
    penalties = np.pad(penalty * among_landmarks, (0, 1)) + _JITTER * np.eye(len(centre) + 1)
    moments = fold_moments(features.T, used_targets, weights[used], folds)
    *fold_solutions, solution = solve_ridge(moments, penalties)

    out_of_fold = []
    for (test, _), fold_solution in zip(blocks, np.array(fold_solutions, np.float32), strict=True):
        for cases in _batches(test.start, test.stop):
            out_of_fold.append(similarity(cases) @ fold_solution[:-1] + fold_solution[-1])
    landmark_weights = solution[:-1]
    intercept = float(solution[-1] - landmark_weights @ centre)  # undoes the centring
    return KernelRidge(landmarks, gamma, landmark_weights, intercept), np.concatenate(out_of_fold)
