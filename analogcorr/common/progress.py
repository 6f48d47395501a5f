"""Progress bars that appear only when the work turns out to be long."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_PATIENCE_S = 1.0

# Work nests (a sweep runs Monte-Carlos); only the outermost piece shows a bar.
_showing = threading.Lock()


def _watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_bar(
    title: str, total: int | None, enabled: bool | None
) -> Iterator[Callable[[int], None]]:
    """Yield `advance(steps)`. With `enabled=None` the bar shows in terminals and notebooks."""
    wanted = _watched() if enabled is None else enabled
    if not wanted or not _showing.acquire(blocking=False):
        yield lambda steps: None
        return

    start, done = time.monotonic(), 0
    update: Callable[[], None] | None = None

    def open_bar() -> Callable[[], None]:
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        # A notebook draws a bar from terminal codes too; rich's own way there needs ipywidgets.
        in_notebook = "ipykernel" in sys.modules
        console = Console(stderr=True, force_jupyter=False, force_terminal=in_notebook or None)
        bar = stack.enter_context(Progress(*columns, console=console, transient=True))
        task = bar.add_task(title, total=total, completed=done)
        return lambda: bar.update(task, completed=done)

    def advance(steps: int) -> None:
        nonlocal done, update
        done += steps
        if update is None and time.monotonic() - start > _PATIENCE_S:
            update = open_bar()
        if update is not None:
            update()

    with ExitStack() as stack:
        stack.callback(_showing.release)
        yield advance
