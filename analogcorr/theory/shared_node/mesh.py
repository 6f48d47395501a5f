"""The inputs at which a lane's tables are known, and the weights that average a table over them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from analogcorr.common.arrays import Array, times_matrix
from analogcorr.common.compiled.kernel import kernel
from analogcorr.theory.numerics.axis import Axis, tensor_weights
from analogcorr.theory.numerics.pair_tables import PairTables, pair_weights

_SAMPLES_AT_ONCE = 2**14


def record_batches(x: Array) -> Iterator[slice]:
    """Slices of the rows of x, shape (records, n), each small enough for the processor's cache."""
    step = max(_SAMPLES_AT_ONCE // x.shape[-1], 1)
    return (slice(start, start + step) for start in range(0, len(x), step))


def inputs_by_node(x: Array, y: Array) -> list[tuple[Array, Array]]:
    """The own input and the other input of zp, which are x + y and x − y; and then those of zn."""
    u, v = x + y, x - y
    return [(u, v), (v, u)]


@kernel
def _add_covariances(
    effects: Annotated[Array, "parts 2 chips cases points"],
    offsets: Annotated[Array, "parts 2 cases points"],
    weights: Annotated[Array, "parts cases points"],
    totals: Annotated[Array, "3 chips cases", "out"],
) -> None:
    """Add to `totals` the variance of each of two outputs and their covariance, for independent
    parts that have the value effects + offsets at each point, with the probability `weights`."""
    for part in range(effects.shape[0]):
        for chip in range(effects.shape[2]):
            for case in range(effects.shape[3]):
                on_zp, on_zn = effects[part, 0, chip, case], effects[part, 1, chip, case]
                zp_offset, zn_offset = offsets[part, 0, case], offsets[part, 1, case]
                weight = weights[part, case]
                zp_mean, zn_mean = 0.0, 0.0
                for point in range(len(weight)):
                    zp_mean += weight[point] * (on_zp[point] + zp_offset[point])
                    zn_mean += weight[point] * (on_zn[point] + zn_offset[point])
                zp_variance, zn_variance, covariance = 0.0, 0.0, 0.0
                for point in range(len(weight)):
                    zp = on_zp[point] + zp_offset[point] - zp_mean
                    zn = on_zn[point] + zn_offset[point] - zn_mean
                    zp_variance += weight[point] * zp * zp
                    zn_variance += weight[point] * zn * zn
                    covariance += weight[point] * zp * zn
                totals[0, chip, case] += zp_variance
                totals[1, chip, case] += zn_variance
                totals[2, chip, case] += covariance


@dataclass(frozen=True, eq=False)
class Mesh:
    """The grid of inputs at which a node's table is known, in signal units.

    The same grid serves both nodes, with the roles of x + y and x − y exchanged. Its M·O points
    are flattened so that point i·O + j has `own[i]` and `other[j]`.

    own: the values of the node's own input, which is x + y for zp and x − y for zn; shape (M,).
    other: the values of the other input, shape (O,). A node that follows its own input alone needs
        few, or just one.
    """

    own: Array
    other: Array

    @property
    def is_full(self) -> bool:
        """Whether both inputs have the same values, as they do if each node depends on both."""
        return len(self.other) == len(self.own)

    @property
    def point_count(self) -> int:
        """M·O."""
        return len(self.own) * len(self.other)

    def with_own(self, own: Array) -> "Mesh":
        """The mesh with these values of the own input. A full mesh takes them for the other too."""
        return Mesh(own, own if self.is_full else self.other)

    @cached_property
    def own_axis(self) -> Axis:
        """Interpolates along the own input."""
        return Axis(self.own)

    @cached_property
    def other_axis(self) -> Axis:
        """Interpolates along the other input."""
        return Axis(self.other)

    @property
    def inputs(self) -> Array:
        """The pair (x + y, x − y) at each point of each node's table, shape (node, M·O, 2)."""
        pairs = np.stack(np.meshgrid(self.own, self.other, indexing="ij"), -1).reshape(-1, 2)
        return np.array([pairs, pairs[:, ::-1]])

    def gaussian_weights(self, std: Array, input_level: float) -> tuple[Array, Array]:
        """The weights that take each node's table to its mean over Gaussian inputs, and those that
        take it to the slope of that mean with R. Both have shape (node, K, M·O).

        `std` is the standard deviation of x + y at K correlations, which must be symmetric about 0.
        Then zn at R has the inputs that zp has at −R.
        """
        mean, slope = tensor_weights(self.own_axis, self.other_axis, std, 2 * input_level**2)
        return np.array([mean, mean[::-1]]), np.array([slope, -slope[::-1]])

    def resample(self, table: Array, mesh: "Mesh") -> Array:
        """A table of shape (..., M·O, columns) on this mesh, interpolated to another `mesh`."""
        *batch, _, columns = table.shape
        table = table.reshape(*batch, len(self.own), -1)
        table = self.own_axis.matrix(mesh.own) @ table
        table = table.reshape(*batch, -1, len(self.other), columns)
        table = self.other_axis.matrix(mesh.other) @ table
        return np.reshape(table, (*batch, -1, columns))

    def resample_rows(self, rows: Array, mesh: "Mesh") -> Array:
        """`resample` for a table whose points are its last axis, shape (..., M·O)."""
        rows = rows.reshape(*rows.shape[:-1], len(self.own), len(self.other))
        rows = times_matrix(rows, self.other_axis.matrix(mesh.other).T)
        return np.reshape(self.own_axis.matrix(mesh.own) @ rows, (*rows.shape[:-2], -1))

    def node_tables(self, tables: Array) -> list[PairTables]:
        """For each node, what passes samples through its tables, of shape (node, tables, M·O,
        columns). Each takes that node's own input, and then its other input."""
        return [PairTables(self.own_axis, self.other_axis, of_node) for of_node in tables]

    def sample_weights(self, x: Array, y: Array, probabilities: Array | float) -> Array:
        """The weights that take each node's table to its mean over given samples.

        x and y have shape (..., n), and `probabilities`, one number or n, are each sample's share
        of the mean. The result has shape (node, ..., M·O).
        """
        axes = self.own_axis, self.other_axis
        return np.array(
            [pair_weights(*axes, own, other, probabilities) for own, other in inputs_by_node(x, y)]
        )

    def _by_independent_input(self, effects: Array) -> Array:
        """Effects of shape (node, ..., M·O), with a first axis of parts that are independent.

        On a full mesh there is one part: a sample's effects by way of both nodes, added up.
        Otherwise each node follows its own input, and is a part by itself.
        """
        if not self.is_full:
            return effects
        # Exchanging the two inputs puts zn's points in the order of zp's.
        by_zp, by_zn = effects.reshape(*effects.shape[:-1], len(self.own), -1)
        return np.reshape(by_zp + by_zn.swapaxes(-1, -2), (1, *effects.shape[1:]))

    def covariance(self, effects: Array, mean_weights: Array, offset: Array | float = 0.0) -> Array:
        """The per-sample variance of zp, that of zn, and their covariance; shape (3, ..., K).

        effects: n times what a sample at each point adds to each output by way of each node's
            table, shape (node, output, ..., K, M·O).
        mean_weights: the first result of `gaussian_weights`, shape (node, K, M·O).
        offset: further effects that are alike for the whole batch, shape (node, output, K, M·O).
        """
        batch_shape, table_shape = effects.shape[2:-2], effects.shape[-2:]
        parts = self._by_independent_input(effects.reshape(2, 2, -1, *table_shape))
        offsets = self._by_independent_input(np.full((2, 2, *table_shape), offset))
        totals = np.zeros((3, *parts.shape[2:4]))
        _add_covariances(parts, offsets, mean_weights[: len(parts)], totals)
        # Cubic weights are negative in places, so a variance near zero can come out below it.
        totals[:2] = np.maximum(totals[:2], 0.0)
        return totals.reshape(3, *batch_shape, -1)
