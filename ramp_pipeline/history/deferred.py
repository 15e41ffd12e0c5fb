"""Tables that are read when they are needed, so that a large fleet's are never all in memory."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from threading import Lock
from typing import Any, TypeAlias

import pandas as pd
from cachetools import LRUCache, cached

_KEPT_BYTES = 128 << 20  # Budget: of tables as they were read.
_KEPT_CHANGED = 4  # Budget: for a table that is asked for several times in a row.
Change = Callable[[pd.DataFrame], pd.DataFrame]


@dataclass(frozen=True, eq=False)
class Deferred:
    read: Callable[[], pd.DataFrame]
    is_shared: bool = False
    """Whether other machines can call `read`. If not, they are sent the table."""
    changes: tuple[Change, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return (Deferred, (self.read, True, self.changes)) if self.is_shared else (pd.DataFrame, (frame_of(self),))


Table: TypeAlias = pd.DataFrame | Deferred


def frame_of(table: Table) -> pd.DataFrame:
    return _with_changes(table) if isinstance(table, Deferred) else table


def changed(table: Table, change: Change) -> Table:
    """What was deferred stays so."""
    return replace(table, changes=(*table.changes, change)) if isinstance(table, Deferred) else change(table)


@lru_cache(_KEPT_CHANGED)
def _with_changes(table: Deferred) -> pd.DataFrame:
    return reduce(lambda rows, change: change(rows), table.changes, _as_read(table.read))


@cached(LRUCache(_KEPT_BYTES, lambda rows: 8 * rows.size + 10_000), lock=Lock())
def _as_read(read: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    return read()
