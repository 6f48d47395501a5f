"""Mismatch and die-to-die spread, against Pelgrom's law and the foundries' own random draws."""

import re

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.spice.transfer import FINE

UT = 0.025865
DRAWS = 200
# Four standard errors of a sample's standard deviation.
SAMPLING = 4 / np.sqrt(2 * DRAWS)

MIRRORS = {
    "n": "iref vdd g 10n\nxa g g 0 0 {0}\nxb d g 0 0 {0}\nvd 0 d -0.6",
    "p": "iref g 0 10n\nxa g g vdd vdd {0}\nxb d g vdd vdd {0}\nvd d 0 0.9",
    "q": "iref vdd g 1u\nxa g g 0 {0}\nxb d g 0 {0}\nvd 0 d -0.7",
}
DIODES = {"n": "iref vdd g 10n\nxa g g 0 0 {0}", "p": "iref g 0 10n\nxa g g vdd vdd {0}"}
OURS = {"n": "nmos w=2u l=2u", "p": "pmos w=2u l=2u", "q": "npn"}
FOUNDRY = {
    ("sky130", "n"): "sky130_fd_pr__nfet_01v8 w=2 l=2",
    ("sky130", "p"): "sky130_fd_pr__pfet_01v8 w=2 l=2",
    ("sky130", "q"): "0 sky130_fd_pr__npn_05v5_W1p00L1p00",
    ("gf180", "n"): "nfet_03v3 w=2u l=2u",
    ("gf180", "p"): "pfet_03v3 w=2u l=2u",
}
LOG_CURRENT, GATE = "ln(abs(i(vd))+1e-30)", "v(g)"


@pytest.fixture
def structure(write):
    """A cell whose h is one reading of a test structure, whatever x is."""
    text = ".subckt cell x h vdd\nrx x 0 1\n{}\nbread h 0 v={}\n.ends\n"
    return lambda body, reading=LOG_CURRENT: write(text.format(body, reading))


@pytest.fixture
def foundry_draws(pdks, plain_ngspice):
    """Readings from `ngspice -b` on the foundry's files, with ngspice's own random numbers."""

    def run(process, corner, body, readings, *, die=False, draws=DRAWS):
        folder = pdks[process]
        if process == "sky130":
            names = [f"parameters_fet_{corner}", "parameters_res_nom", "parameters_cap_nom"]
            names += ["models_global", "models_fet", "models_bjt"]
            head = [".option scale=1u", ".param mc_mm_switch=1 mc_pr_switch=0 corner_factor=1"]
            head += [".param process_mc_factor=1 mismatch_factor=1", "vdd vdd 0 1.8"]
            head += [f'.include "{folder}/{name}.spice"' for name in names]
        else:
            section = "statistical" if die else corner.replace("tt", "typical")
            head = [f'.include "{folder}/design.ngspice"', "vdd vdd 0 3.3"]
            head += [f".param sw_stat_global={die:d} sw_stat_mismatch={not die:d}"]
            head += [f".lib {folder}/sm141064.ngspice {section}"]
        control = ["set num_threads=1", "setseed 1", f"repeat {draws}", "reset", "op"]
        control += [f"let reading={reading}\nprint reading" for reading in readings]
        options = ".options gmin=1e-15 abstol=1e-16 reltol=1e-6"
        lines = ["* foundry", *head, options, body, ".control", *control, "destroy all", "end"]
        output = plain_ngspice("\n".join([*lines, "quit", ".endc", ".end", ""]))
        found = np.array(re.findall(r"^reading = (\S+)", output, re.MULTILINE), dtype=float)
        return found.reshape(draws, len(readings))

    return run


@pytest.mark.parametrize("side", [1, 2, 4])
def test_a_mirror_follows_pelgroms_law(structure, circuit, curves, plain_ngspice, root, side):
    """σ²(ΔI/I) = 2·((gm/I·A_VT)² + A_β²)/(WL), with gm/I from plain ngspice."""
    built = circuit(structure(MIRRORS["n"].format(f"nmos w={side}u l={side}u")))
    probe = f"""* gm
.lib {root}/netlists/generic.lib tt
i1 0 g 10n
m1 g g 0 0 generic_nch w={side}u l={side}u
.control
op
print @m1[gm]
.endc
.end
"""
    efficiency = float(re.search(r"gm\] = (\S+)", plain_ngspice(probe))[1]) / 10e-9
    expected = np.sqrt(2) * np.hypot(efficiency * 3.5e-3, 0.007) / side
    h = curves(built, lambda size: np.random.default_rng(side).standard_normal((800, size)))
    assert h[:, 0].std() == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize("count", [1, 4])
def test_beta_and_npn_mismatch_are_what_was_asked(structure, circuit, spread, count):
    process = ac.process(avt=0, abeta=2, sigma_is=3)
    mos = circuit(structure(MIRRORS["n"].format(f"nmos w=2u l=2u m={count}")), process)
    assert spread(mos)[1][0] == pytest.approx(np.sqrt(2 / count) * 0.02 / 2, rel=0.02)
    npn = circuit(structure(MIRRORS["q"].format(f"npn m={count}")), process)
    assert spread(npn)[1][0] == pytest.approx(np.sqrt(2 / count) * 0.03, rel=0.02)


def test_a_pnp_takes_the_coefficient_that_the_message_asks_for(structure, circuit, spread):
    path = structure("i1 0 g 1u\nq1 0 0 g mine\n.model mine pnp is=1e-17", GATE)
    with pytest.raises(ac.InputError, match=r"no mismatch model for the pnp q1.*--sigma-is"):
        spread(circuit(path))
    assert spread(circuit(path, ac.process(sigma_is=2)))[1][0] == pytest.approx(0.02 * UT, rel=0.01)


@pytest.mark.parametrize("process", ["generic", "sky130", "gf180"])
def test_zero_mismatch_gives_the_nominal_curve(nominal, curves, process):
    found = nominal("mp-mirrored", process, "ss")
    h = curves(found.circuit, lambda size: np.zeros((1, size)))
    np.testing.assert_allclose(h[0], found.curve.h[::FINE], atol=1e-4)


@pytest.mark.parametrize(
    ("process", "corner", "kinds"),
    [("sky130", "tt", "npq"), ("sky130", "fs", "np"), ("gf180", "tt", "np"), ("gf180", "ss", "np")],
)
def test_foundry_mirrors_agree_with_plain_ngspice(
    structure, circuit, spread, foundry_draws, process, corner, kinds
):
    """The gate voltage shows that the corner's shift survives beside the mismatch."""

    def apart(text, kind):
        return re.sub(r"\b(iref|xa|xb|vd|g|d)\b", rf"\1{kind}", text)

    body = "\n".join(apart(MIRRORS[k].format(FOUNDRY[process, k]), k) for k in kinds)
    readings = [(kind, reading) for kind in kinds for reading in (LOG_CURRENT, GATE)]
    theirs = foundry_draws(process, corner, body, [apart(r, kind) for kind, r in readings])
    for (kind, reading), sample in zip(readings, theirs.T, strict=True):
        path = structure(MIRRORS[kind].format(OURS[kind]), reading)
        mean, sigma = (values[0] for values in spread(circuit(path, process, corner)))
        assert sample.std() == pytest.approx(sigma, rel=SAMPLING)
        assert sample.mean() == pytest.approx(mean, abs=4 * sigma / np.sqrt(DRAWS))


def test_what_a_foundry_lacks_is_said(pdks):
    with pytest.raises(ac.InputError, match="gf180 has no mismatch model for the npn xpair_p"):
        ac.netlist("lse-bjt", process="gf180", chip=0)
    assert "area]" in ac.netlist("lse-bjt", process=ac.process("gf180", sigma_is=1), chip=0)
    with pytest.warns(ac.AnalogCorrWarning, match="nmos of sky130 has no model of β mismatch"):
        ac.mismatch("lse", process="sky130", chips=20)


def test_a_given_coefficient_replaces_the_foundrys(structure, circuit, spread):
    path = structure(DIODES["n"].format(OURS["n"]), GATE)
    for name in ("sky130", "gf180"):
        sigma = spread(circuit(path, ac.process(name, avt=10, abeta=0)))[1][0]
        assert sigma == pytest.approx(5e-3, rel=0.03)


@pytest.mark.parametrize(
    ("process", "device", "sigma"),
    [
        ("generic", OURS["n"], 0.015),
        ("generic", OURS["p"], 0.015),
        # SKY130's stated spread, times its own size factor for a 2 × 2 µm device.
        ("sky130", OURS["n"], 0.006 * 1.024 * 1.0875 * 1.013),
        ("sky130", OURS["p"], 0.009 * 1.069 * 1.07 * 1.0065),
        ("sky130", "sky130_fd_pr__nfet_01v8_lvt w=7 l=8", 0.006),
    ],
)
def test_the_die_to_die_spread_of_the_threshold(structure, circuit, spread, process, device, sigma):
    kind = "p" if re.match(r"\S*p(mos|fet)", device) else "n"
    path = structure(DIODES[kind].format(device), GATE)
    mean, found = spread(circuit(path, ac.process(process, avt=0, abeta=0), die=True))
    assert found[0] == pytest.approx(sigma, rel=0.08)
    assert mean[0] == pytest.approx(spread(circuit(path, process))[0][0], abs=1e-4)


def test_gf180_dies_agree_with_plain_ngspice(structure, circuit, spread, foundry_draws):
    body = DIODES["n"].format(FOUNDRY["gf180", "n"])
    theirs = foundry_draws("gf180", "tt", body, [GATE], die=True)
    built = circuit(structure(body, GATE), ac.process("gf180", avt=0, abeta=0), die=True)
    mean, sigma = (values[0] for values in spread(built))
    assert theirs.std() == pytest.approx(sigma, rel=SAMPLING)
    assert theirs.mean() == pytest.approx(mean, abs=4 * sigma / np.sqrt(DRAWS))


@pytest.mark.parametrize("name", ["generic", "sky130", "gf180"])
def test_a_die_is_shared_by_all_cells_of_its_chip(pdks, name):
    options = {"process": ac.process(name, avt=0, abeta=0), "die_to_die": True, "lanes": 2}
    first, second = (ac.replay("lse", chip=chip, **options).h for chip in (0, 1))
    assert (first == first[0, 0]).all()
    assert np.abs(first - second).min() > 0.01
