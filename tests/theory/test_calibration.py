"""Readouts, inverses and trims, against closed forms and planted errors."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import analogcorr as ac
from analogcorr.theory.calibration.accuracy import cramer_rao, first_order_accuracy
from analogcorr.theory.calibration.estimators import exact_estimator, require_invertible
from analogcorr.theory.calibration.inverse import Interpolant, Polynomial
from analogcorr.theory.calibration.readouts import (
    READOUTS,
    Reading,
    form_readings,
    reading_statistics,
)
from analogcorr.theory.curves.response import DEFAULT_R, Grid, Response

seeds = st.integers(0, 2**32)
LSE = Response.of(ac.ideal("lse"), Grid())
RECTIFIER = Response.of(ac.ideal("rectifier"), Grid())


def rectifier_sums(r):
    return 2 * np.sqrt((1 + r) / np.pi), 2 * np.sqrt((1 - r) / np.pi)


def distorted(response, gain=1.0, plus=0.0, minus=0.0):
    """The response with a gain on both sums about their baselines, and an offset on each."""
    sides = [
        replace(s, mean=gain * (s.mean - s.baseline) + s.baseline + shift, slope=gain * s.slope)
        for s, shift in ((response.plus, plus), (response.minus, minus))
    ]
    return Response(response.r, *sides)


def worst_bias(chip, estimator):
    return np.abs(first_order_accuracy(chip.at(DEFAULT_R[5:-5]), estimator, 256).bias).max()


@pytest.mark.parametrize("readout", READOUTS)
def test_the_inverse_holds_between_its_nodes(readout):
    r = np.linspace(-0.9999, 0.9999, 1001)
    assert exact_estimator(RECTIFIER, readout)(*rectifier_sums(r)) == pytest.approx(r, abs=2e-5)


@given(seeds, st.sampled_from([-1, 1]))
def test_the_interpolant_is_monotone_whatever_the_slopes(seed, sign):
    rng, r = np.random.default_rng(seed), np.linspace(-1, 1, 9)
    mean = sign * np.cumsum(rng.exponential(size=9))
    inverse = Interpolant.fit(r, Reading(mean, np.ones(9), rng.normal(0, 10, 9)))
    assert inverse(mean) == pytest.approx(r)
    assert (np.diff(inverse(np.linspace(mean[0] - sign, mean[-1] + sign, 500))) > 0).all()


@given(seeds, st.integers(1, 6))
def test_the_polynomial_is_numpys_and_goes_on_straight(seed, degree):
    mean = 1e-9 * (DEFAULT_R + np.random.default_rng(seed).normal(0, 0.02, 39))
    ours, theirs = (
        Polynomial.fit(DEFAULT_R, mean, degree),
        np.polynomial.Polynomial.fit(mean, DEFAULT_R, degree),
    )
    assert ours(mean) == pytest.approx(theirs(mean), abs=1e-9)
    assert ours.sensitivity(mean, DEFAULT_R) == pytest.approx(np.abs(theirs.deriv()(mean)))
    end = mean.max()
    assert ours(np.array([end + 1e-9])) == pytest.approx(theirs(end) + 1e-9 * theirs.deriv()(end))


@pytest.mark.parametrize("readout", READOUTS)
def test_the_variance_of_a_reading_equals_brute_force(readout):
    h, here = ac.ideal("lse"), LSE.at([0.6])
    baselines = (here.plus.baseline, here.minus.baseline)
    pairs = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], (3000, 100))
    x, y = pairs.T
    sampled = form_readings(readout, h(x + y).mean(axis=0), h(x - y).mean(axis=0), baselines)
    for values, expected in zip(sampled, reading_statistics(readout, here, baselines), strict=True):
        assert 100 * values.var() == pytest.approx(expected.variance[0], rel=0.1)


@given(st.floats(0.01, 0.05), st.floats(0.7, 0.9))
def test_difference_cancels_offset_and_ratio_cancels_gain(offset, gain):
    shifted, scaled = distorted(LSE, plus=offset, minus=offset), distorted(LSE, gain)
    for readout in READOUTS:
        estimator = exact_estimator(LSE, readout)
        assert (worst_bias(shifted, estimator) < 1e-9) == (readout == "difference")
        assert (worst_bias(scaled, estimator) < 1e-9) == (readout == "ratio")


@given(st.sampled_from(["difference", "joint"]), st.floats(0.02, 0.3), st.floats(0.7, 0.9))
def test_trims_remove_planted_errors(readout, offset, gain):
    design = exact_estimator(LSE, readout)
    shifted, both = distorted(LSE, plus=offset), distorted(LSE, gain, plus=offset)
    assert worst_bias(shifted, design) > 0.005
    assert worst_bias(shifted, design.with_trims(LSE, shifted, gain=False)) < 1e-9
    assert worst_bias(both, design.with_trims(LSE, both, gain=False)) > 0.01
    assert worst_bias(both, design.with_trims(LSE, both, gain=True)) < 1e-9


@given(st.sampled_from([("mp", "gamma"), ("huber", "delta"), ("lse", "a")]), st.floats(0.1, 2))
def test_joint_lies_between_the_bound_and_the_other_readouts(kind, value):
    response = Response.of(ac.ideal(kind[0], **{kind[1]: value}), Grid())
    difference, ratio, joint = (
        first_order_accuracy(response.at(DEFAULT_R), exact_estimator(response, readout), 1).sigma
        for readout in READOUTS
    )
    assert (joint >= cramer_rao(DEFAULT_R, 1) * (1 - 1e-9)).all()
    assert (joint <= np.minimum(difference, ratio) * (1 + 1e-9)).all()


def test_joint_reaches_the_bound_with_a_multiplier_even_near_one():
    r = np.array([-0.999, 0.0, 0.97, 0.999])
    response = Response.of(ac.ideal("empirical"), Grid(r))
    sigma = first_order_accuracy(response.at(r), exact_estimator(response, "joint"), 1).sigma
    assert sigma == pytest.approx(cramer_rao(r, 1))


@given(st.sampled_from(READOUTS), st.floats(-100, 100), st.floats(-100, 100))
def test_any_sums_give_an_estimate_within_range(readout, plus, minus):
    estimate = exact_estimator(Response.of(ac.ideal("mp"), Grid()), readout)
    assert abs(estimate(np.array([plus]), np.array([minus]))[0]) <= 1


def test_a_response_that_turns_back_is_refused_with_the_place():
    """For h = x² − x⁶/c, dg/dR = 4 − 720·(1 + R²)/c, which is zero at R = ±0.577 for c = 240."""
    x = np.linspace(-14, 14, 1401)
    bent = Response.of(ac.curve(x, x**2 - x**6 / 240), Grid())
    with pytest.raises(ac.InputError, match=r"R from -0\.95 to -0\.6 and from 0\.6 to 0\.95"):
        require_invertible(bent.at(DEFAULT_R), "difference")
