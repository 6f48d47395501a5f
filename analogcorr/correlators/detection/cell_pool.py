"""The mean and the variance of many chips' readings, from a small pool of cells.

A reading is the mean of its lanes' terms, so what a cell adds to its mean and to its variance adds
over the lanes. Those two contributions are called the cell's figures here. They are worked out for
the pool's cells alone. They then go to any chip's cells through the surrogate's own fit, or as
measured traces were drawn for that chip.

A lane has one cell on each of its sides: two sides if one cell takes x + y and another x − y, and
otherwise one. A cell of the pool has figures for every side, since it could stand on any.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.detection.as_detector import front_end_of
from analogcorr.correlators.requirements import require_chips
from analogcorr.theory.detection.detector import Detector
from analogcorr.theory.detection.term_tables import TermTables
from analogcorr.theory.numerics.saddlepoint import TailDistribution
from analogcorr.variation.chips import draw_block, trace_counts
from analogcorr.variation.draws import blocks
from analogcorr.variation.population import CellSample, Population
from analogcorr.variation.surrogate import Surrogate, train


@dataclass(frozen=True, eq=False)
class ChipReadings:
    """The distribution of each chip's reading. All have the shape of the nominal distribution
    `tail`, moved to the chip's `mean` and scaled to its `std`; those have the shape (chips,).

    A probability is given in sigmas: the number that a standard normal variable exceeds as often.
    """

    tail: TailDistribution
    mean: Array
    std: Array

    def level_at_sigmas(self, sigmas: float) -> Array:
        """The level that each chip's reading exceeds with the probability of so many sigmas."""
        return self.mean + (self.tail.level(sigmas) - self.tail.mean) * self.std / self.tail.std

    def sigmas_of(self, level: Array | float) -> Array:
        """The probability, in sigmas, with which each chip's reading exceeds a level."""
        return self.tail.sigmas_of(self.tail.mean + (level - self.mean) * self.tail.std / self.std)


def share_of_lane_variance(of_lane: Array, departure: Array, sides: int) -> Array:
    """One cell's share of the square of its lane's term.

    The term is `of_lane`, that of average cells, plus the `departure` of the cell on each side. The
    product of two cells' departures is left out, since they are independent.
    """
    return of_lane**2 / sides + 2 * of_lane * departure + departure**2


def _sum_over_sides(by_cell: Array, figure_shape: tuple[int, ...]) -> Array:
    """Sum the figures of a lane's cells, taking each cell's for the side on which it stands.

    by_cell: shape (count, sides, F), where F holds a cell's figures for every side, flattened.
    figure_shape: (sides, ...), the shape that F was flattened from. The result's is (count, ...).
    """
    sides = figure_shape[0]
    by_place_and_side = by_cell.reshape(len(by_cell), sides, *figure_shape)
    return np.asarray(np.einsum("ass...->a...", by_place_and_side))


@dataclass(frozen=True, eq=False)
class CellPool:
    """The cells that were simulated or measured, from which the figures of any other follow.

    nominal: the detector that nominal cells make.
    population, surrogate: the simulated cells and their fit; both None for measured traces.
    """

    correlator: Correlator
    nominal: Detector
    population: Population | None
    surrogate: Surrogate | None

    @classmethod
    def of(
        cls,
        correlator: Correlator,
        nominal: Detector,
        population: Population | None = None,
        surrogate: Surrogate | None = None,
    ) -> "CellPool | None":
        """The pool of a correlator's cells; None if they are all alike. A `population` and a
        `surrogate` that a Monte-Carlo has already made save simulating them again."""
        if correlator.chips is None:
            return None
        population = population or correlator.chips.population(("design",))
        if population is None:
            return cls(correlator, nominal, population=None, surrogate=None)
        if not population.owners:
            return None
        surrogate = surrogate or train(population, correlator.setup.seed, 0, None)
        return cls(correlator, nominal, population, surrogate)

    # The pool's own cells.

    @cached_property
    def _detector(self) -> Detector:
        """A detector that has one lane for each cell of the pool."""
        chips = require_chips(self.correlator)
        if self.surrogate:
            runs = self.surrogate.sample
            cells = CellSample(runs.moments[runs.ok], runs.h[runs.ok])
        else:
            cells = CellSample(np.zeros(0), np.asarray(chips.traces))
        datapath = chips.datapath_of_cells(self.population, cells)
        return replace(self.nominal, chip=front_end_of(self.correlator, datapath))

    def tables(self, amplitude: float, *, mixed: bool = False) -> TermTables:
        """What each cell of the pool adds to a reading against its input, for a signal of this
        amplitude. There is a row for each sign of the template. With `mixed` there are two more,
        in which the signal has the other sign, as at a wrong lag."""
        return self._detector.tables(amplitude, mixed=mixed)

    def cell_figures(self, tables: TermTables) -> Array:
        """What each cell adds to the mean of its lane's term and to its variance, for each row of
        the tables; shape (cells, sides, 2, rows)."""
        sides, probability = self.correlator.model.cells_per_lane, tables.probabilities
        # The terms have the shape (sides, rows, inputs, cells).
        terms = tables.parts if sides == 2 else tables.parts.sum(axis=0, keepdims=True)
        means = probability @ terms
        centred = terms - means[:, :, None]
        of_average_cell = centred.mean(axis=-1, keepdims=True)
        variances = probability @ share_of_lane_variance(
            of_average_cell.sum(axis=0), centred - of_average_cell, sides
        )
        shares_nodes = tables.linear_reading.tangent.sums is not None
        is_at_right_lag = len(tables.parts[0]) == 2
        if shares_nodes and is_at_right_lag:
            # A gain of 1 + e multiplies the variance by about 1 + 2·e.
            variances += 2 * variances.mean() * self._gain_errors(tables)
        return np.stack([means + tables.linear_reading.constant / sides, variances]).transpose(
            3, 1, 0, 2
        )

    def _gain_errors(self, tables: TermTables) -> Array:
        """The share by which each cell changes the gain of all others, by loading the shared nodes;
        shape (2, cells), for the two signs of the template.

        It is the cell's response to a little more signal, less what its terms alone make of that.
        """
        x = tables.x[0] / self.nominal.input_level
        # More signal by one step of x moves each input's probability to the next input.
        louder = self.tables(tables.probabilities @ x + x[1] - x[0])
        louder_mean = louder.probabilities @ louder.parts.sum(axis=0)
        terms = tables.parts.sum(axis=0)
        mean_by_same_terms = np.roll(tables.probabilities, 1) @ terms
        usual_rise = (mean_by_same_terms - tables.probabilities @ terms).mean()
        excess = louder_mean - mean_by_same_terms
        return np.asarray((excess - excess.mean(axis=1, keepdims=True)) / usual_rise)

    def noise_variance(self, tables: TermTables) -> float:
        """The variance that the devices and the converter add to a reading."""
        return (
            tables.linear_reading.noise / len(self.nominal.code) + self.nominal.chip.converter_noise
        )

    def resampled(self, figures: Array, rng: np.random.Generator) -> Array:
        """The figures of the pool's cells as another pool might have given them, for a bootstrap.

        Measured traces are drawn again with replacement. Simulated cells must keep their
        variables, so each gets its residual from the fit once more, with a random sign.
        """
        if not self.surrogate:
            return figures[rng.integers(len(figures), size=len(figures))]
        flat, solver = figures.reshape(len(figures), -1), self.surrogate.solver
        fitted = np.linalg.lstsq(solver, solver @ flat)[0]
        signs = rng.choice([-1.0, 1.0], (len(flat), 1))
        return figures + (signs * (flat - fitted)).reshape(figures.shape)

    # The chips of the setup's seed. Each method takes the figures of the pool's cells, with the
    # shape (cells, sides, ...).

    def chip_means(self, figures: Array, count: int) -> Array:
        """For each of the first `count` chips, the mean of its lanes' figures, where a lane's are
        the sum of its cells'; shape (count, ...)."""
        setup, flat = self.correlator.setup, figures.reshape(len(figures), -1)
        by_block = []
        for number, size in blocks(count):
            if self.surrogate and self.population:
                block = draw_block(self.population, setup.seed, number, setup.lanes)
                by_block.append(self.surrogate.refit_to(flat).chips(block)[:size])
            else:
                counts = trace_counts(len(flat), setup.seed, number, setup.lanes)[:size]
                by_block.append(counts @ flat / setup.lanes)
        return _sum_over_sides(np.concatenate(by_block), figures.shape[1:])

    def _cells_by_chip(self, flat: Array, count: int) -> Iterator[Array]:
        """For each of the first `count` chips, the flattened figures of all its cells, side after
        side; shape (sides·lanes, F). `flat` holds those of the pool's cells, shape (cells, F)."""
        setup = self.correlator.setup
        if self.surrogate and self.population:
            fit = self.surrogate.refit_to(flat)
            for number, size in blocks(count):
                block = draw_block(self.population, setup.seed, number, setup.lanes)
                for chip in range(size):
                    yield fit.cells(block.cells(chip))
        else:
            for_both_sides = np.vstack([flat, flat])
            for number, size in blocks(count):
                for counts in trace_counts(len(flat), setup.seed, number, setup.lanes)[:size]:
                    yield np.repeat(for_both_sides, counts.ravel(), axis=0)

    def lane_figures(self, figures: Array, count: int) -> Iterator[Array]:
        """For each of the first `count` chips in turn, the figures of every lane, which are the sum
        of its cells'; shape (lanes, ...)."""
        flat = figures.reshape(len(figures), -1)
        for cells in self._cells_by_chip(flat, count):
            by_lane = cells.reshape(-1, self.correlator.setup.lanes, flat.shape[1]).swapaxes(0, 1)
            yield _sum_over_sides(by_lane, figures.shape[1:])
