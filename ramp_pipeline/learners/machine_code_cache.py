"""Numba's cache of compiled loops, made safe: what is damaged is dropped and compiled again."""

import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

from ramp_pipeline.errors import StorageError

log = logging.getLogger(__name__)
_DIGEST_BYTES = hashlib.sha256().digest_size


class _CheckedFiles(IndexDataCacheFile):
    """Each file ends in a checksum, since damaged machine code would crash the process and raise nothing."""

    def _dump(self, content: Any) -> bytes:
        pickled = super()._dump(content)
        return pickled + hashlib.sha256(pickled).digest()

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        if hashlib.sha256(stored[:-_DIGEST_BYTES]).digest() != stored[-_DIGEST_BYTES:]:
            raise StorageError(f"{name} does not match its checksum")
        return super()._load_data(name)


class MachineCodeCache(FunctionCache):
    """Raises RuntimeError where no folder can be written to."""

    def __init__(self, loop: Callable[..., Any]) -> None:
        super().__init__(loop)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """The compiled loop, or None, after which Numba compiles and saves it."""
        try:
            return super().load_overload(signature, target_context)
        except Exception as error:  # unpickling damaged bytes can raise anything
            log.info("A damaged file in Numba's cache in %s is rebuilt (%s)", self.cache_path, error)
            try:
                self.flush()
            except OSError:  # saving would read the damaged index again
                self.disable()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # with a full disk, the next process compiles it again
            super().save_overload(signature, compiled)
