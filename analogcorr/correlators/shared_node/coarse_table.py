"""The coarse table by which a mismatched shared-node cell is measured.

The nominal lane is measured on the same staircase, and only a cell's shifts from it are kept.
`LaneChips` adds those to the fine nominal tables, so most of the coarse table's error cancels.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.correlators.shared_node.staircase import (
    DWELL_AFTER_JUMP,
    DWELL_FOR_CHARGE,
    DWELL_FOR_CURRENT,
    STATE_SIZE,
    Staircase,
    states_of,
)
from analogcorr.correlators.shared_node.table_bench import (
    NO_SIGNAL,
    added_by_clocks,
    distinct_inputs,
)
from analogcorr.correlators.shared_node.tables import NominalTables
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job
from analogcorr.theory.curves.response import Grid
from analogcorr.theory.numerics.axis import signal_points
from analogcorr.theory.shared_node.lane import Lane
from analogcorr.theory.shared_node.lane_chips import LaneChips
from analogcorr.theory.shared_node.mesh import Mesh
from analogcorr.theory.shared_node.shifts import TableShifts

# A coarse table has this many steps of the inputs to each side of zero, and levels of z at these
# positions, where the usual range runs from −1 to 1.
_INPUT_STEPS = 6
_LEVEL_POSITIONS = np.linspace(-1.2, 1.2, 7)


@dataclass(frozen=True, eq=False)
class CoarseTable:
    """How a mismatched cell is measured at one condition, on a staircase of two parts.

    The signal part gives the current at every input and level, with one time step at each. A cell
    that is read at a set time also has a quiet part, without a signal, which gives the charge at
    each level and what each state of the clocks adds. That charge is taken to hold at every input.

    design_lane: gives the nominal lane at the condition where the shared calibration is made.
    """

    nominal: NominalTables
    grid: Grid
    engine: Engine
    design_lane: Callable[[], Lane]

    @cached_property
    def lane_chips(self) -> LaneChips:
        """What solves the nodes of chips from their cells' shifts. It also holds the inputs and the
        levels at which those are measured."""
        level, lane = self.grid.input_level, self.nominal.lane
        own_inputs = signal_points(level, _INPUT_STEPS)
        if lane.mesh.is_full:
            other_inputs = own_inputs
        else:
            # Mismatch lets a little of the other input through, even where the design does not.
            other_inputs = np.round(level * np.sqrt(2) * np.array([-1, 1]), 6)
        z = self.nominal.bench.levels(_LEVEL_POSITIONS)
        return LaneChips(lane, self.grid, Mesh(own_inputs, other_inputs), z, self.design_lane)

    # The staircase.

    @cached_property
    def _level_order(self) -> Array:
        """The index of the level at each state of the signal part, shape (inputs, levels). It runs
        up at one input and down at the next, so that z never jumps."""
        inputs, _ = distinct_inputs(self.lane_chips.mesh)
        order = np.tile(np.arange(len(self.lane_chips.z)), (len(inputs), 1))
        order[1::2] = order[0, ::-1]
        return order

    def _signal_states(self) -> Array:
        """The states of the signal part, shape (inputs·levels, STATE_SIZE)."""
        inputs, _ = distinct_inputs(self.lane_chips.mesh)
        z = self.lane_chips.z[self._level_order]
        return states_of(inputs[:, None], z, z).reshape(-1, STATE_SIZE)

    @cached_property
    def quiet_states(self) -> Array:
        """The states of the quiet part, shape (levels, clock states, STATE_SIZE). A cell without
        clocks has one clock state, and a cell that is read at steady state has none."""
        bench, z = self.nominal.bench, self.lane_chips.z
        if not bench.timing:
            return np.zeros((len(z), 0, STATE_SIZE))
        if bench.clocks:
            return np.asarray(bench.clock_states(NO_SIGNAL[None], z)[0])
        return states_of(NO_SIGNAL, z, z)[:, None]

    def staircase_through(self, signal_states: Array, quiet_states: Array) -> Staircase:
        """The staircase with these two parts, each of the shape (states, STATE_SIZE)."""
        signal_dwell = np.full(len(signal_states), DWELL_FOR_CURRENT)
        quiet_dwell = np.full(len(quiet_states), DWELL_FOR_CHARGE)
        quiet_dwell[:1] = DWELL_AFTER_JUMP
        states = np.vstack([signal_states, quiet_states])
        return self.nominal.bench.staircase(states, np.append(signal_dwell, quiet_dwell))

    @cached_property
    def staircase(self) -> Staircase:
        """The staircase that measures the whole table."""
        quiet_states = self.quiet_states.reshape(-1, STATE_SIZE)
        return self.staircase_through(self._signal_states(), quiet_states)

    def run_nominal(self, staircase: Staircase) -> Array:
        """A staircase's vectors for the cell without mismatch, shape (1, vectors, points)."""
        circuit = self.nominal.circuit
        return circuit.run(staircase.job(), f"the sweep of {circuit}", self.engine).values

    @cached_property
    def _nominal_values(self) -> Array:
        return self.run_nominal(self.staircase)

    def job(self, die: Iterable[float]) -> Job:
        """The staircase's job, for these values of the die-to-die variables. A run fails if it
        takes more or fewer time steps than the nominal cell's, as the two cannot be compared."""
        return replace(self.staircase.job(die), points=self._nominal_values.shape[-1])

    # From runs to tables. Each array starts with the node and the run.

    def _quiet_part(self, by_state: Array) -> Array:
        """The quiet part of a quantity at every state, shape (2, runs, levels, clock states)."""
        quiet = by_state[..., self._level_order.size :]
        return quiet.reshape(*quiet.shape[:2], *self.quiet_states.shape[:2])

    def quiet_tables(self, current: Array, charge: Array) -> tuple[Array, Array]:
        """`TableShifts.charge` and `TableShifts.clocked`, from the current and the charge in the
        quiet part, each of the shape (2, runs, levels, clock states).

        The first is the charge at each level less that at the lowest, with the clocks as they are
        at the read time. It is 0 at steady state.
        """
        lane, (nodes, runs, levels, _) = self.nominal.lane, current.shape
        charge_by_level = np.zeros((nodes, runs, levels))
        if lane.read_s:
            charge_by_level = charge[..., 0] - charge[..., :1, 0]
        clocked = np.zeros((nodes, runs, 2, 0, levels))
        if lane.clocking:
            clocked = np.stack(added_by_clocks(current, charge, lane.clocking.gate), axis=2)
        return charge_by_level, clocked

    def _current_table(self, current: Array, charge_by_level: Array) -> Array:
        """From the current at every state, each node's current at each of its inputs and levels;
        shape (2, runs, mesh points, levels)."""
        order = self._level_order
        current = current[..., : order.size]
        if self.nominal.lane.read_s:
            # One time step shows I − ΔQ/step, so add back what moved the charge.
            charge = charge_by_level[..., order.ravel()]
            current = current + np.diff(charge, prepend=charge[..., :1]) / self.staircase.step_s
        as_measured = current.reshape(*current.shape[:2], *order.shape)
        # Each row of the order is its own inverse, so it also puts the levels back in rising order.
        by_input = np.take_along_axis(as_measured, order[None, None], axis=-1)
        _, rows_of_node = distinct_inputs(self.lane_chips.mesh)
        return np.array([by_input[node][:, rows] for node, rows in enumerate(rows_of_node)])

    def _packed_tables(self, values: Array) -> Array:
        """From the vectors of runs, shape (runs, vectors, points), all the tables of each run as
        one row, in the layout of `TableShifts`."""
        current, charge = self.staircase.currents_and_charges(values)
        current, charge = current.swapaxes(0, 1), charge.swapaxes(0, 1)
        charge_by_level, clocked = self.quiet_tables(
            self._quiet_part(current), self._quiet_part(charge)
        )
        current_table = self._current_table(current, charge_by_level)
        return TableShifts(current_table, charge_by_level, clocked).packed()

    def shifts(self, values: Array) -> Array:
        """What mismatch adds to the tables of the cells whose runs gave these vectors, a row for
        each run."""
        return self._packed_tables(values) - self._nominal_tables

    @cached_property
    def _nominal_tables(self) -> Array:
        """The tables of the cell without mismatch, as one row."""
        return self._packed_tables(self._nominal_values)
