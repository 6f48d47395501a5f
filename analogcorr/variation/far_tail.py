"""Failures that are too rare to count among plain chips.

The surrogate needs a chip's mean variables and their scatter, so those make the space that is
searched. The chips that decide the rate are then simulated cell by cell, and correct it.
"""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.errors import SimulationError
from analogcorr.theory.curves.response import DEFAULT_R
from analogcorr.variation.chips import CHIPS_AT_ONCE
from analogcorr.variation.draws import BLOCK, Block, Stream, generator
from analogcorr.variation.population import Population, Sample
from analogcorr.variation.scoring import ChipScorer
from analogcorr.variation.spec import Spec
from analogcorr.variation.subsets import RAREST, Subsets, likeliest_below, quantiles, worst_within
from analogcorr.variation.surrogate import Surrogate

# The cells that confirm a rate, in so many chips at least and at most; and the largest such chip.
_CONFIRMING_CELLS, _FEWEST_CHIPS, _MOST_CHIPS, _MOST_LANES = 2048, 4, 256, 4096
# The block of a seed's chips whose cells the chosen ones borrow. No run reaches it.
_SPARE_BLOCK = 2**20
# A chip without a score counts as this many dB below the spec.
_DEAD_DB = 60.0
_WORTH_ANOTHER_LOOK_DB = 0.1
_NORMALS = np.linspace(-9, 9, 721)


@dataclass(frozen=True)
class Rate:
    """The share of chips that fail, with a 95% interval."""

    estimate: float
    low: float
    high: float

    def __str__(self) -> str:
        if not self.low:
            return f"below {self.high:.1g}"
        return f"{self.estimate:.2g} (95% interval {self.low:.2g} to {self.high:.2g})"


@dataclass(frozen=True, eq=False)
class FarTail:
    """scores_db: what all but each of `shares` of the chips reach.

    gap_db: how much higher the `confirmed` chips score in ngspice than by the surrogate. It is
        allowed for, and `margin_db` to either side widens the interval.
    sigmas: how far the likeliest failure is from the nominal chip; None if none was found.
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
        """What all but this share of the chips reach."""
        return float(np.interp(np.log(share), np.log(self.shares), self.scores_db))


@dataclass(frozen=True, eq=False)
class ChipSpace:
    """Chips as points of independent standard normal numbers: each side's mean variables, the part
    of their scatter that the surrogate reads, the die's variables, and the noise of a learned
    calibration. `scorer` has one level."""

    population: Population
    model: Surrogate
    scorer: ChipScorer
    lanes: int
    spec: Spec

    @cached_property
    def _basis(self) -> Array:
        """Orthonormal, with the surrogate's directions first."""
        return np.linalg.qr(self.model.directions[: self.population.local], "complete")[0]

    @cached_property
    def _triangle(self) -> tuple[int, int]:
        """The rows and the columns of Bartlett's factor that lie in those directions."""
        columns = min(self.model.directions.shape[1], self.population.local)
        return min(self.lanes - 1, columns), columns

    @cached_property
    def _chi(self) -> Array:
        """The diagonal of that factor, at each of `_NORMALS`."""
        from scipy.special import gammainccinv, gammaincinv, ndtr

        shape = (self.lanes - 1 - np.arange(self._triangle[0]))[:, None] / 2
        lower, upper = gammaincinv(shape, ndtr(_NORMALS)), gammainccinv(shape, ndtr(-_NORMALS))
        return np.asarray(np.sqrt(2 * np.where(_NORMALS < 0, lower, upper)))

    @cached_property
    def _sizes(self) -> list[int]:
        population = self.population
        entries = len(np.triu_indices(self._triangle[0], 0, self._triangle[1])[0])
        learning = 2 * len(DEFAULT_R) * bool(self.scorer.cal_samples)
        return [
            population.sides * population.local,
            population.sides * entries,
            population.shared,
            learning,
        ]

    @property
    def size(self) -> int:
        return sum(self._sizes)

    def _parts(self, points: Array) -> tuple[Array, Array, Array, Array | None]:
        """The means, the factor in `_basis`, the dies, and the learning's noise."""
        mean, entries, die, learning = np.split(points, np.cumsum(self._sizes)[:-1], axis=1)
        shape, (rows, columns) = (len(points), self.population.sides), self._triangle
        factor = np.zeros((*shape, rows, columns))
        factor[..., *np.triu_indices(rows, 0, columns)] = entries.reshape(
            *shape, self._sizes[1] // shape[1]
        )
        for k, table in enumerate(self._chi):
            factor[..., k, k] = np.interp(factor[..., k, k], _NORMALS, table)
        noise = learning.reshape(len(points), 2, -1).swapaxes(0, 1) if learning.size else None
        return mean.reshape(*shape, self.population.local) / np.sqrt(self.lanes), factor, die, noise

    def moments(self, points: Array) -> tuple[Array, Array | None]:
        """By the surrogate; and the noise of their learned calibrations, if they have those."""
        mean, factor, die, noise = self._parts(points)
        factor = factor @ self._basis[:, : factor.shape[-1]].T
        return self.model.chips(Block(self.scorer.seed, 0, self.lanes, mean, factor, die)), noise

    def _judged(self, moments: Array, noise: Array | None) -> Array:
        (accuracy,) = self.scorer(moments, learning=noise).values()
        score = self.spec.score(accuracy.snr_db, accuracy.hdr_db)
        dead = self.spec.threshold - _DEAD_DB
        return np.asarray(np.fmax(score, dead))

    def score(self, points: Array) -> Array:
        batches = np.split(points, range(CHIPS_AT_ONCE, len(points), CHIPS_AT_ONCE))
        return np.concatenate([self._judged(*self.moments(batch)) for batch in batches])

    def simulate(self, points: Array) -> tuple[Sample, Array, Array | None]:
        """Every cell of up to BLOCK chips: the cells, the chips' moments, and the noise. What the
        points leave open is drawn as usual."""
        population, (rows, columns) = self.population, self._triangle
        mean, own, die, noise = self._parts(points)
        usual = Block.draw(
            self.scorer.seed, _SPARE_BLOCK, self.lanes, population.local, 0, population.sides
        )
        factor = usual.factor[: len(points)]
        factor[..., :rows, :columns] = own
        block = replace(usual, mean=mean, factor=factor @ self._basis.T, die=die)
        z = np.vstack([block.cells(k) for k in range(len(points))])
        before = len(population.failures)
        with population.progress("Simulating chips of the far tail", len(z)):
            cells = population.simulate(z, lambda row: f"cell {row} of the far tail's chips")
        if len(points) == 1 and (failed := population.failures[before:]):
            raise SimulationError(f"{failed[0].run} failed: {failed[0].reason}", failed[0].deck)
        moments = cells.moments.reshape(len(points), population.sides, self.lanes, -1).mean(axis=2)
        return cells, moments, noise

    def subsets(self, share_of_effort: float = 1.0) -> Subsets:
        runs, count = self.population.tail_runs
        rng = generator(self.scorer.seed, Stream.TAIL)
        return Subsets(self.score, self.size, max(round(runs * share_of_effort), 2), count, rng)

    @cached_property
    def _starts(self) -> Array:
        """The worst of some plain chips, and its mirror image."""
        points = generator(self.scorer.seed, Stream.TAIL, 1).standard_normal((BLOCK, self.size))
        return np.outer([1, -1], points[self.score(points).argmin()])

    def smooth_quantile(self, share: float) -> float:
        """Roughly what all but this share of chips reach, if they fail in two opposite ways."""
        return worst_within(self.score, self._starts, -NormalDist().inv_cdf(share / 2))

    def likeliest(self) -> Array | None:
        """The chip nearest to the nominal one that just fails."""
        return likeliest_below(self.score, self._starts, self.spec.threshold)

    def gaps(self, subsets: Subsets, score: float) -> Array:
        """How much higher the chips near a score come out in ngspice."""
        if self.lanes > _MOST_LANES:
            return np.zeros(0)
        count = np.clip(
            _CONFIRMING_CELLS // (self.population.sides * self.lanes), _FEWEST_CHIPS, _MOST_CHIPS
        )
        points, predicted = subsets.near(score, int(count))
        return self._judged(*self.simulate(points)[1:]) - predicted


def far_tail(space: ChipSpace, allowed: float, error_db: float) -> FarTail:
    """`allowed` is the share that may fail, and `error_db` what else the scores may be off by."""
    spec, subsets, gap = space.spec.threshold, space.subsets(), 0.0
    for _ in range(2):
        subsets.deepen(spec - gap, allowed)
        gaps, old = space.gaps(subsets, spec - gap), gap
        gap = float(np.median(gaps)) if gaps.size else 0.0
        if abs(gap - old) < _WORTH_ANOTHER_LOOK_DB:
            break
    # Twice the median's standard error, and half the scatter, which blurs the boundary.
    scatter = 1.48 * float(np.median(np.abs(gaps - gap))) if gaps.size else 0.0
    margin = float(np.hypot(scatter * (2.5 / np.sqrt(max(gaps.size, 1)) + 0.5), 2 * error_db))
    subsets.deepen(spec - gap - margin, allowed)
    low, estimate, high = (subsets.rate(spec - gap + k * margin) for k in (-1, 0, 1))
    _, scores, weights = subsets.weighted()
    shares = np.geomspace(max(subsets.share / 30, RAREST / 10), 0.5, 61)
    point = space.likeliest()
    return FarTail(
        Rate(estimate[0], low[1], high[2]),
        scores.size,
        shares,
        quantiles(scores, weights, shares) + gap,
        gaps.size,
        gap,
        margin,
        None if point is None else float(np.linalg.norm(point)),
    )
