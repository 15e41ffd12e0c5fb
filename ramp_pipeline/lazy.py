"""A mapping whose values are made when they are asked for, so that a large fleet's are never all in memory."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeVar

Value = TypeVar("Value")


class Lazy(Mapping[str, Value]):
    """It keeps at most the last value that it made."""

    def __init__(self, keys: Iterable[str], make: Callable[[str], Value], keeps_last: bool = True) -> None:
        self._keys, self._make, self._keeps_last = dict.fromkeys(keys), make, keeps_last
        self._last: tuple[str, Value] | None = None

    def __getitem__(self, key: str) -> Value:
        if key not in self._keys:
            raise KeyError(key)
        if not (last := self._last) or last[0] != key:
            last = key, self._make(key)
            self._last = last if self._keeps_last else None
        return last[1]

    def __contains__(self, key: object) -> bool:
        return key in self._keys

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)
