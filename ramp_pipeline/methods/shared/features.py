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
Names = tuple[str, ...]
Feature = TypeVar("Feature")


def select(features: Mapping[str, Feature], names: Sequence[str]) -> list[Feature]:
    """The features that a model names, in its order.

    >>> select({"speed": 9.0, "shear": 0.2, "hour": 14}, ["hour", "speed"])
    [14, 9.0]
    """
    if missing := [name for name in names if name not in features]:
        raise FeatureMismatch(missing)
    return [features[name] for name in names]


def names_to_fit(names: Iterable[str], retired: Sequence[str] = ()) -> Names:
    """The names that a new model takes: all but the `retired`, in which `*` stands for any text.

    >>> names_to_fit(["level", "doubt x level", "doubt x slope"], retired=["doubt x *"])
    ('level',)
    """
    return tuple(name for name in names if not any(fnmatchcase(name, pattern) for pattern in retired))


def columns_of(table: np.ndarray, names: Iterable[str]) -> Features:
    """Name the places along the last axis of `table`."""
    return dict(zip(names, np.moveaxis(table, -1, 0), strict=True))


def table_of(features: Features, names: Sequence[str], dtype: type = float) -> np.ndarray:
    """The named features side by side, along a new last axis."""
    return np.stack(select(features, names), axis=-1, dtype=dtype)
