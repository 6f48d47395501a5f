"""A computed result is reused exactly, and never after anything that decides it has changed."""

import json
import os
import shutil
import subprocess
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.analyses.analyze.compute import analysis_of
from analogcorr.common import spelling
from analogcorr.common.packing import pack
from analogcorr.correlators import reuse
from analogcorr.correlators.kinds import correlator_of
from analogcorr.correlators.reuse import ResultEntry
from analogcorr.engine.cache import Cache
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job
from analogcorr.options.setup import Setup

pytestmark = pytest.mark.one_ngspice

FEW_R = [-0.5, 0, 0.5]
PROCESS = 'library = "models.lib"\nvdd = 1.8\ncorners.tt = "tt"\ncorners.ss = "ss"\n'
PROCESS += 'devices.nmos = {name = "generic_nch", avt = 3, abeta = 1}\n'


@pytest.fixture(autouse=True)
def hits(reusing, empty_cache, monkeypatch):
    """A list that gains True for each result that is found in the cache, and False for a miss."""
    found, load = [], ResultEntry.load

    def counting_load(entry):
        value = load(entry)
        found.append(value is not None)
        return value

    monkeypatch.setattr(ResultEntry, "load", counting_load)
    return found


def stored(folder):
    return sorted(folder.glob("results-*/*/*.result"))


def edit(path, old, new):
    """Keep the file's size and time stamp, so that only its content tells."""
    status, text = path.stat(), path.read_text()
    assert old in text
    assert len(old) == len(new)
    path.write_text(text.replace(old, new))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def key_of(target="lse", **options):
    with Engine() as engine:
        key = ResultEntry.of(analysis_of, correlator_of(target, Setup.of(options), engine)).key
    assert key
    return key


def with_warnings(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = call()
    return result, [
        (warning.category, str(warning.message), warning.filename) for warning in caught
    ]


@pytest.fixture
def files(write, tmp_path):
    """A cell with an include, and a process whose library has an include too."""
    cell = ac.cell("lse").path
    write(cell.read_text(), "inner.cir")
    write("* A pair\n.include inner.cir\n", "cell.cir")
    write(cell.with_name("generic.lib").read_text().replace("generic.lib", "in.lib"), "in.lib")
    write("".join(f".lib {c}\n.lib in.lib {c}\n.endl\n" for c in ("tt", "ss")), "models.lib")
    write(PROCESS, "process.toml")
    return tmp_path


CALLS = {
    "analyze": lambda **more: ac.analyze("lse", n=4, temp=85, offset="1mV", **more),
    "ideal": lambda **more: ac.analyze(ac.mixture([1, 2], [0.5, 1]), **more),
    "mismatch": lambda **more: ac.mismatch("lse", chips=50, snr=23, yield_=0.5, **more),
    "cost": lambda **more: ac.cost("lse", **more),
    "tolerance": lambda **more: ac.tolerance("ideal:mp", snr=23, **more),
    "sample": lambda **more: ac.sample("lse", chip=1, n=8, trials=50, **more),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_reused_result_is_the_fresh_one(name, hits):
    fresh, raised = with_warnings(lambda: CALLS[name](r=FEW_R))
    again, raised_again = with_warnings(lambda: CALLS[name](r=FEW_R, jobs=1, timeout=99))
    assert hits == [False, True]
    assert (again.to_dict(), again.summary()) == (fresh.to_dict(), fresh.summary())
    assert pack(again) == pack(fresh)
    assert raised_again == raised
    assert raised or name != "analyze"


def test_a_study_computes_only_its_new_cell(write, hits):
    text = 'spec = {snr = 23}\n[[cell]]\ntarget = "lse"\n'
    ac.run(write(text, "study.toml"), jobs=1)
    study = write(text + '[[cell]]\ntarget = "ideal:mp"\n', "study.toml")
    hits.clear()
    longer = ac.run(study, jobs=1)
    assert sorted(hits) == [False, True]
    assert pack(longer) == pack(ac.run(study, jobs=1, cache=False))


def test_a_sweep_computes_only_its_new_points(hits):
    options = {"chips": 20, "snr": 23, "yield_": 0.5, "r": FEW_R, "jobs": 1}
    ac.sweep("lse", {"temp": [27]}, **options)
    hits.clear()
    longer = ac.sweep("lse", {"temp": [0, 27]}, **options)
    assert sorted(hits) == [False, True]
    assert pack(longer) == pack(ac.sweep("lse", {"temp": [0, 27]}, cache=False, **options))


@pytest.mark.slow
def test_an_interrupted_sizing_goes_on_where_it_stopped(hits, empty_cache):
    def size():
        hits.clear()
        vary = {"area_pair": (0.1, 4)}
        return pack(ac.size("lse", snr=24, yield_=0.8, chips=300, vary=vary, r=FEW_R, jobs=1))

    fresh = size()
    files = sorted(stored(empty_cache), key=lambda file: file.stat().st_mtime_ns)
    for file in files[-4:]:
        file.unlink()
    assert size() == fresh
    assert 4 == hits.count(False) < hits.count(True)


def test_a_reused_call_leaves_the_caveats_of_its_simulations_on_the_correlator(write, hits):
    cell = write(ac.cell("lse").path.read_text() + ".tran 1n 2n\n")
    for _ in range(2):
        with Engine() as engine:
            correlator = correlator_of(cell, Setup(), engine)
            reuse.reused(analysis_of, correlator)
        assert [caveat.code for caveat in correlator.warnings] == ["bench-ignored"]
    assert hits == [False, True]


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("cell.cir", "A pair", "A PAIR"),
        ("inner.cir", "v_unit=35m", "v_unit=17m"),
        ("process.toml", "vdd = 1.8", "vdd = 1.5"),
        ("models.lib", "in.lib ss", "in.lib ff"),
        ("in.lib", "nfactor=1", "nfactor=2"),
    ],
)
def test_an_edited_file_is_seen(files, hits, name, old, new):
    def analyze(**more):
        options = {"process": files / "process.toml", "cal_corner": "ss", "r": FEW_R}
        return pack(with_warnings(lambda: ac.analyze(files / "cell.cir", **options, **more))[0])

    before = analyze()
    assert analyze() == before
    edit(files / name, old, new)
    assert before != analyze() == analyze(cache=False)
    assert hits[:3] == [False, True, False]


@pytest.mark.parametrize("name", ["model.va", "slope.inc", "model.osdi", ".spiceinit"])
def test_edited_modules_and_start_up_files_change_the_key(files, write, name):
    write('`include "slope.inc"\n// one\n', "model.va")
    write("one", "slope.inc")
    write("one", "model.osdi")
    write("set ngbehavior=one", ".spiceinit")
    process = write('verilog_a = "model.va"\nosdi = "model.osdi"\n' + PROCESS, "process.toml")
    before = key_of(files / "cell.cir", process=process)
    assert key_of(files / "cell.cir", process=process) == before
    edit(files / name, "one", "two")
    assert key_of(files / "cell.cir", process=process) != before


def test_edited_measurements_and_arrays_are_seen(write, hits):
    x = np.linspace(-8, 8, 33)
    path = write("x,h\n" + "".join(f"{v},{max(abs(v), 0.75)}\n" for v in x), "curve.csv")
    before = ac.analyze(path).snr_db
    assert ac.analyze(path).snr_db == before
    edit(path, "0.75", "0.95")
    assert ac.analyze(path).snr_db != before
    curve = ac.curve(x, np.abs(x))
    before = ac.analyze(curve).snr_db
    curve.h[16] = 0.25
    assert ac.analyze(replace(curve)).snr_db != before
    assert hits == [False, True, False, False, False]


def test_options_versions_and_wording_change_the_key(monkeypatch):
    keys = [key_of(), key_of(ac.cell("lse", l="3u")), key_of(process=ac.process(avt=5))]
    for options in ({"seed": 1}, {"seed": 0}, {"r": FEW_R}, {"offset": 1e-3}, {"offset": "1mV"}):
        keys.append(key_of(**options))
    monkeypatch.setattr(spelling, "_on_command_line", True)
    keys.append(key_of())
    monkeypatch.setattr(Engine, "version", "1")
    keys.append(key_of())
    python, numpy, scipy = reuse._library_versions()
    assert (python, numpy) == (sys.version, np.__version__)
    assert __import__("scipy").__version__ in scipy
    monkeypatch.setattr(reuse, "_library_versions", tuple)
    keys.append(key_of())
    assert len(set(keys)) == len(keys)


def test_an_edit_of_the_package_is_seen_even_while_it_runs(root, tmp_path, empty_cache):
    for folder in ("analogcorr", "netlists"):
        shutil.copytree(root / folder, tmp_path / folder)
    source = tmp_path / "analogcorr/analyses/analyze/compute.py"
    script = "import analogcorr as ac; analyze = ac.analyze; {}; print(analyze('ideal:mp').snr_db)"

    def snr_db(meanwhile="pass"):
        words = [sys.executable, "-c", script.format(meanwhile)]
        return float(subprocess.check_output(words, cwd=tmp_path))

    before = snr_db()
    edited = source.read_text().replace(" snr_db=final_db,", " snr_db=final_db + 1,")
    (tmp_path / "edited.txt").write_text(edited)
    # This process still runs the old code, and must not store its answer as that of the new.
    assert snr_db(f"open({str(source)!r}, 'w').write(open('edited.txt').read())") == before
    assert snr_db() == before + 1
    assert len(stored(empty_cache)) == 2


@pytest.mark.parametrize("meanwhile", ["nothing", "an edit", "a failure"])
def test_nothing_is_stored_after_an_edit_or_a_failure(files, empty_cache, meanwhile):
    with Engine() as engine:
        setup = Setup.of({"process": files / "process.toml"})
        entry = ResultEntry.of(analysis_of, correlator_of("lse", setup, engine))
        if meanwhile == "an edit":
            edit(files / "in.lib", "nfactor=1", "nfactor=2")
        if meanwhile == "a failure":
            ((_, outcome),) = engine.map([Job("* broken\nx1 a b nowhere", ("op",), ("v(a)",), 1)])
            assert outcome.failures
        entry.store(1.0)
    assert len(stored(empty_cache)) == (1 if meanwhile == "nothing" else 0)


def test_a_users_function_and_no_cache_leave_nothing(empty_cache):
    ac.sample("ideal:mp", trials=50, r=FEW_R, distribution=lambda rng, size: rng.normal(size=size))
    ac.analyze("ideal:mp", cache=False)
    assert not stored(empty_cache)


def test_a_damaged_result_is_computed_again(empty_cache, hits):
    fresh = pack(ac.analyze("ideal:mp"))
    (file,) = stored(empty_cache)
    content = file.read_bytes()
    for damaged in (b"", content[:-8], content[:-1] + bytes([content[-1] ^ 1])):
        file.write_bytes(damaged)
        assert pack(ac.analyze("ideal:mp")) == fresh
    Cache().put_result(file.stem, json.dumps(["unknown"]).encode())
    assert pack(ac.analyze("ideal:mp")) == fresh
    assert not any(hits)
    assert file.read_bytes() == content


def test_a_cache_that_cannot_be_written_draws_no_warning_without_simulations(write, monkeypatch):
    monkeypatch.setenv("ANALOGCORR_CACHE", str(Path(write("", "file"), "cache")))
    assert with_warnings(lambda: ac.analyze("ideal:mp"))[1] == []
