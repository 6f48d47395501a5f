"""Mismatched one-input cells, each from a short DC sweep."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.correlators.by_curve import FINE
from analogcorr.correlators.one_input.dc_sweep import DcSweep, Nominal
from analogcorr.engine.job import Job, Outcome
from analogcorr.theory.curves.curve import Curve
from analogcorr.variation.population import Population, Sample


@dataclass(eq=False)
class SweptCells(Population):
    """`nominals` are the fine sweeps of the same circuits without mismatch, and `design` is
    that at the condition of the calibration."""

    sides = 2

    nominals: Sequence[Nominal]
    design: Nominal
    per_step: int = 1

    def finer(self) -> "SweptCells":
        return replace(self, per_step=3, failures=[])

    @cached_property
    def sweep(self) -> DcSweep:
        return DcSweep(self.grid.input_level, self.per_step)

    @property
    def x(self) -> Array:
        return self.sweep.x

    def curves(self, h: Array) -> Curve:
        return Curve(self.x, h)

    def jobs(self, index: int, z: Array) -> Iterator[Job]:
        return self.sweep.jobs(self.circuits[index], self.variables[index], z)

    def tables(self, index: int, outcome: Outcome) -> Array:
        return self.sweep.ordered(outcome.values[:, 0])

    def _packed(self, curve: Curve) -> Array:
        design = self.design.curve
        return curve.packed(self.grid.std, Curve(curve.x, design(curve.x)))

    @cached_property
    def nominal(self) -> Array:
        return np.concatenate([self._packed(nominal.curve) for nominal in self.nominals])

    @cached_property
    def _correction(self) -> Array:
        """What the short sweep of a mismatched cell loses, as measured on the nominal one."""
        coarse = (Curve(self.x, n.curve.h[:: FINE // self.per_step]) for n in self.nominals)
        return self.nominal - np.concatenate(list(map(self._packed, coarse)))

    def sample(self, tables: Sequence[Array]) -> Sample:
        moments = np.hstack([self._packed(Curve(self.x, h)) for h in tables])
        return Sample(moments + self._correction, tables[0])

    @property
    def weights(self) -> Array:
        x = self.x / (2 * self.grid.input_level)
        return np.asarray(np.gradient(x) * np.exp(-x * x / 2))

    def sweep_error(self, h: Array) -> Array:
        # The error grows with the square of the step, so it is a third of what thinning adds.
        curves = Curve(self.x, np.vstack([self.nominals[0].coarse.h, h]))
        added = self._packed(curves.thinned()) - self._packed(curves)
        return np.tile((added[1:] - added[0]).mean(axis=0) / 3, len(self.nominals))
