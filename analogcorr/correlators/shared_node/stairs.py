"""The bench that holds a lane's inputs and nodes at one state after another, and reads the current
that the lane gives to each node and the charge that it keeps there.

It is a transient in backward-Euler steps of one length, each far longer than the cell needs to
settle. On the step to a new state a node's current is I − ΔQ/step, and on a second step there it
is I. So both come from ngspice's own device equations, whatever the devices are, and a gate that
only capacitors drive keeps its charge. Where no charge is wanted, a DC sweep does the same.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.circuits.benches import lookup
from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.clocks import Clocks
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.correlators.benches.line_sweep import may_bypass
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job

NODES = ("x", "y", "zp", "zn")
CURRENTS = ("bzp#branch", "bzn#branch")

# Steps at rest before and after the states. ngspice shortens its first and last ones.
_LEAD = 3
_STEPS_IN_A_JOB = 1200
_FIXED_STEPS = ".options method=gear maxord=1 trtol=1e9 chgtol=1 itl4=200 reltol=1e-5 abstol=1e-15"


def states_of(inputs: Array, zp: Array | float, zn: Array | float, clock: Array | int = 0) -> Array:
    """Rows of x, y, zp, zn and the clocks' state. `inputs` ends in (u, v); all broadcast."""
    u, v = inputs[..., 0], inputs[..., 1]
    return np.stack(np.broadcast_arrays((u + v) / 2, (u - v) / 2, zp, zn, clock), axis=-1)


@dataclass(frozen=True, eq=False)
class Stairs:
    """states: from `states_of`, shape (S, 5). dwell: the steps at each; a charge takes two.
    step_s: 0 for a DC sweep. rest_v: where the nodes are held before and after.
    """

    circuit: Circuit
    clocks: Clocks | None
    step_s: float
    rest_v: float
    states: Array
    dwell: Array

    @cached_property
    def _steps(self) -> Array:
        return self.dwell if self.step_s else np.ones_like(self.dwell)

    def job(
        self, die: Iterable[float] = (), more: Iterable[str] = (), lines: Iterable[str] = ()
    ) -> Job:
        """It returns the time or the step, both currents, and any `more` vectors. `lines` are
        what the bench needs for those."""
        circuit, clocks, step = self.circuit, self.clocks, self.step_s
        rest = np.tile([0.0, 0.0, self.rest_v, self.rest_v, 0.0], (_LEAD, 1))
        table = np.vstack([rest, np.repeat(self.states, self._steps, axis=0), rest])
        argument = f"floor(time/{step!r})" if step else "v(step)"
        definitions = circuit.definitions
        if clocks and not step:
            definitions = clocks.stopped(circuit)
        elif clocks:
            # The cell starts as a record does, so that a switch can set a gate that then floats.
            table[0, -1] = clocks.states[0]
            levels = clocks.levels[table[:, -1].astype(int)]
            definitions = clocks.written_as(
                circuit, lambda k, start: lookup(f"b{start} v=", argument, levels[:, k])
            )
        vectors = ("time" if step else "v(step)", *CURRENTS, *more)
        bench = [_FIXED_STEPS if step else "vstep step 0 0", *circuit.instance, *lines]
        for node, values in zip(NODES, table.T, strict=False):
            bench += lookup(f"b{node} {node} 0 v=", argument, values)
        bench += [
            f".options bypass={may_bypass(circuit):d}",
            f".save {' '.join(vectors[bool(step) :])}",
        ]
        deck = definitions.deck(bench, die=list(die), dc=not step)
        if step:
            return Job(deck, (f"tran {step!r} {step * len(table):.12g} 0 {step!r}",), vectors)
        return Job(deck, (f"dc vstep 0 {len(table) - 1} 1",), vectors, len(table))

    def last_points(self, time: Array) -> Array:
        """The index of the last point at each state, given a run's first vector."""
        ends = _LEAD + np.cumsum(self._steps)
        if not self.step_s:
            return ends - 1
        return np.asarray(np.searchsorted(np.floor(time / self.step_s), ends) - 1)

    def read(self, values: Array) -> tuple[Array, Array]:
        """From the vectors of runs that took the same steps, each state's currents and charges,
        shape (runs, 2, S). The charges count from an arbitrary zero."""
        ends, currents = _LEAD + np.cumsum(self._steps), values[:, 1:3]
        # A run that failed has no times.
        time = np.nan_to_num(values[:, 0]).max(axis=0)
        if not self.step_s or not time.any():
            return currents[..., ends - 1], 0 * currents[..., ends - 1]
        stair = np.floor(time / self.step_s)
        last = np.searchsorted(stair, np.append(_LEAD, ends)) - 1
        passed = np.cumsum(currents * np.diff(time, prepend=0.0), axis=-1)[..., last]
        current = currents[..., last[1:]]
        return current, np.cumsum(current * np.diff(time[last]) - np.diff(passed), axis=-1)

    def _parts(self, group: int) -> Iterator["Stairs"]:
        groups = len(self.states) // group
        count = min(-(-int(self._steps.sum()) // _STEPS_IN_A_JOB), groups)
        for chosen in np.array_split(np.arange(groups), count):
            rows = slice(group * chosen[0], group * (chosen[-1] + 1))
            yield replace(self, states=self.states[rows], dwell=self.dwell[rows])

    def measure(self, group: int, engine: Engine) -> tuple[Array, Array, list[str]]:
        """The nominal cell's currents and charges, shape (2, S/group, group), and ngspice's
        remarks. The charges of one group share their zero."""
        parts, circuit = list(self._parts(group)), self.circuit
        done = list(circuit.run_all((p.job() for p in parts), f"the sweep of {circuit}", engine))
        found = [part.read(outcome.values) for part, outcome in zip(parts, done, strict=True)]
        both: Array = np.concatenate(found, axis=-1).reshape(2, 2, -1, group)
        current, charge = both
        return current, charge - charge[..., :1], circuit.warnings_in(done[0])
