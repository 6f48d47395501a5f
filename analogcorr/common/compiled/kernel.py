"""The decorators that turn loops in Python into machine code."""

import functools
import hashlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, ParamSpec, TypeVar

from analogcorr.common.compiled.signature import Constants, Signature
from analogcorr.common.errors import SetupError

Parameters = ParamSpec("Parameters")
FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

# Increase it when `compiler` or `loader` changes, so that older machine code is not used.
_RECIPE_VERSION = 3

_inlined_functions: set[Callable[..., Any]] = set()
# LLVM must not be used by two threads at once.
_loading_lock = threading.Lock()


def inlined(function: FunctionT) -> FunctionT:
    """Mark a function that kernels may call. It becomes a part of their machine code."""
    _inlined_functions.add(function)
    return function


def _globals_read_by(function: Callable[..., Any]) -> list[Any]:
    """The values of the names in its module that a function mentions."""
    names = function.__code__.co_names
    return [function.__globals__[name] for name in names if name in function.__globals__]


def _with_callees(function: Callable[..., Any]) -> list[Callable[..., Any]]:
    """A function, followed by every `inlined` one that it calls, directly or not."""
    functions = [function]
    for caller in functions:
        for value in _globals_read_by(caller):
            if callable(value) and value in _inlined_functions and value not in functions:
                functions.append(value)
    return functions


def _description(function: Callable[..., Any]) -> str:
    """All that decides what a function computes, as text: its code, and the constants and the
    NamedTuples that it takes from its module."""
    code = function.__code__
    constants = [
        getattr(value, "_fields", value)
        for value in _globals_read_by(function)
        if isinstance(value, int | float | tuple) or hasattr(value, "_fields")
    ]
    return repr((function.__name__, code.co_code, code.co_consts, code.co_names, constants))


@contextmanager
def explaining_failed_imports() -> Iterator[None]:
    """Turn a failure to import numba or llvmlite into a SetupError that says how to mend it."""
    try:
        yield
    except (ImportError, OSError) as error:
        raise SetupError(
            f"numba, which compiles analogcorr's loops, does not load ({error}); "
            "run: pip install --upgrade numba"
        ) from None


def prepare_for_kernels() -> None:
    """Load what the first call of any kernel needs, for a caller that has time to spare."""
    with _loading_lock, explaining_failed_imports():
        from analogcorr.common.compiled import loader

        loader.target_description()


class Kernel(Generic[Parameters]):
    """A function that runs as machine code. It takes its arguments by position.

    python: the function as it was written, which checks its indices and can be debugged.
    """

    def __init__(self, function: Callable[Parameters, None]) -> None:
        self.python = function
        self._machine_code: dict[Constants, Callable[[bytes], None]] = {}
        functools.update_wrapper(self, function)

    @functools.cached_property
    def _signature(self) -> Signature:
        return Signature(self.python)

    def _load(self, constants: Constants) -> Callable[[bytes], None]:
        """The machine code for this processor, from the disk or else from the compiler."""
        with explaining_failed_imports():
            from analogcorr.common.compiled import loader, store

        functions = _with_callees(self.python)
        recipe = (
            _RECIPE_VERSION,
            sys.version,
            loader.target_description(),
            self._signature.leaves,
            constants,
            [_description(function) for function in functions],
        )
        key = hashlib.sha256(repr(recipe).encode()).hexdigest()

        def compile_now() -> store.ObjectCode:
            with explaining_failed_imports():
                from analogcorr.common.compiled.compiler import compile_kernel

            return compile_kernel(self.python, functions[1:], self._signature, constants)

        object_code = store.stored_or_compiled(self.python.__name__, key, compile_now)
        return loader.load(object_code)

    def __call__(self, *arguments: Parameters.args, **keywords: Parameters.kwargs) -> None:
        if keywords or len(arguments) != len(self._signature.annotations):
            names = ", ".join(self._signature.annotations)
            raise TypeError(f"{self.python.__name__} takes {names}, all by position")
        call = self._signature.pack(arguments)
        if call.constants not in self._machine_code:
            with _loading_lock:
                if call.constants not in self._machine_code:
                    self._machine_code[call.constants] = self._load(call.constants)
        self._machine_code[call.constants](call.words)


def kernel(function: Callable[Parameters, None]) -> Kernel[Parameters]:
    """Make a function run as machine code. `signature` says how to annotate its arguments."""
    return Kernel(function)


def _renew_lock() -> None:
    """Give a forked child a free lock, since another thread may have held its parent's."""
    global _loading_lock
    _loading_lock = threading.Lock()


os.register_at_fork(after_in_child=_renew_lock)
