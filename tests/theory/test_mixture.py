"""Mixtures, against the paper's own formulas and its two examples."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

import analogcorr as ac
from analogcorr.theory.curves.response import DEFAULT_R, Grid, Response

terms = st.lists(st.tuples(st.floats(0.01, 1), st.floats(0, 4)), min_size=1, max_size=5)


@given(terms)
def test_h_is_the_papers_sum(terms):
    x = np.linspace(-6, 6, 101)
    expected = sum(w * (np.abs(x - alpha) + np.abs(x + alpha)) / 2 for w, alpha in terms)
    assert ac.mixture(*np.transpose(terms))(x) == pytest.approx(expected)


@given(terms)
def test_closed_form_price_and_quadrature_agree(terms):
    shape = ac.mixture(*np.transpose(terms))
    response = Response.of(shape, Grid()).at(DEFAULT_R)
    assert shape.g(DEFAULT_R) == pytest.approx(response.g, abs=1e-10)
    assert shape.dg_dr(DEFAULT_R) == pytest.approx(response.dg_dr, abs=1e-10)
    assert shape.g(0.8) == pytest.approx(integrate.quad(shape.dg_dr, 0, 0.8)[0], abs=1e-8)


def test_example_one_is_the_rectifier_and_its_quartic():
    r = np.linspace(-1, 1, 41)
    g = ac.mixture(1, 0).g(r)
    assert g == pytest.approx(2 / np.sqrt(np.pi) * (np.sqrt(1 + r) - np.sqrt(1 - r)))
    assert np.pi / 4 * g**2 - np.pi**2 / 64 * g**4 == pytest.approx(r**2, abs=1e-11)
    assert ac.analyze("ideal:rectifier", r=r[1:-1]).g == pytest.approx(g[1:-1])


def test_example_two_tends_to_the_multiplier():
    c, misses = 20, []
    for count in (200, 2000):
        shape = ac.mixture(np.full(count, 1 / count), c * np.arange(1, count + 1) / count)
        misses.append(np.abs(shape.g(DEFAULT_R) * c / 2 - DEFAULT_R).max())
    assert misses[1] < 0.004
    assert misses[0] / misses[1] == pytest.approx(10, rel=1e-4)
    assert ac.analyze(shape).snr_db == pytest.approx(22.936, abs=0.02)


def test_mp_is_one_term_less_gamma():
    x = np.linspace(-3, 3, 61)
    z = ac.ideal("mp", gamma=1.45)(x)
    assert np.maximum(x - z, 0) + np.maximum(-x - z, 0) == pytest.approx(1.45)
    assert ac.mixture([1], [0.725])(x) - 1.45 == pytest.approx(z)


@pytest.mark.parametrize(
    ("weights", "knots", "message"),
    [
        ([1, 1], [0], "one weight for each"),
        ([], [], "1 to 10,000 knots"),
        ([-1], [0], "weights must lie between"),
        ([1], [-1], "knots must lie between"),
        ([0], [1], "a weight above 0"),
        ([np.nan], [1], "weights must lie between"),
        ("a", [1], "lists of numbers"),
    ],
)
def test_bad_mixtures(weights, knots, message):
    with pytest.raises(ac.InputError, match=message):
        ac.mixture(weights, knots)
