"""The bench that tabulates one lane, over the range of z that its trial has shown.

z is the voltage of a shared node, and a level is one value of it. A table holds both nodes at the
same level. What happens when they differ is added by the coupling, which `probe.py` measures.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.clocks import Clocks
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.correlators.shared_node.array import RecordTiming
from analogcorr.correlators.shared_node.staircase import (
    DWELL_AFTER_JUMP,
    DWELL_FOR_CHARGE,
    STATE_SIZE,
    Staircase,
    states_of,
)
from analogcorr.correlators.shared_node.trial import LaneTrial
from analogcorr.engine.engine import Engine
from analogcorr.theory.shared_node.mesh import Mesh
from analogcorr.theory.shared_node.nodes import Clocking

# x + y and x − y of a lane without a signal.
NO_SIGNAL = np.zeros(2)

# The usual range of z is that of the trial, and this share of it more at each end.
_MARGIN_SHARE = 0.08
# With transistors it is at least this wide.
_LEAST_RANGE_V = 0.04
# Beyond the usual range, the levels' spacing grows by e to this power for each half of that range.
_SPACING_GROWTH = 4.0
# Further beyond a rail than this, a junction would conduct.
_BEYOND_RAIL_V = 0.3
# A time step of the staircase lasts this many read times.
_READ_TIMES_IN_A_STEP = 8


@dataclass(frozen=True, eq=False)
class TableBench:
    """Makes the staircases of one cell, and the tables that follow from them.

    timing: the one that the cell declares; None if it is read at steady state.
    low_v, high_v: the usual range of z.
    step_s: the staircases' time step; 0 for DC sweeps, which find no charge.
    rails_v: the lowest and the highest supply.
    """

    circuit: Circuit
    timing: RecordTiming | None
    low_v: float
    high_v: float
    step_s: float
    rails_v: tuple[float, float]

    @classmethod
    def covering(cls, trial: LaneTrial) -> "TableBench":
        """The bench whose usual range holds every voltage that the trial's nodes passed through."""
        circuit, timing = trial.array.circuit, trial.timing
        low_v, high_v = float(trial.node_volts.min()), float(trial.node_volts.max())
        range_v = high_v - low_v
        # Few lanes lack the rare large inputs.
        margin_v = _MARGIN_SHARE * range_v
        if circuit.devices:
            margin_v = max(margin_v, (_LEAST_RANGE_V - range_v) / 2)
        # Three digits of the range keep the decks, and so the cache keys, clear of solver noise.
        decimals = 2 - int(np.floor(np.log10(range_v + 2 * margin_v)))
        return cls(
            circuit,
            timing,
            low_v=round(low_v - margin_v, decimals),
            high_v=round(high_v + margin_v, decimals),
            step_s=float(f"{_READ_TIMES_IN_A_STEP * timing.read_s:.3g}") if timing else 0.0,
            rails_v=trial.rails_v,
        )

    @property
    def clocks(self) -> Clocks | None:
        """The cell's clocks; None if it has no source that changes with time."""
        if self.timing and self.timing.clocks and self.timing.clocks.cards:
            return self.timing.clocks
        return None

    def levels(self, positions: Array) -> Array:
        """The levels of z in volts, for positions that run from −1 to 1 over its usual range.

        Beyond that range they spread out exponentially. Those that would then take transistors far
        beyond a rail are dropped, so there may be fewer levels than positions.
        """
        excess = np.maximum(np.abs(positions) - 1, 0)
        stretched_excess = np.expm1(_SPACING_GROWTH * excess) / _SPACING_GROWTH
        stretched = np.clip(positions, -1, 1) + np.sign(positions) * stretched_excess
        z = np.round((self.low_v + self.high_v + (self.high_v - self.low_v) * stretched) / 2, 7)
        if not self.circuit.devices:
            return z
        lowest_v, highest_v = self.rails_v
        is_near_rails = (lowest_v - _BEYOND_RAIL_V <= z) & (z <= highest_v + _BEYOND_RAIL_V)
        return z[is_near_rails | (np.abs(positions) <= 1)]

    def middle_levels(self) -> Array:
        """Two levels in volts about the middle of the usual range, and a quarter of it apart."""
        return self.levels(np.array([-0.25, 0.25]))

    def staircase(self, states: Array, dwell: Array | int) -> Staircase:
        """The staircase through `states`, shape (..., STATE_SIZE), with the last of the axes `...`
        varying fastest. `dwell` is the time steps at each state, and broadcasts against `...`."""
        # A node that has no reset level rests in the middle of its range.
        middle_v = round((self.low_v + self.high_v) / 2, 6)
        return Staircase(
            self.circuit,
            self.clocks,
            self.step_s,
            rest_v=self.timing.reset_v if self.timing else middle_v,
            states=states.reshape(-1, STATE_SIZE),
            dwell=np.broadcast_to(dwell, states.shape[:-1]).ravel(),
        )

    def measure_table(self, mesh: Mesh, z: Array, engine: Engine) -> tuple[Array, list[Caveat]]:
        """A lane's table at the inputs of `mesh` and the levels `z`, and ngspice's warnings.

        The table has the shape (2, mesh points, 2·len(z)): for zp and for zn, at each of its
        inputs, the current at each level and then the charge at each level.
        """
        inputs, rows_of_node = distinct_inputs(mesh)
        dwell = np.where(z == z[0], DWELL_AFTER_JUMP, DWELL_FOR_CHARGE)
        measured = self.staircase(states_of(inputs[:, None], z, z), dwell).measure(len(z), engine)
        by_input = np.concatenate([measured.current, measured.charge], axis=-1)
        table = np.array([by_input[node, rows] for node, rows in enumerate(rows_of_node)])
        return table, measured.warnings

    def clock_states(self, inputs: Array, z: Array) -> Array:
        """The lane's states for every state of the clocks, at each row of `inputs` and each level;
        shape (len(inputs), len(z), clock states, STATE_SIZE)."""
        assert self.clocks is not None
        all_clock_states = np.arange(len(self.clocks.levels))
        return states_of(inputs[:, None, None], z[:, None], z[:, None], all_clock_states)

    def start_clocking(
        self, z: Array, input_level: float, engine: Engine
    ) -> Callable[[], Clocking | None]:
        """Start to measure what each state of the clocks changes at the levels `z`. Returns the
        function that waits for that, which gives None without clocks.

        A lane without a signal shows the current and the charge that a state adds. A lane with a
        large signal shows how much of the inputs' effect that state lets through.
        """
        clocks = self.clocks
        if not clocks:
            return lambda: None
        states = self.clock_states(np.array([NO_SIGNAL, NO_SIGNAL + 2 * input_level]), z)
        measurement = self.staircase(states, DWELL_FOR_CHARGE).start(len(clocks.levels), engine)

        def clocking() -> Clocking:
            measured = measurement()
            quiet_current, driven_current = np.split(measured.current, 2, axis=1)
            share = _signal_share(driven_current - quiet_current)
            current, charge = added_by_clocks(quiet_current, measured.charge[:, : len(z)], share)
            return Clocking(clocks.times, clocks.states, current, charge, share)

        return clocking


def _signal_share(signal_current: Array) -> Array:
    """The share of the signal's current that flows in each state of the clocks, against that at the
    read time. It is a least-squares fit over the levels, and 1 if the signal has no effect.

    The shapes go from (2, levels, clock states) to (2, clock states).
    """
    at_read_time = signal_current[..., 0]
    overlap = (signal_current * at_read_time[..., None]).sum(axis=1)
    return np.asarray(
        (overlap + 1e-300) / (np.vecdot(at_read_time, at_read_time)[:, None] + 1e-300)
    )


def added_by_clocks(current: Array, charge: Array, signal_share: Array) -> tuple[Array, Array]:
    """The current and the charge that each state of the clocks adds to those at the read time, each
    with the shape (2, ..., clock states, levels).

    current, charge: of lanes without a signal, shape (2, ..., levels, clock states).
    signal_share: how much of the read time's current flows in each state, shape (2, clock states).
    """
    middle_axes = (1,) * (current.ndim - 2)
    added_current = current - signal_share.reshape(2, *middle_axes, -1) * current[..., :1]
    added_charge = charge - charge[..., :1]
    return added_current.swapaxes(-1, -2), added_charge.swapaxes(-1, -2)


def distinct_inputs(mesh: Mesh) -> tuple[Array, Array]:
    """Each pair (x + y, x − y) that either node's table needs, once, shape (pairs, 2); and for each
    node the index among them of each of its points, shape (2, mesh points)."""
    # Adding 0 turns −0.0 into 0.0, so that the two count as one.
    inputs, index = np.unique(mesh.inputs.reshape(-1, 2) + 0.0, axis=0, return_inverse=True)
    return inputs, index.reshape(2, -1)
