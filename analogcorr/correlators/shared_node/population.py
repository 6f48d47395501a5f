"""Mismatched shared-node cells, each of which is known by its shifts from the nominal tables."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.correlators.shared_node.coarse_table import CoarseTable
from analogcorr.correlators.shared_node.pairs import shifts_in_pairs
from analogcorr.correlators.shared_node.scouts import (
    SCOUT_COUNT,
    Scouts,
    measure_scouts,
)
from analogcorr.engine.job import Job, JobOutcome
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.shared_node.lane_chips import COARSE_R_COUNT, LaneChips
from analogcorr.variation.population import CellSample, Population, mismatched_jobs

# For fewer cells than this, short runs would save too little.
_CELLS_WORTH_SCOUTS = 2 * SCOUT_COUNT
# So few cells have a job each, or one worker would run them all.
_FEW_CELLS = 8


def _missing_rows(shifts: Array) -> Array:
    """The indices of the cells whose shifts are NaN."""
    return np.flatnonzero(np.isnan(shifts).any(axis=1))


@dataclass(eq=False)
class LanePopulation(Population):
    """Mismatched lanes. A cell's `tables` are its shifts, and its moments are departures from the
    nominal lane. Its `h` holds its nodes' voltages at a few R, and then their effective curves.

    lane_chips: what solves the nodes in each of `circuits`.
    """

    # Each chip's nodes have to be solved, which is some twenty times the work of other kinds.
    tail_runs = (8, 500)

    lane_chips: Sequence[LaneChips]

    def sample(self, tables: Sequence[Array]) -> CellSample:
        """Work out mismatched lanes' moments at every condition, and their curves at the first,
        from one array of `tables` for each condition."""
        moments_by_condition, h_by_condition = [], []
        for chips, shifts in zip(self.lane_chips, tables, strict=True):
            moments, h = chips.moments_and_profiles(shifts)
            moments_by_condition.append(moments)
            h_by_condition.append(h)
        return CellSample(np.hstack(moments_by_condition), h_by_condition[0])

    def curves(self, h: Array) -> Curve:
        return self.lane_chips[0].curves(h)

    @property
    def mean_output_count(self) -> int:
        return COARSE_R_COUNT

    @property
    def weights(self) -> Array:
        return self.lane_chips[0].profile_weights

    @cached_property
    def nominal(self) -> Array:
        return np.zeros(sum(chips.width for chips in self.lane_chips))

    def sweep_error(self, h: Array) -> Array:
        """An estimate of what the coarse tables get wrong in the cells' mean moments, shape (F,).

        The error grows at least with the square of the step, so it is at most a third of what
        dropping every other point does to the cells' mean shift.
        """
        # With each variable at ±√3 in turn, (up + down)/6 is what it adds to the mean.
        up, down = self.one_variable_runs
        mean_moments = np.nansum(up.moments + down.moments, axis=0) / 6
        widths = [chips.width for chips in self.lane_chips]
        by_condition = np.split(mean_moments, np.cumsum(widths)[:-1])
        lost = [
            chips.lost_by_thinning(moments)
            for chips, moments in zip(self.lane_chips, by_condition, strict=True)
        ]
        return np.concatenate(lost) / 3


@dataclass(eq=False)
class TablePopulation(LanePopulation):
    """Mismatched lanes that tables model at every condition.

    coarse_tables: one for each of `circuits`.
    lanes: how many lanes a chip has.
    """

    coarse_tables: Sequence[CoarseTable]
    lanes: int
    # The scouts in each of `circuits`, once many cells are expected.
    _scouts: list[Scouts] = field(default_factory=list, init=False)

    def jobs(self, index: int, z: Array) -> Iterator[Job]:
        job_runs = 1 if len(z) <= _FEW_CELLS else None
        job = self.coarse_tables[index].job
        return mismatched_jobs(job, self.variables[index], z, job_runs=job_runs)

    def tables(self, index: int, outcome: JobOutcome) -> Array:
        return self.coarse_tables[index].shifts(outcome.values)

    def expect(self, z: Array) -> None:
        """Take the first of these cells as scouts, if there are none yet and enough cells follow.
        Most cells then need only a short run. Scouts cannot stand for the cells of other dies."""
        if self._scouts or len(z) < _CELLS_WORTH_SCOUTS or self.die_count or not self.local_count:
            return
        self._scouts = [
            measure_scouts(table, variables, z[:SCOUT_COUNT], self.lanes)
            for table, variables in zip(self.coarse_tables, self.variables, strict=True)
        ]

    def _count_known(self, shifts: Array) -> None:
        """Count a run for each of these cells whose shifts are known."""
        count = len(shifts) - len(_missing_rows(shifts))
        self.runs += count
        self.advance(count)

    def _shifts_by_scouts(self, index: int, z: Array) -> Array:
        """The shifts of those of the cells `z` that are scouts in `circuits[index]`, or that a
        mixture of those matches. The other rows are NaN."""
        scouts = self._scouts[index]
        unknown = np.full(self.coarse_tables[index].lane_chips.shift_count, np.nan)
        shifts = np.array([scouts.shifts.get(cell.tobytes(), unknown) for cell in z])
        self._count_known(shifts)
        if scouts.short is None:
            return shifts
        rows, start = _missing_rows(shifts), 0
        for job, outcome in self.engine.map(scouts.short.jobs(self.variables[index], z[rows])):
            of_job = scouts.short.shifts(outcome)
            shifts[rows[start : start + job.runs]] = of_job
            start += job.runs
            self._count_known(of_job)
        return shifts

    def _simulate_circuit(self, index: int, z: Array, name: Callable[[int], str]) -> Array:
        """The shifts of the cells `z` in `circuits[index]`. A cell that neither the scouts nor a
        shared run can give has a run of its own, and only such a run can count as a failure."""
        table = self.coarse_tables[index]
        shifts = np.full((len(z), table.lane_chips.shift_count), np.nan)
        if self._scouts:
            shifts = self._shifts_by_scouts(index, z)
        to_pair = _missing_rows(shifts)
        shifts[to_pair] = shifts_in_pairs(table, self.variables[index], z[to_pair])
        self._count_known(shifts[to_pair])
        alone = _missing_rows(shifts)
        if alone.size:
            shifts[alone] = super()._simulate_circuit(
                index, z[alone], lambda row: name(int(alone[row]))
            )
        return shifts
