"""scikit-learn estimators as bytes in skops's format, which rebuilds only the types that the reader trusts."""

import zipfile
from collections.abc import Collection
from typing import Any

from ramp_pipeline.errors import StorageError

TRUSTED_TYPES = (
    "collections.OrderedDict",
    "lightgbm.basic.Booster",
    "lightgbm.sklearn.LGBMRegressor",
    "numpy.dtype",
    "ramp_pipeline.learners.rvfl.RVFLRegressor",
    "scipy._lib.array_api_compat.numpy._aliases.asarray",
    "scipy.interpolate._bsplines.BSpline",
    "sklearn._loss.loss.HalfTweedieLossIdentity",
    "sklearn.compose._column_transformer.make_column_selector",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn.feature_selection._univariate_selection.f_regression",
    "sklearn.gaussian_process.kernels.ConstantKernel",
    "sklearn.gaussian_process.kernels.Matern",
    "sklearn.gaussian_process.kernels.Product",
    "sklearn.gaussian_process.kernels.RBF",
    "sklearn.gaussian_process.kernels.Sum",
    "sklearn.gaussian_process.kernels.WhiteKernel",
    "sklearn.metrics._dist_metrics.EuclideanDistance64",
    "sklearn.metrics._regression.r2_score",
    "sklearn.metrics._scorer._PassthroughScorer",
    "sklearn.metrics._scorer._Scorer",
    "sklearn.model_selection._split.KFold",
    "sklearn.model_selection._split.TimeSeriesSplit",
    "sklearn.neighbors._ball_tree.BallTree",
    "sklearn.neighbors._kd_tree.KDTree",
    "sklearn.neural_network._stochastic_optimizers.AdamOptimizer",
    "sklearn.tree._tree.Tree",
    "sklearn.utils._bunch.Bunch",
)
"""The parts of scikit-learn's and LightGBM's regressors that skops does not trust by itself."""


class UntrustedTypes(StorageError):
    """A stored estimator holds types that the reader has not listed."""

    def __init__(self, names: list[str]) -> None:
        super().__init__(
            f"The regressor holds types that are not trusted: {', '.join(names)}. If you trust their code, list them "
            "in trusted_types: a key of [methods.scenarios] in ramp.toml, and an argument of RampForecaster and of its "
            "load. For a model that MLflow serves, list them in the variable RAMP_TRUSTED_TYPES."
        )


def dump_estimator(estimator: Any) -> bytes:
    """Return the estimator as the bytes of a skops file."""
    import skops.io  # it takes a second to import, so only a model that has such an estimator pays for it

    return skops.io.dumps(estimator, compression=zipfile.ZIP_DEFLATED, compresslevel=1)


def load_estimator(content: bytes, trusted_types: Collection[str]) -> Any:
    """Rebuild an estimator from the bytes of a skops file.

    If it holds a type that is neither trusted by default nor in `trusted_types`, nothing that it names is imported, and
    `UntrustedTypes` is raised.
    """
    import skops.io

    trusted = [*TRUSTED_TYPES, *trusted_types]
    untrusted = [name for name in skops.io.get_untrusted_types(data=content) if name not in trusted]
    if untrusted:
        raise UntrustedTypes(untrusted)
    try:
        return skops.io.loads(content, trusted=trusted)
    except (ImportError, AttributeError) as error:
        raise StorageError(
            f"The stored regressor cannot be rebuilt ({error}). Install the code that defines it, or train again."
        ) from None
