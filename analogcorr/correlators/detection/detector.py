"""A correlator, and the chips of a Monte-Carlo, as detectors of a code."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.errors import InputError
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.requirements import require_chips
from analogcorr.options.setup import OUTSIDE_OPTIONS
from analogcorr.theory.curves.curve import NOTABLE_PROBABILITY
from analogcorr.theory.detection.detector import Detector, Tables
from analogcorr.theory.detection.front_end import FrontEnd
from analogcorr.theory.detection.task import Task
from analogcorr.theory.numerics.saddlepoint import Tail
from analogcorr.theory.sampling.trials import Datapath
from analogcorr.variation import surrogate
from analogcorr.variation.chips import draw_block, trace_counts
from analogcorr.variation.draws import BLOCK, Stream, blocks, generator
from analogcorr.variation.population import Population, Sample

MAX_SAMPLES, MAX_LANES = 2**20, 2**13

_REPLICATES = 4


def front_end(correlator: Correlator, cells: Datapath) -> FrontEnd:
    """These cells of the correlator, with its errors outside them."""
    if (readout := correlator.setup.readout) != "difference":
        raise InputError(
            f"the {readout} readout estimates R, while a code is found by the difference of the "
            "two sums; leave out --readout"
        )
    g = correlator.design_response.g
    return FrontEnd(cells, correlator.outside, 1.0 if g[-1] >= g[0] else -1.0)


def detector_of(
    correlator: Correlator, task: Task, code: Array | None = None, chip: int | None = None
) -> Detector:
    """Of nominal cells, or of one chip. To nominal cells all balanced codes are alike."""
    setup = correlator.setup
    if setup.n > MAX_SAMPLES:
        raise InputError(f"n={setup.n:,} is too long to detect with; the limit is {MAX_SAMPLES:,}")
    code = np.resize([1.0, -1.0], setup.n) if code is None else code
    cells = front_end(correlator, correlator.datapath(chip)[0])
    return Detector(cells, code, setup.input_level, task, setup.seed)


def range_warnings(correlator: Correlator, detector: Detector) -> list[str]:
    """Whether the inputs leave the table of a cell, or the curve of a file."""
    reach = correlator.model.input_reach
    share = detector.task.share_beyond(detector.multiplier.signal, reach / detector.level - 1)
    return [
        f"{share:.1%} of inputs take x ± y beyond ±{reach:.3g}, where the cell is taken to go on "
        "in a straight line; lower --input-level"
    ] * (share > NOTABLE_PROBABILITY)


@dataclass(frozen=True, eq=False)
class Spread:
    """Chips' readings: the shape of the nominal `tail`, with a mean and a σ of their own."""

    tail: Tail
    mean: Array
    std: Array

    def level(self, sigmas: float) -> Array:
        return self.mean + (self.tail.level(sigmas) - self.tail.mean) * self.std / self.tail.std

    def sigmas_of(self, level: Array | float) -> Array:
        return self.tail.sigmas_of(self.tail.mean + (level - self.mean) * self.tail.std / self.std)


@dataclass(frozen=True, eq=False)
class Pool:
    """The cells that were simulated or measured, from which the figures of any other follow.

    Every figure here adds over the lanes. So it is worked out for the pool's cells alone, and
    goes to a chip's through the surrogate's own fit, or as the traces were drawn.
    """

    correlator: Correlator
    nominal: Detector
    population: Population | None
    model: surrogate.Surrogate | None

    @classmethod
    def of(
        cls,
        correlator: Correlator,
        nominal: Detector,
        population: Population | None = None,
        model: surrogate.Surrogate | None = None,
    ) -> "Pool | None":
        """None if nothing sets the cells apart."""
        if correlator.chips is None:
            return None
        population = population or correlator.chips.population(("design",))
        if population is None:
            return cls(correlator, nominal, None, None)
        if not population.owners:
            return None
        model = model or surrogate.train(population, correlator.setup.seed, 0, None)
        return cls(correlator, nominal, population, model)

    @cached_property
    def _detector(self) -> Detector:
        if self.model:
            sample = self.model.sample
            cells = Sample(sample.moments[sample.ok], sample.h[sample.ok])
        else:
            cells = Sample(np.zeros(0), np.asarray(require_chips(self.correlator).traces))
        lanes = require_chips(self.correlator).datapath_of_cells(self.population, cells)
        return replace(self.nominal, chip=front_end(self.correlator, lanes))

    def tables(self, amplitude: float, mixed: bool = False) -> Tables:
        return self._detector.tables(amplitude, mixed=mixed)

    def figures(self, tables: Tables) -> Array:
        """What each cell adds to the mean of its lane's term, and to its variance, for each row of
        the tables; shape (cells, sides, 2, rows). Two cells of one lane are independent."""
        parts, chances, sides = tables.parts, tables.chances, self.correlator.model.cells_per_lane
        parts = parts if sides == 2 else parts.sum(axis=0, keepdims=True)
        means = chances @ parts
        parts = parts - means[:, :, None]
        usual = parts.mean(axis=-1, keepdims=True)
        lane, own = usual.sum(axis=0), parts - usual
        variances = chances @ (lane**2 / sides + 2 * lane * own + own**2)
        if tables.line.tangent.sums and len(tables.parts[0]) == 2:
            variances += 2 * variances.mean() * self._loading(tables)
        return np.stack([means + tables.line.constant / sides, variances]).transpose(3, 1, 0, 2)

    def _loading(self, tables: Tables) -> Array:
        """On shared nodes a cell also changes the gain of every other. That share is its response
        to a little more signal, less what its terms alone make of it; shape (2, cells)."""
        x = tables.x[0] / self.nominal.level
        louder = self.tables(tables.chances @ x + x[1] - x[0])
        moved = louder.chances @ louder.parts.sum(axis=0)
        parts = tables.parts.sum(axis=0)
        held = np.roll(tables.chances, 1) @ parts
        extra, slope = moved - held, (held - tables.chances @ parts).mean()
        return np.asarray((extra - extra.mean(axis=1, keepdims=True)) / slope)

    def noise(self, tables: Tables) -> float:
        """The variance that the devices and the converter add to a reading."""
        return tables.line.noise / len(self.nominal.code) + self.nominal.chip.converter_noise

    @staticmethod
    def _own_side(found: Array, shape: tuple[int, ...]) -> Array:
        """From (any, sides, sides·F), where each side has the figures of both roles."""
        roles = found.reshape(len(found), shape[0], *shape)
        return np.asarray(np.einsum("ass...->a...", roles))

    def averages(self, figures: Array, count: int) -> Array:
        """The mean over each chip's lanes, with a lane's cells summed; shape (count, ...)."""
        setup, flat, found = self.correlator.setup, figures.reshape(len(figures), -1), []
        for number, size in blocks(count):
            if self.model and self.population:
                block = draw_block(self.population, setup.seed, number, setup.lanes)
                found.append(self.model.of_other(flat).chips(block)[:size])
            else:
                counts = trace_counts(len(flat), setup.seed, number, setup.lanes)[:size]
                found.append(counts @ flat / setup.lanes)
        return self._own_side(np.concatenate(found), figures.shape[1:])

    def lanes(self, figures: Array, count: int) -> Iterator[Array]:
        """For each chip in turn, every lane's figures; shape (lanes, ...)."""
        setup, flat = self.correlator.setup, figures.reshape(len(figures), -1)
        fitted = self.model and self.model.of_other(flat)
        for number, size in blocks(count):
            if fitted and self.population:
                block = draw_block(self.population, setup.seed, number, setup.lanes)
                chips = (fitted.cells(block.cells(offset)) for offset in range(size))
            else:
                counts = trace_counts(len(flat), setup.seed, number, setup.lanes)[:size]
                chips = (np.repeat(np.vstack([flat, flat]), each.ravel(), 0) for each in counts)
            for cells in chips:
                by_lane = cells.reshape(-1, setup.lanes, flat.shape[1]).swapaxes(0, 1)
                yield self._own_side(by_lane, figures.shape[1:])

    def redrawn(self, figures: Array, rng: np.random.Generator) -> Array:
        """The figures as another pool might have given them."""
        if not self.model:
            return figures[rng.integers(len(figures), size=len(figures))]
        flat = figures.reshape(len(figures), -1)
        left = flat - np.linalg.lstsq(self.model.solver, self.model.solver @ flat)[0]
        return figures + (rng.choice([-1.0, 1.0], (len(flat), 1)) * left).reshape(figures.shape)


def _over_all_codes(figures: Array) -> Array:
    """The same `figures` if the code is as likely +1 as −1, shape (cells, sides, 2)."""
    sides, odd = figures.shape[1], (figures[:, :, 0, 0] - figures[:, :, 0, 1]) / 2
    usual = odd.mean(axis=0)
    scatter = usual.sum() ** 2 / sides + 2 * usual.sum() * (odd - usual) + (odd - usual) ** 2
    return figures.mean(axis=-1) + np.stack([0 * odd, scatter], axis=-1)


def design_threshold(correlator: Correlator, nominal: Detector) -> float:
    """The threshold that the calibration which all chips share would give them."""
    setup = correlator.setup
    if setup.errors or setup.operating != setup.design:
        plain: dict[str, Any] = dict.fromkeys(OUTSIDE_OPTIONS.keys() - {"adc_noise", "adc_range"})
        plain |= {"input_level": setup.cal_grid.input_level}
        plain |= vars(setup.design) if correlator.circuit else {}
        nominal = detector_of(correlator.changed(**plain), nominal.task)
    return float(nominal.quiet.level(nominal.task.sigmas))


@dataclass(frozen=True, eq=False)
class Losses:
    """In dB: the nominal correlator's, and each chip's with a `shared` threshold or its `own`.
    `error_db` is the standard error that the pool leaves among the worst."""

    nominal_db: float
    shared: Array
    own: Array
    error_db: float = 0.0

    def at(self, level: str) -> Array:
        """Any trim gives a chip its own threshold."""
        return self.shared if level in ("theory", "design") else self.own


def chip_losses(
    correlator: Correlator,
    task: Task,
    count: int,
    population: Population | None = None,
    model: surrogate.Surrogate | None = None,
) -> Losses:
    """Over all codes, since a design must serve any.

    Untrimmed chips share a threshold. A chip whose own lies b from the design's needs that raised
    by |b|, if not for itself then for its mirror image, which puts it 2·|b| too high.
    """
    nominal, setup = detector_of(correlator, task), correlator.setup
    design, tails = design_threshold(correlator, nominal), (nominal.quiet, nominal.judged)

    def losses(quiet: Spread, judged: Spread) -> Losses:
        own, edge = quiet.level(task.sigmas), nominal.chip.next_edge
        apart = np.abs(own - design)
        thresholds = edge(design + apart) - design + own + apart, edge(own)
        found = nominal.multiplier.loss_db(-judged.sigmas_of(np.minimum(thresholds, 1e9)))
        return Losses(nominal.loss_db, found[0], found[1])

    if not (pool := Pool.of(correlator, nominal, population, model)):
        return losses(*(Spread(t, np.full(count, t.mean), np.array(t.std)) for t in tails))
    tables = [pool.tables(amplitude) for amplitude in (0.0, nominal.multiplier.judged_signal)]
    figures = np.stack([_over_all_codes(pool.figures(each)) for each in tables], axis=2)

    def of_chips(figures: Array, count: int) -> Losses:
        rows = zip(tails, tables, pool.averages(figures, count).transpose(1, 2, 0), strict=True)
        spreads = [
            Spread(tail, mean, np.sqrt(np.maximum(variance, 1e-300) / setup.n + pool.noise(table)))
            for tail, table, (mean, variance) in rows
        ]
        return losses(*spreads)

    def worst(figures: Array) -> float:
        found = np.sort(of_chips(figures, min(count, BLOCK)).at(setup.calibration))
        return float(found[-len(found) // 10 :].mean())

    rng, first = generator(setup.seed, Stream.BOOTSTRAP), worst(figures)
    others = np.array([worst(pool.redrawn(figures, rng)) for _ in range(_REPLICATES)])
    return replace(
        of_chips(figures, count), error_db=float(np.sqrt(np.mean((others - first) ** 2)))
    )
