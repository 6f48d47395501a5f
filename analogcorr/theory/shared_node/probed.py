"""From what probes predict on a few paths, to the tables of a `Lane`.

On each path, a lane with some inputs *predicts* a reading: the one that an array would give, to
first order, if all its lanes departed from the path's own as this one does. The mean prediction of
a record's lanes is best on the path that ends at that very reading. So a node's table holds the
prediction less the level at which the path ends, and the reading is where the table's mean is zero:
the steady state of a `Lane`, in whose "current" a volt stands for an amp.

The package's docstring defines the array shapes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.numerics.axis import Axis
from analogcorr.theory.numerics.jumps import ProbedAxis
from analogcorr.theory.shared_node.lane import Lane
from analogcorr.theory.shared_node.mesh import Breaks, Mesh

# Paths whose readings of a node are closer than this share of the widest span count as one.
_LEAST_GAP_SHARE = 0.01
# Beyond the last path, predictions follow their tangent for this share of that span. The tangent is
# found over this share of the way.
_TANGENT_SHARE, _TANGENT_STEP = 0.15, 1e-3
# A lane has so many levels for each path, up to a limit.
_LEVELS_FOR_A_PATH, _MOST_LEVELS = 3, 33


@dataclass(frozen=True, eq=False)
class StarMesh:
    """Few probes that stand for a full mesh: many along each axis, and a coarse grid off them.

    A table is taken as a function of x + y, plus one of x − y, plus a smooth rest. That is exact
    for margin propagation and for a product, since x·y = ((x + y)² − (x − y)²)/4.

    line: the values of each input along its own axis, rising and with 0 in the middle.
    grid: those among them, 0 included, that the coarse grid has for both inputs.
    """

    line: Array
    grid: Array

    @property
    def mesh(self) -> Mesh:
        """The full mesh that the probes stand for."""
        return Mesh(self.line, self.line)

    @cached_property
    def _is_probed(self) -> Array:
        """Which points of the full mesh are probed, shape (M, M)."""
        on_grid, on_axis = np.isin(self.line, self.grid), self.line == 0
        return np.asarray(np.outer(on_grid, on_grid) | np.logical_or.outer(on_axis, on_axis))

    @property
    def points(self) -> Array:
        """x + y and x − y of each probe, shape (2, probes)."""
        return np.asarray(self.line[np.array(np.nonzero(self._is_probed))])

    def filled(self, values: Array) -> Array:
        """Values at the probes, shape (..., probes), on the full mesh; shape (..., M, M)."""
        table = np.zeros((*values.shape[:-1], *self._is_probed.shape))
        table[..., self._is_probed] = values
        zero = len(self.line) // 2
        additive = table[..., :, zero, None] + table[..., None, zero, :]
        additive -= table[..., zero, zero, None, None]
        on_grid = np.flatnonzero(np.isin(self.line, self.grid))
        rest = (table - additive)[..., on_grid[:, None], on_grid]
        to_line = Axis(self.grid).matrix(self.line)
        return np.asarray(additive + to_line @ rest @ to_line.T)


@dataclass(frozen=True, eq=False)
class XYGrid:
    """Probes at every pair of some x and some y, for a lane that jumps or multiplies. It serves as
    a `StarMesh` does."""

    x: ProbedAxis
    y: ProbedAxis

    @property
    def mesh(self) -> Mesh:
        """The mesh over x and y that the probes stand for."""
        breaks = Breaks(self.x.breaks_if_steep, self.y.breaks_if_steep)
        return Mesh(self.x.axis.nodes, self.y.axis.nodes, breaks)

    @property
    def points(self) -> Array:
        """x + y and x − y of each probe, shape (2, probes)."""
        x, y = np.meshgrid(np.unique(self.x.probed_at), np.unique(self.y.probed_at), indexing="ij")
        return np.array([x + y, x - y]).reshape(2, -1)

    def filled(self, values: Array) -> Array:
        """Values at the probes, shape (..., probes), on the mesh; shape (..., M, O)."""
        _, rows = np.unique(self.x.probed_at, return_inverse=True)
        probed_y, columns = np.unique(self.y.probed_at, return_inverse=True)
        return np.asarray(values[..., rows[:, None] * len(probed_y) + columns])


def _distinct_paths(readings: Array, least_gap_v: float) -> list[int]:
    """The indices of the paths along which one node's reading keeps moving one way from the middle
    path's, in the order in which the readings rise."""
    middle = len(readings) // 2
    direction = 1.0 if readings[-1] >= readings[0] else -1.0
    kept = [middle]
    for outwards, indices in ((1, range(middle + 1, len(readings))), (-1, range(middle)[::-1])):
        last = middle
        for index in indices:
            if outwards * direction * (readings[index] - readings[last]) > least_gap_v:
                kept.append(index)
                last = index
    return sorted(kept, key=lambda index: readings[index])


def paths_to_levels(readings: Array, z: Array) -> Array:
    """For each node, the matrix that interpolates from the paths to the levels `z`; shape
    (node, paths, Z). `readings` are where the paths end, shape (node, paths). Beyond them, a
    prediction goes on straight for a while, and then stays as it is."""
    matrices = np.zeros((*readings.shape, len(z)))
    span_v = np.ptp(readings, axis=1).max()
    least_gap_v, reach_v = _LEAST_GAP_SHARE * span_v, _TANGENT_SHARE * span_v
    for matrix, node_readings in zip(matrices, readings, strict=True):
        kept = _distinct_paths(node_readings, least_gap_v)
        ends = node_readings[kept]
        inside = np.clip(z, ends[0], ends[-1])
        beyond_v = np.clip(z - inside, -reach_v, reach_v)
        # The tangent at an end, from a point just inside it, spares the table a kink there.
        at_level = Axis(ends).matrix(inside)
        just_inside = Axis(ends).matrix(inside - _TANGENT_STEP * beyond_v)
        matrix[kept] = (at_level + (at_level - just_inside) / _TANGENT_STEP).T
    return matrices


def levels_over(readings: Array, count: int, *, margin: int) -> Array:
    """So many levels that are evenly spread over the paths' `readings`, shape (node, paths), and a
    `margin` of further ones at each end. Two nodes that lie far apart get all those each."""
    span_v = np.ptp(readings, axis=1).max()
    positions = np.arange(-margin, count + margin) / (count - 1)
    lower_middle_v, upper_middle_v = np.sort((readings.min(axis=1) + readings.max(axis=1)) / 2)
    if upper_middle_v - lower_middle_v > span_v * (np.ptp(positions) + 1 / count):
        return np.add.outer([lower_middle_v, upper_middle_v], span_v * (positions - 0.5)).ravel()
    return np.asarray(readings.min() + np.ptp(readings) * positions)


def by_level(mesh: Mesh, predictions: Array, readings: Array, z: Array) -> Array:
    """Predictions of shape (node, ..., paths, M, O), both in the order of zp's inputs, at the
    points of a full mesh and at the levels `z`; shape (node, ..., M·O, Z)."""
    of_zp, of_zn = predictions
    own_first = np.array([of_zp, mesh.in_order_of_zn(of_zn)])
    by_point = np.moveaxis(own_first.reshape(*own_first.shape[:-2], -1), -2, -1)
    matrices = paths_to_levels(readings, z)
    return np.array([table @ matrix for table, matrix in zip(by_point, matrices, strict=True)])


def probed_lane(mesh: Mesh, predictions: Array, readings: Array) -> Lane:
    """The lane whose probes predict these readings, shape (node, paths, M, O), on paths that end at
    `readings`, shape (node, paths)."""
    # The margin lets the table go on as the outermost path has it.
    z = levels_over(readings, min(_LEVELS_FOR_A_PATH * readings.shape[1], _MOST_LEVELS), margin=4)
    current = by_level(mesh, predictions, readings, z) - z
    table = np.concatenate([current, np.zeros_like(current)], axis=-1)
    return Lane(mesh, z, table, coupling=np.zeros((2, 2)))
