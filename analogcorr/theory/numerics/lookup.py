"""Cubic interpolation at single points, as machine code: the parts that kernels build on, and the
kernels that pass samples through tables over two inputs.

A table over two inputs has one axis for its *first* input and one for its *second*. The first axis
must have at least four nodes, and the second may have any number.
"""

import math
from dataclasses import dataclass
from typing import Annotated, TypeAlias

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.compiled.kernel import inlined, kernel
from analogcorr.common.compiled.signature import Indices
from analogcorr.theory.numerics.axis import Axis, AxisPieces

# A weight for each of four neighbouring nodes.
Weights: TypeAlias = tuple[float, float, float, float]


def cubic_pieces(axis: Axis) -> AxisPieces:
    """An axis's pieces, for a kernel that always reads four neighbouring nodes of it."""
    if len(axis.nodes) < 4:
        raise ValueError(f"a cubic needs 4 nodes, and the table has {len(axis.nodes)}")
    return axis.pieces


@inlined
def find_piece(axis: AxisPieces, x: float) -> np.uint32:
    """The index of the piece in which x lies. NaN lies in the first."""
    position = x * axis.scale + axis.shift
    position = min(position, len(axis.nodes_below) - 1.0) if position > 0 else 0.0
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
    return (square_and_cubic * t + by_power[1, node]) * t + by_power[0, node]


@inlined
def value_weights(axis: AxisPieces, piece: np.uint32, x: float) -> Weights:
    """The weights in the value at x of the four nodes that its piece is interpolated from."""
    return (
        node_weight(axis, piece, 0, x),
        node_weight(axis, piece, 1, x),
        node_weight(axis, piece, 2, x),
        node_weight(axis, piece, 3, x),
    )


@inlined
def _node_slope(axis: AxisPieces, piece: np.uint32, node: int, x: float) -> float:
    """The derivative of `node_weight` by x."""
    by_power, t = axis.coefficients[piece], x - axis.origin[piece]
    return (3 * by_power[3, node] * t + 2 * by_power[2, node]) * t + by_power[1, node]


@inlined
def slope_weights(axis: AxisPieces, piece: np.uint32, x: float) -> Weights:
    """The weights in the slope at x of the four nodes that its piece is interpolated from."""
    return (
        _node_slope(axis, piece, 0, x),
        _node_slope(axis, piece, 1, x),
        _node_slope(axis, piece, 2, x),
        _node_slope(axis, piece, 3, x),
    )


@inlined
def weighted_sum(values: Array, start: int, weights: Weights) -> float:
    """The sum of four neighbouring `values` from the index `start` on, each times its weight."""
    first_pair = values[start] * weights[0] + values[start + 1] * weights[1]
    return first_pair + (values[start + 2] * weights[2] + values[start + 3] * weights[3])


@kernel
def _add_values(
    first: AxisPieces,
    second: AxisPieces,
    tables: Annotated[Array, "tables first.nodes second.nodes columns"],
    table_of_sample: Annotated[Indices, "samples"],
    first_inputs: Annotated[Array, "records samples"],
    second_inputs: Annotated[Array, "records samples"],
    totals: Annotated[Array, "records places columns", "out"],
) -> None:
    """Add to `totals` the value that each sample has in its own table. A record has a place there
    for each of its samples, or else one for their sum."""
    for record in range(first_inputs.shape[0]):
        for sample in range(first_inputs.shape[1]):
            u, v = first_inputs[record, sample], second_inputs[record, sample]
            first_piece, second_piece = find_piece(first, u), find_piece(second, v)
            weights = value_weights(first, first_piece, u)
            start = first.first_node[first_piece]
            total = totals[record, min(sample, totals.shape[1] - 1)]
            for step in range(min(len(second.nodes), 4)):
                row = tables[table_of_sample[sample], :, second.first_node[second_piece] + step]
                row_weight = node_weight(second, second_piece, step, v)
                for column in range(len(total)):
                    total[column] += row_weight * weighted_sum(row[:, column], start, weights)


@kernel
def _add_weights(
    first: AxisPieces,
    second: AxisPieces,
    first_inputs: Annotated[Array, "records samples"],
    second_inputs: Annotated[Array, "records samples"],
    shares: Annotated[Array, "samples"],
    totals: Annotated[Array, "records first.nodes second.nodes", "out"],
) -> None:
    """Add to each record's `totals` the weights that each of its samples gives to the points of a
    table, times that sample's share."""
    for record in range(first_inputs.shape[0]):
        for sample in range(first_inputs.shape[1]):
            u, v = first_inputs[record, sample], second_inputs[record, sample]
            first_piece, second_piece = find_piece(first, u), find_piece(second, v)
            weights = value_weights(first, first_piece, u)
            start = first.first_node[first_piece]
            for step in range(min(len(second.nodes), 4)):
                row = totals[record, :, second.first_node[second_piece] + step]
                row_weight = shares[sample] * node_weight(second, second_piece, step, v)
                row[start] += row_weight * weights[0]
                row[start + 1] += row_weight * weights[1]
                row[start + 2] += row_weight * weights[2]
                row[start + 3] += row_weight * weights[3]


def _as_records(samples: Array) -> Array:
    """Samples of shape (..., n) as a matrix of shape (records, n)."""
    return np.reshape(samples, (math.prod(samples.shape[:-1]), samples.shape[-1]))


@dataclass(frozen=True, eq=False)
class PairLookup:
    """Passes samples of two inputs through tables over the axes `first` and `second`.

    In every method, the inputs u and v have the shape (..., n), and `tables` has the shape
    (tables, first, second, columns). Sample i of the last axis takes the table `rows[i]`, where
    `rows` has the shape (n,) or is one index for all.
    """

    first: Axis
    second: Axis

    def _totals(self, tables: Array, rows: Array | int, u: Array, v: Array, places: int) -> Array:
        """The samples' values added up in so many places for each record, which is 1 or n; shape
        (..., places, columns)."""
        rows = np.broadcast_to(rows, u.shape[-1:])
        if rows.size and not 0 <= rows.min() <= rows.max() < len(tables):
            raise IndexError(f"a sample asks for a table that is not among the {len(tables)}")
        first_inputs, second_inputs = _as_records(u), _as_records(v)
        totals = np.zeros((len(first_inputs), places, tables.shape[-1]))
        first, second = cubic_pieces(self.first), self.second.pieces
        _add_values(first, second, tables, rows, first_inputs, second_inputs, totals)
        return totals.reshape(*u.shape[:-1], *totals.shape[1:])

    def values(self, tables: Array, rows: Array | int, u: Array, v: Array) -> Array:
        """The value of each sample in its table, shape (..., n, columns)."""
        return self._totals(tables, rows, u, v, places=u.shape[-1])

    def means(self, tables: Array, rows: Array | int, u: Array, v: Array) -> Array:
        """The mean of `values` over the samples of each record, shape (..., columns)."""
        return np.asarray(self._totals(tables, rows, u, v, places=1)[..., 0, :] / u.shape[-1])

    def weights(self, u: Array, v: Array, shares: Array | float) -> Array:
        """The weights that take any one table to the sum of its values at each record's samples,
        each times its share. `shares` broadcasts to (n,), and the result has the shape
        (..., first·second)."""
        first_inputs, second_inputs = _as_records(u), _as_records(v)
        first, second = cubic_pieces(self.first), self.second.pieces
        totals = np.zeros((len(first_inputs), len(first.nodes), len(second.nodes)))
        shares = np.broadcast_to(shares, u.shape[-1:])
        _add_weights(first, second, first_inputs, second_inputs, shares, totals)
        return totals.reshape(*u.shape[:-1], len(first.nodes) * len(second.nodes))
