"""Tables that are read when they are needed, so that a large fleet's are never all in memory."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from threading import Lock
from typing import Any, TypeAlias

import pandas as pd
from cachetools import LRUCache, cached

_KEPT_BYTES = 128 << 20  # Budget: the size of the cache of tables as they were read.
_KEPT_CHANGED = 4  # Budget: how many changed tables are cached, since one is often asked for several times in a row.
Change = Callable[[pd.DataFrame], pd.DataFrame]


@dataclass(frozen=True, eq=False)
class Deferred:
    """A table that has not been read yet: a function that reads it, and the changes to apply to it afterwards."""

    read: Callable[[], pd.DataFrame]
    is_shared: bool = False
    """Whether other machines can call `read`. If they cannot, a Dask worker is sent the table itself."""
    changes: tuple[Change, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        if self.is_shared:
            return Deferred, (self.read, True, self.changes)
        return pd.DataFrame, (frame_of(self),)


Table: TypeAlias = pd.DataFrame | Deferred


def frame_of(table: Table) -> pd.DataFrame:
    """Return the table as a DataFrame, reading it if it is deferred."""
    return _with_changes(table) if isinstance(table, Deferred) else table


def changed(table: Table, change: Change) -> Table:
    """Apply `change` to the table: at once to a DataFrame, and to a deferred table when that is read."""
    if isinstance(table, Deferred):
        return replace(table, changes=(*table.changes, change))
    return change(table)


@lru_cache(_KEPT_CHANGED)
def _with_changes(table: Deferred) -> pd.DataFrame:
    rows = _as_read(table.read)
    for change in table.changes:
        rows = change(rows)
    return rows


def _estimated_bytes(rows: pd.DataFrame) -> int:
    return 8 * rows.size + 10_000


@cached(LRUCache(_KEPT_BYTES, getsizeof=_estimated_bytes), lock=Lock())
def _as_read(read: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    return read()
