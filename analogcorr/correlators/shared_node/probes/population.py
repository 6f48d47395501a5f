"""Mismatched lanes of a cell that is modelled by probes at one of its conditions, or at all."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.caveats import Caveat
from analogcorr.correlators.shared_node.coarse_table import CoarseTable
from analogcorr.correlators.shared_node.population import LanePopulation
from analogcorr.correlators.shared_node.probes.bench import Probes
from analogcorr.correlators.shared_node.probes.cell_probes import CellProbes, ProbeRun
from analogcorr.correlators.shared_node.probes.sketch import CHECKED_CELLS, Sketch, make_sketch
from analogcorr.correlators.simulated.whole_lane import moved_jump_caveats
from analogcorr.engine.job import Job, JobOutcome
from analogcorr.variation.population import CellSample, mismatched_jobs


@dataclass(eq=False)
class ProbePopulation(LanePopulation):
    """`simulate` runs all the probes of every cell. `estimate` takes the cells from a sketch.

    measures: how a cell is measured in each of `circuits`.
    """

    estimates_by_model = True
    confirming_cells = 256

    measures: Sequence[CoarseTable | CellProbes]

    @cached_property
    def _probed(self) -> dict[int, CellProbes]:
        """Those of `measures` that are probes, by their index."""
        numbered = enumerate(self.measures)
        return {index: measure for index, measure in numbered if isinstance(measure, CellProbes)}

    def jobs(self, index: int, z: Array) -> Iterator[Job]:
        measure = self.measures[index]
        if isinstance(measure, CellProbes):
            return measure.whole.jobs(self.variables[index], z)
        return mismatched_jobs(measure.job, self.variables[index], z)

    def tables(self, index: int, outcome: JobOutcome) -> Array:
        measure = self.measures[index]
        if isinstance(measure, CellProbes):
            return measure.packed(measure.whole.shifts_v(outcome.values))
        return measure.shifts(outcome.values)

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

    @property
    def warnings(self) -> tuple[Caveat, ...]:
        """A caveat if mismatch moves a hard jump of the lane, which its probes keep clear of."""
        for index, probes in self._probed.items():
            trial = probes.nominal.trial
            x, y = trial.jumps.beside_hard_jumps(probes.grid.input_level).reshape(2, -1)
            if not x.size or not self.owners:
                continue
            middle = [probes.nominal.bench.paths.count // 2]
            run = ProbeRun(
                probes.nominal, Probes.on_paths(np.array([x + y, x - y]), middle), self.engine
            )
            z = np.random.default_rng(0).standard_normal((CHECKED_CELLS, len(self.owners)))
            if caveats := moved_jump_caveats(self._measure(index, run, z), trial.span_v):
                return caveats
        return ()

    def _sketch(self, index: int) -> Sketch:
        """Measure the sketch of the cell in `circuits[index]`."""
        probes = self._probed[index]
        with self.progress("Probing each variable", None):
            return make_sketch(
                whole=lambda z: self._measure(index, probes.whole, z),
                glance=lambda z: self._measure(index, probes.glance, z),
                glanced=probes.glanced,
                probabilities=probes.probabilities,
                local_count=self.local_count,
                die_count=self.die_count,
                is_rough=probes.nominal.trial.is_rough,
            )

    @cached_property
    def _sketches(self) -> dict[int, Sketch]:
        return {index: self._sketch(index) for index in self._probed}

    def estimate(self, z: Array, name: Callable[[int], str]) -> CellSample:
        """The cells `z`: from the sketch at a condition that has one, and else simulated."""
        tables = []
        for index in range(len(self.circuits)):
            if index in self._probed:
                tables.append(self._probed[index].packed(self._sketches[index](z)))
            else:
                tables.append(self._simulate_circuit(index, z, name))
        return self.sample(tables)

    @cached_property
    def estimation_errors(self) -> Array:
        """The true moments less the estimated ones, of the cells that the sketches were checked
        on."""
        errors = []
        for index, chips in enumerate(self.lane_chips):
            if index not in self._probed:
                errors.append(np.zeros((CHECKED_CELLS, chips.width)))
                continue
            sketch, packed = self._sketches[index], self._probed[index].packed
            true, _ = chips.moments_and_profiles(packed(sketch.measure_checked()))
            estimated, _ = chips.moments_and_profiles(packed(sketch(sketch.checked_z)))
            errors.append(true - estimated)
        return np.hstack(errors)
