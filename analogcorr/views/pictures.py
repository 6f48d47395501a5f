"""Drawing pictures in worker processes, while this one goes on computing.

This module and the functions that it is given import matplotlib only where they draw. So a process
whose workers keep up never imports it.
"""

import time
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import wait
from typing import Any, NamedTuple, TypeVar

from analogcorr.common.progress import progress_bar
from analogcorr.engine import task_pool
from analogcorr.engine.engine import Engine
from analogcorr.engine.tasks import BackgroundTask, results_of, submit_task
from analogcorr.views.blocks import Panel

SubjectT = TypeVar("SubjectT", bound=Hashable)
PictureT = TypeVar("PictureT")

# Importing matplotlib takes as long as drawing about this many panels. Fewer pictures are left to
# the workers, unless those take longer than the limit.
_WORTH_IMPORTING = 12
_LONGEST_WAIT_S = 3.0
_POLL_S = 0.05


class FigureFile(NamedTuple):
    """A figure's panels, the paragraphs of its title, and its format: `png`, `svg` or `pdf`."""

    panels: tuple[Panel, ...]
    title: tuple[str, ...]
    file_format: str


def file_content(figure: FigureFile) -> bytes:
    """Draw a figure, and return the content of its file."""
    from analogcorr.views.figure import figure_content

    return figure_content(*figure)


class Pictures:
    """Pictures that are each `draw(subject)`, and may be started before they are needed.

    engine: the one whose workers draw. With None, `get` draws each picture in this process.
    """

    def __init__(self, engine: Engine | None = None) -> None:
        self._engine = engine
        self._tasks: dict[Hashable, BackgroundTask[Any]] = {}

    def start(self, draw: Callable[[SubjectT], object], subject: SubjectT) -> None:
        """Queue a picture for the workers, unless it is queued already. Any thread may call it."""
        if self._engine and (draw, subject) not in self._tasks:
            self._tasks[draw, subject] = submit_task(self._engine, draw, subject)

    def get(self, draw: Callable[[SubjectT], PictureT], subject: SubjectT) -> PictureT:
        """The picture. If it was started, this waits until all that were started are drawn."""
        task = self._tasks.get((draw, subject))
        if task is None:
            return draw(subject)
        self._finish_all()
        picture: PictureT = task.future.result()
        return picture

    def _finish_all(self) -> None:
        """Wait for every started picture, and draw some in this process if that is quicker."""
        assert self._engine is not None
        tasks = [task for task in self._tasks.values() if not task.future.done()]
        if not tasks:
            return
        with progress_bar("Drawing figures", len(tasks), self._engine.progress) as advance:
            for task in tasks:
                task.future.add_done_callback(lambda _: advance(1))
            futures, deadline = [task.future for task in tasks], time.monotonic() + _LONGEST_WAIT_S
            while self._are_left_to_workers(tasks) and time.monotonic() < deadline:
                if not wait(futures, _POLL_S).not_done:
                    break
            results_of(tasks)

    def _are_left_to_workers(self, tasks: Sequence[BackgroundTask[Any]]) -> bool:
        """Whether workers can draw all of these pictures, and sooner than with help from here."""
        assert self._engine is not None
        if not (self._engine.places.worker_limit and task_pool.worker_count()):
            return False
        return len(tasks) <= _WORTH_IMPORTING and all(task.claim.may_leave for task in tasks)
