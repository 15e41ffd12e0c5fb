"""Tables that are read when they are needed, so that a large fleet's are never all in memory."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, TypeAlias

import pandas as pd

_KEPT = 16  # Budget: enough for a farm and its neighbours, in two threads.


@dataclass(frozen=True, eq=False)
class Deferred:
    read: Callable[[], pd.DataFrame]
    is_shared: bool = False
    """Whether other machines can call `read`. If not, they are sent the table."""

    def then(self, change: Callable[[pd.DataFrame], pd.DataFrame]) -> "Deferred":
        return Deferred(partial(_changed, self, change), self.is_shared)

    def __reduce__(self) -> tuple[Any, ...]:
        return (Deferred, (self.read, True)) if self.is_shared else (pd.DataFrame, (frame_of(self),))


Table: TypeAlias = pd.DataFrame | Deferred


def frame_of(table: Table) -> pd.DataFrame:
    return _recently_read(table) if isinstance(table, Deferred) else table


def changed(table: Table, change: Callable[[pd.DataFrame], pd.DataFrame]) -> Table:
    """What was deferred stays so."""
    return table.then(change) if isinstance(table, Deferred) else change(table)


@lru_cache(_KEPT)
def _recently_read(table: Deferred) -> pd.DataFrame:
    return table.read()


def _changed(table: Deferred, change: Callable[[pd.DataFrame], pd.DataFrame]) -> pd.DataFrame:
    return change(table.read())
