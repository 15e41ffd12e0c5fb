"""Keep working values on disk, where a large fleet's would not fit in memory."""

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
    """A file with no name, which no other process can open, and which goes when this does. A small fleet needs none."""

    def __init__(self, config: Config) -> None:
        self._file = tempfile.TemporaryFile() if len(config.farms) > LARGE_FLEET else None  # noqa: SIM115
        if self._file:
            weakref.finalize(self, self._file.close)

    def keep(self, value: Value) -> Callable[[], Value]:
        """A function that gives the value back."""
        if not (file := self._file):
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
        kept = {name: self.keep(array) for name, array in fitted.out_of_fold.items()}
        return replace(fitted, out_of_fold=Lazy(kept, lambda name: kept[name](), keeps_last=False))
