"""The same work on a real Dask cluster on the loopback interface."""

import json
import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import analogcorr as ac

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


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


def test_no_scheduler_at_the_address(command):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        done = command("analyze", "mp", "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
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
