"""Drivers that stop at the rails, against the formula as it was written."""

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.circuits.building import build_circuit
from analogcorr.engine.job import Job
from analogcorr.processes.process import Condition

X = np.linspace(-4, 4, 17)
FOLLOWER = "b1 h 0 v=min(max(0.5+v(x),0),v(vdd))"


def swept(path, vdd, engine):
    """A cell's deck at a supply, and its output at each of X."""
    circuit = build_circuit(ac.cell(path), ac.process(), Condition("tt", 27.0, vdd), engine)
    deck = circuit.definitions.deck(["vx x 0 0", *circuit.instance_lines])
    job = Job(deck, ("dc vx -4 4 0.5",), ("v(h)",), points=len(X))
    return deck, engine.run(job, "the sweep").values[0, 0]


@pytest.mark.parametrize("vdd", [0.9, 3.3])
def test_a_driver_stops_at_the_supply_of_its_condition(write, engine, vdd):
    driver = "B1 h 0 V = min( max(max(0.5, -1) + {k} * v(x), 0), V(top) )"
    deck, h = swept(write(f".param k=2\n.subckt cell x h top\n{driver}\n.ends\n"), vdd, engine)
    assert "v=pwl(" in deck
    assert h == pytest.approx(np.clip(0.5 + 2 * X, 0, vdd), abs=1e-9)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("b1 h 0 v=min(max(v(x),1)-max(-v(x),0),v(vdd))", np.maximum(X, 1) - np.maximum(-X, 0)),
        ("vlow low 0 1\nb1 h 0 v=min(max(v(x),0),v(low))", np.clip(X, 0, 1)),
        ("vlow low 0 1\nx1 x h low follower", np.clip(0.5 + X, 0, 1)),
    ],
)
def test_a_source_that_only_looks_like_one_keeps_its_formula(write, engine, body, expected):
    text = f".subckt follower x h vdd\n{FOLLOWER}\n.ends\n.subckt cell x h vdd\n{body}\n.ends\n"
    _, h = swept(write(text), 1.8, engine)
    assert h == pytest.approx(np.minimum(expected, 1.8), abs=1e-9)
