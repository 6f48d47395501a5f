"""Every test runs real ngspice, with a new cache so that no old answer can stand in."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tolerances
from hypothesis import settings

import analogcorr as ac
from analogcorr.circuits.building import build_circuit
from analogcorr.circuits.mismatch.variables import find_variables
from analogcorr.common.files import cache_folder
from analogcorr.correlators.benches.line_sweep import DcSweep, simulate_nominal
from analogcorr.engine.cache import Cache
from analogcorr.engine.engine import Engine
from analogcorr.processes.process import Condition

pytest_plugins = ["scheduling"]

# Replaced before any test is imported, so that none can reach the originals by oversight.
pytest.approx = tolerances.approx
np.testing.assert_allclose = tolerances.assert_allclose

os.environ["MPLBACKEND"] = "Agg"
# What a command writes must not depend on how slow the machine is.
os.environ["ANALOGCORR_PROGRESS"] = "0"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


# The folders and files whose subject is what ngspice makes of a deck.
CIRCUIT_TESTS = (
    "spice",
    "processes",
    "circuits",
    "correlators",
    "engine/test_engine.py",
    "commands/test_cost.py",
    "commands/test_verify.py",
    "formats/test_spice_files.py",
    "release/test_formats.py",
)


def pytest_itemcollected(item):
    """Mark the tests that CI repeats on the newer ngspice."""
    path = item.path.relative_to(Path(__file__).parent)
    is_circuit_test = any(path.is_relative_to(place) for place in CIRCUIT_TESTS)
    if is_circuit_test and not item.get_closest_marker("one_ngspice"):
        item.add_marker("every_ngspice")


def pytest_addoption(parser):
    parser.addoption(
        "--python",
        default=sys.executable,
        help="the interpreter whose analogcorr the fixture `command` runs",
    )


@pytest.fixture(scope="session")
def simulations(tmp_path_factory):
    """The folder of finished simulations, which all of xdist's workers share. It starts empty,
    unless `.ci/run` names one in order to share it between its steps."""
    if chosen := os.environ.get("ANALOGCORR_TEST_SIMULATIONS"):
        return Path(chosen)
    own = tmp_path_factory.getbasetemp()
    return (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "simulations"


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory, simulations):
    """Only the downloaded PDKs are shared with the user's cache."""
    private = tmp_path_factory.mktemp("cache")
    for name, shared in (("pdk", cache_folder() / "pdk"), ("runs-1", simulations)):
        shared.mkdir(parents=True, exist_ok=True)
        (private / name).symlink_to(shared)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ANALOGCORR_CACHE", str(private))
        patch.delenv("PDK_ROOT", raising=False)
        yield private


@pytest.fixture(scope="session", autouse=True)
def read_result():
    """Computed results are stored and never found, or a test that computes one thing in two ways
    would compare an answer with itself. Yields the method that `reusing` puts back."""
    method = Cache.get_result
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Cache, "get_result", lambda self, key: None)
        yield method


@pytest.fixture(autouse=True)
def no_earlier_results(private_cache):
    """A command in a process of its own finds no result of an earlier test."""
    shutil.rmtree(private_cache / "results-1", ignore_errors=True)


@pytest.fixture
def reusing(read_result, monkeypatch):
    """Computed results are reused, as they are for a user."""
    monkeypatch.setattr(Cache, "get_result", read_result)


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    """A cache folder with nothing in it, not even PDKs."""
    monkeypatch.setenv("ANALOGCORR_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture(scope="session")
def pdks(private_cache):
    """The folders of both PDKs' models, downloaded on first use."""
    return {name: ac.install_pdk(name) for name in ("sky130", "gf180")}


@pytest.fixture(scope="session")
def root():
    """The checkout."""
    return Path(__file__).parents[1]


@pytest.fixture
def plain_ngspice(tmp_path):
    """Run a deck in `ngspice -b`, and return what it printed."""

    def run(deck):
        (tmp_path / "plain.cir").write_text(deck)
        command = ["ngspice", "-b", "-n", "plain.cir"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        return done.stdout + done.stderr

    return run


@pytest.fixture
def command(tmp_path, pytestconfig):
    """Run the command line as a user does, in a process of its own."""

    def run(*words, env=None):
        return subprocess.run(
            [pytestconfig.getoption("python"), "-m", "analogcorr", *map(str, words)],
            cwd=tmp_path,
            env=os.environ | (env or {}),
            capture_output=True,
            text=True,
            timeout=600,
        )

    return run


# Shortcuts below the public functions, for cells that are test structures and not correlators.


@pytest.fixture
def engine():
    with Engine(jobs=1, cache=False) as running:
        yield running


@pytest.fixture
def write(tmp_path):
    """Save text under a name, and return its path."""

    def save(text, name="mine.cir"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode())
        return path

    return save


@pytest.fixture
def circuit(engine, pdks):
    def make(target, process="generic", corner="tt", temp=27.0, die=False, **parameters):
        chosen = ac.process(process)
        condition = Condition(corner, temp, chosen.vdd)
        return build_circuit(ac.cell(target, **parameters), chosen, condition, engine, die=die)

    return make


@pytest.fixture
def nominal(circuit, engine):
    return lambda *given, **named: simulate_nominal(circuit(*given, **named), 1.0, engine)


@pytest.fixture
def curves(engine):
    """h of a circuit at the rows of z; `z` is a function of the number of variables."""

    def run(built, z, devices=None):
        variables = find_variables(built, engine, devices)
        rows = z(len(variables) + built.definitions.die_count)
        done = engine.map(DcSweep().jobs(built, variables, rows))
        return DcSweep().ordered(np.vstack([engine.require(*d, "test").values[:, 0] for d in done]))

    return run


@pytest.fixture
def spread(curves):
    """The mean and σ of h(x) to first order, free of sampling error."""

    def run(built, devices=None):
        h = curves(built, lambda size: np.eye(size + 1, size, -1) * 0.1, devices)
        return h[0], np.linalg.norm(h[1:] - h[0], axis=0) / 0.1

    return run


@pytest.fixture
def printed_table(plain_ngspice):
    """The rows that a deck prints in `ngspice -b`, without their index."""

    def run(deck):
        rows = re.findall(r"^\d+\t(.*)$", plain_ngspice(deck), re.MULTILINE)
        return np.array([row.split() for row in rows], dtype=float)

    return run


@pytest.fixture
def structure(write):
    """A cell whose h is one reading of a test structure, whatever x is."""
    text = ".subckt cell x h vdd\nrx x 0 1\n{}\nbread h 0 v={}\n.ends\n"
    return lambda body, reading="ln(abs(i(vd))+1e-30)": write(text.format(body, reading))


@pytest.fixture
def foundry_draws(pdks, plain_ngspice):
    """Readings from `ngspice -b` on the foundry's files, with ngspice's own random numbers.

    `passives` are SKY130's level of resistors and capacitors, or GF180's further sections.
    """

    def sky130(corner, passives):
        level = passives or "nom"
        names = [f"parameters_fet_{corner}", f"parameters_res_{level}", f"parameters_cap_{level}"]
        names += [f"models_{kind}" for kind in ("global", "fet", "bjt")]
        if passives:
            names += [f"models_{kind}" for kind in ("diodes", "resistors", "capacitors")]
            names += ["sky130_fd_pr/combined_models/rescap/sky130_fd_pr__model__res.model"]
        head = [".option scale=1u", ".param mc_mm_switch=1 mc_pr_switch=0 corner_factor=1"]
        head += [".param process_mc_factor=1 mismatch_factor=1", "vdd vdd 0 1.8"]
        return head + [f'.include "{pdks["sky130"]}/{name}.spice"' for name in names]

    def gf180(corner, passives, die):
        sections = ["statistical" if die else corner.replace("tt", "typical"), *(passives or ())]
        head = [f'.include "{pdks["gf180"]}/design.ngspice"', "vdd vdd 0 3.3"]
        head += [f".param sw_stat_global={die:d} sw_stat_mismatch={not die:d}"]
        return head + [f".lib {pdks['gf180']}/sm141064.ngspice {name}" for name in sections]

    def run(process, corner, body, readings, *, die=False, draws=200, passives=None, analysis="op"):
        head = sky130(corner, passives) if process == "sky130" else gf180(corner, passives, die)
        control = ["set num_threads=1", "set numdgt=9", "setseed 1", f"repeat {draws}", "reset"]
        control += [analysis, *(f"let reading={reading}\nprint reading" for reading in readings)]
        options = ".options gmin=1e-15 abstol=1e-16 reltol=1e-6"
        lines = ["* foundry", *head, options, body, ".control", *control, "destroy all", "end"]
        output = plain_ngspice("\n".join([*lines, "quit", ".endc", ".end", ""]))
        found = np.array(re.findall(r"^reading = (\S+)", output, re.MULTILINE), dtype=float)
        return found.reshape(draws, len(readings))

    return run


@pytest.fixture
def kit(write):
    """A process file for a library of one's own, whose NMOS is called qn."""

    def make(library, more="", nmos='name = "qn"', head=""):
        write(library, "kit/kit.lib")
        text = f'library = "kit.lib"\nvdd = 1.8\n{head}\n'
        text += "" if "[corners]" in head else '[corners]\ntt = ""\n'
        return write(f"{text}[devices.nmos]\n{nmos}\navt = 4\nabeta = 1\n{more}\n", "kit/kit.toml")

    return make
