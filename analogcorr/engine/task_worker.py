"""The process that runs tasks. `task_relay.py` is the other end of its connection.

It has no ngspice of its own. Its engine passes each job to the parent's, so that all tasks share
one pool of simulators, one cache and one count of the cores in use.
"""

import contextlib
import gc
import importlib
import itertools
import os
import pickle
import queue
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from functools import cached_property
from multiprocessing.connection import Connection
from typing import Any

from analogcorr.common import client, spelling
from analogcorr.common.caching import RecentValues
from analogcorr.common.memory import share_one_heap
from analogcorr.engine.concurrency import context_among
from analogcorr.engine.engine import Counts, Engine
from analogcorr.engine.job import Job, JobOutcome
from analogcorr.engine.pool import NgspiceBuild
from analogcorr.engine.task_messages import (
    Answer,
    Outcome,
    Question,
    Surroundings,
    TaskReply,
    TaskRequest,
    TaskResult,
    unpack,
)

_PARENT_POLL_S = 0.2
_REMEMBERED_CALLS = 16
# How soon a computing thread makes way for the one that reads answers, which the parent waits for.
_SWITCH_INTERVAL_S = 0.0005


class _Parent:
    """The connection to the parent process. Any thread may ask it questions.

    requests: each task that the parent has sent, with its surroundings.
    """

    def __init__(self, pid: int, connection: Connection) -> None:
        self.requests: queue.SimpleQueue[tuple[TaskRequest, Surroundings]] = queue.SimpleQueue()
        self._pid, self._connection = pid, connection
        self._numbers = itertools.count()
        self._unanswered: dict[int, Future[Any]] = {}
        self._send_lock = threading.Lock()

    def send(self, message: object) -> None:
        """Send one message."""
        with self._send_lock:
            self._connection.send_bytes(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))

    def ask(self, kind: str, subject: object = None) -> Future[Any]:
        """Send a `Question`, and return the future of its answer."""
        number = next(self._numbers)
        future = self._unanswered[number] = Future()
        future.set_running_or_notify_cancel()
        self.send(Question(number, kind, subject))
        return future

    def listen(self) -> None:
        """Pass on the parent's messages until it has gone, and then end this process.

        It runs in a thread, so it works even in the middle of a task.
        """
        try:
            while os.getppid() == self._pid:
                if self._connection.poll(_PARENT_POLL_S):
                    self._deliver(self._connection.recv())
        finally:
            os._exit(0)

    def _deliver(self, message: Any) -> None:
        """Complete the future that waits for an answer, or queue a request."""
        if not isinstance(message, Answer):
            self.requests.put(message)
        elif message.outcome.error is None:
            self._unanswered.pop(message.number).set_result(message.outcome.value)
        else:
            self._unanswered.pop(message.number).set_exception(message.outcome.error)


class _WorkerEngine(Engine):
    """Stands for the client's engine in a worker. The tasks that it is given run in its threads."""

    def __init__(self, request: TaskRequest, parent: _Parent) -> None:
        # The parent consults the cache for each job, and the client for whole results.
        super().__init__(request.slots, cache=False, progress=False)
        self.id = request.engine_id
        self.places.worker_limit = 0
        self._parent = parent
        self._client_outcomes: RecentValues[Outcome] = RecentValues(_REMEMBERED_CALLS)

    def abort(self) -> None:
        """Do nothing, since later tasks need this engine. The parent aborts by ending us."""

    @cached_property
    def build(self) -> NgspiceBuild:
        build: NgspiceBuild = self._parent.ask("build").result()
        return build

    def start(self, job: Job) -> Callable[[], JobOutcome]:
        future = self._parent.ask("job", (job, job.digest(self.version)))

        def wait() -> JobOutcome:
            outcome: JobOutcome = future.result()
            # The parent does the counting, but a task must know whether a run of its own failed.
            self.count(Counts(failed_runs=len(outcome.failures)))
            return outcome

        return wait

    def ask_client(self, call: Callable[[], Any]) -> Any:
        """Have the client make a call, unless it has made the same one lately."""
        question = pickle.dumps(call)

        def ask() -> Outcome:
            outcome: Outcome = pickle.loads(self._parent.ask("call", question).result())
            return outcome

        return self._client_outcomes.get(question, ask).result()


def _enter(surroundings: Surroundings) -> None:
    """Take on the parent's working folder and environment, which may change between tasks."""
    if surroundings.folder is not None:
        with contextlib.suppress(OSError):
            os.chdir(surroundings.folder)
    if os.environ != surroundings.environment:
        os.environ.clear()
        os.environ.update(surroundings.environment)


def _run(request: TaskRequest, engine: Engine) -> TaskReply:
    """Run one task, and return what it gave and what it warned of."""
    try:
        call = unpack(request.call, engine)
    except Exception:
        return TaskReply(None)
    with warnings.catch_warnings(record=True, action="always") as caught:
        outcome = Outcome.of(call)
    raised = [(entry.category(entry.message), entry.filename, entry.lineno) for entry in caught]
    try:
        return TaskReply(pickle.dumps(TaskResult(outcome, raised), pickle.HIGHEST_PROTOCOL))
    except Exception:
        return TaskReply(None)


def main() -> None:
    """Serve the parent. The arguments are those that `task_pool.TaskWorker` gives."""
    share_one_heap()
    parent = _Parent(int(sys.argv[1]), Connection(int(sys.argv[2])))
    threading.Thread(target=parent.listen, daemon=True).start()
    # What the imports make lives as long as the process, so no collection need look at it.
    gc.disable()
    for module in sys.argv[3].split():
        importlib.import_module(module)
    gc.freeze()
    gc.enable()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    parent.send("ready")
    engine = None
    while True:
        request, surroundings = parent.requests.get()
        _enter(surroundings)
        spelling.use_flags(enabled=request.flags)
        if engine is None or engine.id != request.engine_id:
            engine = _WorkerEngine(request, parent)
            client.send_calls_to(engine.ask_client)
        parent.send(context_among(request.side_by_side).run(_run, request, engine))
