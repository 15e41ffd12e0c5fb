"""A mapping whose values are made when they are asked for, so that a large fleet's are never all in memory."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeVar

Value = TypeVar("Value")


class Lazy(Mapping[str, Value]):
    """A read-only mapping that computes the value for a key by calling `make(key)`.

    With `keeps_last`, the most recent value is cached. No other value is kept.
    """

    def __init__(self, keys: Iterable[str], make: Callable[[str], Value], keeps_last: bool = True) -> None:
        self._keys = dict.fromkeys(keys)
        self._make = make
        self._keeps_last = keeps_last
        self._last: tuple[str, Value] | None = None

    def __getitem__(self, key: str) -> Value:
        if key not in self._keys:
            raise KeyError(key)
        last = self._last  # It is read once, because another thread may replace it.
        if last is not None and last[0] == key:
            return last[1]
        value = self._make(key)
        if self._keeps_last:
            self._last = key, value
        return value

    def __contains__(self, key: object) -> bool:
        return key in self._keys

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)
