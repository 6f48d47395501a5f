"""Plant a known curve under noise, hysteresis and odd grids, and recover it."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analogcorr.formats.curves.denoising import noise_level
from analogcorr.formats.curves.reading import read_curves
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import fit_shape
from analogcorr.theory.curves.response import DEFAULT_R, Grid, Response
from analogcorr.theory.curves.shapes import ideal

EXAMPLES = Path(__file__).parents[2] / "examples" / "data"
SHAPES = ["mp", "lse", "huber", "rectifier", "empirical"]
X = np.linspace(-8, 8, 321)
MP = ideal("mp")


@pytest.fixture
def read(saved):
    return lambda x, y: read_curves(
        saved("".join(f"{a:.12g},{b:.12g}\n" for a, b in zip(x, y, strict=True))), x=1
    )


def errors(curve, shape):
    """Of dg/dR and Var f (relative, at the worst R), of h(0) and of the tail's slope."""
    found, true = (Response.of(h, Grid()).at(DEFAULT_R) for h in (curve, Curve(X, shape(X))))
    tail = np.diff(curve([9, 10]) - Curve(X, shape(X))([9, 10]))[0]
    worst = [
        np.abs(a / b - 1).max() for a, b in ((found.dg_dr, true.dg_dr), (found.var_f, true.var_f))
    ]
    return [*worst, curve(0.0) - shape(0.0), tail]


@pytest.mark.parametrize("name", SHAPES)
def test_noise_does_not_wreck_the_response(read, name):
    shape, before, after = ideal(name), [], []
    for seed in range(12):
        y = shape(X) + 0.02 * np.random.default_rng(seed).standard_normal(len(X))
        found = read(X, y)
        assert float(found.notes[0].split()[3]) == pytest.approx(0.02, rel=0.3)
        before.append(errors(Curve(X, y), shape))
        after.append(errors(found.curve, shape))
    before, after = (np.sqrt(np.mean(np.square(e), axis=0)) for e in (before, after))
    assert (after < [0.045, 0.006, 0.018, 0.01]).all()
    assert (after < before * [1.2, 1.2, 1, 0.25]).all()


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.sampled_from(SHAPES), st.integers(5, 900), st.floats(2, 30), st.integers(0, 9))
def test_clean_curves_have_no_noise(name, points, reach, seed):
    steps = np.random.default_rng(seed).uniform(1, 1 + seed, points)
    x = (2 * np.cumsum(steps) / steps.sum() - 1) * reach
    assert noise_level(x, ideal(name)(x)) == 0


def test_noise_that_grows_with_the_reading_on_uneven_steps(read):
    rng = np.random.default_rng(1)
    x = np.sinh(np.linspace(-2.8, 2.8, 400)) + 0.002 * rng.standard_normal(400)
    found = read(x, MP(x) + (0.002 + 0.02 * np.abs(x)) * rng.standard_normal(400))
    assert np.abs(errors(found.curve, MP)) == pytest.approx([0, 0, 0, 0], abs=0.025)


def test_long_noisy_sweep(read):
    x = np.linspace(-8, 8, 50_001)
    found = read(x, MP(x) + 0.1 * np.random.default_rng(2).standard_normal(len(x)))
    assert (found.curve.x[0], found.curve.x[-1]) == (-8, 8)
    assert np.abs(errors(found.curve, MP)) == pytest.approx([0, 0, 0, 0], abs=0.025)


def test_long_clean_sweep_keeps_its_kinks(read):
    x = np.linspace(-8, 8, 64_001)
    y = ideal("mp", gamma=1.237)(x) + x * x / 10
    found = read(x, y)
    assert len(found.curve.x) <= 5000
    assert np.abs(found.curve(x) - y).max() < 1e-5


@pytest.mark.parametrize("path", [[-8, 8, -8], [0, 8, -8, 0], [8, -8, 8, -8, 8]], ids=str)
def test_hysteresis_is_averaged_and_reported(read, path):
    legs = [np.linspace(a, b, abs(b - a) * 4 + 1) for a, b in pairwise(path)]
    lag = np.concatenate([np.sign(x[-1] - x[0]) * 0.1 * (1 - (x / 8) ** 2) for x in legs])
    x = np.concatenate(legs)
    found = read(x, MP(x) + lag)
    np.testing.assert_allclose(found.curve.h, MP(found.curve.x), atol=1e-9)
    assert "hysteresis between the directions is at most 0.2 " in found.notes[0]


def test_repeated_readings_and_rows_in_no_order(read):
    found = read(np.repeat(X, 2), np.repeat(MP(X), 2) + np.tile([0.1, -0.1], len(X)))
    np.testing.assert_allclose(found.curve.h, MP(X), atol=1e-9)
    assert found.notes == ("2 readings at each x were averaged",)
    x = np.random.default_rng(0).permutation(X)
    found = read(x, MP(x))
    np.testing.assert_allclose(found.curve.h, MP(X), atol=1e-9)
    assert "no order" in found.notes[0]


def test_a_glitch_is_named(read):
    assert "at x = 2;" in read(X, MP(X) + (abs(X - 2) < 1e-9)).notes[0]


def test_traces_of_unequal_lengths_share_a_grid(saved):
    short = np.linspace(-7, 8, 31)
    cells = [f"{x:g},{2 * MP(x):g}" for x in short] + [","] * (len(X) - len(short))
    lines = (f"{x:g},{MP(x):g},{rest}\n" for x, rest in zip(X, cells, strict=True))
    found = read_curves(saved("io (mc=1) X,io (mc=1) Y,io (mc=2) X,io (mc=2) Y\n" + "".join(lines)))
    np.testing.assert_allclose(found.curve.h, np.outer([1, 2], MP(X[20:])), atol=1e-9)
    assert found.names == ("io (mc=1)", "io (mc=2)")
    assert "cut to the range that they share" in found.notes[0]


def test_a_dead_die_stays_in_its_population(saved):
    text = "v,die 1,die 2\n" + "".join(f"{x:g},{MP(x):g},0\n" for x in X)
    assert read_curves(saved(text)).names == ("die 1", "die 2")


def test_examples():
    units = {"x_center": 0.9, "x_unit": "50m", "y_unit": "10n"}
    fit = fit_shape(read_curves(EXAMPLES / "measured_mp.csv", **units).curve, "mp")
    assert (fit.parameter, fit.gain) == pytest.approx((1, 1), abs=0.03)
    assert read_curves(EXAMPLES / "dies.csv", **units).curve.h.shape == (40, 161)
