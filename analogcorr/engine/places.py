"""Deciding where each task of an engine runs: in this process, or in a worker process.

A worker takes about half a second to start, so none starts until tasks have queued for a while,
and no task waits for one that could run here. This module also counts the cores in use.
"""

import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass, field

from analogcorr.engine import task_pool
from analogcorr.engine.pool import WorkerLost, available_cores
from analogcorr.engine.task_pool import FEW_CORES, TaskWorker

# This many tasks may run here at once. One computes while the others wait for ngspice.
_THREADS_HERE = 3
# Workers start once tasks have queued for the longer of these times, or else for the shorter if
# at that rate the queue would last for the longer.
_SHORT_QUEUE_S, _LONG_QUEUE_S = 0.25, 1.0
# How often a task that waits for a place looks whether a worker has become ready.
_POLL_S = 0.05
_LONGEST_PAUSE_POLLS = 20


class Cores:
    """Counts the cores that simulations and workers use, and keeps simulations within `limit`."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._in_use = 0
        self._freed = threading.Condition()

    def add(self, count: int) -> None:
        """Count more cores as in use, or fewer if `count` is negative. It never waits."""
        with self._freed:
            self._in_use += count
            if count < 0:
                self._freed.notify(-count)

    @contextmanager
    def one(self) -> Iterator[None]:
        """Wait until a core is free, and count it as in use for a `with` block."""
        with self._freed:
            self._freed.wait_for(lambda: self._in_use < self._limit)
            self._in_use += 1
        try:
            yield
        finally:
            self.add(-1)


@dataclass(eq=False, kw_only=True)
class Claim:
    """A task's wish for a place to run, and the place that it was given.

    module: that of its function, which a worker needs to import.
    depth: how many tasks it is nested in. Each depth has threads of its own here, so a task never
        waits for the place of one that waits for it. It is None for a task in the background;
        those run here one at a time.
    may_run_here, may_leave: whether it accepts this process, and a worker.
    worker: the worker that it was given; None for this process.
    """

    module: str
    depth: int | None
    may_run_here: bool = True
    may_leave: bool = True
    worker: TaskWorker | None = None
    granted: threading.Event = field(default_factory=threading.Event)


class Backlog:
    """Judges from the time for which tasks have queued whether workers are worth starting.

    solve_seconds, tasks_started: the time of the engine's simulations and its tasks so far.
    """

    def __init__(self) -> None:
        self.solve_seconds = 0.0
        self._cpu_at_start_s = time.process_time()
        self._queued_s = 0.0
        self._queued_since: float | None = None
        self.tasks_started = 0

    def needs_workers(self, queued: int) -> bool:
        """Note that this many tasks are queued, and say whether workers should start."""
        now = time.monotonic()
        if self._queued_since is not None:
            self._queued_s += now - self._queued_since
        self._queued_since = now if queued else None
        if not queued or self._queued_s < _SHORT_QUEUE_S:
            return False
        # Threads fill two cores, unless there is more arithmetic than simulation.
        arithmetic_s = time.process_time() - self._cpu_at_start_s
        if available_cores() <= FEW_CORES and arithmetic_s < self.solve_seconds:
            return False
        remaining_s = queued * self._queued_s / max(self.tasks_started, 1)
        return max(self._queued_s, remaining_s) > _LONG_QUEUE_S


class Places:
    """Gives the tasks of one engine their places, first come first served.

    slots: how many cores the engine may use.
    worker_limit: how many worker processes it may keep busy.
    """

    def __init__(self, slots: int, worker_limit: int) -> None:
        self._slots, self.worker_limit = slots, worker_limit
        self.backlog = Backlog()
        self._queue: list[Claim] = []
        self._running_here: Counter[int | None] = Counter()
        self._busy_workers: set[TaskWorker] = set()
        self._aborted = False
        self._lock = threading.Lock()

    @contextmanager
    def place_for(self, claim: Claim) -> Iterator[TaskWorker | None]:
        """Wait for a place, and hold it for a `with` block: a worker, or None for this process.

        A worker is ended if the block raises. After `abort`, this raises CancelledError.
        """
        claim.granted.clear()
        claim.worker = None
        broken = True
        try:
            with self._lock:
                self._queue.append(claim)
            self.assign()
            while not self._aborted and not claim.granted.wait(self._pause_s(claim)):
                if self._queue[:1] == [claim]:
                    self.assign()
            if self._aborted:
                raise CancelledError
            yield claim.worker
            broken = False
        finally:
            self._release(claim, broken=broken)

    def _pause_s(self, claim: Claim) -> float:
        """How long a claim waits before it looks again. Only the first in the queue has to look
        often, and a report's dozens of pictures would hold up the thread that draws."""
        with self._lock:
            ahead = self._queue.index(claim) if claim in self._queue else 0
        return _POLL_S * min(1 + ahead, _LONGEST_PAUSE_POLLS)

    def _release(self, claim: Claim, *, broken: bool) -> None:
        """Free a claim's place, or withdraw it from the queue, and let the next task have it."""
        with self._lock:
            if claim in self._queue:
                self._queue.remove(claim)
            elif claim.worker:
                self._busy_workers.remove(claim.worker)
                task_pool.return_worker(claim.worker, broken=broken or self._aborted)
            else:
                self._running_here[claim.depth] -= 1
        self.assign()

    def assign(self) -> None:
        """Give each queued task a place if there is one, and start workers if that would pay."""
        with self._lock:
            if self._aborted:
                return
            for claim in list(self._queue):
                if self._find_place(claim):
                    self._queue.remove(claim)
                    self.backlog.tasks_started += 1
                    claim.granted.set()
            may_leave = [claim for claim in self._queue if claim.may_leave]
            if self.worker_limit and self.backlog.needs_workers(len(may_leave)):
                wanted = min(len(self._busy_workers) + len(may_leave), self.worker_limit)
                task_pool.top_up(wanted, {claim.module for claim in may_leave})

    def _find_place(self, claim: Claim) -> bool:
        """Book a worker or a thread here for a claim, and say whether either was free."""
        if claim.may_leave and len(self._busy_workers) < self.worker_limit:
            try:
                claim.worker = task_pool.take_ready_worker(claim.module)
            except WorkerLost:
                # Whatever kept that worker from starting would stop the next one too.
                self.worker_limit = 0
        if claim.worker:
            self._busy_workers.add(claim.worker)
            return True
        if claim.may_run_here and self._running_here[claim.depth] < self._threads_here(claim):
            self._running_here[claim.depth] += 1
            return True
        return False

    def _threads_here(self, claim: Claim) -> int:
        """How many tasks of a claim's depth may run here, for it to be one of them."""
        if claim.depth is None or self._slots == 1:
            return 1
        if not (claim.may_leave and self.worker_limit and task_pool.worker_count()):
            return _THREADS_HERE
        if available_cores() <= FEW_CORES:
            return _THREADS_HERE - 1
        return 0 if len(self._busy_workers) >= min(self.worker_limit, _THREADS_HERE) else 1

    def abort(self) -> None:
        """Stop the tasks in workers at once, and give no more places."""
        with self._lock:
            self._aborted = True
            for claim in self._queue:
                claim.granted.set()  # It wakes, and finds that it has been aborted.
            for worker in self._busy_workers:
                worker.process.kill()
