"""Several analyses at once on one engine, so that its workers never wait for numpy."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from analogcorr.engine.engine import Engine
from analogcorr.engine.pool import available_cores

A = TypeVar("A")
B = TypeVar("B")


def numpy_threads(engine: Engine) -> int:
    """For arithmetic on this machine. More than a few would only wait for the interpreter."""
    return min(engine.slots, available_cores(), 4)


def concurrently(
    engine: Engine,
    function: Callable[[A], B],
    items: Iterable[A],
    advance: Callable[[int], None] = lambda steps: None,
) -> list[B]:
    """`function` of each item, in order. An exception, Ctrl-C included, stops the engine."""
    width = engine.slots + 3
    results: list[B] = []
    window: deque[Future[B]] = deque()

    def collect() -> None:
        results.append(window.popleft().result())
        advance(1)

    with ThreadPoolExecutor(width, thread_name_prefix="analogcorr") as threads:
        try:
            for item in items:
                window.append(threads.submit(function, item))
                if len(window) > 4 * width:
                    collect()
            while window:
                collect()
        except BaseException:
            engine.abort()
            threads.shutdown(wait=False, cancel_futures=True)
            raise
    return results
