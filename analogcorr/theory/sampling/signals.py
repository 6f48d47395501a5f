"""Pairs of signals with a known correlation, and the two textbook estimates of it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, require_choice
from analogcorr.common.units import parse_count, parse_number

DistributionName: TypeAlias = Literal["gaussian", "uniform", "gamma", "mixed"]
# Called as sampler(rng, shape), it draws independent numbers of zero mean and unit variance.
Sampler: TypeAlias = Callable[[np.random.Generator, tuple[int, ...]], ArrayLike]

_MAX_SAMPLES = 2**28


def _gaussian(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Draw Gaussian samples of zero mean and unit variance."""
    return rng.standard_normal(shape)


def _uniform(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Draw uniform samples of zero mean and unit variance."""
    return rng.uniform(-math.sqrt(3), math.sqrt(3), shape)


def _gamma(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """A standardised gamma distribution of shape 2, with a skewness of √2 and an excess kurtosis
    of 3."""
    return (rng.standard_gamma(2.0, shape) - 2) / math.sqrt(2)


# The samplers of the two independent sources from which x and y are made.
DISTRIBUTIONS: dict[str, tuple[Sampler, Sampler]] = {
    "gaussian": (_gaussian, _gaussian),
    "uniform": (_uniform, _uniform),
    "gamma": (_gamma, _gamma),
    "mixed": (_uniform, _gamma),
}


def distribution_name(distribution: str | Sampler) -> str:
    """The key of a distribution in `DISTRIBUTIONS`, or `custom` for a user's sampler.

    An unknown name raises an `InputError`.
    """
    if callable(distribution):
        return "custom"
    return require_choice("distribution", distribution, DISTRIBUTIONS)


def _call_user_sampler(sampler: Sampler, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """The numbers that a user's sampler draws; an error unless they are finite and of `shape`."""
    values = np.asarray(sampler(rng, shape))
    if values.shape != shape or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise InputError(
            f"the sampler gave shape {values.shape} and type {values.dtype}; called as "
            f"sampler(rng, shape) it must give finite real numbers of shape {shape}"
        )
    return values.astype(float)


def draw_pairs(
    r: float, shape: tuple[int, ...], distribution: str | Sampler, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draw x = s₁ and y = R·s₁ + √(1 − R²)·s₂, from independent sources of unit variance."""
    if callable(distribution):
        first = _call_user_sampler(distribution, rng, shape)
        second = _call_user_sampler(distribution, rng, shape)
    else:
        first_sampler, second_sampler = DISTRIBUTIONS[distribution_name(distribution)]
        first = np.asarray(first_sampler(rng, shape))
        second = np.asarray(second_sampler(rng, shape))
    return first, r * first + math.sqrt(1 - r * r) * second


def correlated(
    r: float,
    n: int,
    *,
    distribution: DistributionName | Sampler = "gaussian",
    trials: int | None = None,
    seed: int = 0,
) -> tuple[Array, Array]:
    """Draw two random signals of zero mean and unit variance, whose correlation is r.

    They are x = s₁ and y = r·s₁ + √(1 − r²)·s₂, for independent sources s₁ and s₂.

    Parameters
    ----------
    r : float
        The correlation coefficient, from −1 to 1. That of a finite record scatters around it.
    n : int
        The samples in a record.
    distribution : {"gaussian", "uniform", "gamma", "mixed"} or callable, default "gaussian"
        The distribution of the sources. `gamma` has shape 2, and `mixed` makes s₁ uniform and s₂
        gamma. A function is called as `distribution(rng, shape)` with a `numpy.random.Generator`,
        and must give numbers of zero mean and unit variance.
    trials : int, optional
        The number of independent records. By default there is one, without an axis of its own.
    seed : int, default 0
        The same seed gives the same samples.

    Returns
    -------
    x, y : numpy.ndarray
        Each has shape (n,), or (trials, n).

    Examples
    --------
    >>> x, y = ac.correlated(0.6, 10_000, seed=1)
    >>> print(f"{np.corrcoef(x, y)[0, 1]:.2f}")
    0.60
    >>> x, y = ac.correlated(0.6, 256, distribution="uniform", trials=10)
    >>> x.shape
    (10, 256)
    """
    correlation = parse_number(r, "r")
    if abs(correlation) > 1:
        raise InputError(f"r={correlation:g} must lie between -1 and 1")
    samples = parse_count(n, "n", 1, _MAX_SAMPLES)
    shape: tuple[int, ...] = (samples,)
    if trials is not None:
        shape = (parse_count(trials, "trials", 1, _MAX_SAMPLES // samples), samples)
    # A stream apart from that of the transform's sign flips, which may have the same seed.
    rng = np.random.default_rng([1, parse_count(seed, "seed", 0)]).spawn(1)[0]
    return draw_pairs(correlation, shape, distribution, rng)


def pearson(x: Array, y: Array) -> Array:
    """The sample correlation coefficient along the last axis; 0 where a signal is constant.

    It is found from plain sums, which is quicker than taking the means off first.
    """
    n = x.shape[-1]
    ones = np.ones(n)
    sum_x, sum_y = x @ ones, y @ ones
    sum_xx, sum_yy = np.vecdot(x, x), np.vecdot(y, y)
    if np.any((2 * sum_x * sum_x > sum_xx * n) | (2 * sum_y * sum_y > sum_yy * n)):
        # A mean that holds most of the power would cancel digits, so it is taken off after all.
        x, y = x - x.mean(axis=-1, keepdims=True), y - y.mean(axis=-1, keepdims=True)
        sum_x, sum_y = 0 * sum_x, 0 * sum_y
        sum_xx, sum_yy = np.vecdot(x, x), np.vecdot(y, y)
    scale = np.sqrt((sum_xx - sum_x * sum_x / n) * (sum_yy - sum_y * sum_y / n))
    product = np.vecdot(x, y) - sum_x * sum_y / n
    return np.asarray(np.clip(product / np.where(scale > 0, scale, np.inf), -1.0, 1.0))


def sign_correlator(x: Array, y: Array) -> Array:
    """The one-bit estimate of R along the last axis: sin(π/2 · mean(sign x · sign y))."""
    return np.asarray(np.sin(np.pi / 2 * np.sign(x * y).mean(axis=-1)))


# The estimates of R that a correlator's is compared with.
REFERENCES = {"pearson": pearson, "sign": sign_correlator}
