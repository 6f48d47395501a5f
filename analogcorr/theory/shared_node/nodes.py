"""Solving the two shared nodes of a mean lane, and finding how sensitive the solution is.

With z the voltage of one node and z′ that of the other, each node obeys

    dQ/dt = I,    Q = charge(z) − C·(z′ − z),    I = current(z) + G·(z′ − z)

where `current` and `charge` are the mean lane's tables, and G and C couple the nodes. A cell is
read either at steady state, where I = 0, or at a set time after both nodes were reset.

A small change of the tables moves the result linearly. A `Sensitivity` says by how much, and the
variance, the slope with R and the noise all follow from it.

The node is the first axis of an array, so `z[::-1]` is z′. Any number of independent cases follow
on the further axes, and are solved together. Units are volts, amps, coulombs and seconds.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.numerics.axis import Axis

# The most rounds of Newton's method for a steady state, and the rounds in every time step.
_STEADY_ROUNDS = 8
_STEP_ROUNDS = 2
# One round moves a node by at most this share of the range of the levels.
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

    def state_weights(self, time: float) -> Array:
        """The share that each state has at a time, shape (states,). The shares add up to 1."""
        states = range(self.state_count)
        return np.array([np.interp(time, self.times, self.states == state) for state in states])


class InstantTables(NamedTuple):
    """A mean lane's tables at one instant, with its clocks as they are then.

    current, charge: shape (node, ..., Z).
    gate: the share of the inputs' current that gets through. It broadcasts against z.
    """

    current: Array
    charge: Array
    gate: Array


class OperatingPoint(NamedTuple):
    """A mean lane's current and charge at some z, and their slopes with z; each (node, ...).

    `current_slope` is in siemens, and is negative for a stable node. `charge_slope` is the node's
    capacitance in farads. Neither includes the coupling between the nodes.
    """

    current: Array
    current_slope: Array
    charge: Array
    charge_slope: Array


@dataclass(frozen=True, eq=False)
class MeanLane:
    """A lane's tables after they have been averaged over its inputs, so that they depend only on z.

    axis: interpolates between the levels.
    current: what flows into each node in amps, with both nodes at each level; shape (node, ..., Z).
    charge: what is held on each node then, in coulombs; shape (node, ..., Z).
    coupling: G in siemens and then C in farads, as each node sees them; shape (2, node).
    clocking: what the clocks change before the read time. None for a cell without clocks.
    """

    axis: Axis
    current: Array
    charge: Array
    coupling: Array
    clocking: Clocking | None = None

    @property
    def _node_shape(self) -> tuple[int, ...]:
        """The shape in which one value for each node broadcasts against z."""
        return (2,) + (1,) * (self.current.ndim - 2)

    @cached_property
    def coupling_siemens(self) -> Array:
        """G, the conductance from each node to the other. It broadcasts against z."""
        return np.reshape(self.coupling[0], self._node_shape)

    @cached_property
    def coupling_farads(self) -> Array:
        """C, the capacitance from each node to the other. It broadcasts against z."""
        return np.reshape(self.coupling[1], self._node_shape)

    @cached_property
    def longest_move_v(self) -> float:
        """How far one round of Newton's method may move a node."""
        return float(_LONGEST_MOVE * np.ptp(self.axis.nodes))

    def tables_at(self, time: float) -> InstantTables:
        """The tables as the clocks leave them at a time, in seconds.

        While the clocks change nothing, these are the very arrays `current` and `charge`, by which
        a caller can tell that nothing has changed.
        """
        clocking = self.clocking
        if clocking is None:
            return InstantTables(self.current, self.charge, np.ones(self._node_shape))
        state_weights = clocking.state_weights(time)
        gate = (clocking.gate @ state_weights).reshape(self._node_shape)
        added_current = state_weights @ clocking.current
        added_charge = state_weights @ clocking.charge
        is_fully_open = np.abs(gate - 1).max() < 1e-12
        if is_fully_open and not added_current.any() and not added_charge.any():
            return InstantTables(self.current, self.charge, gate)
        current = gate[..., None] * self.current + added_current
        return InstantTables(current, self.charge + added_charge, gate)

    @cached_property
    def _row_starts(self) -> Array:
        """Where each node and case starts in a flattened table, shape (node, ...)."""
        shape = self.current.shape
        return np.arange(0, self.current.size, shape[-1]).reshape(shape[:-1])

    def _values_and_slopes(self, z: Array, *tables: Array) -> list[Array]:
        """The value and then the slope at z of each table in turn. They share one stencil."""
        indices, weights, slope_weights = self.axis.stencil(z)
        results = []
        for table in tables:
            neighbours = table.take(self._row_starts + indices)
            results.append(np.einsum("i...,i...->...", neighbours, weights))
            results.append(np.einsum("i...,i...->...", neighbours, slope_weights))
        return results

    def interpolate(self, table: Array, z: Array) -> tuple[Array, Array]:
        """The value and the slope at z, shape (node, ...), of a table that has the shape of
        `current`."""
        value, slope = self._values_and_slopes(z, table)
        return value, slope

    def operating_point(self, z: Array, tables: InstantTables | None = None) -> OperatingPoint:
        """The current and the charge at z, shape (node, ...), and their slopes.

        They are read from `tables`, or by default from the tables as they are at the read time.
        """
        if tables is None:
            return OperatingPoint(*self._values_and_slopes(z, self.current, self.charge))
        return OperatingPoint(*self._values_and_slopes(z, tables.current, tables.charge))


def _solve_pair(diagonal: Array, cross: Array, right_side: Array) -> Array:
    """Solve diagonal·z + cross·z′ = right_side for both nodes, by Cramer's rule.

    Each argument has the node on its first axis. For the transposed system, pass `cross[::-1]`.
    A singular system gives zero.
    """
    determinant = diagonal * diagonal[::-1] - cross * cross[::-1]
    determinant = np.where(determinant == 0, np.inf, determinant)
    return np.asarray((diagonal[::-1] * right_side - cross * right_side[::-1]) / determinant)


def _output_by_node(z_shape: tuple[int, ...]) -> Array:
    """The derivative of each output by each node's final voltage, which is the identity.

    For z of shape (node, ...), it has shape (node, output, ...).
    """
    cases = z_shape[1:]
    return np.eye(2).reshape((2, 2) + (1,) * len(cases)) * np.ones(cases)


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
        indices, weights, _ = axis.stencil(self.z[:, :, None])
        shape = self.start.shape
        rows = np.arange(self.start.size).reshape(shape)
        halves = [
            axis.accumulate(indices, weights * by_point, rows, rows.size).reshape(*shape, -1)
            for by_point in (self.current, self.charge)
        ]
        return np.concatenate(halves, axis=-1)


def solve_steady_state(lane: MeanLane) -> Sensitivity:
    """The voltages at which no current flows into either node, and their sensitivity.

    The method is Newton's. A stable node's current falls with z, so it starts between the last
    level at which the current is positive and the next.
    """
    levels, siemens, longest_move = lane.axis.nodes, lane.coupling_siemens, lane.longest_move_v
    above = np.clip(np.count_nonzero(lane.current > 0, axis=-1), 1, len(levels) - 1)
    z = (levels[above - 1] + levels[above]) / 2
    for _ in range(_STEADY_ROUNDS):
        current, slope = lane.interpolate(lane.current, z)
        move = _solve_pair(siemens - slope, -siemens, current + siemens * (z[::-1] - z))
        z = z + np.clip(move, -longest_move, longest_move)
        if not (np.abs(move) > 1e-9 * longest_move).any():
            break
    # The outputs' sensitivity to a current solves the transpose of the last round's system.
    identity = _output_by_node(z.shape)
    ohms = _solve_pair((siemens - slope)[:, None], -siemens[::-1, None], identity)[None]
    return Sensitivity(z[None], ohms, charge=0 * ohms, injection=ohms[:0], start=0 * identity)


class Step(NamedTuple):
    """What the backward pass needs to know of one time step, or of all of them stacked.

    A step from z₀ to z₁ solves  Q(z₁) − late_s·I(z₁) = Q(z₀) + early_s·I(z₀),  where early_s and
    late_s add up to its length. For one step, each array has shape (node, ...).

    start_slope: the derivative of the right-hand side by the node's own z₀, in farads.
    end_slope: the derivative of the left-hand side by the node's own z₁, in farads.
    late_s: the seconds of the step for which the current at its end counts.
    stiffness: the step's length over the node's time constant.
    """

    start_slope: Array
    end_slope: Array
    late_s: Array
    stiffness: Array


@dataclass(frozen=True, eq=False)
class Motion:
    """The path of the two nodes in time, as `integrate_nodes` finds it.

    lane: the mean lane that moves them.
    times: in seconds, shape (T,).
    z: the voltages at those times, shape (T, node, ...).
    gate: the share of the inputs' current that gets through at each time. It broadcasts against z.
    steps: the T − 1 steps, stacked along a first axis.
    """

    lane: MeanLane
    times: Array
    z: Array
    gate: Array
    steps: Step

    def sensitivity(self, end: int | None = None) -> Sensitivity:
        """The sensitivity of a reading at `times[end]`, by default at the last time.

        This is the adjoint method: the linearised steps are transposed and run backwards from the
        reading. One pass gives the effect of a disturbance at every earlier time.
        """
        if end is None:
            end = len(self.times) - 1
        # Each of these gains an axis for the output.
        siemens, farads = self.lane.coupling_siemens[:, None], self.lane.coupling_farads[:, None]
        late_s = self.steps.late_s[:end, :, None]
        lengths_s = np.diff(self.times[: end + 1]).reshape((-1,) + (1,) * (late_s.ndim - 1))
        early_s = lengths_s - late_s

        # `by_voltage` is the derivative of the outputs by the voltages at the end of step k.
        by_voltage = _output_by_node(self.z.shape[1:])
        latest_first = []
        for k in reversed(range(end)):
            end_cross = -farads - late_s[k] * siemens
            by_charge = _solve_pair(self.steps.end_slope[k][:, None], end_cross[::-1], by_voltage)
            latest_first.append(by_charge)
            start_cross = early_s[k] * siemens - farads
            through_own_node = self.steps.start_slope[k][:, None] * by_charge
            by_voltage = through_own_node + (start_cross * by_charge)[::-1]
        injection = np.array(latest_first[::-1])

        # The tables at one time enter the step that starts there, and the step that ends there.
        current, charge = np.zeros((2, end + 1, *injection.shape[1:]))
        current[:-1] = early_s * injection
        current[1:] += late_s * injection
        charge[:-1] = injection
        charge[1:] -= injection
        gated_current = current * self.gate[: end + 1, :, None]
        return Sensitivity(self.z[: end + 1], gated_current, charge, injection, start=by_voltage)


class _NodeState(NamedTuple):
    """The nodes at one time: their voltages, the tables that hold then, and the tables' values."""

    z: Array
    tables: InstantTables
    point: OperatingPoint


def _take_step(
    lane: MeanLane, start: _NodeState, end_tables: InstantTables, length_s: float
) -> tuple[_NodeState, Step]:
    """Advance the nodes by one step, at whose end `end_tables` hold. `Step` gives the equation.

    The step conserves charge. If it is short against the node's time constant τ, it is the
    trapezoidal rule: early_s = late_s. As it grows long, early_s tends to τ and the rule to
    backward Euler, so that a closed switch does not ring.
    """
    siemens, farads, longest_move = lane.coupling_siemens, lane.coupling_farads, lane.longest_move_v
    z, before = start.z, start.point
    tables_changed = end_tables.current is not start.tables.current
    point = lane.operating_point(z, end_tables) if tables_changed else before

    # τ is that of the nodes moving apart, in whichever of the two tables makes them quicker.
    steepest = np.minimum(before.current_slope, point.current_slope)
    stiffness = length_s * np.abs(steepest - 2 * siemens)
    stiffness /= np.abs(before.charge_slope + 2 * farads) + 1e-300
    early_s = length_s / np.hypot(2, stiffness)
    late_s = length_s - early_s

    gap = z[::-1] - z
    right_side = before.charge - farads * gap + early_s * (before.current + siemens * gap)
    start_slope = before.charge_slope + farads + early_s * (before.current_slope - siemens)

    # `cross` is the derivative of the left-hand side by the other node's voltage.
    cross = -farads - late_s * siemens
    for _ in range(_STEP_ROUNDS):
        end_slope = point.charge_slope - late_s * point.current_slope - cross
        missing_charge = right_side + late_s * point.current - point.charge - cross * (z[::-1] - z)
        z = z + np.clip(_solve_pair(end_slope, cross, missing_charge), -longest_move, longest_move)
        point = lane.operating_point(z, end_tables)
    end_slope = point.charge_slope - late_s * point.current_slope - cross
    return _NodeState(z, end_tables, point), Step(start_slope, end_slope, late_s, stiffness)


def integrate_nodes(lane: MeanLane, start_v: float, times: Array) -> Motion:
    """Follow both nodes from `start_v` volts at `times[0]`, with one step to each later time."""
    z = np.full(lane.current.shape[:-1], float(start_v))
    tables = lane.tables_at(times[0])
    state = _NodeState(z, tables, lane.operating_point(z, tables))
    path, gates, steps = [z], [tables.gate], []
    for time, length_s in zip(times[1:], np.diff(times), strict=True):
        state, step = _take_step(lane, state, lane.tables_at(time), length_s)
        path.append(state.z)
        gates.append(state.tables.gate)
        steps.append(step)
    stacked_steps = Step(*(np.array(field) for field in zip(*steps, strict=True)))
    return Motion(lane, times, np.array(path), np.array(gates), stacked_steps)
