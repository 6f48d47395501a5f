"""How two shared nodes move, given the current and the charge that the mean lane has at each z.

At steady state the current is zero. Otherwise d/dt charge(z) = current(z), from the reset level
until the read time. Either way a small change of the tables moves the result linearly, and
`Motion.weights` says by how much; that gives the variance, the slope with R and the noise.

Arrays begin with the node, zp and then zn, and go on with a batch of any shape.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.numerics.axis import Axis

_BALANCE_ROUNDS = 8
_STEP_ROUNDS = 2
# A node further off than this share of the table's range is moved there in several steps.
_LONGEST_MOVE = 0.25


@dataclass(frozen=True, eq=False)
class Clocking:
    """What a cell's clocks change, against their state at the read time.

    times, states: the moments at which the clocks turn, and the index of their state at each.
    current, charge: what each state adds at each z, shape (2, ..., states, Z).
    gate: the share of the inputs' effect that gets through in each state, shape (2, states).
    """

    times: Array
    states: Array
    current: Array
    charge: Array
    gate: Array

    def mix(self, time: float) -> Array:
        """The weight of each state at a time."""
        return np.array(
            [np.interp(time, self.times, self.states == k) for k in range(self.gate.shape[1])]
        )


@dataclass(frozen=True, eq=False)
class Balance:
    """The mean lane. `current` flows into its node, in amps; `charge` is held there, in coulombs.

    Both have shape (2, ..., Z) and hold with the two nodes at the same voltage.
    coupling: siemens and then farads from each node to the other, shape (2, 2).
    """

    axis: Axis
    current: Array
    charge: Array
    coupling: Array
    clocking: Clocking | None = None

    def at(self, time: float) -> tuple[Array, Array, Array]:
        """The current, the charge and the gate at a time."""
        ones, clocks = (1,) * (self.current.ndim - 2), self.clocking
        if clocks is None:
            return self.current, self.charge, np.ones((2, *ones))
        mix = clocks.mix(time)
        gate = (clocks.gate @ mix).reshape(2, *ones)
        more, held = mix @ clocks.current, mix @ clocks.charge
        if not more.any() and not held.any():
            return self.current, self.charge, gate
        return gate[..., None] * self.current + more, self.charge + held, gate

    @cached_property
    def _rows(self) -> Array:
        shape = self.current.shape
        return np.arange(0, self.current.size, shape[-1]).reshape(shape[:-1])

    def read(self, z: Array, *tables: Array) -> list[Array]:
        """Each table's value and slope at z."""
        index, weight, rate = self.axis.stencil(z)
        found = [table.take(self._rows + index) for table in tables]
        return [np.einsum("i...,i...->...", v, w) for v in found for w in (weight, rate)]

    @cached_property
    def across(self) -> tuple[Array, Array]:
        """The conductance and the capacitance between the nodes, to broadcast against z."""
        conductance, capacitance = self.coupling.reshape(2, 2, *(1,) * (self.current.ndim - 2))
        return conductance, capacitance


def _solved(own: Array, other: Array, given: Array) -> Array:
    """The z for which own·z + other·(z of the other node) is `given`."""
    determinant = own * own[::-1] - other * other[::-1]
    return np.asarray((own[::-1] * given - other * given[::-1]) / _nonzero(determinant))


def _nonzero(values: Array) -> Array:
    return np.where(values == 0, np.inf, values)


def _each_output(shape: tuple[int, ...]) -> Array:
    """The identity, shape (node, output, ...)."""
    return np.eye(2).reshape(2, 2, *(1,) * (len(shape) - 1)) * np.ones(shape[1:])


@dataclass(frozen=True, eq=False)
class Weights:
    """How far each output moves for a change at each node, at each point of a path.

    All have shape (points, node, output, ...), and are in volts for one amp or coulomb.
    step: for a charge that arrives between two points, so it has one point fewer.
    start: for a volt at the start, without that first axis.
    """

    z: Array
    current: Array
    charge: Array
    step: Array
    start: Array

    def on(self, axis: Axis) -> Array:
        """The same for the tables' nodes, shape (node, output, ..., 2·Z): current, then charge."""
        index, weight, _ = axis.stencil(self.z[:, :, None])
        shape = self.start.shape
        rows = np.arange(self.start.size).reshape(shape)
        parts = (
            axis.spread(index, weight * w, rows, rows.size) for w in (self.current, self.charge)
        )
        return np.concatenate([part.reshape(*shape, -1) for part in parts], axis=-1)


def steady(balance: Balance) -> Weights:
    """Newton's method, from where the table changes sign."""
    nodes, (across, _) = balance.axis.nodes, balance.across
    above = np.clip(np.count_nonzero(balance.current > 0, axis=-1), 1, len(nodes) - 1)
    z, reach = (nodes[above - 1] + nodes[above]) / 2, _LONGEST_MOVE * np.ptp(nodes)
    for _ in range(_BALANCE_ROUNDS):
        current, slope = balance.read(z, balance.current)
        move = _solved(across - slope, -across, current + across * (z[::-1] - z))
        z = z + np.clip(move, -reach, reach)
        if not (np.abs(move) > 1e-9 * reach).any():
            break
    each = _each_output(z.shape)
    weight = _solved((across - slope)[:, None], -across[::-1, None], each)[None]
    return Weights(z[None], weight, 0 * weight, weight[:0], 0 * each)


@dataclass(frozen=True, eq=False)
class Motion:
    """The nodes at `times`, shape (times, 2, ...), and what each step was made with.

    before, after: the step's derivative by its own node at its start and at its end.
    late: the seconds of the step for which the current at its end counts.
    stiffness: the step over the node's time constant.
    """

    balance: Balance
    times: Array
    z: Array
    gate: Array
    before: Array
    after: Array
    late: Array
    stiffness: Array

    def weights(self, end: int | None = None) -> Weights:
        """For a reading at `times[end]`, by running the linearised steps backwards."""
        end = len(self.times) - 1 if end is None else end
        conductance, capacitance = (part[:, None] for part in self.balance.across)
        late = self.late[:end, :, None]
        early = np.diff(self.times[: end + 1]).reshape(-1, *(1,) * (late.ndim - 1)) - late
        ahead, steps = _each_output(self.z.shape[1:]), []
        for k in reversed(range(end)):
            other = -capacitance - late[k] * conductance
            steps.append(_solved(self.after[k][:, None], other[::-1], ahead))
            other = early[k] * conductance - capacitance
            ahead = self.before[k][:, None] * steps[-1] + (other * steps[-1])[::-1]
        step = np.array(steps[::-1])
        current, charge = np.zeros((2, end + 1, *step.shape[1:]))
        current[:-1], charge[:-1] = early * step, step
        current[1:] += late * step
        charge[1:] -= step
        return Weights(
            self.z[: end + 1], current * self.gate[: end + 1, :, None], charge, step, ahead
        )


def integrate(balance: Balance, start: float, times: Array) -> Motion:
    """Steps that conserve charge: trapezoids, which lean to the end of a step as it grows long
    against the node's time constant, so that a closed switch does not ring."""
    (conductance, capacitance), reach = balance.across, _LONGEST_MOVE * np.ptp(balance.axis.nodes)
    z = np.full(balance.current.shape[:-1], float(start))
    *tables, gate = balance.at(times[0])
    current, slope, charge, store = balance.read(z, *tables)
    path, gates, steps = [z], [gate], []
    for time, span in zip(times[1:], np.diff(times), strict=True):
        *following, gate = balance.at(time)
        moved = following[0] is not tables[0]
        now = balance.read(z, *following) if moved else [current, slope, charge, store]
        stiffness = span * np.abs(np.minimum(slope, now[1]) - 2 * conductance)
        stiffness /= np.abs(store + 2 * capacitance) + 1e-300
        early = span / np.hypot(2, stiffness)
        late, apart = span - early, z[::-1] - z
        owed = charge - capacitance * apart + early * (current + conductance * apart)
        before = store + capacitance + early * (slope - conductance)
        tables, other = following, -capacitance - late * conductance
        for _ in range(_STEP_ROUNDS):
            current, slope, charge, store = now
            after = store - late * slope - other
            move = _solved(after, other, owed + late * current - charge - other * (z[::-1] - z))
            z = z + np.clip(move, -reach, reach)
            now = balance.read(z, *tables)
        current, slope, charge, store = now
        path.append(z)
        gates.append(gate)
        steps.append((before, store - late * slope - other, late, stiffness))
    parts = map(np.array, zip(*steps, strict=True))
    return Motion(balance, times, np.array(path), np.array(gates), *parts)
