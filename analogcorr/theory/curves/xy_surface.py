"""The output f(x, y) of a cell that jumps with x or with y, tabulated over those two themselves."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.response import Grid
from analogcorr.theory.curves.surface import Surface
from analogcorr.theory.curves.transfer import Moments
from analogcorr.theory.numerics.axis import Axis, signal_points
from analogcorr.theory.numerics.correlated import correlated_weights

# The effective curve has so many steps to each side of zero.
_CURVE_STEPS = 32


@dataclass(frozen=True, eq=False)
class XYSurface(Surface):
    """A surface whose `f[..., i, j]` is the output at x = nodes[i] and y = y_nodes[j].

    x_breaks, y_breaks: as `Axis.breaks` takes them. They are empty for an input with which the cell
        is only steep, and None for one with which it is smooth.
    """

    y_nodes: Array
    x_breaks: tuple[float, ...] | None = None
    y_breaks: tuple[float, ...] | None = None

    @cached_property
    def axes(self) -> tuple[Axis, Axis]:
        """The table's axes, which are those of x and of y."""
        return Axis(self.nodes, self.x_breaks or ()), Axis(self.y_nodes, self.y_breaks or ())

    def _coordinates(self, x: Array, y: Array) -> tuple[Array, Array]:
        x, y = np.broadcast_arrays(x, y)
        return x, y

    @property
    def _bends(self) -> tuple[Array, Array]:
        return np.zeros(0), self.nodes

    def over_sum_and_difference(self, nodes: Array) -> Surface:
        x, y = np.add.outer(nodes, nodes) / 2, np.subtract.outer(nodes, nodes) / 2
        x_axis, y_axis = self.axes
        by_point = np.einsum("uvi,uvj->ijuv", x_axis.matrix(x), y_axis.matrix(y))
        return Surface(nodes, np.tensordot(self.f, by_point, axes=2))

    def with_table_of(self, surface: Surface) -> "XYSurface":
        """A single `surface` of either kind at the points of this one."""
        return replace(self, f=surface(*np.meshgrid(self.nodes, self.y_nodes, indexing="ij")))

    def mean(self, grid: Grid) -> Array:
        return self.moments(grid).mean

    def moments(self, grid: Grid) -> Moments:
        mean_weights, slope_weights = correlated_weights(*self.axes, grid.nodes, grid.input_level)
        x_weights, y_weights = (axis.matrix(np.zeros(1))[0] for axis in self.axes)
        baseline = (self.f @ y_weights @ x_weights)[..., None]
        rise = self.f.reshape(*self.f.shape[:-2], -1) - baseline
        mean = rise @ mean_weights.T
        variance = np.maximum(rise**2 @ mean_weights.T - mean**2, 0.0)
        return Moments(mean + baseline, variance, rise @ slope_weights.T, baseline)

    def _less(self, design: Surface) -> Surface:
        if not isinstance(design, XYSurface):
            return replace(self, f=self.f - self.with_table_of(design).f)
        # A design that jumps elsewhere differs between the two jumps.
        x, y = (
            axis.with_jumps_of(other) for axis, other in zip(self.axes, design.axes, strict=True)
        )
        x_axis, y_axis = self.axes
        f = x_axis.matrix(x.nodes) @ self.f @ y_axis.matrix(y.nodes).T
        joined = XYSurface(x.nodes, f, y.nodes, x.breaks, y.breaks)
        return replace(joined, f=f - joined.with_table_of(design).f)

    def every(self, step: int) -> "XYSurface":
        """The coarser surface that keeps one node in `step` of an input with which it is smooth."""
        rows, columns = (
            slice(None, None, step if breaks is None else 1)
            for breaks in (self.x_breaks, self.y_breaks)
        )
        return replace(
            self,
            nodes=self.nodes[rows],
            f=self.f[..., rows, columns],
            y_nodes=self.y_nodes[columns],
        )

    def effective_curve(self, input_level: float) -> Curve:
        nodes = signal_points(input_level, _CURVE_STEPS)
        return self.over_sum_and_difference(nodes).effective_curve(input_level)
