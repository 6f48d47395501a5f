"""Monte-Carlo over chips: from every cell in SPICE, from a surrogate, or from measured traces."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.curve import Curve
from analogcorr.variation import surrogate, trust
from analogcorr.variation.draws import BLOCK, Block, Stream, blocks, generator
from analogcorr.variation.population import Population, Sample
from analogcorr.variation.scoring import ChipScorer

# The surrogate grows until its standard error in every percentile is below this.
TOLERANCE_DB = 0.05
# The same for an HDR that has a spec.
HDR_TOLERANCE_DB = 0.15
# If it never gets there, up to this many cells are simulated one by one instead.
FALLBACK_CELLS = 20_000
# For chips that the surrogate leaves without an SNR: this many cells, or two for each chip.
SPARE_CELLS = 40_000

CHIPS_AT_ONCE = 512

_CELLS_PER_BATCH, _NUMBERS_PER_BATCH = 8192, 2**23
# Enough chips or cells to draw a band from.
_KEPT = 1024


@dataclass(frozen=True, eq=False)
class Chips:
    """By level: each chip's SNR and HDR, error(R) of the first chips, and the standard error in dB
    that the method adds to a percentile. `h` holds some of the cells' curves. The errors of the HDR
    stand beside those of the SNR, as `trust.apart` reads them.

    chip_error_db: how far the surrogate may be off for a single chip.
    tail_error_db: the standard error that it adds to a percentile among the worst chips.
    simulated: how many chips were simulated because the surrogate gave them no SNR.
    unknown: by level, how many more such chips there are, which were not.
    alike: why the cells of a chip are all the same, with the way out; empty if they are not.
    population: the cells that were simulated, if any were.
    """

    method: str
    snr_db: dict[str, Array]
    hdr_db: dict[str, Array]
    error: dict[str, Array]
    h: Array
    uncertainty_db: dict[str, float] = field(default_factory=dict)
    held_out_error: float | None = None
    chip_error_db: dict[str, float] = field(default_factory=dict)
    tail_error_db: dict[str, float] = field(default_factory=dict)
    traces: int = 0
    simulated: int = 0
    unknown: dict[str, int] = field(default_factory=dict)
    sensitivity: dict[str, float] = field(default_factory=dict)
    sweep_error_db: float = 0.0
    alike: str = ""
    population: Population | None = None
    model: surrogate.Surrogate | None = None


def _judge_all(
    scorer: ChipScorer,
    chips: int,
    moments: Callable[[int, int], Array],
    correct: Callable[[int, Array, Array], None] | None = None,
) -> tuple[dict[str, Array], dict[str, Array], dict[str, Array]]:
    """The SNR, the HDR and the error, by level.

    `moments(block, count)` supplies the chips a block at a time, which bounds the memory.
    `correct(block, moments, offsets)` may overwrite those that come out without an SNR."""
    snr: dict[str, list[Array]] = {level: [] for level in scorer.levels}
    hdr: dict[str, list[Array]] = {level: [] for level in scorer.levels}
    error: dict[str, list[Array]] = {level: [] for level in scorer.levels}
    for number, count in blocks(chips):
        packed = moments(number, count)[:count]
        judged = scorer(packed, number * BLOCK)
        values = [accuracy.snr_db for accuracy in judged.values()]
        if correct and not np.isfinite(values).all():
            correct(number, packed, np.flatnonzero(~np.isfinite(values).all(axis=0)))
            judged = scorer(packed, number * BLOCK)
            values = [accuracy.snr_db for accuracy in judged.values()]
        if scorer.kept is not None:
            scorer.kept.append((scorer.cells_of(packed), scorer.learning(number * BLOCK, count)))
        for (level, accuracy), value in zip(judged.items(), values, strict=True):
            snr[level].append(value)
            hdr[level].append(np.nan * value if accuracy.hdr_db is None else accuracy.hdr_db)
            if number * BLOCK < _KEPT:
                error[level].append(accuracy.error)
    return (
        {level: np.concatenate(parts) for level, parts in snr.items()},
        {level: np.concatenate(parts) for level, parts in hdr.items()},
        {level: np.concatenate(parts) for level, parts in error.items()},
    )


def draw_block(population: Population, seed: int, number: int, lanes: int) -> Block:
    return Block.draw(seed, number, lanes, population.local, population.shared, population.sides)


def _simulated(population: Population, block: Block, offsets: Array) -> Iterator[Sample]:
    """These chips of a block from all their cells, in batches. The moments are the chips'."""
    size = block.sides * block.lanes
    step = max(min(_CELLS_PER_BATCH, _NUMBERS_PER_BATCH // len(population.nominal)) // size, 1)
    for batch in np.split(offsets, range(step, len(offsets), step)):

        def name(row: int, chips: Array = block.number * BLOCK + batch) -> str:
            return f"chip {chips[row // size]}, cell {row % size}"

        cells = population.simulate(np.vstack([block.cells(int(k)) for k in batch]), name)
        sides = cells.moments.reshape(len(batch), block.sides, block.lanes, -1).mean(axis=2)
        yield Sample(sides, cells.h[cells.ok][:_KEPT])


def exact_chips(population: Population, scorer: ChipScorer, chips: int, lanes: int) -> Chips:
    """Simulate every cell of every chip. A chip with a failed cell is NaN."""
    curves: list[Array] = []

    def simulate(number: int, count: int) -> Array:
        block, parts = draw_block(population, scorer.seed, number, lanes), []
        for batch in _simulated(population, block, np.arange(count)):
            parts.append(batch.moments)
            if not curves:
                curves.append(batch.h)
        return np.concatenate(parts)

    with population.progress("Simulating cells", population.sides * lanes * chips):
        snr, hdr, error = _judge_all(scorer, chips, simulate)
    return Chips("exact", snr, hdr, error, curves[0], dict.fromkeys(snr, 0.0))


def surrogate_chips(
    population: Population,
    scorer: ChipScorer,
    chips: int,
    lanes: int,
    model: surrogate.Surrogate,
    spare_cells: int,
) -> Chips:
    """Assemble chips from a surrogate, without judging how far it can be trusted.

    A fit can bend g(R) back where no cell does, so a chip that it leaves without an SNR is
    simulated cell by cell. Those that `spare_cells` do not suffice for stay unknown.
    """
    simulated: list[int] = []
    skipped: list[int] = []

    ahead: dict[int, Future[Block]] = {}

    def assemble(number: int, count: int) -> Array:
        """Drawing leaves Python free, so the next block is drawn while this one is judged."""
        for each in {number, min(number + 1, (chips - 1) // BLOCK)} - ahead.keys():
            ahead[each] = drawing.submit(draw_block, population, scorer.seed, each, lanes)
        block = ahead.pop(number).result()
        return model.chips(block) + model.refinement(block, count)

    def simulate(number: int, packed: Array, doubtful: Array) -> None:
        chosen, rest = np.split(
            doubtful, [spare_cells // (population.sides * lanes) - len(simulated)]
        )
        simulated.extend(number * BLOCK + chosen)
        skipped.extend(number * BLOCK + rest)
        if chosen.size:
            batches = _simulated(
                population, draw_block(population, scorer.seed, number, lanes), chosen
            )
            packed[chosen] = np.concatenate([batch.moments for batch in batches])

    with ThreadPoolExecutor(1) as drawing, population.progress("Simulating doubtful chips", None):
        snr, hdr, error = _judge_all(scorer, chips, assemble, simulate)
    unknown = {level: np.count_nonzero(~np.isfinite(snr[level][skipped])) for level in snr}
    return Chips(
        "surrogate",
        snr,
        hdr,
        error,
        model.sample.h[model.sample.ok][:_KEPT],
        held_out_error=model.held_out_error,
        simulated=len(simulated),
        model=model,
        unknown={level: int(count) for level, count in unknown.items() if count},
    )


def good_enough(uncertainty: dict[str, float], hdr_level: str | None) -> bool:
    """Whether the errors of a surrogate's percentiles are within what is asked of it."""
    of_snr, of_hdr = trust.apart(uncertainty)
    return (
        max(of_snr.values()) <= TOLERANCE_DB and of_hdr.get(hdr_level or "", 0) <= HDR_TOLERANCE_DB
    )


def trained(
    population: Population, scorer: ChipScorer, lanes: int, cells: float = math.inf
) -> tuple[surrogate.Surrogate, trust.Trial, dict[str, float]] | None:
    """A surrogate with its trial and its uncertainty, with runs added while it is not good enough.
    None if simulating the `cells` themselves is the better way."""
    model, block = None, draw_block(population, scorer.seed, 0, lanes)
    for stage in range(surrogate.STAGES):
        runs = surrogate.training_runs(population, stage)
        if cells <= 2 * runs:
            return None
        with population.progress("Training", runs - (len(model.sample.h) if model else 0)):
            model = surrogate.train(population, scorer.seed, stage, model)
        trial = trust.Trial(scorer, model, block)
        if good_enough(uncertainty := trial.uncertainty_db(), scorer.hdr_level):
            return model, trial, uncertainty
    assert model is not None
    return None if cells <= FALLBACK_CELLS else (model, trial, uncertainty)


def adaptive_chips(population: Population, scorer: ChipScorer, chips: int, lanes: int) -> Chips:
    """Use a surrogate if that saves runs and it proves good enough."""
    if not (found := trained(population, scorer, lanes, population.sides * lanes * chips)):
        return exact_chips(population, scorer, chips, lanes)
    model, trial, uncertainty = found
    result = surrogate_chips(population, scorer, chips, lanes, model, max(SPARE_CELLS, 2 * chips))
    single, tail = trial.extremes_db(refined=chips <= surrogate.refined_chips(lanes))
    return replace(result, uncertainty_db=uncertainty, chip_error_db=single, tail_error_db=tail)


def trace_counts(traces: int, seed: int, number: int, lanes: int) -> Array:
    """How often each trace stands on each side of a block's chips, shape (BLOCK, 2, traces)."""
    chance = np.full(traces, 1 / traces)
    return generator(seed, Stream.CHIPS, number).multinomial(lanes, chance, (BLOCK, 2))


def resampled_chips(traces: Curve, scorer: ChipScorer, chips: int, lanes: int) -> Chips:
    """Build chips from traces drawn with replacement; a bootstrap of the traces gives the error."""
    mean = Curve(traces.x, np.atleast_2d(traces.h).mean(axis=0))
    moments = np.atleast_2d(traces.packed(scorer.grid.std, mean))
    size = len(moments)

    def assemble(number: int, count: int) -> Array:
        return trace_counts(size, scorer.seed, number, lanes) @ moments / lanes

    first = trace_counts(size, scorer.seed, 0, lanes) / lanes
    uncertainty = trust.trace_uncertainty_db(scorer, moments, first)
    snr, hdr, error = _judge_all(scorer, chips, assemble)
    return Chips(
        "resampled", snr, hdr, error, np.atleast_2d(traces.h)[:_KEPT], uncertainty, traces=size
    )


def identical_chips(nominal: Array, scorer: ChipScorer, chips: int) -> Chips:
    """Chips without mismatch, from packed moments. Only a learned calibration sets them apart."""
    snr, hdr, error = _judge_all(scorer, chips, lambda _, count: np.tile(nominal, (count, 2, 1)))
    return Chips("nominal", snr, hdr, error, np.zeros((0, 0)), dict.fromkeys(snr, 0.0))
