"""Caches in memory. They are left behind when their owner is pickled or copied."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class RecentValues(Generic[Value]):
    """Keeps the ``size`` values that were used last. Unlike ``lru_cache``, it can be pickled."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._values: OrderedDict[Hashable, Value] = OrderedDict()

    def get(self, key: Hashable, build: Callable[[], Value]) -> Value:
        """Return the value for ``key``, calling ``build`` if there is none."""
        value = self._values.pop(key, None)
        if value is None:
            value = build()
        self._values[key] = value
        if len(self._values) > self._size:
            self._values.popitem(last=False)
        return value

    def __reduce__(self) -> tuple[Any, ...]:
        return RecentValues, (self._size,)


class PicklesWithoutCaches:
    """A base for classes whose cached properties are large, or cannot be pickled."""

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }
