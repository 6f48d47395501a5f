"""Failures that are too rare to count among plain chips.

The surrogate needs a chip's mean variables and their scatter, so those make the space that is
searched. The chips that decide the rate are then simulated cell by cell, and correct it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.progress import progress_bar
from analogcorr.variation.chips import CHIPS_AT_ONCE
from analogcorr.variation.draws import BLOCK, ChipBlock, Stream, generator
from analogcorr.variation.population import CellSample, Population
from analogcorr.variation.scoring import ChipScorer
from analogcorr.variation.spec import Spec
from analogcorr.variation.subsets import (
    RAREST,
    Rate,
    SubsetSimulation,
    likeliest_below,
    weighted_quantiles,
    worst_within,
)
from analogcorr.variation.surrogate import Surrogate

# A rate is confirmed by simulating a number of chips within these bounds.
_FEWEST_CONFIRMING_CHIPS = 4
_MOST_CONFIRMING_CHIPS = 256
# Chips of more lanes than this are too costly to confirm.
_MOST_CONFIRMED_LANES = 4096
# The block of a seed's chips that supplies what a point leaves open. No Monte-Carlo reaches it.
_SPARE_BLOCK = 2**20
# A chip without a score counts as this many dB below the spec.
_NO_SCORE_PENALTY_DB = 60.0
# If ngspice moves the scores by more than this, the chips at the corrected spec are confirmed too.
_RECONFIRM_ABOVE_DB = 0.1
# The standard normal values at which the map to a χ distribution is tabulated.
_NORMAL_GRID = np.linspace(-9, 9, 721)
# A Gaussian's standard deviation over its median absolute deviation.
_SIGMA_PER_MAD = 1.48
# The tail is reported at so many shares, down to this fraction of the deepest level's share.
_REPORTED_SHARES = 61
_REPORTED_DEPTH = 30


@dataclass(frozen=True, eq=False)
class FarTail:
    """The rarest failures of a design, found by subset simulation on the surrogate.

    Scores are in dB, on the scale of the spec's SNR, or of its HDR if it has no SNR.

    Attributes
    ----------
    rate : Rate
        The share of chips that miss the spec, with its 95% interval.
    samples : int
        How many chips of the surrogate the estimate rests on.
    shares : numpy.ndarray
        Shares of chips, from the rarest up to a half.
    scores_db : numpy.ndarray
        For each of `shares`, the score that all but that share of the chips reach.
    confirmed : int
        How many chips near the spec were simulated cell by cell in ngspice.
    gap_db : float
        How much higher those chips score in ngspice than by the surrogate. `rate` and `scores_db`
        are corrected for it.
    margin_db : float
        How far the scores may still be off. The interval of `rate` allows for it on either side.
    sigmas : float or None
        How far the likeliest failing chip is from the nominal one, in standard deviations. None
        if no failure was found.
    """

    rate: Rate
    samples: int
    shares: Array
    scores_db: Array
    confirmed: int
    gap_db: float
    margin_db: float
    sigmas: float | None

    def reached_db(self, share: float) -> float:
        """The score that all but a share of the chips reach.

        Parameters
        ----------
        share : float
            The share of chips that may fall short, such as 1e-6. Outside the range of `shares`,
            the score at its nearer end is returned.

        Returns
        -------
        float
            The score in dB.
        """
        return float(np.interp(np.log(share), np.log(self.shares), self.scores_db))


class _PointLayout(NamedTuple):
    """How many of a point's numbers go to each field of `_ChipVariables`, in order."""

    mean: int
    factor: int
    die: int
    learning: int


class _ChipVariables(NamedTuple):
    """The variables of chips in the form that a `ChipBlock` holds them.

    mean: each side's mean of the cells' own variables, shape (chips, sides, D).
    factor: the corner of Bartlett's factor that the surrogate reads, in `ChipSpace._basis`, shape
        (chips, sides, rows, columns).
    die: the die's variables, shape (chips, G).
    learning: what is random in their calibrations, as `ChipScorer` takes it; None if nothing is.
    """

    mean: Array
    factor: Array
    die: Array
    learning: Array | None


class SimulatedPoints(NamedTuple):
    """The chips at some points of a `ChipSpace`, simulated cell by cell.

    cells: every cell, chip after chip.
    moments: the chips' packed moments, shape (chips, sides, F).
    learning: the noise of their learned calibrations; None without those.
    """

    cells: CellSample
    moments: Array
    learning: Array | None


@dataclass(frozen=True, eq=False)
class ChipSpace:
    """Chips as points of independent standard normal numbers, in which to search for failures.

    A point holds each side's mean variables, the part of their scatter that the surrogate reads,
    the die's variables, and the noise of a learned calibration. Methods take `points` of shape
    (chips, size). `scorer` must have exactly one calibration level.
    """

    population: Population
    model: Surrogate
    scorer: ChipScorer
    lanes: int
    spec: Spec

    @cached_property
    def _basis(self) -> Array:
        """An orthonormal basis of a cell's own variables, shape (D, D), whose first columns span
        the surrogate's directions."""
        return np.linalg.qr(self.model.directions[: self.population.local_count], "complete")[0]

    @cached_property
    def _factor_shape(self) -> tuple[int, int]:
        """How many rows and columns of Bartlett's factor lie in the surrogate's directions."""
        columns = min(self.model.directions.shape[1], self.population.local_count)
        return min(self.lanes - 1, columns), columns

    @cached_property
    def _chi_tables(self) -> Array:
        """For each diagonal entry of Bartlett's factor, the quantiles of its χ distribution that
        match the normal values `_NORMAL_GRID`, shape (rows, grid)."""
        from scipy.special import gammainccinv, gammaincinv, ndtr

        rows, _ = self._factor_shape
        half_freedom = (self.lanes - 1 - np.arange(rows))[:, None] / 2
        # Each tail is inverted from its own small probability, which keeps its precision.
        lower = gammaincinv(half_freedom, ndtr(_NORMAL_GRID))
        upper = gammainccinv(half_freedom, ndtr(-_NORMAL_GRID))
        return np.asarray(np.sqrt(2 * np.where(_NORMAL_GRID < 0, lower, upper)))

    @cached_property
    def _layout(self) -> _PointLayout:
        """How a point's numbers are shared out among the variables of a chip."""
        population = self.population
        rows, columns = self._factor_shape
        triangle_entries = len(np.triu_indices(rows, 0, columns)[0])
        return _PointLayout(
            mean=population.sides * population.local_count,
            factor=population.sides * triangle_entries,
            die=population.die_count,
            learning=2 * self.scorer.learning_width,
        )

    @property
    def size(self) -> int:
        """How many numbers a point holds."""
        return sum(self._layout)

    def _unpack(self, points: Array) -> _ChipVariables:
        """Turn points into the variables of chips, each with its proper distribution."""
        chips, sides = len(points), self.population.sides
        mean, entries, die, noise = np.split(points, np.cumsum(self._layout)[:-1], axis=1)
        mean = mean.reshape(chips, sides, self.population.local_count) / np.sqrt(self.lanes)

        rows, columns = self._factor_shape
        factor = np.zeros((chips, sides, rows, columns))
        triangle = np.triu_indices(rows, 0, columns)
        factor[..., *triangle] = entries.reshape(chips, sides, self._layout.factor // sides)
        for row, chi in enumerate(self._chi_tables):
            factor[..., row, row] = np.interp(factor[..., row, row], _NORMAL_GRID, chi)

        learning = None
        if noise.size:
            learning = self.scorer.learning_from(noise.reshape(chips, 2, -1).swapaxes(0, 1))
        return _ChipVariables(mean, factor, die, learning)

    def moments(self, points: Array) -> tuple[Array, Array | None]:
        """Predict the chips' packed moments by the surrogate, shape (chips, sides, F).

        The second result is the noise of their learned calibrations; None without those.
        """
        mean, factor, die, learning = self._unpack(points)
        factor = factor @ self._basis[:, : factor.shape[-1]].T
        block = ChipBlock(self.scorer.seed, 0, self.lanes, mean, factor, die)
        return self.model.chips(block), learning

    def _score_moments(self, moments: Array, learning: Array | None) -> Array:
        """Score chips against the spec, in dB. One without a score lies far below the spec."""
        (accuracy,) = self.scorer(moments, learning=learning).values()
        score_db = self.spec.score(accuracy.snr_db, accuracy.hdr_db)
        return np.asarray(np.fmax(score_db, self.spec.threshold - _NO_SCORE_PENALTY_DB))

    def score(self, points: Array) -> Array:
        """Score chips against the spec by the surrogate, in dB, shape (chips,)."""
        batches = np.split(points, range(CHIPS_AT_ONCE, len(points), CHIPS_AT_ONCE))
        return np.concatenate([self._score_moments(*self.moments(batch)) for batch in batches])

    def _cell_variables(self, chips: _ChipVariables) -> Array:
        """Draw z for every cell of these chips, chip after chip, shape (cells, D + G)."""
        population, count = self.population, len(chips.mean)
        rows, columns = self._factor_shape
        spare = ChipBlock.draw(
            self.scorer.seed,
            _SPARE_BLOCK,
            self.lanes,
            local=population.local_count,
            shared=0,
            sides=population.sides,
        )
        factor = spare.factor[:count]
        factor[..., :rows, :columns] = chips.factor
        block = replace(spare, mean=chips.mean, factor=factor @ self._basis.T, die=chips.die)
        return np.vstack([block.cells(offset) for offset in range(count)])

    def simulate(self, points: Array) -> SimulatedPoints:
        """Simulate every cell of up to BLOCK chips. What the points leave open is drawn at random.

        A failed cell makes its chip NaN, or raises if there is only that one chip.
        """
        population = self.population
        chips = self._unpack(points)
        z = self._cell_variables(chips)
        earlier_failures = len(population.failures)
        with population.progress("Simulating chips of the far tail", len(z)):
            cells = population.simulate(z, lambda row: f"cell {row} of the far tail's chips")
        if len(points) == 1:
            population.require_no_failure(ignoring_first=earlier_failures)
        moments = cells.moments.reshape(len(points), population.sides, self.lanes, -1).mean(axis=2)
        return SimulatedPoints(cells, moments, chips.learning)

    def subsets(
        self, share_of_effort: float = 1.0, advance: Callable[[int], None] = lambda chips: None
    ) -> SubsetSimulation:
        """Start a subset simulation of this space, with that share of the usual number of runs.
        It tells `advance` how many more chips it has scored."""

        def score(points: Array) -> Array:
            advance(len(points))
            return self.score(points)

        usual_runs, chips_per_level = self.population.tail_runs
        runs = max(round(usual_runs * share_of_effort), 2)
        rng = generator(self.scorer.seed, Stream.TAIL)
        return SubsetSimulation(score, self.size, runs, chips_per_level, rng)

    @cached_property
    def _search_starts(self) -> Array:
        """The worst of some plain chips and its mirror image, shape (2, size)."""
        points = generator(self.scorer.seed, Stream.TAIL, 1).standard_normal((BLOCK, self.size))
        return np.outer([1, -1], points[self.score(points).argmin()])

    def smooth_quantile(self, share: float) -> float:
        """Estimate the score in dB that all but this share of chips reach, smoothly in the design.

        It assumes that chips fail in two opposite directions, with half of the share in each.
        """
        return worst_within(self.score, self._search_starts, -NormalDist().inv_cdf(share / 2))

    def likeliest_failure(self) -> Array | None:
        """Find the point nearest to the nominal chip that just fails; None if there is none."""
        return likeliest_below(self.score, self._search_starts, self.spec.threshold)

    def simulation_gaps_db(self, subsets: SubsetSimulation, score_db: float) -> Array:
        """Simulate some chips near a score, and return how much higher each scores in ngspice than
        by the surrogate. The result is empty if the chips are too large to simulate."""
        if self.lanes > _MOST_CONFIRMED_LANES:
            return np.zeros(0)
        affordable = self.population.confirming_cells // (self.population.sides * self.lanes)
        count = min(max(affordable, _FEWEST_CONFIRMING_CHIPS), _MOST_CONFIRMING_CHIPS)
        points, predicted_db = subsets.points_near(score_db, count)
        chips = self.simulate(points)
        return self._score_moments(chips.moments, chips.learning) - predicted_db


def _confirm(space: ChipSpace, subsets: SubsetSimulation, allowed: float) -> tuple[float, Array]:
    """Deepen `subsets` to the spec, and check the chips there in ngspice, a second time if need be.

    Returns the median gap in dB from the surrogate's scores to ngspice's, and each chip's gap.
    """
    gap_db = 0.0
    for _ in range(2):
        assumed_gap_db = gap_db
        boundary_db = space.spec.threshold - assumed_gap_db
        subsets.deepen(boundary_db, allowed)
        gaps_db = space.simulation_gaps_db(subsets, boundary_db)
        gap_db = float(np.median(gaps_db)) if gaps_db.size else 0.0
        if abs(gap_db - assumed_gap_db) < _RECONFIRM_ABOVE_DB:
            break
    return gap_db, gaps_db


def _margin_db(gap_db: float, gaps_db: Array, error_db: float) -> float:
    """How far scores may be off once they are corrected by `gap_db`, the median of `gaps_db`.

    `error_db` is a further, independent standard error.
    """
    scatter = 0.0
    if gaps_db.size:
        scatter = _SIGMA_PER_MAD * float(np.median(np.abs(gaps_db - gap_db)))
    # Twice the median's standard error of 1.25·σ/√n, and half the scatter, which blurs the spec.
    gap_margin = scatter * (2.5 / np.sqrt(max(gaps_db.size, 1)) + 0.5)
    return float(np.hypot(gap_margin, 2 * error_db))


def estimate_far_tail(space: ChipSpace, allowed: float, error_db: float) -> FarTail:
    """Estimate how rarely chips miss the spec, by subset simulation that ngspice corrects.

    allowed: the share of chips that may fail, which the search must resolve.
    error_db: the standard error that the scores have from other causes.
    """
    shown = space.population.engine.progress
    with progress_bar("Scoring chips of the far tail", None, shown) as advance:
        subsets = space.subsets(advance=advance)
        gap_db, gaps_db = _confirm(space, subsets, allowed)
        margin_db = _margin_db(gap_db, gaps_db, error_db)
        # The surrogate's score of a chip that just meets the spec in ngspice.
        boundary_db = space.spec.threshold - gap_db
        subsets.deepen(boundary_db - margin_db, allowed)
    rate = Rate(
        estimate=subsets.rate(boundary_db).estimate,
        low=subsets.rate(boundary_db - margin_db).low,
        high=subsets.rate(boundary_db + margin_db).high,
    )
    _, scores_db, weights = subsets.weighted_samples()
    rarest_share = max(subsets.deepest_share / _REPORTED_DEPTH, RAREST / 10)
    shares = np.geomspace(rarest_share, 0.5, _REPORTED_SHARES)
    likeliest = space.likeliest_failure()
    return FarTail(
        rate=rate,
        samples=scores_db.size,
        shares=shares,
        scores_db=weighted_quantiles(scores_db, weights, shares) + gap_db,
        confirmed=gaps_db.size,
        gap_db=gap_db,
        margin_db=margin_db,
        sigmas=None if likeliest is None else float(np.linalg.norm(likeliest)),
    )
