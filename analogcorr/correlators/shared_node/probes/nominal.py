"""The nominal run of a cell by probes, refined until it passes the cell's trial."""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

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
from analogcorr.correlators.shared_node.probes.weights import find_weights
from analogcorr.correlators.shared_node.trial import LaneTrial, run_trial
from analogcorr.correlators.xy_model import gap_db
from analogcorr.engine.engine import Engine
from analogcorr.theory.curves.response import Grid
from analogcorr.theory.numerics.axis import signal_points
from analogcorr.theory.numerics.jumps import INPUTS, Jumps, smooth_line
from analogcorr.theory.shared_node.lane import Lane
from analogcorr.theory.shared_node.memory import Memory
from analogcorr.theory.shared_node.probed import JumpGrid, StarMesh, probed_lane


class _Fineness(NamedTuple):
    """How many probes a model is made from.

    line_steps: the steps of the inputs to each side of zero, along each axis.
    grid_stride: the grid off the axes has one in so many of those inputs.
    """

    paths: int
    line_steps: int
    grid_stride: int

    def star(self, input_level: float, jumps: Jumps) -> StarMesh | JumpGrid:
        """The inputs at which each path is probed."""
        if jumps:
            return JumpGrid(*jumps.axes(smooth_line(input_level, 3 * self.line_steps // 4)))
        line = signal_points(input_level, self.line_steps)
        return StarMesh(line, line[self.line_steps % self.grid_stride :: self.grid_stride])

    def probe_count(self, jumps: Jumps) -> int:
        return self.paths * self.star(1.0, jumps).points.shape[1]


# From the coarsest to the finest: for a transient, and for a DC sweep, whose probes cost far less.
_FINENESSES = (_Fineness(7, 8, 3), _Fineness(7, 12, 3), _Fineness(9, 16, 2), _Fineness(13, 16, 1))
_ROUGH_FINENESS = _Fineness(5, 6, 3)
_DC_FINENESSES = (_Fineness(13, 12, 2), _Fineness(17, 16, 1))
# A finer model is made if the trial is missed by more than this share of its span, and its work is
# within this limit. Its work is its probes times the elements of the cell and of the bench.
_REFINE_ABOVE, _MOST_WORK = 4e-3, 2.5e5
# Within this lower limit, it is also made if half of the inputs give a result that is this far off.
_REFINE_ABOVE_DB, _LITTLE_WORK = 0.15, 4e4
_BENCH_ELEMENTS = 15
# Refining has stalled if it leaves more than this share of the trial's error.
_STALLED = 0.7
# No refining would save a model that misses the trial by this share of its span.
_HOPELESS = 0.3


@dataclass(frozen=True, eq=False)
class NominalProbes:
    """The outcome of the nominal run of a shared-node cell by probes.

    weights: volts at each output for a coulomb more from each lane, shape (paths, node, windows,
        output).
    star: the inputs at which each path was probed.
    predictions: the reading that each probe predicts, shape (output, paths, probes).
    memory_test: None if the cell keeps nothing of the record before.
    """

    name: ClassVar[str] = "probes"

    bench: ProbeBench
    trial: LaneTrial
    weights: Array
    star: StarMesh | JumpGrid
    predictions: Array
    memory_test: MemoryTest | None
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
        """The lane at just the inputs of the star's mesh."""
        star = self.star
        return probed_lane(star.mesh, star.filled(self.predictions), self.bench.paths.readings)

    @cached_property
    def lane(self) -> Lane:
        """The tables of a lane whose last record was empty."""
        return self._measured_lane.with_midpoints()

    @property
    def thinned_lane(self) -> Lane:
        """The lane as every other input would give it, which shows the error of interpolation."""
        return self._measured_lane.on_mesh(self.star.mesh.coarser()).with_midpoints()

    @cached_property
    def memory(self) -> Memory:
        """What a reading keeps of the record before."""
        return self.memory_test.fit(self.lane.sums) if self.memory_test else Memory()

    @cached_property
    def trial_error(self) -> float:
        """How far the model misses the trial's worst record, as a share of the span."""
        return self.trial.error_of(self.memory.in_turn(self.lane.sums, *self.trial.array.inputs))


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
    trial: LaneTrial, schedule: Schedule, fineness: _Fineness, input_level: float, engine: Engine
) -> tuple[ProbeBench, Array, Array]:
    """Find the paths, probe them, and weigh the charges. Returns the bench, and then the weights
    and the predictions of a `NominalProbes`."""
    guide = Guide.of(trial.jumps, input_level, fineness.paths)
    paths = find_paths(schedule, guide, engine)
    bench = ProbeBench(schedule, paths)
    # Each path is probed with its own lanes too. Their charges add up to nothing but the errors of
    # the time steps and the knots, which so cancel.
    points = fineness.star(input_level, trial.jumps).points[:, None].repeat(paths.count, axis=1)
    inputs = np.concatenate([guide.inputs, points], axis=-1)
    probes = Probes(inputs.reshape(2, -1), np.arange(paths.count).repeat(inputs.shape[-1]))
    charges = bench.measure(probes, engine).reshape(paths.count, -1, 2, schedule.window_count)
    of_guide, of_star = np.split(charges, [LANES], axis=1)
    mean = guide.mean(of_guide)
    stds = np.sqrt(guide.mean((of_guide - mean) ** 2)[:, 0])
    weights = find_weights(schedule, paths, stds, engine, is_rough=trial.is_rough)
    departures = _volts_of(of_star - mean, weights)
    return bench, weights, paths.readings[..., None] + departures


def _is_worth_refining(model: NominalProbes, finer: _Fineness, grid: Grid) -> bool:
    """Whether a model is rough enough, and its cell small enough, to probe it again more finely."""
    schedule = model.bench.schedule
    work = finer.probe_count(model.trial.jumps)
    work *= len(model.circuit.listing.elements) + _BENCH_ELEMENTS
    if schedule.timing is None:
        work = 0
    work *= 1 + schedule.rests
    if model.trial_error > _REFINE_ABOVE:
        return work <= _MOST_WORK and model.trial_error < _HOPELESS
    if work > _LITTLE_WORK:
        return False
    thinning_db = gap_db(model.lane.response(grid), model.thinned_lane.response(grid), grid)
    return thinning_db > _REFINE_ABOVE_DB


def _refined_model(
    trial: LaneTrial, schedule: Schedule, memory_test: MemoryTest | None, grid: Grid, engine: Engine
) -> NominalProbes:
    """Probe the cell of a trial as finely as it calls for and time allows."""
    level = grid.input_level

    def model_of(fineness: _Fineness) -> NominalProbes:
        bench, weights, predictions = _probe(trial, schedule, fineness, level, engine)
        star = fineness.star(level, trial.jumps)
        return NominalProbes(bench, trial, weights, star, predictions, memory_test)

    if trial.is_rough:
        return model_of(_ROUGH_FINENESS if schedule.timing else _DC_FINENESSES[0])
    coarsest, *finer_ones = _FINENESSES if schedule.timing else _DC_FINENESSES
    model = model_of(coarsest)
    for finer in finer_ones:
        if not _is_worth_refining(model, finer, grid):
            break
        coarser, model = model, model_of(finer)
        if model.trial_error > _REFINE_ABOVE and model.trial_error > _STALLED * coarser.trial_error:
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
    if model.trial_error <= MODEL_TOLERANCE:
        return model
    others = tuple(name for name in INPUTS if name not in steep_inputs)
    further = find_jumps(schedule, others, trial.span_v, level, engine)
    if not further:
        return model
    with_further = model_with(jumps.joined(further))
    return min(model, with_further, key=lambda probes: probes.trial_error)
