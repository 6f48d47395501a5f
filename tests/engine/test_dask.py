"""The same work on a real Dask cluster on the loopback interface."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import analogcorr as ac
from analogcorr.spice.cell import NETLISTS

pytestmark = [pytest.mark.all_cores, pytest.mark.filterwarnings("ignore::ResourceWarning")]


@pytest.fixture
def client(tmp_path):
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with LocalCluster(2, threads_per_worker=1, **settings) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.slow
def test_same_numbers_as_serial_with_a_worker_killed_mid_run(client, command):
    options = {"chips": 16, "lanes": 32, "exact": True, "seed": 6, "cache": False}
    serial = ac.mismatch("mp", jobs=1, **options)
    victim = next(iter(client.run(os.getpid).values()))
    client.get_task_stream()
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(ac.mismatch, "mp", scheduler=client, **options)
        while len(client.get_task_stream()) < 8 and not running.done():
            time.sleep(0.01)
        assert not running.done()
        os.kill(victim, signal.SIGKILL)
        remote = running.result()
    assert victim not in client.run(os.getpid).values()
    assert not remote.failures
    for level, snr in serial.snr_db.items():
        assert np.array_equal(remote.snr_db[level], snr)

    words = ["sweep", "lse", "--temp", "0,85", "--chips", 300, "--no-cache", "--json"]
    local, by_address = command(*words), command(*words, "--scheduler", client.scheduler.address)
    assert json.loads(by_address.stdout) == json.loads(local.stdout)


def tasks_done(client):
    return sum("host_task" in str(task["key"]) for task in client.get_task_stream())


@pytest.mark.slow
def test_a_sweep_survives_a_killed_worker_and_resumes_from_the_cache(client, reusing, empty_cache):
    over = {"temp": "0:40:5"}
    serial = ac.sweep("lse", over, chips=100, jobs=1, cache=False)
    victim = next(iter(client.run(os.getpid).values()))
    client.get_task_stream()
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(ac.sweep, "lse", over, chips=100, scheduler=client)
        while not tasks_done(client) and not running.done():
            time.sleep(0.1)
        assert not running.done()
        os.kill(victim, signal.SIGKILL)
        assert running.result().to_dict() == serial.to_dict()

    before = tasks_done(client)
    assert before >= 5
    longer = ac.sweep("lse", {"temp": "0:50:6"}, chips=100, scheduler=client)
    assert longer.to_dict()["points"][:5] == serial.to_dict()["points"]
    assert tasks_done(client) == before + 1


# Makes a folder unreadable and unwritable for every Python that has this on its path.
BLINDFOLD = """
import sys

def refuse(event, arguments):
    if event == "open" and str(arguments[0]).startswith({folders!r}):
        raise PermissionError(13, "not on this machine")

sys.addaudithook(refuse)
"""


@contextmanager
def other_machine(folder, hidden, edit=lambda package: None):
    """Yield the address of a cluster whose one worker has a copy of analogcorr in `folder`, which
    `edit` may change, and can open nothing in the `hidden` folders."""
    package = folder / "analogcorr"
    shutil.copytree(Path(ac.__file__).parent, package)
    shutil.copytree(NETLISTS, package / "netlists", dirs_exist_ok=True)
    edit(package)
    (folder / "sitecustomize.py").write_text(BLINDFOLD.format(folders=tuple(map(str, hidden))))
    environment = os.environ | {"PYTHONPATH": str(folder), "ANALOGCORR_CACHE": str(folder)}
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": folder}
    with LocalCluster(n_workers=0, **settings) as cluster:
        words = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        words += ["--host", "127.0.0.1", "--nthreads", "2", "--no-nanny", "--no-dashboard"]
        with subprocess.Popen(words, cwd=folder, env=environment) as worker:
            try:
                cluster.wait_for_workers(1, timeout=60)
                yield cluster.scheduler_address
            finally:
                worker.kill()


@pytest.mark.slow
def test_a_worker_needs_none_of_the_clients_files(tmp_path, monkeypatch, write):
    home = tmp_path / "home"
    trap = "xsense out h vdd sense\nbt 0 t i=(v(t)*v(t)+trap)*1u\nrt t 0 1g"
    text = ac.cell("lse").path.read_text().replace("xsense out h vdd sense", trap)
    write(text + ".param trap=-1\n", "home/mine.cir")
    study = write(
        '[[cell]]\ntarget = "mp"\n[[cell]]\ntarget = "mine.cir"\nsweep = { trap = [-1, 1] }\n',
        "home/study.toml",
    )
    monkeypatch.setenv("ANALOGCORR_CACHE", str(home / "cache"))
    with (
        other_machine(tmp_path / "other", hidden=[home, NETLISTS]) as address,
        pytest.warns(ac.warning_class("point-failed")),
    ):
        remote = ac.run(study, scheduler=address, cache=False)
    deck = Path(remote["mine"].sweep.points[1].failure.deck)
    assert deck.is_relative_to(home)
    assert ".param trap=1" in deck.read_text()
    with pytest.warns(ac.warning_class("point-failed")):
        assert remote.to_dict() == ac.run(study, jobs=1, cache=False).to_dict()


def without_tasks(package):
    (package / "engine" / "dask_tasks.py").unlink()


def with_a_change(package):
    with (package / "theory" / "baselines.py").open("a") as file:
        file.write("CHANGED = True\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edit", "message"),
    [(without_tasks, "lacks this version of analogcorr"), (with_a_change, "another revision")],
)
def test_another_analogcorr_on_a_worker_is_refused(tmp_path, edit, message):
    with (
        other_machine(tmp_path / "other", hidden=[], edit=edit) as address,
        pytest.raises(ac.SetupError, match=message),
    ):
        ac.sweep("lse", {"temp": [0, 85]}, scheduler=address)


def test_no_scheduler_at_the_address(command):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        done = command("analyze", "mp", "--scheduler", address, "--timeout", 1)
    assert done.returncode == 2
    assert "no Dask scheduler answers" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_scheduler_without_workers_says_so_and_obeys_the_timeout(command, tmp_path):
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with LocalCluster(n_workers=0, **settings) as cluster:
        address = cluster.scheduler_address
        done = command("sweep", "lse", "--temp", "0,85", "--scheduler", address, "--timeout", 1)
        warning, error = done.stderr.splitlines()
        assert done.returncode == 2
        assert (
            warning
            == f"warning: the Dask scheduler at {address} has no workers; waiting up to 1 s for one"
        )
        assert f"no workers for 1 s; start one with `dask worker {address}`" in error
