"""The lane error of a pilot: what mismatch does to one fixed record, beyond a chip's moments.

The moments say how a chip reads all records on average. On one record, each lane adds its own
departure at the samples that it happens to get. So the error depends on which cell lies in which
lane, and a chip's mean variables do not decide it.

A lane error has four numbers: S₊ and then S₋, each for the records y = −x and y = x.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.theory.sampling.pilot import PILOT_R, pilot_inputs, pilot_record
from analogcorr.theory.sampling.trials import Datapath
from analogcorr.variation.draws import BLOCK, ChipBlock
from analogcorr.variation.population import AXIAL_STEP, CellSample, Population

# A longer record is stood in for by one of about this length, with as many samples in each lane.
_LONGEST_RECORD = 4096
# A cell's mean over Gaussian inputs is taken at so many of their quantiles.
_GAUSSIAN_POINTS = 512
# The cells of a seed's first chips are drawn one by one, up to so many in all.
_MOST_DRAWN_CELLS = 2**21


def _departures(pool: Datapath, cells: int, samples: Array, input_level: float) -> Array:
    """What each cell of a `pool` adds to the sums for each of these samples x, less what it adds on
    average for Gaussian inputs; shape (samples, cells, sum, record)."""
    gaussian = pilot_record(_GAUSSIAN_POINTS, input_level)
    probabilities = np.full(_GAUSSIAN_POINTS, 1 / _GAUSSIAN_POINTS)
    x = np.repeat(np.append(gaussian, samples)[:, None], cells, axis=1)
    by_record = []
    for sign in PILOT_R:
        terms = pool.tangent(gaussian, sign * gaussian, probabilities).terms(x, sign * x)
        of_gaussian, of_samples = np.split(terms, [_GAUSSIAN_POINTS], axis=1)
        by_record.append(of_samples - of_gaussian.mean(axis=1, keepdims=True))
    return np.transpose(by_record, (2, 3, 1, 0))


@dataclass(frozen=True, eq=False, kw_only=True)
class PilotLanes:
    """The lane errors of chips that have `lanes` lanes and read records of `n` samples.

    sides: the number of cells in a lane.
    datapath_of: gives the noiseless datapath that has one of some cells in each lane.
    cells: the mismatched cells that can be simulated, or else all those that were measured.
    follows_cells: whether a seed's first chips get the error of their own cells. If not, all chips
        get a Gaussian error of the same covariance, which is quicker.
    """

    n: int
    lanes: int
    sides: int
    input_level: float
    seed: int
    datapath_of: Callable[[CellSample], Datapath]
    cells: Population | CellSample
    follows_cells: bool = True
    _errors_by_block: dict[tuple[int, int, int], Array] = field(default_factory=dict, init=False)
    _lock: threading.Lock = field(default_factory=threading.Lock, init=False)

    # Chips whose cells have all been simulated.

    def read(self, cells: CellSample) -> Array:
        """The noiseless sums of both records through one chip's cells, which come side after side;
        shape (sum, 1, record). They are NaN if a cell has failed."""
        if not cells.ok.all():
            return np.full((2, 1, len(PILOT_R)), np.nan)
        x, y = pilot_inputs(self.n, self.input_level)
        unused_rng = np.random.default_rng(0)
        sums = [self.datapath_of(side).sums(x, y, unused_rng) for side in cells.split(self.sides)]
        return np.array([sums[0][0], sums[-1][1]])[:, None]

    # What one cell does in each lane.

    def _by_lane(self, cells: CellSample) -> Array:
        """What each of these cells would add to the lane error at each place of a chip, side after
        side; shape (sides·lanes, cells, 4). A record that is too long has fewer places, whose
        errors are scaled so that their squares add up to the same."""
        per_lane = min(self.n // self.lanes, _LONGEST_RECORD)
        lanes = min(self.lanes, _LONGEST_RECORD // per_lane)
        samples, count = pilot_record(per_lane * lanes, self.input_level), len(cells.h)
        departures = _departures(self.datapath_of(cells), count, samples, self.input_level)
        by_lane = departures.reshape(per_lane, lanes, count, 2, -1).mean(axis=0)
        by_lane /= np.sqrt(lanes * self.lanes)
        if self.sides == 2:
            # A cell of one side adds to that side's sum alone.
            by_lane = np.eye(2)[:, None, None, :, None] * by_lane
        return by_lane.reshape(self.sides * lanes, count, -1)

    @cached_property
    def _slopes(self) -> Array:
        """The lane error for each unit of z, and of (z² − 1)/√2, of each own variable of the cell
        at each place; shape (2, places, variables, 4). Both terms have a variance of 1."""
        population = self.cells
        assert isinstance(population, Population)
        count = population.local_count
        nominal = population.estimate(
            np.zeros((1, len(population.owners))), lambda _: "the run of the nominal cell"
        )
        runs = [nominal, *population.one_variable_runs]
        moments = np.vstack([run.moments[:count] for run in runs])
        h = np.vstack([run.h[:count] for run in runs])
        # The population reports a run that has failed. Here the nominal cell takes its place.
        failed = ~CellSample(moments, h).ok
        moments[failed], h[failed] = nominal.moments, nominal.h
        middle, up, down = np.split(self._by_lane(CellSample(moments, h)), [1, 1 + count], axis=1)
        linear = (up - down) / (2 * AXIAL_STEP)
        curvature = (up + down - 2 * middle) / (2 * AXIAL_STEP**2)
        return np.array([linear, np.sqrt(2) * curvature])

    @cached_property
    def covariances(self) -> Array:
        """The covariance of the lane error that each of a cell's own variables causes, shape
        (variables, 4, 4). Measured cells count as one variable."""
        if isinstance(self.cells, Population):
            return np.asarray(np.einsum("tpvi,tpvj->vij", self._slopes, self._slopes))
        by_lane = self._by_lane(self.cells)
        scatter = by_lane - by_lane.mean(axis=1, keepdims=True)
        return np.asarray(np.einsum("pci,pcj->ij", scatter, scatter))[None] / len(self.cells.h)

    # The errors of many chips, each with the shape (sum, chips, record).

    def gaussian_errors(self, normal: Array) -> Array:
        """Errors of the right covariance, from standard normal numbers of the same shape."""
        variances, vectors = np.linalg.eigh(self.covariances.sum(axis=0))
        # Of all square roots, the symmetric one changes smoothly from one design to the next.
        root = vectors * np.sqrt(np.maximum(variances, 0.0)) @ vectors.T
        return np.asarray(np.einsum("srtq,tcq->scr", root.reshape(2, 2, 2, 2), normal))

    def _errors_of_cells(self, population: Population, first_chip: int, count: int) -> Array:
        """The errors of chips of one block, from the variables of their cells."""
        number, start = divmod(first_chip, BLOCK)
        if (number, start, count) not in self._errors_by_block:
            block = ChipBlock.draw(
                self.seed, number, self.lanes, population.local_count, 0, self.sides
            )
            slopes, rows = self._slopes.reshape(-1, 4), []
            for offset in range(start, start + count):
                z = block.cells(offset)
                rows.append(np.ravel([z, (z**2 - 1) / np.sqrt(2)]) @ slopes)
            self._errors_by_block[number, start, count] = np.reshape(rows, (count, 2, 2))
        return self._errors_by_block[number, start, count].swapaxes(0, 1)

    def errors_of_chips(self, first_chip: int, normal: Array) -> Array:
        """The errors of the seed's chips from `first_chip` on, which lie in one block.

        They follow each chip's own cells, so that a chip is the same one as when it is simulated.
        Where that would take too long, they come from the standard normal numbers `normal`.
        """
        cells_before_block = first_chip // BLOCK * BLOCK * self.sides * self.lanes
        is_affordable = self.n <= _LONGEST_RECORD and cells_before_block < _MOST_DRAWN_CELLS
        # Blocks are scored in threads, of which only the first should simulate the slopes.
        with self._lock:
            if self.follows_cells and is_affordable and isinstance(self.cells, Population):
                return self._errors_of_cells(self.cells, first_chip, normal.shape[1])
            return self.gaussian_errors(normal)
