"""The worker process: jobs come in on stdin, and outcomes go out on stdout, both pickled.

The first message out is `((version, has_osdi), None)`, or `(None, problem)` if ngspice could not
be loaded. Each later one is `(outcome, retiring)`, where `retiring` says that the worker is about
to end. `pool.Worker` is the other end of the pipes.
"""

import os
import pickle
import resource
import shutil
import signal
import sys
import threading
import time
from pathlib import Path
from typing import BinaryIO

# ngspice leaks a little with every run and load. Past this growth the worker retires.
_GROWTH_LIMIT_BYTES = 32 * 2**20
_PARENT_POLL_S = 0.2
_STDOUT, _STDERR = 1, 2


def _resident_bytes() -> int:
    """The memory that this process holds, in bytes. On macOS it is the peak so far."""
    # On Linux the peak starts at the parent's size, so it would hide the growth.
    if sys.platform == "linux":
        resident_pages = int(Path("/proc/self/statm").read_text().split()[1])
        return resident_pages * resource.getpagesize()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _exit_with_parent(parent_pid: int, folder: str) -> None:
    """Wait until the parent has gone, then remove the working folder and end this process.

    It runs in a thread, so it works even while ngspice is deep in a run.
    """
    while os.getppid() == parent_pid:
        time.sleep(_PARENT_POLL_S)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def _send(pipe: BinaryIO, message: object) -> None:
    """Write one pickled message to the parent process, and flush it."""
    pickle.dump(message, pipe)
    pipe.flush()


def _serve(replies: BinaryIO) -> None:
    """Load ngspice, and answer jobs until stdin closes or the worker has to retire."""
    try:
        from analogcorr.engine.session import Session

        session = Session()
    except Exception as error:
        _send(replies, (None, f"{type(error).__name__}: {error}"))
        return
    _send(replies, ((session.version, session.has_osdi), None))
    bytes_after_first_job = None
    while True:
        try:
            job = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        outcome = session.run(job)
        if bytes_after_first_job is None:
            bytes_after_first_job = _resident_bytes()
        growth_bytes = _resident_bytes() - bytes_after_first_job
        retiring = session.corrupted or growth_bytes > _GROWTH_LIMIT_BYTES
        _send(replies, (outcome, retiring))
        if retiring:
            return


def main() -> None:
    """Serve the parent whose process id is the first argument, in the folder that is the second."""
    parent_pid, folder = int(sys.argv[1]), sys.argv[2]
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # On Ctrl-C, the parent ends its workers.
    threading.Thread(target=_exit_with_parent, args=(parent_pid, folder), daemon=True).start()
    # ngspice prints on stdout behind PySpice's back, so the replies get their own descriptor.
    replies = os.fdopen(os.dup(_STDOUT), "wb")
    os.dup2(_STDERR, _STDOUT)
    # An init file of our own keeps ngspice from running whichever .spiceinit the user has.
    os.chdir(folder)
    os.environ.pop("SPICE_USERINIT_DIR", None)
    Path(".spiceinit").write_text("* analogcorr\n")
    try:
        _serve(replies)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)
