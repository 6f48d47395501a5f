"""Mismatched shared-node cells, each from a coarse table."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.correlators.shared_node.stairs import Stairs, states_of
from analogcorr.correlators.shared_node.tables import (
    REST,
    NominalTables,
    clock_tables,
    distinct_inputs,
)
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job, Outcome
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.response import Grid
from analogcorr.theory.numerics.axis import signal_points
from analogcorr.theory.shared_node.lane import Lane, Mesh
from analogcorr.theory.shared_node.lane_chips import READINGS, LaneChips, Shifts
from analogcorr.variation.population import Population, Sample, mismatched_jobs

_INPUT_STEPS = 6
_LEVELS = np.linspace(-1.2, 1.2, 7)


@dataclass(frozen=True, eq=False)
class CoarseTable:
    """How a mismatched cell is measured: its current at every input and level, with one step at
    each; then its charge and its clocks' effect, at rest."""

    nominal: NominalTables
    grid: Grid
    engine: Engine
    design_lane: Callable[[], Lane]

    @cached_property
    def lane_chips(self) -> LaneChips:
        level, lane = self.grid.input_level, self.nominal.lane
        own = signal_points(level, _INPUT_STEPS)
        # Mismatch lets a little of the other input through, even where the design does not.
        mesh = Mesh(
            own, own if lane.mesh.is_full else np.round(level * np.sqrt(2) * np.array([-1, 1]), 6)
        )
        return LaneChips(
            lane, self.grid, mesh, self.nominal.bench.levels(_LEVELS), self.design_lane
        )

    @cached_property
    def _order(self) -> Array:
        """The levels at each input, up and down in turn."""
        up = np.arange(len(self.lane_chips.z))
        return np.array(
            [up[:: 1 - 2 * (k % 2)] for k in range(len(distinct_inputs(self.lane_chips.mesh)[0]))]
        )

    @cached_property
    def stairs(self) -> Stairs:
        bench, z = self.nominal.bench, self.lane_chips.z
        inputs, _ = distinct_inputs(self.lane_chips.mesh)
        parts = [states_of(inputs[:, None], z[self._order], z[self._order])]
        if bench.timing:
            parts.append(
                bench.clock_states(REST[None], z) if bench.clocks else states_of(REST, z, z)
            )
        states = np.vstack([part.reshape(-1, 5) for part in parts])
        dwell = 1 + (np.arange(len(states)) >= self._order.size)
        return bench.stairs(states, dwell + (np.arange(len(states)) == self._order.size))

    def _packed(self, values: Array) -> Array:
        (current, charge), order, count = self.stairs.read(values), self._order, self._order.size
        current, charge = current.swapaxes(0, 1), charge.swapaxes(0, 1)
        runs, levels, lane = len(values), len(self.lane_chips.z), self.nominal.lane
        stepped, held = current[..., :count], np.zeros((2, runs, levels))
        clocked = np.zeros((2, runs, 2, 0, levels))
        if lane.read_s:
            rest, stored = (p[..., count:].reshape(2, runs, levels, -1) for p in (current, charge))
            held = stored[..., 0] - stored[..., :1, 0]
            # A single step also holds the current that moves the charge.
            moved = held[..., order.ravel()]
            stepped = stepped + np.diff(moved, prepend=moved[..., :1]) / self.stairs.step_s
        if lane.clocking:
            clocked = np.stack(clock_tables(rest, stored, lane.clocking.gate), axis=2)
        table = np.take_along_axis(
            stepped.reshape(2, runs, *order.shape), order[None, None], axis=-1
        )
        _, which = distinct_inputs(self.lane_chips.mesh)
        own = np.array([table[node][:, rows] for node, rows in enumerate(which)])
        return Shifts(own, held, clocked).packed()

    @cached_property
    def _unmoved(self) -> Array:
        circuit = self.nominal.circuit
        return circuit.run(self.stairs.job(), f"the sweep of {circuit}", self.engine).values

    def job(self, die: Iterable[float]) -> Job:
        """A run that takes other time steps than the nominal one fails."""
        return replace(self.stairs.job(die), points=self._unmoved.shape[-1])

    def shifts(self, values: Array) -> Array:
        """Those of the cells whose runs gave these vectors."""
        return self._packed(values) - self._packed(self._unmoved)


@dataclass(eq=False)
class TablePopulation(Population):
    """`coarse` has the table of each circuit. A cell's `h` is what `LaneChips.cells` shows."""

    # Each chip's nodes have to be solved, which is some twenty times the work.
    tail_runs = (8, 500)

    coarse: Sequence[CoarseTable]

    def jobs(self, index: int, z: Array) -> Iterator[Job]:
        return mismatched_jobs(self.coarse[index].job, self.variables[index], z)

    def tables(self, index: int, outcome: Outcome) -> Array:
        return self.coarse[index].shifts(outcome.values)

    def sample(self, tables: Sequence[Array]) -> Sample:
        found = [
            each.lane_chips.cells(rows) for each, rows in zip(self.coarse, tables, strict=True)
        ]
        return Sample(np.hstack([moments for moments, _ in found]), found[0][1])

    def curves(self, h: Array) -> Curve:
        return self.coarse[0].lane_chips.curves(h)

    @property
    def readings(self) -> int:
        return READINGS

    @property
    def weights(self) -> Array:
        return self.coarse[0].lane_chips.importance

    @cached_property
    def nominal(self) -> Array:
        return np.zeros(sum(each.lane_chips.width for each in self.coarse))

    def sweep_error(self, h: Array) -> Array:
        """A third of what it does to the cells' mean shift to leave out every other point."""
        up, down = self.axial
        mean = np.nansum(up.moments + down.moments, axis=0) / 6
        parts = np.split(mean, np.cumsum([each.lane_chips.width for each in self.coarse])[:-1])
        pairs = zip(self.coarse, parts, strict=True)
        return np.concatenate([each.lane_chips.lost_by_thinning(part) for each, part in pairs]) / 3
