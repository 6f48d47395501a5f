"""Nothing lost, nothing stale."""

import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.analyses.mismatch.compute import mismatch_of
from analogcorr.correlators.kinds import correlator_of
from analogcorr.engine.cache import Cache
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import Setup

pytestmark = pytest.mark.all_cores

SWEEP = ["sweep", "mp", "-p", "gamma=0.8:1.2:6", "--chips", "100", "--seed", "5", "--json"]


def simulate(cache=True):
    """The chips' SNR, and how many runs really went to ngspice."""
    with Engine(cache=cache) as engine:
        found = mismatch_of(correlator_of(ac.cell("lse"), Setup.of({"chips": 300}), engine))
    return found.snr_db["design"].tolist(), engine.simulated_runs


def entries(folder):
    return sorted([*folder.glob("runs-*/*/*.run"), *folder.glob("results-*/*/*.result")])


def start(words):
    command = [sys.executable, "-m", "analogcorr", *words]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def test_a_second_run_simulates_nothing_and_no_cache_bypasses(empty_cache):
    snr, runs = simulate(cache=False)
    assert runs > 0
    assert not entries(empty_cache)
    assert [simulate(), simulate(), simulate(cache=False)] == [(snr, runs), (snr, 0), (snr, runs)]


def test_damaged_entries_are_computed_again(empty_cache):
    snr, runs = simulate()
    first, second, third, *rest = files = entries(empty_cache)
    contents = [file.read_bytes() for file in files]
    first.write_bytes(contents[0][: len(contents[0]) // 2])
    second.write_bytes(contents[1][:-1] + bytes([contents[1][-1] ^ 1]))
    third.write_bytes(contents[3])
    for file in rest:
        file.write_bytes(b"")
    assert [simulate(), simulate()] == [(snr, runs), (snr, 0)]


def test_an_edited_netlist_or_model_is_never_served_stale(tmp_path):
    library = tmp_path / "models.lib"
    library.write_text(
        ac.cell("lse")
        .path.with_name("generic.lib")
        .read_text()
        .replace("generic.lib", "models.lib")
    )
    (tmp_path / "p.toml").write_text(
        'library = "models.lib"\nvdd = 1.8\ncorners.tt = "tt"\ndevices.nmos.name = "generic_nch"'
    )
    (netlist := tmp_path / "c.cir").write_text(ac.cell("lse").path.read_text())
    process = ac.process(tmp_path / "p.toml")

    def edited(path, old, new):
        """The same size and time stamp, so that only the content tells."""
        status = path.stat()
        path.write_text(path.read_text().replace(old, new))
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
        return ac.analyze(netlist, process=process).fit.parameter

    before = ac.analyze(netlist, process=process).fit.parameter
    halved = edited(netlist, "v_unit=35m", "v_unit=17m")
    assert halved / before == pytest.approx(17 / 35, rel=0.02)
    assert edited(library, "nfactor=1", "nfactor=2") < 0.95 * halved


def test_the_key_holds_the_ngspice_version():
    from analogcorr.engine.job import Job

    assert Job("* a").digest("39") != Job("* a").digest("46")


@pytest.mark.slow
def test_killed_resumed_shared_and_serial_runs_agree(empty_cache, command):
    serial = json.loads(command(*SWEEP, "--jobs", 1, "--no-cache").stdout)["points"]
    with start(SWEEP) as victim:
        while len(entries(empty_cache)) < 12 and victim.poll() is None:
            time.sleep(0.01)
        victim.kill()
    kept = {file: file.stat().st_ino for file in entries(empty_cache)}

    with start(SWEEP) as one, start([*SWEEP, "--jobs", "3"]) as other:
        for process in (one, other):
            assert json.loads(process.communicate()[0])["points"] == serial
    assert 12 <= len(kept) < len(entries(empty_cache))
    assert all(file.stat().st_ino == inode for file, inode in kept.items())


def test_inspect_bound_and_clear(empty_cache, command):
    simulate()
    ac.analyze("lse")
    assert entries(empty_cache)[0].suffix == ".result"
    used = json.loads(command("cache", "--json").stdout)
    assert used["entries"] == len(entries(empty_cache)) > 0
    assert used["size_mb"] == sum(file.stat().st_size for file in entries(empty_cache)) / 1e6

    Cache().set_limit(0.02)
    simulate()
    assert 0 < Cache().usage().size_mb <= 0.03
    assert json.loads(command("cache", "limit", 7, "--json").stdout)["limit_mb"] == 7
    assert json.loads(command("cache", "clear", "--json").stdout)["entries"] == 0


def test_the_entries_used_longest_ago_go_first(empty_cache):
    ac.analyze("lse")
    for file in (old := entries(empty_cache)):
        os.utime(file, (1, 1))
    ac.analyze("mp")
    for file in set(entries(empty_cache)) - set(old):
        os.utime(file, (2, 2))
    ac.analyze("lse")
    Cache().trim((sum(file.stat().st_size for file in old) + 1) / 1e6)
    assert entries(empty_cache) == old


def test_an_unwritable_cache_costs_only_speed(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("ANALOGCORR_CACHE", str(tmp_path / "file" / "cache"))
    with pytest.warns(ac.AnalogCorrWarning, match="without the cache") as caught:
        assert np.isfinite(ac.analyze("mp").snr_db)
    assert [warning.message.code for warning in caught] == ["cache-unwritable"]
