"""Records of samples through one shared-node chip, whose every cell has its own mismatch.

The package's docstring defines the array shapes.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.tangent import Tangent
from analogcorr.theory.numerics.pair_tables import PairTables
from analogcorr.theory.shared_node.lane import Lane
from analogcorr.theory.shared_node.mesh import Mesh
from analogcorr.theory.shared_node.shifts import ShiftLayout, TableShifts

# To find what one cell's clock shifts do, they are made this many times smaller, which is little
# enough to count as linear.
_CLOCK_SHIFT_DIVISOR = 10


@dataclass(frozen=True, eq=False)
class ChipReader:
    """Passes records through the chip whose cells have these `shifts`."""

    layout: ShiftLayout
    shifts: TableShifts

    @cached_property
    def _current_shifts(self) -> list[PairTables]:
        """For each node, the shifts of its current, with a table for each cell."""
        return self.layout.mesh.node_tables(self.shifts.current)

    @cached_property
    def mean_charge_shift(self) -> Array:
        """What mismatch adds to the mean charge at the nominal levels, shape (node, 1, Z)."""
        mean = self.shifts.charge.mean(axis=1, keepdims=True)
        return np.asarray(mean @ self.layout.to_nominal_levels)

    @cached_property
    def lane(self) -> Lane:
        """The nominal lane, with the mean of the cells' clock tables."""
        return self.layout.with_clock_shifts(self.layout.nominal, self.shifts.mean_clocked)

    def sums(self, x: Array, y: Array) -> Array:
        """zp and zn in volts, shape (2, records), for x and y of shape (records, n).

        Sample i goes through cell i mod cells. The nodes are solved for each record, without
        linearising and without noise.
        """
        nominal, levels = self.layout.nominal, len(self.layout.nominal.z)
        means = nominal.record_means(x, y)
        for node, (own, other) in enumerate(self.layout.mesh.inputs_by_node(x, y)):
            current_shift = self._current_shifts[node].means(own, other)
            means[node, :, :levels] += current_shift @ self.layout.to_nominal_levels
        means[..., levels:] += self.mean_charge_shift
        return self.lane.read(means, nominal.record_times)


@dataclass(frozen=True, eq=False)
class _LinearTerms:
    """Each sample's term in a linearised chip, whose outputs are the means of the terms, in volts.

    mesh: the nominal lane's, which says what the tables' two inputs are.
    effects: sets of tables that hold what a sample adds to each output, with one `PairTables` for
        each node. The first set is the nominal lane's, and any second one that of each cell's
        shift.
    constants: what each cell gives whatever its inputs are, shape (output, cells).
    """

    mesh: Mesh
    effects: list[list[PairTables]]
    constants: Array

    def __call__(self, x: Array, y: Array) -> Array:
        """The terms, shape (output, *x.shape). Sample i of the last axis is in cell i mod cells."""
        cell = np.arange(x.shape[-1]) % self.constants.shape[1]
        total = np.zeros((*x.shape, 2)) + self.constants.T[cell]
        for node, (own, other) in enumerate(self.mesh.inputs_by_node(x, y)):
            for tables_by_node in self.effects:
                total += tables_by_node[node].values(own, other)
        return np.moveaxis(total, -1, 0)


class _TypicalTables(NamedTuple):
    """A chip's tables, averaged over typical samples, at the nominal lane's levels.

    chip: the chip's mean tables, as a batch of one chip with one case; shape (node, 1, 1, 2·Z).
    cell_shifts: what each cell's mismatch adds to its own mean tables, shape (node, cells, 2·Z).
    """

    chip: Array
    cell_shifts: Array


def _typical_tables(
    layout: ShiftLayout, shifts: TableShifts, x: Array, y: Array, probabilities: Array
) -> _TypicalTables:
    """A chip's mean tables if each of its cells sees the pairs (x, y) with these probabilities."""
    lane = layout.nominal
    shift_weights = layout.mesh.sample_weights(x, y, probabilities)
    current = (shift_weights[:, None, None] @ shifts.current)[:, :, 0] @ layout.to_nominal_levels
    cell_shifts = np.concatenate([current, shifts.charge @ layout.to_nominal_levels], axis=-1)
    nominal = lane.mesh.sample_weights(x, y, probabilities)[:, None] @ lane.table
    chip = nominal + cell_shifts.mean(axis=1, keepdims=True)
    return _TypicalTables(chip[:, None], cell_shifts)


def _clock_shift_effects(layout: ShiftLayout, shifts: TableShifts, chip_means: Array) -> Array:
    """What each cell's own switches add to its term, beyond the chip's mean; (output, cells).

    A `Sensitivity` does not cover the clocks' tables, so this takes a finite difference.
    `chip_means` are the chip's mean tables, shape (node, 1, 1, 2·Z).
    """
    lane, mean_clocked = layout.nominal, shifts.mean_clocked
    nudged = mean_clocked + (shifts.clocked - mean_clocked) / _CLOCK_SHIFT_DIVISOR
    means = np.repeat(chip_means, shifts.cell_count, axis=1)
    z = layout.with_clock_shifts(lane, nudged).read(means, lane.record_times)[..., 0]
    return np.asarray(_CLOCK_SHIFT_DIVISOR * (z - z.mean(axis=1, keepdims=True)))


def linearise_chip(
    layout: ShiftLayout, shifts: TableShifts | None, x: Array, y: Array, probabilities: Array
) -> Tangent:
    """A chip as a mean of one term for each sample, to first order. None is for nominal cells.

    The nodes are solved once, for records whose samples are distributed like the pairs (x, y) with
    these probabilities, each of shape (pairs,). A sample's term is then that solution, plus its
    sensitivity times the amount by which the sample's own tables differ from the mean tables.
    """
    lane, levels = layout.nominal, len(layout.nominal.z)
    cells = layout.unpack(np.zeros((1, layout.size))) if shifts is None else shifts
    typical = _typical_tables(layout, cells, x, y, probabilities)
    chip = layout.with_clock_shifts(lane, cells.mean_clocked)
    sensitivity = chip.sensitivity(typical.chip, lane.record_times)
    z = sensitivity.final_z[:, 0, 0]
    by_entry = sensitivity.by_table_entry(lane.axis)[:, :, 0, 0]
    by_current, by_charge = by_entry[..., :levels], by_entry[..., levels:]

    # Indices: node, output, cell, and level z.
    constants = np.einsum("noz,ncz->oc", by_charge, typical.cell_shifts[..., levels:])
    constants += (z - np.einsum("noz,nz->o", by_entry, typical.chip[:, 0, 0]))[:, None]
    nominal_effects = lane.table @ by_entry.swapaxes(-1, -2)
    effects = [lane.mesh.node_tables(nominal_effects[:, None])]
    if shifts is not None:
        by_shift = by_current @ layout.to_nominal_levels.T
        effects.append(layout.mesh.node_tables(shifts.current @ by_shift.swapaxes(-1, -2)[:, None]))
        if lane.clocking:
            constants += _clock_shift_effects(layout, shifts, typical.chip)

    bends, bends_in_x = np.union1d(lane.mesh.own, layout.mesh.own), np.zeros(0)
    if lane.mesh.is_over_xy:
        bends, bends_in_x = bends_in_x, bends
    else:
        bends = np.union1d(bends, layout.mesh.other)
    return Tangent(
        _LinearTerms(lane.mesh, effects, constants),
        lanes=cells.cell_count,
        bends=bends,
        bends_in_x=bends_in_x,
        degree=3,
        sums=lane.sums if shifts is None else ChipReader(layout, shifts).sums,
    )
