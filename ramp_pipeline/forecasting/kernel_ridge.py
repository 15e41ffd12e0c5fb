"""Gaussian kernel ridge regression on a few landmark rows (the Nyström method)."""

from dataclasses import dataclass

import numpy as np

from ramp_pipeline.forecasting.ridge import Block, fold_ridge

# The kernel falls by a factor of e over this many times the inputs' total variance, in squared distance.
_WIDTH = 3.0
_MIN_EIGENVALUE = 1e-4
_BATCH = 512
_OFFSET_SHARE = 0.7
# The constant column is large, so that the penalty leaves the intercept alone.
_INTERCEPT = 5.0


@dataclass(frozen=True)
class KernelRidge:
    landmarks: np.ndarray
    gamma: float
    weights: np.ndarray
    intercept: float

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        """`inputs` has a column for each case."""
        # Double precision, so that a case's float32 result does not depend on the cases beside it.
        output, landmarks = np.empty(inputs.shape[1], np.float32), self.landmarks.astype(float)
        for cases in _batches(0, len(output)):
            output[cases] = (
                self.weights @ _kernel(landmarks, inputs[:, cases].astype(float), self.gamma) + self.intercept
            )
        return output


def _batches(start: int, stop: int) -> list[slice]:
    return [slice(first, min(first + _BATCH, stop)) for first in range(start, stop, _BATCH)]


def _kernel(landmarks: np.ndarray, inputs: np.ndarray, gamma: float) -> np.ndarray:
    """Landmarks by cases. The squared distances come out of one matrix product."""
    left = np.column_stack([2 * landmarks.T, -np.square(landmarks).sum(axis=0), -np.ones_like(landmarks[0])])
    exponent = (gamma * left) @ np.vstack([inputs, np.ones_like(inputs[0]), np.square(inputs).sum(axis=0)])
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

    Output drifts for days with icing, outages and air density. So each of the `spells`, numbered from 0, has an
    offset of its own while fitting. Predictions leave it out: the next stage follows the drift as it happens.
    """
    used = np.flatnonzero(~np.isnan(targets) & (weights > 0))
    landmarks = inputs[:, np.random.default_rng(seed).choice(used, min(n_landmarks, len(used)), replace=False)]
    gamma = 1 / (_WIDTH * max(float(landmarks.var(axis=1).sum()), 1e-6))
    values, vectors = np.linalg.eigh(_kernel(landmarks.astype(float), landmarks.astype(float), gamma))
    whitening = (vectors[:, values > _MIN_EIGENVALUE] / np.sqrt(values[values > _MIN_EIGENVALUE])).T

    features, single = np.empty((len(whitening), len(used)), np.float32), whitening.astype(np.float32)
    for cases in _batches(0, len(used)):
        features[:, cases] = single @ _kernel(landmarks, inputs[:, used[cases]], gamma)
    # Taking a share of each spell's mean off both sides is the same as fitting its offset with a penalty.
    _, starts, counts = np.unique(spells[used], return_index=True, return_counts=True)
    table = np.vstack([features, targets[used]])
    for start, count in zip(starts, counts, strict=True):
        spell = table[:, start : start + count]
        spell -= _OFFSET_SHARE * spell.mean(axis=1, keepdims=True)
    features = np.vstack([table[:-1], np.full(len(used), _INTERCEPT * (1 - _OFFSET_SHARE), np.float32)])

    def among_used(cases: slice) -> slice:
        return slice(*np.searchsorted(used, [cases.start, cases.stop]))

    folds = [(among_used(test), among_used(left_out)) for test, left_out in blocks]
    *by_fold, whole = fold_ridge(features, table[-1], weights[used], folds, penalty)[:, 0]
    out_of_fold = np.empty(len(targets), np.float32)
    for (test, _), coefficients in zip(blocks, by_fold, strict=True):
        dual = (coefficients[:-1] @ whitening).astype(np.float32)
        for cases in _batches(test.start, test.stop):
            out_of_fold[cases] = dual @ _kernel(landmarks, inputs[:, cases], gamma) + _INTERCEPT * coefficients[-1]
    return KernelRidge(landmarks, gamma, whole[:-1] @ whitening, _INTERCEPT * float(whole[-1])), out_of_fold
