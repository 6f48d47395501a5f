"""Several analyses at once on one engine, so that its workers never wait for numpy."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from analogcorr.engine.engine import QUEUED_PER_THREAD, Engine
from analogcorr.engine.pool import available_cores

InputT = TypeVar("InputT")
OutputT = TypeVar("OutputT")

# More threads of arithmetic than this would only wait for the interpreter's lock.
_MAX_NUMPY_THREADS = 4
# Threads beyond the engine's slots, which keep those full while some threads are in numpy.
_SPARE_THREADS = 3


def numpy_threads(engine: Engine) -> int:
    """The number of threads to use for arithmetic on this machine, within the user's `jobs`."""
    return min(engine.slots, available_cores(), _MAX_NUMPY_THREADS)


def map_concurrently(
    engine: Engine,
    function: Callable[[InputT], OutputT],
    items: Iterable[InputT],
    advance: Callable[[int], None] = lambda steps: None,
) -> list[OutputT]:
    """Call `function` on each item in threads, and return the results in the items' order.

    `advance(1)` is called for each result, to move a progress bar. An exception, Ctrl-C
    included, aborts the engine, so that no thread goes on simulating.
    """
    thread_count = engine.slots + _SPARE_THREADS
    results: list[OutputT] = []
    pending: deque[Future[OutputT]] = deque()

    def collect_oldest() -> None:
        """Wait for the oldest pending task, keep its result, and advance the progress bar."""
        results.append(pending.popleft().result())
        advance(1)

    with ThreadPoolExecutor(thread_count, thread_name_prefix="analogcorr") as threads:
        try:
            for item in items:
                pending.append(threads.submit(function, item))
                if len(pending) > QUEUED_PER_THREAD * thread_count:
                    collect_oldest()
            while pending:
                collect_oldest()
        except BaseException:
            engine.abort()
            threads.shutdown(wait=False, cancel_futures=True)
            raise
    return results
