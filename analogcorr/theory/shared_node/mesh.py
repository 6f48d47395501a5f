"""The inputs at which a lane's tables are known, and the weights that average a table over them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.numerics.axis import Axis, tensor_weights, times_matrix
from analogcorr.theory.numerics.lookup import PairLookup

_SAMPLES_AT_ONCE = 2**14


def record_batches(x: Array) -> Iterator[slice]:
    """Slices of the rows of x, shape (records, n), each small enough for the processor's cache."""
    step = max(_SAMPLES_AT_ONCE // x.shape[-1], 1)
    return (slice(start, start + step) for start in range(0, len(x), step))


def inputs_by_node(x: Array, y: Array) -> list[tuple[Array, Array]]:
    """The own input and the other input of zp, which are x + y and x − y; and then those of zn."""
    u, v = x + y, x - y
    return [(u, v), (v, u)]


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

    @property
    def lookup(self) -> PairLookup:
        """Passes samples through tables of shape (tables, M, O, columns)."""
        return PairLookup(self.own_axis, self.other_axis)

    def unflattened(self, tables: Array) -> Array:
        """Tables of shape (..., M·O, columns) in the shape that `lookup` takes."""
        return tables.reshape(-1, len(self.own), len(self.other), tables.shape[-1])

    def sample_weights(self, x: Array, y: Array, probabilities: Array | float) -> Array:
        """The weights that take each node's table to its mean over given samples.

        x and y have shape (..., n), and `probabilities`, one number or n, are each sample's share
        of the mean. The result has shape (node, ..., M·O).
        """
        by_node = inputs_by_node(x, y)
        return np.array([self.lookup.weights(own, other, probabilities) for own, other in by_node])

    def covariance(self, effects: Array, mean_weights: Array) -> Array:
        """The per-sample variance of zp, that of zn, and their covariance; shape (3, ..., K).

        effects: n times what a sample at each point adds to each output by way of each node's
            table, shape (node, output, ..., K, M·O).
        mean_weights: the first result of `gaussian_weights`, shape (node, K, M·O).

        On a full mesh, one sample's effects by way of both nodes are added before they are squared.
        Otherwise each node follows its own input, so the two are independent and their variances
        are added.
        """
        batch_axes = (1,) * (effects.ndim - 4)
        weights = mean_weights.reshape(2, 1, *batch_axes, *mean_weights.shape[1:])
        effects = effects - np.vecdot(effects, weights)[..., None]
        if self.is_full:
            # Exchanging the two inputs puts zn's points in the order of zp's.
            by_zn = effects[1].reshape(*effects.shape[1:-1], len(self.own), -1)
            by_both = effects[0] + by_zn.swapaxes(-1, -2).reshape(effects.shape[1:])
            effects, weights = by_both[None], weights[:1]

        def mean_product(first_output: int, second_output: int) -> Array:
            """The mean product of a sample's effects on two outputs, summed over the nodes."""
            product = effects[:, first_output] * effects[:, second_output]
            return np.asarray(np.vecdot(product, weights[:, 0]).sum(0))

        # Cubic weights are negative in places, so a variance near zero can come out below it.
        zp_variance = np.maximum(mean_product(0, 0), 0.0)
        zn_variance = np.maximum(mean_product(1, 1), 0.0)
        return np.array([zp_variance, zn_variance, mean_product(0, 1)])
