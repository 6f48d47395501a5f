"""Arithmetic in several threads, for work that spends its time in numpy and in kernels."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextvars import ContextVar
from threading import Event
from typing import TypeVar

InputT = TypeVar("InputT")
OutputT = TypeVar("OutputT")

# Once any of these is set, nobody wants the running code's result. Ctrl-C reaches only the main
# thread, so this is how arithmetic in another learns of it.
stop_signals: ContextVar[tuple[Event, ...]] = ContextVar("stop_signals", default=())


def _until_stopped(items: Iterable[InputT]) -> Iterator[InputT]:
    """Yield the items, but raise CancelledError once one of the `stop_signals` is set."""
    for item in items:
        if any(signal.is_set() for signal in stop_signals.get()):
            raise CancelledError
        yield item


def map_ahead(
    function: Callable[[InputT], OutputT], items: Iterable[InputT], threads: int
) -> Iterator[OutputT]:
    """Yield `function` of each item in order, while so many threads work on the next few.

    The items are taken in the caller's thread, so a generator that draws random numbers draws the
    same for any number of threads. Only a few are held at a time.
    """
    items = _until_stopped(items)
    if threads <= 1:
        yield from map(function, items)
        return
    pending: deque[Future[OutputT]] = deque()
    pool = ThreadPoolExecutor(threads, thread_name_prefix="analogcorr")
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
