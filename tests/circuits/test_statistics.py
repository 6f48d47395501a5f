"""Mismatch and die-to-die spread, against Pelgrom's law and the foundries' own random draws."""

import re

import numpy as np
import pytest
from scipy.stats import norm

import analogcorr as ac
from analogcorr.correlators.curve_model import FINE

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
    with pytest.raises(ac.InputError, match=r"no mismatch model for the pnp q1.*sigma_is="):
        spread(circuit(path))
    assert spread(circuit(path, ac.process(sigma_is=2)))[1][0] == pytest.approx(0.02 * UT, rel=0.01)


@pytest.mark.parametrize("process", ["generic", "sky130", "gf180"])
def test_zero_mismatch_gives_the_nominal_curve(nominal, curves, process):
    found = nominal("mp-mirrored", process, "ss")
    h = curves(found.circuit, lambda size: np.zeros((1, size)))
    np.testing.assert_allclose(h[0], found.curve.h[::FINE], atol=1e-4)


@pytest.mark.slow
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


@pytest.mark.parametrize(
    ("counts", "matches_like", "said"),
    [("m=9", 9, ""), ("m=9 mult=1", 9, ""), ("m=9 mult=9", 9, ""), ("mult=4", 4, "mult=4, m=1")],
)
def test_parallel_devices_match_by_their_count(
    structure, circuit, spread, counts, matches_like, said
):
    def built(counts):
        body = DIODES["n"].format(f"{FOUNDRY['sky130', 'n']} {counts}")
        return circuit(structure(body, GATE), "sky130")

    many = built(counts)
    assert spread(many)[1][0] == pytest.approx(
        spread(built(""))[1][0] / matches_like**0.5, rel=0.01
    )
    assert [said in note for note in many.notes] == [True] * bool(said)


@pytest.mark.parametrize(
    ("process", "device", "area"),
    [
        ("sky130", "sky130_fd_pr__pnp_05v5_W3p40L3p40 m=2", 2 * 3.4**2),
        ("sky130", "sky130_fd_pr__pnp_05v5_W0p68L0p68", 0.68**2),
        ("gf180", "pnp_10p00x00p42", 4.2),
    ],
)
def test_a_bipolar_has_its_own_emitter_area(structure, circuit, spread, process, device, area):
    built = circuit(structure(f"i1 vdd g 1u\nxa 0 0 g {device}", GATE), process)
    assert built.area_um2 == pytest.approx(area)
    assert spread(built)[1][0] > 0


@pytest.mark.parametrize(
    "card",
    [
        "level=49 version=3.0 tox=4.4n vth0=0.41 u0=290",
        "level=49 version=3.1 tox=4.4n vth0=0.41 u0=290",
        "level=8 version=3.2.4 tox=4.4n vth0=0.41 u0=290",
        "level=54 version=4.5 toxe=4n vth0=0.41",
        "level=1 vto=0.41 kp=100u",
        "level=6 vto=0.41",
    ],
)
@pytest.mark.parametrize("count", [1, 4])
def test_every_mos_model_takes_pelgroms_mismatch(structure, circuit, spread, kit, card, count):
    path, device = kit(f".model qn nmos {card}"), f"nmos w=2u l=2u m={count}"
    diode = circuit(structure(DIODES["n"].format(device), GATE), ac.process(path, abeta=0))
    assert spread(diode)[1][0] == pytest.approx(4e-3 / np.sqrt(4 * count), rel=0.03)
    mirror = circuit(structure(MIRRORS["n"].format(device)), ac.process(path, avt=0))
    assert spread(mirror)[1][0] == pytest.approx(0.01 * np.sqrt(2 / 4 / count), rel=0.03)


@pytest.mark.parametrize(
    ("size", "option", "area"),
    [("", "", 25), ("w=2u", "", 10), ("w=2mil l=1u", "", 50.8), ("w=2 l=3", ".option scale=1u", 6)],
)
def test_a_size_is_the_one_that_ngspice_uses(write, circuit, spread, size, option, area):
    body = f"rx x 0 1\ni1 vdd h 10n\nm1 h h 0 0 mine {size}"
    model = ".model mine nmos level=54 version=4.8 vth0=0.5"
    built = circuit(write(f"{option}\n{model}\n.subckt cell x h vdd\n{body}\n.ends\n"))
    assert built.area_um2 == pytest.approx(area)
    assert spread(built)[1][0] == pytest.approx(3.5e-3 / np.sqrt(area), rel=0.03)


@pytest.mark.parametrize(
    ("call", "sigma", "largest"),
    [
        ("agauss(0,0.03,3)", 0.01, None),
        ("aunif(0,0.03)", 0.03 / np.sqrt(3), 0.03),
        ("unif(0.1,0.3)-0.1", 0.03 / np.sqrt(3), 0.03),
        ("limit(0,0.03)", 0.03, 0.03),
    ],
)
def test_each_distribution_is_drawn(structure, circuit, curves, kit, call, sigma, largest):
    card = ".model qn nmos level=1 kp=100u vto={0.5+dv}"
    library = f".lib nom\n.param dv=0\n{card}\n.endl\n.lib mc\n.param dv={{{call}}}\n{card}\n.endl"
    process = ac.process(kit(library, head='die = "mc"\n[corners]\ntt = "nom"'), avt=0, abeta=0)
    built = circuit(structure(DIODES["n"].format(OURS["n"]), GATE), process, die=True)
    # Evenly spaced quantiles, which have no sampling error.
    z = norm.ppf((np.arange(40) + 0.5) / 40)[:, None]
    shift = curves(built, lambda _: z)[:, 0] - curves(built, lambda _: z[:1] * 0)[0, 0]
    assert shift.std() == pytest.approx(sigma, rel=0.02)
    assert np.abs(shift).max() == pytest.approx(largest or 0.01 * z.max(), rel=0.03)


@pytest.mark.parametrize(
    "card", ["level=49 version=3.0", "level=49 version=3.1", "level=8", "level=2"]
)
def test_a_device_keeps_its_multiplier_all_along_the_sweep(structure, nominal, kit, card):
    def log_current(count):
        body = (
            MIRRORS["n"]
            .format("nmos w=2u l=2u")
            .replace("xb d g 0 0 nmos", f"xb d g 0 0 nmos m={count}")
        )
        return nominal(structure(body), kit(f".model qn nmos {card} vth0=0.4")).curve.h

    np.testing.assert_allclose(log_current(3) - log_current(1), np.log(3), atol=1e-4)
