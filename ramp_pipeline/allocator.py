"""Tune when freed memory goes back to the system: not after each array, but between large pieces of work.

This applies to glibc's allocator. With any other C library, those calls are skipped.
"""

import ctypes
import gc
from contextlib import suppress

# The numbers of glibc's options, from `man mallopt` and malloc.h.
_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -2, -3, -8
_MIB = 1 << 20
_OPTIONS = {
    _TRIM_THRESHOLD: 128 * _MIB,  # Keep up to this much free memory at the top of the heap.
    _TOP_PAD: 32 * _MIB,  # Grow the heap by this much more than is needed.
    _MMAP_THRESHOLD: 16 * _MIB,  # Take smaller arrays from the heap, where their memory can be reused.
    _ARENA_MAX: 1,  # With a heap for each thread, every one of them would keep its own free memory.
}
# By default Python looks for cycles so often that it walks the libraries' millions of objects again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def keep_freed_memory() -> None:
    """Make this process keep freed memory for reuse, and make Python look for reference cycles less often.

    By default glibc returns a few megabytes to the system as soon as they are freed. Getting them back can take longer
    than the calculation that uses them.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    with suppress(OSError, AttributeError, TypeError):  # The C library is not glibc.
        for option, value in _OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, value)


def return_freed_memory() -> None:
    """Return the free parts of the heap to the system. Otherwise they add up over a large fleet's fits."""
    with suppress(OSError, AttributeError, TypeError):  # The C library is not glibc.
        ctypes.CDLL(None).malloc_trim(0)
