"""Mismatched two-input cells, each from a coarse sweep."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from analogcorr.circuits.regions import chances
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.correlators.two_inputs.dc_sweep import COARSE, Nominal, Quadrants
from analogcorr.engine.job import Job, Outcome
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.surface import Surface
from analogcorr.theory.numerics.axis import Axis
from analogcorr.variation.population import Population, Sample, mismatched_jobs


@dataclass(eq=False)
class SweptLanes(Population):
    """`nominals` are the fine sweeps of the same circuits without mismatch, and `design` is
    that at the condition of the calibration. A cell's `h` is its surface, row after row."""

    nominals: Sequence[Nominal]
    design: Nominal

    @cached_property
    def sweep(self) -> Quadrants:
        return Quadrants(self.grid.input_level, COARSE)

    def jobs(self, index: int, z: Array) -> Iterator[Job]:
        circuit = self.circuits[index]
        return mismatched_jobs(
            lambda die: self.sweep.job(circuit, die=die), self.variables[index], z
        )

    def tables(self, index: int, outcome: Outcome) -> Array:
        return self.sweep.placed(outcome.values[:, 0]).reshape(len(outcome.values), -1)

    def _surfaces(self, h: Array) -> Surface:
        nodes = self.sweep.nodes
        return Surface(nodes, h.reshape(-1, len(nodes), len(nodes)))

    def shifts(self, h: Array) -> Surface:
        """What mismatch adds to the surface of each of these cells."""
        return Surface(self.sweep.nodes, self._surfaces(h).f - self.nominals[0].coarse.f)

    def curves(self, h: Array) -> Curve:
        level = self.grid.input_level
        nominal, added = (
            s.effective_curve(level) for s in (self.nominals[0].surface, self.shifts(h))
        )
        return Curve(nominal.x, nominal.h + added.h @ Axis(added.x).matrix(nominal.x).T)

    def _packed(self, surface: Surface) -> Array:
        return surface.packed(self.grid, self.design.surface)

    @cached_property
    def nominal(self) -> Array:
        return np.concatenate([self._packed(nominal.surface) for nominal in self.nominals])

    @cached_property
    def _correction(self) -> Array:
        """What the coarse sweep of a mismatched cell loses, as measured on the nominal one."""
        return self.nominal - np.concatenate([self._packed(n.coarse) for n in self.nominals])

    def sample(self, tables: Sequence[Array]) -> Sample:
        moments = np.hstack([self._packed(self._surfaces(h)) for h in tables])
        return Sample(moments + self._correction, tables[0])

    @property
    def weights(self) -> Array:
        each = chances(self.sweep.nodes, 2 * self.grid.input_level)
        return np.outer(each, each).ravel()

    def sweep_error(self, h: Array) -> Array:
        # The error falls with the step squared or faster: it is at most a third of this.
        surfaces = self._surfaces(np.vstack([self.nominals[0].coarse.f.ravel(), h]))
        added = self._packed(surfaces.every(2)) - self._packed(surfaces)
        return np.tile((added[1:] - added[0]).mean(axis=0) / 3, len(self.nominals))
