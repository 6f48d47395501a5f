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
from typing import IO, TYPE_CHECKING, Any, NamedTuple, cast

from analogcorr.common.errors import SetupError
from analogcorr.engine.locate import INSTALL_HINT, VARIABLE, find_library

if TYPE_CHECKING:
    from analogcorr.engine.job import Job, JobOutcome

_START_TIMEOUT_S = 120.0
# What a worker's interpreter runs. Its arguments are the parent's process id, a working folder,
# and the parent's sys.path, so that both import the same analogcorr.
_BOOT = "import sys; sys.path[:] = sys.argv[3:]; from analogcorr.engine.worker import main; main()"
# The environment that keeps a worker's numerical libraries to one core.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def import_paths() -> list[str]:
    """This process's `sys.path`, as a worker in any folder can use it."""
    return [os.path.abspath(entry) for entry in sys.path]  # noqa: PTH100


class NgspiceBuild(NamedTuple):
    """The version of an ngspice library, and whether it can load compiled Verilog-A models."""

    version: str
    has_osdi: bool


class WorkerLost(Exception):
    """The worker crashed, was killed, or gave no answer in time."""

    def __init__(self, reason: str, *, timed_out: bool = False) -> None:
        super().__init__(reason)
        self.timed_out = timed_out


class Worker:
    """A subprocess that holds one ngspice. Creating it does not wait for ngspice to load.

    library: the shared library of ngspice that it loads.
    modules: the paths of the OSDI modules that its jobs have loaded so far.
    """

    def __init__(self, library: str) -> None:
        self.library = library
        self.modules: frozenset[str] = frozenset()
        self._build: NgspiceBuild | None = None
        self._folder = tempfile.mkdtemp(prefix="analogcorr-")
        self.process = subprocess.Popen(
            [sys.executable, "-c", _BOOT, str(os.getpid()), self._folder, *import_paths()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | ONE_THREAD | {VARIABLE: library},
            start_new_session=True,
        )
        self._requests = cast(IO[bytes], self.process.stdin)
        self._replies = cast(IO[bytes], self.process.stdout)

    def _receive(self, timeout: float) -> Any:
        """The worker's next message. Raises WorkerLost if none comes within `timeout` seconds."""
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

    def wait_until_ready(self) -> NgspiceBuild:
        """Wait for the worker to load ngspice, if it has not yet, and return what it loaded."""
        if self._build is None:
            build, problem = self._receive(_START_TIMEOUT_S)
            if build is None:
                raise SetupError(
                    f"ngspice could not be loaded from {self.library} ({problem[:160]}). "
                    f"{INSTALL_HINT}"
                )
            self._build = NgspiceBuild(*build)
        return self._build

    def run(self, job: Job, timeout: float) -> JobOutcome:
        """Do one job and return its outcome. A crash, or `timeout` seconds without an answer,
        raises WorkerLost."""
        self.wait_until_ready()
        self.modules |= set(job.modules)
        try:
            pickle.dump(job, self._requests)
            self._requests.flush()
        except BrokenPipeError:
            raise WorkerLost("ngspice crashed before it took the job") from None
        outcome, retiring = self._receive(timeout)
        if retiring:
            self.close()
        return cast("JobOutcome", outcome)

    def is_alive(self) -> bool:
        """Whether the worker's process is still running."""
        return self.process.poll() is None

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
# In a forked child, the parent's workers. Holding them keeps Python from finalising them.
_inherited: list[Worker] = []


def _take_worker(library: str, modules: frozenset[str]) -> Worker:
    """An idle worker that can run a job with this library and these OSDI modules, or a new one.

    Idle workers that turn out not to fit are ended.
    """
    with _lock:
        while _idle:
            worker = _idle.pop()
            # A module cannot be unloaded, and of two that define one model the first would count.
            modules_fit = worker.modules <= modules or modules <= worker.modules
            if modules_fit and worker.library == library and worker.is_alive():
                return worker
            worker.close()
    return Worker(library)


@contextlib.contextmanager
def borrow_worker(library: str, modules: tuple[str, ...] = ()) -> Iterator[Worker]:
    """Lend a worker for a `with` block. It goes back to the pool unless the block raises."""
    worker = _take_worker(library, frozenset(modules))
    try:
        yield worker
    except BaseException:
        worker.close()
        raise
    if worker.is_alive():
        with _lock:
            _idle.append(worker)
    else:
        worker.close()


def start_workers(count: int) -> None:
    """Start workers until `count` are idle, without waiting for them."""
    library = find_library()
    with _lock:
        _idle[:0] = [Worker(library) for _ in range(count - len(_idle))]


def available_cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@atexit.register
def shut_down() -> None:
    """End every idle worker."""
    with _lock:
        while _idle:
            _idle.pop().close()


def _disown_workers() -> None:
    """Empty the pool in a forked child, which must neither share its parent's workers nor end
    them."""
    global _lock
    _lock = threading.Lock()  # Another thread may have held the old one at the fork.
    _inherited.extend(_idle)
    _idle.clear()


os.register_at_fork(after_in_child=_disown_workers)
