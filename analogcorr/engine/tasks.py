"""Tasks: calls that may run in this process, in a worker process, or on a Dask cluster.

Threads take turns at the interpreter's lock, so arithmetic needs processes to use several cores.
A task is a function of analogcorr with its arguments. Any engine among those stands for the engine
of the place where the task lands, and a correlator travels as its design and its setup. So a task
must return what it finds, and change nothing that its caller holds.

Its value, its error and its warnings arrive as those of a plain call do. A task that cannot be
pickled, or whose workers keep dying, runs here.
"""

import pickle
import threading
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextvars import ContextVar
from functools import partial
from types import FunctionType
from typing import Any, Generic, ParamSpec, TypeVar

from analogcorr.common.spelling import uses_flags
from analogcorr.engine.concurrency import calls_side_by_side
from analogcorr.engine.engine import Engine
from analogcorr.engine.places import Claim
from analogcorr.engine.pool import WorkerLost
from analogcorr.engine.task_messages import TaskReply, TaskRequest, TaskResult, pack
from analogcorr.engine.task_relay import MOST_ATTEMPTS, run_on_worker

Arguments = ParamSpec("Arguments")
ValueT = TypeVar("ValueT")

# How many tasks the running code is nested in, within this process.
_depth = ContextVar("depth", default=0)
# By file, the record in which `warnings` notes what it has shown, so as not to repeat it.
_shown: dict[str, dict[Any, Any]] = {}


def run_task(
    engine: Engine,
    function: Callable[Arguments, ValueT],
    /,
    *args: Arguments.args,
    **kwargs: Arguments.kwargs,
) -> ValueT:
    """Return `function(*args, **kwargs)`, computed wherever the engine has room.

    To run several side by side, call this from the function that `map_concurrently` maps.
    """
    call = partial(function, *args, **kwargs)
    claim = Claim(module=_module_of(call), depth=_depth.get())
    if engine.cluster:
        from analogcorr.engine.dask_tasks import run_on_cluster

        request = _request_for(call, engine)
        result = _result_in(run_on_cluster(request, engine)) if request else None
        if result:
            value: ValueT = _deliver(result)
            return value
        claim.may_leave = False
    elif calls_side_by_side() == 1:
        return call()
    return _run_on_this_machine(call, claim, engine)


class BackgroundTask(Generic[ValueT]):
    """A task on this machine that its caller does not wait for yet; see `submit_task`."""

    def __init__(self, call: "partial[ValueT]", engine: Engine) -> None:
        self.engine = engine
        self.claim = Claim(module=_module_of(call), depth=None, may_run_here=False)
        self.future: Future[ValueT] = Future()
        threading.Thread(target=self._run, args=(call,), daemon=True).start()

    def _run(self, call: "partial[ValueT]") -> None:
        """Run the task, and complete `future`."""
        try:
            self.future.set_result(_run_on_this_machine(call, self.claim, self.engine))
        except BaseException as error:
            self.future.set_exception(error)


def submit_task(
    engine: Engine,
    function: Callable[Arguments, ValueT],
    /,
    *args: Arguments.args,
    **kwargs: Arguments.kwargs,
) -> BackgroundTask[ValueT]:
    """Queue a call for this machine's workers, and return at once. `results_of` gives its value.

    Until then it does not run in this process, which is left free for the caller's own work.
    """
    return BackgroundTask(partial(function, *args, **kwargs), engine)


def results_of(tasks: Sequence[BackgroundTask[ValueT]]) -> list[ValueT]:
    """Wait for tasks from `submit_task`, and return their values in order. Those that no worker
    has taken may now run in this process, one at a time."""
    for task in tasks:
        task.claim.may_run_here = True
    for engine in {task.engine for task in tasks}:
        engine.places.assign()
    return [task.future.result() for task in tasks]


def _module_of(call: "partial[Any]") -> str:
    """The module that a worker imports ahead of a call: that of its function, or of the function
    that this one is given to call."""
    is_wrapper = call.args and isinstance(call.args[0], FunctionType)
    function = call.args[0] if is_wrapper else call.func
    module = getattr(function, "__module__", None) or ""
    return module if module.startswith("analogcorr.") else __name__


def _request_for(call: Callable[[], Any], engine: Engine) -> TaskRequest | None:
    """The request that has a worker make a call; None if the call cannot leave this process."""
    packed = pack(call)
    if packed is None:
        return None
    return TaskRequest(packed, engine.id, engine.slots, calls_side_by_side(), flags=uses_flags())


def _result_in(reply: TaskReply) -> TaskResult | None:
    """The result in a worker's reply, or None if it has not survived the journey."""
    if reply.result is None:
        return None
    try:
        result: TaskResult = pickle.loads(reply.result)
    except Exception:  # Such as an error whose class takes other arguments than it keeps.
        return None
    return result


def _deliver(result: TaskResult) -> Any:
    """Raise a finished task's warnings here, and return its value or raise its error."""
    for warning, file, line in result.warnings:
        warnings.warn_explicit(
            warning, type(warning), file, line, registry=_shown.setdefault(file, {})
        )
    return result.outcome.result()


def _run_on_this_machine(call: Callable[[], ValueT], claim: Claim, engine: Engine) -> ValueT:
    """Make a call in the place that its claim is given, and in another if that place fails it."""
    lost_workers = 0
    while True:
        try:
            with engine.places.place_for(claim) as worker:
                if worker is None:
                    return _run_here(call)
                worker.modules.add(claim.module)
                request = _request_for(call, engine)
                result = _result_in(run_on_worker(worker, request, engine)) if request else None
        except WorkerLost:
            lost_workers += 1
            claim.may_leave = lost_workers < MOST_ATTEMPTS
            continue
        if result:
            value: ValueT = _deliver(result)
            return value
        claim.may_leave = False


def _run_here(call: Callable[[], ValueT]) -> ValueT:
    """Make a call in this thread, with any tasks of its own counted as nested."""
    token = _depth.set(_depth.get() + 1)
    try:
        return call()
    finally:
        _depth.reset(token)
