"""Monte-Carlo over chips: from every cell in SPICE, from a surrogate, or from measured traces."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.progress import progress_bar
from analogcorr.common.threads import map_ahead
from analogcorr.theory.calibration.accuracy import Accuracy
from analogcorr.theory.curves.curve import Curve
from analogcorr.variation import surrogate
from analogcorr.variation.draws import BLOCK, ChipBlock, Stream, blocks, generator
from analogcorr.variation.population import CellSample, Population
from analogcorr.variation.scoring import CellResponses, ChipScorer
from analogcorr.variation.trust import ErrorsDb, SurrogateCheck, trace_uncertainty_db

# The surrogate grows until its standard error in every percentile of the SNR is below this.
TOLERANCE_DB = 0.05
# The standard error that is allowed in a percentile of an HDR that has a spec.
HDR_TOLERANCE_DB = 0.15
# If no surrogate meets those tolerances, up to this many cells are simulated one by one instead.
FALLBACK_CELLS = 20_000
# Chips that the surrogate leaves without an SNR are simulated, up to this many cells in all, or
# two for each chip of the Monte-Carlo if that is more.
SPARE_CELLS = 40_000
# Scoring no more chips than this in one call bounds the memory.
CHIPS_AT_ONCE = 512

# A batch of simulated chips holds at most so many cells, and so many moments in all.
_CELLS_PER_BATCH = 8192
_MOMENTS_PER_BATCH = 2**23
# The curves of so many chips or cells are kept, which is enough to draw a band from.
_CURVES_KEPT = 1024


@dataclass(frozen=True, eq=False)
class MonteCarloChips:
    """The outcome of a Monte-Carlo over chips. Dictionaries are by calibration level.

    method: `exact`, `surrogate`, `resampled` or `nominal`.
    snr_db, hdr_db: each chip's figure, shape (chips,); NaN where it has none.
    error: the error in the estimate of the first chips, shape (some chips, R).
    h: the curves of some of the cells, a row for each.
    uncertainty_db: the standard error that the method adds to a percentile.
    held_out_error: the surrogate's rms error on runs that it was not fitted to, as a share of the
        spread between cells.
    chip_error_db: how far the surrogate may be off for a single chip.
    tail_error_db: the standard error that the surrogate adds to a percentile of the worst chips.
    traces: how many measured traces the chips were built from.
    simulated_count: how many chips were simulated because the surrogate gave them no SNR.
    unknown_counts: how many more chips the surrogate gave no SNR, and that were not simulated.
    sensitivity: by device, its share of the error that mismatch causes.
    sweep_error_db: how far the coarse sweeps of the mismatched cells may move a chip's SNR.
    no_mismatch_reason: why the cells of a chip are all the same, with the way out; empty if they
        are not.
    population, model: the cells that were simulated and their surrogate, if there are any.
    """

    method: str
    snr_db: dict[str, Array]
    hdr_db: dict[str, Array]
    error: dict[str, Array]
    h: Array
    uncertainty_db: ErrorsDb = field(default_factory=ErrorsDb)
    held_out_error: float | None = None
    chip_error_db: ErrorsDb = field(default_factory=ErrorsDb)
    tail_error_db: ErrorsDb = field(default_factory=ErrorsDb)
    traces: int = 0
    simulated_count: int = 0
    unknown_counts: dict[str, int] = field(default_factory=dict)
    sensitivity: dict[str, float] = field(default_factory=dict)
    sweep_error_db: float = 0.0
    no_mismatch_reason: str = ""
    population: Population | None = None
    model: surrogate.Surrogate | None = None


class _Scores(NamedTuple):
    """The fields of `MonteCarloChips` that hold each chip's figures, by calibration level."""

    snr_db: dict[str, Array]
    hdr_db: dict[str, Array]
    error: dict[str, Array]


class TrainedSurrogate(NamedTuple):
    """A surrogate, the check of its errors, and the standard error it leaves in a percentile."""

    model: surrogate.Surrogate
    check: SurrogateCheck
    uncertainty_db: ErrorsDb


def _snr_by_level(accuracies: dict[str, Accuracy]) -> dict[str, Array]:
    return {level: accuracy.snr_db for level, accuracy in accuracies.items()}


def _join_blocks(parts: dict[str, list[Array]]) -> dict[str, Array]:
    return {level: np.concatenate(arrays) for level, arrays in parts.items()}


class _ScoredBlock(NamedTuple):
    """The chips of block `number`: their packed moments, the two arguments of `ChipScorer.accuracy`
    that follow from those, and its result."""

    number: int
    moments: Array
    responses: CellResponses
    learning: Array | None
    accuracies: dict[str, Accuracy]


def _score_block(
    scorer: ChipScorer, number: int, moments: Array, pilot_sums: Array | None = None
) -> _ScoredBlock:
    """Score the first chips of a block, which have these packed moments. `pilot_sums` are those of
    `PilotLanes.read`, if the pilot's records have been passed through their cells."""
    responses = scorer.cell_responses(moments)
    if pilot_sums is None:
        learning = scorer.calibration_noise(number * BLOCK, len(moments))
    else:
        learning = scorer.noise_of_read_chips(number * BLOCK, responses, pilot_sums)
    return _ScoredBlock(number, moments, responses, learning, scorer.accuracy(responses, learning))


def _score_chips(
    scorer: ChipScorer,
    chips: int,
    block_moments: Callable[[int, int], Array],
    repair: Callable[[int, Array, Array], None] | None = None,
    pilot_sums: Callable[[int], Array | None] = lambda number: None,
) -> _Scores:
    """Score a seed's first `chips` chips, a block at a time so that the memory is bounded.

    `block_moments(number, count)` returns the packed moments of at least the first `count` chips
    of a block. `repair(number, moments, offsets)` may overwrite the moments of the chips at
    `offsets`, which have come out without an SNR at some level. `pilot_sums(number)` is called
    after `block_moments`, and returns that argument of `_score_block`.
    """
    snr_db: dict[str, list[Array]] = {level: [] for level in scorer.levels}
    hdr_db: dict[str, list[Array]] = {level: [] for level in scorer.levels}
    error: dict[str, list[Array]] = {level: [] for level in scorer.levels}
    numbered = (
        (number, block_moments(number, count)[:count], pilot_sums(number))
        for number, count in blocks(chips)
    )
    for block in map_ahead(lambda block: _score_block(scorer, *block), numbered, scorer.threads):
        first_chip = block.number * BLOCK
        has_snr = np.isfinite(list(_snr_by_level(block.accuracies).values())).all(axis=0)
        if repair and not has_snr.all():
            repair(block.number, block.moments, np.flatnonzero(~has_snr))
            block = _score_block(scorer, block.number, block.moments)
        if scorer.recorded_batches is not None:
            scorer.recorded_batches.append((block.responses, block.learning))
        block_snr_db = _snr_by_level(block.accuracies)
        for level, accuracy in block.accuracies.items():
            snr_db[level].append(block_snr_db[level])
            if accuracy.hdr_db is None:
                hdr_db[level].append(np.full_like(block_snr_db[level], np.nan))
            else:
                hdr_db[level].append(accuracy.hdr_db)
            if first_chip < _CURVES_KEPT:
                error[level].append(accuracy.error)
    return _Scores(_join_blocks(snr_db), _join_blocks(hdr_db), _join_blocks(error))


def _no_uncertainty(scorer: ChipScorer) -> ErrorsDb:
    """The uncertainty of a method that approximates nothing."""
    return ErrorsDb(snr=dict.fromkeys(scorer.levels, 0.0))


def draw_block(population: Population, seed: int, number: int, lanes: int) -> ChipBlock:
    """Draw one block of a seed's chips, with the variables and the sides of this population."""
    return ChipBlock.draw(
        seed, number, lanes, population.local_count, population.die_count, population.sides
    )


def _name_cell(chip_numbers: Array, cells_per_chip: int, row: int) -> str:
    """The label of a failed run, from its row among all the cells of these chips."""
    chip, cell = divmod(row, cells_per_chip)
    return f"chip {chip_numbers[chip]}, cell {cell}"


class _SimulatedBatch(NamedTuple):
    """Some chips: their packed moments, shape (chips, sides, F), and all their cells in turn."""

    moments: Array
    cells: CellSample


def _simulate_chips(
    population: Population, block: ChipBlock, offsets: Array
) -> Iterator[_SimulatedBatch]:
    """Simulate every cell of the chips at `offsets` in a block, and yield them batch by batch."""
    cells_per_chip = block.sides * block.lanes
    most_cells = min(_CELLS_PER_BATCH, _MOMENTS_PER_BATCH // len(population.nominal))
    chips_per_batch = max(most_cells // cells_per_chip, 1)
    for batch in np.split(offsets, range(chips_per_batch, len(offsets), chips_per_batch)):
        z = np.vstack([block.cells(int(offset)) for offset in batch])
        name = partial(_name_cell, block.number * BLOCK + batch, cells_per_chip)
        population.expect(z)
        cells = population.simulate(z, name)
        moments = cells.moments.reshape(len(batch), block.sides, block.lanes, -1).mean(axis=2)
        yield _SimulatedBatch(moments, cells)


def exact_chips(
    population: Population, scorer: ChipScorer, chips: int, lanes: int
) -> MonteCarloChips:
    """Simulate every cell of every chip. A chip with a failed cell is NaN."""
    first_curves: Array | None = None
    pilot_sums: dict[int, Array] = {}

    def simulate_block(number: int, count: int) -> Array:
        """Simulate a block's first `count` chips, and return their packed moments."""
        nonlocal first_curves
        block = draw_block(population, scorer.seed, number, lanes)
        moments = []
        sums: list[Array] = []
        for of_chips, cells in _simulate_chips(population, block, np.arange(count)):
            moments.append(of_chips)
            if scorer.pilot_lanes:
                sums += map(scorer.pilot_lanes.read, cells.split(len(of_chips)))
            if first_curves is None:
                first_curves = cells.h[cells.ok][:_CURVES_KEPT]
        if sums:
            pilot_sums[number] = np.hstack(sums)
        return np.concatenate(moments)

    with population.progress("Simulating cells", population.sides * lanes * chips):
        scores = _score_chips(scorer, chips, simulate_block, pilot_sums=pilot_sums.get)
    assert first_curves is not None
    return MonteCarloChips("exact", *scores, h=first_curves, uncertainty_db=_no_uncertainty(scorer))


def _count_without_snr(snr_db: dict[str, Array], chips: list[int]) -> dict[str, int]:
    """How many of these chips have no SNR, for each calibration level at which any has none."""
    counts = {
        level: int(np.count_nonzero(~np.isfinite(values[chips])))
        for level, values in snr_db.items()
    }
    return {level: count for level, count in counts.items() if count}


def surrogate_chips(
    population: Population,
    scorer: ChipScorer,
    chips: int,
    lanes: int,
    model: surrogate.Surrogate,
    spare_cells: int,
) -> MonteCarloChips:
    """Assemble chips from a surrogate, without estimating how far it can be trusted.

    A fit can bend g(R) back where no cell does, so a chip that it leaves without an SNR is
    simulated cell by cell. Those that `spare_cells` do not suffice for stay unknown.
    """
    spare_chips = spare_cells // (population.sides * lanes)
    last_block = (chips - 1) // BLOCK
    simulated: list[int] = []
    skipped: list[int] = []
    pending_draws: dict[int, Future[ChipBlock]] = {}

    def predict_block(number: int, count: int) -> Array:
        """Predict the packed moments of a block's chips by the surrogate."""
        # Drawing releases the GIL, so a thread draws the next block while this one is scored.
        for needed in {number, min(number + 1, last_block)} - pending_draws.keys():
            pending_draws[needed] = drawer.submit(
                draw_block, population, scorer.seed, needed, lanes
            )
        block = pending_draws.pop(number).result()
        advance(count)
        return model.chips(block) + model.refinement(block, count)

    def simulate_doubtful(number: int, moments: Array, offsets: Array) -> None:
        """Overwrite the moments of the chips at `offsets` with simulated ones, while affordable."""
        affordable, others = np.split(offsets, [spare_chips - len(simulated)])
        simulated.extend(number * BLOCK + affordable)
        skipped.extend(number * BLOCK + others)
        if affordable.size:
            block = draw_block(population, scorer.seed, number, lanes)
            cells = affordable.size * population.sides * lanes
            with population.progress("Simulating doubtful chips", cells):
                batches = _simulate_chips(population, block, affordable)
                moments[affordable] = np.concatenate([batch.moments for batch in batches])

    with (
        ThreadPoolExecutor(1) as drawer,
        progress_bar("Scoring chips", chips, population.engine.progress) as advance,
    ):
        scores = _score_chips(scorer, chips, predict_block, simulate_doubtful)
    return MonteCarloChips(
        "surrogate",
        *scores,
        h=model.sample.h[model.sample.ok][:_CURVES_KEPT],
        held_out_error=model.held_out_error,
        simulated_count=len(simulated),
        model=model,
        unknown_counts=_count_without_snr(scores.snr_db, skipped),
    )


def _within_tolerance(uncertainty_db: ErrorsDb, hdr_level: str | None) -> bool:
    """Whether a surrogate's percentiles are certain enough: those of the SNR at every level, and
    those of the HDR at `hdr_level` if there is one."""
    hdr_error_db = uncertainty_db.hdr.get(hdr_level, 0.0) if hdr_level else 0.0
    return max(uncertainty_db.snr.values()) <= TOLERANCE_DB and hdr_error_db <= HDR_TOLERANCE_DB


def train_to_tolerance(
    population: Population, scorer: ChipScorer, lanes: int, cells: float = math.inf
) -> TrainedSurrogate | None:
    """Train a surrogate stage by stage, until it is within tolerance or no stage is left.

    `cells` is how many an exact run would simulate. The result is None if that is the better way:
    if training would take half as many runs, or if it fails and the cells are affordable.
    """
    block = draw_block(population, scorer.seed, 0, lanes)
    stages = surrogate.STAGES
    if population.estimates_by_model:
        # Its training needs no runs, and its error is mostly the model's, which no stage mends.
        cells, stages = math.inf, 1
    if cells > 2 * surrogate.MIN_RUNS:
        surrogate.expect_training(population, scorer.seed)
    model = None
    latest = None
    for stage in range(stages):
        runs = surrogate.training_runs(population, stage)
        if cells <= 2 * runs:
            return None
        runs_done = len(model.sample.h) if model else 0
        with population.progress("Training", runs - runs_done):
            model = surrogate.train(population, scorer.seed, stage, model)
        check = SurrogateCheck(scorer, model, block)
        latest = TrainedSurrogate(model, check, check.uncertainty_db())
        if _within_tolerance(latest.uncertainty_db, scorer.hdr_level):
            return latest
    return None if cells <= FALLBACK_CELLS else latest


def adaptive_chips(
    population: Population, scorer: ChipScorer, chips: int, lanes: int, *, explained: bool = True
) -> MonteCarloChips:
    """Run a Monte-Carlo by a surrogate where that is the better way, and else cell by cell.

    explained: whether the surrogate's errors in single chips and in the tail are estimated.
    """
    training = train_to_tolerance(population, scorer, lanes, cells=population.sides * lanes * chips)
    if training is None:
        return exact_chips(population, scorer, chips, lanes)
    spare_cells = max(SPARE_CELLS, 2 * chips)
    result = surrogate_chips(population, scorer, chips, lanes, training.model, spare_cells)
    if not explained:
        return replace(result, uncertainty_db=training.uncertainty_db)
    all_refined = chips <= surrogate.refined_chips(lanes)
    chip_error_db, tail_error_db = training.check.chip_and_tail_errors_db(refined=all_refined)
    return replace(
        result,
        uncertainty_db=training.uncertainty_db,
        chip_error_db=chip_error_db,
        tail_error_db=tail_error_db,
    )


def trace_counts(traces: int, seed: int, number: int, lanes: int) -> Array:
    """Draw how often each measured trace stands on each side of the chips of block `number`,
    shape (BLOCK, 2, traces)."""
    probabilities = np.full(traces, 1 / traces)
    return generator(seed, Stream.CHIPS, number).multinomial(lanes, probabilities, (BLOCK, 2))


def resampled_chips(traces: Curve, scorer: ChipScorer, chips: int, lanes: int) -> MonteCarloChips:
    """Build chips from traces drawn with replacement; a bootstrap of the traces gives the error."""
    curves = np.atleast_2d(traces.h)
    mean_curve = Curve(traces.x, curves.mean(axis=0))
    moments = np.atleast_2d(traces.packed(scorer.grid.std, mean_curve))
    trace_count = len(moments)

    def resample_block(number: int, count: int) -> Array:
        return trace_counts(trace_count, scorer.seed, number, lanes) @ moments / lanes

    first_block_weights = trace_counts(trace_count, scorer.seed, 0, lanes) / lanes
    uncertainty_db = trace_uncertainty_db(scorer, moments, first_block_weights)
    return MonteCarloChips(
        "resampled",
        *_score_chips(scorer, chips, resample_block),
        h=curves[:_CURVES_KEPT],
        uncertainty_db=uncertainty_db,
        traces=trace_count,
    )


def identical_chips(nominal: Array, scorer: ChipScorer, chips: int) -> MonteCarloChips:
    """Score chips without mismatch, whose cells all have the packed moments `nominal`.

    Only the noise of a learned calibration or of a pilot makes them differ.
    """
    scores = _score_chips(scorer, chips, lambda _, count: np.tile(nominal, (count, 2, 1)))
    return MonteCarloChips(
        "nominal", *scores, h=np.zeros((0, 0)), uncertainty_db=_no_uncertainty(scorer)
    )
