"""Xu et al.'s correction of abnormal forecasts. It needs only a predictor's out-of-fold errors, so it wraps any."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from ramp_pipeline.learners.folds import Fold
from ramp_pipeline.learners.networks import Network, fit_network
from ramp_pipeline.methods.shared import released_features
from ramp_pipeline.methods.shared.features import Features, Names, select

_RISK, _PROBES_EACH, _MAX_CLUSTERS, _MIN_CLUSTER, _NODES = 0.05, 10, 10, 15, 4
_MAX_ROWS = 2000
ALPHAS = (0.0, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0)


def pattern_features(speeds: np.ndarray, power: np.ndarray) -> Features:
    """Ten features (eqs. 6 to 10 and 12 to 16) from windows of forecast speed and of power, on the last axis."""
    features = {}
    for series, window in {"speed": speeds, "power": power}.items():
        changes = np.diff(window)
        features[f"{series}'s range"] = np.ptp(window, axis=-1)
        features[f"{series}'s mean"] = window.mean(axis=-1)
        features[f"{series}'s largest rise"] = changes.max(axis=-1)
        features[f"{series}'s largest fall"] = -changes.min(axis=-1)
        features[f"{series}'s deviation"] = window.std(axis=-1)
    return features


def pattern_table(features: Features, names: Names | None = None) -> np.ndarray:
    """The features that a correction names, or else all, along a new last axis."""
    return np.stack(select(features, names or tuple(features)), axis=-1)


def cluster(features: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The centres and members of the k-means fit with the best BIC, for spherical Gaussian clusters."""
    from sklearn.cluster import KMeans

    (count, width), fits = features.shape, []
    for k in range(1, int(np.clip(count // _MIN_CLUSTER, 1, _MAX_CLUSTERS)) + 1):
        fit = KMeans(k, n_init=2, random_state=seed).fit(features)
        sizes = np.bincount(fit.labels_, minlength=k)
        if k == 1 or sizes.min() >= _MIN_CLUSTER:
            squares = np.bincount(fit.labels_, ((features - fit.cluster_centers_[fit.labels_]) ** 2).sum(axis=1))
            likelihood = sizes @ (np.log(sizes / count) - width / 2 * np.log(squares / (sizes * width) + 1e-12))
            fits.append((likelihood - k * width * np.log(count) / 2, k, fit))
    best = max(fits)[2]
    return best.cluster_centers_, best.labels_


def select_by_probes(features: np.ndarray, targets: np.ndarray, seed: int) -> np.ndarray:
    """Rank the columns among shuffled copies by Gram-Schmidt, until more than the risk's share of copies has ranked."""
    width, probes = features.shape[1], 0
    chosen: list[int] = []
    shuffled = np.random.default_rng(seed).permuted(np.tile(features, _PROBES_EACH), axis=0)
    columns = np.hstack([features, shuffled])
    columns, rest = columns - columns.mean(axis=0), targets - targets.mean()
    while probes <= _RISK * shuffled.shape[1] and len(chosen) < width:
        norms = np.linalg.norm(columns, axis=0)
        if not (fits := np.abs(rest @ columns) / np.where(norms > 1e-9, norms, np.inf)).any():
            break
        unit = columns[:, best := int(fits.argmax())] / norms[best]
        columns, rest = columns - np.outer(unit, unit @ columns), rest - unit * (unit @ rest)
        chosen += [best] * (best < width)
        probes += best >= width
    return np.array(chosen, int)


@dataclass(frozen=True)
class Correction:
    centres: np.ndarray
    radii: np.ndarray
    selected: list[np.ndarray]
    networks: list[Network]
    alpha: float
    features: Names = released_features.XU_PATTERNS

    def nearest(self, features: np.ndarray) -> np.ndarray:
        """The nearest cluster whose radius, times alpha, takes in each row; or -1."""
        if not len(self.centres):
            return np.full(len(features), -1)
        distances = cdist(features, self.centres)
        inside = distances < self.alpha * self.radii + 1e-12 * self.alpha
        return np.where(inside.any(axis=1), np.where(inside, distances, np.inf).argmin(axis=1), -1)

    def predict(self, features: np.ndarray) -> np.ndarray:
        """The signed error to add. `features` may have any leading axes."""
        table = features.reshape(-1, features.shape[-1])
        errors, nearest = np.zeros(len(table)), self.nearest(table)
        for number, (columns, network) in enumerate(zip(self.selected, self.networks, strict=True)):
            errors[nearest == number] = network.predict(table[nearest == number][:, columns])
        return errors.reshape(features.shape[:-1])


def fit_clusters(
    features: np.ndarray, errors: np.ndarray, abnormal: float, seed: int, all_rows: bool = True
) -> Correction:
    """With alpha at 1, as in the paper. `errors` are measured less forecast, and may be NaN.

    The paper's networks learn only from the abnormal rows, and then meet mostly normal ones. With `all_rows` they
    learn from every row that their cluster takes in.
    """
    features, errors = features[~np.isnan(errors)], errors[~np.isnan(errors)]
    if (is_abnormal := np.abs(errors) > abnormal).sum() < _MIN_CLUSTER:
        return Correction(features[:0], np.zeros(0), [], [], 1.0)
    centres, members = cluster(features[is_abnormal], seed)
    distances = np.linalg.norm(features[is_abnormal] - centres[members], axis=1)
    radii = np.array([distances[members == number].max() for number in range(len(centres))])
    taken_in = Correction(centres, radii, [], [], 1.0).nearest(features) if all_rows else np.full(len(errors), -1)
    taken_in[is_abnormal], selected, networks = members, [], []
    for number in range(len(centres)):
        rows = np.flatnonzero(taken_in == number)
        own, theirs = (each[rows[:: len(rows) // _MAX_ROWS | 1]] for each in (features, errors))
        selected.append(columns := select_by_probes(own, theirs, seed))
        mean = Network(np.zeros((1, 0)), theirs.mean(keepdims=True))
        networks.append(fit_network(own[:, columns], theirs, _NODES, seed, iterations=60) if len(columns) else mean)
    return Correction(centres, radii, selected, networks, 1.0)


def fit_correction(
    features: np.ndarray,
    errors: np.ndarray,
    folds: list[Fold],
    abnormal: float,
    seed: int,
    alphas: Sequence[float] = ALPHAS,
) -> tuple[Correction, np.ndarray]:
    """The correction with the alpha of least out-of-fold error, and that output. Folds cut the first axis."""
    tried = np.zeros((len(alphas), *errors.shape))
    for train, test in folds:
        fitted = fit_clusters(features[train], errors[train], abnormal, seed)
        tried[:, test] = [replace(fitted, alpha=alpha).predict(features[test]) for alpha in alphas]
    best = int(np.argmin([np.nansum((errors - each) ** 2) for each in tried]))
    return replace(fit_clusters(features, errors, abnormal, seed), alpha=alphas[best]), tried[best]


def normal_inside(correction: Correction, features: np.ndarray, errors: np.ndarray, abnormal: float) -> float:
    """The share of normal forecasts that fall inside a cluster at an alpha of 1."""
    return float((replace(correction, alpha=1.0).nearest(features[np.abs(errors) <= abnormal]) >= 0).mean())
