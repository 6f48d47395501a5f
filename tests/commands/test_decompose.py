"""`decompose` recovers planted mixtures, and names what a mixture cannot hold."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import analogcorr as ac

X = np.linspace(-8, 8, 1601)


@given(st.integers(0, 2**32), st.integers(1, 3), st.sampled_from([-3.0, 1e-6, 0.8]))
def test_a_planted_mixture_comes_back(seed, count, gain):
    rng = np.random.default_rng(seed)
    knots, weights = np.cumsum(rng.uniform(0.4, 1.2, count)).round(2), rng.uniform(0.3, 1, count)
    weights /= weights.sum()
    found = ac.decompose(ac.curve(X, gain * (ac.mixture(weights, knots)(X) + 5)))
    assert found.knots == pytest.approx(knots, abs=1e-4)
    assert found.weights == pytest.approx(weights, abs=1e-4)
    assert (found.gain, found.offset) == pytest.approx((gain, 5 * gain), rel=0.002)


def test_the_odd_part_is_set_aside():
    found = ac.decompose(ac.curve(X, np.abs(X) + 0.05 * X))
    assert found.odd == pytest.approx(0.05 * found.x)
    assert found.residual == pytest.approx(found.odd, abs=1e-6)
    assert found.max_error["odd"] == pytest.approx(0.4)
    assert found.rms_error["odd"] == pytest.approx(0.05 * 2, rel=0.01)
    assert found.mixture_g == pytest.approx(found.g, abs=1e-6)


def test_clipping_is_concave():
    found = ac.decompose(ac.curve(X, np.minimum(np.abs(X), 5)))
    assert found.concave[-1] < -2
    assert found.max_error["odd"] < 1e-12
    assert found.residual == pytest.approx(found.concave, abs=1e-6)


def test_the_weights_of_lse_follow_its_curvature():
    few, found = (ac.decompose("ideal:lse", terms=terms) for terms in (3, 16))
    between = (found.knots[1:] + found.knots[:-1]) / 2
    assert np.cumsum(found.weights)[:-1] == pytest.approx(np.tanh(between), abs=0.005)
    assert len(few.knots) == 3
    assert few.rms_error["residual"] > 10 * found.rms_error["residual"]


@pytest.mark.parametrize("gamma", [1, 2])
def test_the_mp_cell_is_one_term_at_half_gamma(gamma):
    found = ac.decompose(ac.cell("mp", gamma=gamma), terms=1)
    assert found.knots == pytest.approx([gamma / 2], rel=0.05)
    assert ac.analyze(found.mixture).snr_db == pytest.approx(found.snr_db, abs=0.1)


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        (ac.curve(X, X), {}, "holds no mixture"),
        ("ideal:mp", {"terms": 0}, "terms"),
        ("mp", {"cal_temp": 50}, "cal_temp does not apply"),
        ("mp", {"noise": True}, "noise does not apply"),
    ],
)
def test_bad_decompositions(target, options, message):
    with pytest.raises(ac.InputError, match=message):
        ac.decompose(target, **options)
