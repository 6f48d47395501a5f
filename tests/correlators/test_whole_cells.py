"""The built-in cells that are a whole lane. `benchmarks/whole.py` has the same at full size."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import analogcorr as ac

CELLS = ("mp-charge", "lse-shared", "mp-lane", "gilbert", "triode")

pytestmark = pytest.mark.filterwarnings("ignore:.*no model of β mismatch")


@pytest.mark.parametrize("process", ["generic", "sky130", "gf180"])
@pytest.mark.parametrize("name", CELLS)
def test_each_works_in_every_process_without_a_warning(pdks, name, process):
    result = ac.analyze(name, process=process)
    assert 23.1 < result.snr_db < 24.6
    assert np.all(result.dg_dr > 0)
    assert result.passives
    assert result.interpolation_error_db < 0.02


@pytest.mark.parametrize("name", CELLS)
def test_ideal_sources_take_one_input_each(root, name):
    for line in (root / f"netlists/{name}.cir").read_text().splitlines():
        assert line[:1] in "*.x" or not ("v(x)" in line and "v(y)" in line)


@pytest.mark.slow
@pytest.mark.parametrize("process", ["generic", "sky130"])
@pytest.mark.one_ngspice
def test_mp_charge_meets_its_figures(pdks, process):
    chips = ac.mismatch("mp-charge", process=process, chips=300)
    assert chips.percentiles()["median"] > 23.6
    assert ac.cost("mp-charge", process=process).energy_j < 3e-12
    assert not chips.unvaried


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lse-shared", "gilbert"])
@pytest.mark.one_ngspice
def test_the_fast_monte_carlo_is_the_exact_one(name):
    fast = ac.mismatch(name, n=16, chips=40, seed=1)
    exact = ac.mismatch(name, n=16, chips=8, seed=1, exact=True)
    assert (fast.method, exact.method) == ("surrogate", "exact")
    for level in fast.snr_db:
        assert_allclose(fast.snr_db[level][:8], exact.snr_db[level], atol=0.02, rtol=0)


@pytest.mark.parametrize("name", ["lse-shared", "gilbert"])
def test_the_array_agrees(pdks, name):
    assert ac.verify(name, process="sky130", n=16, vectors=3).max_error < 0.006


def test_a_process_has_its_own_defaults_and_the_user_has_the_last_word(pdks):
    def length(cell, process):
        return ac.analyze(cell, process=process).provenance.parameters["l_res"]

    assert length("mp-lane", "generic") == pytest.approx(8e-6)
    assert length("mp-lane", "sky130") == pytest.approx(16e-6)
    assert "l=8u" not in ac.netlist("mp-lane", process="sky130")
    assert ".param l_res=1.6e-05" in ac.netlist("mp-lane", process="sky130")
    assert ".param l_res=9e-06" in ac.netlist(ac.cell("mp-lane", l_res="9u"), process="sky130")


def test_the_area_holds_the_passives():
    result = ac.analyze("mp-charge")
    gates = 4 * 0.42 * 0.3 + 2 * 0.25 * 0.5 * 0.28 + 2 * 0.42 * 0.3
    assert result.area_um2 == pytest.approx(gates + 8 * 0.35 * 15 + 2 * 2)


@pytest.mark.filterwarnings("ignore:the output barely moves")
def test_the_triode_multiplier_follows_its_law():
    """With small swings, each node is the mean of ±y weighted by conductances that follow x."""
    v_x, v_y, v_over = 0.05, 0.01, 0.6
    result = ac.analyze(ac.cell("triode", v_x=v_x, v_y=v_y, v_over=v_over, v_cm=0.05, l="3u"))
    gain = result.g[-1] / result.r[-1]
    assert_allclose(result.g, gain * result.r, atol=0.002 * gain)
    # The gate's field lowers the mobility, which the law leaves out.
    assert 0.75 < gain / (2 * v_x * v_y / v_over) < 1
    assert result.snr_db == pytest.approx(ac.analyze("ideal:empirical").snr_db, abs=0.05)


@pytest.mark.parametrize(("name", "shape"), [("triode", "empirical"), ("lse-shared", "mp-shared")])
def test_shared_nodes_that_name_no_shape_are_fitted_as_what_they_compute(root, write, name, shape):
    text = (root / f"netlists/{name}.cir").read_text().replace("@shape", "")
    assert ac.analyze(write(text)).fit.shape == shape
