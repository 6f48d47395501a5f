"""Tasks on a Dask cluster. Dask is imported only once a cluster is asked for.

A Dask worker passes each task to a worker process of its own, as the client would. So its threads
do not take turns at the interpreter's lock, and a task can be stopped. It has none of the client's
files: what a task needs of those, it asks for through the scheduler's log of events.
"""

import contextlib
import os
import pkgutil
import queue
import socket
import threading
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakSet

from analogcorr.common.errors import SetupError
from analogcorr.common.snapshots import source_snapshot
from analogcorr.common.version import __version__
from analogcorr.engine import task_pool
from analogcorr.engine.cache import Cache
from analogcorr.engine.dask_runner import DaskRunner
from analogcorr.engine.engine import Counts, Engine
from analogcorr.engine.pool import WorkerLost
from analogcorr.engine.task_messages import TaskReply, TaskRequest
from analogcorr.engine.task_relay import MOST_ATTEMPTS, answer_call, run_on_worker

# How often a Dask worker that waits for the client looks whether it should give up.
_POLL_S = 0.2


class _Version(NamedTuple):
    """The version number of an analogcorr, and a hash of its source or "" if that is unknown."""

    number: str
    source: str


def _installed_version() -> _Version:
    """The version of this process's analogcorr."""
    snapshot = source_snapshot()
    return _Version(__version__, snapshot.digest if snapshot else "")


class _Order(NamedTuple):
    """A task as the client sends it to the cluster.

    version, timeout: those of the client.
    cache_root: the folder of the client's cache, or None if it uses none.
    spread: whether the task's jobs go to the whole cluster, in place of running where it does.
    """

    request: TaskRequest
    version: _Version
    timeout: float
    cache_root: Path | None
    spread: bool


class _Receipt(NamedTuple):
    """A task's reply, what it simulated, and the version of the ngspice that did so."""

    reply: TaskReply
    counts: Counts
    ngspice: str


# On a Dask worker.


@dataclass(eq=False)
class _Hosted:
    """A task that is running on this Dask worker, with the client's answers to it."""

    order: _Order
    engine: Engine
    stopped: bool = False
    worker: task_pool.TaskWorker | None = None
    answers: queue.SimpleQueue[bytes] = field(default_factory=queue.SimpleQueue)


_hosted: dict[str, _Hosted] = {}


def _require_same_version(wanted: _Version) -> None:
    """Raise SetupError unless this worker's analogcorr is the client's."""
    ours = _installed_version()
    if ours.number != wanted.number:
        difference = f"analogcorr {ours.number}, and the client has {wanted.number}"
    elif ours.source and wanted.source and ours.source != wanted.source:
        difference = f"another revision of analogcorr {ours.number} than the client"
    else:
        return
    raise SetupError(
        f"the Dask worker on {socket.gethostname()} has {difference}; install the client's on "
        "every worker, and start them again"
    )


def _take_answer(name: str, answer: bytes) -> None:
    """Give the client's answer to the task of that name, if it is still running here."""
    if hosted := _hosted.get(name):
        hosted.answers.put(answer)


def _stop_tasks(engine_id: str) -> None:
    """Stop the tasks here that are from the client's engine with that id."""
    for hosted in list(_hosted.values()):
        if hosted.order.request.engine_id == engine_id:
            hosted.stopped = True
            hosted.engine.abort()
            if worker := hosted.worker:
                worker.process.kill()


def _ask_client(name: str, question: bytes) -> bytes:
    """Have the client make a call for the task of that name. Raises WorkerLost, which ends the
    task, if the client has stopped it or does not answer."""
    from distributed import get_worker

    hosted, dask_worker = _hosted[name], get_worker()
    message = {"task": name, "address": dask_worker.address, "question": question}
    dask_worker.log_event(hosted.order.request.engine_id, message)
    for _ in range(round(hosted.order.timeout / _POLL_S) + 1):
        if hosted.stopped:
            break
        with contextlib.suppress(queue.Empty):
            return hosted.answers.get(timeout=_POLL_S)
    hosted.stopped = True
    raise WorkerLost("the client gave no answer")


@contextlib.contextmanager
def _engine_for(order: _Order) -> Iterator[Engine]:
    """The engine that runs a task's jobs. It uses the client's cache if this machine has it."""
    from distributed import worker_client

    root = order.cache_root
    has_cache = root is not None and os.path.isdir(root)  # noqa: PTH112 - Path's raises on a closed folder
    with contextlib.ExitStack() as stack:
        # With a client of its own, the task leaves its Dask thread free for the jobs.
        scheduler = stack.enter_context(worker_client()) if order.spread else None
        jobs = None if order.spread else 1
        engine = Engine(
            jobs, cache=has_cache, scheduler=scheduler, progress=False, timeout=order.timeout
        )
        if root is not None:
            engine.cache = Cache(root)
        yield stack.enter_context(engine)


def _run_hosted(name: str) -> TaskReply:
    """Run the task of that name in a worker process, and in another if that one dies."""
    hosted = _hosted[name]
    request = hosted.order.request._replace(slots=hosted.engine.slots)
    for _ in range(MOST_ATTEMPTS):
        if hosted.stopped:
            break
        with contextlib.suppress(WorkerLost), task_pool.borrow_worker() as worker:
            hosted.worker = worker
            try:
                return run_on_worker(
                    worker, request, hosted.engine, lambda question: _ask_client(name, question)
                )
            finally:
                hosted.worker = None
    return TaskReply(None)


def host_task(order: _Order) -> _Receipt:
    """Run a task on this Dask worker."""
    _require_same_version(order.version)
    name = uuid.uuid4().hex
    with _engine_for(order) as engine:
        _hosted[name] = _Hosted(order, engine)
        try:
            ngspice = engine.version
            return _Receipt(_run_hosted(name), engine.counts, ngspice)
        finally:
            del _hosted[name]


# On the client.

# The engines whose clusters have been checked, and whose tasks' questions are being answered.
_prepared: WeakSet[Engine] = WeakSet()
_preparing = threading.Lock()


def _require_tasks_known(cluster: DaskRunner) -> None:
    """Raise SetupError if a Dask worker has no analogcorr that knows of tasks. It could not even
    unpack one, so the question uses only the standard library."""
    found = cluster.call_on_workers(pkgutil.resolve_name, f"{__name__}:host_task")
    for address, answer in found.items():
        if isinstance(answer, ImportError | AttributeError):
            raise SetupError(
                f"the Dask worker at {address} lacks this version of analogcorr ({answer}); "
                f"install the client's, {__version__}, on every worker"
            )


def _prepare(engine: Engine, cluster: DaskRunner) -> None:
    """Check the cluster, and arrange to answer the engine's tasks and to stop them on an abort."""

    def answer(message: dict[str, Any]) -> None:
        """Make the call that a task asks for, and send its worker the outcome."""
        outcome = answer_call(engine.id, message["question"])
        # The worker or the engine may have gone meanwhile.
        with contextlib.suppress(SetupError):
            cluster.call_on_workers(_take_answer, message["task"], outcome, only=message["address"])

    with _preparing:
        if engine not in _prepared:
            _require_tasks_known(cluster)
            cluster.ngspice_build()  # Later, this question would queue behind the tasks.
            cluster.listen(engine.id, answer)
            cluster.on_abort = partial(cluster.call_on_workers, _stop_tasks, engine.id)
            _prepared.add(engine)


def run_on_cluster(request: TaskRequest, engine: Engine) -> TaskReply:
    """Run a task on the engine's cluster. Dask itself reschedules it if its worker dies."""
    cluster = engine.cluster
    assert cluster is not None
    _prepare(engine, cluster)
    order = _Order(
        request=request,
        version=_installed_version(),
        timeout=cluster.timeout,
        cache_root=engine.cache.root if engine.uses_cache else None,
        # A few tasks would leave most of a large cluster idle.
        spread=2 * request.side_by_side <= min(cluster.threads, engine.slots),
    )
    receipt = cluster.call(host_task, order)
    cluster.require_version(receipt.ngspice)
    engine.count(receipt.counts)
    return receipt.reply
