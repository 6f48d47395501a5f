"""The energy from the supply, against closed forms and against plain ngspice on random records."""

import re

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.circuits.power import step_means
from analogcorr.correlators.shared_node.power import start_lane_watts
from analogcorr.correlators.shared_node.trial import declared_timing
from analogcorr.theory.curves.response import DEFAULT_R, Grid
from analogcorr.theory.numerics.jumps import Jumps

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*the cell holds no transistor",
    "ignore:no mismatch is applied",
    "ignore:the reset is",
    "ignore:power and energy count",
)

N, VDD = 256, 1.8
# Each of these computes its law, and takes next to no energy for it.
_NODES = "bp 0 zp i=1n*(1+v(x)*v(y)/9)\nbn 0 zn i=1n*(1-v(x)*v(y)/9)\ncp zp 0 1a\ncn zn 0 1a\n"
KINDS = {
    "steady": f".subckt cell x y zp zn vdd\n{_NODES}rp zp 0 1g\nrn zn 0 1g\n",
    "ideal reset": f"* @read 1n\n.subckt cell x y zp zn vdd\n{_NODES}",
    "clocked": f"* @read 2n\n.subckt cell x y zp zn vdd\n{_NODES}"
    "vphase phase 0 pulse(0 1 0 50p 50p 0.9n 2n)\n"
    "brp zp 0 i=0.1u*v(phase)*v(zp)\nbrn zn 0 i=0.1u*v(phase)*v(zn)\n",
    "two inputs": ".subckt cell x y f vdd\nbf raw 0 v=v(x)*v(y)\nrf raw f 1g\ncf f 0 1a\n",
    "one input": ".subckt cell x h vdd\nbh raw 0 v=abs(v(x))\nrh raw h 1g\nch h 0 1a\n",
}
# Capacitors of 100 fF that swing by 0.1 V for a signal unit, on drivers drawn in four ways.
DRIVERS = """bplain k 0 v=1+0.1*v(x)
ck k 0 100f
vcommon common 0 0.9
eup up common x 0 0.1
edown down common 0 x 0.1
cup up 0 100f
cdown down 0 100f
bmetered m 0 v=0.8+0.1*v(x)
vtop m top 0
cm top foot 100f
vfoot foot 0 dc 0
bfloating high low v=0.8+0.1*v(x)
cfloating high low 100f
rlow low 0 1k
"""
# Steady currents, each of 10 µA on average.
CURRENTS = """ifromvdd vdd a 10u
bsignal a vdd i=1u*v(x)
ra a 0 10k
ifromground 0 b 10u
rb b 0 10k
gbackwards c 0 vdd 0 {-10u/1.8}
rc c 0 10k
vreference d 0 0.5
rd d 0 50k
vsink e 0 0.8
re vdd e 100k
vhigh io 0 3.3
rhigh io 0 330k
vee vee 0 -1.2
ree vdd vee 300k
xsense vdd sense
"""
SENSE = ".subckt sense vdd\nvread read 0 1\nrread read 0 1k\n.ends\n"


CLOCK = "bclock clock 0 v=v(vdd)*v(phase)\ncclock clock 0 10f\n"
CLOCKS = {
    "clocked": CLOCK,
    "ideal reset": f"vphase phase 0 pwl(0 0 0.2n 0 0.25n 1 0.6n 1 0.7n 0)\n{CLOCK}",
}


def cell_with(write, kind, lines):
    return write(f"* A lane\n{SENSE}{KINDS[kind]}{lines}\n.ends\n")


@pytest.mark.parametrize("kind", KINDS)
def test_each_source_takes_its_closed_form(write, kind):
    cost = ac.cost(cell_with(write, kind, DRIVERS + CURRENTS + CLOCKS.get(kind, "")), r=[0.0])

    # A capacitor rises by s/√π for each independent sample. A cell with one input sees x + y or
    # x − y, whose deviation is √2 at R = 0, and a lane has two such cells.
    driver_j = N * 100e-15 * VDD * 0.1 / np.sqrt(np.pi)
    if kind == "one input":
        driver_j *= 2 * np.sqrt(2)
    wanted = dict.fromkeys(["bplain", "eup", "edown", "bmetered", "bfloating"], driver_j)
    steady_c = cost.cells * 10e-6 * cost.settling_s
    wanted |= dict.fromkeys(["ifromground", "gbackwards", "vreference", "vhigh"], VDD * steady_c)
    wanted |= {"vdd": 3 * VDD * steady_c, "beyond the rails": (3.3 - VDD + 1.2) * steady_c}
    if kind in CLOCKS:
        wanted["bclock"] = N * 10e-15 * VDD**2

    parts = cost.supply_energy_parts_j
    assert {name: parts[name] for name in wanted} == pytest.approx(wanted, rel=0.01)
    assert cost.supply_energy_j == pytest.approx(sum(wanted.values()), rel=0.005)
    assert sum(parts[name] for name in parts.keys() - wanted.keys()) < 0.02 * driver_j


def test_the_supply_energy_is_never_below_the_delivered_one(write):
    """The upper source delivers 0.5 V·I into the lower one, beside the 1.8 V·I of the supply."""
    lines = "vlower a 0 1\nvupper a b 0.5\nrb vdd b 130k"
    cost = ac.cost(cell_with(write, "two inputs", lines))
    assert cost.energy_j == pytest.approx(N * 2.3 * 10e-6 * cost.settling_s, rel=0.01)
    assert cost.supply_energy_j == cost.energy_j
    assert sum(cost.supply_energy_parts_j.values()) == pytest.approx(cost.energy_j, rel=1e-5)


def test_a_current_that_only_rings_gives_no_charge():
    time = np.cumsum([0.0, 1, 3, 0.5, 2, 7])
    means = step_means(time, 2 + 5 * (-1.0) ** np.arange(6), corners=np.zeros(0))
    assert means.tolist() == [2.0] * 5


# The sign of y steers the held x to one node or the other.
STEERED = """* A sampled lane
* @read 4n
.model sw nmos level=1 vto=0.45 kp=200u cgso=0.4n cgdo=0.4n tox=4n
.subckt cell x y zp zn vdd
vcommon common 0 0.5
ex in common x 0 0.1
bsign sign 0 v=0.9+0.9*tanh(30*v(y))
bother other 0 v=0.9-0.9*tanh(30*v(y))
vtrack track 0 pulse(0 1.8 0.1n 0.1n 0.1n 1.5n 4n)
vshare share 0 pulse(1.8 0 0 0.1n 0.1n 1.9n 4n)
mtrack in track held 0 sw w=2u l=0.2u
chold held 0 30f
mshare held share mid 0 sw w=1u l=0.2u
cmid mid 0 1f
mplus mid sign zp 0 sw w=1u l=0.2u
mminus mid other zn 0 sw w=1u l=0.2u
csign sign 0 10f
cp zp 0 10f
cn zn 0 10f
mrp zp track 0 0 sw w=1u l=0.2u
mrn zn track 0 0 sw w=1u l=0.2u
.ends
"""


def test_a_sampled_lane_takes_what_a_plain_array_takes(write, circuit, engine, plain_ngspice):
    lanes, records, period = 20, 20, 4e-9
    rng = np.random.default_rng(2)
    r = rng.permutation(np.linspace(-0.95, 0.95, records + 1))[:, None]
    x, w = rng.standard_normal((2, records + 1, lanes))
    sources = {"ex": "e", "bsign": "b", "bother": "b", "vtrack": "v", "vshare": "v"}
    lines, control = [STEERED, "vdd vdd 0 1.8"], [f"tran 20p {(records + 1) * period} 0 50p"]
    for k in range(lanes):
        for name, values in (("x", x[:, k]), ("y", (r * x + np.sqrt(1 - r**2) * w)[:, k])):
            steps = [
                f"{(i + at) * period:.6e} {v:.5f}" for i, v in enumerate(values) for at in (0.01, 1)
            ]
            lines.append(f"v{name}{k} {name}{k} 0 pwl({' '.join(steps)})")
        lines.append(f"x{k} x{k} y{k} zp zn vdd cell")
    for name, letter in sources.items():
        control.append("let amps = 0*time")
        for current in (f"i({letter}.x{k}.{name})" for k in range(lanes)):
            control.append(f"let amps = amps + (abs({current}) - {current})/2")
        control.append(f"meas tran q_{name} integ amps from={period} to={(records + 1) * period}")
    lines += [".options method=gear", ".control", "set num_threads=1", *control, "quit", ".endc"]
    printed = plain_ngspice("\n".join([*lines, ".end"]))
    wanted = {
        name: VDD * float(coulombs) / (lanes * records * period)
        for name, coulombs in re.findall(r"q_(\w+)\s*=\s*(\S+)", printed)
    }

    built = circuit(write(STEERED))
    grid = Grid(DEFAULT_R, 1.0)
    found = start_lane_watts(built, declared_timing(built), grid, Jumps(), engine)()
    assert {name: found.from_supply[name] for name in sources} == pytest.approx(wanted, rel=0.1)
    assert sum(found.from_supply.values()) == pytest.approx(sum(wanted.values()), rel=0.05)


# Lower `level` delivers less, and takes more charge.
TRADE = "* A lane\n.param level=1 ; [V] 0.2..1.6\n" + KINDS["two inputs"]
TRADE += "vk k 0 {level}\nrk k 0 {100k*level**1.5}\n.ends\n"


def test_the_option_chooses_the_energy_that_counts(write, tmp_path):
    path = write(TRADE)
    cost = ac.cost(path, energy="supply")
    assert cost.supply_energy_j == pytest.approx(VDD * cost.energy_j, rel=0.01)
    assert cost.tops_per_w == pytest.approx(2e-12 * N / cost.supply_energy_j)
    assert ac.cost(path).tops_per_w == pytest.approx(2e-12 * N / cost.energy_j)
    assert "from the supply" in cost.headline()
    assert cost.to_pandas("sources").index[0] == "vk"
    cost.save(tmp_path / "cost.nc")
    assert ac.load(tmp_path / "cost.nc").supply_energy_parts_j == cost.supply_energy_parts_j

    assert cost.provenance.command.endswith("--energy supply")
    shown = cost.to_dict()
    assert shown["energy"] == "supply"
    assert shown["counted_energy_j"] == pytest.approx(cost.supply_energy_j)


def test_a_sweep_picks_its_best_design_by_that_energy(write):
    path, over = write(TRADE), {"level": [0.5, 1.5]}
    assert ac.sweep(path, over, snr=10, cost=True).best["level"] == 0.5
    assert ac.sweep(path, over, snr=10, energy="supply").best["level"] == 1.5
    delivered, supply = ac.sweep(path, {"energy": "delivered,supply"}).points
    assert delivered.metrics["counted_energy_j"] == supply.metrics["energy_j"]
    assert supply.metrics["counted_energy_j"] == delivered.metrics["supply_energy_j"]


@pytest.mark.slow
@pytest.mark.one_ngspice
def test_a_sizing_minimises_that_energy(write):
    path = write(TRADE)
    goal = {"snr": 10, "yield_": 0.9, "minimize": "energy", "vary": {"level": (0.5, 1.5)}}
    sizing = ac.size(path, energy="supply", **goal)
    assert sizing.parameters["level"] == pytest.approx(1.5, rel=0.03)
    sized = ac.cost(ac.cell(path, **sizing.parameters))
    assert sizing.costs["energy"] == pytest.approx(sized.supply_energy_j)


def test_a_study_holds_that_energy_to_its_limit(write):
    limit = 1.3 * ac.cost(write(TRADE)).energy_j
    cells = "".join(
        f'[[cell]]\ntarget = "mine.cir"\nname = "{name}"\noptions = {{ energy = "{name}" }}\n'
        for name in ("delivered", "supply")
    )
    study = ac.run(write(f"format = 1\n[spec]\nmax_energy = {limit}\n{cells}", "study.toml"))
    assert [entry.state for entry in study.entries] == ["met", "missed"]
    assert "Energy is counted from the supply for supply" in study.summary()
