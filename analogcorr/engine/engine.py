"""The one door to ngspice: jobs in, outcomes out, in parallel and through the cache."""

import threading
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from analogcorr.common.errors import AnalogCorrWarning, InputError, SimulationError
from analogcorr.engine import pool
from analogcorr.engine.cache import Cache
from analogcorr.engine.job import Job, Outcome
from analogcorr.engine.runner import DaskRunner, LocalRunner

DEFAULT_TIMEOUT_S = 120.0


@dataclass(frozen=True)
class Failure:
    """A run that gave no answer: which one, why, and the deck that reproduces it."""

    run: str
    reason: str
    deck: str | None

    @classmethod
    def of(cls, run: str, error: Exception) -> "Failure":
        """The record of an error that ended one part of a larger piece of work."""
        if isinstance(error, SimulationError):
            return cls(run, error.reason, error.deck)
        return cls(run, str(error), None)

    def __str__(self) -> str:
        return f"{self.run} failed: {self.reason}" + (f" (deck: {self.deck})" if self.deck else "")


class Engine:
    """Use it in a `with` block: leaving on an exception, Ctrl-C included, stops all its work.

    Several threads may share one engine. Nothing starts until the first job.
    """

    def __init__(
        self,
        jobs: int | None = None,
        cache: bool = True,
        scheduler: Any = None,
        progress: bool | None = None,
        timeout: float = DEFAULT_TIMEOUT_S,
    ) -> None:
        self.progress = progress
        self._runner: LocalRunner | DaskRunner
        if scheduler is None:
            self._runner = LocalRunner(timeout)
            self.slots = jobs or pool.available_cores()
        else:
            self._runner = DaskRunner(scheduler, timeout)
            self.slots = jobs or self._runner.slots
        self._threads = ThreadPoolExecutor(self.slots, thread_name_prefix="analogcorr")
        self._store = Cache()
        self._caching = cache
        self._lock = threading.Lock()
        self.simulated_runs = 0
        self.solve_seconds = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if error is not None:
            self.abort()
        self._threads.shutdown(cancel_futures=True)
        self._runner.close()

    def abort(self) -> None:
        """Stop at once. Threads that wait for a job get a CancelledError."""
        self._runner.abort()

    @cached_property
    def version(self) -> str:
        """ngspice's version."""
        return self._runner.build()[0]

    @cached_property
    def has_osdi(self) -> bool:
        """Whether this ngspice can load compiled Verilog-A models."""
        return self._runner.build()[1]

    def _do(self, job: Job, key: str) -> Outcome:
        if self._caching and (stored := self._store.get(key)) is not None:
            return stored
        outcome = self._runner.run(job)
        with self._lock:
            self.simulated_runs += job.runs
            self.solve_seconds += outcome.solve_seconds
        if self._caching and not outcome.failures:
            try:
                self._store.put(key, outcome)
            except InputError as error:
                self._caching = False
                message = f"going on without the cache: {error}; set ANALOGCORR_CACHE to move it"
                warnings.warn(message, AnalogCorrWarning, stacklevel=1)
        return outcome

    def map(self, jobs: Iterable[Job]) -> Iterator[tuple[Job, Outcome]]:
        """Each job with its outcome, in order. Only a few jobs are held at any time."""
        window: deque[tuple[Job, Future[Outcome]]] = deque()
        for job in jobs:
            window.append((job, self._threads.submit(self._do, job, job.digest(self.version))))
            if len(window) > 4 * self.slots:
                done, future = window.popleft()
                yield done, future.result()
        for done, future in window:
            yield done, future.result()

    def failure(self, job: Job, outcome: Outcome, run: int, name: str) -> Failure:
        """Record a failed run under a name that means something to the user."""
        return Failure(name, outcome.failures[run], self._store.keep_deck(job, run))

    def require(self, job: Job, outcome: Outcome, name: str) -> Outcome:
        """The outcome, if every run succeeded; otherwise a SimulationError about `name`."""
        for run in outcome.failures:
            failure = self.failure(job, outcome, run, name)
            raise SimulationError(f"{name} failed: {failure.reason}", failure.deck)
        return outcome

    def run(self, job: Job, name: str) -> Outcome:
        """Do one job, all of whose runs must succeed."""
        return self.require(*next(self.map([job])), name)
