"""Keeping values in memory that take a simulation."""

import functools
import threading
from collections.abc import Callable, Hashable
from contextlib import nullcontext
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class cached_property(functools.cached_property[Value]):
    """A `functools.cached_property` that takes no lock while it computes its value.

    Python 3.11 holds one lock for all instances of a class, so the points of a sweep would wait for
    each other's ngspice. Later versions have no lock.
    """

    def __init__(self, function: Callable[[Any], Value]) -> None:
        super().__init__(function)
        self.lock = nullcontext()


class _Slot(Generic[Value]):
    """The place of one value in `RecentValues`. Its lock is held while the value is computed."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.value: Value | None = None


class RecentValues(Generic[Value]):
    """The `count` values that were last asked for, by key. Several threads may share them."""

    def __init__(self, count: int) -> None:
        self._slot_of: Callable[[Hashable], _Slot[Value]]
        self._slot_of = functools.lru_cache(count)(lambda _: _Slot())
        self._lock = threading.Lock()

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """The value of a key, from `compute` unless it is kept. A failure is not kept.

        A thread waits for another only if that one is computing the same key's value.
        """
        with self._lock:
            slot = self._slot_of(key)
        with slot.lock:
            if slot.value is None:
                slot.value = compute()
            return slot.value
