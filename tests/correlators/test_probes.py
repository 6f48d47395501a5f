"""Lanes that hold their samples: the model by probes, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import analogcorr as ac

pytestmark = pytest.mark.filterwarnings("ignore:the cell holds no transistor")

# A record is 1 µs of tracking and reset, and then 1 µs of holding and integrating. The parameters
# count the time constants in such a phase.
SAMPLER = """\
* A behavioural sampler, and a multiplier by quarter squares that integrates what it holds
* @read 2u
.param track_x=30 track_y=30 droop=0 reset=30
.subckt cell x y zp zn vdd
vtrack track 0 pulse(0 1 0 2n 2n 998n 2u)
bx x hx i=1u*{track_x}*v(track)*v(x,hx)
by y hy i=1u*{track_y}*v(track)*v(y,hy)
cx hx 0 1p
cy hy 0 1p
bdx hx 0 i=1u*({droop}+1e-6)*(1-v(track))*v(hx)
bdy hy 0 i=1u*({droop}+1e-6)*(1-v(track))*v(hy)
bp 0 zp i=0.1u*(1-v(track))*(v(hx)+v(hy))*(v(hx)+v(hy))/4
bn 0 zn i=0.1u*(1-v(track))*(v(hx)-v(hy))*(v(hx)-v(hy))/4
brp zp 0 i=1u*({reset}*v(track)+1e-6)*v(zp)
brn zn 0 i=1u*({reset}*v(track)+1e-6)*v(zn)
cp zp 0 1p
cn zn 0 1p
.ends
"""
SAMPLER_GAIN_V = 0.1


def sampler(write, **parameters):
    return ac.cell(write(SAMPLER), **parameters)


def multiplier_snr_db(r, n, added_variance):
    """The SNR of the mean of x·y, whose terms have the variance 1 + R² and this much more."""
    return -20 * np.log10(np.mean(np.sqrt((1 + r**2 + added_variance) / n)))


@pytest.mark.parametrize("droop", [0.2, 1.5])
def test_a_hold_that_droops_loses_gain_as_the_closed_form_says(write, droop):
    result = ac.analyze(sampler(write, droop=droop))
    mean_square_left = -np.expm1(-2 * droop) / (2 * droop)
    assert_allclose(result.dg_dr, SAMPLER_GAIN_V * mean_square_left, rtol=5e-3)
    assert result.snr_db == pytest.approx(multiplier_snr_db(result.r, 256, 0), abs=0.02)
    assert "memory" not in result.budget_db


@pytest.mark.parametrize(
    ("track_x", "track_y", "droop"),
    [(3.5, 3.5, 0), pytest.param(1.5, 30, 0.3, marks=pytest.mark.slow)],
)
def test_a_sampler_that_does_not_settle_loses_gain_and_remembers(write, track_x, track_y, droop):
    result = ac.analyze(sampler(write, track_x=track_x, track_y=track_y, droop=droop))
    unsettled = np.exp(-np.array([track_x, track_y]))
    mean_square_left = -np.expm1(-2 * droop) / (2 * droop) if droop else 1
    assert_allclose(
        result.dg_dr, SAMPLER_GAIN_V * np.prod(1 - unsettled) * mean_square_left, rtol=8e-3
    )
    # A lane holds x + ε·x′ and y + ε·y′, so its product has the further terms ε·x′·y and ε·x·y′.
    # Each x′ in turn holds ε of the sample before it.
    kept = unsettled * np.exp(-droop)
    kept /= np.sqrt(1 - kept**2)
    with_memory_db = multiplier_snr_db(result.r, 256, np.sum(kept**2))
    cost_db = with_memory_db - multiplier_snr_db(result.r, 256, 0)
    assert result.budget_db["memory"] == pytest.approx(cost_db, rel=0.1)
    assert result.hdr_db == pytest.approx(-10 * np.log10(np.sum(kept**2) / 256), abs=0.4)


def test_a_short_reset_leaves_the_last_reading_as_an_error_that_n_does_not_reduce(write):
    cell, left = sampler(write, reset=4), np.exp(-4)
    result = ac.analyze(cell, n=4096)
    error_rms = left * np.sqrt(np.mean(result.r**2))
    assert result.hdr_db == pytest.approx(-20 * np.log10(error_rms), abs=0.3)
    expected_db = multiplier_snr_db(result.r, 4096, 4096 * error_rms**2)
    assert result.snr_db == pytest.approx(expected_db, abs=0.1)
    assert sum(result.budget_db.values()) == pytest.approx(result.snr_db, abs=1e-9)
    assert "memory of the record before" in result.summary()
    sampled = ac.sample(cell, n=4096, trials=60, r=result.r[::2])
    assert sampled.hdr_db == pytest.approx(result.hdr_db, abs=0.7)


def test_the_model_follows_consecutive_records_of_a_lane_that_remembers_much(write):
    cell = sampler(write, track_x=4, track_y=3.5, reset=4)
    assert ac.verify(cell, n=32, vectors=7).max_error < 0.005


@pytest.mark.filterwarnings("ignore:the lane bends sharply")
@pytest.mark.parametrize(("model", "imbalance"), [("probes", 0), ("rough", 0), ("probes", 0.1)])
def test_a_multiplier_that_saturates_has_the_shape_of_its_gaussian_mean(write, model, imbalance):
    product = "tanh(0.8*v(hx))*tanh(0.5*v(hy))"
    netlist = SAMPLER.replace("(v(hx)+v(hy))*(v(hx)+v(hy))/4", f"(1+{product})")
    netlist = netlist.replace("(v(hx)-v(hy))*(v(hx)-v(hy))/4", f"(1-{1 - imbalance}*{product})")
    r = np.array([-0.9, -0.5, 0.0, 0.5, 0.9])
    result = ac.analyze(ac.cell(write(netlist)), model=model, r=r)

    points, weights = np.polynomial.hermite_e.hermegauss(40)
    x, other = np.meshgrid(points, points, indexing="ij")
    y = r[:, None, None] * x + np.sqrt(1 - r**2)[:, None, None] * other
    mean = np.tanh(0.8 * x) * np.tanh(0.5 * y) @ weights @ weights
    assert_allclose(0.9 * result.g / result.g[-1], 0.9 * mean / mean[-1], atol=1.5e-3)
    if model == "rough":
        assert result.shape_error is None
    else:
        assert 0 < result.shape_error < 3e-3
