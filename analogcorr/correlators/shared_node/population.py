"""Mismatched shared-node cells, each from a coarse table.

The nominal lane is measured on the same short staircase, and only a cell's shifts from it are kept.
`LaneChips` adds those to the fine nominal tables, so most of the coarse table's error cancels.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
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
from analogcorr.engine.job import Job, JobOutcome
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.response import Grid
from analogcorr.theory.numerics.axis import signal_points
from analogcorr.theory.shared_node.lane import Lane
from analogcorr.theory.shared_node.lane_chips import COARSE_R_COUNT, LaneChips
from analogcorr.theory.shared_node.mesh import Mesh
from analogcorr.theory.shared_node.shifts import TableShifts
from analogcorr.variation.population import CellSample, Population, mismatched_jobs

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

    def _quiet_states(self) -> Array:
        """The states of the quiet part, shape (levels·clock states, STATE_SIZE)."""
        bench, z = self.nominal.bench, self.lane_chips.z
        if bench.clocks:
            return bench.clock_states(NO_SIGNAL[None], z).reshape(-1, STATE_SIZE)
        return states_of(NO_SIGNAL, z, z)

    @cached_property
    def staircase(self) -> Staircase:
        """The staircase on which every cell is measured."""
        bench, states = self.nominal.bench, self._signal_states()
        dwell = np.full(len(states), DWELL_FOR_CURRENT)
        if bench.timing:
            quiet_states = self._quiet_states()
            quiet_dwell = np.full(len(quiet_states), DWELL_FOR_CHARGE)
            quiet_dwell[0] = DWELL_AFTER_JUMP
            states, dwell = np.vstack([states, quiet_states]), np.append(dwell, quiet_dwell)
        return bench.staircase(states, dwell)

    @cached_property
    def _nominal_values(self) -> Array:
        """The staircase's vectors for the cell without mismatch, shape (1, vectors, points)."""
        circuit = self.nominal.circuit
        return circuit.run(self.staircase.job(), f"the sweep of {circuit}", self.engine).values

    def job(self, die: Iterable[float]) -> Job:
        """The staircase's job, for these values of the die-to-die variables. A run fails if it
        takes more or fewer time steps than the nominal cell's, as the two cannot be compared."""
        return replace(self.staircase.job(die), points=self._nominal_values.shape[-1])

    # From runs to tables. Each array starts with the node and the run.

    def _quiet_part(self, by_state: Array) -> Array:
        """The quiet part of a quantity at every state, shape (2, runs, levels, clock states)."""
        quiet = by_state[..., self._level_order.size :]
        return quiet.reshape(*quiet.shape[:2], len(self.lane_chips.z), -1)

    def _charge_by_level(self, charge: Array) -> Array:
        """From the charge at every state, that at each level less that at the lowest, with the
        clocks as they are at the read time; shape (2, runs, levels). It is 0 at steady state."""
        if not self.nominal.lane.read_s:
            return np.zeros((*charge.shape[:2], len(self.lane_chips.z)))
        at_read_time = self._quiet_part(charge)[..., 0]
        return at_read_time - at_read_time[..., :1]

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

    def _clock_tables(self, current: Array, charge: Array) -> Array:
        """From the current and the charge at every state, the current and the charge that each
        state of the clocks adds; shape (2, runs, 2, clock states, levels)."""
        clocking = self.nominal.lane.clocking
        if not clocking:
            return np.zeros((*current.shape[:2], 2, 0, len(self.lane_chips.z)))
        added = added_by_clocks(self._quiet_part(current), self._quiet_part(charge), clocking.gate)
        return np.stack(added, axis=2)

    def _packed_tables(self, values: Array) -> Array:
        """From the vectors of runs, shape (runs, vectors, points), all the tables of each run as
        one row, in the layout of `TableShifts`."""
        current, charge = self.staircase.currents_and_charges(values)
        current, charge = current.swapaxes(0, 1), charge.swapaxes(0, 1)
        charge_by_level = self._charge_by_level(charge)
        current_table = self._current_table(current, charge_by_level)
        return TableShifts(
            current_table, charge_by_level, self._clock_tables(current, charge)
        ).packed()

    def shifts(self, values: Array) -> Array:
        """What mismatch adds to the tables of the cells whose runs gave these vectors, a row for
        each run."""
        return self._packed_tables(values) - self._packed_tables(self._nominal_values)


@dataclass(eq=False)
class TablePopulation(Population):
    """Mismatched lanes. A cell's moments are departures from the nominal lane, and its `h` holds
    its nodes' voltages at a few R and then their effective curves.

    coarse_tables: one for each of `circuits`.
    """

    # Each chip's nodes have to be solved, which is some twenty times the work of other kinds.
    tail_runs = (8, 500)

    coarse_tables: Sequence[CoarseTable]

    @property
    def _operating_chips(self) -> LaneChips:
        """What solves the nodes at the operating condition, which is the first."""
        return self.coarse_tables[0].lane_chips

    def jobs(self, index: int, z: Array) -> Iterator[Job]:
        return mismatched_jobs(self.coarse_tables[index].job, self.variables[index], z)

    def tables(self, index: int, outcome: JobOutcome) -> Array:
        return self.coarse_tables[index].shifts(outcome.values)

    def sample(self, tables: Sequence[Array]) -> CellSample:
        """Work out mismatched lanes' moments at every condition, and their curves at the first,
        from one array of `tables` for each condition."""
        moments_by_condition, h_by_condition = [], []
        for coarse_table, shifts in zip(self.coarse_tables, tables, strict=True):
            moments, h = coarse_table.lane_chips.moments_and_profiles(shifts)
            moments_by_condition.append(moments)
            h_by_condition.append(h)
        return CellSample(np.hstack(moments_by_condition), h_by_condition[0])

    def curves(self, h: Array) -> Curve:
        return self._operating_chips.curves(h)

    @property
    def mean_output_count(self) -> int:
        return COARSE_R_COUNT

    @property
    def weights(self) -> Array:
        return self._operating_chips.profile_weights

    @cached_property
    def nominal(self) -> Array:
        return np.zeros(sum(table.lane_chips.width for table in self.coarse_tables))

    def sweep_error(self, h: Array) -> Array:
        """An estimate of what the coarse tables get wrong in the cells' mean moments, shape (F,).

        The error grows at least with the square of the step, so it is at most a third of what
        dropping every other point does to the cells' mean shift.
        """
        # With each variable at ±√3 in turn, (up + down)/6 is what it adds to the mean.
        up, down = self.one_variable_runs
        mean_moments = np.nansum(up.moments + down.moments, axis=0) / 6
        widths = [table.lane_chips.width for table in self.coarse_tables]
        by_condition = np.split(mean_moments, np.cumsum(widths)[:-1])
        lost = [
            table.lane_chips.lost_by_thinning(moments)
            for table, moments in zip(self.coarse_tables, by_condition, strict=True)
        ]
        return np.concatenate(lost) / 3
