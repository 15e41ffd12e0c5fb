"""Numba's cache of compiled loops, made safe: a damaged file is dropped, and its loop is compiled again.

Numba's public `cache=True` loads damaged machine code, which crashes the process, and offers no way to check it. So
this module uses Numba's private cache classes, and no other does. `test_machine_code_cache.py` fails if they change.
"""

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


def cache_machine_code(dispatcher: Any, loop: Callable[..., Any]) -> None:
    """Make `dispatcher`, which `numba.njit` made from `loop`, keep its machine code on disk."""
    # Numba raises RuntimeError if it can write to no folder. Each process then compiles the loop for itself.
    with suppress(RuntimeError):
        dispatcher._cache = _MachineCodeCache(loop)


class _CheckedFiles(IndexDataCacheFile):
    """The cache's files, each of which ends in a checksum that is verified before the file is loaded."""

    def _dump(self, content: Any) -> bytes:
        pickled = super()._dump(content)
        return pickled + hashlib.sha256(pickled).digest()

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        content, checksum = stored[:-_DIGEST_BYTES], stored[-_DIGEST_BYTES:]
        if hashlib.sha256(content).digest() != checksum:
            raise StorageError(f"{name} does not match its checksum")
        return super()._load_data(name)


class _MachineCodeCache(FunctionCache):
    """The cache of one loop. Neither a damaged file nor a full disk makes it fail."""

    def __init__(self, loop: Callable[..., Any]) -> None:
        super().__init__(loop)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """Return the compiled loop, or None, after which Numba compiles and saves it."""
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
