"""A lane that a model cannot follow is told the true cause."""

import pytest

import analogcorr as ac

# Each node integrates the square of the voltage on an inner node, which `{path}` drives.
LANE = """\
* @read 8n
.model gate sw(vt=0.5 ron=1k roff=1e15)
.subckt side in track z
{path}
cg g 0 100f
bz 0 z i=1u*(v(g)**2+1)
cz z 0 100f
.ends
.subckt cell x y zp zn vdd
vtrack track 0 pwl(0 1 3n 1 3.1n 0)
bu u 0 v=v(x)+v(y)
bv v 0 v=v(x)-v(y)
xp u track zp side
xn v track zn side
.ends
"""

# The common mode sets the loads' conductance, and follows both nodes.
FEEDBACK = """\
.subckt cell x y zp zn vdd
bp 0 zp i=1u*(1+v(x)*v(y)/9-v(zp)*v(cm))
bn 0 zn i=1u*(1-v(x)*v(y)/3-v(zn)*v(cm))
bcm cm 0 v=(v(zp)+v(zn))/2
ccm cm 0 1f
.ends
"""

pytestmark = pytest.mark.filterwarnings("ignore::analogcorr.AnalogCorrWarning")


def doubts(cell):
    return [note for note in ac.analyze(cell, model="tables").warnings if "may not hold" in note]


@pytest.mark.parametrize("path", ["s1 in g track 0 gate", "cc in g 1p\nrb g 0 20k"])
def test_tables_refuse_a_lane_that_holds_charge_as_such(write, path):
    with pytest.raises(ac.InputError, match=r"holds charge on inner nodes \(xn.g, xp.g\)") as no:
        ac.analyze(write(LANE.format(path=path)), model="tables")
    advice = str(no.value).partition(".cir")[2]
    assert "bias" not in advice
    assert "so that probes are tried" in advice


def test_a_slow_node_is_named_and_a_fast_one_is_no_fault(write):
    (doubt,) = doubts(write(LANE.format(path="r1 in g 100k")))
    assert "inner nodes (xn.g, xp.g) are still settling" in doubt
    assert "reset" not in doubt
    assert not doubts(write(LANE.format(path="r1 in g 100")))


@pytest.mark.slow
def test_a_short_reset_is_named():
    (doubt,) = doubts(ac.cell("mp-charge", t_reset="0.1n"))
    assert "the reset is incomplete" in doubt
    assert "holds charge" not in doubt


def test_common_mode_feedback_is_named(write):
    (doubt,) = doubts(write(FEEDBACK))
    assert "zp and zn act on each other through cm" in doubt
