"""Running jobs on this machine's workers, which may crash or hang."""

import threading
from concurrent.futures import CancelledError
from functools import cached_property

from analogcorr.common.errors import SetupError
from analogcorr.engine import pool
from analogcorr.engine.job import Job, JobOutcome
from analogcorr.engine.locate import find_library

# After this many runs of one job have hung, the rest are not tried.
_MAX_HANGS_PER_JOB = 2


class LocalRunner:
    """Runs each job on a worker of the pool, and survives whatever becomes of that worker.

    `timeout` is the number of seconds after which a job counts as hung.
    """

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._busy_workers: set[pool.Worker] = set()
        self._aborted = False
        self._lock = threading.Lock()

    @cached_property
    def _library(self) -> str:
        """The path or the name of ngspice's shared library."""
        return find_library()

    def ngspice_build(self) -> pool.NgspiceBuild:
        """The version and features of this machine's ngspice."""
        try:
            return pool.ngspice_build(self._library)
        except pool.WorkerLost as lost:
            raise SetupError(f"{lost} on starting; run `analogcorr doctor`") from None

    def run(self, job: Job) -> JobOutcome:
        """Do a job and return its outcome.

        If the worker crashes or hangs, each run gets another chance alone, so that one bad run
        does not cost the others.
        """
        try:
            return self._run_on_worker(job)
        except pool.WorkerLost as lost:
            if lost.timed_out and job.runs == 1:
                return JobOutcome.failed(job, str(lost))
        return self._run_one_by_one(job)

    def _run_on_worker(self, job: Job) -> JobOutcome:
        """Try a job once, on a worker that `abort` can reach. Raises WorkerLost if it dies."""
        with pool.borrow_worker(self._library, job.modules) as worker:
            with self._lock:
                if self._aborted:
                    raise CancelledError
                self._busy_workers.add(worker)
            try:
                return worker.run(job, self._timeout)
            finally:
                with self._lock:
                    self._busy_workers.discard(worker)

    def _run_one_by_one(self, job: Job) -> JobOutcome:
        """Do each run of a job as a job of its own. A run that loses its worker has failed."""
        outcomes = []
        hangs = 0
        for run in range(job.runs):
            single = job.single(run)
            if hangs >= _MAX_HANGS_PER_JOB:
                outcomes.append(
                    JobOutcome.failed(single, f"not tried, after {hangs} runs that hung")
                )
                continue
            try:
                outcomes.append(self._run_on_worker(single))
            except pool.WorkerLost as lost:
                if lost.timed_out:
                    hangs += 1
                outcomes.append(JobOutcome.failed(single, str(lost)))
        return JobOutcome.joined(outcomes)

    def abort(self) -> None:
        """Stop the jobs in progress at once, and refuse new ones."""
        with self._lock:
            self._aborted = True
            for worker in self._busy_workers:
                worker.kill()

    def close(self) -> None:
        """Do nothing: the workers stay in the pool for the next engine."""
