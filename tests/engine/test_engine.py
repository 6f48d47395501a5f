"""The traps of ngspice and PySpice, and whatever may become of a worker."""

import os
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest

import analogcorr as ac
from analogcorr.circuits.circuit import OPTIONS
from analogcorr.circuits.mismatch.variables import find_variables
from analogcorr.correlators.benches.line_sweep import DcSweep
from analogcorr.engine import locate, pool
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job

pytestmark = pytest.mark.all_cores

DIVIDER = Job("* divider\nv1 a 0 3\nr1 a b 2k\nr2 b 0 1k", ("op",), ("b",), 1)
# An RC filter watched for 1e10 steps, of which none is stored.
ENDLESS = Job(
    "* endless\nv1 a 0 sin(0 1 1meg)\nr1 a b 1k\nc1 b 0 1n", ("tran 1n 10 9.999999 1n",), ("b",)
)
# b² = a has no solution below a = 0.
ROOT = "* root\nv1 a 0 1\nb1 b 0 i=v(b)*v(b)+v(b)+0.25-v(a)\nr1 b 0 1t"


def healthy(engine):
    return engine.run(DIVIDER, "divider").values.item() == pytest.approx(1.0)


def outcome_of(engine, job):
    return next(engine.map([job]))[1]


def sole_worker(engine):
    """The process that the engine's next job will go to."""
    pool.shut_down()
    assert healthy(engine)
    with pool.borrow_worker(locate.find_library()) as worker:
        return psutil.Process(worker.pid)


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def cpu_seconds(process):
    return sum(process.cpu_times()[:2])


def signal_when_busy(process, number):
    idle = cpu_seconds(process)

    def send():
        until(lambda: cpu_seconds(process) > idle + 0.05)
        process.send_signal(number)

    thread = threading.Thread(target=send)
    thread.start()
    return thread


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def script(text, folder):
    path = folder / "script.py"
    path.write_text(text)
    return [sys.executable, str(path)]


def test_the_library_is_found_under_its_runtime_name(monkeypatch, tmp_path):
    monkeypatch.delenv(locate.VARIABLE, raising=False)
    real = locate.find_library()
    (tmp_path / "libngspice.so.0").symlink_to(real)
    monkeypatch.setenv("LD_LIBRARY_PATH", str(tmp_path))
    assert locate.find_library() == str(tmp_path / "libngspice.so.0")
    monkeypatch.setenv(locate.VARIABLE, real)
    assert locate.find_library() == real


@pytest.mark.parametrize(("content", "said"), [(None, "not found"), ("x", "could not be loaded")])
def test_a_missing_or_broken_library_says_how_to_install(monkeypatch, tmp_path, content, said):
    library = tmp_path / "libngspice.so"
    if content:
        library.write_text(content)
    monkeypatch.setenv(locate.VARIABLE, str(library))
    with pytest.raises(ac.SetupError, match=f"{said}.*apt install libngspice0"):
        ac.analyze("mp")


@pytest.mark.parametrize("line", ["x1 a b nowhere", "r3 a b {undefined}"])
def test_a_bad_netlist_gives_no_stale_answer_and_spoils_nothing(engine, line):
    assert healthy(engine)
    bad = outcome_of(engine, replace(DIVIDER, circuit=f"{DIVIDER.circuit}\n{line}"))
    assert bad.rejected
    assert np.isnan(bad.values).all()
    other = replace(DIVIDER, circuit=DIVIDER.circuit.replace("2k", "{top}") + "\n.param top=5k")
    assert engine.run(other, "next").values.item() == pytest.approx(0.5)


def test_notes_of_successful_gmin_stepping_are_no_failure(engine, plain_ngspice):
    job = replace(DIVIDER, commands=("optran 0 1 1 0 0 0", "op"))
    assert "gmin stepping completed" in plain_ngspice(job.deck()).lower()
    outcome = outcome_of(engine, replace(job, circuit=f"{job.circuit}\n* stepped"))
    assert (outcome.failures, outcome.retried) == ({}, 0)
    assert outcome.values.item() == pytest.approx(1.0)


def test_a_title_cannot_pass_for_an_error(engine):
    job = replace(DIVIDER, circuit=DIVIDER.circuit.replace("divider", "aborted"))
    assert not outcome_of(engine, job).failures


def test_a_short_vector_is_a_failure(engine):
    job = Job(DIVIDER.circuit, ("dc v1 0 3 1",), ("b",), 5)
    assert outcome_of(engine, job).failures == {0: "the analysis stopped after 4 of 5 points"}


def test_a_sweep_that_dies_part_way_is_reported_with_a_deck(engine, plain_ngspice):
    job = Job(ROOT, ("dc v1 2.5 -2.5 -1",), ("b",), 6)
    assert outcome_of(engine, job).retried == 1
    with pytest.raises(ac.SimulationError, match="the root failed") as caught:
        engine.run(job, "the root")
    assert "aborted" in plain_ngspice(Path(caught.value.deck).read_text())


def test_one_bad_run_costs_one_run_and_its_deck_holds_its_shift(engine, plain_ngspice):
    job = Job(ROOT, ("op",), ("b",), 1, ("@v1[dc]",), np.array([[3.0], [-2.0], [8.0]]))
    outcome = outcome_of(engine, job)
    assert list(outcome.failures) == [1]
    np.testing.assert_allclose(abs(outcome.values.ravel() + 0.5), [2, np.nan, 3], rtol=1e-3)
    assert "aborted" in plain_ngspice(job.deck(1))
    assert "aborted" not in plain_ngspice(job.deck(2))


def test_a_retry_rescues_a_run_that_needs_more_iterations(engine, plain_ngspice):
    # Newton's method comes down an exponential by one e-fold in each iteration.
    slow = "* slow\ni1 0 b 200\nb1 b 0 i=exp(v(b))-1"
    job = Job(slow, ("optran 1 0 0 0 0 0", "op"), ("b",), 1)
    assert "aborted" in plain_ngspice(job.deck())
    outcome = outcome_of(engine, job)
    assert (outcome.failures, outcome.retried) == ({}, 1)
    assert outcome.values.item() == pytest.approx(np.log(201), rel=1e-3)


def test_picoamps_are_not_swamped_by_gmin(engine):
    text = "* leak\nv1 a 0 -1\nd1 a 0 d\n.model d d is=1e-14"
    plain, ours = (
        engine.run(Job(circuit, ("op",), ("i(v1)",), 1), "leak").values.item()
        for circuit in (text, f"{text}\n{OPTIONS}")
    )
    assert plain > 1e-12
    assert ours == pytest.approx(1e-14, abs=1.1e-15)


def test_a_worker_starts_no_threads_and_does_not_leak(engine, circuit):
    worker = sole_worker(engine)
    threads = worker.num_threads()
    job = replace(DcSweep(1.0, 8).job(circuit("lse"), ("h",)), shifts=np.zeros((100, 0)))
    job = replace(job, circuit=job.circuit.replace(".save h", ""))
    engine.run(job, "filling the buffers")
    before = worker.memory_info().rss
    engine.run(job, "the same again")
    assert worker.memory_info().rss - before < 100 * 10_000  # each plot alone is 100 kB
    assert worker.num_threads() == threads


def test_the_users_spiceinit_is_not_run(engine, monkeypatch, tmp_path):
    marker = tmp_path / "ran"
    (tmp_path / ".spiceinit").write_text(f"* mine\necho ran > {marker}\n")
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "SPICE_USERINIT_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    sole_worker(engine)
    pool.shut_down()
    assert not marker.exists()
    (tmp_path / "plain.cir").write_text(DIVIDER.deck())
    subprocess.run(["ngspice", "-b", "plain.cir"], capture_output=True, check=True)
    assert marker.exists()


def test_a_worker_killed_while_idle_is_replaced(engine):
    sole_worker(engine).kill()
    assert healthy(engine)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSEGV])
def test_a_worker_that_dies_in_a_job_loses_no_run(engine, number):
    job = replace(ENDLESS, commands=("tran 1n 200u 199.999u 1n", "op"), points=1)
    worker = sole_worker(engine)
    sender = signal_when_busy(worker, number)
    outcome = outcome_of(engine, job)
    sender.join()
    assert gone(worker)
    assert not outcome.failures
    assert healthy(engine)


def test_a_crash_is_named_by_its_signal(engine):
    sender = signal_when_busy(sole_worker(engine), signal.SIGSEGV)
    with (
        pytest.raises(pool.WorkerLost, match=r"crashed \(Segmentation fault"),
        pool.borrow_worker(locate.find_library()) as worker,
    ):
        worker.run(ENDLESS, 60)
    sender.join()


def test_a_killed_template_takes_its_workers_along_and_is_replaced(engine):
    worker = sole_worker(engine)
    folder = Path(worker.cwd()).parent
    worker.parent().kill()
    until(lambda: gone(worker))
    assert healthy(engine)
    until(lambda: not folder.exists())


def test_workers_that_come_and_go_leave_no_pipes_or_folders(engine):
    template = sole_worker(engine).parent()
    pipes = psutil.Process().num_fds(), template.num_fds()
    for _ in range(5):
        pool.Worker(locate.find_library()).close()
    until(lambda: psutil.Process().num_fds() <= pipes[0] and template.num_fds() == pipes[1])
    assert len([path for path in Path(template.cwd()).iterdir() if path.is_dir()]) == 1


def test_a_hung_worker_is_timed_out_and_replaced(engine):
    worker = sole_worker(engine)
    with Engine(jobs=1, cache=False, timeout=0.3) as impatient:
        assert "no answer within 0.3 s" in outcome_of(impatient, ENDLESS).failures[0]
    assert gone(worker)
    assert healthy(engine)


def test_a_job_that_keeps_hanging_is_given_up_with_every_run_named():
    with Engine(jobs=1, cache=False, timeout=0.1) as impatient:
        failures = outcome_of(impatient, replace(ENDLESS, shifts=np.zeros((4, 0)))).failures
    assert ["not tried" in failures[run] for run in range(4)] == [False, False, True, True]


@pytest.mark.parametrize(("name", "process"), [("mp", "generic"), ("lse-bjt", "sky130")])
def test_results_do_not_depend_on_what_the_worker_did_before(engine, circuit, name, process):
    built = circuit(name, process)
    variables = find_variables(built, engine, None)
    z = 2 * np.random.default_rng(0).standard_normal((6, len(variables)))
    job = next(DcSweep().jobs(built, variables, z))
    pool.shut_down()
    fresh = engine.run(job.single(5), "fresh").values[0]
    assert (engine.run(job, "batch").values[5] == fresh).all()
    ac.cost("lse", temp=125, process="gf180", jobs=1, cache=False)
    outcome_of(engine, Job(ROOT, ("dc v1 2.5 -2.5 -1",), ("b",), 6))
    assert (engine.run(job.single(5), "later").values[0] == fresh).all()


def test_a_plain_script_needs_no_main_guard_and_may_fork(tmp_path):
    text = """
import os, sys
import analogcorr as ac
print("start", flush=True)
snr = lambda: ac.analyze("mp", cache=False).snr_db
first = snr()
if (child := os.fork()) == 0:
    sys.exit(0 if snr() == first else 1)
print(snr() == first, os.waitpid(child, 0)[1], snr() == first)
"""
    done = subprocess.run(script(text, tmp_path), capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["start", "True", "0", "True"], done.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_stopping_the_parent_leaves_nothing_behind(tmp_path, number):
    text = f"""
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job
with Engine(jobs=2, cache=False, timeout=3600) as engine:
    list(engine.map([Job({ENDLESS.circuit!r}, {ENDLESS.commands!r}, ("b",))] * 8))
"""
    (scratch := tmp_path / "scratch").mkdir()
    environment = os.environ | {"TMPDIR": str(scratch)}
    with subprocess.Popen(script(text, tmp_path), env=environment, stderr=subprocess.PIPE) as child:
        try:
            parent = psutil.Process(child.pid)
            (template,) = until(parent.children)
            until(lambda: sum(cpu_seconds(c) > 0.1 for c in template.children()) == 2)
            workers = [template, *template.children()]
            child.send_signal(number)
            assert child.wait(60) == -number  # The runs themselves would take hours.
        finally:
            child.kill()
    until(lambda: all(map(gone, workers)))
    assert not list(scratch.iterdir())
