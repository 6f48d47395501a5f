"""Clocks of several phases and periods, against the closed form of a gated integrator."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import analogcorr as ac

pytestmark = pytest.mark.filterwarnings("ignore::analogcorr.AnalogCorrWarning")

# While `gate` is 1, zp − zn rises by x·y·40 mV in a nanosecond. `rst` empties the nodes.
LANE = """\
* @read {read}
.subckt cell x y zp zn vdd
{clocks}
bp 0 zp i=1u*((v(x)+v(y))*(v(x)+v(y))+1)*({gate})-2m*v(zp)*({reset})
bn 0 zn i=1u*((v(x)-v(y))*(v(x)-v(y))+1)*({gate})-2m*v(zn)*({reset})
cp zp 0 100f
cn zn 0 100f
.ends
"""
RESET = "vrst rst 0 pulse(0 1 0 0.1n 0.1n 1n 12n)"


@pytest.fixture
def gated(write):
    def make(*clocks, read="12n", gate="v(g)", reset="v(rst)"):
        return write(LANE.format(read=read, clocks="\n".join(clocks), gate=gate, reset=reset))

    return make


def assert_integrates_for(result, nanoseconds):
    gain = 0.04 * nanoseconds
    assert_allclose(result.g, gain * result.r, atol=0.005 * gain)
    assert "model-misses-trial" not in result.warning_codes


@pytest.mark.parametrize("model", ["tables", "probes"])
def test_a_clock_may_pulse_several_times_in_a_record(gated, model):
    """It stops the lanes for 1.1 ns in each third of the record, the first time with the reset."""
    cell = gated(RESET, "vg g 0 pulse(1 0 0.1n 0.1n 0.1n 1n {12n/3})")
    assert_integrates_for(ac.analyze(cell, model=model), 8.55)


def test_a_pulse_may_wrap_round_a_period_that_ends_after_the_read(gated):
    """The gate is open from 11 ns to 2 ns of the next period. The reset comes before that."""
    clocks = "vrst rst 0 pulse(0 1 8n 0.1n 0.1n 1n 12n)", "vg g 0 pulse(0 1 11n 0.1n 0.1n 2.9n 12n)"
    cell = gated(*clocks, read="5n")
    assert_integrates_for(ac.analyze(cell), 3)
    with pytest.raises(ac.InputError, match="cannot be modelled by tables: 12 nominal lanes"):
        ac.analyze(cell, model="tables")


def test_a_clock_may_start_some_records_late(gated):
    cell = gated(RESET, "vg g 0 pulse(0 1 40n 0.1n 0.1n 1.9n 12n)")
    assert_integrates_for(ac.analyze(cell), 2)


@pytest.mark.slow
def test_a_pulse_may_be_cut_short_by_its_period(gated):
    """It jumps back to 1 at 6 ns, and falls for 4 ns."""
    cell = gated(RESET, "vg g 0 pulse(1 0 6n 4n 0.1n 20n 12n)")
    assert_integrates_for(ac.analyze(cell), 2)


def test_probes_take_edges_that_are_far_shorter_than_the_record(gated):
    clocks = "vrst rst 0 pulse(0 1 0 1p 1p 0.2u 1u)", "vg g 0 pulse(0 1 0.5u 1p 20p 5n 1u)"
    assert_integrates_for(ac.analyze(gated(*clocks, read="1u"), model="probes"), 5.01)


@pytest.mark.slow
def test_many_phases_go_to_probes(gated):
    phases = [f"vg{k} g{k} 0 pulse(0 1 {k}n 0.1n 0.1n 0.9n 12n)" for k in range(2, 10)]
    cell = gated(RESET, *phases, gate="+".join(f"v(g{k})" for k in range(2, 10)))
    result = ac.analyze(cell)
    assert result.model == "probes"
    assert_integrates_for(result, 8)
    with pytest.raises(ac.InputError, match="cannot be modelled by tables: its clocks"):
        ac.analyze(cell, model="tables")


@pytest.mark.parametrize(
    ("more", "gate"), [("", "v(g)"), ("vh h 0 pwl(0 0 0.1n 1)", "v(g)*v(h)")], ids=["alone", "pwl"]
)
def test_clocks_that_do_not_repeat_once_in_a_record_leave_the_reset_ideal(gated, more, gate):
    cell = gated("vg g 0 pulse(0 1 1n 0.1n 0.1n 0.9n 5n)", more, gate=gate, reset="0")
    assert_integrates_for(ac.analyze(cell), 2.95)


def test_a_record_lasts_the_common_period(gated):
    clocks = "vrst rst 0 pulse(0 1 0 0.1n 0.1n 1n 6n)", "vg g 0 pulse(0 1 0 0.1n 0.1n 1.9n 4n)"
    # Both are high together only at the start of each 12 ns.
    cell = gated(*clocks, read="11n", reset="v(rst)*v(g)", gate="1-v(g)")
    assert ac.cost(cell).settling_s == pytest.approx(12e-9)


@pytest.mark.parametrize(
    ("clock", "said"),
    [
        ("0 0.1n 0.1n 1n 7n", "no common period.* vrst every 1.2e-08 s, vg every 7e-09 s"),
        ("0 0.1n 0.1n 1n 4.001n", "no common period"),
        ("0 1p 1p 10p 40p", "over 128 times in a record"),
        ("1 0.1n 0.1n 1n 12n", "starts after 1 s"),
    ],
)
def test_clocks_that_make_no_record_are_named(gated, clock, said):
    with pytest.raises(ac.InputError, match=said):
        ac.analyze(gated(RESET, f"vg g 0 pulse(0 1 {clock})"))


def test_windows_follow_the_edges_after_the_read(gated, circuit):
    from analogcorr.correlators.shared_node.probes.schedule import clock_corners
    from analogcorr.correlators.shared_node.trial import declared_timing

    cell = gated(RESET, "vg g 0 pulse(0 1 3n 1n 1n 5n 12n)", read="8n")
    corners = clock_corners(declared_timing(circuit(cell)))
    assert_allclose(corners, 1e-9 * np.array([1, 2, 4, 4.1, 5.1, 5.2, 7, 8]))
