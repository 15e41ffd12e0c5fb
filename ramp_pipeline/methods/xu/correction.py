"""Xu et al.'s correction of abnormal forecasts, which are those with a large error.

The abnormal forecasts are clustered by the pattern of wind and power around them, and a small network learns the error
in each cluster. It needs only a predictor's out-of-fold errors, so it can correct any predictor.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from ramp_pipeline.learners.folds import Fold
from ramp_pipeline.learners.networks import Network, fit_network
from ramp_pipeline.methods.shared import released_features
from ramp_pipeline.methods.shared.features import Features, Names, select

_RISK = 0.05  # Feature selection stops once more than this share of the random probes has been ranked.
_PROBES_PER_FEATURE = 10
_MAX_CLUSTERS = 10
_MIN_CLUSTER = 15  # The fewest abnormal forecasts in a cluster.
_NODES = 4  # The hidden nodes in each cluster's network.
_MAX_ROWS = 2000  # Each network learns from about this many rows.
ALPHAS = (0.0, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0)
"""The candidates for `Correction.alpha`."""


def pattern_features(speeds: np.ndarray, power: np.ndarray) -> Features:
    """Return the paper's ten features (eqs. 6 to 10 and 12 to 16) from windows of forecast speed and of power.

    The windows are on the last axis, which the features lose.
    """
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
    """Stack the named features, or else all of them, along a new last axis."""
    return np.stack(select(features, names or tuple(features)), axis=-1)


def cluster(features: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Cluster the rows by k-means, and return the centres and each row's cluster number.

    The number of clusters is the one with the best Bayesian information criterion (BIC), for spherical Gaussians.
    """
    from sklearn.cluster import KMeans

    n_rows, n_features = features.shape
    max_clusters = int(np.clip(n_rows // _MIN_CLUSTER, 1, _MAX_CLUSTERS))
    candidates = []
    for k in range(1, max_clusters + 1):
        fit = KMeans(k, n_init=2, random_state=seed).fit(features)
        sizes = np.bincount(fit.labels_, minlength=k)
        if k > 1 and sizes.min() < _MIN_CLUSTER:
            continue
        squared_distances = ((features - fit.cluster_centers_[fit.labels_]) ** 2).sum(axis=1)
        variances = np.bincount(fit.labels_, squared_distances) / (sizes * n_features)
        log_likelihood = sizes @ (np.log(sizes / n_rows) - n_features / 2 * np.log(variances + 1e-12))
        bic = log_likelihood - k * n_features * np.log(n_rows) / 2
        candidates.append((bic, k, fit))
    _, _, best = max(candidates)
    return best.cluster_centers_, best.labels_


def select_by_probes(features: np.ndarray, targets: np.ndarray, seed: int) -> np.ndarray:
    """Return the columns of `features` that predict `targets` better than chance, the best first.

    Shuffled copies of the columns serve as random probes. Columns and probes are ranked together by Gram-Schmidt
    orthogonalisation, until too many probes have been ranked.
    """
    n_features = features.shape[1]
    probes = np.random.default_rng(seed).permuted(np.tile(features, _PROBES_PER_FEATURE), axis=0)
    columns = np.hstack([features, probes])
    columns = columns - columns.mean(axis=0)
    residual = targets - targets.mean()
    chosen: list[int] = []
    n_probes_ranked = 0
    while n_probes_ranked <= _RISK * probes.shape[1] and len(chosen) < n_features:
        norms = np.linalg.norm(columns, axis=0)
        alignment = np.abs(residual @ columns) / np.where(norms > 1e-9, norms, np.inf)
        if not alignment.any():
            break
        best = int(alignment.argmax())
        if best < n_features:
            chosen.append(best)
        else:
            n_probes_ranked += 1
        # Take what the best column explains out of the other columns and the target.
        unit = columns[:, best] / norms[best]
        columns = columns - np.outer(unit, unit @ columns)
        residual = residual - unit * (unit @ residual)
    return np.array(chosen, int)


@dataclass(frozen=True)
class Correction:
    """Clusters of abnormal forecasts, each with a network that predicts the error."""

    centres: np.ndarray
    """The clusters' centres, of shape (clusters, features)."""
    radii: np.ndarray
    """For each cluster, the distance from its centre to its farthest member."""
    selected: list[np.ndarray]
    """For each cluster, the columns that its network reads."""
    networks: list[Network]
    alpha: float
    """A forecast is corrected only if it lies within this many radii of a centre. At 0, none is."""
    features: Names = released_features.XU_PATTERNS

    def nearest(self, features: np.ndarray) -> np.ndarray:
        """Return, for each row, the number of the nearest cluster that it lies inside, or -1 if there is none."""
        if not len(self.centres):
            return np.full(len(features), -1)
        distances = cdist(features, self.centres)
        inside = distances < self.alpha * self.radii + 1e-12 * self.alpha
        nearest_inside = np.where(inside, distances, np.inf).argmin(axis=1)
        return np.where(inside.any(axis=1), nearest_inside, -1)

    def predict(self, features: np.ndarray) -> np.ndarray:
        """Return the signed error to add to each forecast. `features` has the features on its last axis."""
        table = features.reshape(-1, features.shape[-1])
        nearest = self.nearest(table)
        errors = np.zeros(len(table))
        for number, (columns, network) in enumerate(zip(self.selected, self.networks, strict=True)):
            errors[nearest == number] = network.predict(table[nearest == number][:, columns])
        return errors.reshape(features.shape[:-1])


def fit_clusters(
    features: np.ndarray, errors: np.ndarray, abnormal: float, seed: int, all_rows: bool = True
) -> Correction:
    """Fit a correction with an alpha of 1, as in the paper. `errors` are measured minus forecast, and may be NaN.

    The paper's networks learn only from the abnormal rows, and then meet mostly normal ones. With `all_rows` they learn
    from every row that lies inside their cluster.
    """
    is_known = ~np.isnan(errors)
    features = features[is_known]
    errors = errors[is_known]
    is_abnormal = np.abs(errors) > abnormal
    if is_abnormal.sum() < _MIN_CLUSTER:
        return Correction(centres=features[:0], radii=np.zeros(0), selected=[], networks=[], alpha=1.0)

    centres, abnormal_clusters = cluster(features[is_abnormal], seed)
    distances = np.linalg.norm(features[is_abnormal] - centres[abnormal_clusters], axis=1)
    radii = np.array([distances[abnormal_clusters == number].max() for number in range(len(centres))])
    correction = Correction(centres, radii, selected=[], networks=[], alpha=1.0)
    cluster_of_row = correction.nearest(features) if all_rows else np.full(len(errors), -1)
    cluster_of_row[is_abnormal] = abnormal_clusters

    for number in range(len(centres)):
        rows = np.flatnonzero(cluster_of_row == number)
        rows = rows[:: len(rows) // _MAX_ROWS | 1]
        columns = select_by_probes(features[rows], errors[rows], seed)
        if len(columns):
            network = fit_network(features[rows][:, columns], errors[rows], _NODES, seed, iterations=60)
        else:  # with no useful feature, a network of no nodes gives the mean error
            network = Network(hidden=np.zeros((1, 0)), output=errors[rows].mean(keepdims=True))
        correction.selected.append(columns)
        correction.networks.append(network)
    return correction


def fit_correction(
    features: np.ndarray,
    errors: np.ndarray,
    folds: list[Fold],
    abnormal: float,
    seed: int,
    alphas: Sequence[float] = ALPHAS,
) -> tuple[Correction, np.ndarray]:
    """Fit Xu et al.'s correction to a predictor's errors, and choose its alpha by cross-validation.

    Parameters
    ----------
    features : ndarray of shape (n_rows, n_features) or (n_rows, n_leads, n_features)
        What is known of each forecast when it is issued.
    errors : ndarray of shape (n_rows,) or (n_rows, n_leads)
        The predictor's out-of-fold errors, as measured minus forecast. NaN is left out.
    folds : list of (ndarray, ndarray)
        For each fold, the numbers of the rows to train on and of the rows to predict.
    abnormal : float
        A forecast is abnormal if its absolute error is larger than this.
    seed : int
        Seeds the clustering, the probes and the networks.
    alphas : sequence of float
        The candidates for alpha. A forecast is corrected if it lies within alpha radii of a cluster's centre.

    Returns
    -------
    correction : Correction
        Fitted on all the rows. Its `predict(features)` gives the amount to add to each forecast.
    out_of_fold : ndarray of the same shape as `errors`
        That amount for each row, from the fit that left its fold out.

    Examples
    --------
    >>> import numpy as np
    >>> from ramp_pipeline.methods.xu.correction import fit_correction
    >>> features = np.random.default_rng(0).random((40, 2))
    >>> errors = np.full(40, 0.4)
    >>> folds = [(np.arange(20), np.arange(20, 40)), (np.arange(20, 40), np.arange(20))]
    >>> correction, out_of_fold = fit_correction(features, errors, folds, abnormal=0.3, seed=0)
    >>> correction.predict(np.array([[0.5, 0.5]])).round(1).tolist()
    [0.4]
    """
    out_of_fold_by_alpha = np.zeros((len(alphas), *errors.shape))
    for train, test in folds:
        fitted = fit_clusters(features[train], errors[train], abnormal, seed)
        out_of_fold_by_alpha[:, test] = [replace(fitted, alpha=alpha).predict(features[test]) for alpha in alphas]
    best = int(np.argmin([np.nansum((errors - out_of_fold) ** 2) for out_of_fold in out_of_fold_by_alpha]))
    return replace(fit_clusters(features, errors, abnormal, seed), alpha=alphas[best]), out_of_fold_by_alpha[best]


def normal_inside(correction: Correction, features: np.ndarray, errors: np.ndarray, abnormal: float) -> float:
    """Return the share of the normal forecasts that lie inside a cluster at an alpha of 1."""
    normal_features = features[np.abs(errors) <= abnormal]
    clusters = replace(correction, alpha=1.0).nearest(normal_features)
    return float((clusters >= 0).mean())
