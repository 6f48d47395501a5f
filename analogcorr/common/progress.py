"""Progress bars that appear only when the work turns out to be long."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

# Work that ends sooner than this shows no bar.
_DELAY_S = 1.0

# Work nests (a sweep runs Monte-Carlos). Only the outermost piece, which holds this, shows a bar.
_bar_lock = threading.Lock()


def _in_notebook() -> bool:
    return "ipykernel" in sys.modules


def _is_interactive() -> bool:
    """Whether a person is likely to see a bar: in a notebook, or with stderr on a terminal."""
    return _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())


def _open_bar(
    title: str, total: int | None, completed: int, stack: ExitStack
) -> Callable[[int], None]:
    """Draw a bar until `stack` closes, and return the function that sets its completed steps."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    # A notebook draws a bar from terminal codes too; rich's own way there needs ipywidgets.
    force_terminal = True if _in_notebook() else None
    console = Console(stderr=True, force_jupyter=False, force_terminal=force_terminal)
    bar = stack.enter_context(Progress(*columns, console=console, transient=True))
    task = bar.add_task(title, total=total, completed=completed)
    return lambda steps: bar.update(task, completed=steps)


@contextmanager
def progress_bar(
    title: str, total: int | None, enabled: bool | None
) -> Iterator[Callable[[int], None]]:
    """Yield a function `advance(steps)`, which moves a bar once the work has lasted a second.

    total: the number of steps, or None if it is not known.
    enabled: whether to show the bar. With None it shows in terminals and notebooks.
    """
    wanted = _is_interactive() if enabled is None else enabled
    if not wanted or not _bar_lock.acquire(blocking=False):
        yield lambda steps: None
        return

    start = time.monotonic()
    completed = 0
    set_completed: Callable[[int], None] | None = None

    def advance(steps: int) -> None:
        """Count `steps` more as completed, and open the bar once the work has lasted a while."""
        nonlocal completed, set_completed
        completed += steps
        if set_completed is None and time.monotonic() - start > _DELAY_S:
            set_completed = _open_bar(title, total, completed, stack)
        if set_completed is not None:
            set_completed(completed)

    with ExitStack() as stack:
        stack.callback(_bar_lock.release)
        yield advance
