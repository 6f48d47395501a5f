"""The energy of a correlation, against closed forms and against plain ngspice on random records."""

import re

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.correlators.benches.metered_records import metered_records

pytestmark = pytest.mark.filterwarnings(
    "ignore:the cell holds no transistor", "ignore:the reset is"
)

N = 256
# Each of these computes x·y on 1 fF, and takes next to no energy for it.
_NODES = "bp 0 zp i=1n*(1+v(x)*v(y)/9)\nbn 0 zn i=1n*(1-v(x)*v(y)/9)\ncp zp 0 1a\ncn zn 0 1a\n"
KINDS = {
    "steady": f".subckt cell x y zp zn vdd\n{_NODES}rp zp 0 1g\nrn zn 0 1g\n",
    "ideal reset": f"* @read 1n\n.subckt cell x y zp zn vdd\n{_NODES}",
    "clocked": f"* @read 2n\n.subckt cell x y zp zn vdd\n{_NODES}"
    "vclock clock 0 pulse(0 1 0 50p 50p 0.9n 2n)\n"
    "brp zp 0 i=0.1u*v(clock)*v(zp)\nbrn zn 0 i=0.1u*v(clock)*v(zn)\n",
    "two inputs": ".subckt cell x y f vdd\nbf raw 0 v=v(x)*v(y)\nrf raw f 1g\ncf f 0 1a\n",
}
DEVICES = """.subckt nmos d g s b w=1 l=1
m1 d g s b generic_nch w={w} l={l} ad={w*.4u} as={w*.4u} pd={2*(w+.4u)} ps={2*(w+.4u)}
.ends
.subckt res p n w=1 l=1
r1 p n generic_res w={w} l={l}
.ends
.subckt cap p n w=1 l=1
c1 p n generic_cap w={w} l={l}
.ends
"""


def cost_with(write, kind, lines, **options):
    return ac.cost(write(f"* A multiplier\n{KINDS[kind]}{lines}\n.ends\n"), **options)


@pytest.mark.parametrize("kind", KINDS)
def test_a_driven_capacitor_takes_its_closed_form(write, kind):
    """C on V + s·x rises by s/√π for each independent sample, and so takes C·V·s/√π."""
    lines = "bkx kx 0 v=1+0.1*v(x)\nckx kx 0 100f\nbky ky 0 v=0.6-0.15*v(y)\ncky ky 0 50f"
    wanted = N * (100e-15 * 1 * 0.1 + 50e-15 * 0.6 * 0.15) / np.sqrt(np.pi)
    assert cost_with(write, kind, lines).energy_j == pytest.approx(wanted, rel=0.003)


@pytest.mark.parametrize("kind", ["steady", "two inputs"])
def test_it_follows_the_input_level_and_the_correlation(write, kind):
    """x − y has the deviation σ·√(2·(1 − R))."""
    found = cost_with(
        write, kind, "bk k 0 v=1+0.1*(v(x)-v(y))\nck k 0 100f", r=[0.68], input_level=0.5
    )
    wanted = N * 100e-15 * 0.1 * 0.5 * 0.8 / np.sqrt(np.pi)
    assert found.energy_j == pytest.approx(wanted, rel=0.015)


def test_a_capacitor_straight_on_an_input_takes_its_closed_form(write):
    """The source gives C·x²/2 on the way out from 0, which is C·(1/4 + 1/(2π)) for each sample."""
    found = cost_with(write, "steady", "cx x 0 100f")
    assert found.energy_j == pytest.approx(N * 100e-15 * (1 / 4 + 1 / (2 * np.pi)), rel=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_the_metered_records_step_as_random_ones_do(seed):
    rng = np.random.default_rng(seed)
    grid = np.linspace(*np.sort(rng.uniform(-0.95, 0.95, 2)), 19)
    r = rng.choice(grid, (4000, 1))
    x, w = rng.standard_normal((2, 4000, 50))
    random = np.array([x, r * x + np.sqrt(1 - r**2) * w])
    for weights in ([1, 0], [0, 1], rng.standard_normal(2)):
        found, wanted = (
            np.maximum(np.diff(np.tensordot(weights, records, 1), axis=0), 0).mean()
            for records in (metered_records(grid, 1.0), random)
        )
        assert found == pytest.approx(wanted, rel=0.03)


def plain_energy(plain_ngspice, deck_of_cell, sources, period, lanes, records):
    """The joules that `lanes` copies take for each record and lane, in `ngspice -b`."""
    rng = np.random.default_rng(5)
    r = rng.permutation(np.linspace(-0.95, 0.95, records + 1))[:, None]
    draws = rng.standard_normal((2, records + 1, lanes))
    x, w = draws / np.sqrt(np.mean(draws**2, axis=-1, keepdims=True))
    lines, watts = [deck_of_cell], []
    for k in range(lanes):
        for name, values in (("x", x[:, k]), ("y", (r * x + np.sqrt(1 - r**2) * w)[:, k])):
            steps = [
                f"{(i + at) * period:.6e} {v:.5f}" for i, v in enumerate(values) for at in (0.02, 1)
            ]
            lines.append(f"v{name}{k} {name}{k} 0 pwl({' '.join(steps)})")
        lines.append(f"x{k} x{k} y{k} zp zn vdd cell")
        watts += [f"-v(x{k}.{node})*i(b.x{k}.b{node})" for node in sources]
        watts.append(f"-v(vdd)*i(vdd)/{lanes}")
    sums = [f"let p = p + ({each} + abs({each}))/2" for each in watts]
    end = (records + 1) * period
    control = ["set num_threads=1", f"tran {period / 200} {end} 0 {period / 50}", "let p = 0*time"]
    control += [*sums, f"meas tran joules integ p from={period} to={end}"]
    lines += [".options method=gear chgtol=1e-19", ".control", *control, "quit", ".endc", ".end"]
    printed = plain_ngspice("\n".join(lines))
    return float(re.search(r"joules\s*=\s*(\S+)", printed)[1]) / lanes / records


@pytest.mark.slow
@pytest.mark.parametrize(("name", "more"), [("triode", ()), ("mp-charge", ("clock",))])
def test_a_built_in_cell_takes_what_a_plain_array_takes(plain_ngspice, root, name, more):
    found = ac.cost(name)
    head = f"* plain\n.lib {root}/netlists/generic.lib tt\n{DEVICES}vdd vdd 0 1.8\n"
    deck = head + (root / f"netlists/{name}.cir").read_text()
    sources = ("x_p", "x_n", "y_p", "y_n", *more)
    joules = plain_energy(plain_ngspice, deck, sources, found.settling_s, lanes=16, records=30)
    assert found.energy_j == pytest.approx(N * joules, rel=0.04)


def test_a_supply_that_the_power_leaves_out_is_named(write):
    body = "vee vee 0 -1.5\nea a 0 x 0 26m\neb b 0 0 x 26m\nxa vdd a t npn\nxb vdd b t npn\n"
    cell = write(f"* A pair\n.subckt cell x h vdd\n{body}it t vee 1u\neh h 0 t 0 38\n.ends\n")
    with pytest.warns(ac.AnalogCorrWarning, match="leave out the cell's own supply at -1.5 V"):
        cost = ac.cost(cell)
    assert cost.power_w == pytest.approx(1.8 * 1e-6, rel=0.02)
    below_ground_j = cost.supply_energy_parts_j["beyond the rails"]
    assert below_ground_j == pytest.approx(cost.energy_j * 1.5 / 1.8, rel=0.03)
    assert "power-incomplete" in cost.warning_codes
