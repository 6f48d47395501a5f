"""Mismatched two-input cells, each from a coarse DC sweep of both inputs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analogcorr.circuits.regions import point_probabilities
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.correlators.simulated.swept_population import SweptPopulation
from analogcorr.correlators.two_inputs.dc_sweep import COARSE_STEPS, NominalSurface, QuadrantSweep
from analogcorr.engine.job import Job, JobOutcome
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.surface import Surface
from analogcorr.theory.numerics.axis import Axis
from analogcorr.variation.population import mismatched_jobs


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
        added = self._surfaces(tables).f - self.nominal_runs[0].coarse.f
        return Surface(self.sweep.nodes, added)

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
