"""The noise of lanes that probes model, against closed forms and against the tables."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest

import analogcorr as ac

pytestmark = pytest.mark.filterwarnings(
    "ignore:the cell holds no transistor", "ignore:the area leaves out", "ignore:the reset is ideal"
)

# A record is 1 µs of tracking and reset, and then 1 µs in which zp and zn integrate ±hx·y/10. So
# the reading moves by 0.2·y for each volt that hx holds.
LANE = """\
* A multiplier that holds x
* @read 2u
.subckt cell x y zp zn vdd
vtrack track 0 pulse(0 1 0 2n 2n 998n 2u)
{sampler}
bp 0 zp i=0.1u*(1-v(track))*v(hx)*v(y)
bn 0 zn i=-0.1u*(1-v(track))*v(hx)*v(y)
brp zp 0 i=(50u*v(track)+1p)*v(zp)
brn zn 0 i=(50u*v(track)+1p)*v(zn)
cp zp 0 1p
cn zn 0 1p
.model switch sw vt=0.5 ron=1k roff=1e13
.model opposite sw vt=-0.4 ron=1k roff=1e13
.ends
"""
GAIN, NODE_FARADS = 0.2, 1e-12
FORMULA = "bx x hx i=(10u*v(track)+1f)*v(x,hx)"
# Both plates are grounded while the lane tracks, and then x lifts them.
ADDER = """\
sh hx 0 track 0 switch
s0 plate 0 track 0 switch
s1 plate x 0 track opposite
cs plate hx 8f
ch hx 0 2f"""


def kt(celsius=27):
    return 1.380649e-23 * (celsius + 273.15)


def variances(cell, **options):
    """The variance of one lane's reading by source."""
    cost = ac.cost(cell, n=1, model="probes", **options)
    return {source: rms**2 for source, rms in cost.noise_parts.items()}


@pytest.mark.parametrize(
    ("sampler", "farads", "celsius"),
    [
        (f"{FORMULA}\nch hx 0 10f", 10e-15, 27),
        ("sx x hx track 0 switch\nch hx 0 q='40f*v(hx)'", 40e-15, 125),
        (ADDER, 10e-15, 27),
    ],
    ids=["formula", "switch", "adder"],
)
def test_a_held_node_keeps_kt_over_c(write, sampler, farads, celsius):
    found = variances(write(LANE.format(sampler=sampler)), temp=celsius)
    expected = kt(celsius) * (GAIN**2 / farads + 2 / NODE_FARADS)
    assert found["kT/C"] == pytest.approx(expected, rel=0.02, abs=0)
    assert found["white"] + found["slow"] < 0.01 * expected


def test_a_capacitor_that_is_emptied_into_a_node_brings_its_noise(write):
    """Each node ends with the charges kT·C of both capacitors, and the closed switch between them
    makes up the rest of kT/C on the node's own."""
    lines = ["* Charge sharing", "* @read 2u", ".subckt cell x y zp zn vdd"]
    lines += ["vt track 0 pulse(0 1 10n 2n 2n 900n 2u)", "vs share 0 pulse(1 0 2n 2n 2n 1u 2u)"]
    for z, sign in (("zp", "+"), ("zn", "-")):
        lines += [f"b{z} in{z} 0 v=0.1*(v(x){sign}v(y))*(v(x){sign}v(y))"]
        lines += [f"st{z} in{z} h{z} track 0 switch", f"ch{z} h{z} 0 3p", f"c{z} {z} 0 1p"]
        lines += [f"ss{z} h{z} {z} share 0 switch", f"sr{z} {z} 0 track 0 switch"]
    lines += [".model switch sw vt=0.5 ron=10k roff=1e13", ".ends"]
    found = variances(write("\n".join(lines)))
    assert sum(found.values()) == pytest.approx(2 * kt() / 1e-12, rel=0.01, abs=0)


def test_a_resistor_behind_a_held_node_adds_white_noise(write):
    """Its noise voltage of density 4kT·R is averaged over the 1 µs."""
    sampler = "bx x held i=(100u*v(track)+1f)*v(x,held)\nch held 0 1p\ne1 copy 0 held 0 1"
    found = variances(write(LANE.format(sampler=f"{sampler}\nrx copy hx 10meg\ncx hx 0 0.1f")))
    assert found["white"] == pytest.approx(GAIN**2 * 2 * kt() * 10e6 / 1e-6, rel=0.02, abs=0)


def test_a_transistor_as_the_switch_leaves_kt_over_c(write):
    sampler = """\
ein in bias x 0 0.05
vbias bias 0 0.3
eclock clock 0 track 0 1.8
xswitch in clock held 0 nmos w=0.5u l=0.18u
ch held 0 200f
eout hx 0 held bias 20"""
    found = variances(write(LANE.format(sampler=sampler)))
    assert sum(found.values()) == pytest.approx(kt() * (20 * GAIN) ** 2 / 200e-15, rel=0.1, abs=0)


@pytest.mark.parametrize("read", ["", "* @read 0.3u", "* @read 50u"])
def test_a_resistor_and_a_capacitor_keep_kt_over_c(write, read):
    lines = ["* RC", read, ".subckt cell x y zp zn vdd"]
    for z, sign in (("zp", ""), ("zn", "-")):
        lines += [f"b{z} 0 {z} i={sign}1u*v(x)*v(y)", f"r{z} {z} 0 1meg", f"c{z} {z} 0 1p"]
    found = variances(write("\n".join([*lines, ".ends"])))
    assert sum(found.values()) == pytest.approx(2 * kt() / 1e-12, rel=5e-3, abs=0)


@pytest.mark.parametrize("read", ["", "* @read 3u"])
def test_noise_that_both_nodes_share_cancels(write, read):
    """The resistor's noise is thousands of times kT/C on each node."""
    lines = ["* Common noise", read, ".subckt cell x y zp zn vdd", "rc c 0 1meg", "cc c 0 1p"]
    for z, sign in (("zp", "+"), ("zn", "-")):
        lines += [f"b{z} 0 {z} i=100u*v(c){sign}1u*v(x)*v(y)", f"r{z} {z} 0 1meg", f"c{z} {z} 0 1p"]
    found = variances(write("\n".join([*lines, ".ends"])))
    assert sum(found.values()) == pytest.approx(2 * kt() / 1e-12, rel=5e-3, abs=0)


@pytest.mark.slow
def test_flicker_on_a_slow_bias_counts_from_before_the_record(write):
    """A filter of a hundred records on the bias leaves its slow noise as it is."""
    sampler = f"""{FORMULA.replace("hx", "held")}
ch held 0 100f
iref vdd ref 1u
xref ref ref 0 0 nmos w=1u l=1u
cref ref 0 {{farads}}
bsum hx 0 v=v(held)+v(ref)"""
    fast, slow = (
        variances(write(LANE.format(sampler=sampler.format(farads=farads))))["slow"]
        for farads in ("1p", "4n")
    )
    assert slow == pytest.approx(fast, rel=0.25, abs=0)


FOLLOWERS = """\
* Followers behind resistors, whose two nodes share no noise
{read}
.subckt cell x y zp zn vdd
bp ap 0 v=0.6+0.06*sqrt(1+(v(x)+v(y))*(v(x)+v(y)))
bn an 0 v=0.6+0.06*sqrt(1+(v(x)-v(y))*(v(x)-v(y)))
rp ap gp 20k
rn an gn 20k
xp vdd gp zp 0 nmos w=1u l=0.3u
xn vdd gn zn 0 nmos w=1u l=0.3u
cp zp 0 50f
cn zn 0 50f
{more}
.ends
"""
RESET = """\
vreset reset 0 pulse(0 1.8 0 0.1n 0.1n 1.8n 5n)
xrp zp reset 0 0 nmos w=1u l=0.18u
xrn zn reset 0 0 nmos w=1u l=0.18u"""


@pytest.mark.parametrize(
    ("read", "more", "options"),
    [
        pytest.param("* @read 5n", RESET, {}, marks=pytest.mark.slow),
        ("", "ip zp 0 1u\nin zn 0 1u", {"bandwidth": 3e7}),
    ],
    ids=["timed", "steady"],
)
def test_probes_and_tables_find_the_same_noise(write, read, more, options):
    cell = write(FOLLOWERS.format(read=read, more=more))
    tables, probes = (ac.cost(cell, model=model, **options) for model in ("tables", "probes"))
    assert probes.noise_rms == pytest.approx(tables.noise_rms, rel=0.08)
    assert probes.noise_parts == pytest.approx(tables.noise_parts, rel=0.2)
    assert probes.energy_j == pytest.approx(tables.energy_j, rel=0.05, abs=0)
    at_1_khz = [
        np.interp(3, np.log10(c.frequency), np.log(c.noise_density)) for c in (tables, probes)
    ]
    assert at_1_khz[1] == pytest.approx(at_1_khz[0], abs=1)


def test_the_noise_of_a_held_node_is_in_the_budget(write):
    """It adds kT/C·y² to the variance 1 + R² of each product."""
    farads = 1e-19  # A volt is a signal unit here, so only such a capacitor shows.
    cell = write(LANE.format(sampler=f"bx x hx i=(1n*v(track)+1e-19)*v(x,hx)\nch hx 0 {farads}"))
    result = ac.analyze(cell, noise=True)
    stds = [np.sqrt(1 + result.r**2 + added).mean() for added in (0, kt() / farads)]
    assert result.budget_db["noise"] == pytest.approx(20 * np.log10(stds[0] / stds[1]), rel=0.03)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the lane bends sharply")
def test_a_held_lane_warms_as_its_halves_do(write):
    """The idle transistor serves both nodes, so each device has to be warmed by itself. A shift
    of its threshold matches its current, but not the charge in its channel."""
    text = (Path(__file__).parents[1] / "data" / "lanes" / "small_sampler.cir").read_text()
    cell = write(text.replace(".ends", "xidle vdd 0 0 0 nmos\n.ends"))
    analyze = partial(ac.analyze, cell, model="rough")
    warm, cold = (analyze(temp=27 + rise).nodes.levels for rise in (2, -2))
    nominal = analyze()
    assert "model: rough probes" in nominal.summary()
    even = nominal.g
    assert analyze(temp_difference=4).g - even == pytest.approx(warm[0] - cold[1] - even, rel=0.15)
