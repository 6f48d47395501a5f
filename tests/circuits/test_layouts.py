"""Netlists as a layout extractor writes them."""

import random
import re

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.circuits.mismatch.variables import find_variables
from analogcorr.correlators.benches.line_sweep import DcSweep


@pytest.fixture
def pair_with(root, write):
    text = (root / "examples/cells/pair.cir").read_text()
    return lambda extra="": write(text.replace(".ends", f"{extra}\n.ends"))


@pytest.mark.parametrize(
    ("extra", "said"),
    [
        ("c1 out subs 2f\nc2 in_p subs 400aF **FLOATING", "no direct current reaches subs; it is"),
        ("c1 out a<0> 2f\nr1 a<0> b 1m\nr2 b c 3\nc2 c 0 1f", "reaches a<0>;"),
        ("c1 out a c={1f*(1+v(out))}", "reaches a;"),
        ("xdum vdd open vdd vdd pmos", "reaches open;"),
        ("xdum f f f f nmos", "reaches f;"),
        ("xn spare open 0 0 nmos\nxp spare open vdd vdd pmos\nc1 open subs 1f", "open, subs; each"),
        ("xdum 0 0 0 well nmos", "nothing drives the bulk well"),
        ("c1 out vss 1f", "reaches vss;"),
        ("c1 out sub! 1f\n.global sub!", "reaches sub!;"),
    ],
)
def test_a_floating_node_is_named_and_changes_nothing(pair_with, nominal, extra, said):
    found = nominal(pair_with(extra))
    (warning,) = found.warnings
    assert said in warning
    np.testing.assert_allclose(found.curve.h, nominal(pair_with()).curve.h, atol=1e-5)


def test_a_floating_node_stays_floating_in_a_step(pair_with):
    """Two capacitors in series act as one of half the size."""
    single = ac.cost(pair_with("c1 out 0 200f"))
    with pytest.warns(ac.AnalogCorrWarning, match="reaches mid"):
        series = ac.cost(pair_with("c1 out mid 400f\nc2 mid 0 400f"))
    assert series.settling_s == pytest.approx(single.settling_s, rel=2e-3)
    assert series.noise_rms == pytest.approx(single.noise_rms, rel=1e-3)


def test_an_input_coupled_by_a_capacitor_has_no_dc_curve(pair_with, nominal):
    with pytest.raises(ac.InputError, match="nothing drives fg, the gate of xfg, and the curve"):
        nominal(pair_with("c1 in_p fg 10f\nxfg 0 fg out vdd pmos"))


@pytest.mark.one_ngspice
@pytest.mark.slow
def test_thousands_of_parasitics(pair_with, nominal, engine):
    rng = random.Random(0)
    nodes = ["out", "in_p", "in_n", "vsubs", *(f"a_{k}_n40#" for k in range(300))]
    lines = [f"C{k} {' '.join(rng.sample(nodes, 2))} {rng.random():.3f}f" for k in range(20_000)]
    found = nominal(pair_with("\n".join(lines)))
    variables = find_variables(found.circuit, engine, None)
    assert len(variables.unvaried) == 20_000
    assert variables.notes[0].endswith("c10, c11 and 19,988 more")
    # A DC sweep goes without them, and a transient has them all.
    assert "\nc19999 " not in DcSweep().job(found.circuit).circuit
    assert "\nc19999 " in found.circuit.definitions.deck([])
    np.testing.assert_allclose(found.curve.h, nominal(pair_with()).curve.h, atol=1e-6)


@pytest.mark.slow
@pytest.mark.one_ngspice
def test_the_extracted_cell_goes_to_a_report_and_spreads_as_the_foundry_says(
    root, command, tmp_path, circuit, spread, foundry_draws
):
    path = root / "examples/cells/mp_extracted.spice"
    done = command("mismatch", path, "--process", "sky130", "--snr", 24, "--out", "page.html")
    assert done.returncode == 0, done.stderr
    assert "xsink&lt;0&gt;" in (tmp_path / "page.html").read_text()
    for said in ("reaches xcore.a_n80_n96#, xcore.vsubs", "resistors r0, r1, r2", "capacitors c0"):
        assert said in done.stderr

    # Plain ngspice needs Magic's mark taken off, and a path from each floating node.
    text = path.read_text().replace("**FLOATING", "")
    bench = f"{text}.option rshunt=1e14\nvx x 0 0\nxcell x h vdd cell"
    theirs = foundry_draws(
        "sky130", "tt", bench, ["h[0]", "h[1]"], passives="nom", analysis="dc vx 0 8 8", draws=150
    )
    mean, sigma = (values[[16, -1]] for values in spread(circuit(path, "sky130")))
    np.testing.assert_allclose(theirs.std(axis=0), sigma, rtol=3 / np.sqrt(2 * 150))
    assert (np.abs(theirs.mean(axis=0) - mean) < 4 * sigma / np.sqrt(150)).all()


@pytest.mark.filterwarnings("ignore::analogcorr.AnalogCorrWarning")
def test_each_cell_of_an_array_has_its_own_floating_nodes(root, write):
    text = (root / "netlists/lse.cir").read_text()
    text = re.sub(
        r"xcore (.*)", r"x<1> \1\nc1 out subs 1f\nxr ref r res w=1u l=1u\nr2 r 0 1t", text
    )
    found = ac.verify(write(text), n=8, vectors=3)
    assert (found.output, found.ok) == ("voltage", True)
