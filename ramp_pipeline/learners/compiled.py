"""Compile a hot loop with Numba. Array operations would pass over the same memory twenty times."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from ramp_pipeline.learners.machine_code_cache import MachineCodeCache

# Sums may be taken in any order, and no value is NaN, which lets loops use vector instructions.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "nnan", "nsz"}, "error_model": "numpy"}


def compiled(loop: Callable[..., Any]) -> Callable[..., Any]:
    dispatcher = numba.njit(**_OPTIONS)(loop)
    with suppress(RuntimeError):  # there is nowhere to keep the machine code, so each process makes its own
        dispatcher._cache = MachineCodeCache(loop)  # where `cache=True` would put Numba's own
    return dispatcher
