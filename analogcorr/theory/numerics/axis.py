"""One axis of a table: cubic interpolation along it, and Gaussian integrals of the interpolant.

Both are linear in the table's values, so each is a matrix of weights that serves every table on
the same nodes.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated, NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.compiled.signature import Indices
from analogcorr.theory.numerics.pieces import bins_over

# How far a sweep reaches, in input levels. x + y has a standard deviation of at most
# 2·input_level, so this is 4σ at the least.
_SWEEP_REACH = 8.0
_LEGENDRE_POINTS, _LEGENDRE_WEIGHTS = np.polynomial.legendre.leggauss(6)
# The edges of the quadrature's panels, in standard deviations.
_PANEL_EDGES = np.linspace(-8.0, 8.0, 17)
# As a share of the axis's length. It stands in for the zero variance that one input has at R = ±1.
_LEAST_STD = 1e-6
# The bins by which a point's piece is found. So few stay in the processor's fastest cache.
_BINS = 1024
# A finer axis has at least so many intervals.
_FEWEST_FINER_INTERVALS = 12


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


class AxisPieces(NamedTuple):
    """The interpolation weights on each of the M + 1 pieces that M nodes cut an axis into.

    Piece k lies above k of the nodes. A value x falls in bin number int(x·scale + shift), and few
    bins hold a node, so the bin nearly gives the piece.

    nodes: shape (M,).
    upper_ends: of the pieces, which are the nodes followed by infinity.
    nodes_below: for each bin, how many nodes lie below it.
    first_node: the index of the first node that each piece is interpolated from.
    origin: the point about which each piece's polynomials are expanded.
    coefficients: element [k, p, j] multiplies (x − origin)ᵖ in the weight that piece k gives to
        its node j. On an axis of fewer than four nodes, the weights of the missing ones are 0.
    """

    nodes: Annotated[Array, ".nodes"]
    upper_ends: Annotated[Array, ".pieces"]
    scale: float
    shift: float
    nodes_below: Annotated[Indices, ".bins"]
    first_node: Annotated[Indices, ".pieces"]
    origin: Annotated[Array, ".pieces"]
    coefficients: Annotated[Array, ".pieces 4 4"]


def _stencils(nodes: Array, breaks: tuple[float, ...]) -> tuple[Array, Array]:
    """For each piece of an axis, the index of the first node that it is interpolated from, and how
    many it takes. They are the nearest four on its own side of every break."""
    piece = np.arange(len(nodes) + 1)
    broken = np.unique(np.searchsorted(nodes, breaks))
    bounds, side = np.array([0, *broken, len(nodes)]), np.searchsorted(broken, piece)
    first, stop = bounds[side], bounds[side + 1]
    widths = np.minimum(stop - first, 4)
    starts = np.clip(piece - 2, first, stop - widths)
    starts[broken], widths[broken] = broken - 1, 2
    return starts, widths


@lru_cache(maxsize=256)
def _pieces_of(node_bytes: bytes, breaks: tuple[float, ...]) -> AxisPieces:
    """`Axis.pieces`, with the nodes given as bytes so that the result can be cached. The Lagrange
    polynomials of each piece come from the inverse of its Vandermonde matrix."""
    nodes = np.frombuffer(node_bytes)
    count = len(nodes)
    width = min(count, 4)
    starts, widths = _stencils(nodes, breaks)
    first_node = np.minimum(starts, count - width)
    origin = nodes[np.maximum(np.arange(count + 1) - 1, 0)]
    coefficients = np.zeros((count + 1, 4, 4))
    for used, unused in set(zip(widths.tolist(), (starts - first_node).tolist(), strict=True)):
        pieces = np.flatnonzero((widths == used) & (starts - first_node == unused))
        offsets = nodes[starts[pieces, None] + np.arange(used)] - origin[pieces, None]
        vandermonde = offsets[..., None] ** np.arange(used)
        coefficients[pieces, :used, unused : unused + used] = np.linalg.inv(vandermonde)
    if count > 1:
        # The two outer pieces continue the line through their two nearest nodes.
        secant_weights = np.array([-1.0, 1.0]) / np.diff(nodes)[[0, -1], None]
        coefficients[[0, -1], 1:] = 0.0
        coefficients[0, 1, :2] = secant_weights[0]
        coefficients[-1, 1, width - 2 : width] = secant_weights[1]
    bins = bins_over(nodes, _BINS)
    return AxisPieces(
        nodes,
        bins.padded_nodes,
        bins.scale,
        bins.shift,
        bins.nodes_below.astype(np.uint32),
        first_node.astype(np.uint32),
        origin,
        coefficients,
    )


@dataclass(frozen=True, eq=False)
class Axis:
    """Interpolation in tables that are known at `nodes`, which rise and have shape (M,).

    Between two nodes it is the cubic through the four nearest, and beyond the ends a straight line.
    Fewer than four nodes give a lower degree, and one gives a constant.

    The methods give matrices of weights. `lookup` applies the same `pieces` to single points.

    breaks: the places, each between two nodes, at which a table may jump. It is a straight line
        between those two, and no cubic takes nodes from both sides.
    """

    nodes: Array
    breaks: tuple[float, ...] = ()

    @cached_property
    def pieces(self) -> AxisPieces:
        """The weights of the nodes, as polynomials in the point that is interpolated."""
        return _pieces_of(self._node_bytes, self.breaks)

    @property
    def _node_bytes(self) -> bytes:
        """The nodes in a form that can be the key of a cache."""
        return self.nodes.astype(float).tobytes()

    @property
    def _is_broken(self) -> Array:
        """For each interval between two nodes, whether it holds a break; shape (M − 1,)."""
        return np.isin(np.arange(1, len(self.nodes)), np.searchsorted(self.nodes, self.breaks))

    def with_jumps_of(self, other: "Axis") -> "Axis":
        """The axis with the nodes and the breaks of both this one and the `other`."""
        # Rounding merges the nodes that differ only by how they were computed.
        nodes = np.unique(np.round(np.append(self.nodes, other.nodes), 12))
        return Axis(nodes, tuple(sorted({*self.breaks, *other.breaks})))

    def finer_nodes(self) -> Array:
        """The nodes, with each interval cut in two, or a long one into more. One that holds a break
        stays as it is."""
        longest = np.ptp(self.nodes) / _FEWEST_FINER_INTERVALS
        parts = np.where(self._is_broken, 1, np.maximum(np.ceil(np.diff(self.nodes) / longest), 2))
        intervals = zip(self.nodes[:-1], self.nodes[1:], parts.astype(int), strict=True)
        cut = [np.linspace(start, end, count, endpoint=False) for start, end, count in intervals]
        return np.concatenate([*cut, self.nodes[-1:]])

    def slopes(self, table: Array, axis: int) -> Array:
        """The slope of a table at the nodes, along its `axis`. A jump at a break does not count."""
        sides = np.flatnonzero(self._is_broken) + 1
        parts = zip(np.split(table, sides, axis), np.split(self.nodes, sides), strict=True)
        by_side = [
            np.gradient(values, nodes, axis=axis) if len(nodes) > 1 else np.zeros_like(values)
            for values, nodes in parts
        ]
        return np.concatenate(by_side, axis)

    def stencil(self, points: Array) -> tuple[Array, Array]:
        """The indices of the nodes that each of `points` is interpolated from, and their weights.

        Both have the shape (width, *points.shape). The width is 4, or the number of nodes if there
        are fewer. The values are `(table[indices] * weights).sum(0)`.
        """
        pieces, width = self.pieces, min(len(self.nodes), 4)
        piece = np.searchsorted(self.nodes, points)
        t = points - pieces.origin.take(piece)
        a, b, c, d = pieces.coefficients.transpose(1, 2, 0)[:, :width].take(piece, axis=-1)
        indices = np.add.outer(np.arange(width), pieces.first_node.take(piece))
        return indices, ((d * t + c) * t + b) * t + a

    def _accumulate(self, indices: Array, weights: Array, rows: Array, row_count: int) -> Array:
        """A matrix of shape (row_count, M), to whose element [row, index] each weight is added.

        `indices`, `weights` and `rows` are broadcast against each other.
        """
        size = len(self.nodes)
        flat_indices, weights = np.broadcast_arrays(rows * size + indices, weights)
        totals = np.bincount(flat_indices.ravel(), weights.ravel(), row_count * size)
        return totals.reshape(row_count, size)

    def matrix(self, points: Array) -> Array:
        """The matrix from values at the nodes to values at `points`; read-only, with the shape
        (*points.shape, M)."""
        point_bytes = points.astype(float).tobytes()
        rows = _interpolation_matrix(self._node_bytes, self.breaks, point_bytes)
        return rows.reshape(*points.shape, -1)

    def gaussian(self, std: Array) -> tuple[Array, Array]:
        """The weights that take a table f to E f(u), and to d E f(u)/d(std²), for u ~ N(0, std²).

        `std` has shape (K,), and both results have shape (K, M).
        """
        return _gaussian_weights(self._node_bytes, self.breaks, std.astype(float).tobytes())


@lru_cache(maxsize=64)
def _interpolation_matrix(
    node_bytes: bytes, breaks: tuple[float, ...], point_bytes: bytes
) -> Array:
    """`Axis.matrix`, with its two arrays given as bytes so that the result can be cached."""
    axis, points = Axis(np.frombuffer(node_bytes), breaks), np.frombuffer(point_bytes)
    indices, weights = axis.stencil(points)
    matrix = axis._accumulate(indices, weights, np.arange(points.size), points.size)
    matrix.flags.writeable = False
    return matrix


@lru_cache(maxsize=64)
def _gaussian_weights(
    node_bytes: bytes, breaks: tuple[float, ...], std_bytes: bytes
) -> tuple[Array, Array]:
    """`Axis.gaussian`, with its two arrays given as bytes so that the result can be cached.

    It integrates over z = u/std by Gauss-Legendre panels, which end at every node because the
    interpolant has a kink there. The derivative is Stein's E[f·(z² − 1)]/(2·std²), which needs no
    derivative of f.
    """
    axis = Axis(np.frombuffer(node_bytes), breaks)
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
    indices, weights = axis.stencil(std * z)
    rows = np.arange(len(std))[:, None]
    mean_weights = axis._accumulate(indices, weights * probability, rows, len(std))
    slope_weights = axis._accumulate(indices, weights * stein, rows, len(std))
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
