"""The worker process: jobs come in on stdin, and outcomes go out on stdout, both pickled."""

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


def _memory() -> int:
    """Resident bytes. Linux's own peak figure starts at the parent's size, so it hides growth."""
    if sys.platform == "linux":
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _follow(parent: int, folder: str) -> None:
    """End with the parent, even when it was killed while ngspice is deep in a run."""
    while os.getppid() == parent:
        time.sleep(0.2)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def _send(pipe: BinaryIO, message: object) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _serve(replies: BinaryIO) -> None:
    try:
        from analogcorr.engine.session import Session

        session = Session()
    except Exception as error:
        _send(replies, (None, f"{type(error).__name__}: {error}"))
        return
    _send(replies, ((session.version, session.has_osdi), None))
    settled = None
    while True:
        try:
            job = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        outcome = session.run(job)
        settled = settled or _memory()
        retiring = session.poisoned or _memory() - settled > _GROWTH_LIMIT_BYTES
        _send(replies, (outcome, retiring))
        if retiring:
            return


def main() -> None:
    """Serve the parent whose process id is the first argument, in the folder that is the second."""
    parent, folder = int(sys.argv[1]), sys.argv[2]
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow, args=(parent, folder), daemon=True).start()
    # ngspice prints on stdout behind PySpice's back, so the replies get their own descriptor.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    # An init file of our own keeps ngspice from running whichever .spiceinit the user has.
    os.chdir(folder)
    os.environ.pop("SPICE_USERINIT_DIR", None)
    Path(".spiceinit").write_text("* analogcorr\n")
    try:
        _serve(replies)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)
