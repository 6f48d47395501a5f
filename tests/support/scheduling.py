"""A plugin of pytest that shares the machine among xdist's workers with little waste.

The workers already fill the cores. A test that spreads its own work over them too only adds
processes to start and threads that wait for each other, so each worker keeps to one core. The mark
`all_cores` exempts a test of working in parallel. Without xdist, every test has all cores.
"""

import gc
import os

import pytest

# They are read before any worker has limited itself. macOS cannot choose cores.
_CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
_LONG_MARKS = ("slow", "examples")
# Python's own is 700, at which it walks a worker's many modules and results again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def _worker_count(config):
    """How many workers xdist has, if this process is one of them; else 0."""
    return config.workerinput["workercount"] if hasattr(config, "workerinput") else 0


def _share(items, worker, workers):
    """One of so many equal, consecutive parts of a list."""
    return items[len(items) * worker // workers : len(items) * (worker + 1) // workers]


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One worker for each core that may be used. xdist would leave out hyperthreads."""
    return len(_CORES) or None


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """Give each worker its long tests first, so that none ends alone while the others idle.

    xdist hands each worker an equal, consecutive part of the list. One that has finished takes
    tests from the end of another's part.
    """
    workers = _worker_count(config)
    if not workers:
        return
    long, short = [], []
    for item in items:
        is_long = any(item.get_closest_marker(mark) for mark in _LONG_MARKS)
        (long if is_long else short).append(item)
    items.clear()
    for worker in range(workers):
        items += _share(long, worker, workers) + _share(short, worker, workers)


def pytest_configure():
    """Collect garbage less often."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def pytest_collection_finish():
    """Spare the garbage collector all that has been imported, which stays anyway."""
    gc.freeze()


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """Choose the cores of a test, and so those of the threads and processes that it starts."""
    if not _CORES or _worker_count(item.config) < len(_CORES):
        return
    if item.get_closest_marker("all_cores"):
        os.sched_setaffinity(0, _CORES)
    else:
        worker = int(item.config.workerinput["workerid"].removeprefix("gw"))
        os.sched_setaffinity(0, [_CORES[worker % len(_CORES)]])
