"""The bench that holds a lane's inputs and nodes at one state after another, and reads the current
that the lane gives to each node and the charge that it keeps there.

It is a transient in backward-Euler steps of one length, each far longer than the cell needs to
settle. On the step to a new state a node's current is I − ΔQ/step, and on a second step there it
is I. So both come from ngspice's own device equations, whatever the devices are, and a gate that
only capacitors drive keeps its charge. Where no charge is wanted, a DC sweep does the same.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analogcorr.circuits.benches import lookup_source
from analogcorr.circuits.circuit import Circuit, Definitions
from analogcorr.circuits.clocks import Clocks
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.caveats import Caveat
from analogcorr.correlators.benches.cell_checks import bypass_option
from analogcorr.correlators.benches.records import x_and_y
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job

# A state is the voltage of each of these nodes, and then the index of the clocks' state.
HELD_NODES = ("x", "y", "zp", "zn")
STATE_SIZE = len(HELD_NODES) + 1
# ngspice's vectors of the currents that the lane gives to zp and to zn.
NODE_CURRENTS = ("bzp#branch", "bzn#branch")

# The steps to spend at a state. One gives I − ΔQ/step, and a second tells I from ΔQ. A third lets
# the lane settle first, where its inputs have jumped.
DWELL_FOR_CURRENT, DWELL_FOR_CHARGE, DWELL_AFTER_JUMP = 1, 2, 3

# Steps at rest before and after the states. ngspice shortens its first and last ones.
_REST_STEPS = 3
# A longer staircase is shared among several jobs, which run in parallel.
_STEPS_IN_A_JOB = 1200
# Backward Euler, with tolerances on the truncation error so loose that no step is ever shortened.
_FIXED_STEPS = ".options method=gear maxord=1 trtol=1e9 chgtol=1 itl4=200 reltol=1e-5 abstol=1e-15"


def states_of(inputs: Array, zp: Array | float, zn: Array | float, clock: Array | int = 0) -> Array:
    """States of a lane, shape (..., STATE_SIZE).

    inputs: x + y and x − y, shape (..., 2). The other arguments broadcast against its `...`.
    zp, zn: the nodes' voltages.
    clock: the index of the clocks' state, of which 0 is the one at the read time.
    """
    x, y = x_and_y(inputs[..., 0], inputs[..., 1])
    return np.stack(np.broadcast_arrays(x, y, zp, zn, clock), axis=-1)


class LaneMeasurement(NamedTuple):
    """What a staircase finds for a lane without mismatch.

    current: the amps into zp and into zn, shape (2, groups, states in a group).
    charge: the coulombs that the lane keeps on them, less those at the first state of each group.
    warnings: those of ngspice.
    """

    current: Array
    charge: Array
    warnings: list[Caveat]


@dataclass(frozen=True, eq=False)
class Staircase:
    """One lane, taken through a list of states.

    clocks: the cell's clocks; None if it has none that move.
    step_s: the length of a time step; 0 for a DC sweep, which has one point at each state.
    rest_v: where zp and zn are held before the first state and after the last.
    states: from `states_of`, shape (S, STATE_SIZE).
    dwell: the number of time steps at each state, shape (S,).
    """

    circuit: Circuit
    clocks: Clocks | None
    step_s: float
    rest_v: float
    states: Array
    dwell: Array

    @property
    def _is_transient(self) -> bool:
        return self.step_s != 0

    @cached_property
    def _steps_at_state(self) -> Array:
        """The number of steps of the run at each state, shape (S,)."""
        return self.dwell if self._is_transient else np.ones_like(self.dwell)

    @property
    def _state_ends(self) -> Array:
        """How many steps the run has taken when it leaves each state, shape (S,)."""
        return _REST_STEPS + np.cumsum(self._steps_at_state)

    # The netlist.

    @property
    def _step_index(self) -> str:
        """The expression, in ngspice, of the index of the present step."""
        return f"floor(time/{self.step_s!r})" if self._is_transient else "v(step)"

    def _schedule(self) -> Array:
        """The state at every step of the run, shape (steps, STATE_SIZE)."""
        rest = np.tile([0.0, 0.0, self.rest_v, self.rest_v, 0.0], (_REST_STEPS, 1))
        schedule = np.vstack([rest, np.repeat(self.states, self._steps_at_state, axis=0), rest])
        if self.clocks and self._is_transient:
            # The cell starts as a record does, so that a switch can set a gate that then floats.
            schedule[0, -1] = self.clocks.states[0]
        return schedule

    def _definitions(self, schedule: Array) -> Definitions:
        """The cell's definitions, with its clocks rewritten to follow the schedule. At DC they stay
        as they are at the read time."""
        if not self.clocks:
            return self.circuit.definitions
        if not self._is_transient:
            return self.clocks.definitions_at_read_time(self.circuit)
        clock_volts = self.clocks.levels[schedule[:, -1].astype(int)]

        def scheduled_clock(clock: int, source: str) -> list[str]:
            return lookup_source(f"b{source} v=", self._step_index, clock_volts[:, clock])

        return self.clocks.definitions_with_sources(self.circuit, scheduled_clock)

    def job(
        self, die: Iterable[float] = (), vectors: Iterable[str] = (), meters: Iterable[str] = ()
    ) -> Job:
        """The run of a lane without mismatch. It returns the time (or at DC the step's index), the
        two `NODE_CURRENTS`, and then `vectors`.

        die: the values of the die-to-die variables. meters: further lines of the test bench.
        """
        schedule = self._schedule()
        definitions = self._definitions(schedule)
        bench = [*self.circuit.instance_lines, *meters]
        for column, node in enumerate(HELD_NODES):
            bench += lookup_source(f"b{node} {node} 0 v=", self._step_index, schedule[:, column])
        bench.append(bypass_option(self.circuit))
        saved = (*NODE_CURRENTS, *vectors)

        if self._is_transient:
            bench = [_FIXED_STEPS, *bench, f".save {' '.join(saved)}"]
            end_s = self.step_s * len(schedule)
            analysis = f"tran {self.step_s!r} {end_s:.12g} 0 {self.step_s!r}"
            return Job(definitions.deck(bench, die=list(die)), (analysis,), ("time", *saved))
        bench = ["vstep step 0 0", *bench, f".save v(step) {' '.join(saved)}"]
        deck = definitions.deck(bench, die=list(die), dc=True)
        analysis = f"dc vstep 0 {len(schedule) - 1} 1"
        return Job(deck, (analysis,), ("v(step)", *saved), points=len(schedule))

    # What a run shows.

    def _last_points_before(self, time: Array, steps: Array) -> Array:
        """The index of a transient's last point before it has taken each number of `steps`."""
        return np.asarray(np.searchsorted(np.floor(time / self.step_s), steps) - 1)

    def last_points(self, time: Array) -> Array:
        """The index of a run's last point at each state, shape (S,). `time` is its first vector."""
        if not self._is_transient:
            return self._state_ends - 1
        return self._last_points_before(time, self._state_ends)

    def currents_and_charges(self, values: Array) -> tuple[Array, Array]:
        """The current into zp and zn at each state, and the charge on them, each with the shape
        (runs, 2, S). The charges count from an arbitrary zero, and are all 0 at DC.

        values: the vectors of runs that took the same time steps, shape (runs, vectors, points).
        """
        currents = values[:, 1:3]
        # A run that failed is all NaN, so take the times from any other.
        time = np.nan_to_num(values[:, 0]).max(axis=0)
        if not self._is_transient or not time.any():
            settled = currents[..., self._state_ends - 1]
            # A product keeps the NaN of a failed run.
            return settled, 0 * settled

        # The last point at rest, and then the last at each state.
        last = self._last_points_before(time, np.append(_REST_STEPS, self._state_ends))
        settled = currents[..., last[1:]]
        delivered = np.cumsum(currents * np.diff(time, prepend=0.0), axis=-1)[..., last]
        # What the settled current would have delivered at a state, and the node did not receive,
        # has stayed in the lane.
        charge_steps = settled * np.diff(time[last]) - np.diff(delivered)
        return settled, np.cumsum(charge_steps, axis=-1)

    def _parts(self, group_size: int) -> Iterator["Staircase"]:
        """Shorter staircases that together have all the states, and that split no group."""
        groups = len(self.states) // group_size
        count = min(math.ceil(self._steps_at_state.sum() / _STEPS_IN_A_JOB), groups)
        for chosen in np.array_split(np.arange(groups), count):
            rows = slice(group_size * chosen[0], group_size * (chosen[-1] + 1))
            yield replace(self, states=self.states[rows], dwell=self.dwell[rows])

    def start(self, group_size: int, engine: Engine) -> Callable[[], LaneMeasurement]:
        """Start to run the lane without mismatch, in several jobs if there are many states, and
        return the function that waits for the measurement.

        Each `group_size` consecutive states stay in one job, so that their charges share a zero.
        """
        circuit, parts = self.circuit, list(self._parts(group_size))
        started = [circuit.start(part.job(), f"the sweep of {circuit}", engine) for part in parts]

        def measurement() -> LaneMeasurement:
            outcomes = [outcome() for outcome in started]
            by_part = [
                part.currents_and_charges(outcome.values)
                for part, outcome in zip(parts, outcomes, strict=True)
            ]
            joined: Array = np.concatenate(by_part, axis=-1)
            current, charge = joined.reshape(2, 2, -1, group_size)
            warnings = circuit.warnings_in(outcomes[0])
            return LaneMeasurement(current, charge - charge[..., :1], warnings)

        return measurement

    def measure(self, group_size: int, engine: Engine) -> LaneMeasurement:
        """Run the lane as `start` does, and wait for the measurement."""
        return self.start(group_size, engine)()
