"""The inputs at which a lane's tables are known, and the weights that average a table over them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np

from analogcorr.common.arrays import Array, times_matrix
from analogcorr.common.compiled.kernel import kernel
from analogcorr.theory.numerics.axis import Axis, signal_points, tensor_weights
from analogcorr.theory.numerics.correlated import correlated_weights
from analogcorr.theory.numerics.pair_tables import PairTables, pair_weights

_SAMPLES_AT_ONCE = 2**14
# The effective curves of a mesh over x and y have so many steps to each side of zero. Each point is
# a mean over these values of the other input, in standard deviations.
_CURVE_STEPS, _ACROSS_CURVE = 16, np.linspace(-4.5, 4.5, 600)


def record_batches(x: Array) -> Iterator[slice]:
    """Slices of the rows of x, shape (records, n), each small enough for the processor's cache."""
    step = max(_SAMPLES_AT_ONCE // x.shape[-1], 1)
    return (slice(start, start + step) for start in range(0, len(x), step))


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


@dataclass(frozen=True)
class Breaks:
    """The values of x and of y at which a lane jumps, as `Axis.breaks` takes them. They are empty
    for an input with which it is only steep, and None for one with which it is smooth."""

    x: tuple[float, ...] | None = None
    y: tuple[float, ...] | None = None


@dataclass(frozen=True, eq=False)
class Mesh:
    """The grid of inputs at which a node's table is known, in signal units.

    The same grid serves both nodes, with the roles of x + y and x − y exchanged. Its M·O points
    are flattened so that point i·O + j has `own[i]` and `other[j]`.

    own: the values of the node's own input, which is x + y for zp and x − y for zn; shape (M,).
    other: the values of the other input, shape (O,). A node that follows its own input alone needs
        few, or just one.
    breaks: given for a lane that jumps with x or y, which would cut across such a grid. The mesh is
        then *over x and y*: the own input of both nodes is x, and the other is y.
    """

    own: Array
    other: Array
    breaks: Breaks | None = None

    @property
    def is_over_xy(self) -> bool:
        """Whether the two inputs are x and y themselves, and not their sum and difference."""
        return self.breaks is not None

    @property
    def is_full(self) -> bool:
        """Whether each node depends on both inputs in full. x + y and x − y then have the same
        values."""
        return self.is_over_xy or len(self.other) == len(self.own)

    @property
    def point_count(self) -> int:
        """M·O."""
        return len(self.own) * len(self.other)

    def with_own(self, own: Array) -> "Mesh":
        """The mesh with these values of the own input. A full mesh takes them for the other too."""
        assert not self.is_over_xy
        return Mesh(own, own if self.is_full else self.other)

    def finer(self) -> "Mesh":
        """The mesh with an input between each two, or several if they are far apart in x or y."""
        if not self.is_over_xy:
            return self.with_own(np.union1d(self.own, (self.own[1:] + self.own[:-1]) / 2))
        return replace(self, own=self.own_axis.finer_nodes(), other=self.other_axis.finer_nodes())

    def coarser(self) -> "Mesh":
        """The mesh with every other input. Those of an input with a jump are all kept, since they
        were chosen as the fewest that will do."""
        if self.breaks is None:
            return self.with_own(self.own[::2])
        x = self.own[::2] if self.breaks.x is None else self.own
        y = self.other[::2] if self.breaks.y is None else self.other
        return replace(self, own=x, other=y)

    def with_jumps_of(self, mesh: "Mesh") -> "Mesh":
        """This mesh over x and y, with the further points and breaks that it needs to hold a table
        that jumps as one on `mesh` does."""
        if self.breaks is None or mesh.breaks is None:
            return self
        x = self.own_axis.with_jumps_of(mesh.own_axis)
        y = self.other_axis.with_jumps_of(mesh.other_axis)
        return Mesh(x.nodes, y.nodes, Breaks(x.breaks, y.breaks))

    def inputs_by_node(self, x: Array, y: Array) -> list[tuple[Array, Array]]:
        """The own input and the other input of zp, and then those of zn."""
        if self.is_over_xy:
            return [(x, y), (x, y)]
        u, v = x + y, x - y
        return [(u, v), (v, u)]

    def in_order_of_zn(self, table: Array) -> Array:
        """A table on a full mesh, shape (..., M, O), with its points moved from the places that
        they have for zp to those that they have for zn, or back."""
        return table if self.is_over_xy else table.swapaxes(-1, -2)

    @cached_property
    def own_axis(self) -> Axis:
        """Interpolates along the own input."""
        return Axis(self.own, (self.breaks or Breaks()).x or ())

    @cached_property
    def other_axis(self) -> Axis:
        """Interpolates along the other input."""
        return Axis(self.other, (self.breaks or Breaks()).y or ())

    @property
    def inputs(self) -> Array:
        """The pair (x + y, x − y) at each point of each node's table, shape (node, M·O, 2)."""
        pairs = np.stack(np.meshgrid(self.own, self.other, indexing="ij"), -1).reshape(-1, 2)
        if self.is_over_xy:
            return np.array([pairs @ [[1, 1], [1, -1]]] * 2)
        return np.array([pairs, pairs[:, ::-1]])

    def gaussian_weights(self, std: Array, input_level: float) -> tuple[Array, Array]:
        """The weights that take each node's table to its mean over Gaussian inputs, and those that
        take it to the slope of that mean with R. Both have shape (node, K, M·O).

        `std` is the standard deviation of x + y at K correlations, which must be symmetric about 0.
        Then zn at R has the inputs that zp has at −R.
        """
        if self.is_over_xy:
            r = std**2 / (2 * input_level**2) - 1
            mean, slope = correlated_weights(self.own_axis, self.other_axis, r, input_level)
            return np.array([mean, mean]), np.array([slope, slope])
        mean, slope = tensor_weights(self.own_axis, self.other_axis, std, 2 * input_level**2)
        return np.array([mean, mean[::-1]]), np.array([slope, -slope[::-1]])

    def resample(self, table: Array, mesh: "Mesh") -> Array:
        """A table of shape (..., M·O, columns) on this mesh, interpolated to another `mesh`.

        If only one of the two is over x and y, the table's first axis must be the node.
        """
        if self.is_over_xy != mesh.is_over_xy:
            u, v = np.moveaxis(mesh.inputs, -1, 0)
            by_node = self.sample_weights((u + v)[..., None] / 2, (u - v)[..., None] / 2, 1.0)
            return np.array([by_node[node, node] @ table[node] for node in range(2)])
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
        inputs = self.inputs_by_node(x, y)
        return np.array([pair_weights(*axes, own, other, probabilities) for own, other in inputs])

    def slopes_by_x_and_y(self, table: Array) -> Array:
        """The slopes with x and with y of a table of zp on a full mesh, shape (..., M, O), stacked
        along a new first axis. A jump does not count."""
        by_own, by_other = self.own_axis.slopes(table, -2), self.other_axis.slopes(table, -1)
        if self.is_over_xy:
            return np.array([by_own, by_other])
        return np.array([by_own + by_other, by_own - by_other])

    # A table as a curve against x + y for zp, and against x − y for zn

    def curve_inputs(self, input_level: float) -> Array:
        """The inputs at which `curves` are known."""
        return signal_points(input_level, _CURVE_STEPS) if self.is_over_xy else self.own

    def curves(self, tables: Array, input_level: float) -> Array:
        """Each node's table, shape (node, ..., M·O), at `curve_inputs`. It is averaged over x − y
        for zp and over x + y for zn, as they are at R = 0."""
        std = np.sqrt(2) * input_level
        if not self.is_over_xy:
            (weights,), _ = self.other_axis.gaussian(np.full(1, std))
            return np.asarray(tables.reshape(*tables.shape[:-1], len(self.own), -1) @ weights)
        along, across = np.broadcast_arrays(
            self.curve_inputs(input_level)[:, None], std * _ACROSS_CURVE
        )
        density = np.exp(-(_ACROSS_CURVE**2) / 2)
        x, y = (along + across) / 2, (along - across) / 2
        axes, shares = (self.own_axis, self.other_axis), density / density.sum()
        of_zp, of_zn = pair_weights(*axes, np.array([x, x]), np.array([y, -y]), shares)
        return np.array([tables[0] @ of_zp.T, tables[1] @ of_zn.T])

    # Variances

    def _by_independent_input(self, effects: Array) -> Array:
        """Effects of shape (node, ..., M·O), with a first axis of parts that are independent.

        On a full mesh there is one part: a sample's effects by way of both nodes, added up.
        Otherwise each node follows its own input, and is a part by itself.
        """
        if not self.is_full:
            return effects
        by_zp, by_zn = effects.reshape(*effects.shape[:-1], len(self.own), -1)
        return np.reshape(by_zp + self.in_order_of_zn(by_zn), (1, *effects.shape[1:]))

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
