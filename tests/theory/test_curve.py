"""Tabulated curves and the fit of ideal shapes to them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import analogcorr as ac
from analogcorr.theory.curves.fit import fit_shape
from analogcorr.theory.curves.response import Grid, Response

seeds = st.integers(0, 2**32)


def rough_curve(seed, traces=()):
    rng = np.random.default_rng(seed)
    x = np.cumsum(rng.uniform(0.3, 1.5, 7)) - 3
    return ac.curve(x, rng.normal(size=(*traces, 7)))


@given(seeds, st.floats(0.2, 3))
def test_moments_equal_numerical_integrals(seed, std):
    curve = rough_curve(seed)
    u = np.linspace(-10 * std, 10 * std, 20_001)
    h, density = curve(u), stats.norm.pdf(u, scale=std)
    mean = integrate.trapezoid(h * density, u)
    moments = curve.moments(np.array([std]))
    assert moments.mean[0] == pytest.approx(mean, abs=1e-5)
    variance = integrate.trapezoid((h - mean) ** 2 * density, u)
    assert moments.variance[0] == pytest.approx(variance, rel=1e-3, abs=1e-6)


@given(seeds, st.floats(-0.9, 0.9), st.floats(0.3, 3))
def test_price_slope_is_the_derivative_of_g(seed, r, level):
    around = np.round(r + np.array([-1e-4, 0, 1e-4]), 10)
    response = Response.of(rough_curve(seed), Grid(around, level)).at(around)
    assert response.dg_dr[1] == pytest.approx((response.g[2] - response.g[0]) / 2e-4, abs=1e-5)


def test_tails_go_on_straight():
    x = np.linspace(-1, 1, 21)
    short = ac.curve(x, np.abs(x))
    assert short([-7, 5]) == pytest.approx([7, 5])
    assert short.moments(np.array([2.0])).mean[0] == pytest.approx(2 * np.sqrt(2 / np.pi))
    assert short.probability_outside(2) == pytest.approx(2 * stats.norm.sf(0.5))


@given(seeds)
def test_a_batch_equals_its_curves(seed):
    batch, std = rough_curve(seed, (3,)), np.array([0.5, 2.0])
    u = np.random.default_rng(seed).normal(0, 3, (4, 3))
    for row, h in enumerate(batch.h):
        alone = ac.curve(batch.x, h)
        assert batch.moments(std).pack()[row] == pytest.approx(alone.moments(std).pack())
        assert batch.each(np.arange(3), u)[:, row] == pytest.approx(alone(u[:, row]))


@pytest.mark.parametrize(
    ("x", "h", "message"),
    [
        ([0, 1], [0, 1], "at least 3"),
        ([0, 1, 2], [0, 1], "shape"),
        ([0, 1, 1], [0, 1, 2], "repeats"),
        ([0, 1, 2], [0, np.nan, 2], "NaN"),
        ("abc", [0, 1, 2], "numbers"),
    ],
)
def test_bad_curves(x, h, message):
    with pytest.raises(ac.InputError, match=message):
        ac.curve(x, h)


@given(
    st.sampled_from([("mp", "gamma"), ("huber", "delta"), ("lse", "a")]),
    st.floats(0.5, 3),
    st.sampled_from([-2.0, 0.1, 1.0]),
    st.floats(-20, 20),
)
def test_fit_recovers_a_planted_shape(kind, value, gain, offset):
    x = np.linspace(-8, 8, 201)
    fit = fit_shape(ac.curve(x, gain * ac.ideal(kind[0], **{kind[1]: value})(x) + offset))
    assert fit.shape == kind[0]
    assert (fit.parameter, fit.gain) == pytest.approx((value, gain), rel=1e-4)
    assert fit.max_error < 1e-4


def test_fit_reports_what_it_misses():
    x = np.linspace(-8, 8, 401)
    fit = fit_shape(ac.curve(x, x * x / 4 + 0.01 * x))
    assert fit.shape == "empirical"
    assert (fit.max_error, fit.rms_error) == pytest.approx((0.08, 0.08 / np.sqrt(3)), rel=1e-3)
