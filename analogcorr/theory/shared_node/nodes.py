"""Solving the two shared nodes of a mean lane, and finding how sensitive the solution is.

With z the voltage of one node and z′ that of the other, each node obeys

    dQ/dt = I,    Q = charge(z) − C·(z′ − z),    I = current(z) + G·(z′ − z)

where `current` and `charge` are the mean lane's tables, and G and C couple the nodes. A cell is
read either at steady state, where I = 0, or at a set time after both nodes were reset.

A small change of the tables moves the result linearly. A `Sensitivity` says by how much, and the
variance, the slope with R and the noise all follow from it.

The node is the first axis of an array, so `z[::-1]` is z′. Any number of independent cases follow
on the further axes. Units are volts, amps, coulombs and seconds. The loops are in `stepping`.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.numerics.axis import Axis
from analogcorr.theory.numerics.lookup import cubic_pieces
from analogcorr.theory.shared_node import stepping
from analogcorr.theory.shared_node.stepping import ClockTables, LaneTables, PathGains, PathSteps

# One round of Newton's method moves a node by at most this share of the range of the levels.
_LONGEST_MOVE = 0.25


@dataclass(frozen=True, eq=False)
class Clocking:
    """What a cell's clocks change in its tables, against their state at the read time.

    In state s, a lane's current is gate[s]·(its table) + current[s], and its charge is
    (its table) + charge[s]. Between two of `times`, one state fades linearly into the next.

    times: the corners of the clocks' waveforms, in seconds, shape (T,).
    states: the index of the clocks' state at each of those times, shape (T,).
    current, charge: what each state adds at each level, in amps and in coulombs; shape
        (node, ..., states, Z).
    gate: the share of the inputs' effect that gets through in each state, shape (node, states).
    """

    times: Array
    states: Array
    current: Array
    charge: Array
    gate: Array

    @property
    def state_count(self) -> int:
        """How many different states the clocks have."""
        return int(self.gate.shape[1])

    def state_weights(self, times: Array) -> Array:
        """The share that each state has at each time, shape (times, states). They add up to 1."""
        states = range(self.state_count)
        return np.array([np.interp(times, self.times, self.states == state) for state in states]).T


@dataclass(frozen=True, eq=False)
class MeanLane:
    """A lane's tables after they have been averaged over its inputs, so that they depend only on z.

    axis: interpolates between the levels.
    current: what flows into each node in amps, with both nodes at each level; shape (node, ..., Z).
    charge: what is held on each node then, in coulombs; shape (node, ..., Z).
    coupling: G in siemens and then C in farads, as each node sees them; shape (2, node).
    clocking: what the clocks change before the read time. None for a cell without clocks. If its
        tables are a batch, the batch's axes are the first ones of the cases.
    """

    axis: Axis
    current: Array
    charge: Array
    coupling: Array
    clocking: Clocking | None = None

    @property
    def case_shape(self) -> tuple[int, ...]:
        """The shape of the cases, which is the `...` of `current`."""
        return self.current.shape[1:-1]

    @property
    def _node_shape(self) -> tuple[int, ...]:
        """The shape in which one value for each node broadcasts against z."""
        return (2,) + (1,) * len(self.case_shape)

    @property
    def coupling_siemens(self) -> Array:
        """G, the conductance from each node to the other. It broadcasts against z."""
        return np.reshape(self.coupling[0], self._node_shape)

    @property
    def coupling_farads(self) -> Array:
        """C, the capacitance from each node to the other. It broadcasts against z."""
        return np.reshape(self.coupling[1], self._node_shape)

    @cached_property
    def flat_tables(self) -> LaneTables:
        """The tables as the kernels take them, with the cases along one axis."""
        flat_shape = (2, math.prod(self.case_shape), self.current.shape[-1])
        return LaneTables(
            self.current.reshape(flat_shape),
            self.charge.reshape(flat_shape),
            siemens=self.coupling[0],
            farads=self.coupling[1],
            longest_move_v=float(_LONGEST_MOVE * np.ptp(self.axis.nodes)),
        )

    def clock_tables(self, times: Array) -> ClockTables:
        """What the clocks change in the tables at each of some times, in seconds."""
        clocking, levels = self.clocking, len(self.axis.nodes)
        if clocking is None:
            nothing = np.zeros((2, 1, len(times), levels))
            never = np.zeros(len(times), np.uint32)
            return ClockTables(np.ones((len(times), 2)), nothing, nothing, have_moved=never)
        weights = clocking.state_weights(times)
        by_state_shape = (2, -1, clocking.state_count, levels)
        current = weights @ clocking.current.reshape(by_state_shape)
        charge = weights @ clocking.charge.reshape(by_state_shape)
        have_moved = np.diff(weights, axis=0, prepend=weights[:1]).any(axis=1)
        return ClockTables(
            weights @ clocking.gate.T, current, charge, np.asarray(have_moved, np.uint32)
        )

    def slope(self, table: Array, z: Array) -> Array:
        """The slope at z, shape (..., cases), of tables of shape (..., cases, Z)."""
        rows = np.broadcast_to(table, (*z.shape, table.shape[-1])).reshape(z.size, -1)
        slopes = np.empty(z.size)
        stepping.find_slopes(cubic_pieces(self.axis), rows, z.ravel(), slopes)
        return slopes.reshape(z.shape)


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The path of the nodes up to a reading, and how far a disturbance on the way moves that.

    A steady state is a path of one point, which has no steps and has forgotten its start.

    z: the nodes' voltages at each point of the path, shape (points, node, ...). The last point is
        the reading.
    current: volts at each output for one amp more in the mean lane's table, at one point and one
        node; shape (points, node, output, ...). It includes the clocks' gate.
    charge: volts at each output for one coulomb more in that table, with the same shape.
    injection: volts at each output for one coulomb that arrives during a step; shape
        (points − 1, node, output, ...).
    start: volts at each output for one volt more at the start, shape (node, output, ...).
    """

    z: Array
    current: Array
    charge: Array
    injection: Array
    start: Array

    @property
    def final_z(self) -> Array:
        """The voltages that are read, shape (output, ...)."""
        return np.asarray(self.z[-1])

    def by_table_entry(self, axis: Axis) -> Array:
        """Volts at each output for one unit more in each entry of the mean lane's tables.

        Each point of the path is shared out among the levels of `axis` that it was interpolated
        from. The shape is (node, output, ..., 2·Z): for the currents, and then for the charges.
        """
        case_shape, levels = self.z.shape[2:], len(axis.nodes)
        totals = np.zeros((2, 2, math.prod(case_shape), 2, levels))
        z, current, charge = (
            _cases_first(array, case_shape) for array in (self.z, self.current, self.charge)
        )
        stepping.share_among_levels(cubic_pieces(axis), z, current, charge, totals)
        return totals.reshape(2, 2, *case_shape, 2 * levels)


def _cases_last(array: Array, case_shape: tuple[int, ...]) -> Array:
    """A view of a kernel's array, whose first axis is the cases, with those last and
    unflattened."""
    return np.moveaxis(array, 0, -1).reshape(*array.shape[1:], *case_shape)


def _cases_first(array: Array, case_shape: tuple[int, ...]) -> Array:
    """The inverse of `_cases_last`. A view that came from there is not copied."""
    other_axes = array.shape[: array.ndim - len(case_shape)]
    return np.moveaxis(array.reshape(*other_axes, math.prod(case_shape)), -1, 0)


def solve_steady_state(lane: MeanLane) -> Sensitivity:
    """The voltages at which no current flows into either node, and their sensitivity."""
    cases = math.prod(lane.case_shape)
    z, ohms = np.empty((cases, 2)), np.empty((cases, 2, 2))
    stepping.find_steady_states(cubic_pieces(lane.axis), lane.flat_tables, z, ohms)
    z, ohms = _cases_last(z, lane.case_shape)[None], _cases_last(ohms, lane.case_shape)[None]
    return Sensitivity(z, ohms, charge=0 * ohms, injection=ohms[:0], start=np.zeros_like(ohms[0]))


class StepLengths(NamedTuple):
    """How the time steps of a `Motion` were taken. Each array has shape (T − 1, node, ...).

    late_s: the seconds of the step for which the current at its end counts.
    stiffness: the step's length over the node's time constant.
    """

    late_s: Array
    stiffness: Array


@dataclass(frozen=True, eq=False)
class Motion:
    """The path of the two nodes in time, as `integrate_nodes` finds it.

    lane: the mean lane that moves them.
    times: in seconds, shape (T,).
    clocks: what the clocks change at those times.
    path: the voltages and the linearised steps, as the kernels hold them.
    """

    lane: MeanLane
    times: Array
    clocks: ClockTables
    path: PathSteps

    @property
    def z(self) -> Array:
        """The voltages at `times`, shape (T, node, ...)."""
        return _cases_last(self.path.z, self.lane.case_shape)

    @property
    def gate(self) -> Array:
        """The share of the inputs' current that gets through at each time. It broadcasts against
        `z`."""
        return self.clocks.gate.reshape(-1, *self.lane.coupling_siemens.shape)

    @property
    def steps(self) -> StepLengths:
        """How each step was taken."""
        case_shape = self.lane.case_shape
        return StepLengths(
            _cases_last(self.path.late_s, case_shape)[1:],
            _cases_last(self.path.stiffness, case_shape)[1:],
        )

    def sensitivity(self, end: int | None = None) -> Sensitivity:
        """The sensitivity of a reading at `times[end]`, by default at the last time."""
        z = self.z if end is None else self.z[: end + 1]
        cases = len(self.path.z)
        current, charge, injection = np.empty((3, cases, len(z), 2, 2))
        gains = PathGains(current, charge, injection, start=np.empty((cases, 2, 2)))
        stepping.step_backwards(
            self.lane.flat_tables, self.times, self.clocks.gate, self.path, gains
        )
        current, charge, injection, start = (
            _cases_last(array, self.lane.case_shape) for array in gains
        )
        return Sensitivity(z, current, charge, injection[1:], start)


def integrate_nodes(lane: MeanLane, start_v: float, times: Array) -> Motion:
    """Follow both nodes from `start_v` volts at `times[0]`, with one step to each later time."""
    clocks = lane.clock_tables(times)
    path = PathSteps(*np.empty((5, math.prod(lane.case_shape), len(times), 2)))
    stepping.step_forwards(cubic_pieces(lane.axis), lane.flat_tables, clocks, start_v, times, path)
    return Motion(lane, times, clocks, path)
