"""Worker processes that outlive a call and can be killed and replaced.

They are plain subprocesses, not `multiprocessing` children, so a script needs no `__main__`
guard. This module imports no numpy, so that workers can start while the parent still imports.
"""

from __future__ import annotations

import atexit
import contextlib
import os
import pickle
import selectors
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING, Any, cast

from analogcorr.common.errors import SetupError
from analogcorr.engine.locate import INSTALL_HINT, VARIABLE, find_library

if TYPE_CHECKING:
    from analogcorr.engine.job import Job, Outcome

_START_TIMEOUT_S = 120.0
_BOOT = "import sys; sys.path[:] = sys.argv[3:]; from analogcorr.engine.worker import main; main()"


class WorkerLost(Exception):
    """The worker crashed, was killed, or gave no answer in time."""

    def __init__(self, reason: str, *, timed_out: bool = False) -> None:
        super().__init__(reason)
        self.timed_out = timed_out


class Worker:
    """One process that holds one ngspice."""

    def __init__(self, library: str) -> None:
        self.library = library
        self.modules: frozenset[str] = frozenset()
        self._build: tuple[str, bool] | None = None
        self._folder = tempfile.mkdtemp(prefix="analogcorr-")
        one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        paths = [os.path.abspath(entry) for entry in sys.path]  # noqa: PTH100
        self.process = subprocess.Popen(
            [sys.executable, "-c", _BOOT, str(os.getpid()), self._folder, *paths],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | one_thread | {VARIABLE: library},
            start_new_session=True,
        )
        self._requests = cast(IO[bytes], self.process.stdin)
        self._replies = cast(IO[bytes], self.process.stdout)

    def _receive(self, timeout: float) -> Any:
        with selectors.DefaultSelector() as selector:
            selector.register(self._replies, selectors.EVENT_READ)
            if not selector.select(timeout):
                raise WorkerLost(f"ngspice gave no answer within {timeout:g} s", timed_out=True)
        try:
            return pickle.load(self._replies)
        except (EOFError, pickle.UnpicklingError):
            status = self.process.wait()
            cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
            raise WorkerLost(f"ngspice crashed ({cause})") from None

    @property
    def build(self) -> tuple[str, bool]:
        """ngspice's version, and whether it has OSDI; waits for the worker to come up."""
        if self._build is None:
            build, problem = self._receive(_START_TIMEOUT_S)
            if build is None:
                raise SetupError(
                    f"ngspice could not be loaded from {self.library} ({problem[:160]}). "
                    f"{INSTALL_HINT}"
                )
            self._build = build
        return self._build

    def run(self, job: Job, timeout: float) -> Outcome:
        """Do one job, or raise WorkerLost."""
        _ = self.build
        self.modules |= set(job.modules)
        try:
            pickle.dump(job, self._requests)
            self._requests.flush()
        except BrokenPipeError:
            raise WorkerLost("ngspice crashed before it took the job") from None
        outcome, retiring = self._receive(timeout)
        if retiring:
            self.close()
        return cast("Outcome", outcome)

    def close(self) -> None:
        """End the process and release what it held."""
        self.process.kill()
        self.process.wait()
        for pipe in (self._requests, self._replies):
            with contextlib.suppress(OSError):
                pipe.close()
        shutil.rmtree(self._folder, ignore_errors=True)


_idle: list[Worker] = []
_lock = threading.Lock()


def _take(library: str, modules: frozenset[str]) -> Worker:
    """A module cannot be unloaded, and of two that define one model the first would count."""
    with _lock:
        while _idle:
            worker = _idle.pop()
            fits = worker.modules <= modules or modules <= worker.modules
            if fits and worker.library == library and worker.process.poll() is None:
                return worker
            worker.close()
    return Worker(library)


@contextlib.contextmanager
def borrowed(library: str, modules: tuple[str, ...] = ()) -> Iterator[Worker]:
    """An idle worker, or a new one. It goes back to the pool only after a clean run."""
    worker = _take(library, frozenset(modules))
    try:
        yield worker
    except BaseException:
        worker.close()
        raise
    if worker.process.poll() is None:
        with _lock:
            _idle.append(worker)
    else:
        worker.close()


def warm(count: int) -> None:
    """Start workers until `count` are idle, without waiting for them."""
    library = find_library()
    with _lock:
        _idle[:0] = [Worker(library) for _ in range(count - len(_idle))]


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@atexit.register
def shut_down() -> None:
    """End every idle worker."""
    with _lock:
        while _idle:
            _idle.pop().close()


def _forget() -> None:
    """A forked child must neither share its parent's workers nor end them."""
    global _lock
    _lock = threading.Lock()
    _inherited.extend(_idle)
    _idle.clear()


_inherited: list[Worker] = []
os.register_at_fork(after_in_child=_forget)
