"""One axis of a table: cubic interpolation along it, and Gaussian integrals of the interpolant.

Both are linear in the table's values, so each is a matrix of weights that serves every table on
the same nodes.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.numerics.pieces import Locator

# How far a sweep reaches, in input levels. x + y has a standard deviation of at most
# 2·input_level, so this is 4σ at the least.
_SWEEP_REACH = 8.0
_LEGENDRE_POINTS, _LEGENDRE_WEIGHTS = np.polynomial.legendre.leggauss(6)
# The edges of the quadrature's panels, in standard deviations.
_PANEL_EDGES = np.linspace(-8.0, 8.0, 17)
# As a share of the axis's length. It stands in for the zero variance that one input has at R = ±1.
_LEAST_STD = 1e-6


@lru_cache(maxsize=32)
def signal_points(input_level: float, steps: int) -> Array:
    """The inputs at which to sweep a cell, in signal units; read-only, shape (2·steps + 1,).

    They are input_level·sinh(t), for `steps` even steps of t to each side of zero. So they crowd
    near zero, where the kinks are and where most of the probability is.
    """
    end = math.asinh(_SWEEP_REACH * max(input_level, 1) / input_level)
    exact = input_level * np.sinh(np.linspace(0, end, steps + 1))
    # ngspice keeps only ten digits of a constant in a B source.
    positive = np.array([float(f"{value:.8g}") for value in exact])
    points = np.concatenate([-positive[:0:-1], positive])
    points.flags.writeable = False
    return points


class Stencil(NamedTuple):
    """How to interpolate a table at some points. Each array has shape (width, *points.shape).

    The values are `(table[indices] * weights).sum(0)`, and the slopes are the same sum with
    `slope_weights`. The width is 4, or the number of nodes if there are fewer.
    """

    indices: Array
    weights: Array
    slope_weights: Array


class _PiecePolynomials(NamedTuple):
    """The interpolation weights on each of the M + 1 pieces that M nodes cut an axis into.

    first_node: the index of the first node that the piece uses, shape (M + 1,).
    origin: the point about which the piece's polynomials are expanded, shape (M + 1,).
    coefficients: element [p, j, k] multiplies (x − origin)ᵖ in the weight that piece k gives to
        its node j; shape (4, width, M + 1).
    """

    first_node: Array
    origin: Array
    coefficients: Array


@dataclass(frozen=True, eq=False)
class Axis:
    """Interpolation in tables that are known at `nodes`, which rise and have shape (M,).

    Between two nodes it is the cubic through the four nearest, and beyond the ends a straight line.
    Fewer than four nodes give a lower degree, and one gives a constant.
    """

    nodes: Array

    @cached_property
    def _polynomials(self) -> _PiecePolynomials:
        """The Lagrange polynomials of every piece, from the inverse of its Vandermonde matrix."""
        nodes, count = self.nodes, len(self.nodes)
        width = min(count, 4)
        piece = np.arange(count + 1)
        first_node = np.clip(piece - 2, 0, count - width)
        origin = nodes[np.maximum(piece - 1, 0)]
        offsets = nodes[first_node[:, None] + np.arange(width)] - origin[:, None]
        coefficients = np.zeros((count + 1, 4, width))
        coefficients[:, :width] = np.linalg.inv(offsets[..., None] ** np.arange(width))
        if count > 1:
            # The two outer pieces continue the line through their two nearest nodes.
            secant_weights = np.array([-1.0, 1.0]) / np.diff(nodes)[[0, -1], None]
            coefficients[[0, -1], 1:] = 0.0
            coefficients[0, 1, :2] = secant_weights[0]
            coefficients[-1, 1, -2:] = secant_weights[1]
        return _PiecePolynomials(
            first_node, origin, np.ascontiguousarray(coefficients.transpose(1, 2, 0))
        )

    @cached_property
    def _find_piece(self) -> Locator:
        return Locator(self.nodes)

    def stencil(self, points: Array) -> Stencil:
        """The nodes that each of `points` is interpolated from, and their weights."""
        first_node, origin, coefficients = self._polynomials
        piece = self._find_piece(points)
        t = points - origin.take(piece)
        a, b, c, d = coefficients.take(piece, axis=-1)
        indices = np.add.outer(np.arange(coefficients.shape[1]), first_node.take(piece))
        # Horner's rule for a + b·t + c·t² + d·t³, whose partial sums also give the derivative.
        from_cubic = d * t
        from_square = from_cubic + c
        from_linear = from_square * t + b
        return Stencil(indices, from_linear * t + a, from_linear + (from_square + from_cubic) * t)

    def value_weights(self, points: Array) -> tuple[Array, list[Array]]:
        """The first node that each of `points` is interpolated from, and the weights of that node
        and of those after it. Every array has the shape of `points`.

        For many points this is quicker than `stencil`: it works in place, and gives no slopes.
        """
        first_node, origin, coefficients = self._polynomials
        width = coefficients.shape[1]
        if width == 1:
            return np.zeros(points.shape, int), [np.ones(points.shape)]
        piece = self._find_piece(points)
        t = points - origin.take(piece, mode="clip")
        highest_first_by_node = coefficients[width - 1 :: -1].swapaxes(0, 1)
        later_weights = []
        for leading, *lower in highest_first_by_node[1:]:
            weight = leading.take(piece, mode="clip")
            for coefficient in lower:
                weight *= t
                weight += coefficient.take(piece, mode="clip")
            later_weights.append(weight)
        # The weights add up to 1, which saves evaluating the first.
        first_weight = 1 - sum(later_weights[1:], later_weights[0])
        return first_node.take(piece, mode="clip"), [first_weight, *later_weights]

    def accumulate(self, indices: Array, weights: Array, rows: Array, row_count: int) -> Array:
        """A matrix of shape (row_count, M), to whose element [row, index] each weight is added.

        `indices`, `weights` and `rows` are broadcast against each other.
        """
        size = len(self.nodes)
        flat_indices, weights = np.broadcast_arrays(rows * size + indices, weights)
        totals = np.bincount(flat_indices.ravel(), weights.ravel(), row_count * size)
        return totals.reshape(row_count, size)

    def matrix(self, points: Array) -> Array:
        """The matrix from values at the nodes to values at `points`; shape (*points.shape, M)."""
        indices, weights, _ = self.stencil(points.ravel())
        rows = self.accumulate(indices, weights, np.arange(points.size), points.size)
        return rows.reshape(*points.shape, -1)

    def gaussian(self, std: Array) -> tuple[Array, Array]:
        """The weights that take a table f to E f(u), and to d E f(u)/d(std²), for u ~ N(0, std²).

        `std` has shape (K,), and both results have shape (K, M).
        """
        return _gaussian_weights(self.nodes.astype(float).tobytes(), std.astype(float).tobytes())


@lru_cache(maxsize=64)
def _gaussian_weights(node_bytes: bytes, std_bytes: bytes) -> tuple[Array, Array]:
    """`Axis.gaussian`, with its two arrays given as bytes so that the result can be cached.

    It integrates over z = u/std by Gauss-Legendre panels, which end at every node because the
    interpolant has a kink there. The derivative is Stein's E[f·(z² − 1)]/(2·std²), which needs no
    derivative of f.
    """
    axis = Axis(np.frombuffer(node_bytes))
    least_std = _LEAST_STD * (np.ptp(axis.nodes) or 1.0)
    std = np.maximum(np.frombuffer(std_bytes), least_std)[:, None]
    kinks = np.clip(axis.nodes / std, _PANEL_EDGES[0], _PANEL_EDGES[-1])
    edges = np.sort(np.hstack([np.tile(_PANEL_EDGES, (len(std), 1)), kinks]))
    half_widths = np.diff(edges)[..., None] / 2
    z = (edges[:, :-1, None] + half_widths * (1 + _LEGENDRE_POINTS)).reshape(len(std), -1)
    probability = (half_widths * _LEGENDRE_WEIGHTS).reshape(z.shape) * np.exp(-z * z / 2)
    probability /= probability.sum(axis=1, keepdims=True)
    # The quadrature's own E z² stands in for 1, so that a constant has no slope.
    stein = probability * (z * z - np.vecdot(probability, z * z)[:, None]) / (2 * std**2)
    indices, weights, _ = axis.stencil(std * z)
    rows = np.arange(len(std))[:, None]
    mean_weights = axis.accumulate(indices, weights * probability, rows, len(std))
    slope_weights = axis.accumulate(indices, weights * stein, rows, len(std))
    return mean_weights, slope_weights


def tensor_weights(
    first: Axis, second: Axis, std: Array, variance_rate: float
) -> tuple[Array, Array]:
    """The weights that take a table over two independent Gaussian inputs to its mean, and to the
    slope of that mean with R. For axes of M and O nodes, both have shape (K, M·O).

    The first input has the standard deviations `std`, shape (K,), and the second has the same in
    reverse order. Their variances move with R at +`variance_rate` and −`variance_rate`.
    """
    first_mean, first_slope = first.gaussian(std)
    second_mean, second_slope = second.gaussian(std[::-1])

    def outer(a: Array, b: Array) -> Array:
        """Row by row, each element of `a` times each of `b`; shape (K, pairs of nodes)."""
        return np.reshape(a[:, :, None] * b[:, None, :], (len(std), -1))

    slope = variance_rate * (outer(first_slope, second_mean) - outer(first_mean, second_slope))
    return outer(first_mean, second_mean), slope
