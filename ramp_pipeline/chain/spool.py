"""Keep intermediate results in a temporary file, because a large fleet's would not fit in memory."""

import os
import pickle
import tempfile
import weakref
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from ramp_pipeline.config import Config
from ramp_pipeline.config.project_settings import LARGE_FLEET
from ramp_pipeline.lazy import Lazy
from ramp_pipeline.methods.protocol import Fitted

Value = TypeVar("Value")


class Spool:
    """A store for values that are needed again later in the same process.

    For a large fleet they are written to an unnamed temporary file, which is deleted with this object. Pickle is safe
    here, because only this process writes and reads that file. For a small fleet the values stay in memory.
    """

    def __init__(self, config: Config) -> None:
        self._file = tempfile.TemporaryFile() if len(config.farms) > LARGE_FLEET else None  # noqa: SIM115
        if self._file:
            weakref.finalize(self, self._file.close)

    def keep(self, value: Value) -> Callable[[], Value]:
        """Store the value, and return a function that loads it again."""
        file = self._file
        if not file:
            return lambda: value
        start = file.tell()
        pickle.dump(value, file, pickle.HIGHEST_PROTOCOL)
        file.flush()
        size = file.tell() - start
        return lambda: self._read(start, size)

    def _read(self, start: int, size: int) -> Any:
        assert self._file
        return pickle.loads(os.pread(self._file.fileno(), size, start))

    def fitted(self, fitted: Fitted[Any]) -> Fitted[Any]:
        """Store a fitted stage's out-of-fold arrays, and return the stage with arrays that load when they are read."""
        loaders = {name: self.keep(array) for name, array in fitted.out_of_fold.items()}
        return replace(fitted, out_of_fold=Lazy(loaders, lambda name: loaders[name](), keeps_last=False))
