"""How rare a low score is, among independent standard normal variables.

Subset simulation keeps the worst tenth of its samples, lets them wander without leaving that
tenth, and repeats, so each level is ten times rarer than the last. It assumes nothing about how
many ways there are to fail. Several independent runs give the interval.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from analogcorr.common.arrays import Array

# Takes points of shape (count, size), and gives each a finite score. Lower is worse.
Score = Callable[[Array], Array]

# The last level holds this share of all chips.
RAREST = 1e-10

_KEPT = 0.1
_ACCEPTANCE = 0.4
_STEP = 0.02
_ROUNDS = 5
_FURTHEST_SIGMAS = 12.0


@dataclass(eq=False)
class Subsets:
    """`runs` runs of `count` samples to a level. It starts with the plain samples alone."""

    score: Score
    size: int
    runs: int
    count: int
    rng: np.random.Generator
    levels: list[tuple[Array, Array]] = field(default_factory=list)
    _stride: float = 0.6

    def __post_init__(self) -> None:
        points = self.rng.standard_normal((self.runs, self.count, self.size))
        self._add(points, self._scores(points))

    def _scores(self, points: Array) -> Array:
        return self.score(points.reshape(-1, self.size)).reshape(points.shape[:-1])

    def _add(self, points: Array, scores: Array) -> None:
        """A level is kept with its worst samples first."""
        order = np.argsort(scores, axis=1, kind="stable")
        points = np.take_along_axis(points, order[..., None], axis=1)
        self.levels.append((points.astype(np.float32), np.take_along_axis(scores, order, axis=1)))

    @property
    def _seeds(self) -> int:
        return round(_KEPT * self.count)

    @property
    def share(self) -> float:
        """Of all chips, that which the last level stands for."""
        return _KEPT ** (len(self.levels) - 1)

    def deepen(self, score: float, share: float = 1.0) -> None:
        """Add levels until a tenth of the last lies below `score` and it stands for at most ten
        times `share`, or is the rarest."""
        while self.share > 1.01 * RAREST:
            points, scores = (part[:, : self._seeds + 1] for part in self.levels[-1])
            if scores[:, -1].max() < score and self.share <= 10.1 * share:
                return
            limit = scores[:, -2:].mean(axis=1, keepdims=True)
            chain = [(points[:, :-1].astype(float), scores[:, :-1])]
            while len(chain) * self._seeds < self.count:
                # Such a step leaves the normal distribution as it is, so only the limit rejects it.
                (old, before), stride = chain[-1], self._stride
                new = np.sqrt(1 - stride**2) * old + stride * self.rng.standard_normal(old.shape)
                taken = (after := self._scores(new)) <= limit
                chain.append((np.where(taken[..., None], new, old), np.where(taken, after, before)))
                self._stride = min(stride * float(np.exp(taken.mean() - _ACCEPTANCE)), 1.0)
            self._add(*(np.concatenate(parts, axis=1) for parts in zip(*chain, strict=True)))

    def weighted(self) -> tuple[Array, Array, Array]:
        """Samples of all chips: points (runs, many, size), their scores, and weights (many,) that
        add up to 1. A level's worst tenth is left to the next."""
        starts = [self._seeds] * (len(self.levels) - 1) + [0]
        points, scores = (
            np.concatenate(
                [level[part][:, k:] for level, k in zip(self.levels, starts, strict=True)], 1
            )
            for part in (0, 1)
        )
        weights = [np.full(self.count - k, _KEPT**j / self.count) for j, k in enumerate(starts)]
        return points, scores, np.concatenate(weights)

    def rate(self, score: float) -> tuple[float, float, float]:
        """The share of chips below a score, and its 95% interval."""
        from scipy.special import stdtrit

        _, scores, weights = self.weighted()
        rates = (scores < score) @ weights
        mean = float(rates.mean())
        if np.count_nonzero(rates) < self.runs / 2:
            return mean, 0.0, max(self.share, 10 * mean)
        spread = float(
            np.exp(stdtrit(self.runs - 1, 0.975) * rates.std(ddof=1) / mean / self.runs**0.5)
        )
        return mean, mean / spread, min(mean * spread, 1.0)

    def near(self, score: float, count: int) -> tuple[Array, Array]:
        """Different points whose scores are nearest to this one, from each run in turn."""
        points, scores, _ = self.weighted()
        chosen = []
        for run, own in enumerate(scores):
            _, distinct = np.unique(own, return_index=True)
            nearest = distinct[np.argsort(np.abs(own[distinct] - score))][: -(-count // self.runs)]
            chosen += [(rank, run, k) for rank, k in enumerate(nearest)]
        _, runs, index = np.transpose(sorted(chosen)[:count])
        return points[runs, index].astype(float), scores[runs, index]


def quantiles(scores: Array, weights: Array, shares: Array | float) -> Array:
    """The scores that these shares of weighted samples fall below."""
    order = np.argsort(scores, axis=None)
    mass = np.broadcast_to(weights, scores.shape).ravel()[order]
    below = (np.cumsum(mass) - mass / 2) / mass.sum()
    return np.asarray(np.interp(np.log(shares), np.log(below), scores.ravel()[order]))


def _downhill(score: Score, point: Array) -> Array:
    """The direction in which the score falls fastest."""
    found = score(point + _STEP * np.eye(len(point) + 1, len(point), -1))
    slope = found[0] - found[1:]
    return np.asarray(
        slope / np.linalg.norm(slope) if slope.any() else point / np.linalg.norm(point)
    )


def worst_within(score: Score, starts: Array, sigmas: float) -> float:
    """The lowest score at this distance from the nominal, by steps from each of `starts`. Unlike a
    quantile of samples, it moves smoothly with a design."""
    points = []
    for point in starts:
        for _ in range(_ROUNDS):
            point = _downhill(score, sigmas * point / np.linalg.norm(point))
            points.append(sigmas * point)
    return float(score(np.array(points)).min())


def likeliest_below(score: Score, starts: Array, limit: float) -> Array | None:
    """The point nearest to the nominal whose score is `limit`; None if none is within reach."""
    radii, found = np.linspace(0, _FURTHEST_SIGMAS, 97), []
    for start in starts:
        point = start
        for _ in range(_ROUNDS):
            direction = _downhill(score, point)
            along = score(radii[:, None] * direction)
            if not (along < limit).any() or along[0] < limit:
                point = _FURTHEST_SIGMAS / 2 * direction
                continue
            k = int(np.argmax(along < limit))
            point = np.interp(limit, along[[k, k - 1]], radii[[k, k - 1]]) * direction
            found.append(point)
    return min(found, key=lambda point: float(point @ point)) if found else None
