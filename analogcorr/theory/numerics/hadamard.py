"""The fast Walsh-Hadamard transform, which makes inputs of any distribution nearly Gaussian."""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.common.units import parse_count

# H of size a·b is H_a ⊗ H_b. One matrix product of this size does five butterfly stages at once.
_RADIX = 32


@cache
def _matrix(size: int) -> Array:
    index = np.arange(size)
    return 1.0 - 2.0 * (np.bitwise_count(index[:, None] & index) % 2)


def padded_length(n: int) -> int:
    """The least power of two that holds n points."""
    return 1 << (n - 1).bit_length()


def transform(x: Array, signs: Array | float = 1.0) -> Array:
    """H·(signs·x)/√N along the last axis, zero-padded from N points to `padded_length(N)`."""
    n = x.shape[-1]
    size = padded_length(n)
    work = np.zeros((*x.shape[:-1], size))
    np.multiply(x, signs / math.sqrt(n), out=work[..., :n])
    done = min(_RADIX, size)
    work = work.reshape(-1, done) @ _matrix(done)
    while done < size:
        step = min(_RADIX, size // done)
        work = _matrix(step) @ work.reshape(-1, step, done)
        done *= step
    return work.reshape(*x.shape[:-1], size)


def sign_flips(n: int, seed: int) -> Array:
    """n values of ±1."""
    return 2.0 * np.random.default_rng(seed).integers(2, size=n) - 1.0


def hadamard(x: ArrayLike, *, seed: int | None = None) -> Array:
    """The Walsh-Hadamard transform along the last axis, in Sylvester's order: H·x/√N.

    Shape (..., N) gives (..., M), zero-padded to the next power of two. For N = M it is
    orthonormal, and for every N the mean of x·y is kept, so unit variance stays unit variance.
    With a `seed`, the signs of x are flipped at random first, which spreads structured signals
    too. Give both signals of a pair the same seed.
    """
    try:
        values = np.asarray(x)
    except ValueError:
        raise InputError("the rows to transform differ in length") from None
    if values.dtype.kind not in "biuf" or not values.ndim or not values.shape[-1]:
        raise InputError("the transform needs an array of real numbers with at least one point")
    if not np.isfinite(values).all():
        raise InputError("the samples hold NaN or infinity, which would reach every output")
    if seed is None:
        return transform(values.astype(float, copy=False))
    return transform(values, sign_flips(values.shape[-1], parse_count(seed, "seed", 0)))
