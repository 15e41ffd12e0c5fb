"""Compile a hot loop with Numba. Array operations would pass over the same memory twenty times."""

from collections.abc import Callable
from typing import Any

import numba

# Sums may be taken in any order, and no value is NaN, which lets loops use vector instructions.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "nnan", "nsz"}, "error_model": "numpy"}


def compiled(loop: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(cache=True, **_OPTIONS)(loop)
    except RuntimeError:  # there is nowhere to keep the machine code, so each process makes its own
        return numba.njit(**_OPTIONS)(loop)
