"""Gaussian integrals of a table over x and y themselves, which are correlated.

Given y, x is Gaussian with the mean R·y and the variance 1 − R², in units of their standard
deviation. The table's cubics are integrated over that x exactly, and over y by quadrature. So a
jump along either axis costs no accuracy, even at R = ±1.
"""

import math
from functools import lru_cache

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.numerics.axis import Axis

_LEGENDRE_POINTS, _LEGENDRE_WEIGHTS = np.polynomial.legendre.leggauss(4)
# The edges of the quadrature's panels over y, in standard deviations.
_PANEL_EDGES = np.linspace(-7.0, 7.0, 15)
# Further edges lie where the mean of x is so many of its standard deviations from a break.
_EDGES_AROUND_A_BREAK = np.array([-5.0, -2.0, 2.0, 5.0])
# The slope with R is a difference over this step of arccos R to each side.
_ANGLE_STEP = 0.01
# It stands in for 0, as the standard deviation of x at R = ±1 and as a divisor at R = 0.
_TINY = 1e-9


def _weights_of_x(axis: Axis, means: Array, std: float) -> Array:
    """The weights that take a table along `axis` to its mean over a Gaussian, for each of some
    `means`; shape (len(means), M)."""
    from scipy.special import ndtr  # It is slow to import, and few cells need it.

    pieces = axis.pieces
    ends = np.concatenate([[-np.inf], axis.nodes, [np.inf]])
    z = np.clip((ends - means[:, None]) / std, -30.0, 30.0)
    density = np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    # The integrals of z⁰ to z³ times the density over each piece.
    z0, z1 = np.diff(ndtr(z)), -np.diff(density)
    z2, z3 = z0 - np.diff(z * density), 2 * z1 - np.diff(z * z * density)
    # Those of the powers of x − origin, which is offset + std·z.
    offset, z1, z2, z3 = means[:, None] - pieces.origin, std * z1, std**2 * z2, std**3 * z3
    first = offset * z0 + z1
    second = offset * (first + z1) + z2
    third = offset * (second + offset * z1 + 2 * z2) + z3

    width = min(len(axis.nodes), 4)
    by_node = np.zeros((len(pieces.origin), 4, len(axis.nodes)))
    for row, start, coefficients in zip(
        by_node, pieces.first_node, pieces.coefficients, strict=True
    ):
        row[:, start : start + width] = coefficients[:, :width]
    return np.tensordot(np.stack([z0, first, second, third], axis=-1), by_node, axes=2)


def _mean_weights(x_axis: Axis, y_axis: Axis, angle: float, std: float) -> Array:
    """The weights of the mean at R = cos(angle), shape (M·O,)."""
    r, x_std = math.cos(angle), std * max(math.sin(angle), _TINY)
    around_breaks = np.add.outer(x_axis.breaks, x_std * _EDGES_AROUND_A_BREAK)
    from_x = np.append(x_axis.nodes, around_breaks) / math.copysign(max(abs(r), _TINY), r)
    edges = np.concatenate([std * _PANEL_EDGES, y_axis.nodes, from_x])
    edges = np.unique(edges[np.abs(edges) <= std * _PANEL_EDGES[-1]])
    half_widths = np.diff(edges)[:, None] / 2
    y = np.ravel(edges[:-1, None] + half_widths * (1 + _LEGENDRE_POINTS))
    probability = np.ravel(half_widths * _LEGENDRE_WEIGHTS) * np.exp(-((y / std) ** 2) / 2)
    probability /= probability.sum()

    indices, weights = y_axis.stencil(y)
    of_y = np.zeros((len(y), len(y_axis.nodes)))
    of_y[np.arange(len(y)), indices] = weights * probability
    return np.ravel(_weights_of_x(x_axis, r * y, x_std).T @ of_y)


@lru_cache(maxsize=16)
def _cached_weights(
    axes: tuple[tuple[bytes, tuple[float, ...]], ...], r_bytes: bytes, std: float
) -> tuple[Array, Array]:
    """`correlated_weights`, with its arrays given as bytes so that the result can be cached."""
    x_axis, y_axis = (Axis(np.frombuffer(nodes), breaks) for nodes, breaks in axes)
    angles = np.arccos(np.clip(np.frombuffer(r_bytes), -1.0, 1.0))
    angles = np.clip(np.add.outer([0.0, -_ANGLE_STEP, _ANGLE_STEP], angles), 0.0, np.pi)
    mean, above, below = np.array(
        [[_mean_weights(x_axis, y_axis, angle, std) for angle in row] for row in angles]
    )
    return mean, (above - below) / (np.cos(angles[1]) - np.cos(angles[2]))[:, None]


def correlated_weights(x_axis: Axis, y_axis: Axis, r: Array, std: float) -> tuple[Array, Array]:
    """The weights that take a table over x and y to its mean, and to the slope of that mean with R.

    x and y are Gaussian, with the standard deviation `std` and the correlations `r`, shape (K,).
    For axes of M and O nodes, both results have the shape (K, M·O), with y varying faster.
    """
    axes = tuple((axis.nodes.astype(float).tobytes(), axis.breaks) for axis in (x_axis, y_axis))
    return _cached_weights(axes, r.astype(float).tobytes(), float(std))
