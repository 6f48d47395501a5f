"""The probes by which a mismatched cell is measured, where tables would have a coarse table.

The nominal lane takes the same probes, and only a cell's shifts from it are kept.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.circuits.mismatch.variables import MismatchVariables
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.correlators.shared_node.probes.bench import Probes
from analogcorr.correlators.shared_node.probes.nominal import NominalProbes
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job
from analogcorr.theory.curves.response import Grid
from analogcorr.theory.numerics.axis import signal_points
from analogcorr.theory.shared_node.frame import Frame, product_line
from analogcorr.theory.shared_node.lane import Lane
from analogcorr.theory.shared_node.lane_chips import LaneChips
from analogcorr.theory.shared_node.mesh import Breaks, Mesh
from analogcorr.theory.shared_node.probed import StarMesh, XYGrid, by_level, levels_over
from analogcorr.theory.shared_node.shifts import TableShifts
from analogcorr.variation.population import mismatched_jobs

# The inputs along each axis, in input levels. A transient's grid has only the first three, and a DC
# sweep's has all.
_INPUTS = np.array([0.0, -2.0, 2.0, -0.9, 0.9, -3.8, 3.8])
_MORE_DC_INPUTS = np.array([-0.4, 0.4, -1.4, 1.4, -2.8, 2.8])
_PATHS, _DC_PATHS = 3, 5
# A glance is these three probes on the middle path. They drive each node's own input up, down and
# not at all.
_GLANCED_INPUTS = np.array([[2.0, -2.0, 0.0], [0.0, 2.0, -2.0]])
# A lane that is probed over x and y has these values of an input with which it does not jump, or
# in a DC sweep so many steps to each side of zero. Its glance is the probes nearest to these x + y
# and x − y, which give x and y all four pairs of signs.
_XY_INPUTS, _XY_DC_STEPS = np.array([-2.5, -1.1, 0.0, 1.1, 2.5]), 6
_GLANCED_OVER_XY = np.array([[2.0, -2.0, 0.0, 0.0], [0.0, 0.0, 2.0, -2.0]])
# The mesh on which chips are solved has so many steps to each side of zero: over x + y and x − y,
# and over x and y.
_CHIP_STEPS, _XY_CHIP_STEPS = 8, 9
_LEVEL_COUNT = 5


@dataclass(frozen=True, eq=False)
class ProbeRun:
    """The same probes of any cell, in volts less those of the nominal cell."""

    nominal: NominalProbes
    probes: Probes
    engine: Engine

    def job(self, die: Iterable[float] = ()) -> Job:
        """The run of a lane without mismatch, for these values of the die-to-die variables."""
        return self.nominal.bench.job(self.probes, die)

    def jobs(self, variables: MismatchVariables, z: Array) -> Iterator[Job]:
        """Yield the jobs of the cells whose variables are the rows of `z`. Two transients need not
        take as many time steps, so each has a job of its own."""
        bench = self.nominal.bench
        job_runs = 1 if bench.schedule.timing else None
        for job in mismatched_jobs(self.job, variables, z, job_runs=job_runs):
            yield replace(job, targets=bench.targets(job.targets))

    def _volts(self, values: Array) -> Array:
        """What each probe of one run adds to each output, shape (output, probes); NaN if it
        failed."""
        count = len(self.probes.paths)
        if not values.size or np.isnan(values).any():
            return np.full((2, count), np.nan)
        charges = self.nominal.bench.charges(values, count)
        return np.asarray(
            np.einsum("inw,inwo->oi", charges, self.nominal.weights[self.probes.paths])
        )

    @cached_property
    def _nominal_volts(self) -> Array:
        circuit = self.nominal.circuit
        return self._volts(
            circuit.run(self.job(), f"the probes of {circuit}", self.engine).values[0]
        )

    def shifts_v(self, values: Array) -> Array:
        """What mismatch adds to the predictions, shape (runs, output, probes), for the vectors of
        some runs."""
        return np.array([self._volts(run) for run in values]) - self._nominal_volts


@dataclass(frozen=True, eq=False)
class CellProbes:
    """How a mismatched cell is measured at one condition.

    design_lane: gives the nominal lane at the condition where the shared calibration is made.
    """

    nominal: NominalProbes
    grid: Grid
    engine: Engine
    design_lane: Callable[[], Lane]

    @cached_property
    def _star(self) -> StarMesh | XYGrid:
        """The inputs at which the paths are probed."""
        if self.nominal.frame is not Frame.SUMS:
            jumps, level = self.nominal.trial.jumps, self.grid.input_level
            line = level * _XY_INPUTS
            if not (jumps or self.nominal.timing):
                line = product_line(level, _XY_DC_STEPS)
            return XYGrid(*jumps.for_mismatch(level).axes(line))
        inputs = self.grid.input_level * _INPUTS
        if self.nominal.timing:
            return StarMesh(np.sort(inputs), np.sort(inputs[:3]))
        line = np.union1d(inputs, self.grid.input_level * _MORE_DC_INPUTS)
        return StarMesh(line, line)

    @cached_property
    def _path_indices(self) -> Array:
        """The paths that are probed."""
        count = _PATHS if self.nominal.timing else _DC_PATHS
        return np.linspace(0, self.nominal.bench.paths.count - 1, count).round().astype(int)

    @cached_property
    def _is_left_out(self) -> Array:
        """Which inputs are not probed on each path, shape (paths, points).

        A transient of a multiplier spares its two outer paths those whose product has the wrong
        sign, since they are rare there.
        """
        u, v = self._star.points
        is_left_out = np.zeros((len(self._path_indices), len(u)), dtype=bool)
        nominal = self.nominal
        if nominal.timing and nominal.frame is not Frame.SUMS and not nominal.trial.jumps:
            is_left_out[0], is_left_out[-1] = np.abs(u) > np.abs(v), np.abs(u) < np.abs(v)
        return is_left_out

    def _on_all_paths(self, shifts_v: Array) -> Array:
        """Shifts of shape (..., probes of `whole`) as (..., paths, points). One that was left out
        continues the line through the other two paths."""
        shifts = np.zeros((*shifts_v.shape[:-1], *self._is_left_out.shape))
        shifts[..., ~self._is_left_out] = shifts_v
        on_middle_path = shifts[..., len(self._path_indices) // 2, None, :]
        return np.where(self._is_left_out, 2 * on_middle_path - shifts[..., ::-1, :], shifts)

    @cached_property
    def whole(self) -> ProbeRun:
        """The run that measures all of a cell's shifts."""
        paths, points = np.nonzero(~self._is_left_out)
        probes = Probes(self._star.points[:, points], self._path_indices[paths])
        return ProbeRun(self.nominal, probes, self.engine)

    @cached_property
    def glanced(self) -> Array:
        """The indices among the probes of `whole` of the few that a glance takes."""
        probes, middle = self.whole.probes, self.nominal.bench.paths.count // 2
        wanted = _GLANCED_OVER_XY if self._star.mesh.is_over_xy else _GLANCED_INPUTS
        # Mismatch that shifts a steep step shows nowhere but in that step.
        x, y = self.nominal.trial.jumps.within_steps(self.grid.input_level)
        wanted = np.hstack([self.grid.input_level * wanted, [x + y, x - y]])
        offsets = probes.inputs[:, None] - wanted[..., None]
        distances = np.where(probes.paths == middle, np.hypot(*offsets), np.inf)
        return np.asarray(distances.argmin(axis=1))

    @cached_property
    def glance(self) -> ProbeRun:
        """The short run that shows how much a variable matters, and roughly what it does."""
        inputs, paths = self.whole.probes
        probes = Probes(inputs[:, self.glanced], paths[self.glanced])
        return ProbeRun(self.nominal, probes, self.engine)

    @cached_property
    def probabilities(self) -> Array:
        """Roughly how often the inputs of each probe of `whole` occur on its path."""
        paths, probes = self.nominal.bench.paths, self.whole.probes
        stds = np.maximum(paths.stds, self.grid.input_level)[:, probes.paths]
        density = np.exp(-((probes.inputs / stds) ** 2).sum(axis=0) / 2)
        return np.asarray(density / density.sum())

    @property
    def _readings(self) -> Array:
        """Where the probed paths end, shape (node, paths)."""
        return self.nominal.bench.paths.readings[:, self._path_indices]

    @property
    def _chip_mesh(self) -> Mesh | None:
        """`LaneChips.chip_mesh`. A lane that jumps needs all of its own points."""
        level = self.grid.input_level
        if self.nominal.trial.jumps:
            return None
        if self.nominal.frame is Frame.SUMS:
            line = signal_points(level, _CHIP_STEPS)
            return Mesh(line, line)
        line = product_line(level, _XY_CHIP_STEPS)
        return Mesh(line, line, Breaks())

    @cached_property
    def lane_chips(self) -> LaneChips:
        """What solves the nodes of chips from their cells' shifts."""
        z = levels_over(self._readings, _LEVEL_COUNT, margin=1)
        return LaneChips(
            self.nominal.lane, self.grid, self._star.mesh, z, self.design_lane, self._chip_mesh
        )

    def packed(self, shifts_v: Array) -> Array:
        """`TableShifts.packed` of the cells with these `ProbeRun.shifts_v` of `whole`."""
        cells, z = len(shifts_v), self.lane_chips.z
        by_path = self._on_all_paths(shifts_v.swapaxes(0, 1))
        current = by_level(self._star.mesh, self._star.filled(by_path), self._readings, z)
        no_charge, no_clocks = np.zeros((2, cells, len(z))), np.zeros((2, cells, 2, 0, len(z)))
        return TableShifts(current, no_charge, no_clocks).packed()
