"""A cached property for values that take a simulation."""

import functools
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, TypeVar

Value = TypeVar("Value")


class cached_property(functools.cached_property[Value]):
    """A `functools.cached_property` that takes no lock while it computes its value.

    Python 3.11 holds one lock for all instances of a class, so the points of a sweep would wait for
    each other's ngspice. Later versions have no lock.
    """

    def __init__(self, function: Callable[[Any], Value]) -> None:
        super().__init__(function)
        self.lock = nullcontext()
