"""Mismatch of shared-node cells, as shifts that are added to the nominal lane's tables.

A shift is small and smooth, so it is measured at far fewer inputs and levels than the nominal lane.
The package's docstring defines the array shapes.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.numerics.axis import Axis
from analogcorr.theory.shared_node.lane import Lane
from analogcorr.theory.shared_node.mesh import Mesh


@dataclass(frozen=True, eq=False)
class TableShifts:
    """What mismatch adds to the tables of some cells, at the points and levels of a `ShiftLayout`.

    current: in amps, shape (node, cells, M·O, Z).
    charge: in coulombs, taken to be alike for all inputs; shape (node, cells, Z).
    clocked: what is added to `Clocking.current` and then to `Clocking.charge`, shape
        (node, cells, 2, states, Z). There are no states without clocks.
    """

    current: Array
    charge: Array
    clocked: Array

    @property
    def cell_count(self) -> int:
        """The number of cells whose shifts these are."""
        return int(self.current.shape[1])

    @property
    def mean_clocked(self) -> Array:
        """`clocked` averaged over the cells, shape (node, 1, 2, states, Z)."""
        return np.asarray(self.clocked.mean(axis=1, keepdims=True))

    def packed(self) -> Array:
        """All the shifts of each cell in one row, to average or to regress; shape (cells, size)."""
        by_cell = [np.moveaxis(part, 1, 0) for part in (self.current, self.charge, self.clocked)]
        return np.hstack([part.reshape(len(part), -1) for part in by_cell])


@dataclass(frozen=True, eq=False)
class ShiftLayout:
    """Where the shifts of the `nominal` lane are known: at the inputs `mesh` and the levels `z`."""

    nominal: Lane
    mesh: Mesh
    z: Array

    @cached_property
    def _cell_shapes(self) -> list[tuple[int, ...]]:
        """The shapes of one cell's `current`, `charge` and `clocked`."""
        clocking, levels = self.nominal.clocking, len(self.z)
        states = clocking.state_count if clocking else 0
        return [(2, self.mesh.point_count, levels), (2, levels), (2, 2, states, levels)]

    @property
    def size(self) -> int:
        """The length of one cell's row in `TableShifts.packed`."""
        return sum(math.prod(shape) for shape in self._cell_shapes)

    def unpack(self, packed: Array) -> TableShifts:
        """The shifts that `TableShifts.packed` has put in rows, shape (cells, size)."""
        ends = np.cumsum([math.prod(shape) for shape in self._cell_shapes])
        parts = np.split(packed, ends[:-1], axis=1)
        current, charge, clocked = (
            np.ascontiguousarray(part.reshape(len(packed), *shape).swapaxes(0, 1))
            for part, shape in zip(parts, self._cell_shapes, strict=True)
        )
        return TableShifts(current, charge, clocked)

    @cached_property
    def to_nominal_levels(self) -> Array:
        """The matrix that interpolates a shift to the nominal lane's levels, as `shift @ matrix`.

        Its transpose takes a sensitivity at the nominal levels to one at the shifts' levels.
        """
        return Axis(self.z).matrix(self.nominal.z).T

    def with_clock_shifts(self, lane: Lane, clocked: Array) -> Lane:
        """`lane` with a batch of clock tables: its own, plus each cell's `TableShifts.clocked`.

        A lane without clocks is returned as it is.
        """
        clocking = lane.clocking
        if clocking is None:
            return lane
        current_shift, charge_shift = np.moveaxis(clocked @ self.to_nominal_levels, 2, 0)
        shifted = replace(
            clocking,
            current=current_shift + clocking.current[:, None],
            charge=charge_shift + clocking.charge[:, None],
        )
        return replace(lane, clocking=shifted)

    def thinned(self, shifts: TableShifts) -> TableShifts:
        """The shifts as they would be if their currents were interpolated from every other input
        and every other level. The difference measures the error of interpolation."""
        thin_mesh = self.mesh.coarser()
        current = thin_mesh.resample(self.mesh.resample(shifts.current, thin_mesh), self.mesh)
        current = current[..., ::2] @ Axis(self.z[::2]).matrix(self.z).T
        return replace(shifts, current=current)
