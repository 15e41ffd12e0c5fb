"""Compile a hot loop with Numba, for work in which NumPy's array operations would pass over the memory many times."""

from collections.abc import Callable
from typing import Any

import numba

from ramp_pipeline.learners.machine_code_cache import cache_machine_code

# Sums may be taken in any order, and no value is NaN, which lets loops use vector instructions.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "nnan", "nsz"}, "error_model": "numpy"}


def compiled(loop: Callable[..., Any]) -> Callable[..., Any]:
    """Decorate a function so that it is compiled at its first call, and its machine code is kept on disk."""
    dispatcher = numba.njit(**_OPTIONS)(loop)
    cache_machine_code(dispatcher, loop)
    return dispatcher
