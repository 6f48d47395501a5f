"""Worker processes that outlive a call and can be killed and replaced.

They are forks of one plain subprocess, the template, and not `multiprocessing` children, so a
script needs no `__main__` guard. This module imports no numpy, so that the template can start while
the parent still imports.
"""

from __future__ import annotations

import atexit
import contextlib
import os
import pickle
import selectors
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from typing import IO, TYPE_CHECKING, Any, NamedTuple, cast

from analogcorr.common.errors import SetupError
from analogcorr.engine.locate import INSTALL_HINT, VARIABLE, find_library

if TYPE_CHECKING:
    from analogcorr.engine.job import Job, JobOutcome

_START_TIMEOUT_S = 120.0
# What the template's interpreter runs. Its arguments are the parent's process id, a working folder,
# and the parent's sys.path, so that both import the same analogcorr.
_BOOT = "import sys; sys.path[:] = sys.argv[3:]; import analogcorr.engine.template as t; t.main()"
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


def _is_readable(file: Any, timeout: float) -> bool:
    """Wait up to `timeout` seconds for a pipe or a socket to have data or to end."""
    with selectors.DefaultSelector() as selector:
        selector.register(file, selectors.EVENT_READ)
        return bool(selector.select(timeout))


def _receive(file: IO[bytes], timeout: float, wait_for_status: Callable[[], int]) -> Any:
    """A process's next message. Raises WorkerLost if none comes within `timeout` seconds, or if the
    process has ended. `wait_for_status` then gives its exit status."""
    if not _is_readable(file, timeout):
        raise WorkerLost(f"ngspice gave no answer within {timeout:g} s", timed_out=True)
    try:
        return pickle.load(file)
    except (EOFError, pickle.UnpicklingError):
        status = wait_for_status()
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        raise WorkerLost(f"ngspice crashed ({cause})") from None


class _Template:
    """The subprocess of `template.py` for one shared library. Creating it does not wait for it."""

    def __init__(self, library: str) -> None:
        self._library = library
        # What it has loaded or why it could not, for every thread that waits; None until known.
        self._loaded: NgspiceBuild | Exception | None = None
        self._lock = threading.Lock()
        self._folder = tempfile.mkdtemp(prefix="analogcorr-")
        self._socket, its_socket = socket.socketpair()
        self._socket.setblocking(True)  # A program may have set a default timeout.
        with its_socket:
            self.process = subprocess.Popen(
                [sys.executable, "-c", _BOOT, str(os.getpid()), self._folder, *import_paths()],
                stdin=its_socket.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | ONE_THREAD | {VARIABLE: library},
                start_new_session=True,
            )

    def wait_until_ready(self) -> NgspiceBuild:
        """Wait for it to load ngspice, if it has not yet, and return what it loaded."""
        with self._lock:
            if self._loaded is None:
                try:
                    self._loaded = self._receive_build()
                except (SetupError, WorkerLost) as error:
                    self._loaded = error
                    self.close()
            if isinstance(self._loaded, Exception):
                raise self._loaded
            return self._loaded

    def _receive_build(self) -> NgspiceBuild:
        """Read its first message. Raises SetupError if ngspice could not be loaded."""
        with self._socket.makefile("rb") as messages:
            build, problem = _receive(messages, _START_TIMEOUT_S, self.process.wait)
        if build is None:
            raise SetupError(
                f"ngspice could not be loaded from {self._library} ({problem[:160]}). "
                f"{INSTALL_HINT}"
            )
        return NgspiceBuild(*build)

    def request_worker(self, pipes: list[int]) -> None:
        """Ask for a worker on these pipes. If the template has ended, nothing comes on them."""
        with self._lock, contextlib.suppress(OSError):
            socket.send_fds(self._socket, [b"w"], pipes)

    def close(self) -> None:
        """End the process, and with it any worker that is left."""
        self.process.kill()
        self.process.wait()
        self._socket.close()
        shutil.rmtree(self._folder, ignore_errors=True)


class Worker:
    """A process that holds one ngspice, forked from the template of that shared `library`.

    pid: its process id.
    modules: the paths of the OSDI modules that its jobs have loaded so far.
    """

    def __init__(self, library: str) -> None:
        self.library = library
        self.modules: frozenset[str] = frozenset()
        self._exit_status: int | None = None
        template = _template_of(library)
        template.wait_until_ready()
        (its_jobs, jobs), (replies, its_replies), (status, its_status) = (
            os.pipe() for _ in range(3)
        )
        self._jobs, self._replies = os.fdopen(jobs, "wb"), os.fdopen(replies, "rb")
        self._status = os.fdopen(status, "rb", buffering=0)
        its_pipes = [its_jobs, its_replies, its_status]
        template.request_worker(its_pipes)
        for pipe in its_pipes:
            os.close(pipe)
        first_line = self._status.readline()
        if not first_line:
            self._close_pipes()
            template.close()
            raise WorkerLost("ngspice crashed before it took the job")
        self.pid = int(first_line)

    def run(self, job: Job, timeout: float) -> JobOutcome:
        """Do one job and return its outcome. A crash, or `timeout` seconds without an answer,
        raises WorkerLost."""
        self.modules |= set(job.modules)
        try:
            pickle.dump(job, self._jobs)
            self._jobs.flush()
        except BrokenPipeError:
            raise WorkerLost("ngspice crashed before it took the job") from None
        outcome, retiring = _receive(self._replies, timeout, self._wait_for_status)
        if retiring:
            self.close()
        return cast("JobOutcome", outcome)

    def _wait_for_status(self) -> int:
        """Wait for the process to end, and return its exit status. If the template has been killed
        there is none, and the worker ends by itself."""
        if self._exit_status is None:
            self._exit_status = int(self._status.readline() or -signal.SIGKILL)
        return self._exit_status

    def is_alive(self) -> bool:
        """Whether the worker's process is still running."""
        return self._exit_status is None and not _is_readable(self._status, 0)

    def kill(self) -> None:
        """End the process at once. Any thread may call this."""
        # The worker may end meanwhile, and another thread may close its pipes.
        with contextlib.suppress(OSError, ValueError):
            if self.is_alive():
                os.kill(self.pid, signal.SIGKILL)

    def _close_pipes(self) -> None:
        for pipe in (self._jobs, self._replies, self._status):
            with contextlib.suppress(OSError):
                pipe.close()

    def close(self) -> None:
        """End the process and release what it held."""
        self.kill()
        self._wait_for_status()
        self._close_pipes()


_templates: dict[str, _Template] = {}
_idle: list[Worker] = []
_lock = threading.Lock()
# In a forked child, the parent's processes. Holding them keeps Python from finalising them.
_inherited: list[Worker | _Template] = []


def _template_of(library: str) -> _Template:
    """The template of a shared library, which is started if it is not running."""
    with _lock:
        template = _templates.get(library)
        if template and template.process.poll() is None:
            return template
        if template:
            template.close()
        _templates[library] = _Template(library)
        return _templates[library]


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


def start_loading() -> None:
    """Have ngspice loaded for the workers, without waiting for it."""
    _template_of(find_library())


def ngspice_build(library: str) -> NgspiceBuild:
    """The version and the features of a shared library. It is loaded if it has not been yet."""
    return _template_of(library).wait_until_ready()


def available_cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@atexit.register
def shut_down() -> None:
    """End every idle worker, and the templates."""
    with _lock:
        while _idle:
            _idle.pop().close()
        while _templates:
            _templates.popitem()[1].close()


def _disown_workers() -> None:
    """Empty the pool in a forked child, which must neither share its parent's workers nor end
    them."""
    global _lock
    _lock = threading.Lock()  # Another thread may have held the old one at the fork.
    _inherited.extend([*_idle, *_templates.values()])
    _idle.clear()
    _templates.clear()


os.register_at_fork(after_in_child=_disown_workers)
