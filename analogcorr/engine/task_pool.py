"""Worker processes for tasks, which outlive a call and can be killed and replaced.

Like ngspice's workers they are plain subprocesses, so a script needs no `__main__` guard. This
module imports no numpy, so that they can start while the parent still imports.
"""

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Collection, Iterator
from typing import Any

from analogcorr.engine.pool import ONE_THREAD, WorkerLost, available_cores, import_paths

_START_TIMEOUT_S = 120.0
# What a worker's interpreter runs. Its arguments are the parent's process id, the descriptor of
# the connection, the modules to import at once, and the parent's sys.path.
_BOOT = (
    "import sys; sys.path[:] = sys.argv[4:]; from analogcorr.engine.task_worker import main; main()"
)
# On this many cores or fewer, the client computes beside its workers, which saves starting one. On
# more it only serves them, since its own arithmetic would hold up their simulations.
FEW_CORES = 2


class TaskWorker:
    """A subprocess that runs one task at a time. Creating it does not wait for its imports.

    modules: the modules that it has been told to import, or has run a task from.
    """

    def __init__(self, imports: Collection[str]) -> None:
        # These take 15 ms to import, and most commands start no worker.
        import socket
        from multiprocessing.connection import Connection

        self.modules = set(imports)
        self._ready = False
        self._send_lock = threading.Lock()
        ours, theirs = socket.socketpair()
        with ours, theirs:
            arguments = [str(os.getpid()), str(theirs.fileno()), " ".join(imports)]
            self.process = subprocess.Popen(
                [sys.executable, "-c", _BOOT, *arguments, *import_paths()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | ONE_THREAD,
                start_new_session=True,
            )
            self._connection = Connection(ours.detach())

    def is_ready(self, wait_s: float = 0.0) -> bool:
        """Whether the worker has done its imports, after waiting up to `wait_s` seconds for that.
        Raises WorkerLost if it has ended in their place."""
        if not self._ready and self._connection.poll(wait_s):
            self.receive()
            self._ready = True
        return self._ready

    def send(self, message: object) -> None:
        """Send a message, from any thread. If the worker has gone, `receive` reports that."""
        with self._send_lock, contextlib.suppress(OSError):
            self._connection.send_bytes(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))

    def receive(self) -> Any:
        """Wait for the worker's next message. Raises WorkerLost if the worker ends first."""
        try:
            return self._connection.recv()
        except (EOFError, OSError):
            raise WorkerLost("a worker process has ended") from None

    def is_alive(self) -> bool:
        """Whether the worker's process is still running."""
        return self.process.poll() is None

    def close(self) -> None:
        """End the process and release what it held."""
        self.process.kill()
        self.process.wait()
        with self._send_lock:
            self._connection.close()


# Every worker of this process, and those of them that nobody has taken.
_workers: set[TaskWorker] = set()
_idle: list[TaskWorker] = []
_lock = threading.Lock()
# In a forked child, the parent's workers. Holding them keeps Python from finalising them.
_inherited: list[TaskWorker] = []


def worker_limit(jobs: int | None) -> int:
    """The most workers that a run with the option `jobs` may keep busy on this machine."""
    cores = available_cores()
    usable = min(jobs or cores, cores)
    return usable - 1 if usable == 1 or cores <= FEW_CORES else usable


def worker_count() -> int:
    """The number of workers that exist, be they busy, idle or still starting."""
    return len(_workers)


def _discard(worker: TaskWorker) -> None:
    """End a worker and forget it. The caller holds the lock."""
    _workers.discard(worker)
    if worker in _idle:
        _idle.remove(worker)
    worker.close()


def take_ready_worker(module: str = "") -> TaskWorker | None:
    """Take an idle worker that has done its imports, for choice one that has imported `module`.

    Give it back with `return_worker`. The answer is None if there is no such worker. If one turns
    out to have failed to start, this raises WorkerLost.
    """
    with _lock:
        ready = []
        for worker in list(_idle):
            try:
                if worker.is_ready() and worker.is_alive():
                    ready.append(worker)
                elif not worker.is_alive():
                    _discard(worker)
            except WorkerLost:
                _discard(worker)
                raise
        if not ready:
            return None
        # The one that was used last has the most in its caches.
        chosen = max(reversed(ready), key=lambda worker: module in worker.modules)
        _idle.remove(chosen)
        return chosen


def return_worker(worker: TaskWorker, *, broken: bool = False) -> None:
    """Give a worker back to the pool, or end it if it is `broken`."""
    with _lock:
        if broken:
            _discard(worker)
        else:
            _idle.append(worker)


@contextlib.contextmanager
def borrow_worker() -> Iterator[TaskWorker]:
    """Lend a worker for a `with` block: an idle one, or else a new one once it is ready. It goes
    back to the pool unless the block raises."""
    worker = take_ready_worker() or TaskWorker(())
    with _lock:
        _workers.add(worker)
    broken = True
    try:
        if not worker.is_ready(_START_TIMEOUT_S):
            raise WorkerLost("a worker process did not start", timed_out=True)
        yield worker
        broken = False
    finally:
        return_worker(worker, broken=broken)


def top_up(count: int, imports: Collection[str]) -> None:
    """Start workers until `count` exist, without waiting. They import these modules at once."""
    # If the system allows no more processes, the tasks run without them.
    with _lock, contextlib.suppress(OSError):
        while len(_workers) < count:
            worker = TaskWorker(imports)
            _workers.add(worker)
            _idle.insert(0, worker)


def start_task_workers(jobs: int | None, imports: Collection[str], *, most: int) -> None:
    """Start the workers that the option `jobs` allows, up to `most`, ahead of their tasks."""
    top_up(min(worker_limit(jobs), most), imports)


@atexit.register
def shut_down() -> None:
    """End every idle worker."""
    with _lock:
        while _idle:
            _discard(_idle[-1])


def _disown_workers() -> None:
    """Empty the pool in a forked child, which must neither share its parent's workers nor end
    them."""
    global _lock
    _lock = threading.Lock()  # Another thread may have held the old one at the fork.
    _inherited.extend(_workers)
    _workers.clear()
    _idle.clear()


os.register_at_fork(after_in_child=_disown_workers)
