"""The process that loads ngspice once, and forks each worker from itself.

Importing numpy and PySpice takes as long as a hundred simulations, and a fork takes about as long
as one. The template never runs a job, so every worker starts from a clean ngspice.

Its stdin is a socket. The first message out is a pickle of `((version, has_osdi), None)`, or of
`(None, problem)` if ngspice could not be loaded. Each byte that comes in carries three pipes, and
asks for a worker: one for its jobs, one for its replies, and one on which the template writes a
line with the worker's process id and later one with its exit status. `pool.py` is the other end.
"""

from __future__ import annotations

import contextlib
import gc
import os
import pickle
import shutil
import signal
import socket
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from analogcorr.engine import worker

if TYPE_CHECKING:
    from analogcorr.engine.session import Session

_STDIN = 0


def _write_number(pipe: int, number: int) -> None:
    """Write a number as a line, unless the reader has gone."""
    with contextlib.suppress(BrokenPipeError):
        os.write(pipe, f"{number}\n".encode())


class _Workers:
    """The workers that have been forked and have not ended. Each has a folder in `folder`."""

    def __init__(self, session: Session, folder: Path) -> None:
        self._session, self._folder = session, folder
        self._status_pipe_of: dict[int, int] = {}
        signal.signal(signal.SIGCHLD, lambda *_: self._report_ended())

    def fork(self, jobs: int, replies: int, status: int) -> None:
        """Start a worker on these three pipes."""
        template_pid = os.getpid()
        # A worker that ends at once must not be reported before it is known.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGCHLD])
        pid = os.fork()
        if pid == 0:
            try:
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                os.dup2(os.open(os.devnull, os.O_RDONLY), _STDIN)
                for pipe in (status, *self._status_pipe_of.values()):
                    os.close(pipe)
                folder = self._folder / str(os.getpid())
                worker.serve(self._session, jobs, replies, template_pid, folder)
            finally:
                os._exit(0)
        self._status_pipe_of[pid] = status
        os.close(jobs)
        os.close(replies)
        _write_number(status, pid)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGCHLD])

    def _report_ended(self) -> None:
        """Clear up after each worker that has ended, and write its exit status."""
        with contextlib.suppress(ChildProcessError):
            while True:
                pid, wait_status = os.waitpid(-1, os.WNOHANG)
                if pid == 0:
                    return
                shutil.rmtree(self._folder / str(pid), ignore_errors=True)
                pipe = self._status_pipe_of.pop(pid)
                _write_number(pipe, os.waitstatus_to_exitcode(wait_status))
                os.close(pipe)

    def kill_all(self) -> None:
        """End every worker at once, even one that is deep in a run."""
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGCHLD])
        for pid in list(self._status_pipe_of):
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)


def _serve(parent: socket.socket, parent_pid: int, folder: Path) -> None:
    """Load ngspice, and fork a worker for each request until the parent has gone."""
    try:
        from analogcorr.engine.session import Session

        session = Session()
    except Exception as error:
        parent.sendall(pickle.dumps((None, f"{type(error).__name__}: {error}")))
        return
    # The collector would write to every object, and so make each worker copy the shared pages.
    gc.freeze()
    gc.enable()
    workers = _Workers(session, folder)
    parent.sendall(pickle.dumps(((session.version, session.has_osdi), None)))
    # The socket stays open after the parent's end if a fork of the parent holds it too.
    parent.settimeout(worker.PARENT_POLL_S)
    try:
        while os.getppid() == parent_pid:
            try:
                request, pipes, _, _ = socket.recv_fds(parent, 1, 3)
            except TimeoutError:
                continue
            if not request:
                return
            workers.fork(*pipes)
    finally:
        workers.kill_all()


def main() -> None:
    """Serve the parent whose process id is the first argument, in the folder that is the second."""
    parent_pid, folder = int(sys.argv[1]), Path(sys.argv[2])
    gc.disable()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # On Ctrl-C, the parent ends its workers.
    # An init file of our own keeps ngspice from running whichever .spiceinit the user has.
    os.chdir(folder)
    os.environ.pop("SPICE_USERINIT_DIR", None)
    Path(".spiceinit").write_text("* analogcorr\n")
    try:
        _serve(socket.socket(fileno=_STDIN), parent_pid, folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)
