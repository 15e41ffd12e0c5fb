"""Make the C library keep freed memory for the next array."""

import ctypes
from contextlib import suppress

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -2, -3, -8
# With an arena for each thread, every one would keep its own.
_OPTIONS = {_TRIM_THRESHOLD: 128 << 20, _TOP_PAD: 32 << 20, _MMAP_THRESHOLD: 16 << 20, _ARENA_MAX: 1}


def keep_freed_memory() -> None:
    """glibc hands a few megabytes back at once, and faulting them in again can take longer than the work on them."""
    with suppress(OSError, AttributeError, TypeError):  # another system's library
        for option, value in _OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, value)
