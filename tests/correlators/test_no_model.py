"""A cell that no model describes is told the true cause, and `verify` and `netlist` still run."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import analogcorr as ac

pytestmark = pytest.mark.filterwarnings("ignore::analogcorr.AnalogCorrWarning")

# In the 3 ns after its reset, a node rises by 30 mV·(u² + 1).
LANE = """\
* @read 4n
.subckt cell x y zp zn vdd
vrst rst 0 pulse(0 1 0 1p 1p 1n 4n)
bp 0 zp i=(1-v(rst))*1u*((v(x)+v(y))*(v(x)+v(y))+1+{plus})-{reset}*v(rst)*v(zp)
bn 0 zn i=(1-v(rst))*1u*((v(x)-v(y))*(v(x)-v(y))+1+{minus})-{reset}*v(rst)*v(zn)
cp zp 0 100f
cn zn 0 100f
{more}
.ends
"""
# Three inverting stages, of which the clock's first edge kicks one.
RING = "\n".join(
    f"b{k} 0 r{k} i=-100u*(tanh(3*v(r{(k + 1) % 3}))+v(r{k}))\nc{k} r{k} 0 20f" for k in range(3)
)
RING += "\nbkick 0 r0 i=10u*v(rst)*v(once)\nvonce once 0 pulse(1 0 1n 1p 1p 1 4n)"
# A node that gains 0.4 mV in every record.
RAMP = "bw 0 w i=0.4u*v(rst)\ncw w 0 1p\nrw w 0 1t"
# The common mode passes two poles on its way back to the nodes, which are a third.
FEEDBACK = """\
.subckt cell x y zp zn vdd
bp 0 zp i=1u*(v(x)*v(y)/9+1-v(zp)-{gain}*tanh(v(late)))
bn 0 zn i=1u*(1-v(x)*v(y)/9-v(zn)-{gain}*tanh(v(late)))
cp zp 0 1p
cn zn 0 1p
bcm 0 cm i=1u*((v(zp)+v(zn))/2-1-v(cm))
ccm cm 0 1p
blate 0 late i=1u*(v(cm)-v(late))
clate late 0 1p
.ends
"""
FOLLOWERS = """\
* @read 2n
.subckt cell x y zp zn vdd
vclk clk 0 pulse(0 1 0 0.1n 0.1n 0.8n 2n)
bu u 0 v=1+0.05*(v(x)+v(y))**2
bv v 0 v=1+0.05*(v(x)-v(y))**2
xp zp u 0 0 nmos w=0.5u l=1u
xn zn v 0 0 nmos w=0.5u l=1u
cp zp 0 10f
cn zn 0 10f
.ends
"""


def lane(plus="0", minus="0", reset="2m", more=""):
    return LANE.format(plus=plus, minus=minus, reset=reset, more=more)


def steady(plus, minus="1-v(x)*v(y)/9-v(zn)"):
    sources = f"bp 0 zp i=1u*({plus})\nbn 0 zn i=1u*({minus})"
    return f".subckt cell x y zp zn vdd\n{sources}\ncp zp 0 1p\ncn zn 0 1p\n.ends\n"


CELLS = {
    "ring": (lane(plus="20*v(r0)", more=RING), "oscillates: without any signal, zp"),
    "no reset": (lane(reset="0"), "never reaches a periodic state"),
    "no reset, far": (lane("300", "300", reset="0"), "never reaches a periodic state"),
    "no reset, at a rail": ("* @reset vdd\n" + FOLLOWERS, "never reaches a periodic state"),
    "drift": (lane("50*v(w)", "50*v(w)", more=RAMP), "never reaches a periodic.* 60. µV in each"),
    "gain drift": (lane("50*v(w)*v(x)*v(y)", more=RAMP), "never reaches a periodic.* same signal"),
    "two periods": (lane(more="vb b 0 pulse(0 1 0 1p 1p 1n 3n)"), "no common period"),
    # Three like poles oscillate above a gain of 8, at √3/(2π·1 µs).
    "feedback": (FEEDBACK.format(gain=10), "oscillates at about 2[789]0 kHz"),
    "latch": (steady("1+v(x)*v(y)/9-v(zp)-2*(v(zn)-1)", "1-v(zn)-2*(v(zp)-1)"), "latches"),
    "rail": (lane(plus="1000"), "zp .* runs to a rail.* read it earlier"),
    "still": (steady("1-v(zp)+0*v(x)*v(y)"), "zp .* never moves"),
    "adrift": (steady("1+v(x)*v(y)/9"), "runs to a rail"),
    "flat": (steady("1+v(x)*v(y)/9-v(zp)", "1+v(x)*v(y)/9-v(zn)"), "flat|monotonic"),
}


@pytest.mark.parametrize("name", CELLS)
def test_the_cause_is_named_and_the_array_still_runs(write, name):
    text, cause = CELLS[name]
    cell = write(text)
    with pytest.raises(ac.AnalogCorrError, match=cause):
        ac.analyze(cell)
    result = ac.verify(cell, n=2, vectors=3)
    assert not result.ok
    assert re.search(cause, result.no_prediction)
    assert result.warning_codes == ("no-model",)
    assert np.isfinite(result.simulated).all()
    assert (result.transient is None) == (name in ("still", "flat"))


def test_feedback_that_only_rings_is_stable(write):
    result = ac.analyze(write(FEEDBACK.format(gain=7)))
    assert_allclose(result.g, 2 * result.r / 9, atol=1e-3)


@pytest.mark.slow
def test_a_cell_that_starts_slowly_is_waited_for(write):
    """Its bias comes up with a time constant of two records, and scales the signal."""
    bias = "bw 0 w i=0.5m*v(rst)*(1-v(w))-1n*v(w)\ncw w 0 1p"
    cell = write(lane(plus="(v(w)-1)*v(x)*v(y)*2", more=bias))
    result = ac.verify(cell, n=2, vectors=3)
    assert_allclose(result.nominal.g, 0.12 * result.nominal.r, atol=5e-4)
    assert result.ok


def test_a_verification_without_a_model_is_shown_and_saved(write, tmp_path):
    result = ac.verify(write(lane(reset="0")), n=2, vectors=3)
    # Nothing is reset, so each reading is above the one before it. R takes its ends in turn.
    assert np.all(np.diff(result.simulated[:, [2, 0, 1]]) > 0.03)
    document = result.to_dict()
    assert (document["agrees"], document["max_error"]) == (False, None)
    assert "periodic" in document["no_prediction"]
    assert "zp − zn" in result.summary()
    assert result.panels == ("transient", "records", "readings")
    assert result.to_pandas()["predicted_plus"].isna().all()
    for suffix in ("csv", "html", "json", "nc"):
        result.save(tmp_path / f"array.{suffix}")
    for suffix in ("json", "nc"):
        assert ac.load(tmp_path / f"array.{suffix}").to_dict() == document


def readings(printed):
    """zp and zn as a deck of lanes prints them, shape (2, records)."""
    found = re.findall(r"^z[pn]_\d += +(\S+)", printed, re.M)
    return np.array(found, dtype=float).reshape(-1, 2).T


def test_the_deck_of_a_probed_cell_prints_its_readings(write, plain_ngspice):
    printed = plain_ngspice(ac.netlist(write(lane()), model="probes"))
    r = np.array([0.95, -0.95, 0])
    assert_allclose(readings(printed), 0.03 * (3 + 2 * np.array([r, -r])), rtol=5e-3)


def test_the_deck_of_a_cell_without_a_model_warns_and_runs(write, plain_ngspice, printed_table):
    with pytest.warns(ac.AnalogCorrWarning, match="never reaches a periodic state"):
        deck = ac.netlist(write(lane(reset="0")))
    assert_allclose(readings(plain_ngspice(deck))[0], 0.03 * np.cumsum([1, 4.9, 1.1, 3])[1:], 5e-3)
    table = printed_table(ac.netlist(write(CELLS["still"][0])))
    assert_allclose(table[:, -2], [1, 1, 1])


def test_the_deck_of_a_chip_without_a_model_has_its_mismatch(write, plain_ngspice):
    cell = write("* @reset vdd\n" + FOLLOWERS.replace("10f", "10p"))
    nominal = readings(plain_ngspice(ac.netlist(cell)))
    of_chip = readings(plain_ngspice(ac.netlist(cell, chip=1, cell=255)))
    assert 1e-6 < np.abs(of_chip - nominal).max() < 0.01


def test_probes_take_a_cell_that_cannot_be_tabulated(write):
    """The tables go to levels of zp at which the logarithm fails, and the lanes never do."""
    cell = write(lane(plus="1e-6*ln(v(zp)+0.01)"))
    with pytest.raises(ac.SimulationError):
        ac.analyze(cell, model="tables")
    result = ac.analyze(cell)
    assert result.model == "probes"
    assert_allclose(result.g, 0.12 * result.r, atol=5e-4)


@pytest.mark.slow
@pytest.mark.one_ngspice
def test_a_cell_that_both_models_miss_by_far_is_refused(write):
    """Its gain follows the power of the records before."""
    gain = "bw 0 w i=0.25m*(1-v(rst))*((v(x)+v(y))**2-v(w))-1n*v(w)\ncw w 0 1p"
    with pytest.raises(ac.InputError, match=r"probes predict, and .* tables.* inner nodes \(w\)"):
        ac.analyze(write(lane(plus="v(w)*(v(x)-v(y))**2", more=gain)))


def test_a_transient_whose_step_becomes_too_small_tries_its_fallbacks(engine):
    from dataclasses import replace

    from analogcorr.engine.job import Job

    deck = "* RC\nv1 a 0 pwl(0 0 1p 1)\nr1 a b 1k\nc1 b 0 1n\n.options trtol=1e-30"
    job = Job(deck, ("tran 10n 1u",), ("v(b)",))
    with pytest.raises(ac.SimulationError, match=r"(?i)timestep too small"):
        engine.run(job, "the charging")
    outcome = engine.run(replace(job, fallback_options=(".options trtol=7",)), "the charging")
    assert outcome.values[0, 0, -1] == pytest.approx(1 - np.exp(-1), rel=1e-3)
