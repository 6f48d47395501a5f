"""Cubic interpolation at single points, as parts that kernels are built from.

Everything here works on four numbers at a time, and reads all four before it writes any. That lets
the compiler handle them in one instruction.
"""

from typing import TypeAlias

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.compiled.kernel import inlined
from analogcorr.theory.numerics.axis import Axis, AxisPieces

# The weights or the values of four neighbouring nodes, or the coefficients of a cubic.
Four: TypeAlias = tuple[float, float, float, float]


def cubic_pieces(axis: Axis) -> AxisPieces:
    """An axis's pieces, for a kernel that always reads four neighbouring nodes of it."""
    if len(axis.nodes) < 4:
        raise ValueError(f"a cubic needs 4 nodes, and the table has {len(axis.nodes)}")
    return axis.pieces


@inlined
def four_from(values: Array, start: int) -> Four:
    """Four neighbouring elements of an array of one axis, from the index `start` on."""
    return values[start], values[start + 1], values[start + 2], values[start + 3]


@inlined
def scaled(factor: float, values: Four) -> Four:
    """Each of four values times one factor."""
    return factor * values[0], factor * values[1], factor * values[2], factor * values[3]


@inlined
def sums(a: Four, b: Four) -> Four:
    """a + b, element by element."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


@inlined
def products(a: Four, b: Four) -> Four:
    """a·b, element by element."""
    return a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3]


@inlined
def add_to(totals: Array, start: int, values: Four) -> None:
    """Add four values to neighbouring elements of an array of one axis, from `start` on."""
    new = sums(four_from(totals, start), values)
    totals[start], totals[start + 1], totals[start + 2], totals[start + 3] = new


@inlined
def find_piece(axis: AxisPieces, x: float) -> np.uint32:
    """The index of the piece in which x lies. NaN lies in the first."""
    position = min(max(0.0, x * axis.scale + axis.shift), len(axis.nodes_below) - 1.0)
    piece = axis.nodes_below[np.uint32(position)]
    # A bin seldom holds two nodes, and passing the first without a branch is much quicker.
    piece = np.uint32(piece + (x > axis.upper_ends[piece]))
    while x > axis.upper_ends[piece]:
        piece = np.uint32(piece + 1)
    return piece


@inlined
def node_weight(axis: AxisPieces, piece: np.uint32, node: int, x: float) -> float:
    """The weight in the value at x of one of the nodes that its piece is interpolated from."""
    by_power, t = axis.coefficients[piece], x - axis.origin[piece]
    square_and_cubic = by_power[3, node] * t + by_power[2, node]
    weight: float = (square_and_cubic * t + by_power[1, node]) * t + by_power[0, node]
    return weight


@inlined
def node_weights(axis: AxisPieces, piece: np.uint32, x: float) -> Four:
    """The weights in the value at x of the four nodes that its piece is interpolated from."""
    return (
        node_weight(axis, piece, 0, x),
        node_weight(axis, piece, 1, x),
        node_weight(axis, piece, 2, x),
        node_weight(axis, piece, 3, x),
    )


@inlined
def _dot(a: Four, b: Four) -> float:
    """The sum of the `products` of a and b."""
    return (a[0] * b[0] + a[1] * b[1]) + (a[2] * b[2] + a[3] * b[3])


@inlined
def cubic_through(axis: AxisPieces, piece: np.uint32, values: Four) -> Four:
    """The interpolant on a piece, from the values at the four nodes that it is interpolated from.
    The result holds the coefficients of the powers of x − origin, from the constant up."""
    by_power = axis.coefficients[piece]
    return (
        _dot(four_from(by_power[0], 0), values),
        _dot(four_from(by_power[1], 0), values),
        _dot(four_from(by_power[2], 0), values),
        _dot(four_from(by_power[3], 0), values),
    )


@inlined
def value_and_slope(cubic: Four, t: float) -> tuple[float, float]:
    """a + b·t + c·t² + d·t³ for the coefficients (a, b, c, d), and its derivative by t."""
    a, b, c, d = cubic
    return (a + b * t) + (c + d * t) * (t * t), b + (2 * c + 3 * d * t) * t
