"""The parent's side of a task in a worker process: it answers what the task asks for."""

import os
import pickle
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import lru_cache, partial

from analogcorr.engine.engine import Engine
from analogcorr.engine.job import JobOutcome
from analogcorr.engine.task_messages import (
    Answer,
    Outcome,
    Question,
    Surroundings,
    TaskReply,
    TaskRequest,
)
from analogcorr.engine.task_pool import TaskWorker

# A task that has lost this many workers runs in the client.
MOST_ATTEMPTS = 2


@lru_cache(maxsize=8)  # Every worker asks for the same models.
def answer_call(engine_id: str, question: bytes) -> bytes:
    """Make the pickled call of an `@on_client` function for a task of the engine with that id, and
    return its pickled `Outcome`."""
    return pickle.dumps(Outcome.of(pickle.loads(question)), pickle.HIGHEST_PROTOCOL)


def _working_folder() -> str | None:
    """The working folder, or None if it has been removed."""
    try:
        return os.getcwd()  # noqa: PTH109
    except OSError:
        return None


class _JobsOfTask:
    """The jobs that one task has asked for. While it has none under way, the task is taken to be
    computing, and counts as using one of the engine's cores."""

    def __init__(self, engine: Engine, worker: TaskWorker) -> None:
        self._engine, self._worker = engine, worker
        self._under_way: set[Future[JobOutcome]] = set()
        self._ended = False
        self._lock = threading.Lock()
        engine.cores.add(1)

    def start(self, question: Question) -> None:
        """Start the job that the task asks for. Its outcome is sent when it comes."""
        future = self._engine.submit(*question.subject)
        with self._lock:
            if not self._under_way:
                self._engine.cores.add(-1)
            self._under_way.add(future)
        future.add_done_callback(partial(self._finish, question.number))

    def _finish(self, number: int, future: Future[JobOutcome]) -> None:
        """Send a job's outcome, as the answer to the question with this number."""
        with self._lock:
            self._under_way.remove(future)
            if not self._under_way and not self._ended:
                self._engine.cores.add(1)
        self._worker.send(Answer(number, Outcome.of(future.result)))

    def end(self) -> None:
        """Give up the task's core, and drop any jobs that it did not wait for."""
        with self._lock:
            self._ended = True
            abandoned = list(self._under_way)
        if not abandoned:
            self._engine.cores.add(-1)
        for future in abandoned:
            future.cancel()


def run_on_worker(
    worker: TaskWorker,
    request: TaskRequest,
    engine: Engine,
    ask_client: Callable[[bytes], bytes] | None = None,
) -> TaskReply:
    """Run a task on a worker that is ready, with its jobs on `engine`. Raises WorkerLost if the
    worker dies.

    ask_client: takes a call to the client, and returns what `answer_call` gives there. None if this
        process is the client.
    """
    ask_client = ask_client or partial(answer_call, engine.id)
    jobs = _JobsOfTask(engine, worker)
    try:
        worker.send((request, Surroundings(_working_folder(), dict(os.environ))))
        while True:
            message = worker.receive()
            if isinstance(message, TaskReply):
                return message
            if message.kind == "job":
                jobs.start(message)
            elif message.kind == "build":
                worker.send(Answer(message.number, Outcome.of(lambda: engine.build)))
            else:
                worker.send(Answer(message.number, Outcome(ask_client(message.subject))))
    finally:
        jobs.end()
