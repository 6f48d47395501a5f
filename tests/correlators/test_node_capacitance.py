"""The capacitance of nodes that are read at steady state, by the noise that it lets through."""

import numpy as np
import pytest

import analogcorr as ac

pytestmark = pytest.mark.filterwarnings(
    "ignore:the cell holds no transistor", "ignore:the area leaves out"
)

KT = 1.380649e-23 * 300.15


def lane(ohms, *lines):
    """A multiplier into `ohms` on each node, whose `lines` are repeated for zp and zn as {z}."""
    text = ["* A behavioural lane", ".subckt cell x y zp zn vdd"]
    for z, sign in (("zp", "+"), ("zn", "-")):
        text += [f"b{z} 0 {z} i=(1{sign}0.1*v(x)*v(y))/{ohms}", f"r{z} {z} 0 {ohms}"]
        text += [line.format(z=z) for line in lines]
    return "\n".join([*text, ".ends"])


def variance(cell):
    return ac.cost(cell, n=1, model="tables").noise_rms ** 2


@pytest.mark.parametrize(
    ("ohms", "farads"), [(1e9, 1e-15), (1e9, 1e-9), (1e5, 1e-13), (100, 1e-15), (100, 1e-9)]
)
def test_the_noise_is_kt_over_c_at_any_impedance(write, ohms, farads):
    cell = write(lane(ohms, f"c{{z}} {{z}} 0 {farads}"))
    assert variance(cell) == pytest.approx(2 * KT / farads, rel=5e-3, abs=0)


def test_a_capacitor_between_the_nodes_counts_twice(write):
    cell = write(lane(1e5, "c{z} {z} 0 100f").replace(".ends", "cboth zp zn 200f\n.ends"))
    assert variance(cell) == pytest.approx(2 * KT / 500e-15, rel=5e-3, abs=0)


@pytest.mark.parametrize("ohms", [1e3, 1e9])
def test_a_conductance_that_lags_does_not_cancel_the_capacitance(write, ohms):
    """A node with G and C has a further conductance G that lags by τ = C/G, as a follower does
    behind a resistor. It then takes no net charge in a step. Its impedance is
    (1 + sτ)/(G·(2 + 2sτ + s²τ²)), which turns the resistor's 4kT·G into 3kT/4C."""
    lines = [
        "c{z} {z} 0 100f",
        f"glag{{z}} 0 lag{{z}} {{z}} 0 {1 / ohms}",
        f"gleak{{z}} lag{{z}} 0 lag{{z}} 0 {1 / ohms}",
        "clag{z} lag{z} 0 100f",
        f"gback{{z}} {{z}} 0 lag{{z}} 0 {1 / ohms}",
    ]
    expected = 2 * 0.75 * KT / 100e-15
    assert variance(write(lane(ohms, *lines))) == pytest.approx(expected, rel=5e-3, abs=0)


@pytest.mark.parametrize("series_ohms", [100, 1e5])
def test_a_capacitor_behind_a_resistor_sets_the_settling_time(write, series_ohms):
    cell = write(lane(1e5, f"rs{{z}} {{z}} top{{z}} {series_ohms}", "c{z} top{z} 0 1p"))
    # The node jumps by the divider's share of a step, and the rest decays.
    decaying_share = 1e5 / (1e5 + series_ohms)
    at_most_s = (1e5 + series_ohms) * 1e-12 * np.log(decaying_share / 0.002)
    assert ac.cost(cell, n=1).settling_s == pytest.approx(at_most_s, rel=0.15)


def test_an_ac_source_in_the_cell_changes_nothing(write):
    lines = ["c{z} {z} 0 100f", "vb{z} bias{z} 0 dc 0 ac 1", "gb{z} {z} 0 bias{z} 0 1m"]
    assert variance(write(lane(1e5, *lines))) == pytest.approx(2 * KT / 100e-15, rel=5e-3, abs=0)


@pytest.mark.parametrize("ohms", [100, 1e9])
def test_nodes_without_capacitance_respond_at_once(write, ohms):
    with pytest.raises(ac.InputError, match="responds at once"):
        ac.cost(write(lane(ohms)))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lse-shared", "triode"])
def test_the_tables_find_the_noise_of_a_whole_array(name):
    """With probes, the noise is that of ngspice's analysis of 64 lanes together. The tables add
    the flicker of the bias, which cancels there."""
    tables, array = (ac.cost(name, model=model).noise_rms for model in ("tables", "probes"))
    assert tables == pytest.approx(array, rel=0.07)
