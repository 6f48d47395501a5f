"""How far chips that were not simulated cell by cell can be trusted."""

from dataclasses import replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.response import Response
from analogcorr.theory.curves.transfer import Moments
from analogcorr.theory.sampling.outside import Shift
from analogcorr.variation.draws import Block, Stream, generator
from analogcorr.variation.population import Population
from analogcorr.variation.scoring import ChipScorer
from analogcorr.variation.surrogate import Surrogate
from analogcorr.variation.yields import OUTERMOST, PERCENTILES

# The share of chips that lie within the error stated for a single chip.
CHIP_COVERAGE = 0.99
# An error is listed under its level, with this in front if it is that of the HDR.
HDR = "hdr:"

_SURROGATE_REPLICATES = 6
_CHIP_REPLICATES = 4
_TRACE_REPLICATES = 24
# So many R are enough to tell how far an HDR moves.
_HDR_POINTS = 9
# The fit's error is one draw that all chips share, so it is taken at this many standard errors.
_FIT_SIGMAS = 3
# The training runs hold too few of the rare cells that err most. Against exact runs of rough
# cells, that makes the error of a chip come out up to a quarter too small.
_ALLOWANCE = 4 / 3


def _snr(scorer: ChipScorer, chips: Array) -> Array:
    """Shape (`_rows`, chips)."""
    found = scorer(chips).values()
    return np.array([*(a.snr_db for a in found), *(a.hdr_db for a in found if scorer.with_hdr)])


def _rows(scorer: ChipScorer) -> list[str]:
    return [*scorer.levels, *(HDR + level for level in scorer.levels if scorer.with_hdr)]


def apart(figures: dict[str, float]) -> tuple[dict[str, float], dict[str, float]]:
    """Those of the SNR and those of the HDR, each by level."""
    of_hdr = {k.removeprefix(HDR): v for k, v in figures.items() if k.startswith(HDR)}
    return {k: v for k, v in figures.items() if not k.startswith(HDR)}, of_hdr


def _percentile(values: Array, q: Array | float) -> Array:
    """Over the chips that have a value, so that the others cannot make an error read as none."""
    known = values[np.isfinite(values)]
    return np.asarray(np.percentile(known if known.size else [0.0], q))


def _landmarks(snr_db: Array) -> Array:
    """Each level's percentiles, shape (levels, 3).

    Each is a mean over nearby ranks, so that two chips changing places do not pass for an error.
    """
    around = np.array(list(PERCENTILES.values()))[:, None] + np.linspace(-3, 3, 25)
    return np.array([_percentile(row, around).mean(axis=1) for row in snr_db])


def _worst(snr_db: Array) -> float:
    """The mean over the ranks that lie below every landmark."""
    return float(_percentile(snr_db, np.linspace(0, 100 * OUTERMOST, 9)).mean())


def _by_level(scorer: ChipScorer, variance: Array) -> dict[str, float]:
    """The standard error of each level's worst-determined percentile. The HDR's 95th is left out:
    no yield depends on it, and it belongs to chips whose errors happen to cancel."""
    rows = zip(_rows(scorer), np.sqrt(variance), strict=True)
    return {row: float(own[: -1 if row.startswith(HDR) else None].max()) for row, own in rows}


class Trial:
    """A surrogate's errors, as they would fall on one block of chips."""

    def __init__(self, scorer: ChipScorer, model: Surrogate, block: Block) -> None:
        scorer = replace(scorer, hdr_step=max(len(scorer.grid.r) // _HDR_POINTS, 1))
        self._judge, self._model, self._block = scorer, model, block
        self._rng, self._chips = generator(scorer.seed, Stream.BOOTSTRAP), model.chips(block)
        self._missed = model.missed(block, self._rng)
        self._fitted = _snr(scorer, self._chips)
        refits = (model.refitted(self._rng) for _ in range(_SURROGATE_REPLICATES))
        self._refitted = np.array([_snr(scorer, refit.chips(block)) for refit in refits])

    def uncertainty_db(self) -> dict[str, float]:
        """The standard error of a percentile: the fit's own uncertainty, and the effect of the
        spread that the fit does not explain."""
        reference = _landmarks(self._fitted)
        refits = np.array([_landmarks(snr_db) for snr_db in self._refitted])
        wider = [_snr(self._judge, self._chips + sign * self._missed) for sign in (1, -1)]
        variance = np.mean((refits - reference) ** 2, axis=0)
        return _by_level(self._judge, variance + (_landmarks(np.hstack(wider)) - reference) ** 2)

    def _erring(self, refined: bool) -> Array:
        """The SNRs with cells that err as the training runs do, (replicates, levels, chips)."""
        errors = (
            self._model.resampled_errors(self._block, self._rng, refined=refined)
            for _ in range(_CHIP_REPLICATES)
        )
        return np.array([_snr(self._judge, self._chips + error) for error in errors])

    def extremes_db(self, *, refined: bool) -> tuple[dict[str, float], dict[str, float]]:
        """The errors that do not average out as a percentile's do.

        The first is the gap to a chip's simulated SNR that `CHIP_COVERAGE` of chips stay within:
        what its cells' own errors add, plus the error of the fit. The second is the standard
        error of a percentile among the worst chips.
        """
        single, tail, erring = {}, {}, self._erring(refined)
        for k, level in enumerate(_rows(self._judge)):
            fitted, refitted = self._fitted[k], self._refitted[:, k]
            own = _percentile(np.abs(erring[:, k] - fitted), 100 * CHIP_COVERAGE)
            shared = _FIT_SIGMAS * _percentile(np.abs(refitted - fitted), 68.3)
            single[level] = _ALLOWANCE * float(own + shared)
            moved, widened = (
                np.array([_worst(row) for row in rows]) - _worst(fitted)
                for rows in (refitted, erring[:, k])
            )
            tail[level] = float(np.sqrt(np.mean(moved**2) + widened.mean() ** 2))
        return single, tail


def trace_uncertainty_db(scorer: ChipScorer, moments: Array, weights: Array) -> dict[str, float]:
    """The standard error of a percentile of the chips `weights @ moments`, by a bootstrap of the
    traces whose packed moments those are."""

    def replicate() -> Array:
        other = moments[rng.integers(len(moments), size=len(moments))]
        mean = Moments.unpack(other.mean(axis=0))
        # Another sample of traces would have brought its own mean curve to calibrate with.
        design = Response.from_moments(scorer.grid, mean, mean)
        outside = replace(scorer.outside, nominal=design)
        known = Shift(scorer.outside.nominal, design)(scorer.design)
        return _landmarks(_snr(replace(scorer, design=known, outside=outside), weights @ other))

    rng = generator(scorer.seed, Stream.BOOTSTRAP)
    others = np.array([replicate() for _ in range(_TRACE_REPLICATES)])
    reference = _landmarks(_snr(scorer, weights @ moments))
    return _by_level(scorer, np.mean((others - reference) ** 2, axis=0))


def sweep_error_db(population: Population, scorer: ChipScorer, h: Array) -> float:
    """The most that the short sweeps of cells with the curves `h` move a typical chip's SNR."""
    if not h.size:
        return 0.0
    shifts = np.array([0.0, 1.0])[:, None, None] * population.sweep_error(h)
    chips = np.repeat(population.nominal + shifts, 2, axis=1)
    found = replace(scorer, cal_samples=None, with_hdr=False)(chips)
    return max(float(np.nan_to_num(np.ptp(accuracy.snr_db))) for accuracy in found.values())
