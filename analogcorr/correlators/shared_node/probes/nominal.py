"""The nominal run of a cell by probes, refined until it passes the cell's trial."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.caveats import Caveat
from analogcorr.correlators.descriptions import MODEL_TOLERANCE
from analogcorr.correlators.shared_node.array import RecordTiming
from analogcorr.correlators.shared_node.probes.bench import ProbeBench, Probes
from analogcorr.correlators.shared_node.probes.guide import LANES, Guide, find_paths
from analogcorr.correlators.shared_node.probes.high_pass import high_pass_decay
from analogcorr.correlators.shared_node.probes.jump_scan import find_jumps
from analogcorr.correlators.shared_node.probes.memory import MemoryTest
from analogcorr.correlators.shared_node.probes.schedule import Schedule
from analogcorr.correlators.shared_node.probes.shape_trial import ShapeTrial
from analogcorr.correlators.shared_node.probes.weights import find_weights
from analogcorr.correlators.shared_node.trial import LaneTrial, run_trial
from analogcorr.correlators.xy_model import gap_db
from analogcorr.engine.engine import Engine
from analogcorr.theory.curves.response import Grid
from analogcorr.theory.numerics.axis import signal_points
from analogcorr.theory.numerics.jumps import INPUTS, Jumps, smooth_line
from analogcorr.theory.shared_node.frame import (
    Frame,
    QuadrantGrid,
    choose_frame,
    first_look,
    product_line,
)
from analogcorr.theory.shared_node.lane import Lane
from analogcorr.theory.shared_node.memory import Memory
from analogcorr.theory.shared_node.probed import StarMesh, XYGrid, probed_lane

ProbeLayout: TypeAlias = StarMesh | XYGrid | QuadrantGrid


class _Fineness(NamedTuple):
    """How many probes a model is made from.

    line_steps: the steps of a star's inputs to each side of zero, along each axis.
    grid_stride: its grid off the axes has one in so many of those inputs.
    product_steps: the steps of x and y to each side of zero, for a balanced multiplier.
    """

    paths: int
    line_steps: int
    grid_stride: int
    product_steps: int

    def layout(self, input_level: float, jumps: Jumps, frame: Frame) -> ProbeLayout:
        """The inputs at which each path is probed."""
        if jumps:
            return XYGrid(*jumps.axes(smooth_line(input_level, 3 * self.line_steps // 4)))
        if frame is Frame.BALANCED_PRODUCT:
            return QuadrantGrid(product_line(input_level, self.product_steps))
        if frame is Frame.PRODUCT:
            # All four quadrants have to be probed, so each gets fewer.
            steps = math.ceil(2 * self.product_steps / 3)
            return XYGrid(*jumps.axes(product_line(input_level, steps)))
        line = signal_points(input_level, self.line_steps)
        return StarMesh(line, line[self.line_steps % self.grid_stride :: self.grid_stride])

    def probe_count(self, jumps: Jumps, frame: Frame) -> int:
        return self.paths * self.layout(1.0, jumps, frame).points.shape[1]


# From the coarsest to the finest: for a transient, and for a DC sweep, whose probes cost far less.
_FINENESSES = (
    _Fineness(7, 8, 3, 6),
    _Fineness(7, 12, 3, 9),
    _Fineness(9, 16, 2, 12),
    _Fineness(13, 16, 1, 16),
)
_ROUGH_FINENESS = _Fineness(5, 6, 3, 5)
_DC_FINENESSES = (_Fineness(13, 12, 2, 12), _Fineness(17, 16, 1, 18))
# A finer model is made if the trial is missed by more than this share of its span, and its work is
# within this limit. Its work is its probes times the elements of the cell and of the bench.
_REFINE_ABOVE, _MOST_WORK = 4e-3, 2.5e5
# Likewise if the shape of g(R) is off by more than this, in units of R.
_REFINE_SHAPE_ABOVE = 3e-3
# Within this lower limit, it is also made if half of the inputs give a result that is this far off.
_REFINE_ABOVE_DB, _LITTLE_WORK = 0.15, 4e4
_BENCH_ELEMENTS = 15
# Refining has stalled if it leaves more than this share of the trials' error.
_STALLED = 0.7
# No refining would save a model that misses the trial by this share of its span.
_HOPELESS = 0.3
_MOST_RESTS_IN_A_SCAN = 2


@dataclass(frozen=True, eq=False)
class NominalProbes:
    """The outcome of the nominal run of a shared-node cell by probes.

    weights: volts at each output for a coulomb more from each lane, shape (paths, node, windows,
        output).
    frame: whether the lane is probed over x and y, as one that jumps always is.
    layout: the inputs at which each path was probed.
    predictions: the reading that each probe predicts, shape (output, paths, probes).
    memory_test: None if the cell keeps nothing of the record before.
    shape_trial: None in the rough model.
    """

    name: ClassVar[str] = "probes"

    bench: ProbeBench
    trial: LaneTrial
    weights: Array
    frame: Frame
    layout: ProbeLayout
    predictions: Array
    memory_test: MemoryTest | None
    shape_trial: ShapeTrial | None = None
    warnings: tuple[Caveat, ...] = ()

    @property
    def circuit(self) -> Circuit:
        """The cell as ngspice loaded it."""
        return self.bench.schedule.circuit

    @property
    def timing(self) -> RecordTiming | None:
        """The timing that the cell declares; None if it is read at steady state."""
        return self.trial.timing

    @property
    def node_ohms(self) -> float:
        """The most that a reading at steady state moves for an amp more from each lane."""
        return float(np.abs(self.weights).max())

    @property
    def _measured_lane(self) -> Lane:
        """The lane at just the inputs of the layout's mesh."""
        layout = self.layout
        return probed_lane(layout.mesh, layout.filled(self.predictions), self.bench.paths.readings)

    @cached_property
    def lane(self) -> Lane:
        """The tables of a lane whose last record was empty."""
        return self._measured_lane.with_midpoints()

    @property
    def thinned_lane(self) -> Lane:
        """The lane as every other input would give it, which shows the error of interpolation."""
        return self._measured_lane.on_mesh(self.layout.mesh.coarser()).with_midpoints()

    @cached_property
    def memory(self) -> Memory:
        """What a reading keeps of the record before."""
        return self.memory_test.fit(self.lane.sums) if self.memory_test else Memory()

    @cached_property
    def trial_error(self) -> float:
        """How far the model misses the trial's worst record, as a share of the span."""
        return self.trial.error_of(self.memory.in_turn(self.lane.sums, *self.trial.array.inputs))

    @cached_property
    def shape_error(self) -> float | None:
        """How far the shape of g(R) is off, in units of R; None if that was not tried."""
        return self.shape_trial.error_of(self.lane) if self.shape_trial else None


def _volts_of(charges: Array, weights: Array) -> Array:
    """What the charges of probes, shape (..., paths, probes, node, windows), add to each output if
    every lane gives them; shape (..., output, paths, probes)."""
    return np.asarray(np.einsum("...pinw,pnwo->...opi", charges, weights))


def _schedule_for(
    trial: LaneTrial, input_level: float, engine: Engine
) -> tuple[Schedule, MemoryTest | None]:
    """How a cell's records must follow each other, and the test of its memory if it has any."""
    circuit, timing = trial.array.circuit, trial.timing
    if timing is None:
        return Schedule(circuit, None), None
    schedule = Schedule(circuit, timing, trial.array.empty_records)
    test = MemoryTest.run(schedule, input_level, engine)
    if decay := high_pass_decay(trial, input_level, engine):
        # One rest undoes a record, and the cell's other memory may need more.
        schedule = replace(schedule, rests=1, undoing_share=decay)
        rests = 1 + MemoryTest.run(schedule, input_level, engine).rests_needed(trial.span_v)
        return replace(schedule, rests=rests), replace(test, high_pass_decay=decay)
    rests = test.rests_needed(trial.span_v)
    return replace(schedule, rests=rests), test if rests else None


def _probe(
    trial: LaneTrial,
    schedule: Schedule,
    memory_test: MemoryTest | None,
    fineness: _Fineness,
    input_level: float,
    engine: Engine,
) -> NominalProbes:
    """Find the paths, weigh the charges, choose the frame, and probe each path."""
    guide = Guide.of(trial.jumps, input_level, fineness.paths)
    paths = find_paths(schedule, guide, engine)
    bench, middle = ProbeBench(schedule, paths), paths.count // 2

    def charges_of(probes: Probes) -> Array:
        """Those of probes that go path by path, shape (paths, probes, node, windows)."""
        charges = bench.measure(probes, engine)
        return charges.reshape(len(set(probes.paths)), -1, *charges.shape[1:])

    # Each path is probed with its own lanes too. Their charges add up to nothing but the errors of
    # the time steps and the knots, which so cancel.
    of_guide = charges_of(Probes(guide.inputs.reshape(2, -1), np.arange(paths.count).repeat(LANES)))
    mean = guide.mean(of_guide)
    stds = np.sqrt(guide.mean((of_guide - mean) ** 2)[:, 0])
    weights = find_weights(schedule, paths, stds, engine, is_rough=trial.is_rough)

    def predictions_at(inputs: Array, on_paths: Sequence[int]) -> Array:
        """Shape (output, paths, probes)."""
        departures = charges_of(Probes.on_paths(inputs, on_paths)) - mean[on_paths]
        return paths.readings[:, on_paths, None] + _volts_of(departures, weights[on_paths])

    frame = Frame.PRODUCT
    if not trial.jumps:
        looked = predictions_at(first_look(input_level), [middle])
        frame = choose_frame(looked[:, 0], paths.readings)
    layout = fineness.layout(input_level, trial.jumps, frame)
    predictions = predictions_at(layout.points, range(paths.count))
    return NominalProbes(bench, trial, weights, frame, layout, predictions, memory_test)


def _is_worth_refining(model: NominalProbes, finer: _Fineness, grid: Grid) -> bool:
    """Whether a model is rough enough, and its cell small enough, to probe it again more finely."""
    schedule = model.bench.schedule
    work = finer.probe_count(model.trial.jumps, model.frame)
    work *= len(model.circuit.listing.elements) + _BENCH_ELEMENTS
    if schedule.timing is None:
        work = 0
    work *= 1 + schedule.rests
    if _shortfall(model) > 1:
        return work <= _MOST_WORK and model.trial_error < _HOPELESS
    if work > _LITTLE_WORK:
        return False
    thinning_db = gap_db(model.lane.response(grid), model.thinned_lane.response(grid), grid)
    return thinning_db > _REFINE_ABOVE_DB


def _shortfall(model: NominalProbes) -> float:
    """The larger of a model's errors in its two trials, each over what calls for a finer model."""
    return max(model.trial_error / _REFINE_ABOVE, (model.shape_error or 0.0) / _REFINE_SHAPE_ABOVE)


def _refined_model(
    trial: LaneTrial, schedule: Schedule, memory_test: MemoryTest | None, grid: Grid, engine: Engine
) -> NominalProbes:
    """Probe the cell of a trial as finely as it calls for and time allows."""
    level = grid.input_level
    if trial.is_rough:
        fineness = _ROUGH_FINENESS if schedule.timing else _DC_FINENESSES[0]
        return _probe(trial, schedule, memory_test, fineness, level, engine)
    shape_trial = ShapeTrial.run(schedule, trial.jumps, level, engine)

    def model_of(fineness: _Fineness) -> NominalProbes:
        model = _probe(trial, schedule, memory_test, fineness, level, engine)
        return replace(model, shape_trial=shape_trial)

    coarsest, *finer_ones = _FINENESSES if schedule.timing else _DC_FINENESSES
    model = model_of(coarsest)
    for finer in finer_ones:
        if not _is_worth_refining(model, finer, grid):
            break
        coarser, model = model, model_of(finer)
        if _shortfall(model) > max(1, _STALLED * _shortfall(coarser)):
            # What is left does not come from the spacing of the probes.
            break
    return model


def probe_nominal(
    trial: LaneTrial, grid: Grid, engine: Engine, *, steep_inputs: tuple[str, ...]
) -> NominalProbes:
    """Model the cell of a trial by probes.

    The trial must have started with as many empty records as the cell needs to repeat itself.

    steep_inputs: those with which the lane seems to jump, which are scanned first. If the model
        then misses the trial, the others are scanned too, for a jump that is small or not at 0.
    """
    level, array = grid.input_level, trial.array
    schedule, memory_test = _schedule_for(trial, level, engine)

    def model_with(jumps: Jumps) -> NominalProbes:
        clear_trial = trial
        if jumps:
            clear_trial = run_trial(
                array.circuit,
                level,
                engine,
                array.empty_records,
                is_rough=trial.is_rough,
                jumps=jumps,
            )
        return _refined_model(clear_trial, schedule, memory_test, grid, engine)

    jumps = find_jumps(schedule, steep_inputs, trial.span_v, level, engine)
    model = model_with(jumps)
    # Much memory explains a miss by itself, and would make a scan both slow and unsure.
    if model.trial_error <= MODEL_TOLERANCE or schedule.rests > _MOST_RESTS_IN_A_SCAN:
        return model
    others = tuple(name for name in INPUTS if name not in steep_inputs)
    further = find_jumps(schedule, others, trial.span_v, level, engine)
    if not further:
        return model
    with_further = model_with(jumps.joined(further))
    return min(model, with_further, key=lambda probes: probes.trial_error)
