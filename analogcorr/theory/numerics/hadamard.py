"""The fast Walsh-Hadamard transform, which makes inputs of any distribution nearly Gaussian."""

from __future__ import annotations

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
def _sylvester_matrix(size: int) -> Array:
    """The Hadamard matrix of ±1, whose element [i, j] is −1 if i and j share an odd number of
    bits. `size` is a power of two."""
    index = np.arange(size)
    return 1.0 - 2.0 * (np.bitwise_count(index[:, None] & index) % 2)


def padded_length(n: int) -> int:
    """The least power of two that holds n points."""
    return 1 << (n - 1).bit_length()


def transform(x: Array, signs: Array | float = 1.0) -> Array:
    """H·(signs·x)/√N along the last axis, zero-padded from N points to `padded_length(N)`.

    This is `hadamard` without its checks of the input.
    """
    n = x.shape[-1]
    size = padded_length(n)
    values = np.zeros((*x.shape[:-1], size))
    np.multiply(x, signs / math.sqrt(n), out=values[..., :n])
    # Each product merges transformed blocks of `block` points into longer ones.
    block = min(_RADIX, size)
    values = values.reshape(-1, block) @ _sylvester_matrix(block)
    while block < size:
        radix = min(_RADIX, size // block)
        values = _sylvester_matrix(radix) @ values.reshape(-1, radix, block)
        block *= radix
    return values.reshape(*x.shape[:-1], size)


def sign_flips(n: int, seed: int) -> Array:
    """n random values of ±1, by which a record is multiplied before it is transformed."""
    return 2.0 * np.random.default_rng(seed).integers(2, size=n) - 1.0


def hadamard(x: ArrayLike, *, seed: int | None = None) -> Array:
    """Apply the Walsh-Hadamard transform H·x/√N along the last axis.

    A correlator's calibration assumes Gaussian inputs. Each output of the transform is a sum of all
    N inputs with signs of ±1, so it is nearly Gaussian whatever the inputs are. The mean of x·y is
    kept for every N, and with it the variance and the correlation.

    Parameters
    ----------
    x : array_like
        Real, finite samples, shape (..., N).
    seed : int, optional
        If given, the signs of the samples are first flipped at random. That spreads structured
        signals such as tones too. Give both signals of a pair the same seed.

    Returns
    -------
    numpy.ndarray
        Shape (..., M), in Sylvester's order. M is N rounded up to a power of two, to which the
        input is padded with zeros. For M = N the transform is orthonormal.

    Examples
    --------
    >>> ac.hadamard([1, 1, 1, 1]).tolist()
    [2.0, 0.0, 0.0, 0.0]
    >>> x, y = ac.correlated(0.5, 1000, distribution="uniform")
    >>> hx, hy = ac.hadamard([x, y], seed=1)
    >>> print(f"{np.mean(x * y):.4f} {np.mean(hx * hy):.4f}")
    0.5064 0.5064
    """
    try:
        values = np.asarray(x)
    except ValueError:
        raise InputError("the rows to transform differ in length") from None
    is_real = values.dtype.kind in "biuf"
    if not is_real or values.ndim == 0 or values.shape[-1] == 0:
        raise InputError("the transform needs an array of real numbers with at least one point")
    if not np.isfinite(values).all():
        raise InputError("the samples hold NaN or infinity, which would reach every output")
    if seed is None:
        return transform(values.astype(float, copy=False))
    return transform(values, sign_flips(values.shape[-1], parse_count(seed, "seed", 0)))
