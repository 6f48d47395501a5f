"""The model of a simulated cell on shared nodes, whether by tables or by probes.

A node's mean table has 2·Z entries, but few combinations of them both vary from lane to lane and
move the reading. Those are the node's wires, which balanced truncation finds. The readout rebuilds
the mean tables from them, and solves the nodes.

The array shapes are those of `theory.shared_node`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analogcorr.analyses.export.veriloga.code import search_tree
from analogcorr.analyses.export.veriloga.separable import (
    SeparableLane,
    TabulatedFormulas,
    WireTables,
    input_weights,
    inputs_along,
    kept_count,
)
from analogcorr.common.arrays import Array
from analogcorr.theory.shared_node import stepping
from analogcorr.theory.shared_node.datapaths import NodeDatapath
from analogcorr.theory.shared_node.lane import Lane
from analogcorr.theory.shared_node.mesh import Mesh

_MOST_WIRES = 16
# So many lanes are enough to show in which directions mismatch moves a table.
_SAMPLED_LANES = 256


class ClockStep(NamedTuple):
    """One time of the solver.

    length_s: the length of the step that ends at this time; 0 for the first.
    gates: the share of the inputs' current that reaches zp and zn.
    shares: the share that each of the clocks' states has.
    have_moved: whether the clocks differ from the time before.
    """

    length_s: float
    gates: Array
    shares: Array
    have_moved: bool


@dataclass(frozen=True, eq=False)
class NodeFormulas(TabulatedFormulas):
    """Lanes on shared nodes that are read at steady state.

    nodes: the chip's levels, coupling and clocks. Its table is not used.
    rebuilding: for each node, the mean table with all its wires at 0, and then what one volt on
        each wire adds; shape (1 + wires, 2·Z).
    """

    template = "steady_nodes.va.jinja"
    rounds = stepping.STEADY_ROUNDS

    nodes: Lane
    rebuilding: Sequence[Array]

    def sums(self, x: Array, y: Array) -> Array:
        means = [
            rows[0] + wires @ rows[1:]
            for wires, rows in zip(self.lane.wire_means(x, y), self.rebuilding, strict=True)
        ]
        return self.nodes.read(np.array(means), self.nodes.record_times)

    @property
    def longest_move_v(self) -> float:
        """How far one round of Newton's method may move a node."""
        at_rest = np.array([rows[:1] for rows in self.rebuilding])
        return self.nodes.mean_lane(at_rest).flat_tables.longest_move_v

    @property
    def piece_search(self) -> str:
        """A Verilog-A statement that sets `piece_of` to the number of levels below `z`."""
        return search_tree("z", self.nodes.z, lambda piece: f"piece_of = {piece};")


@dataclass(frozen=True, eq=False)
class TimedNodeFormulas(NodeFormulas):
    """Lanes on shared nodes that are read at a set time after their reset."""

    template = "timed_nodes.va.jinja"
    rounds = stepping.STEP_ROUNDS

    @cached_property
    def clock_steps(self) -> list[ClockStep]:
        """The solver's times, from the reset to the reading."""
        times, clocking = self.nodes.record_times, self.nodes.clocking
        assert times is not None
        if clocking is None:
            shares, gates = np.zeros((len(times), 0)), np.ones((len(times), 2))
        else:
            shares = clocking.state_weights(times)
            gates = shares @ clocking.gate.T
        have_moved = np.append(True, np.diff(shares, axis=0).any(axis=1))
        return list(map(ClockStep, np.diff(times, prepend=times[0]), gates, shares, have_moved))

    @property
    def clock_tables(self) -> Array:
        """What each of the clocks' states adds to the current and then to the charge, shape
        (node, 2, Z, states)."""
        clocking, levels = self.nodes.clocking, len(self.nodes.z)
        if clocking is None:
            return np.zeros((2, 2, levels, 0))
        tables = np.stack([clocking.current, clocking.charge], axis=1)
        return tables.reshape(2, 2, -1, levels).swapaxes(-1, -2)

    @property
    def charge_steps(self) -> list[Array]:
        """For each node, `rebuilding` for the rise of its charge from each level to the next."""
        return [np.diff(rows[:, len(self.nodes.z) :]) for rows in self.rebuilding]


def _point_weights(mesh: Mesh, input_level: float) -> Array:
    """The share of the inputs that each point of a mesh stands for, shape (M, O)."""
    return np.outer(input_weights(mesh.own, input_level), input_weights(mesh.other, input_level))


class _Balancing(NamedTuple):
    """A node's departures from its mean table and their effects on the reading, in directions
    that are sorted by how much they matter.

    sizes: the rms effect of each direction, as a share of the reading's span.
    to_wires: takes a departure to its wires, shape (2·Z, directions).
    from_wires: takes the wires back to the likeliest departure, shape (directions, 2·Z).
    """

    sizes: Array
    to_wires: Array
    from_wires: Array

    @classmethod
    def of(cls, departures: Array, sensitivities: Array) -> "_Balancing":
        """From rows of departures and of sensitivities, each weighted by the root of its share."""
        factor = np.linalg.qr(departures, mode="r")
        by_departure, sizes, by_case = np.linalg.svd(factor @ sensitivities.T, False)
        from_wires = by_departure.T @ factor / np.maximum(sizes, 1e-30)[:, None]
        return cls(sizes, (by_case @ sensitivities).T, from_wires)


class NodeReduction:
    """Makes models of one chip on shared nodes, to any tolerance.

    x, y: records like those that the model will meet, shape (records, n).
    span: of the reading, in volts. Tolerances are shares of it.
    """

    def __init__(
        self, cells: NodeDatapath, x: Array, y: Array, input_level: float, span: float
    ) -> None:
        self.nominal, self.input_level = cells.lane_chips.nominal, input_level
        self.chip = None
        if cells.cell_moments is not None:
            self.chip = cells.lane_chips.reader(cells.cell_moments)
        lane = self.nominal
        # The model's own mesh has both inputs in full, even if a node follows only one.
        self.mesh = lane.mesh if lane.mesh.is_full else Mesh(lane.mesh.own, lane.mesh.own)
        if self.chip is not None:
            self.mesh = self.mesh.with_jumps_of(self.chip.layout.mesh)
        weights = _point_weights(lane.mesh, input_level).ravel()
        self.mean_tables = weights @ lane.table
        sensitivity = lane.sensitivity(lane.record_means(x, y), lane.record_times)
        by_entry = sensitivity.by_table_entry(lane.axis) / (span * np.sqrt(len(x)))
        self.balancings = []
        for node in range(2):
            departures = np.sqrt(weights)[:, None] * (lane.table[node] - self.mean_tables[node])
            rows = np.vstack([departures, self._mismatch_departures(node)])
            self.balancings.append(_Balancing.of(rows, np.vstack(by_entry[node])))

    def _mismatch_departures(self, node: int) -> Array:
        """Weighted rows of what mismatch adds to a node's table, shape (rows, 2·Z)."""
        levels = len(self.nominal.z)
        if self.chip is None:
            return np.zeros((0, 2 * levels))
        layout, shifts = self.chip.layout, self.chip.shifts.current[node, :_SAMPLED_LANES]
        weights = _point_weights(layout.mesh, self.input_level).reshape(-1, 1) / len(shifts)
        factor = np.linalg.qr((np.sqrt(weights) * shifts).reshape(-1, len(layout.z)), mode="r")
        return np.pad(factor @ layout.to_nominal_levels, ((0, 0), (0, levels)))

    def _over_both_inputs(self, tables: Array, mesh: Mesh, node: int) -> Array:
        """A node's tables on `mesh`, shape (..., M·O, wires), at every pair of the model's two
        inputs; shape (..., u, v, wires)."""
        full = mesh.resample(tables, self.mesh)
        full = full.reshape(*tables.shape[:-2], len(self.mesh.own), len(self.mesh.other), -1)
        # zn's own input is x − y, unless the mesh is over x and y.
        return full.swapaxes(-2, -3) if node and not mesh.is_over_xy else full

    def _wire_tables(self, node: int, to_wires: Array, tolerance: float) -> WireTables:
        """What the lanes give to the wires of one node."""
        lane = self.nominal
        nominal = (lane.table[node] - self.mean_tables[node]) @ to_wires
        nominal = self._over_both_inputs(nominal, lane.mesh, node)
        if self.chip is None:
            return WireTables.of_alike_lanes(nominal)
        layout = self.chip.layout
        by_shift = layout.to_nominal_levels @ to_wires[: len(lane.z)]
        weights = _point_weights(layout.mesh, self.input_level)
        shifts = self.chip.shifts.current[node] @ by_shift
        modes = WireTables.of_lanes(shifts[:, :, None], weights.reshape(-1, 1), tolerance)
        refined = self._over_both_inputs(modes.tables[:, :, 0], layout.mesh, node)
        return modes.added_to(nominal, refined)

    def formulas(self, tolerance: float) -> NodeFormulas:
        """The smallest model that is within the tolerance."""
        nodes, at_rest = self.nominal, self.mean_tables.copy()
        if self.chip is not None:
            nodes = self.chip.lane
            at_rest[:, len(nodes.z) :] += self.chip.mean_charge_shift[:, 0]
        groups, rebuilding = [], []
        for node, balancing in enumerate(self.balancings):
            count = max(kept_count(balancing.sizes, tolerance, _MOST_WIRES), 1)
            groups.append(self._wire_tables(node, balancing.to_wires[:, :count], tolerance))
            rebuilding.append(np.vstack([at_rest[node], balancing.from_wires[:count]]))
        inputs, covered = inputs_along(
            self.mesh.own_axis, self.mesh.other_axis, is_over_xy=self.mesh.is_over_xy
        )
        lane = SeparableLane.of(inputs, groups, self.input_level, tolerance)
        kind = TimedNodeFormulas if nodes.read_s else NodeFormulas
        return kind(lane, covered, nodes, rebuilding)
