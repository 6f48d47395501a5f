"""Several analyses at once on one engine, so that its workers never wait for numpy."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import Context, ContextVar, copy_context
from threading import Event
from typing import TypeVar

from analogcorr.common.threads import stop_signals
from analogcorr.engine.engine import QUEUED_PER_THREAD, Engine
from analogcorr.engine.pool import available_cores

InputT = TypeVar("InputT")
OutputT = TypeVar("OutputT")

# More threads of arithmetic than this would only wait for the interpreter's lock.
_MAX_NUMPY_THREADS = 4
# Threads beyond the engine's slots, which keep those full while some threads are in numpy.
_SPARE_THREADS = 3

_side_by_side = ContextVar("side_by_side", default=1)


def numpy_threads(engine: Engine) -> int:
    """The number of threads to use for arithmetic on this machine, within the user's `jobs`. Calls
    that run side by side divide the cores among them."""
    share = min(engine.slots, available_cores()) // calls_side_by_side()
    return min(max(share, 1), _MAX_NUMPY_THREADS)


def calls_side_by_side() -> int:
    """How many calls the enclosing maps make in all, of which the running code is one."""
    return _side_by_side.get()


def context_among(count: int) -> Context:
    """A copy of the running code's context, for each of `count` calls that it makes at once."""
    context = copy_context()
    context.run(_side_by_side.set, calls_side_by_side() * count)
    return context


def map_concurrently(
    engine: Engine,
    function: Callable[[InputT], OutputT],
    items: Iterable[InputT],
    advance: Callable[[int], None] = lambda steps: None,
) -> list[OutputT]:
    """Call `function` on each item in threads, and return the results in the items' order.

    Threads overlap the waits for ngspice. For its arithmetic to overlap too, `function` passes
    that to `tasks.run_task`.

    `advance(1)` is called as each call ends, to move a progress bar. An exception, Ctrl-C
    included, aborts the engine, so that no thread goes on simulating. A map within another leaves
    that to the outer one, since its caller may well recover.
    """
    all_items = list(items)

    def call_and_advance(item: InputT) -> OutputT:
        result = function(item)
        advance(1)
        return result

    if len(all_items) == 1:
        return [call_and_advance(all_items[0])]

    is_outermost = calls_side_by_side() == 1
    context = context_among(len(all_items))
    stopped = Event()
    context.run(stop_signals.set, (*stop_signals.get(), stopped))
    thread_count = engine.slots + _SPARE_THREADS
    results: list[OutputT] = []
    pending: deque[Future[OutputT]] = deque()
    with ThreadPoolExecutor(thread_count, thread_name_prefix="analogcorr") as threads:
        try:
            for item in all_items:
                pending.append(threads.submit(context.copy().run, call_and_advance, item))
                if len(pending) > QUEUED_PER_THREAD * thread_count:
                    results.append(pending.popleft().result())
            while pending:
                results.append(pending.popleft().result())
        except BaseException:
            stopped.set()
            if is_outermost:
                engine.abort()
            threads.shutdown(wait=False, cancel_futures=True)
            raise
    return results
