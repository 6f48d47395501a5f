"""The worker process: jobs come in on one pipe, and outcomes go out on another, both pickled.

Each message out is `(outcome, retiring)`, where `retiring` says that the worker is about to end.
`template.py` forks the worker, and `pool.Worker` is the other end of the pipes.
"""

from __future__ import annotations

import os
import pickle
import resource
import shutil
import sys
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from analogcorr.engine.session import Session

PARENT_POLL_S = 0.2
# ngspice leaks a little with every run and load. Past this growth the worker retires.
_GROWTH_LIMIT_BYTES = 32 * 2**20


def _resident_bytes() -> int:
    """The memory that this process holds, in bytes. On macOS it is the peak so far."""
    # On Linux the peak starts at the parent's size, so it would hide the growth.
    if sys.platform == "linux":
        resident_pages = int(Path("/proc/self/statm").read_text().split()[1])
        return resident_pages * resource.getpagesize()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _exit_with_template(template_pid: int, its_folder: Path) -> None:
    """Wait until the template has been killed, then remove its folder and end this process.

    It runs in a thread, so it works even while ngspice is deep in a run.
    """
    while os.getppid() == template_pid:
        time.sleep(PARENT_POLL_S)
    shutil.rmtree(its_folder, ignore_errors=True)
    os._exit(1)


def serve(session: Session, jobs: int, replies: int, template_pid: int, folder: Path) -> None:
    """Answer the jobs on the pipe `jobs` until it closes or the worker has to retire.

    `folder` is made inside the template's, for the worker to work in.
    """
    folder.mkdir()
    os.chdir(folder)
    watched = (template_pid, folder.parent)
    threading.Thread(target=_exit_with_template, args=watched, daemon=True).start()
    with os.fdopen(jobs, "rb") as job_file, os.fdopen(replies, "wb") as reply_file:
        bytes_after_first_job = None
        retiring = False
        while not retiring:
            try:
                job = pickle.load(job_file)
            except EOFError:
                return
            outcome = session.run(job)
            if bytes_after_first_job is None:
                bytes_after_first_job = _resident_bytes()
            growth_bytes = _resident_bytes() - bytes_after_first_job
            retiring = session.corrupted or growth_bytes > _GROWTH_LIMIT_BYTES
            pickle.dump((outcome, retiring), reply_file)
            reply_file.flush()
