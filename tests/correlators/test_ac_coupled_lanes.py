"""Lanes with a read time whose inputs come through capacitors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import analogcorr as ac

pytestmark = pytest.mark.filterwarnings("ignore::analogcorr.AnalogCorrWarning")

# From 3.15 ns to the read, each node integrates the square of the voltage behind a capacitor.
LANE = """\
* @read 8n
.model gate sw(vt=0.5 ron=1k roff=1e15)
.subckt side in rst z
{path}
cg g 0 25f
bz 0 z i=1u*(v(g)**2+1)*(1-v(rst))-1m*v(z)*v(rst)
cz z 0 100f
.ends
.subckt cell x y zp zn vdd
vrst rst 0 pulse(0 1 0 0.1n 0.1n 3n 8n)
bu u 0 v=v(x)+v(y)
bv v 0 v=v(x)-v(y)
xp u rst zp side
xn v rst zn side
.ends
"""
# zp − zn for x·y = 1 in each nanosecond, behind a divider of 100 fF and 25 fF.
VOLTS_PER_NS = 0.04 * 0.8**2


def test_a_capacitor_with_a_reset_switch(write):
    """Its input side goes from 0 to the signal between 4 ns and 4.1 ns, after the reset."""
    path = "vph ph 0 pulse(0 1 4n 0.1n 0.1n 3.9n 8n)\nbs s 0 v=v(in)*v(ph)\ncc s g 100f"
    cell = write(LANE.format(path=f"{path}\ns1 g 0 rst 0 gate"))
    result = ac.verify(cell, n=4, vectors=3, model="probes")
    assert result.ok
    assert_allclose(result.nominal.g, VOLTS_PER_NS * 3.933 * result.nominal.r, atol=5e-4)


def test_a_reset_that_wipes_the_input_out_is_named(write):
    with pytest.raises(ac.InputError, match=r"never moves.* AC-coupled"):
        ac.analyze(write(LANE.format(path="cc in g 100f\ns1 g 0 rst 0 gate")))


@pytest.mark.parametrize("tau_ns", [10, 125])
def test_a_capacitor_with_a_bias_resistor(write, tau_ns):
    """The input fades from 0.04 ns on, and what the capacitor takes up stays for many records."""
    cell = write(LANE.format(path=f"cc in g 100f\nrb g 0 {tau_ns / 125}meg"))
    result = ac.verify(cell, n=4, vectors=5)
    assert result.nominal.model == "probes"
    assert result.max_error < 0.003
    gain = -VOLTS_PER_NS * tau_ns / 2 * np.diff(np.exp(-2 * np.array([3.11, 7.96]) / tau_ns))
    assert_allclose(result.nominal.g, gain * result.nominal.r, atol=5e-4)
