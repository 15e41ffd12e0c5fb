"""When freed memory goes back to the system: not after each array, but between large pieces of work."""

import ctypes
import gc
from contextlib import suppress

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -2, -3, -8
# With an arena for each thread, every one would keep its own.
_OPTIONS = {_TRIM_THRESHOLD: 128 << 20, _TOP_PAD: 32 << 20, _MMAP_THRESHOLD: 16 << 20, _ARENA_MAX: 1}
# By default Python looks for cycles so often that it walks the libraries' millions of objects again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def keep_freed_memory() -> None:
    """glibc hands a few megabytes back at once, and faulting them in again can take longer than the work on them."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    with suppress(OSError, AttributeError, TypeError):  # another system's library
        for option, value in _OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, value)


def return_freed_memory() -> None:
    """Give back the gaps in glibc's heap. Left alone, they add up over a large fleet's fits."""
    with suppress(OSError, AttributeError, TypeError):  # another system's library
        ctypes.CDLL(None).malloc_trim(0)
