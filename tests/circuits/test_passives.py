"""Resistors and capacitors: their values, corners, die-to-die spread and mismatch."""

from dataclasses import replace

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.circuits.mismatch.proof import prove
from analogcorr.circuits.mismatch.variables import find_variables
from analogcorr.engine.job import Job

SKY130_RESISTORS = [
    "a 0 0 sky130_fd_pr__res_high_po w=0.35 l=2",
    "a 0 0 sky130_fd_pr__res_high_po_0p69 l=3",
    "a 0 0 sky130_fd_pr__res_high_po w=1 l=3 m=4 mult=4",
    "a 0 0 sky130_fd_pr__res_xhigh_po_0p35 l=2",
    "a 0 sky130_fd_pr__res_generic_po w=0.5 l=8",
]


@pytest.fixture
def ohms(structure, circuit, spread):
    """The mean and the relative σ of a resistor between the node `a` and ground."""

    def measure(resistor, process, corner="tt", die=False):
        built = circuit(structure(f"i1 0 a 1u\n{resistor}", "v(a)*1e6"), process, corner, die=die)
        mean, sigma = (values[0] for values in spread(built))
        return mean, sigma / mean

    return measure


@pytest.fixture
def farads(structure, circuit, engine):
    """The same for a capacitor, from its current at 1 rad/µs."""

    def measure(capacitor, process, corner="tt", die=False):
        path = structure(f"va a 0 0 ac 1\n{capacitor}", "i(va)")
        built = circuit(path, process, corner, die=die)
        variables = find_variables(built, engine, None)
        size, found = len(variables) + built.definitions.die_count, []
        for z in np.eye(size + 1, size, -1):
            deck = built.definitions.deck(
                ["vx x 0 0", *built.instance_lines], die=z[len(variables) :]
            )
            commands = (f"ac lin 1 {1e6 / 2 / np.pi} {1e6 / 2 / np.pi}", "let c=-imag(h)/1e6")
            shifts = z[None, : len(variables)] @ variables.matrix
            job = Job(deck, commands, ("c",), 1, variables.targets, shifts)
            found.append(engine.run(job, "capacitance").values.item())
        return found[0], np.linalg.norm(np.array(found[1:]) / found[0] - 1)

    return measure


@pytest.mark.parametrize(("corner", "level"), [("tt", "nom"), ("ss_hh", "high")])
def test_sky130_resistors_agree_with_plain_ngspice(ohms, foundry_draws, corner, level):
    body = "\n".join(
        f"i{k} 0 a{k} 1u\nx{k} a{k} {line[2:]}" for k, line in enumerate(SKY130_RESISTORS)
    )
    readings = [f"v(a{k})*1e6" for k in range(len(SKY130_RESISTORS))]
    theirs = foundry_draws("sky130", corner[:2], body, readings, passives=level, draws=150)
    for line, sample in zip(SKY130_RESISTORS, theirs.T, strict=True):
        mean, share = ohms(f"xr {line}", "sky130", corner)
        assert sample.std() / mean == pytest.approx(share, rel=3.5 / np.sqrt(300)), line
        assert sample.mean() == pytest.approx(mean, rel=4 * share / np.sqrt(150)), line


def test_a_sky130_well_resistor_follows_the_formula_of_its_file(ohms):
    """Plain ngspice 46 is no reference here: the well's diodes cost it 1% in rounding."""
    squares, cooler = (9 + 0.52) / 2.65, -3
    expected = 3816 * squares * (1 + 0.0302 * 1.8) * (1 + 3.531e-3 * cooler + 7.238e-6 * cooler**2)
    expected *= 1 - 0.0133 * expected * 1e-6
    mean, share = ohms("xr a 0 vdd sky130_fd_pr__res_iso_pw w=2.65 l=9", "sky130")
    assert mean == pytest.approx(expected, rel=1e-5)
    assert share == pytest.approx(0.01 / np.sqrt(2.65 * 9), rel=1e-3)


@pytest.mark.parametrize(("kind", "bulk"), [("nd", "0"), ("pd", "vdd")])
def test_a_sky130_diffusion_resistor_is_not_lost_beside_its_diodes(ohms, kind, bulk):
    """Its resistance is linear in its length, in steps far finer than rounding would allow."""
    line = f"xr a 0 {bulk} sky130_fd_pr__res_generic_{kind} w=0.5 l="
    first, second, third = (ohms(f"{line}{length}", "sky130")[0] for length in (50, 50.01, 50.02))
    assert second - first == pytest.approx(third - second, rel=1e-3)
    assert second / first == pytest.approx(50.01 / 50, abs=2e-5)


def test_sky130_dies_have_the_spread_that_the_files_state(ohms, farads):
    wide = ohms("xr a 0 0 sky130_fd_pr__res_xhigh_po w=50 l=5000", "sky130", die=True)
    assert wide == (pytest.approx(200e3, rel=0.01), pytest.approx(0.04, rel=0.02))
    large = farads("xc a 0 sky130_fd_pr__cap_mim_m3_1 w=100 l=100", "sky130", die=True)
    assert large == (pytest.approx(20e-12, rel=0.01), pytest.approx(0.027, rel=0.02))


@pytest.mark.parametrize("count", [1, 4])
def test_sky130_capacitors_match_as_their_formulas_say(farads, count):
    mim = farads(f"xc a 0 cap w=2u l=2u m={count}", "sky130")
    assert mim == pytest.approx((count * 2e-15 * 2.15**2, 4.7e-3 / 2.15 / count**0.5), rel=1e-3)
    fingers = f"xc a 0 0 sky130_fd_pr__cap_vpp_04p4x04p6_m1m2_noshield m={count}"
    value, share = farads(fingers, "sky130")
    assert value * share == pytest.approx(7.81e-15 * 0.0283 * np.sqrt(count / 40.48), rel=1e-3)
    assert farads(fingers, "sky130", "ll")[0] < value < farads(fingers, "sky130", "hh")[0]


def test_a_transistor_corner_of_sky130_says_that_it_leaves_resistors_alone(structure, circuit):
    (note, _) = circuit(structure("xr x 0 res w=1u l=9u", "v(x)"), "sky130", "ss").notes
    assert "leaves the layers of xr typical" in note
    assert "ss_hh" in note


@pytest.mark.parametrize("name", ["ppolyf_u_1k", "nplus_u"])
def test_gf180_resistors_agree_with_plain_ngspice(ohms, foundry_draws, name):
    line = f"xr a 0 0 {name} r_width=1u r_length=60u"
    body, reading = f"i1 0 a 1u\n{line}", ["v(a)*1e6"]
    for corner, section in (("ss", "res_ss"), ("ff", "res_ff"), ("fs", "res_typical")):
        plain = foundry_draws("gf180", corner, body, reading, passives=[section], draws=1)
        assert ohms(line, "gf180", corner)[0] == pytest.approx(plain.item(), rel=1e-5)
    dies = foundry_draws(
        "gf180", "tt", body, reading, passives=["res_statistical"], die=True, draws=99
    )
    assert dies.std() / dies.mean() == pytest.approx(ohms(line, "gf180", die=True)[1], rel=0.25)


@pytest.mark.parametrize("name", ["cap_mim_2f0fF", "cap_mim_2f0_m4m5_noshield"])
def test_gf180_capacitors_have_their_corners_and_dies(farads, name):
    line, typical = f"xc a 0 {name} c_width=10u c_length=10u", 1.99e-13 + 2.383e-10 * 40e-6
    for corner, factor in (("tt", 1), ("ss", 1.1), ("ff", 0.9)):
        assert farads(line, "gf180", corner)[0] == pytest.approx(typical * factor, rel=1e-3)
    assert farads(line, "gf180", die=True)[1] == pytest.approx(0.025, rel=1e-3)


def test_the_generic_passives_are_what_the_manual_says(ohms, farads):
    resistor, capacitor = "xr a 0 res w=1u l=8u m=2", "xc a 0 cap w=2u l=2u"
    assert ohms(resistor, "generic") == pytest.approx((4e3, 0.02 / 4), rel=1e-3)
    assert ohms(resistor, "generic", "ss")[0] == pytest.approx(4.6e3)
    assert ohms(resistor, "generic", die=True)[1] == pytest.approx(np.hypot(0.05, 0.005), rel=1e-3)
    assert farads(capacitor, "generic") == pytest.approx((8e-15, 0.005 / 2), rel=1e-3)
    assert farads(capacitor, "generic", "ff")[0] == pytest.approx(8e-15 * 0.91, rel=1e-3)


@pytest.mark.parametrize(
    ("body", "instance"),
    [
        ("r1 a m {500*rl/rw}\nr2 m b {500*rl/rw}\nc1 a sub 1f", "xr a 0 res w=1u l=8u m=2"),
        ("r1 a m 1\ng1 m b cur='v(m,b)/(1k*rl/rw)'", "xr a 0 res w=1u l=8u m=2"),
        ("b1 a b i=v(a,b)/(1k*rl/rw)", "xr a 0 res w=1u l=8u m=2"),
        ("r1 a b r={1k*rl/rw*(1+1m*v(a,b))}", "xr a 0 0 poly rw=1u rl=8u m=2"),
    ],
)
def test_a_process_file_states_its_passives(ohms, farads, kit, body, instance):
    library = f".subckt poly a b sub rw=1u rl=1u\n{body}\n.ends\n.model mim c cj=1m\n"
    tables = '[devices.res]\nname = "poly"\na_value = 3\nw_name = "rw"\nl_name = "rl"\n'
    path = kit(library, tables + '[devices.cap]\nname = "mim"\na_value = 1')
    assert ohms(instance, path) == pytest.approx((4e3, 0.03 / 4), rel=2e-3)
    assert farads("c1 a 0 mim w=5u l=5u", path) == pytest.approx((25e-15, 0.002), rel=1e-3)


def test_every_device_without_mismatch_is_named(root, write, pdks):
    extra = """j1 vdd 0 a jz
    r1 a 0 1meg
    d<1> 0 out dz
    l1 a b 1n
    c1 b 0 1f
    xvar out 0 0 sky130_fd_pr__cap_var_lvt
    m2 vdd 0 a vz
    .model vz vdmos
    .model jz njf
    .model dz d
    .ends"""
    path = write((root / "examples/cells/pair.cir").read_text().replace(".ends", extra))
    with pytest.warns(ac.AnalogCorrWarning):
        found = ac.mismatch(path, process=ac.process("sky130", abeta=1), chips=9)
    said = [w.removeprefix("no mismatch is applied to the ") for w in found.warnings]
    assert said[:4] == ["transistors j1, m2", "resistor r1", "diode d<1>", "inductor l1"]
    assert found.to_dict()["unvaried"] == ["j1", "r1", "d<1>", "l1", "c1", "xvar", "m2"]
    assert said[4] == "capacitors xvar, c1"
    assert "mismatch of xvar has a form that analogcorr cannot apply" in said[5]


def test_a_variable_that_moves_nothing_is_caught(circuit, engine):
    """BSIM4 holds a source's square count, but has no use for it without a sheet resistance."""
    built = circuit("lse")
    device = built.devices[0]
    prove(built, [device], (f"@{device.instance}[delvto]",), np.array([[1e-3]]), engine)
    with pytest.raises(ac.SimulationError, match=r"does not reach xpair_p.*no notice of nrs"):
        prove(built, [device], (f"@{device.instance}[nrs]",), np.array([[1.0]]), engine)
    with pytest.raises(ac.SimulationError, match="simulates xpair_p with w=1e-05"):
        wrong = replace(device, w=1e-4)
        prove(built, [wrong], (f"@{device.instance}[delvto]",), np.array([[1e-3]]), engine)


def test_a_change_that_ngspice_does_not_take_as_given_is_a_failure(engine):
    text = "* two\nv1 a 0 1\nc1 a 0 1p m=2"
    job = Job(text, ("op",), ("a",), 1, ("@c1[c]",), np.array([[1e-12]]))
    assert "was set to 3e-12, but holds 6e-12" in next(engine.map([job]))[1].failures[0]
