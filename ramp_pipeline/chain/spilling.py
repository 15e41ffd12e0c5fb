"""Keep a stage's out-of-fold output on disk, where a large fleet's would not fit in memory."""

import tempfile
import weakref
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ramp_pipeline.lazy import Lazy
from ramp_pipeline.methods.protocol import Fitted


def spilled(fitted: Fitted[Any]) -> Fitted[Any]:
    """The file lasts as long as the result."""
    if not fitted.out_of_fold:
        return fitted
    with tempfile.NamedTemporaryFile(suffix=".npz", delete=False) as file:
        np.savez(file, allow_pickle=False, **fitted.out_of_fold)
    path = Path(file.name)

    def load(name: str) -> np.ndarray:
        with np.load(path) as arrays:
            return arrays[name]

    weakref.finalize(load, path.unlink, missing_ok=True)
    return replace(fitted, out_of_fold=Lazy(fitted.out_of_fold, load, keeps_last=False))
