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
_OFFSET_SHARE = 0.7  # Tuned: the share of a spell's mean that is taken for drift.


@dataclass(frozen=True)
class KernelRidge:
    landmarks: np.ndarray
    gamma: float
    weights: np.ndarray
    intercept: float

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        """From (inputs, cases) to (cases,)."""
        # Double precision, so that a case's float32 result does not depend on the cases beside it.
        output, landmarks = np.empty(inputs.shape[1], np.float32), self.landmarks.astype(float)
        for cases in _batches(0, len(output)):
            output[cases] = (
                _kernel(landmarks, inputs[:, cases].astype(float), self.gamma) @ self.weights + self.intercept
            )
        return output


def _batches(start: int, stop: int) -> list[slice]:
    return [slice(first, min(first + _BATCH, stop)) for first in range(start, stop, _BATCH)]


def _kernel(landmarks: np.ndarray, inputs: np.ndarray, gamma: float) -> np.ndarray:
    """Cases by landmarks. The squared distances come out of one matrix product."""
    right = np.vstack([2 * landmarks, -np.square(landmarks).sum(axis=0), -np.ones_like(landmarks[0])])
    exponent = np.vstack([inputs, np.ones_like(inputs[0]), np.square(inputs).sum(axis=0)]).T @ (gamma * right)
    return np.exp(exponent, out=exponent)


def fit_kernel_ridge(
    inputs: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    spells: np.ndarray,
    blocks: list[Block],
    n_landmarks: int,
    penalty: float,
    seed: int,
) -> tuple[KernelRidge, np.ndarray]:
    """The model, and its out-of-fold predictions. Cases are in order of time, and those of no weight cost little.

    `inputs` is (inputs, cases), and `targets`, `weights` and `spells` are (cases,).

    Output drifts for days with icing, outages and air density. So each of the `spells`, numbered from 0, has an
    offset of its own while fitting. Predictions leave it out: the next stage follows the drift as it happens.
    """
    used = np.flatnonzero(~np.isnan(targets) & (weights > 0))
    if not len(used):
        raise CannotFit("Its readings are too old to have any weight. Add recent ones, or raise half_life.")
    landmarks = inputs[:, np.random.default_rng(seed).choice(used, min(n_landmarks, len(used)), replace=False)]
    gamma = 1 / (_WIDTH * max(float(landmarks.var(axis=1).sum()), 1e-6))
    among_landmarks = _kernel(landmarks.astype(float), landmarks.astype(float), gamma)

    # Similarities are centred, which keeps enough digits in a single-precision Gram matrix.
    centre = among_landmarks.mean(axis=1).astype(np.float32)

    def similarity(cases: slice | np.ndarray) -> np.ndarray:
        found = _kernel(landmarks, inputs[:, cases], gamma)
        return np.subtract(found, centre, out=found)

    features, fitted = np.ones((len(used), len(centre) + 1), np.float32), targets[used]
    for cases in _batches(0, len(used)):
        features[cases, :-1] = similarity(used[cases])
    # Taking a share of each spell's mean off both sides is the same as fitting its offset with a penalty.
    _, starts, counts = np.unique(spells[used], return_index=True, return_counts=True)
    for start, count in zip(starts, counts, strict=True):
        for spell in (features[start : start + count], fitted[start : start + count]):
            spell -= _OFFSET_SHARE * spell.mean(axis=0)

    def among_used(cases: slice) -> slice:
        return slice(*np.searchsorted(used, [cases.start, cases.stop]))

    folds = [(among_used(test), among_used(left_out)) for test, left_out in blocks]
    penalties = np.pad(penalty * among_landmarks, (0, 1)) + _JITTER * np.eye(len(centre) + 1)
    *by_fold, whole = solve_ridge(fold_moments(features.T, fitted, weights[used], folds), penalties)
    parts = [
        similarity(cases) @ solved[:-1] + solved[-1]
        for (test, _), solved in zip(blocks, np.array(by_fold, np.float32), strict=True)
        for cases in _batches(test.start, test.stop)
    ]
    return KernelRidge(landmarks, gamma, whole[:-1], float(whole[-1] - whole[:-1] @ centre)), np.concatenate(parts)
