"""Lanes that jump with x or with y, against closed forms and whole arrays."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr

import analogcorr as ac
from analogcorr.theory.numerics.axis import Axis
from analogcorr.theory.numerics.correlated import correlated_weights

pytestmark = pytest.mark.filterwarnings("ignore:the cell holds no transistor")

GAIN_V = 0.2
STEADY = """\
* zp - zn is 0.2 V times the mean of a formula, less what loads that bend take of it
.param bend=0
.subckt cell x y zp zn vdd
bp 0 zp i=1u*(0.5+0.1*(FORMULA))
bn 0 zn i=1u*(0.5-0.1*(FORMULA))
bload_p zp 0 i=1u*(v(zp)+{bend}*(v(zp)-0.5)*(v(zp)-0.5)*(v(zp)-0.5))
bload_n zn 0 i=1u*(v(zn)+{bend}*(v(zn)-0.5)*(v(zn)-0.5)*(v(zn)-0.5))
.ends
"""
SAMPLER = """\
* The sign of y throws switches that share a held x with one node or the other
* @read 2u
.param track=30
.subckt cell x y zp zn vdd
vtrack track 0 pulse(0 1 0 2n 2n 998n 2u)
vshare share 0 pulse(0 1 1.1u 2n 2n 890n 2u)
bsign sign 0 v=v(y)>0 ? 1 : 0
csign sign 0 1p
bdrive drive 0 v=0.4*v(x)
btrack drive held i=1u*({track}*v(track)+1e-6)*v(drive,held)
cheld held 0 1p
bshare_p held zp i=30u*v(share)*v(sign)*v(held,zp)
bshare_n held zn i=30u*v(share)*(1-v(sign))*v(held,zn)
breset_p zp 0 i=1u*(200*v(track)+1e-6)*v(zp)
breset_n zn 0 i=1u*(200*v(track)+1e-6)*v(zn)
cp zp 0 4p
cn zn 0 4p
.ends
"""
STEERED_PAIR = """\
* Two transistors turn x into a current, which the sign of CONTROL steers
.subckt cell x y zp zn vdd
bx_p x_p 0 v=0.9+0.05*v(x)
bx_n x_n 0 v=0.9-0.05*v(x)
vd_p d_p 0 1
vd_n d_n 0 1
xm_p d_p x_p 0 0 nmos w=0.5u l=0.5u
xm_n d_n x_n 0 0 nmos w=0.5u l=0.5u
bp 0 zp i=5u+0.2*sgn(CONTROL)*(i(vd_n)-i(vd_p))
bn 0 zn i=5u-0.2*sgn(CONTROL)*(i(vd_n)-i(vd_p))
bload_p zp 0 i=10u*v(zp)
bload_n zn 0 i=10u*v(zn)
.ends
"""
# The same pair in a cell with one output.
SUMMED_PAIR = (
    STEERED_PAIR[: STEERED_PAIR.index("bp 0")].replace("zp zn", "f")
    + "bf f 0 v=2e5*sgn(CONTROL)*(i(vd_n)-i(vd_p))\n.ends\n"
)
SUMMED = "* A formula\n.subckt cell x y f vdd\nbf f 0 v=FORMULA\n.ends\n"


def steady(write, formula, **parameters):
    return ac.cell(write(STEADY.replace("FORMULA", formula)), **parameters)


def snr_db(variance, slope, n=256):
    return -20 * np.log10(np.mean(np.sqrt(variance / n) / slope))


def test_an_axis_takes_no_cubic_across_a_break():
    def f(x):
        return np.where(x > 0, 1 + x**3, -2 * x)

    nodes = np.array([-3, -1e-3, 1e-3, 0.5, 1, 2, 3])
    points = np.array([-2.0, -0.01, 0.01, 0.7, 2.5])
    assert_allclose(Axis(nodes, (0.0,)).matrix(points) @ f(nodes), f(points), rtol=1e-9)
    assert Axis(nodes, (0.0,)).matrix(np.zeros(1)) @ f(nodes) == pytest.approx(0.501)


def test_correlated_weights_integrate_cubics_and_signs_up_to_full_correlation():
    r, std = np.array([-1, -0.998, -0.5, 0, 0.3, 0.95, 1]), 0.5
    signs, line = Axis(np.array([-2, -1e-6, 1e-6, 2]), (0.0,)), Axis(np.linspace(-4, 4, 9))
    mean, slope = correlated_weights(signs, signs, r, std)
    table = np.outer(np.sign(signs.nodes), np.sign(signs.nodes)).ravel()
    assert_allclose(mean @ table, 2 / np.pi * np.arcsin(r), atol=1e-4)
    assert_allclose(slope[1:-1] @ table, 2 / np.pi / np.sqrt(1 - r[1:-1] ** 2), rtol=2e-3)
    mean, slope = correlated_weights(line, signs, r, std)
    table = np.outer(line.nodes**3, np.sign(signs.nodes)).ravel()
    scale = std**3 * np.sqrt(2 / np.pi)
    assert_allclose(mean @ table, scale * (3 * r - r**3), atol=1e-6)
    assert_allclose(slope @ table, scale * (3 - 3 * r**2), atol=2e-4)


@pytest.mark.parametrize(("formula", "level"), [("v(x)*sgn(v(y))", 1), ("v(y)*(2*u(v(x))-1)", 0.3)])
def test_an_input_times_the_sign_of_the_other_has_its_closed_form(write, formula, level):
    result = ac.analyze(steady(write, formula), input_level=level)
    slope = np.sqrt(2 / np.pi)
    assert_allclose(result.dg_dr, GAIN_V * level * slope, rtol=1e-3)
    assert result.snr_db == pytest.approx(snr_db(1 - (slope * result.r) ** 2, slope), abs=0.02)
    assert [warning.code for warning in result.warnings] == ["no-transistor"]


def test_a_sign_correlator_follows_the_arcsine_law_into_loads_that_bend(write):
    result = ac.analyze(steady(write, "sgn(v(x))*sgn(v(y))", bend=30))
    mean = 2 / np.pi * np.arcsin(result.r)
    swing_v = result.g / 2
    assert_allclose(swing_v + 30 * swing_v**3, 0.1 * mean, atol=3e-4)
    slope = 2 / np.pi / np.sqrt(1 - result.r**2)
    assert result.snr_db == pytest.approx(snr_db(1 - mean**2, slope), abs=0.02)


@pytest.mark.parametrize(
    ("formula", "of_y"),
    [
        ("tanh(v(y)/0.07)", lambda y: np.tanh(y / 0.07)),
        ("v(y)+sgn(v(y))", lambda y: y + np.sign(y)),
        ("v(y)>0.13 ? 1 : -1", lambda y: np.sign(y - 0.13)),
    ],
)
def test_steep_steps_and_other_jumps_match_their_integrals(write, formula, of_y):
    result = ac.analyze(steady(write, f"v(x)*({formula})"))
    y = np.linspace(-7, 7, 200_000)
    h, chance = of_y(y), np.exp(-(y**2) / 2) / np.exp(-(y**2) / 2).sum()
    slope, r = chance @ (y * h), result.r
    variance = r**2 * (chance @ (y * h) ** 2 - slope**2) + (1 - r**2) * (chance @ h**2)
    assert_allclose(result.dg_dr, GAIN_V * slope, rtol=3e-3)
    assert result.snr_db == pytest.approx(snr_db(variance, slope), abs=0.03)
    assert [warning.code for warning in result.warnings] == ["no-transistor"]


@pytest.mark.slow
def test_a_steered_sampler_has_the_noise_and_the_energy_of_its_capacitors(write):
    cell = ac.cell(write(SAMPLER))
    # Half of the lanes put 1 pF beside each node's 4 pF.
    assert_allclose(ac.analyze(cell).dg_dr, 0.4 * np.sqrt(2 / np.pi) / 4.5, rtol=5e-3)
    cost = ac.cost(cell)
    # Each node ends up with its own kT/C once the switches have opened.
    assert cost.noise_rms == pytest.approx(np.sqrt(2 * 4.14e-21 / (256 * 4e-12)), rel=0.02)
    # The sign raises 1 pF by 1 V in one record out of four.
    assert cost.supply_energy_parts_j["bsign"] == pytest.approx(256 * 1.8 * 1e-12 / 4, rel=0.03)


def test_the_jump_of_a_sampler_that_remembers_adds_no_memory(write):
    text = SAMPLER.replace("30u*v(share)", "0.01u*v(share)").replace("0.4*v(x)", "4*v(x)")
    result = ac.analyze(ac.cell(write(text), track=3))
    # A lane holds x + ε·x′, and adds ε·x′·sign(y) to a reading whose slope is √(2/π).
    kept = np.exp(-3)
    assert result.hdr_db == pytest.approx(-10 * np.log10(kept**2 * np.pi / 2 / 256), abs=0.4)


@pytest.mark.parametrize("pair", [STEERED_PAIR, SUMMED_PAIR], ids=["shared", "summed"])
@pytest.mark.filterwarnings("ignore:the cell has no `lane`")
def test_chips_that_steer_match_whole_arrays_and_their_own_samples(write, pair):
    cell = ac.cell(write(pair.replace("CONTROL", "v(y)")))
    chips = ac.mismatch(cell, chips=4, n=64)
    assert not chips.warnings
    hdr_db = chips.hdr_db["design"][2]
    assert hdr_db < 40
    assert ac.sample(cell, n=64, chip=2, trials=100).hdr_db == pytest.approx(hdr_db, abs=0.5)
    assert ac.verify(cell, n=64, chip=2, vectors=9).max_error < 1e-3


@pytest.mark.parametrize("pair", [STEERED_PAIR, SUMMED_PAIR], ids=["shared", "summed"])
def test_mismatch_that_moves_a_jump_is_warned_of(write, pair):
    text = pair.replace("CONTROL", "v(y)+2e4*(i(vd_p)-i(vo))").replace(
        ".ends", "vo o 0 1\nxo o x_p 0 0 nmos w=0.5u l=0.5u\n.ends"
    )
    with pytest.warns(UserWarning, match="mismatch moves the input at which the lane jumps"):
        ac.mismatch(write(text), chips=2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:σ reaches")  # Few lanes keep the exact chips cheap.
def test_mismatch_that_only_shifts_a_steep_step_counts(write):
    text = STEERED_PAIR.replace("sgn(CONTROL)", "tanh((v(y)+2e4*(i(va)-i(vb)))/0.07)")
    shifters = (
        f"v{each} {each} 0 1\nx{each} {each} {each} 0 0 nmos w=0.5u l=0.5u\n" for each in "ab"
    )
    cell = write(text.replace(".ends", "".join(shifters) + ".ends"))
    options = {"chips": 2, "n": 16, "model": "rough"}
    sketched, exact = (ac.mismatch(cell, exact=is_exact, **options) for is_exact in (False, True))
    assert_allclose(sketched.hdr_db["chip"], exact.hdr_db["chip"], atol=0.2)


def test_a_code_of_signs_is_detected_and_searched_without_loss(write):
    cell = steady(write, "v(x)*sgn(v(y))")
    found = ac.detect(cell, input_snr=-15, pfa=1e-3)
    assert found.pd == pytest.approx(ndtr(16 * 10 ** (-15 / 20) - 3.0902), abs=2e-3)

    rng = np.random.default_rng(1)
    code = rng.choice([-1.0, 1.0], 256)
    recording = rng.standard_normal(1024) + 0.5 * np.tile(np.roll(code, 70), 4)
    signs = steady(write, "sgn(v(x))*sgn(v(y))")
    assert ac.correlate(recording, code=code, using=signs).peaks[0].lag == 70
    assert ac.detect(signs, input_snr=-15, pfa=1e-3).pd == pytest.approx(found.sign_pd, abs=0.01)


def test_a_saved_calibration_keeps_the_jump(write, tmp_path):
    ac.calibrate(steady(write, "v(x)*sgn(v(y))")).save(tmp_path / "steered.json")
    x, noise = np.random.default_rng(2).standard_normal((2, 500))
    y = 0.6 * x + 0.8 * noise
    lane = ac.load(tmp_path / "steered.json").lane
    zp, zn = lane.sums(x[None], y[None])
    assert zp - zn == pytest.approx(GAIN_V * np.mean(x * np.sign(y)), rel=5e-3)


def test_a_cell_with_one_output_keeps_its_jump_too(write, tmp_path):
    cell = write(SUMMED.replace("FORMULA", "v(x)*(v(y)>0.13 ? 1 : -1)"))
    result, slope = ac.analyze(cell), np.sqrt(2 / np.pi) * np.exp(-(0.13**2) / 2)
    assert_allclose(result.dg_dr, slope, rtol=1e-3)
    assert result.snr_db == pytest.approx(snr_db(1 - (slope * result.r) ** 2, slope), abs=0.01)
    found = ac.detect(cell, input_snr=-15, pfa=1e-3)
    assert found.pd == pytest.approx(found.multiplier_pd, abs=2e-3)

    ac.calibrate(cell).save(tmp_path / "summed.json")
    surface = ac.load(tmp_path / "summed.json").xy_surface
    assert_allclose(surface(np.full(2, 1.5), np.array([0.125, 0.135])), [-1.5, 1.5], rtol=1e-6)
