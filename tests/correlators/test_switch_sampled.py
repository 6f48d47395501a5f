"""The built-in cells that steer x before they sample, in plain ngspice and by their models."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import analogcorr as ac

# After tracking, this turns x and y into other values of the opposite sign.
_TURNING = """\
vturn turn 0 pulse(1 -2 {t_track+1n} 1n 1n {t_hold-3n} {t_track+t_hold})
bturn_x turned_x 0 v=v(x)*v(turn)
bturn_y turned_y 0 v=v(y)*v(turn)
xcore """


@pytest.mark.parametrize("name", ["switch-sampled", "divider-sampled"])
def test_no_driver_reaches_the_lane_after_tracking(write, plain_ngspice, pdks, name):
    def readings_v(cell):
        """zp − zn of four lanes at R = 0.95, −0.95 and 0, where the switches leak most."""
        deck = ac.netlist(cell, process="sky130", corner="ff_ll", temp=125, model="rough")
        found = re.findall(r"^z[pn]_\d\s*=\s*(\S+)", plain_ngspice(deck), re.MULTILINE)
        zp, zn = np.array(found, float).reshape(3, 2).T
        return zp - zn

    text = ac.cell(name).path.read_text()
    turned = text.replace("v(x)", "v(turned_x)").replace("v(y)", "v(turned_y)")
    usual_v = readings_v(name)
    span_v = usual_v[0] - usual_v[1]
    assert span_v > 0.03
    turned_v = readings_v(write(turned.replace("xcore ", _TURNING)))
    # A driver that still reached the lane would move a reading by more than the span.
    assert np.abs(turned_v - usual_v).max() < 0.03 * span_v


@pytest.mark.slow
def test_switch_sampled_multiplies_x_by_the_sign_of_y_and_remembers_nothing():
    result = ac.analyze("switch-sampled", corner="ss", temp=125, recalibrate=True)
    slope = np.sqrt(2 / np.pi)
    sigma = np.sqrt((1 - (slope * result.r) ** 2) / 256) / slope
    assert result.snr_db == pytest.approx(-20 * np.log10(sigma.mean()), abs=0.1)
    # The capacitor shares a little of its 30 mV with the nodes' own capacitance.
    assert_allclose(result.dg_dr, 0.94 * 0.03 * slope, rtol=0.04)
    assert result.model_error < 0.01
    assert "memory" not in result.budget_db


@pytest.mark.slow
@pytest.mark.one_ngspice
@pytest.mark.filterwarnings("ignore:.*out of headroom", "ignore:12 nominal lanes")
def test_a_lane_that_starts_slowly_is_not_taken_to_oscillate():
    """In `generic`, its start needs the longer watch, in which long time steps would scatter."""
    result = ac.analyze("divider-sampled", model="rough")
    # A rounded sign of y does a little better than the 23.2 dB of the sign itself.
    assert 23.2 < result.snr_db < 23.8
