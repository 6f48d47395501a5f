"""Passing samples through tables over two inputs, as machine code.

Such a table has one axis for its *first* input, u, and one for its *second*, v. The first axis must
have at least four nodes, and the second may have any number. The inputs have the shape (..., n),
for records of n samples.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.compiled.kernel import kernel
from analogcorr.common.compiled.signature import Indices
from analogcorr.theory.numerics.axis import Axis, AxisPieces
from analogcorr.theory.numerics.lookup import (
    add_to,
    cubic_pieces,
    find_piece,
    four_from,
    node_weight,
    node_weights,
    products,
    scaled,
)


@kernel
def _add_values(
    first: AxisPieces,
    second: AxisPieces,
    tables: Annotated[Array, "tables second.nodes COLUMNS first.nodes"],
    table_of_sample: Annotated[Indices, "samples"],
    first_inputs: Annotated[Array, "records samples"],
    second_inputs: Annotated[Array, "records samples"],
    totals: Annotated[Array, "records places COLUMNS 4", "out"],
) -> None:
    """Add to `totals` the value that each sample has in its own table, as four parts that are yet
    to be added up. A record has a place there for each of its samples, or else one for their
    sum."""
    for record in range(first_inputs.shape[0]):
        for sample in range(first_inputs.shape[1]):
            u, v = first_inputs[record, sample], second_inputs[record, sample]
            first_piece, second_piece = find_piece(first, u), find_piece(second, v)
            weights, start = node_weights(first, first_piece, u), first.first_node[first_piece]
            total = totals[record, min(sample, totals.shape[1] - 1)]
            for step in range(min(len(second.nodes), 4)):
                row = tables[table_of_sample[sample], second.first_node[second_piece] + step]
                row_weights = scaled(node_weight(second, second_piece, step, v), weights)
                for column in range(len(total)):
                    add_to(total[column], 0, products(row_weights, four_from(row[column], start)))


@kernel
def _add_weights(
    first: AxisPieces,
    second: AxisPieces,
    first_inputs: Annotated[Array, "records samples"],
    second_inputs: Annotated[Array, "records samples"],
    shares: Annotated[Array, "samples"],
    totals: Annotated[Array, "records second.nodes first.nodes", "out"],
) -> None:
    """Add to each record's `totals` the weights that each of its samples gives to the points of a
    table, times that sample's share."""
    for record in range(first_inputs.shape[0]):
        for sample in range(first_inputs.shape[1]):
            u, v = first_inputs[record, sample], second_inputs[record, sample]
            first_piece = find_piece(first, u)
            weights = scaled(shares[sample], node_weights(first, first_piece, u))
            start = first.first_node[first_piece]
            if len(second.nodes) == 1:
                add_to(totals[record, 0], start, weights)
                continue
            second_piece = find_piece(second, v)
            for step in range(min(len(second.nodes), 4)):
                row = totals[record, second.first_node[second_piece] + step]
                add_to(row, start, scaled(node_weight(second, second_piece, step, v), weights))


def _as_records(samples: Array) -> Array:
    """Samples of shape (..., n) as a matrix of shape (records, n)."""
    return np.reshape(samples, (math.prod(samples.shape[:-1]), samples.shape[-1]))


def pair_weights(first: Axis, second: Axis, u: Array, v: Array, shares: Array | float) -> Array:
    """The weights that take a table to the sum of its values at each record's samples, each times
    its share. `shares` broadcasts to (n,), and the result has the shape (..., first·second)."""
    first_inputs, second_inputs = _as_records(u), _as_records(v)
    totals = np.zeros((len(first_inputs), len(second.nodes), len(first.nodes)))
    shares = np.full(u.shape[-1], shares)
    _add_weights(cubic_pieces(first), second.pieces, first_inputs, second_inputs, shares, totals)
    return totals.swapaxes(1, 2).reshape(*u.shape[:-1], len(first.nodes) * len(second.nodes))


@dataclass(frozen=True, eq=False)
class PairTables:
    """Tables over the same two axes, such as one for each lane of a chip.

    In both methods, sample i of a record takes table number `rows[i]`, where `rows` has the shape
    (n,) or is one number for all. By default it is i mod tables.

    tables: shape (tables, first·second, columns), with the second input varying faster.
    """

    first: Axis
    second: Axis
    tables: Array

    @cached_property
    def _along_first_axis(self) -> Array:
        """The tables with the first input varying fastest; (tables, second, columns, first)."""
        shape = len(self.tables), len(self.first.nodes), len(self.second.nodes), -1
        return np.ascontiguousarray(np.moveaxis(self.tables.reshape(shape), 1, -1), float)

    def _totals(self, u: Array, v: Array, rows: Array | int | None, places: int) -> Array:
        """The samples' values added up in so many places for each record, which is 1 or n; shape
        (..., places, columns)."""
        n, count, columns = u.shape[-1], len(self.tables), self.tables.shape[-1]
        rows = np.arange(n) % count if rows is None else np.full(n, rows)
        if n and not 0 <= rows.min() <= rows.max() < count:
            raise IndexError(f"a sample asks for a table that is not among the {count}")
        first_inputs, second_inputs = _as_records(u), _as_records(v)
        parts = np.zeros((len(first_inputs), places, columns, 4))
        first, second = cubic_pieces(self.first), self.second.pieces
        tables, table_of_sample = self._along_first_axis, rows.astype(np.uint32)
        _add_values(first, second, tables, table_of_sample, first_inputs, second_inputs, parts)
        return np.reshape(parts.reshape(-1, 4) @ np.ones(4), (*u.shape[:-1], places, columns))

    def values(self, u: Array, v: Array, rows: Array | int | None = None) -> Array:
        """The value of each sample in its table, shape (..., n, columns)."""
        return self._totals(u, v, rows, places=u.shape[-1])

    def means(self, u: Array, v: Array, rows: Array | int | None = None) -> Array:
        """The mean of `values` over the samples of each record, shape (..., columns)."""
        return np.asarray(self._totals(u, v, rows, places=1)[..., 0, :] / u.shape[-1])
