"""Mismatched cells that are each measured by a DC sweep far shorter than the nominal cell's.

The cells with one input and those with two both work this way. The short sweep's error is nearly
the same for every cell, so it is measured once on the nominal cell and then added back.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Self

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.correlators.simulated.chips import VariableFinder
from analogcorr.correlators.simulated.circuit import CellCircuit, RunT
from analogcorr.processes.process import Condition
from analogcorr.variation.population import CellSample, Population


@dataclass(eq=False)
class SweptPopulation(Population, Generic[RunT]):
    """A cell's table is its output at each point of the short sweep, as one row.

    nominal_runs: the fine sweeps of the cell without mismatch, one for each of `circuits`.
    design_run: the fine sweep at the condition where the shared calibration is made.
    """

    nominal_runs: Sequence[RunT]
    design_run: RunT

    @classmethod
    def of(
        cls, circuit: CellCircuit[RunT], conditions: Sequence[Condition], find: VariableFinder
    ) -> Self:
        """The cells of a circuit at these conditions, with the variables that `find` gives."""
        setup = circuit.setup
        runs = [circuit.nominal(condition, die_to_die=setup.die_to_die) for condition in conditions]
        netlists = [run.circuit for run in runs]
        variables = [find(netlist) for netlist in netlists]
        design_run = circuit.nominal(setup.design_condition)
        return cls(netlists, variables, setup.grid, circuit.engine, runs, design_run)

    @abstractmethod
    def _fine_moments(self, run: RunT) -> Array:
        """The moments of a nominal cell from all the points of its sweep, shape (F,)."""

    @abstractmethod
    def _coarse_table(self, run: RunT) -> Array:
        """A nominal cell's output at the points of the short sweep alone, shape (M,)."""

    @abstractmethod
    def _moments(self, tables: Array, *, thinned: bool = False) -> Array:
        """The moments of cells from their tables, shape (..., M) to (..., F). If `thinned`, from
        every other point of them."""

    @cached_property
    def nominal(self) -> Array:
        return np.concatenate([self._fine_moments(run) for run in self.nominal_runs])

    @cached_property
    def _correction(self) -> Array:
        """What the short sweep loses of the moments, as measured on the nominal cell."""
        coarse = [self._moments(self._coarse_table(run)) for run in self.nominal_runs]
        return self.nominal - np.concatenate(coarse)

    def sample(self, tables: Sequence[Array]) -> CellSample:
        moments = np.hstack([self._moments(at_condition) for at_condition in tables])
        return CellSample(moments + self._correction, tables[0])

    def sweep_error(self, h: Array) -> Array:
        # The error grows at least with the square of the step, so it is at most a third of what
        # doubling the step adds. The nominal cell's part of that has been corrected for.
        tables = np.vstack([self._coarse_table(self.nominal_runs[0]), h])
        added = self._moments(tables, thinned=True) - self._moments(tables)
        return np.tile((added[1:] - added[0]).mean(axis=0) / 3, len(self.nominal_runs))
