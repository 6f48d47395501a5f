"""Mismatched lanes of a cell that is modelled by probes at one of its conditions, or at all."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.correlators.shared_node.population import TablePopulation
from analogcorr.correlators.shared_node.probes.cell_probes import CellProbes, ProbeRun
from analogcorr.correlators.shared_node.probes.sketch import Sketch, make_sketch
from analogcorr.engine.job import Job, JobOutcome
from analogcorr.variation.population import CellSample


@dataclass(eq=False)
class ProbePopulation(TablePopulation):
    """`simulate` runs all the probes of every cell. `estimate` takes the cells from a sketch.

    probed: how a cell is measured, by the index of each of `circuits` that is modelled by probes.
    """

    estimates_by_model = True

    probed: dict[int, CellProbes] = field(kw_only=True)

    def jobs(self, index: int, z: Array) -> Iterator[Job]:
        if index not in self.probed:
            return super().jobs(index, z)
        return self.probed[index].whole.jobs(self.variables[index], z)

    def tables(self, index: int, outcome: JobOutcome) -> Array:
        if index not in self.probed:
            return super().tables(index, outcome)
        probes = self.probed[index]
        return probes.packed(probes.whole.shifts_v(outcome.values))

    def expect(self, z: Array) -> None:
        """Do nothing, since pilots serve only tables."""

    def _measure(self, index: int, run: ProbeRun, z: Array) -> Array:
        """The `ProbeRun.shifts_v` of the cells `z` in `circuits[index]`. A sketch cannot do without
        any of them, so a run that fails is an error."""
        shifts = [np.zeros((0, 2, len(run.probes.paths)))]
        name = f"a run that measures the mismatch of {self.circuits[index]}"
        for job, outcome in self.engine.map(run.jobs(self.variables[index], z)):
            shifts.append(run.shifts_v(self.engine.require(job, outcome, name).values))
            self.runs += job.runs
            self.retried += outcome.retried
            self.advance(job.runs)
        return np.concatenate(shifts)

    def _sketch(self, index: int) -> Sketch:
        """Measure the sketch of the cell in `circuits[index]`."""
        probes = self.probed[index]
        with self.progress("Probing each variable", None):
            return make_sketch(
                whole=lambda z: self._measure(index, probes.whole, z),
                glance=lambda z: self._measure(index, probes.glance, z),
                glanced=probes.glanced,
                probabilities=probes.probabilities,
                local_count=self.local_count,
                die_count=self.die_count,
            )

    @cached_property
    def _sketches(self) -> dict[int, Sketch]:
        return {index: self._sketch(index) for index in self.probed}

    def estimate(self, z: Array, name: Callable[[int], str]) -> CellSample:
        """The cells `z`: from the sketch at a condition that has one, and else simulated."""
        tables = []
        for index in range(len(self.circuits)):
            if index in self.probed:
                tables.append(self.probed[index].packed(self._sketches[index](z)))
            else:
                tables.append(self._simulate_circuit(index, z, name))
        return self.sample(tables)

    @cached_property
    def estimation_errors(self) -> Array:
        """The true moments less the estimated ones, of the cells that the sketches were checked
        on."""
        errors = []
        for index, table in enumerate(self.coarse_tables):
            chips, checked_count = (
                table.lane_chips,
                len(next(iter(self._sketches.values())).checked_z),
            )
            if index not in self.probed:
                errors.append(np.zeros((checked_count, chips.width)))
                continue
            sketch, packed = self._sketches[index], self.probed[index].packed
            true, _ = chips.moments_and_profiles(packed(sketch.checked_v))
            estimated, _ = chips.moments_and_profiles(packed(sketch(sketch.checked_z)))
            errors.append(true - estimated)
        return np.hstack(errors)
