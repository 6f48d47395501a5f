"""Showing how far long work has come: bars on a terminal, and a line now and then anywhere else.

Work only counts its steps. A thread of this module shows the counts, so that something appears
even while one step takes long. It writes to stderr alone, and nothing at all for short work.
"""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

# The environment variable that turns progress off if it is 0, unless a call asks for progress.
VARIABLE = "ANALOGCORR_PROGRESS"

# A task shows a bar once it is this old, and its pace is measured from then on.
_DELAY_S = 1.0
# The wait for the first line. Each later wait is twice as long, up to the longest.
_FIRST_WAIT_S, _LONGEST_WAIT_S = 5.0, 120.0
# How often the thread looks at the tasks.
_TICK_S = 0.2
# Work nests, as when a study runs a sweep of Monte-Carlos. Only so many outer tasks are shown.
_TASKS_SHOWN = 2


def _duration_in_words(seconds: float) -> str:
    """A time as `45 s`, `12 min` or `2.5 h`."""
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    if seconds < 100 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


@dataclass(eq=False)
class _Task:
    """A piece of work that is under way.

    total: its number of steps, or None if that is not known.
    paced_from: the time and the completed steps from which its pace is measured. The first steps
        are left out, since a resumed command takes them from the cache.
    """

    title: str
    total: int | None
    started: float = field(default_factory=time.monotonic)
    completed: int = 0
    paced_from: tuple[float, int] | None = None

    def advance(self, steps: int) -> None:
        """Count `steps` more as completed. Any thread may call this."""
        with _lock:
            self.completed += steps

    def in_words(self, now: float) -> str:
        """How far it has come, such as `Sweeping: 4 of 16, about 30 s left`."""
        completed = self.completed
        if self.total is None:
            return f"{self.title}: {completed:,} done" if completed else self.title
        text = f"{self.title}: {completed:,} of {self.total:,}"
        since, completed_then = self.paced_from or (now, completed)
        if completed_then < completed < self.total:
            seconds_per_step = (now - since) / (completed - completed_then)
            text += (
                f", about {_duration_in_words(seconds_per_step * (self.total - completed))} left"
            )
        return text


class _Lines:
    """Shows tasks as plain lines, ever less often, for a log or a notebook."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._wait_s = _FIRST_WAIT_S
        self._due = self._started + self._wait_s

    def show(self, tasks: Sequence[_Task], now: float) -> None:
        """Write a line on these tasks, if one is due."""
        if now < self._due:
            return
        self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S)
        self._due = now + self._wait_s
        state = "; ".join(task.in_words(now) for task in tasks) or "still working"
        sys.stderr.write(f"progress after {_duration_in_words(now - self._started)}: {state}\n")
        sys.stderr.flush()

    def clear(self) -> None:
        """Do nothing: lines stay."""


class _Bars:
    """Shows tasks as bars on a terminal, which vanish with their tasks."""

    def __init__(self) -> None:
        self._progress: Any = None
        self._bar_of: dict[_Task, Any] = {}

    def _open(self) -> None:
        """Start to draw. rich is slow to import, so that waits until a bar is needed."""
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        console = Console(stderr=True, force_jupyter=False)
        self._progress = Progress(*columns, console=console, transient=True, redirect_stdout=False)
        self._progress.start()

    def show(self, tasks: Sequence[_Task], now: float) -> None:
        """Draw a bar for each of these tasks that has lasted a while."""
        lasting = [task for task in tasks if now - task.started > _DELAY_S]
        if lasting and self._progress is None:
            self._open()
        for task in self._bar_of.keys() - lasting:
            self._progress.remove_task(self._bar_of.pop(task))
        for task in lasting:
            if task not in self._bar_of:
                self._bar_of[task] = self._progress.add_task(
                    task.title, total=task.total, completed=task.completed
                )
            self._progress.update(self._bar_of[task], completed=task.completed)

    def clear(self) -> None:
        """Remove the bars, so that the terminal is free for other output."""
        if self._progress is not None:
            self._progress.stop()
        self._progress, self._bar_of = None, {}


class _Watcher:
    """The thread that shows the `tasks`, oldest first, for as long as it has `users`."""

    def __init__(self) -> None:
        self.users = 0
        self.tasks: list[_Task] = []
        is_terminal = "ipykernel" not in sys.modules and sys.stderr.isatty()
        self._display = _Bars() if is_terminal else _Lines()
        # It is not `_lock`, so that no work waits to count a step while stderr is slow.
        self._display_lock = threading.Lock()
        self._stopped = threading.Event()
        threading.Thread(target=self._watch, name="analogcorr-progress", daemon=True).start()

    def _watch(self) -> None:
        """Show the tasks until `stop`, or until stderr can no longer be written."""
        with contextlib.suppress(OSError, ValueError):
            while not self._stopped.wait(_TICK_S):
                with self._display_lock:
                    if not self._stopped.is_set():
                        self._show()

    def _show(self) -> None:
        """Start to measure the pace of the tasks that are old enough, and show the outer ones."""
        now, tasks = time.monotonic(), list(self.tasks)
        for task in tasks:
            if task.paced_from is None and now - task.started > _DELAY_S:
                task.paced_from = now, task.completed
        self._display.show(tasks[:_TASKS_SHOWN], now)

    def remove(self, task: _Task) -> None:
        """Forget a task that has ended. After the last one, no bar is left on return."""
        with self._display_lock:
            self.tasks.remove(task)
            if not self.tasks:
                self._display.clear()

    def stop(self) -> None:
        """End the thread. Nothing is written after this returns."""
        with self._display_lock:
            self._stopped.set()


_lock = threading.Lock()
_watcher: _Watcher | None = None


@contextlib.contextmanager
def watched(enabled: bool | None) -> Iterator[_Watcher | None]:
    """Treat a `with` block as one job, which says that it is still working even if it has no task.

    enabled: whether to show progress. With None it shows unless the environment turns it off.
    """
    global _watcher
    if enabled is None:
        enabled = os.environ.get(VARIABLE) != "0"
    if not enabled or sys.stderr is None or sys.stderr.closed:
        yield None
        return
    with _lock:
        watcher = _watcher = _watcher or _Watcher()
        watcher.users += 1
    try:
        yield watcher
    finally:
        with _lock:
            watcher.users -= 1
            is_last_user = not watcher.users
            if is_last_user:
                _watcher = None
        if is_last_user:
            watcher.stop()


@contextlib.contextmanager
def progress_bar(
    title: str, total: int | None, enabled: bool | None
) -> Iterator[Callable[[int], None]]:
    """Show a `with` block as a task if it takes long. Yields `advance(steps)`, to count its steps.

    total: the number of steps, or None if it is not known.
    enabled: as for `watched`.
    """
    task = _Task(title, total)
    with watched(enabled) as watcher:
        if watcher is None:
            yield task.advance
            return
        watcher.tasks.append(task)
        try:
            yield task.advance
        finally:
            watcher.remove(task)


def _forget_watcher() -> None:
    """Start afresh in a forked child, which has neither its parent's thread nor its tasks."""
    global _lock, _watcher
    _lock, _watcher = threading.Lock(), None


os.register_at_fork(after_in_child=_forget_watcher)
