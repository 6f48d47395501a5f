"""Shortcuts below the public functions, for cells that are test structures and not correlators."""

import re

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.spice.circuit import Condition, build
from analogcorr.spice.engine import Engine
from analogcorr.spice.transfer import Sweep, simulate_nominal
from analogcorr.spice.variables import find_variables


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
        return build(ac.cell(target, **parameters), chosen, condition, engine, die)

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
        done = engine.map(Sweep().jobs(built, variables, rows))
        return Sweep().ordered(np.vstack([engine.require(*d, "test").values[:, 0] for d in done]))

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
