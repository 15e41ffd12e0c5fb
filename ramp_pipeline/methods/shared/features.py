"""Features by name.

The code makes a dict of named features. A model stores the names that it was fitted on, and reads those, in their
stored order. So the order in the code does not matter, and a new feature is unseen until the next fit.
"""

from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import TypeVar

import numpy as np

from ramp_pipeline.errors import FeatureMismatch

Features = dict[str, np.ndarray]
"""Features by name. One may be a block of columns in order of time, such as power in each of the last 48 hours."""
Names = tuple[str, ...]
Feature = TypeVar("Feature")


def select(features: Mapping[str, Feature], names: Sequence[str]) -> list[Feature]:
    """Return the named features, in the order of `names`. Raise `FeatureMismatch` if one is missing.

    >>> select({"speed": 9.0, "shear": 0.2, "hour": 14}, ["hour", "speed"])
    [14, 9.0]
    """
    if missing := [name for name in names if name not in features]:
        raise FeatureMismatch(missing)
    return [features[name] for name in names]


def names_to_fit(names: Iterable[str], retired: Sequence[str] = ()) -> Names:
    """Return the names that a new model takes: all but the `retired` ones, in which `*` stands for any text.

    >>> names_to_fit(["level", "doubt x level", "doubt x slope"], retired=["doubt x *"])
    ('level',)
    """
    return tuple(name for name in names if not any(fnmatchcase(name, pattern) for pattern in retired))


def table_of(features: Features, names: Sequence[str] | None = None) -> np.ndarray:
    """Return the named features side by side, as a table of shape (rows, columns). With no `names`, take them all.

    >>> table_of({"hour": np.array([14, 15]), "lags": np.array([[1, 2], [2, 3]])}, ["lags", "hour"]).tolist()
    [[1, 2, 14], [2, 3, 15]]
    """
    return np.column_stack(list(features.values()) if names is None else select(features, names))
