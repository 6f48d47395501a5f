"""Running jobs on a Dask cluster. Dask is imported only once a cluster is asked for."""

import contextlib
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from analogcorr.common.caveats import Caveat, warn
from analogcorr.common.errors import InputError, SetupError, SimulationError, quote
from analogcorr.common.spelling import option
from analogcorr.engine.job import Job, JobOutcome
from analogcorr.engine.pool import NgspiceBuild
from analogcorr.engine.runner import LocalRunner

ResultT = TypeVar("ResultT")

# The longest wait for a scheduler to answer.
_CONNECT_TIMEOUT_S = 10.0
# How often a thread that waits for a job checks whether the cluster has any workers.
_POLL_INTERVAL_S = 1.0
# A cluster from a batch queue may still be growing, so this many jobs are in flight at least.
_MIN_SLOTS = 32


def _remote_build() -> NgspiceBuild:
    """Run on a Dask worker: return the version and features of its machine's ngspice."""
    return LocalRunner(timeout=0.0).ngspice_build()


def _remote_run(job: Job, timeout: float) -> tuple[str, JobOutcome]:
    """Run on a Dask worker: do the job, and return ngspice's version there with the outcome."""
    runner = LocalRunner(timeout)
    return runner.ngspice_build().version, runner.run(job)


def _client_for(scheduler: Any, timeout: float) -> Any:
    """A Dask client: `scheduler` itself if it is one, or a new connection to that address."""
    try:
        from distributed import Client
    except ImportError:
        raise SetupError(
            'running on a cluster needs Dask; in the checkout, run: pip install ".[dask]"'
        ) from None
    if isinstance(scheduler, Client):
        return scheduler
    if not isinstance(scheduler, str):
        raise InputError(f"scheduler={quote(scheduler)} must be an address or a Dask Client")
    connect_timeout = min(max(timeout, _POLL_INTERVAL_S), _CONNECT_TIMEOUT_S)
    try:
        return Client(scheduler, timeout=connect_timeout, set_as_default=False)
    except (OSError, ValueError):
        raise SetupError(
            f"no Dask scheduler answers at {quote(scheduler)}; check the address"
        ) from None


class DaskRunner:
    """Sends each job to a Dask worker, which runs it in a LocalRunner of its own.

    `scheduler` is an address or a Dask client. `timeout` is the number of seconds after which a
    job counts as hung, and also the longest that the cluster may be without workers.

    threads: how many the cluster's workers had in all at the start.
    on_abort: is called by `abort`, to stop what Dask cannot cancel since it is running.
    """

    def __init__(self, scheduler: Any, timeout: float) -> None:
        self._client = _client_for(scheduler, timeout)
        self._owns_client = isinstance(scheduler, str)
        self._address = self._client.scheduler.address
        self.timeout = timeout
        self._pending_futures: set[Any] = set()
        self._aborted = False
        self._build: NgspiceBuild | None = None
        self._lock = threading.Lock()
        self._last_poll = time.monotonic()
        self._empty_since: float | None = None
        self.on_abort: Callable[[], object] = lambda: None
        self._topics: list[str] = []
        self.threads = sum(self._client.nthreads().values())
        self.slots = max(2 * self.threads, _MIN_SLOTS)

    def _require_workers(self) -> None:
        """Warn when the cluster is found to have no workers, and raise once that has lasted for
        the timeout. Until then a batch queue may yet bring some."""
        scheduler = f"the Dask scheduler at {self._address}"
        with self._lock:
            now = time.monotonic()
            # Every waiting thread comes here, and one question to the scheduler serves them all.
            poll_is_due = now - self._last_poll >= _POLL_INTERVAL_S / 2
            if self._empty_since is not None or poll_is_due:
                self._last_poll = now
                if self._client.status == "running" and self._client.nthreads():
                    self._empty_since = None
                elif self._empty_since is None:
                    self._empty_since = now
                    text = f"{scheduler} has no workers; waiting up to {self.timeout:g} s for one"
                    warn(Caveat("cluster-empty", text), stacklevel=1)
            if self._empty_since is not None and now - self._empty_since >= self.timeout:
                raise SetupError(
                    f"{scheduler} has had no workers for {self.timeout:g} s; start one with "
                    f"`dask worker {self._address}`, raise {option('timeout')}, or leave out "
                    f"{option('scheduler')}"
                )

    def _wait_for(self, future: Any) -> None:
        """Return once a Dask future has finished. Raises CancelledError after `abort`."""
        while not self._aborted:
            try:
                future.exception(timeout=_POLL_INTERVAL_S)
                break
            except TimeoutError:
                pass
            self._require_workers()
        if self._aborted:
            raise CancelledError

    def call(self, function: Callable[..., ResultT], *arguments: Any) -> ResultT:
        """Call a function on one of the cluster's workers, and wait for what it returns."""
        from distributed import KilledWorker

        if self._aborted:
            raise CancelledError
        future = self._client.submit(function, *arguments, pure=False)
        self._pending_futures.add(future)
        try:
            self._wait_for(future)
            return future.result()
        except (KilledWorker, CancelledError) as error:
            if self._aborted:
                raise CancelledError from None
            raise SimulationError(f"the Dask cluster lost a job: {error}") from None
        except OSError as error:
            raise self._no_answer_error(error) from None
        finally:
            self._pending_futures.discard(future)

    def _no_answer_error(self, error: Exception) -> SetupError:
        """The error for a connection to the scheduler that has failed with `error`."""
        return SetupError(
            f"the Dask scheduler at {self._address} stopped answering: {error}; start it again"
        )

    def call_on_workers(
        self, function: Callable[..., object], *arguments: Any, only: str | None = None
    ) -> dict[str, Any]:
        """Call a brief function at once on every worker, or `only` on the one at that address.
        Returns each worker's value or error, by its address."""
        workers = None if only is None else [only]
        try:
            return dict(self._client.run(function, *arguments, workers=workers, on_error="return"))
        except (OSError, RuntimeError) as error:
            raise self._no_answer_error(error) from None

    def listen(self, topic: str, handle: Callable[[Any], None]) -> None:
        """Until `close`, pass each message that a worker logs under `topic` to `handle`, in a
        thread of its own."""

        def on_event(event: tuple[float, Any]) -> None:
            _, message = event
            threading.Thread(target=handle, args=(message,), daemon=True).start()

        self._client.subscribe_topic(topic, on_event)
        self._topics.append(topic)

    def ngspice_build(self) -> NgspiceBuild:
        """The version and features of the cluster's ngspice, as the first worker asked has it."""
        if self._build is None:
            self._build = self.call(_remote_build)
        return self._build

    def run(self, job: Job) -> JobOutcome:
        """Do a job on the cluster. Dask itself reschedules the jobs of a worker that dies."""
        version, outcome = self.call(_remote_run, job, self.timeout)
        self.require_version(version)
        return outcome

    def require_version(self, version: str) -> None:
        """Raise SetupError unless an answer's `version` of ngspice is the cluster's. The cache's
        keys name one version, so an answer from another must not be stored."""
        expected_version = self.ngspice_build().version
        if version != expected_version:
            raise SetupError(
                f"the cluster mixes ngspice {version} and {expected_version}; install one version"
            )

    def abort(self) -> None:
        """Cancel the jobs in flight."""
        self._aborted = True
        with contextlib.suppress(OSError, SetupError):
            self._client.cancel(list(self._pending_futures))
            self.on_abort()

    def close(self) -> None:
        """Disconnect, unless the client is the caller's."""
        if self._owns_client:
            self._client.close()
        elif self._client.status == "running":
            for topic in self._topics:
                self._client.unsubscribe_topic(topic)
