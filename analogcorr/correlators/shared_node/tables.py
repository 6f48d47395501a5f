"""The nominal run of a shared-node cell: the tables of one lane, checked against a trial of many.

The tables hold the lane's current and charge against its inputs and the node's voltage z.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.clocks import STATES_ON_AN_EDGE
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import NoModelError, NotInvertibleError
from analogcorr.common.spelling import option
from analogcorr.correlators.shared_node.array import RecordTiming
from analogcorr.correlators.shared_node.causes import find_causes
from analogcorr.correlators.shared_node.probe import LaneStructure, probe_lane
from analogcorr.correlators.shared_node.table_bench import TableBench
from analogcorr.correlators.shared_node.trial import TRIAL_LANES, LaneTrial
from analogcorr.correlators.xy_model import gap_db
from analogcorr.engine.engine import Engine
from analogcorr.theory.calibration.estimators import invertible
from analogcorr.theory.curves.response import Grid
from analogcorr.theory.numerics.axis import signal_points
from analogcorr.theory.shared_node.lane import Lane
from analogcorr.theory.shared_node.memory import Memory
from analogcorr.theory.shared_node.mesh import Mesh

# The first tables have this many steps to each side: of the inputs, and of the usual range of z.
_FIRST_INPUT_STEPS, _FIRST_LEVEL_STEPS = 16, 8
# Rough tables with these steps show whether the first ones would be of any use.
_ROUGH_INPUT_STEPS, _ROUGH_LEVEL_STEPS, _ROUGH_USELESS_ERROR = 4, 2, 0.25
# Beyond the usual range, the levels go on for this share as many steps again.
_OUTER_LEVELS_SHARE = 0.75
# A table is refined while every other point of it gives a result that is further off than this.
_REFINE_DB = 0.05
# It is not refined so far that its staircase's steps times the cell's elements would pass this.
_MOST_WORK = 1.2e6
# A model that misses the trial by more than this share of its span is of no use.
USELESS_ERROR = 0.1
# The tables follow clocks through at most this many states.
_MOST_CLOCK_STATES = 64
# Tables whose g(R) spans less than this share of the trial's do not see the signal.
_LEAST_SIGNAL_SHARE = 0.05


def _with_fewer_inputs(lane: Lane) -> Lane:
    """The lane at every other one of its inputs."""
    return lane.on_mesh(lane.mesh.coarser())


def _with_fewer_levels(lane: Lane) -> Lane:
    """The lane at every other one of its levels of z, and at the highest."""
    count = len(lane.z)
    level_indices = np.union1d(np.arange(0, count, 2), [count - 1])
    clocking = lane.clocking
    if clocking:
        clocking = replace(
            clocking,
            current=clocking.current[..., level_indices],
            charge=clocking.charge[..., level_indices],
        )
    # The table's last axis has the currents at all levels, and then the charges.
    table = lane.table[..., np.append(level_indices, count + level_indices)]
    return replace(lane, z=lane.z[level_indices], table=table, clocking=clocking)


@dataclass(frozen=True, eq=False)
class NominalTables:
    """The outcome of the nominal run of a shared-node cell.

    measured_lane: the tables at just the inputs that ngspice was given. Compute with `lane`.
    """

    name: ClassVar[str] = "tables"

    bench: TableBench
    trial: LaneTrial
    measured_lane: Lane
    warnings: tuple[Caveat, ...]

    @property
    def circuit(self) -> Circuit:
        """The cell as ngspice loaded it."""
        return self.bench.circuit

    @property
    def timing(self) -> RecordTiming | None:
        """The timing that the cell declares; None if it is read at steady state."""
        return self.trial.timing

    @property
    def memory(self) -> Memory:
        """What a reading keeps of the record before, which in tables is nothing."""
        return Memory()

    @property
    def node_ohms(self) -> float:
        """The most that a reading at steady state moves for an amp more from each lane."""
        means = self.lane.record_means(*self.trial.array.inputs)
        return float(np.abs(self.lane.sensitivity(means).current).max())

    @cached_property
    def lane(self) -> Lane:
        """The lane's tables, interpolated to inputs that are fine enough for a variance."""
        return self.measured_lane.with_midpoints()

    @property
    def thinned_lane(self) -> Lane:
        """The lane as every other measured input and level would give it, which shows the error of
        interpolation."""
        return _with_fewer_levels(_with_fewer_inputs(self.measured_lane)).with_midpoints()

    @cached_property
    def trial_prediction(self) -> Array:
        """What the tables give for the trial's readings, shape (2, records)."""
        return self.lane.sums(*self.trial.array.inputs)

    @cached_property
    def trial_error(self) -> float:
        """How far the tables miss the trial's worst record, as a share of the span."""
        return self.trial.error_of(self.trial_prediction)


@dataclass(frozen=True, eq=False)
class _Tabulator:
    """Measures one cell's tables as finely as its response on `grid` needs."""

    bench: TableBench
    structure: LaneStructure
    grid: Grid
    engine: Engine

    def measure(self, input_steps: int, level_steps: int) -> tuple[Lane, list[Caveat]]:
        """The lane's tables with so many steps to each side, and ngspice's warnings."""
        bench, level = self.bench, self.grid.input_level
        inputs = signal_points(level, input_steps)
        mesh = Mesh(inputs, np.zeros(1) if self.structure.follows_own_input else inputs)
        last_step = round(level_steps * (1 + _OUTER_LEVELS_SHARE))
        z = bench.levels(np.arange(-last_step, last_step + 1) / level_steps)
        clocking = bench.start_clocking(z, level, self.engine)
        table, warnings = bench.measure_table(mesh, z, self.engine)
        read_s, reset_v = 0.0, 0.0
        if bench.timing:
            read_s, reset_v = bench.timing.read_s, bench.timing.reset_v
        return Lane(mesh, z, table, self.structure.coupling, read_s, reset_v, clocking()), warnings

    def _refinement(self, lane: Lane) -> tuple[int, int]:
        """The factors by which a lane needs more inputs and more levels. Each is 2 if dropping
        every other one changes the response, and otherwise 1."""
        response = lane.with_midpoints().response(self.grid)

        def factor(thinned: Lane) -> int:
            change_db = gap_db(response, thinned.with_midpoints().response(self.grid), self.grid)
            return 2 if change_db > _REFINE_DB else 1

        return factor(_with_fewer_inputs(lane)), factor(_with_fewer_levels(lane))

    def _work(self, lane: Lane, input_factor: int, level_factor: int) -> float:
        """About what it would take to measure a lane that much more finely: the steps of the
        staircase times the cell's elements."""
        # A table holds two nodes, and a current and a charge of each.
        states = lane.table.size / 4 * input_factor * level_factor
        # Either each node has inputs of its own, or they share a square that grows on both sides.
        states *= 2 if self.structure.follows_own_input else input_factor
        steps = 2 * states if self.bench.timing else states
        return steps * (len(self.bench.circuit.listing.elements) + 1)

    def refined(self, lane: Lane) -> Lane:
        """The first tables, measured more finely until that changes nothing or would take too
        long."""
        input_steps, level_steps = _FIRST_INPUT_STEPS, _FIRST_LEVEL_STEPS
        while True:
            input_factor, level_factor = self._refinement(lane)
            is_fine_enough = input_factor == level_factor == 1
            if is_fine_enough or self._work(lane, input_factor, level_factor) > _MOST_WORK:
                return lane
            input_steps *= input_factor
            level_steps *= level_factor
            lane, _ = self.measure(input_steps, level_steps)


def with_miss_explained(
    nominal: NominalTables, grid: Grid, engine: Engine, *, are_forced: bool
) -> NominalTables:
    """Tables that miss their trial, with a caveat that gives the cause if one can be found.

    It raises NotInvertibleError instead if the tables are of no use, and the circuit shows why.

    are_forced: whether the user asked for tables. Otherwise probes have done no better.
    """
    circuit, error = nominal.circuit, nominal.trial_error
    causes = find_causes(nominal.trial, nominal.lane, nominal.bench, engine)
    response = nominal.lane.response(grid).at(grid.r)
    misses_signal = np.ptp(response.g) < _LEAST_SIGNAL_SHARE * np.ptp(nominal.trial.differences)
    if misses_signal and not causes.holding_nodes:
        # All of the signal is in what those nodes lag by, as behind a coupling capacitor.
        causes = replace(causes, holding_nodes=causes.lagging_nodes)
    is_usable = not misses_signal and invertible(response, "difference").all()

    cause = causes.in_words()
    miss = (
        f"{TRIAL_LANES} nominal lanes of {circuit} together read {error:.1%} of span away from "
        "what one lane's tables predict"
    )
    way_out = "Probes do no better; `verify` shows more"
    if are_forced:
        way_out = f"Leave out {option('model')}, so that probes are tried"
    if error > USELESS_ERROR and (causes.holding_nodes or not is_usable):
        problem = f"{cause} ({miss})" if cause else miss
        raise NotInvertibleError(
            f"{circuit.cell.path} cannot be modelled by tables: {problem}. {way_out}"
        )
    if cause:
        reason = f"The cause: {cause}"
    elif nominal.bench.timing:
        reason = "That happens if a node inside the cell is slow, or zp and zn act on each other"
    else:
        reason = "That happens if zp and zn act on each other through transistors"
    text = f"{miss}, so the results may not hold. {reason}. {way_out}"
    return replace(nominal, warnings=(*nominal.warnings, Caveat("model-misses-trial", text)))


def tabulate(
    trial: LaneTrial,
    grid: Grid,
    engine: Engine,
    *,
    gives_up: bool,
    seems_to_jump: Callable[[], bool],
) -> NominalTables:
    """Tabulate one lane over the range that the trial's nodes took.

    gives_up: whether tables that miss the trial by far are left as coarse as they start.
    seems_to_jump: finds out whether the lane jumps with x or y, which takes a run.

    Clocks with too many states raise NoModelError, and with `gives_up` so does such a jump.
    """
    bench = TableBench.covering(trial)
    if bench.clocks and len(bench.clocks.levels) > _MOST_CLOCK_STATES:
        raise NoModelError(
            f"{bench.circuit.cell.path} cannot be modelled by tables: its clocks have about "
            f"{_MOST_CLOCK_STATES // STATES_ON_AN_EDGE} different edges or more before the nodes "
            f"are read. Leave out {option('model')}, so that probes are tried"
        )
    structure = probe_lane(bench, grid.input_level, engine)
    if gives_up and not structure.follows_own_input and seems_to_jump():
        raise NoModelError(f"{bench.circuit.cell.path} jumps between the points of its tables")
    tabulator = _Tabulator(bench, structure, grid, engine)

    def tables_with(input_steps: int, level_steps: int) -> NominalTables:
        lane, of_ngspice = tabulator.measure(input_steps, level_steps)
        warnings = tuple(dict.fromkeys([*bench.circuit.notes, *of_ngspice, *trial.warnings]))
        return NominalTables(bench, trial, lane, warnings)

    # A transient over both inputs takes long, and a clocked cell may well be a sampler.
    if gives_up and bench.clocks and not structure.follows_own_input:
        rough = tables_with(_ROUGH_INPUT_STEPS, _ROUGH_LEVEL_STEPS)
        if rough.trial_error > _ROUGH_USELESS_ERROR:
            return rough
    first = tables_with(_FIRST_INPUT_STEPS, _FIRST_LEVEL_STEPS)
    if gives_up and first.trial_error > USELESS_ERROR:
        return first
    refined = tabulator.refined(first.measured_lane)
    return first if refined is first.measured_lane else replace(first, measured_lane=refined)
