"""Mismatched two-input cells, each from a coarse DC sweep of both inputs."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from analogcorr.circuits.regions import point_probabilities
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.caveats import Caveat
from analogcorr.correlators.simulated.swept_population import SweptPopulation
from analogcorr.correlators.simulated.whole_lane import moved_jump_caveats
from analogcorr.correlators.two_inputs.dc_sweep import COARSE_STEPS, NominalSurface, QuadrantSweep
from analogcorr.correlators.two_inputs.jump_sweep import JumpSweep, points_job
from analogcorr.engine.job import Job, JobOutcome
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.surface import Surface
from analogcorr.theory.numerics.axis import Axis
from analogcorr.theory.numerics.jumps import Jumps, smooth_line
from analogcorr.variation.population import mismatched_jobs

# So many random cells show whether mismatch moves a jump.
_CHECKED_CELLS = 4


@dataclass(eq=False)
class TwoInputPopulation(SweptPopulation[NominalSurface]):
    """A cell's table is its surface f, row after row."""

    @cached_property
    def sweep(self) -> QuadrantSweep:
        """The coarse sweep of both inputs that each mismatched cell is run through."""
        return QuadrantSweep(self.grid.input_level, COARSE_STEPS)

    def jobs(self, index: int, z: Array) -> Iterator[Job]:
        netlist, variables = self.circuits[index], self.variables[index]
        return mismatched_jobs(lambda die: self.sweep.job(netlist, die=die), variables, z)

    def tables(self, index: int, outcome: JobOutcome) -> Array:
        return self.sweep.on_square(outcome.values[:, 0]).reshape(len(outcome.values), -1)

    def _surfaces(self, tables: Array) -> Surface:
        """Tables of shape (..., M·M) as surfaces of shape (..., M, M)."""
        nodes = self.sweep.nodes
        return Surface(nodes, tables.reshape(*tables.shape[:-1], len(nodes), len(nodes)))

    def mismatch_surfaces(self, tables: Array) -> Surface:
        """What mismatch adds to the nominal surface, for each of the cells with these tables."""
        return self._surfaces(tables - self._coarse_table(self.nominal_runs[0]))

    def curves(self, h: Array) -> Curve:
        level = self.grid.input_level
        nominal = self.nominal_runs[0].surface.effective_curve(level)
        added = self.mismatch_surfaces(np.atleast_2d(h)).effective_curve(level)
        return Curve(nominal.x, nominal.h + added.h @ Axis(added.x).matrix(nominal.x).T)

    def _fine_moments(self, run: NominalSurface) -> Array:
        return run.surface.packed(self.grid, self.design_run.surface)

    def _coarse_table(self, run: NominalSurface) -> Array:
        return run.coarse.f.ravel()

    def _moments(self, tables: Array, *, thinned: bool = False) -> Array:
        surfaces = self._surfaces(tables)
        if thinned:
            surfaces = surfaces.every(2)
        return surfaces.packed(self.grid, self.design_run.surface)

    @property
    def weights(self) -> Array:
        along_axis = point_probabilities(self.sweep.nodes, 2 * self.grid.input_level)
        return np.outer(along_axis, along_axis).ravel()


@dataclass(eq=False)
class JumpingPopulation(TwoInputPopulation):
    """Cells that jump with x or y at some condition. One grid over x and y serves all those."""

    @cached_property
    def _jump_sweep(self) -> JumpSweep:
        """The sweep that each mismatched cell is run through."""
        level = self.grid.input_level
        jumps = reduce(Jumps.joined, (run.jumps.finer() for run in self.nominal_runs))
        return JumpSweep(*jumps.for_mismatch(level).axes(smooth_line(level, COARSE_STEPS)))

    def jobs(self, index: int, z: Array) -> Iterator[Job]:
        job_with = partial(self._jump_sweep.job, self.circuits[index])
        return mismatched_jobs(job_with, self.variables[index], z)

    def tables(self, index: int, outcome: JobOutcome) -> Array:
        # Beside a hard jump, a point takes the mismatch of one that is further from it.
        run = self.nominal_runs[index]
        shifts = outcome.values[:, 0] - run.surface(*self._jump_sweep.inputs).ravel()
        return np.asarray(self._coarse_table(run) + shifts)

    def _surfaces(self, tables: Array) -> Surface:
        return self._jump_sweep.surface(tables)

    def _coarse_table(self, run: NominalSurface) -> Array:
        x, y = self._jump_sweep.x.axis.nodes, self._jump_sweep.y.axis.nodes
        return run.surface(*np.meshgrid(x, y, indexing="ij")).ravel()

    @property
    def weights(self) -> Array:
        sweep, level = self._jump_sweep, self.grid.input_level
        of_x, of_y = (point_probabilities(each.axis.nodes, level) for each in (sweep.x, sweep.y))
        return np.outer(of_x, of_y).ravel()

    @property
    def warnings(self) -> tuple[Caveat, ...]:
        """A caveat if mismatch moves a hard jump, which the sweep keeps clear of."""
        run = self.nominal_runs[0]
        x, y = run.jumps.beside_hard_jumps(self.grid.input_level).reshape(2, -1)
        if not x.size or not self.owners:
            return ()
        z = np.random.default_rng(0).standard_normal((_CHECKED_CELLS, len(self.owners)))
        jobs = mismatched_jobs(partial(points_job, run.circuit, x, y), self.variables[0], z)
        outcomes = run.circuit.run_all(jobs, f"the jumps of {run.circuit}", self.engine)
        f = np.concatenate([outcome.values[:, 0] for outcome in outcomes])
        span = float(np.ptp(run.surface.mean(self.grid)))
        return moved_jump_caveats(f - run.surface(x, y), span)
