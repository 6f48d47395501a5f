"""Wiring: which terminals get it, and that it acts as capacitors written by hand do."""

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.circuits.building import build_circuit
from analogcorr.processes.process import Condition

# It has shares, copies, a subcircuit defined in another, a global node,
# a bulk off the rails, and plain elements.
TANGLED = """* A tangled lane
.global bias
.model plain nmos level=1
.subckt leg in out rail
.subckt divider a b
xupper a mid res w=1u l=10u
xlower mid b res w=1u l=10u m=3
cplain mid 0 1f
.ends
xdivide in gate divider
xfollow rail gate out out nmos w=1u l=1u
xhold gate 0 cap w=5u l=5u
.ends
.subckt sense a b
eread b 0 a 0 1
xread a 0 res w=1u l=100u
.ends
.subckt cell x y f vdd
ex drive 0 x 0 0.1
xleg drive node vdd leg m=2
xtail node bias 0 0 nmos w=1u l=1u m=0.25
vbias bias 0 0.6
mplain node y 0 0 plain w=SIZE l=SIZE m=4
rplain node 0 1meg
xsense node f sense
.ends
"""
TERMINALS = {
    "drive": 2,
    "xleg.xdivide.mid": 2 * (1 + 3 + 1),
    "xleg.gate": 2 * (3 + 1 + 1),
    "node": 2 * 2 + 1 + 4 + 1,
    "bias": 1,
    "y": 4,
}


@pytest.fixture
def wired(engine, pdks):
    def build(path, process="generic"):
        chosen = ac.process(process)
        condition = Condition(chosen.typical, 27.0, chosen.vdd)
        return build_circuit(ac.cell(path), chosen, condition, engine, wiring_f=1e-15)

    return build


@pytest.mark.parametrize("process", ["generic", "sky130", "gf180"])
def test_each_net_gets_its_terminals(write, wired, engine, process):
    built = wired(write(TANGLED.replace("SIZE", "1" if process == "sky130" else "1u")), process)
    cards = [card for card in built.definitions.cards if "wiring" in card.keyword]
    restore = built.assembly.names.restore
    femtofarads = {restore(card.words[1]): 1e15 * float(card.words[3]) for card in cards}
    assert femtofarads == pytest.approx(TERMINALS)

    # In ngspice's own expansion, each capacitor lies on a net that something else is on.
    listed = built.run(built.definitions.survey(), "the listing", engine).listing
    lines = [line.split(" : ")[-1].split() for line in listed if " : " in line]
    of_wiring = {words[1] for words in lines if "wiring" in words[0]}
    assert len(of_wiring) == len(TERMINALS)
    assert of_wiring <= {word for words in lines if "wiring" not in words[0] for word in words}


LANE = """* A small multiplier
.subckt cell x y zp zn vdd
bxp x_p 0 v=1.2+0.15*v(x)
bxn x_n 0 v=1.2-0.15*v(x)
byp y_p 0 v=0.3+0.04*v(y)
byn y_n 0 v=0.3-0.04*v(y)
xpp zp x_p y_p 0 nmos w=0.5u l=1u
xnn zp x_n y_n 0 nmos w=0.5u l=1u
xpn zn x_p y_n 0 nmos w=0.5u l=1u
xnp zn x_n y_p 0 nmos w=0.5u l=1u
{more}.ends
"""


@pytest.mark.slow
def test_it_is_the_cell_with_those_capacitors_but_for_their_area_and_warnings(write):
    nets = ("x_p", "x_n", "y_p", "y_n", "zp", "zn")
    by_hand = write(LANE.format(more="".join(f"c{net} {net} 0 6f\n" for net in nets)), "hand.cir")
    with pytest.warns(ac.AnalogCorrWarning, match="the area leaves out"):
        wanted = ac.cost(by_hand)
    found = ac.cost(write(LANE.format(more="")), wiring="3f")
    for figure in ("settling_s", "energy_j", "supply_energy_j", "noise_rms", "area_um2"):
        assert getattr(found, figure) == pytest.approx(getattr(wanted, figure), rel=0.005), figure
    assert found.warnings == ()
    assert found.provenance.command.endswith("--wiring 3f")
    assert "3 fF of wiring" in found.summary()


RC = ".subckt cell x h vdd\nb1 a 0 v=abs(v(x))\nr1 a h 1meg\nc1 h 0 10f\n.ends\n"


@pytest.mark.filterwarnings("ignore:.*the cell holds no transistor")
def test_a_sweep_gives_each_point_its_own(write):
    """The output has two terminals, so its time constant is R·(10 fF + 2·wiring)."""
    points = ac.sweep(write(RC), {"wiring": "0,5f,10f"}, cost=True).points
    seconds = np.array([point.metrics["settling_s"] for point in points])
    np.testing.assert_allclose(seconds / seconds[0], [1, 2, 3], rtol=0.02)


CHARGING = """* A lane that charges its nodes
* @read 1n
.subckt cell x y zp zn vdd
bp 0 zp i=1u*(1+v(x)*v(y)/9)
bn 0 zn i=1u*(1-v(x)*v(y)/9)
cp zp 0 3f
cn zn 0 3f
.ends
"""


@pytest.mark.filterwarnings("ignore:the cell holds no transistor")
def test_shared_nodes_get_each_lanes_part_at_the_calibration_too(write):
    path = write(CHARGING)
    result = ac.analyze(path, wiring="1f", temp=60)
    volts_for_r = 2 * 1e-6 / 9 * 1e-9 / (3e-15 + 1e-15)
    assert np.ptp(result.g) == pytest.approx(volts_for_r * np.ptp(result.r), rel=0.005)
    assert result.snr_db == pytest.approx(result.recalibrated_snr_db, abs=0.02)
    assert " zp 0 1e-15" in ac.netlist(path, wiring="1f")


def test_a_cell_that_gets_none_or_has_its_own_is_warned_of(write, wired, root):
    ideal = wired(write(".subckt cell x h vdd\nb1 h 0 v=abs(v(x))\n.ends\n"))
    assert "wiring-unused" in [note.code for note in ideal.notes]
    ladder = "".join(f"r{k} n{k} n{k + 1} 10\nc{k} n{k} 0 0.1f\n" for k in range(12))
    extracted = wired(
        write(RC.replace("r1 a h", f"rin a n0 1\n{ladder}rout n12 h").replace("c1 h", "ch h"))
    )
    assert "wiring-twice" in [note.code for note in extracted.notes]


@pytest.mark.parametrize(
    ("value", "message"),
    [(1.5, r"1.5 farads.*did you mean 1.5f\?"), ("2u", "like 1.5f"), ("-1f", "negative")],
)
def test_an_unlikely_value_is_refused(value, message):
    with pytest.raises(ac.InputError, match=message):
        ac.cost("mp", wiring=value)


@pytest.mark.parametrize("option", [{"wiring": "1f"}, {"energy": "supply"}])
def test_a_fixed_curve_refuses_it_and_the_supply_energy(option):
    x = np.linspace(-12, 12, 97)
    for target in ("ideal:mp", ac.curve(x, np.abs(x))):
        with pytest.raises(
            ac.InputError, match=f"{next(iter(option))} applies to a simulated cell"
        ):
            ac.analyze(target, **option)
