"""Sources of correlated pairs, and the Hadamard transform."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import analogcorr as ac
from analogcorr.theory.sampling.interval import padding_factor
from analogcorr.theory.sampling.signals import pearson, sign_correlator


@pytest.mark.parametrize("n", [1, 2, 4, 32, 64, 1024, 2048])
def test_the_transform_is_scipys_matrix(n):
    np.testing.assert_allclose(ac.hadamard(np.eye(n)), linalg.hadamard(n) / np.sqrt(n), rtol=1e-14)


@given(st.integers(1, 300), st.none() | st.integers(0, 99))
def test_any_length_keeps_the_mean_product(n, seed):
    x, y = np.random.default_rng(n).normal(size=(2, 3, n))
    hx, hy = ac.hadamard(x, seed=seed), ac.hadamard(y, seed=seed)
    assert hx.shape == (3, 2 ** int(np.ceil(np.log2(n))))
    assert (hx * hy).mean(axis=1) == pytest.approx((x * y).mean(axis=1))
    assert ac.hadamard(x[1], seed=seed) == pytest.approx(hx[1])


def test_a_million_points_take_linear_memory():
    x = np.random.default_rng(0).normal(size=2**20)
    tracemalloc.start()
    y = ac.hadamard(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * x.nbytes
    row = 1.0 - 2 * (np.bitwise_count(np.arange(2**20) & 777_777) % 2)
    assert y[777_777] == pytest.approx(row @ x / 2**10)
    np.testing.assert_allclose(ac.hadamard(y), x, atol=1e-12)


def test_a_structured_signal_needs_the_sign_flips():
    t = np.arange(4096)
    x = np.where(t % 64 < 32, 1.0, -1.0)
    y = 0.6 * x + 0.8 * np.where(t % 16 < 8, 1.0, -1.0)

    def g(seed):
        hx, hy = ac.hadamard([x, y], seed=seed)
        return np.mean(np.abs(hx + hy) - np.abs(hx - hy))

    assert np.count_nonzero(ac.hadamard(x)) == 1
    assert g(None) < 0.02
    assert g(1) == pytest.approx(ac.mixture(1, 0).g(0.6), abs=0.02)
    assert g(1) != g(2)


def test_the_padding_factor_is_that_of_the_outputs_covariance():
    rows = linalg.hadamard(32)[:, :19] / np.sqrt(19)
    assert padding_factor(19) == pytest.approx(19 * np.mean((rows @ rows.T) ** 4))


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([], "at least one point"),
        (3.0, "needs an array"),
        ([1, np.nan], "hold NaN"),
        ([1j, 2], "real numbers"),
        (["a"], "real numbers"),
        ([[1, 2], [3]], "differ in length"),
    ],
)
def test_bad_input_to_the_transform(x, message):
    with pytest.raises(ac.InputError, match=message):
        ac.hadamard(x)


def laplace(rng, shape):
    return rng.laplace(scale=0.5**0.5, size=shape)


@pytest.mark.parametrize(
    ("distribution", "kurtosis"),
    [
        ("gaussian", (0, 0)),
        ("uniform", (-1.2, -1.2)),
        ("gamma", (3, 3)),
        ("mixed", (-1.2, 3)),
        (laplace, (3, 3)),
    ],
)
def test_sources_have_their_moments(distribution, kurtosis):
    x, y = ac.correlated(-0.6, 400_000, distribution=distribution)
    assert [x.mean(), y.mean(), x.var(), y.var(), x @ y / len(x)] == pytest.approx(
        [0, 0, 1, 1, -0.6], abs=0.015
    )
    assert stats.kurtosis([x, y + 0.6 * x], axis=1) == pytest.approx(kurtosis, abs=0.25)


def test_a_seed_repeats():
    first, again, other = (ac.correlated(0.5, 8, trials=3, seed=seed) for seed in (1, 1, 2))
    assert first[0].shape == (3, 8)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"r": 1.1}, "between -1 and 1"),
        ({"n": 0}, "n=0 must be a whole number"),
        ({"distribution": "normal"}, "unknown distribution 'normal'"),
        ({"distribution": lambda rng, shape: [1.0]}, "the sampler gave shape"),
    ],
)
def test_bad_sources(wrong, message):
    with pytest.raises(ac.InputError, match=message):
        ac.correlated(**{"r": 0.5, "n": 10} | wrong)


def test_the_reference_estimates():
    x, y = ac.correlated(0.7, 100_000)
    assert pearson(3 * x + 1, y) == pytest.approx(np.corrcoef(x, y)[0, 1])
    assert sign_correlator(x, y) == pytest.approx(0.7, abs=0.01)
