"""Cells with the ports x y f vdd, against closed forms, quadrature and the one-input cells."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import analogcorr as ac

pytestmark = pytest.mark.filterwarnings("ignore:the cell holds no transistor", "ignore:σ reaches")

R = np.round(np.linspace(-0.95, 0.95, 39), 12)
WRAPPER = """
.subckt cell x y f vdd
bsum  sum  0 v=v(x)+v(y)
bdiff diff 0 v=v(x)-v(y)
xplus  sum  plus  vdd half
xminus diff minus vdd half
eout f 0 plus minus 1
.ends
"""


@pytest.fixture
def behavioural(write):
    text = ".subckt cell x y f vdd\nbf {0} 0 v={1}\n{2}\n.ends\n"
    return lambda f, node="f", more="": write(text.format(node, f, more))


@pytest.fixture
def wrapped_mp(write, root):
    text = (root / "netlists/mp.cir").read_text().replace(".subckt cell", ".subckt half")
    return write(text + WRAPPER)


def by_quadrature(f, n=256):
    """g and the SNR, from trapezoids over x and the part of y that is independent of it."""
    s = np.linspace(-6, 6, 600)
    weight = np.exp(-s * s / 2) / np.exp(-s * s / 2).sum()
    g, sigma = [], []
    for r in R:
        x, e, q = s[:, None], s[None, :], np.sqrt(1 - r * r)
        values = f(x, r * x + q * e)
        score = (r + q * x * e - r * e * e) / q**2
        mean, square, slope = (weight @ v @ weight for v in (values, values**2, values * score))
        g.append(mean)
        sigma.append(np.sqrt((square - mean**2) / n) / abs(slope))
    return np.array(g), -20 * np.log10(np.mean(sigma))


@pytest.mark.parametrize(
    ("text", "f"),
    [
        ("v(x)*v(y)", lambda x, y: x * y),
        ("tanh(2*v(x))*(v(y)+0.3)-7", lambda x, y: np.tanh(2 * x) * (y + 0.3) - 7),
        ("abs(v(x)-v(y))-abs(v(x)+v(y))", lambda x, y: abs(x - y) - abs(x + y)),
        ("min(v(x),2*v(y))", lambda x, y: np.minimum(x, 2 * y)),
    ],
    ids=["product", "lopsided", "inverting", "kinked"],
)
def test_a_behavioural_cell_matches_its_quadrature(behavioural, text, f):
    result, (g, snr_db) = ac.analyze(behavioural(text)), by_quadrature(f)
    assert result.snr_db == pytest.approx(snr_db, abs=0.02)
    assert_allclose(result.g, g, atol=2e-3 * np.ptp(g))


def test_a_step_is_refined_until_it_matches_the_arcsine_law(behavioural):
    result = ac.analyze(behavioural("sgn(v(x))*sgn(v(y))"))
    g = 2 / np.pi * np.arcsin(R)
    sigma = np.sqrt((1 - g**2) / 256) * np.pi / 2 * np.sqrt(1 - R**2)
    assert result.snr_db == pytest.approx(-20 * np.log10(sigma.mean()), abs=0.05)


@pytest.mark.slow
@pytest.mark.one_ngspice
def test_a_cell_that_wraps_mp_gives_the_results_of_mp(wrapped_mp):
    whole, half = (ac.mismatch(target, chips=4000) for target in (wrapped_mp, "mp"))
    assert whole.nominal.snr_db == pytest.approx(half.nominal.snr_db, abs=0.005)
    assert_allclose(whole.nominal.g, half.nominal.g, atol=1e-3)
    assert whole.nominal.fit.parameter == pytest.approx(half.nominal.fit.parameter, abs=0.005)
    assert whole.nominal.area_um2 == 2 * half.nominal.area_um2
    for level in ("design", "offset", "chip"):
        assert whole.percentiles(level) == pytest.approx(half.percentiles(level), abs=0.2)
        assert whole.percentiles(level)["median"] == pytest.approx(
            half.percentiles(level)["median"], abs=0.05
        )
    outputs = whole.sensitivity["xplus.xlane.xcore.xout"] * 2
    assert outputs == pytest.approx(half.sensitivity["xout"], abs=0.06)


def test_costs_of_an_rc_output(behavioural):
    """1 kΩ and 1 pF after x·y, with a 1 MΩ load on x."""
    found = ac.cost(behavioural("v(x)*v(y)", "raw", "r1 raw f 1k\nc1 f 0 1p\nrx x 0 1meg"))
    # The longest step takes x = y from 3.75·√2/2 to 0, and must end within 0.9% of 1.9.
    assert found.settling_s == pytest.approx(1e-9 * np.log(3.7504**2 / 2 / 0.017), rel=0.005)
    assert found.power_w == pytest.approx(1e-6, rel=1e-3)
    assert found.cells == 256
    # The driver of the capacitor gives about C·Var f for each sample.
    assert 0.5e-12 < found.energy_j / 256 < 1.5e-12
    corner = 1 / (2e-9 * np.pi)
    band = corner * np.arctan(found.bandwidth_hz / corner)
    assert found.noise_rms**2 == pytest.approx(4 * 1.380649e-23 * 300.15 * 1e3 * band, rel=0.007)


def test_a_seed_names_the_same_lanes_everywhere(plain_ngspice, printed_table):
    options = {"n": 8, "lanes": 4, "seed": 3}
    chip = ac.replay("gilbert", chip=2, **options)
    chips = ac.mismatch("gilbert", chips=3, exact=True, **options)
    assert chips.snr_db["gain"][2] == pytest.approx(chip.snr_db["gain"])
    assert chip.h.shape[:2] == (1, 4)
    rest = []
    for cell in range(4):
        x, y, f = printed_table(ac.netlist("gilbert", chip=2, cell=cell, **options))[:, -3:].T
        rest.append(f[(x == 0) & (y == 0)][0])
    assert len(set(rest)) == 4
    found = ac.sample("gilbert", chip=2, trials=4000, r=[0, 0.5], **options)
    assert np.all(np.abs(found.g - found.first_order_g) < 4 * found.g_se)
    assert found.first_order_g[0] == pytest.approx(np.mean(rest), abs=0.4 * np.std(rest))


def test_the_array_feels_its_load():
    assert ac.verify("mp-lane", n=4, vectors=3).max_error < 0.001
    with pytest.warns(ac.AnalogCorrWarning, match="raise the 10 kΩ load"):
        assert not ac.verify("mp-lane", n=4, vectors=3, load="10k").ok


def test_estimate_and_its_saved_calibration(behavioural, tmp_path):
    cell, (x, y) = behavioural("v(x)*v(y)"), ac.correlated(0.6, 500, seed=2)
    found, plain = (ac.estimate((x, y), using=each) for each in (cell, "ideal:empirical"))
    assert found.r == pytest.approx(np.corrcoef(x, y)[0, 1], abs=1e-6)
    assert found.interval == pytest.approx(plain.interval, abs=1e-3)
    ac.calibrate(cell, degree=1, cal_samples=2**14).save(tmp_path / "learned.json")
    cell.unlink()
    assert ac.estimate((x, y), using=tmp_path / "learned.json").r == pytest.approx(
        found.r, abs=0.01
    )


@pytest.mark.parametrize(
    ("ports", "more", "options", "said"),
    [
        ("x y f vdd", "", {"readout": "ratio"}, "needs two sums"),
        ("y x f vdd", "", {}, "in the order x y f vdd"),
        ("x y f", "", {}, "has the ports `x y f`"),
        ("x y f vdd vss", "", {}, "`x y f vdd` for two inputs"),
        ("x h vdd vss", "", {}, "ground is the node 0"),
        ("x y f vdd", "* @read 1n", {}, "@read is for a cell with the ports x y zp zn vdd"),
    ],
)
def test_slips_are_named(write, ports, more, options, said):
    with pytest.raises(ac.InputError, match=said):
        ac.analyze(write(f".subckt cell {ports}\nbf f 0 v=v(x)*v(y)\n.ends\n{more}\n"), **options)
