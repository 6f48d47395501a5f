"""The only way to ngspice: jobs go in and outcomes come out, in parallel and through the cache."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

from analogcorr.common.caching import RecentValues
from analogcorr.common.caveats import Caveat, warn
from analogcorr.common.client import on_client
from analogcorr.common.errors import InputError, SimulationError
from analogcorr.common.memory import end_start_up, keep_freed_memory
from analogcorr.common.progress import watched
from analogcorr.engine import pool, task_pool
from analogcorr.engine.cache import Cache
from analogcorr.engine.dask_runner import DaskRunner
from analogcorr.engine.job import Job, JobOutcome
from analogcorr.engine.places import Cores, Places
from analogcorr.engine.runner import LocalRunner

DEFAULT_TIMEOUT_S = 120.0
# How much work is submitted ahead: enough that no thread idles, and little enough to bound memory.
QUEUED_PER_THREAD = 4
# How many values an engine's `memory` holds.
_REMEMBERED = 4


@dataclass(frozen=True)
class Failure:
    """A run that gave no answer.

    Attributes
    ----------
    run : str
        What was being simulated, in the user's terms.
    reason : str
        Why it failed, often in ngspice's words.
    deck : str or None
        The path of a deck that reproduces the failure in `ngspice -b`, if there is one.
    """

    run: str
    reason: str
    deck: str | None

    @classmethod
    def of(cls, run: str, error: Exception) -> "Failure":
        """The record of an error that ended `run`, which is one part of a larger piece of work."""
        if isinstance(error, SimulationError):
            return cls(run, error.reason, error.deck)
        return cls(run, str(error), None)

    def __str__(self) -> str:
        text = f"{self.run} failed: {self.reason}"
        if self.deck:
            text += f" (deck: {self.deck})"
        return text


class Counts(NamedTuple):
    """The runs that were simulated, how many of them failed, and the time in their analyses."""

    simulated_runs: int = 0
    failed_runs: int = 0
    solve_seconds: float = 0.0


@on_client
def _keep_deck(job: Job) -> str | None:
    """Write the deck of a job of one run among the user's files, and return its path if it could
    be written."""
    return Cache().keep_deck(job, 0)


class Engine:
    """Runs jobs in ngspice, several at a time, and answers from the cache where it can.

    Use it in a `with` block: leaving on an exception, Ctrl-C included, stops all its work.
    Several threads may share one engine. No worker starts until the first job.

    Parameters
    ----------
    jobs
        How many jobs run at once. By default, as many as the cores or the cluster can take.
    cache
        Whether outcomes are read from the cache on disk and written to it.
    scheduler
        The address of a Dask scheduler, or a Dask client. None runs the jobs on this machine.
    progress
        Whether long work shows its progress, as for `watched`, which a `with` block enters.
    timeout
        The seconds after which a job counts as hung.

    Attributes
    ----------
    slots
        How many jobs run at once.
    memory
        What the engine's users share in this process, such as the last cells' nominal runs.
    simulated_runs, solve_seconds
        The runs done so far, and the time spent in their analysis commands. Neither counts what
        came from the cache.
    failed_runs
        How many of those runs failed.
    cache, uses_cache
        The cache on disk, and whether it is read and written.
    id
        A name that no other engine has, in any process.
    cluster
        What runs its jobs and tasks on Dask, or None without a scheduler.
    cores, places
        The cores in use, and where each task runs on this machine; see `tasks.py`.
    """

    def __init__(
        self,
        jobs: int | None = None,
        *,
        cache: bool = True,
        scheduler: Any = None,
        progress: bool | None = None,
        timeout: float = DEFAULT_TIMEOUT_S,
    ) -> None:
        end_start_up()
        keep_freed_memory()
        self.progress = progress
        self._watching = ExitStack()
        self.id = f"analogcorr-{os.urandom(12).hex()}"
        self.cluster = None if scheduler is None else DaskRunner(scheduler, timeout)
        self._runner = self.cluster or LocalRunner(timeout)
        self.slots = jobs or (self.cluster.slots if self.cluster else pool.available_cores())
        self.cores = Cores(self.slots)
        self.places = Places(self.slots, task_pool.worker_limit(jobs))
        self._threads = ThreadPoolExecutor(self.slots, thread_name_prefix="analogcorr")
        self.cache = Cache()
        self.uses_cache = cache
        self._counter_lock = threading.Lock()
        self.memory: RecentValues[Any] = RecentValues(_REMEMBERED)
        self.simulated_runs = 0
        self.failed_runs = 0
        self.solve_seconds = 0.0

    def __enter__(self) -> Self:
        self._watching.enter_context(watched(self.progress))
        return self

    def __exit__(self, error_type: object, error: BaseException | None, traceback: object) -> None:
        self._watching.close()
        if error is not None:
            self.abort()
        self._threads.shutdown(cancel_futures=True)
        self._runner.close()

    def abort(self) -> None:
        """Stop all jobs and tasks at once. Threads that wait for one get a CancelledError."""
        self.places.abort()
        self._runner.abort()

    @cached_property
    def build(self) -> pool.NgspiceBuild:
        """The version and the features of the ngspice that runs the jobs."""
        return self._runner.ngspice_build()

    @property
    def version(self) -> str:
        """The version of the ngspice that runs the jobs, such as `39`."""
        return self.build.version

    @property
    def has_osdi(self) -> bool:
        """Whether the ngspice that runs the jobs can load compiled Verilog-A models."""
        return self.build.has_osdi

    @property
    def counts(self) -> Counts:
        """What has been simulated so far."""
        return Counts(self.simulated_runs, self.failed_runs, self.solve_seconds)

    def count(self, more: Counts) -> None:
        """Add simulations to the engine's counters, wherever they ran."""
        with self._counter_lock:
            self.simulated_runs += more.simulated_runs
            self.failed_runs += more.failed_runs
            self.solve_seconds += more.solve_seconds
            self.places.backlog.solve_seconds = self.solve_seconds

    def _fetch_or_simulate(self, job: Job, key: str) -> JobOutcome:
        """The job's outcome: from the cache under `key`, or else simulated and then stored."""
        if self.uses_cache:
            stored = self.cache.get(key)
            if stored is not None:
                return stored
        with self.cores.one():
            outcome = self._runner.run(job)
        self.count(Counts(job.runs, len(outcome.failures), outcome.solve_seconds))
        if self.uses_cache and not outcome.failures:
            try:
                self.cache.put(key, outcome)
            except InputError as error:
                self.uses_cache = False
                text = f"going on without the cache: {error}; set ANALOGCORR_CACHE to move it"
                warn(Caveat("cache-unwritable", text), stacklevel=1)
        return outcome

    def submit(self, job: Job, key: str) -> Future[JobOutcome]:
        """Start a job whose digest is `key`, and return the future of its outcome."""
        return self._threads.submit(self._fetch_or_simulate, job, key)

    def start(self, job: Job) -> Callable[[], JobOutcome]:
        """Start a job, and return the function that waits for its outcome."""
        return self.submit(job, job.digest(self.version)).result

    def map(self, jobs: Iterable[Job]) -> Iterator[tuple[Job, JobOutcome]]:
        """Run the jobs in parallel, and yield each with its outcome, in their order.

        `jobs` is consumed only a little ahead of the outcomes, so it may be a long generator.
        A failed run raises nothing here: it is listed in its outcome's `failures`.
        """
        pending: deque[tuple[Job, Callable[[], JobOutcome]]] = deque()
        for job in jobs:
            pending.append((job, self.start(job)))
            if len(pending) > QUEUED_PER_THREAD * self.slots:
                oldest, outcome = pending.popleft()
                yield oldest, outcome()
        for job, outcome in pending:
            yield job, outcome()

    def record_failure(self, job: Job, outcome: JobOutcome, run: int, name: str) -> Failure:
        """Save the deck of the job's failed run number `run`, and return a record of the failure.

        `name` says what the run was for, in the user's terms.
        """
        return Failure(name, outcome.failures[run], _keep_deck(job.single(run)))

    def require(self, job: Job, outcome: JobOutcome, name: str) -> JobOutcome:
        """Return the outcome if every run succeeded, or raise a SimulationError about `name`."""
        if outcome.failures:
            first_failed = next(iter(outcome.failures))
            failure = self.record_failure(job, outcome, first_failed, name)
            raise SimulationError(f"{name} failed: {failure.reason}", failure.deck)
        return outcome

    def run(self, job: Job, name: str) -> JobOutcome:
        """Do one job and return its outcome. A failed run raises a SimulationError about `name`."""
        _, outcome = next(self.map([job]))
        return self.require(job, outcome, name)
