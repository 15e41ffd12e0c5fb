"""Make the C library keep freed memory for the next array."""

import ctypes
from contextlib import suppress

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3
_MEGABYTES = {_TRIM_THRESHOLD: 128, _TOP_PAD: 32, _MMAP_THRESHOLD: 16}


def keep_freed_memory() -> None:
    """glibc hands a few megabytes back at once, and faulting them in again takes half of a scan's time."""
    with suppress(OSError, AttributeError, TypeError):  # another system's library
        for option, size in _MEGABYTES.items():
            ctypes.CDLL(None).mallopt(option, size << 20)
