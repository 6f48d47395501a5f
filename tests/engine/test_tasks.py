"""Tasks in real worker processes."""

import operator
import os
import select
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import CancelledError
from functools import partial
from pathlib import Path

import psutil
import pytest

import analogcorr as ac
from analogcorr.analyses.sweep.compute import SweepPlan
from analogcorr.common import spelling
from analogcorr.common.caveats import Caveat, warn
from analogcorr.common.errors import require_choice
from analogcorr.common.threads import map_ahead
from analogcorr.correlators.axes import SweepAxes
from analogcorr.correlators.kinds import correlator_of
from analogcorr.engine import task_pool
from analogcorr.engine.concurrency import map_concurrently
from analogcorr.engine.engine import Engine
from analogcorr.engine.places import Cores
from analogcorr.engine.tasks import results_of, run_task, submit_task
from analogcorr.options.setup import Setup
from analogcorr.variation.spec import Spec

pytestmark = pytest.mark.all_cores

# A cell with no operating point if its `trap` is positive, since v² + trap = 0 has no solution.
TRAP = "xsense out h vdd sense\nbt 0 t i=(v(t)*v(t)+trap)*1u\nrt t 0 1g"


def until(condition):
    deadline = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return value


def in_worker(engine, function, *args, **kwargs):
    """A task that nobody waits for by `results_of` runs only in a worker."""
    task_pool.top_up(1, ())
    return submit_task(engine, function, *args, **kwargs).future.result(60)


@pytest.fixture
def two_jobs():
    with Engine(jobs=2, cache=False) as engine:
        yield engine


@pytest.fixture
def worker(two_jobs):
    """The process of the only worker, which is ready and idle."""
    if task_pool.worker_count() > 1:
        task_pool.shut_down()
    return psutil.Process(in_worker(two_jobs, os.getpid))


def test_a_worker_follows_the_folder_the_environment_and_the_spelling(
    two_jobs, worker, tmp_path, monkeypatch
):
    assert worker.pid != os.getpid()
    assert in_worker(two_jobs, spelling.option, "cal_temp") == "cal_temp"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ANALOGCORR_CACHE", "elsewhere")
    monkeypatch.setattr(spelling, "_on_command_line", True)
    assert in_worker(two_jobs, Path.cwd) == tmp_path
    assert in_worker(two_jobs, os.getenv, "ANALOGCORR_CACHE") == "elsewhere"
    assert in_worker(two_jobs, spelling.option, "cal_temp") == "--cal-temp"
    assert in_worker(two_jobs, os.getpid) == worker.pid


def test_warnings_and_errors_arrive_with_their_classes(two_jobs, worker):
    with pytest.warns(ac.warning_class("faint-output"), match="^too faint$"):
        in_worker(two_jobs, warn, Caveat("faint-output", "too faint"), 1)
    with pytest.raises(ac.InputError, match="did you mean 'tt'"):
        in_worker(two_jobs, require_choice, "corner", "ttt", ["tt"])
    with pytest.raises(ZeroDivisionError):
        in_worker(two_jobs, operator.truediv, 1, 0)
    assert in_worker(two_jobs, os.getpid) == worker.pid


def own_function():
    return os.getpid()


@pytest.mark.parametrize("function", [lambda: os.getpid(), own_function])
def test_the_users_own_code_runs_here(two_jobs, worker, function):
    assert results_of([submit_task(two_jobs, function)]) == [os.getpid()]


def test_a_value_that_cannot_come_back_is_computed_here(two_jobs, worker):
    (lock,) = results_of([submit_task(two_jobs, threading.Lock)])
    assert lock.acquire(blocking=False)


def test_a_killed_worker_loses_nothing(two_jobs, worker, tmp_path):
    """The task marks that it has begun, and ends once a second attempt has done so too."""
    marks = tmp_path / "marks"
    words = ["sh", "-c", f"echo $PPID >> {marks}; [ $(wc -l < {marks}) = 2 ] || kill -9 $PPID"]
    assert results_of([submit_task(two_jobs, subprocess.call, words)]) == [0]
    first, second = map(int, marks.read_text().split())
    assert first == worker.pid != second


def test_an_abort_ends_a_running_task_and_its_worker(two_jobs, worker, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    task = submit_task(two_jobs, pipe.read_text)
    with pipe.open("w"):  # This returns once the task has the other end open.
        two_jobs.abort()
        with pytest.raises(CancelledError):
            task.future.result(60)
    assert not worker.is_running()


@pytest.mark.parametrize("jobs", [1, 2])
def test_tasks_that_wait_for_tasks_do_not_deadlock(jobs):
    with Engine(jobs=jobs) as engine:

        def row(a):
            return map_concurrently(engine, partial(run_task, engine, operator.mul, a), range(9))

        table = map_concurrently(engine, partial(run_task, engine, row), range(9))
    assert table == [[a * b for b in range(9)] for a in range(9)]


def test_an_error_stops_the_arithmetic_of_the_other_threads(two_jobs):
    has_begun, steps = threading.Event(), []

    def attempt(index):
        if index == 0:
            has_begun.wait(60)
            raise KeyboardInterrupt
        for _ in map_ahead(time.sleep, [0.01] * 3000, threads=1):
            steps.append(index)
            has_begun.set()

    with pytest.raises(KeyboardInterrupt):
        map_concurrently(two_jobs, attempt, range(2))
    assert 0 < len(steps) < 3000


def test_one_job_stays_in_this_process_and_runs_one_task_at_a_time(worker):
    alone = threading.Lock()

    def exclusive(_):
        assert alone.acquire(blocking=False)
        time.sleep(0.01)
        alone.release()

    with Engine(jobs=1) as engine:
        map_concurrently(engine, partial(run_task, engine, exclusive), range(6))
        pids = map_concurrently(engine, lambda _: run_task(engine, os.getpid), range(6))
    assert set(pids) == {os.getpid()}


def test_a_simulation_waits_while_workers_use_every_core():
    cores, entered = Cores(2), threading.Event()

    def simulate():
        with cores.one():
            entered.set()

    cores.add(2)
    threading.Thread(target=simulate, daemon=True).start()
    assert not entered.wait(0.05)
    cores.add(-1)
    assert entered.wait(60)


def test_a_few_points_start_no_worker_and_a_long_queue_does(two_jobs):
    task_pool.shut_down()
    ac.sweep("lse", {"temp": [0, 85]}, cache=False)
    assert task_pool.worker_count() == 0

    def any_worker_while_busy(_):
        return until(task_pool.worker_count)

    def attempt(index):
        return run_task(two_jobs, any_worker_while_busy if index < 3 else abs, index)

    assert map_concurrently(two_jobs, attempt, range(5))[3:] == [3, 4]


def test_a_sweep_in_a_worker_gives_the_same_points_counts_and_decks(two_jobs, worker, write):
    text = ac.cell("lse").path.read_text().replace("xsense out h vdd sense", TRAP)
    cell = ac.cell(write(text + ".param trap=-1\n"))

    def plan_on(engine):
        base = correlator_of(cell, Setup.of({"chips": 50}), engine)
        return SweepPlan(SweepAxes.of(base, {"trap": [-1, 1]}), Spec(), with_cost=False)

    there = in_worker(two_jobs, plan_on(two_jobs).run)
    deck = Path(there.points[1].failure.deck)
    assert ".param trap=1" in deck.read_text()
    with Engine(jobs=1, cache=False) as serial:
        here = plan_on(serial).run()
    assert there.to_dict() == here.to_dict()
    assert two_jobs.simulated_runs == serial.simulated_runs > 50
    assert two_jobs.failed_runs == serial.failed_runs == 1
    assert two_jobs.solve_seconds > 0
    assert two_jobs.cores._in_use == 0


@pytest.mark.slow
def test_a_study_with_a_sizing_and_a_sweep_is_the_same_for_any_jobs(worker, write):
    study = write(
        "[options]\nchips = 200\nr = [0.0, 0.5]\n[spec]\nsnr = 24\nyield = 0.8\n"
        '[[cell]]\ntarget = "lse"\nname = "plain"\n'
        '[[cell]]\ntarget = "lse"\nsweep = { temp = [0, 85] }\n'
        "size = { vary = { area_pair = [0.1, 0.12] }, over = { temp = [0, 85] } }\n",
        "study.toml",
    )
    before_s = sum(worker.cpu_times()[:2])
    with warnings.catch_warnings(action="ignore", category=ac.AnalogCorrWarning):
        serial, parallel = (ac.run(study, jobs=jobs, cache=False) for jobs in (1, 2))
    assert sum(worker.cpu_times()[:2]) > before_s
    assert not any(entry.failure for entry in serial.entries)
    assert parallel.to_dict() == serial.to_dict()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_script_needs_no_main_guard_and_takes_its_workers_with_it(tmp_path, number):
    os.mkfifo(pipe := tmp_path / "pipe")
    (script := tmp_path / "script.py").write_text(f"""
import pathlib, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
print("start", flush=True)
from analogcorr.engine.engine import Engine
from analogcorr.engine.task_pool import top_up
from analogcorr.engine.tasks import submit_task
top_up(1, ())
with Engine(jobs=2) as engine:
    submit_task(engine, pathlib.Path({str(pipe)!r}).read_text).future.result()
""")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, script], **pipes) as parent, pipe.open("w") as writer:
        parent.send_signal(number)
        assert parent.wait(60) == -number
        assert parent.stdout.read() == "start\n"
        # A pipe reports an error once its last reader has gone.
        watch = select.poll()
        watch.register(writer, select.POLLERR)
        assert watch.poll(60_000)
