"""Short records that stand for the whole signal."""

from statistics import NormalDist

import numpy as np

from analogcorr.common.arrays import Array

_GOLDEN = (5**0.5 - 1) / 2


def typical_inputs(r: Array, samples: int, input_level: float) -> Array:
    """x and y for a record at each of `r`, shape (2, len(r), samples).

    x + y and x − y each take evenly spaced quantiles, with exactly the right variance, in orders
    that have little to do with each other or with their neighbours.
    """
    ranks = np.arange(samples)
    quantiles = np.array([NormalDist().inv_cdf(p) for p in (ranks + 0.5) / samples])
    quantiles /= quantiles.std()
    orders = (np.argsort(np.argsort(ranks * step % 1)) for step in (_GOLDEN, 2**0.5))
    u, v = (
        input_level * np.sqrt(2 * (1 + sign * r))[:, None] * quantiles[order]
        for sign, order in zip((1, -1), orders, strict=True)
    )
    return np.round([(u + v) / 2, (u - v) / 2], 6)


def x_and_y(u: Array, v: Array) -> Array:
    """x and y from u = x + y and v = x − y, stacked along a new first axis."""
    return np.array([u + v, u - v]) / 2
