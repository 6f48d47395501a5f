"""How rare a low score is, among independent standard normal variables.

Subset simulation keeps the worst tenth of its samples, lets them wander without leaving that
tenth, and repeats, so each level is ten times rarer than the last. It assumes nothing about how
many ways there are to fail. Several independent runs give the interval.

A point is one set of values of all the variables. The origin is the nominal chip.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array

# Takes points of shape (count, size), and gives each a finite score. Lower is worse.
Score = Callable[[Array], Array]

# The deepest level that is ever made holds this share of all chips.
RAREST = 1e-10

# Each level grows from this share of the one before.
_SEED_SHARE = 0.1
# The length of the Markov chains' steps is tuned so that this share of them is accepted.
_TARGET_ACCEPTANCE = 0.4
# The step in σ by which a slope is measured.
_SLOPE_STEP = 0.02
# A search for the worst direction turns downhill this many times.
_SEARCH_ROUNDS = 5
# The distances from the origin, in σ, at which a failure is looked for.
_FURTHEST_SIGMAS = 12.0
_SEARCH_RADII = np.linspace(0, _FURTHEST_SIGMAS, 97)


@dataclass(frozen=True)
class Rate:
    """The share of chips that fail, with a 95% confidence interval.

    Attributes
    ----------
    estimate : float
        The estimated share, from 0 to 1.
    low, high : float
        The ends of the interval. If `low` is 0, too few failures were found for an estimate, and
        only the bound `high` means anything.
    """

    estimate: float
    low: float
    high: float

    def __str__(self) -> str:
        if not self.low:
            return f"below {self.high:.1g}"
        return f"{self.estimate:.2g} (95% interval {self.low:.2g} to {self.high:.2g})"


class _Level(NamedTuple):
    """One level's points, shape (runs, count, size), and scores, (runs, count), worst first."""

    points: Array
    scores: Array


class WeightedSamples(NamedTuple):
    """Samples that stand for all chips, from the usual to the rarest.

    points, scores: shapes (runs, samples, size) and (runs, samples).
    weights: the share of all chips that each sample of a run stands for; they add up to 1.
    """

    points: Array
    scores: Array
    weights: Array


@dataclass(eq=False)
class SubsetSimulation:
    """Independent runs of subset simulation. They start with one level of plain samples.

    size: the number of variables in a point.
    count: the samples in each level of each of the `runs`.
    """

    score: Score
    size: int
    runs: int
    count: int
    rng: np.random.Generator
    _levels: list[_Level] = field(default_factory=list)
    # How much of a chain's next point is fresh noise, from 0 to 1.
    _stride: float = 0.6

    def __post_init__(self) -> None:
        points = self.rng.standard_normal((self.runs, self.count, self.size))
        self._add_level(points, self._scores(points))

    def _scores(self, points: Array) -> Array:
        """Score points of shape (..., size)."""
        return self.score(points.reshape(-1, self.size)).reshape(points.shape[:-1])

    def _add_level(self, points: Array, scores: Array) -> None:
        """Keep a level, with the worst samples of each run first."""
        order = np.argsort(scores, axis=1, kind="stable")
        points = np.take_along_axis(points, order[..., None], axis=1)
        scores = np.take_along_axis(scores, order, axis=1)
        self._levels.append(_Level(points.astype(np.float32), scores))

    @property
    def _seed_count(self) -> int:
        """How many of a run's worst samples start the chains of its next level."""
        return round(_SEED_SHARE * self.count)

    @property
    def deepest_share(self) -> float:
        """The share of all chips that the last level stands for."""
        return _SEED_SHARE ** (len(self._levels) - 1)

    def deepen(self, score: float, share: float = 1.0) -> None:
        """Add levels until they resolve both a score and a share of chips, or reach `RAREST`.

        That is so once a tenth of the last level lies below `score` in every run, and the level
        stands for at most ten times `share`.
        """
        # The extra 1% in each comparison allows for rounding in the powers of 0.1.
        while self.deepest_share > 1.01 * RAREST:
            seed_limit = self._levels[-1].scores[:, self._seed_count].max()
            if seed_limit < score and self.deepest_share <= 10.1 * share:
                return
            self._grow_level()

    def _grow_level(self) -> None:
        """Add a level, by Markov chains that start at the worst samples of the last one and never
        score better than those."""
        last, seeds = self._levels[-1], self._seed_count
        # Halfway between the best seed and the next sample, shape (runs, 1).
        limit = last.scores[:, seeds - 1 : seeds + 1].mean(axis=1, keepdims=True)
        points = [last.points[:, :seeds].astype(float)]
        scores = [last.scores[:, :seeds]]
        while len(points) * seeds < self.count:
            # Such a step leaves the normal distribution as it is, so only the limit rejects it.
            stride = self._stride
            noise = self.rng.standard_normal(points[-1].shape)
            proposed = np.sqrt(1 - stride**2) * points[-1] + stride * noise
            proposed_scores = self._scores(proposed)
            accepted = proposed_scores <= limit
            points.append(np.where(accepted[..., None], proposed, points[-1]))
            scores.append(np.where(accepted, proposed_scores, scores[-1]))
            self._stride = min(stride * float(np.exp(accepted.mean() - _TARGET_ACCEPTANCE)), 1.0)
        self._add_level(np.concatenate(points, axis=1), np.concatenate(scores, axis=1))

    def weighted_samples(self) -> WeightedSamples:
        """Join the levels into one weighted sample of all chips.

        A level's worst tenth is left out, since the next level stands for it.
        """
        points, scores, weights = [], [], []
        for depth, level in enumerate(self._levels):
            start = 0 if level is self._levels[-1] else self._seed_count
            points.append(level.points[:, start:])
            scores.append(level.scores[:, start:])
            weights.append(np.full(self.count - start, _SEED_SHARE**depth / self.count))
        return WeightedSamples(
            np.concatenate(points, axis=1), np.concatenate(scores, axis=1), np.concatenate(weights)
        )

    def rate(self, score: float) -> Rate:
        """Estimate the share of chips below a score, with an interval from the runs' scatter.

        If most runs find no such chip, the interval is an upper bound alone.
        """
        from scipy.special import stdtrit

        samples = self.weighted_samples()
        rates = (samples.scores < score) @ samples.weights
        mean = float(rates.mean())
        if np.count_nonzero(rates) < self.runs / 2:
            return Rate(mean, 0.0, max(self.deepest_share, 10 * mean))
        # Student's interval, taken on the logarithm so that it stays above zero.
        student_t = stdtrit(self.runs - 1, 0.975)
        factor = float(np.exp(student_t * rates.std(ddof=1) / mean / self.runs**0.5))
        return Rate(mean, mean / factor, min(mean * factor, 1.0))

    def points_near(self, score: float, count: int) -> tuple[Array, Array]:
        """Pick `count` different points whose scores are nearest to `score`, from each run in turn.

        Returns the points, shape (count, size), and their scores.
        """
        points, scores, _ = self.weighted_samples()
        per_run = math.ceil(count / self.runs)
        candidates = []
        for run, run_scores in enumerate(scores):
            # A rejected step repeats its point, and so its score.
            _, distinct = np.unique(run_scores, return_index=True)
            nearest = distinct[np.argsort(np.abs(run_scores[distinct] - score))][:per_run]
            candidates += [(rank, run, sample) for rank, sample in enumerate(nearest)]
        _, runs, samples = np.transpose(sorted(candidates)[:count])
        return points[runs, samples].astype(float), scores[runs, samples]


def weighted_quantiles(scores: Array, weights: Array, shares: Array | float) -> Array:
    """The scores that these shares of weighted samples fall below, interpolated in log(share).

    `weights` must broadcast to the shape of `scores`, and need not add up to 1.
    """
    order = np.argsort(scores, axis=None)
    mass = np.broadcast_to(weights, scores.shape).ravel()[order]
    share_below = (np.cumsum(mass) - mass / 2) / mass.sum()
    return np.asarray(np.interp(np.log(shares), np.log(share_below), scores.ravel()[order]))


def _steepest_descent(score: Score, point: Array) -> Array:
    """The unit vector along which the score falls fastest; where it is flat, that of the point."""
    # The first row is the point itself, and each later one moves one variable.
    steps = _SLOPE_STEP * np.eye(len(point) + 1, len(point), -1)
    scores = score(point + steps)
    fall = scores[0] - scores[1:]
    direction = fall if fall.any() else point
    return np.asarray(direction / np.linalg.norm(direction))


def worst_within(score: Score, starts: Array, sigmas: float) -> float:
    """Find the lowest score at a distance of `sigmas` from the origin, from each row of `starts`.

    Unlike a quantile of samples, it moves smoothly with a design.
    """
    points = []
    for start in starts:
        direction = start
        for _ in range(_SEARCH_ROUNDS):
            direction = _steepest_descent(score, sigmas * direction / np.linalg.norm(direction))
            points.append(sigmas * direction)
    return float(score(np.array(points)).min())


def likeliest_below(score: Score, starts: Array, limit: float) -> Array | None:
    """Find the point nearest to the origin whose score is `limit`, from each row of `starts`.

    The result is None if no such point is found within 12σ, or if the origin itself scores less.
    """
    crossings = []
    for start in starts:
        point = start
        for _ in range(_SEARCH_ROUNDS):
            direction = _steepest_descent(score, point)
            scores = score(_SEARCH_RADII[:, None] * direction)
            fails = scores < limit
            if fails[0] or not fails.any():
                point = _FURTHEST_SIGMAS / 2 * direction
                continue
            first_failing = int(np.argmax(fails))
            bracket = [first_failing, first_failing - 1]
            point = np.interp(limit, scores[bracket], _SEARCH_RADII[bracket]) * direction
            crossings.append(point)
    return min(crossings, key=lambda point: float(point @ point), default=None)
