"""Monte-Carlo over chips: from every cell in SPICE, from a surrogate, or from measured traces."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.progress import progress_bar
from analogcorr.theory.curve import Curve
from analogcorr.theory.response import Response
from analogcorr.theory.transfer import Moments
from analogcorr.variation import surrogate
from analogcorr.variation.draws import BLOCK, Block, Stream, blocks, generator
from analogcorr.variation.judge import Judge
from analogcorr.variation.population import Population
from analogcorr.variation.yields import PERCENTILES, percentiles

# The surrogate grows until its standard error in every percentile is below this.
TOLERANCE_DB = 0.05
# If it never gets there, up to this many cells are simulated one by one instead.
FALLBACK_CELLS = 20_000

_CELLS_PER_BATCH = 8192
_SURROGATE_REPLICATES = 6
_TRACE_REPLICATES = 24
# Enough chips or cells to draw a band from.
_KEPT = 1024


@dataclass(frozen=True, eq=False)
class Chips:
    """By level: each chip's SNR, error(R) of the first chips, and the standard error in dB that
    the method adds to a percentile. `h` holds some of the cells' curves."""

    method: str
    snr_db: dict[str, Array]
    error: dict[str, Array]
    h: Array
    uncertainty_db: dict[str, float] = field(default_factory=dict)
    held_out_error: float | None = None


def _judge_all(
    judge: Judge, chips: int, moments: Callable[[int, int], Array]
) -> tuple[dict[str, Array], dict[str, Array]]:
    """`moments(block, count)` supplies the chips a block at a time, which bounds the memory."""
    snr: dict[str, list[Array]] = {level: [] for level in judge.levels}
    error: dict[str, list[Array]] = {level: [] for level in judge.levels}
    for number, count in blocks(chips):
        for level, accuracy in judge(moments(number, count)[:count], number * BLOCK).items():
            snr[level].append(accuracy.snr_db)
            if number * BLOCK < _KEPT:
                error[level].append(accuracy.error)
    return (
        {level: np.concatenate(parts) for level, parts in snr.items()},
        {level: np.concatenate(parts) for level, parts in error.items()},
    )


def _landmarks(judge: Judge, *batches: Array) -> Array:
    """Each level's percentiles over the batches' chips together, shape (levels, 3).

    Each is a mean over nearby ranks, so that two chips changing places do not pass for an error.
    """
    judged = [judge(batch) for batch in batches]
    around = np.array(list(PERCENTILES.values()))[:, None] + np.linspace(-3, 3, 25)
    pooled = (np.concatenate([found[level].snr_db for found in judged]) for level in judge.levels)
    return np.array([percentiles(snr, around).mean(axis=1) for snr in pooled])


def _by_level(judge: Judge, variance: Array) -> dict[str, float]:
    """The standard error of each level's worst-determined percentile."""
    worst = np.sqrt(np.nan_to_num(variance)).max(axis=1)
    return dict(zip(judge.levels, worst.tolist(), strict=True))


def _surrogate_uncertainty(
    judge: Judge, model: surrogate.Surrogate, block: Block
) -> dict[str, float]:
    """The fit's own uncertainty, and the effect of the spread that the fit does not explain."""
    rng, chips = generator(judge.seed, Stream.BOOTSTRAP), model.chips(block)
    reference, missed = _landmarks(judge, chips), model.missed(block, rng)
    refits = [
        _landmarks(judge, model.refitted(rng).chips(block)) for _ in range(_SURROGATE_REPLICATES)
    ]
    widened = _landmarks(judge, chips + missed, chips - missed)
    return _by_level(judge, np.mean((refits - reference) ** 2, axis=0) + (widened - reference) ** 2)


def draw_block(population: Population, seed: int, number: int, lanes: int) -> Block:
    return Block.draw(seed, number, lanes, population.local, population.shared)


def exact_chips(population: Population, judge: Judge, chips: int, lanes: int) -> Chips:
    """Simulate every cell of every chip. A chip with a failed cell is NaN."""
    size = 2 * lanes
    curves: list[Array] = []

    def simulate(number: int, count: int) -> Array:
        block, parts = draw_block(population, judge.seed, number, lanes), []
        step = max(_CELLS_PER_BATCH // size, 1)
        for start in range(0, count, step):
            z = np.vstack([block.cells(chip) for chip in range(start, min(start + step, count))])
            first = number * BLOCK + start

            def name(row: int, first: int = first) -> str:
                return f"chip {first + row // size}, cell {row % size}"

            sample = population.simulate(z, name)
            parts.append(sample.moments.reshape(len(z) // size, 2, lanes, -1).mean(axis=2))
            if not curves:
                curves.append(sample.h[sample.ok][:_KEPT])
        return np.concatenate(parts)

    total = chips * size * len(population.nominals)
    with progress_bar("Simulating cells", total, population.engine.progress) as population.advance:
        snr, error = _judge_all(judge, chips, simulate)
    return Chips("exact", snr, error, curves[0], dict.fromkeys(snr, 0.0))


def surrogate_chips(
    population: Population, judge: Judge, chips: int, lanes: int, model: surrogate.Surrogate
) -> Chips:
    """Assemble chips from a surrogate, without judging how far it can be trusted."""

    def assemble(number: int, count: int) -> Array:
        block = draw_block(population, judge.seed, number, lanes)
        return model.chips(block) + model.refinement(block, count)

    snr, error = _judge_all(judge, chips, assemble)
    curves = model.sample.h[model.sample.ok][:_KEPT]
    return Chips("surrogate", snr, error, curves, held_out_error=model.held_out_error)


def adaptive_chips(population: Population, judge: Judge, chips: int, lanes: int) -> Chips:
    """Use a surrogate if that saves runs and it proves good enough; add runs while it is not."""
    cells, model = 2 * lanes * chips, None
    block = draw_block(population, judge.seed, 0, lanes)
    for stage in range(surrogate.STAGES):
        runs = surrogate.training_runs(population, stage)
        if cells <= 2 * runs:
            return exact_chips(population, judge, chips, lanes)
        total = (runs - (len(model.sample.h) if model else 0)) * len(population.nominals)
        with progress_bar("Training", total, population.engine.progress) as population.advance:
            model = surrogate.train(population, judge.seed, stage, model)
        uncertainty = _surrogate_uncertainty(judge, model, block)
        if max(uncertainty.values()) <= TOLERANCE_DB:
            break
    else:
        if cells <= FALLBACK_CELLS:
            return exact_chips(population, judge, chips, lanes)
    assert model is not None
    result = surrogate_chips(population, judge, chips, lanes, model)
    return replace(result, uncertainty_db=uncertainty)


def sweep_error_db(population: Population, judge: Judge, h: Array) -> float:
    """The most that the short sweeps of cells with the curves `h` move a typical chip's SNR."""
    if not h.size:
        return 0.0
    shifts = np.array([0.0, 1.0])[:, None, None] * population.sweep_error(h)
    chips = np.repeat(population.nominal + shifts, 2, axis=1)
    found = replace(judge, cal_samples=None)(chips)
    return max(float(np.nan_to_num(np.ptp(accuracy.snr_db))) for accuracy in found.values())


def trace_counts(traces: int, seed: int, number: int, lanes: int) -> Array:
    """How often each trace stands on each side of a block's chips, shape (BLOCK, 2, traces)."""
    chance = np.full(traces, 1 / traces)
    return generator(seed, Stream.CHIPS, number).multinomial(lanes, chance, (BLOCK, 2))


def resampled_chips(traces: Curve, judge: Judge, chips: int, lanes: int) -> Chips:
    """Build chips from traces drawn with replacement; a bootstrap of the traces gives the error."""
    moments = np.atleast_2d(traces.moments(judge.grid.std).pack())
    size = len(moments)

    def assemble(number: int, count: int) -> Array:
        return trace_counts(size, judge.seed, number, lanes) @ moments / lanes

    def replicate(rng: np.random.Generator) -> Array:
        other = moments[rng.integers(size, size=size)]
        mean = Moments.unpack(other.mean(axis=0))
        # Another sample of traces would have brought its own mean curve to calibrate with.
        design = Response.from_moments(judge.grid, mean, mean)
        return _landmarks(replace(judge, design=design), first @ other)

    first = trace_counts(size, judge.seed, 0, lanes) / lanes
    rng = generator(judge.seed, Stream.BOOTSTRAP)
    others = np.array([replicate(rng) for _ in range(_TRACE_REPLICATES)])
    variance = np.mean((others - _landmarks(judge, first @ moments)) ** 2, axis=0)
    snr, error = _judge_all(judge, chips, assemble)
    return Chips(
        "resampled", snr, error, np.atleast_2d(traces.h)[:_KEPT], _by_level(judge, variance)
    )


def identical_chips(nominal: Array, judge: Judge, chips: int) -> Chips:
    """Chips without mismatch, from packed moments. Only a learned calibration sets them apart."""
    snr, error = _judge_all(judge, chips, lambda _, count: np.tile(nominal, (count, 2, 1)))
    return Chips("nominal", snr, error, np.zeros((0, 0)), dict.fromkeys(snr, 0.0))
