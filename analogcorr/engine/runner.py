"""Where jobs run: on this machine's workers, or on those of a Dask cluster."""

import contextlib
import threading
import time
import warnings
from concurrent.futures import CancelledError
from functools import cached_property
from typing import Any

from analogcorr.common.errors import (
    AnalogCorrWarning,
    InputError,
    SetupError,
    SimulationError,
    shown,
)
from analogcorr.engine import pool
from analogcorr.engine.job import Job, Outcome
from analogcorr.engine.locate import find_library

# After this many runs of one job have hung, the rest are not given the chance.
_HANGS_PER_JOB = 2
# Seconds: the most to wait for a scheduler, and between looks at whether it has workers.
_CONNECT_S, _LOOK_S = 10.0, 1.0


class LocalRunner:
    """Runs each job on a worker of the pool, and survives whatever becomes of that worker."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._busy: set[pool.Worker] = set()
        self._aborted = False
        self._lock = threading.Lock()

    @cached_property
    def _library(self) -> str:
        return find_library()

    def build(self) -> tuple[str, bool]:
        """ngspice's version, and whether it has OSDI."""
        try:
            with pool.borrowed(self._library) as worker:
                return worker.build
        except pool.WorkerLost as lost:
            raise SetupError(f"{lost} on starting; run `analogcorr doctor`") from None

    def _attempt(self, job: Job) -> Outcome:
        with pool.borrowed(self._library, job.modules) as worker:
            with self._lock:
                if self._aborted:
                    raise CancelledError
                self._busy.add(worker)
            try:
                return worker.run(job, self._timeout)
            finally:
                with self._lock:
                    self._busy.discard(worker)

    def run(self, job: Job) -> Outcome:
        """If the worker is lost, each run gets another chance alone, so one bad run costs one."""
        try:
            return self._attempt(job)
        except pool.WorkerLost as lost:
            if lost.timed_out and job.runs == 1:
                return Outcome.failed(job, str(lost))
        parts, hangs = [], 0
        for single in map(job.single, range(job.runs)):
            if hangs >= _HANGS_PER_JOB:
                parts.append(Outcome.failed(single, f"not tried, after {hangs} runs that hung"))
                continue
            try:
                parts.append(self._attempt(single))
            except pool.WorkerLost as lost:
                hangs += lost.timed_out
                parts.append(Outcome.failed(single, str(lost)))
        return Outcome.joined(parts)

    def abort(self) -> None:
        """Stop the jobs in progress at once, and refuse new ones."""
        with self._lock:
            self._aborted = True
            for worker in self._busy:
                worker.process.kill()

    def close(self) -> None:
        """The workers stay for the next call."""


def _remote_build() -> tuple[str, bool]:
    return LocalRunner(0.0).build()


def _remote_run(job: Job, timeout: float) -> tuple[str, Outcome]:
    runner = LocalRunner(timeout)
    return runner.build()[0], runner.run(job)


class DaskRunner:
    """Sends each job to a Dask worker, which runs it in a LocalRunner of its own."""

    def __init__(self, scheduler: Any, timeout: float) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise SetupError(
                'running on a cluster needs Dask; in the checkout, run: pip install ".[dask]"'
            ) from None
        self._timeout = timeout
        self._owned = isinstance(scheduler, str)
        if self._owned:
            try:
                patience = min(max(timeout, _LOOK_S), _CONNECT_S)
                scheduler = Client(scheduler, timeout=patience, set_as_default=False)
            except (OSError, ValueError):
                raise SetupError(
                    f"no Dask scheduler answers at {shown(scheduler)}; check the address"
                ) from None
        elif not isinstance(scheduler, Client):
            raise InputError(f"scheduler={shown(scheduler)} must be an address or a Dask Client")
        self._client, self._address = scheduler, scheduler.scheduler.address
        self._pending: set[Any] = set()
        self._aborted = False
        self._build: tuple[str, bool] | None = None
        self._lock = threading.Lock()
        self._looked_at = time.monotonic()
        self._empty_since: float | None = None
        # A cluster from a batch queue may still be growing, so keep plenty of jobs in flight.
        self.slots = max(2 * sum(scheduler.nthreads().values()), 32)

    def _require_workers(self) -> None:
        """A batch queue may yet bring some, so a cluster may be empty for as long as `timeout`."""
        with self._lock:
            now, where = time.monotonic(), f"the Dask scheduler at {self._address}"
            if self._empty_since is not None or now - self._looked_at >= _LOOK_S / 2:
                self._looked_at = now
                if self._client.status == "running" and self._client.nthreads():
                    self._empty_since = None
                elif self._empty_since is None:
                    self._empty_since = now
                    message = f"{where} has no workers; waiting up to {self._timeout:g} s for one"
                    warnings.warn(message, AnalogCorrWarning, stacklevel=1)
            if self._empty_since is not None and now - self._empty_since >= self._timeout:
                raise SetupError(
                    f"{where} has had no workers for {self._timeout:g} s; start one with "
                    f"`dask worker {self._address}`, raise --timeout, or leave out --scheduler"
                )

    def _call(self, function: Any, *arguments: Any) -> Any:
        from distributed import KilledWorker

        future = self._client.submit(function, *arguments, pure=False)
        self._pending.add(future)
        try:
            while not self._aborted:
                with contextlib.suppress(TimeoutError):
                    future.exception(timeout=_LOOK_S)
                    break
                self._require_workers()
            if self._aborted:
                raise CancelledError
            return future.result()
        except (KilledWorker, CancelledError) as error:
            if self._aborted:
                raise CancelledError from None
            raise SimulationError(f"the Dask cluster lost a job: {error}") from None
        except OSError as error:
            raise SetupError(
                f"the Dask scheduler at {self._address} stopped answering: {error}; start it again"
            ) from None
        finally:
            self._pending.discard(future)

    def build(self) -> tuple[str, bool]:
        """The same of the cluster's ngspice."""
        self._build = self._build or self._call(_remote_build)
        return self._build

    def run(self, job: Job) -> Outcome:
        """Dask itself reschedules the jobs of a worker that dies."""
        version, outcome = self._call(_remote_run, job, self._timeout)
        if version != (first := self.build()[0]):
            raise SetupError(
                f"the cluster mixes ngspice {version} and {first}; install one version"
            )
        assert isinstance(outcome, Outcome)
        return outcome

    def abort(self) -> None:
        """Cancel the jobs in flight."""
        self._aborted = True
        with contextlib.suppress(OSError):
            self._client.cancel(list(self._pending))

    def close(self) -> None:
        """Disconnect, unless the client is the caller's."""
        if self._owned:
            self._client.close()
