"""Pairs of signals with a known correlation, and the two textbook estimates of it."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, choose
from analogcorr.common.units import parse_count, parse_number

Sampler: TypeAlias = Callable[[np.random.Generator, tuple[int, ...]], ArrayLike]

_MAX_SAMPLES = 2**28


def _gaussian(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    return rng.standard_normal(shape)


def _uniform(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    return rng.uniform(-math.sqrt(3), math.sqrt(3), shape)


def _gamma(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Shape 2: a skewness of √2 and an excess kurtosis of 3."""
    return (rng.standard_gamma(2.0, shape) - 2) / math.sqrt(2)


DISTRIBUTIONS: dict[str, tuple[Sampler, Sampler]] = {
    "gaussian": (_gaussian, _gaussian),
    "uniform": (_uniform, _uniform),
    "gamma": (_gamma, _gamma),
    "mixed": (_uniform, _gamma),
}


def distribution_name(distribution: str | Sampler) -> str:
    """One of DISTRIBUTIONS, or `custom` for a function."""
    if callable(distribution):
        return "custom"
    return choose("distribution", distribution, DISTRIBUTIONS)


def _checked(sampler: Sampler, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    values = np.asarray(sampler(rng, shape))
    if values.shape != shape or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise InputError(
            f"the sampler gave shape {values.shape} and type {values.dtype}; called as "
            f"sampler(rng, shape) it must give finite real numbers of shape {shape}"
        )
    return values.astype(float)


def draw(
    r: float, shape: tuple[int, ...], distribution: str | Sampler, rng: np.random.Generator
) -> tuple[Array, Array]:
    """x = s₁ and y = R·s₁ + √(1 − R²)·s₂, from independent sources of unit variance."""
    if callable(distribution):
        first, second = (_checked(distribution, rng, shape) for _ in range(2))
    else:
        sources = DISTRIBUTIONS[distribution_name(distribution)]
        first, second = (np.asarray(source(rng, shape)) for source in sources)
    return first, r * first + math.sqrt(1 - r * r) * second


def correlated(
    r: float,
    n: int,
    *,
    distribution: str | Sampler = "gaussian",
    trials: int | None = None,
    seed: int = 0,
) -> tuple[Array, Array]:
    """x and y of zero mean, unit variance and correlation r; each (n,), or (trials, n).

    x = s₁ and y = r·s₁ + √(1 − r²)·s₂. The sources s are `gaussian`, `uniform`, `gamma`
    (shape 2), `mixed` (s₁ uniform and s₂ gamma), or drawn by `distribution(rng, shape)`, which
    must give zero mean and unit variance.
    """
    value = parse_number(r, "r")
    if abs(value) > 1:
        raise InputError(f"r={value:g} must lie between -1 and 1")
    shape: tuple[int, ...] = (parse_count(n, "n", 1, _MAX_SAMPLES),)
    if trials is not None:
        shape = (parse_count(trials, "trials", 1, _MAX_SAMPLES // shape[0]), *shape)
    # A stream apart from that of the transform's sign flips, which may have the same seed.
    rng = np.random.default_rng([1, parse_count(seed, "seed", 0)]).spawn(1)[0]
    return draw(value, shape, distribution, rng)


def pearson(x: Array, y: Array) -> Array:
    """The sample correlation coefficient along the last axis; 0 where a signal is constant."""
    ones = np.ones(x.shape[-1])
    (a, b), (xx, yy) = (x @ ones, y @ ones), (np.vecdot(x, x), np.vecdot(y, y))
    if np.any((2 * a * a > xx * len(ones)) | (2 * b * b > yy * len(ones))):
        # A large mean would cancel digits, so it is taken off first.
        x, y = x - x.mean(axis=-1, keepdims=True), y - y.mean(axis=-1, keepdims=True)
        a, b, xx, yy = 0 * a, 0 * b, np.vecdot(x, x), np.vecdot(y, y)
    power = np.sqrt((xx - a * a / len(ones)) * (yy - b * b / len(ones)))
    product = np.vecdot(x, y) - a * b / len(ones)
    return np.asarray(np.clip(product / np.where(power > 0, power, np.inf), -1.0, 1.0))


def sign_correlator(x: Array, y: Array) -> Array:
    """The one-bit estimate sin(π/2 · mean(sign x · sign y)) along the last axis."""
    return np.asarray(np.sin(np.pi / 2 * np.sign(x * y).mean(axis=-1)))


REFERENCES = {"pearson": pearson, "sign": sign_correlator}
