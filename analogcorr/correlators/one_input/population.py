"""Mismatched one-input cells, each from a short DC sweep."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.correlators.benches.line_sweep import DcSweep, NominalCurve
from analogcorr.correlators.curve_model import FINE
from analogcorr.correlators.simulated.swept_population import SweptPopulation
from analogcorr.engine.job import Job, JobOutcome
from analogcorr.theory.curves.curve import Curve

# The points for each step of the short sweep when single cells must be read between its points.
_FINER_PER_STEP = 3


@dataclass(eq=False)
class OneInputPopulation(SweptPopulation[NominalCurve]):
    """A cell's table is its curve h. `per_step` multiplies the points of the short sweep."""

    sides = 2

    per_step: int = 1

    def finer(self) -> "OneInputPopulation":
        return replace(self, per_step=_FINER_PER_STEP, failures=[])

    @cached_property
    def sweep(self) -> DcSweep:
        """The short DC sweep that each mismatched cell is run through."""
        return DcSweep(self.grid.input_level, self.per_step)

    def curves(self, h: Array) -> Curve:
        return Curve(self.sweep.x, h)

    def jobs(self, index: int, z: Array) -> Iterator[Job]:
        return self.sweep.jobs(self.circuits[index], self.variables[index], z)

    def tables(self, index: int, outcome: JobOutcome) -> Array:
        return self.sweep.ordered(outcome.values[:, 0])

    def _moments_of_curve(self, curve: Curve) -> Array:
        """The packed moments of curves, with their deviation from the design's curve."""
        design = Curve(curve.x, self.design_run.curve(curve.x))
        return curve.packed(self.grid.std, design)

    def _fine_moments(self, run: NominalCurve) -> Array:
        return self._moments_of_curve(run.curve)

    def _coarse_table(self, run: NominalCurve) -> Array:
        return run.curve.h[:: FINE // self.per_step]

    def _moments(self, tables: Array, *, thinned: bool = False) -> Array:
        curves = self.curves(tables)
        return self._moments_of_curve(curves.thinned() if thinned else curves)

    @property
    def weights(self) -> Array:
        # The density of x + y at R = 1, whose standard deviation is twice the input level.
        x = self.sweep.x / (2 * self.grid.input_level)
        return np.asarray(np.gradient(x) * np.exp(-x * x / 2))
