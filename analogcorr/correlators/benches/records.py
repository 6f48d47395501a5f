"""Short records of inputs that stand for the whole Gaussian signal.

Throughout the benches, u is x + y and v is x − y.
"""

from statistics import NormalDist

import numpy as np

from analogcorr.common.arrays import Array

# The fractional parts of the multiples of an irrational number fill 0 to 1 evenly, and never fall
# into step with those of an unrelated one.
_STRIDE_OF_U = (5**0.5 - 1) / 2
_STRIDE_OF_V = 2**0.5


def std_of_sum(r: Array, input_level: float) -> Array:
    """The standard deviation of x + y at each correlation `r`: input_level·√(2·(1 + r)). That of
    x − y is the same at −r."""
    return input_level * np.sqrt(2 * (1 + r))


def x_and_y(u: Array, v: Array) -> Array:
    """x and y from u = x + y and v = x − y, stacked along a new first axis."""
    return np.array([u + v, u - v]) / 2


def _scattered_order(count: int, stride: float) -> Array:
    """A permutation of range(count) in which neighbours lie far apart: the ranks of the fractional
    parts of 0, stride, 2·stride, and so on."""
    return np.argsort(np.argsort(np.arange(count) * stride % 1))


def typical_inputs(r: Array, samples: int, input_level: float) -> Array:
    """x and y for one record at each correlation of `r`, shape (2, len(r), samples).

    x + y and x − y each take evenly spaced quantiles, with exactly the right variance, in orders
    that have little to do with each other or with their neighbours.
    """
    probabilities = (np.arange(samples) + 0.5) / samples
    quantiles = np.array([NormalDist().inv_cdf(probability) for probability in probabilities])
    quantiles /= quantiles.std()
    u = std_of_sum(r, input_level)[:, None] * quantiles[_scattered_order(samples, _STRIDE_OF_U)]
    v = std_of_sum(-r, input_level)[:, None] * quantiles[_scattered_order(samples, _STRIDE_OF_V)]
    return np.round(x_and_y(u, v), 6)
