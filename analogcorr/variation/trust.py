"""How far chips that were not simulated cell by cell can be trusted.

The estimates here work on a table of scores in dB, shape (rows, chips). It has a row for the SNR
at each calibration level, and then one for the HDR at each level if the scorer gives that.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.threads import map_ahead
from analogcorr.theory.curves.response import Response
from analogcorr.theory.curves.transfer import Moments
from analogcorr.theory.sampling.outside import ResponseShift
from analogcorr.variation.draws import ChipBlock, Stream, generator
from analogcorr.variation.population import Population
from analogcorr.variation.scoring import ChipScorer
from analogcorr.variation.surrogate import Surrogate
from analogcorr.variation.yields import PERCENTILES, WORST_SHARE

# The share of chips that lie within the error stated for a single chip.
CHIP_COVERAGE = 0.99

# How many times each bootstrap is drawn: of the fit, of the cells' errors, and of a file's traces.
_SURROGATE_REPLICATES = 6
_CHIP_REPLICATES = 4
_TRACE_REPLICATES = 24
# So many R are enough to tell how far an HDR moves.
_HDR_POINTS = 9
# The fit's error is one draw that all chips share, so it is taken at this many standard errors.
_FIT_SIGMAS = 3
# The percentile of a Gaussian's magnitude that equals its standard deviation.
_ONE_SIGMA_PERCENTILE = 68.3
# The training runs hold too few of the rare cells that err most. Against exact runs of rough
# cells, that makes the error of a chip come out up to a quarter too small.
_ALLOWANCE = 4 / 3
# A reported percentile is smoothed over these offsets from it, in percent.
_NEARBY_PERCENTILES = np.linspace(-3, 3, 25)


@dataclass(frozen=True)
class ErrorsDb:
    """Errors in dB that a Monte-Carlo's method leaves in the SNR and in the HDR.

    Each is a dictionary by calibration level, and is empty if the error was not estimated.
    """

    snr: dict[str, float] = field(default_factory=dict)
    hdr: dict[str, float] = field(default_factory=dict)

    @classmethod
    def from_rows(cls, levels: Sequence[str], errors: Sequence[float]) -> "ErrorsDb":
        """Name the errors of the rows of a table of scores: the SNR's first, then any HDR's."""
        snr_errors, hdr_errors = errors[: len(levels)], errors[len(levels) :]
        snr = dict(zip(levels, snr_errors, strict=True))
        hdr = dict(zip(levels, hdr_errors, strict=True)) if hdr_errors else {}
        return cls(snr, hdr)


def _scores_db(scorer: ChipScorer, chips: Array) -> Array:
    """The table of scores of chips that are given as packed moments, shape (rows, chips)."""
    accuracies = scorer(chips).values()
    rows: list[Array | None] = [accuracy.snr_db for accuracy in accuracies]
    if scorer.with_hdr:
        rows += [accuracy.hdr_db for accuracy in accuracies]
    return np.array(rows)


def _scores_of_blocks_db(scorer: ChipScorer, blocks: Iterable[Array]) -> Array:
    """`_scores_db` of several blocks of chips, side by side; shape (blocks, rows, chips)."""
    return np.array(list(map_ahead(partial(_scores_db, scorer), blocks, scorer.threads)))


def _finite_percentile(values: Array, percent: Array | float) -> Array:
    """Percentiles of the finite values alone, or 0 if there are none.

    A single NaN would otherwise turn a whole estimate of error into NaN, which reads as none.
    """
    ranked = np.sort(values[np.isfinite(values)])
    if not ranked.size:
        return np.zeros(np.shape(percent))
    # This is `np.percentile`, whose checks take ten times as long as its work on so few values.
    return np.asarray(np.interp(percent / 100 * (ranked.size - 1), np.arange(ranked.size), ranked))


def _smooth_percentiles(scores_db: Array) -> Array:
    """The 5th, 50th and 95th percentiles of each row of scores, shape (rows, 3).

    Each is a mean over nearby ranks, so that two chips changing places do not pass for an error.
    """
    percents = np.array(list(PERCENTILES.values()))[:, None] + _NEARBY_PERCENTILES
    return np.array([_finite_percentile(row, percents).mean(axis=1) for row in scores_db])


def _worst_chips_db(scores_db: Array) -> float:
    """The mean score over the ranks of the worst `WORST_SHARE` of chips, from one row of scores."""
    return float(_finite_percentile(scores_db, np.linspace(0, 100 * WORST_SHARE, 9)).mean())


def _largest_standard_errors(levels: Sequence[str], variance: Array) -> ErrorsDb:
    """The standard error of each row's worst-determined percentile, from variances (rows, 3).

    The HDR's 95th is left out: no yield depends on it, and it belongs to chips whose errors happen
    to cancel.
    """
    errors = np.sqrt(variance)
    of_snr = errors[: len(levels)].max(axis=1)
    of_hdr = errors[len(levels) :, :-1].max(axis=1)
    return ErrorsDb.from_rows(levels, of_snr.tolist() + of_hdr.tolist())


class SurrogateCheck:
    """Estimates a surrogate's errors in dB, by drawing them at random onto one block of chips.

    There are two sources: the uncertainty of the fitted coefficients, and the part of each cell's
    moments that the fit does not explain.
    """

    def __init__(self, scorer: ChipScorer, model: Surrogate, block: ChipBlock) -> None:
        self._scorer = replace(scorer, hdr_step=max(len(scorer.grid.r) // _HDR_POINTS, 1))
        self._model = model
        self._block = block
        self._rng = generator(scorer.seed, Stream.BOOTSTRAP)
        self._moments = model.chips(block)
        scores_db = _scores_of_blocks_db(self._scorer, self._versions_of_chips())
        self._fitted_db = scores_db[0]
        # Both have the shape (versions, rows, chips).
        self._widened_db, self._refitted_db = scores_db[1:3], scores_db[3:]

    def _versions_of_chips(self) -> Iterator[Array]:
        """Yield the block's moments: as fitted, twice with what the fit does not explain, and then
        from each fit that other training runs might have given."""
        yield self._moments
        # The unexplained part is added with both signs, so that it widens without shifting.
        unexplained = self._model.gaussian_errors(self._block, self._rng)
        yield self._moments + unexplained
        yield self._moments - unexplained
        for _ in range(_SURROGATE_REPLICATES):
            yield self._model.bootstrap_fit(self._rng).chips(self._block)

    def uncertainty_db(self) -> ErrorsDb:
        """The standard error that the surrogate leaves in a percentile of the chips."""
        reference = _smooth_percentiles(self._fitted_db)
        refitted = np.array([_smooth_percentiles(scores) for scores in self._refitted_db])
        fit_variance = np.mean((refitted - reference) ** 2, axis=0)
        widening = _smooth_percentiles(np.hstack(list(self._widened_db))) - reference
        return _largest_standard_errors(self._scorer.levels, fit_variance + widening**2)

    def _scores_with_cell_errors(self, *, refined: bool) -> Array:
        """Scores of chips whose cells err as the training runs do, (replicates, rows, chips)."""
        errors = (
            self._model.resampled_errors(self._block, self._rng, refined=refined)
            for _ in range(_CHIP_REPLICATES)
        )
        return _scores_of_blocks_db(self._scorer, (self._moments + error for error in errors))

    def chip_and_tail_errors_db(self, *, refined: bool) -> tuple[ErrorsDb, ErrorsDb]:
        """The errors of a single chip and of the worst chips, which do not average out.

        The first is the gap to a chip's simulated score that `CHIP_COVERAGE` of chips stay within:
        what its cells' own errors add, plus the error of the fit. The second is the standard
        error of a percentile among the worst chips. `refined` says whether all chips get
        `Surrogate.refinement`.
        """
        perturbed_db = self._scores_with_cell_errors(refined=refined)
        chip_errors, tail_errors = [], []
        for row, fitted in enumerate(self._fitted_db):
            refitted, perturbed = self._refitted_db[:, row], perturbed_db[:, row]
            cell_error = _finite_percentile(np.abs(perturbed - fitted), 100 * CHIP_COVERAGE)
            fit_sigma = _finite_percentile(np.abs(refitted - fitted), _ONE_SIGMA_PERCENTILE)
            chip_errors.append(_ALLOWANCE * float(cell_error + _FIT_SIGMAS * fit_sigma))

            worst = _worst_chips_db(fitted)
            fit_shifts = np.array([_worst_chips_db(scores) for scores in refitted]) - worst
            cell_shifts = np.array([_worst_chips_db(scores) for scores in perturbed]) - worst
            tail_errors.append(float(np.sqrt(np.mean(fit_shifts**2) + cell_shifts.mean() ** 2)))
        levels = self._scorer.levels
        return ErrorsDb.from_rows(levels, chip_errors), ErrorsDb.from_rows(levels, tail_errors)


def trace_uncertainty_db(scorer: ChipScorer, moments: Array, weights: Array) -> ErrorsDb:
    """The standard error in a percentile of chips built from measured traces, by a bootstrap.

    moments: the packed moments of each trace, shape (traces, F).
    weights: each trace's share of each side of some chips, shape (chips, 2, traces).
    """
    rng = generator(scorer.seed, Stream.BOOTSTRAP)

    def resampled_percentiles() -> Array:
        """The chips' percentiles, had the file held another draw of the same traces."""
        resampled = moments[rng.integers(len(moments), size=len(moments))]
        mean = Moments.unpack(resampled.mean(axis=0))
        # Another sample of traces would have brought its own mean curve to calibrate with.
        nominal = Response.from_moments(scorer.grid, mean, mean)
        outside = replace(scorer.outside, nominal=nominal)
        design = ResponseShift(scorer.outside.nominal, nominal)(scorer.design)
        recalibrated = replace(scorer, design=design, outside=outside)
        return _smooth_percentiles(_scores_db(recalibrated, weights @ resampled))

    replicates = np.array([resampled_percentiles() for _ in range(_TRACE_REPLICATES)])
    reference = _smooth_percentiles(_scores_db(scorer, weights @ moments))
    return _largest_standard_errors(scorer.levels, np.mean((replicates - reference) ** 2, axis=0))


def sweep_error_db(population: Population, scorer: ChipScorer, h: Array) -> float:
    """The most that the coarse sweeps of cells with the curves `h` move a typical chip's SNR, at
    any calibration level."""
    if not h.size:
        return 0.0
    # Two chips of two sides: the nominal one, and one whose moments have the sweep's error.
    shifts = np.array([0.0, 1.0])[:, None, None] * population.sweep_error(h)
    chips = np.repeat(population.nominal + shifts, 2, axis=1)
    by_level = replace(scorer.without_chance(), with_hdr=False)(chips)
    return max(float(np.nan_to_num(np.ptp(accuracy.snr_db))) for accuracy in by_level.values())
