"""Whether a measured curve could be one of the simulated ones, and if not, what would explain it.

A curve is taken as its difference from the nominal one, averaged over a few stretches of the
sweep. Its distance is Mahalanobis's, and its rank among the simulated curves' own distances gives
the chance of one as far out. So nothing assumes that the curves are Gaussian.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from analogcorr.common.arrays import Array
from analogcorr.formats.curves.denoising import roughness

# Differences below this share of the curve's span count for little: no model is better.
FLOOR = 5e-4
UNUSUAL = 0.05
# Two explanations are told apart if their χ² differ by more: one is then 20 times as likely.
DISTINCT = 6.0

_STRETCHES = 24
_POINTS_FOR_A_LEVEL = 40


def stretches(points: int) -> Array:
    """The matrix that averages neighbouring points, shape (points, stretches)."""
    count = min(points, _STRETCHES)
    member = np.eye(count)[np.arange(points) * count // points]
    return np.asarray(member / member.sum(axis=0))


def noise_of(x: Array, residuals: Array) -> tuple[Array, float]:
    """σ at each x from rows of residuals, and the degrees of freedom behind it."""
    order = min(4, len(x) - 3)
    rough = 0.6745 * np.array([roughness(x, row, order) for row in residuals])
    parts = np.array_split(np.arange(rough.shape[1]), np.clip(len(x) // _POINTS_FOR_A_LEVEL, 1, 6))
    levels = []
    for part in parts:
        values = rough[:, part]
        # What a kink leaves is no noise. Among a few points the two cannot be told apart.
        usual = (values <= 5 * np.median(values)) | (values.size < 12)
        levels.append(np.sqrt(np.mean(values[usual] ** 2)))
    level = np.interp(x, [x[part + order // 2].mean() for part in parts], levels)
    return level, max(rough.size / 2.5, 1.0)


@dataclass(frozen=True, eq=False)
class Crowd:
    """Simulated curves as the bench would have read them.

    draws: shape (K, B), without noise. noise: its σ in each stretch, known with `freedom` degrees
    of freedom. floor: `FLOOR` in the curve's units.
    """

    draws: Array
    noise: Array
    freedom: float
    floor: float
    seed: int = 0

    @cached_property
    def center(self) -> Array:
        return np.asarray(self.draws.mean(axis=0))

    @cached_property
    def _whitening(self) -> Array:
        spread = self.draws - self.center
        covariance = spread.T @ spread / len(spread) + np.diag(self.noise**2 + self.floor**2)
        return np.linalg.inv(np.linalg.cholesky(covariance)).T

    def distance(self, curves: Array) -> Array:
        """χ² of each row."""
        return np.asarray((((curves - self.center) @ self._whitening) ** 2).sum(axis=-1))

    @cached_property
    def own_distances(self) -> Array:
        """Those of the draws, each as if the others alone had made the yardstick; sorted."""
        rng, count = np.random.default_rng(self.seed), len(self.draws)
        scale = np.sqrt(self.freedom / rng.chisquare(self.freedom, (count, 1)))
        noise = np.hypot(self.noise * scale, self.floor / 4) * rng.standard_normal(self.draws.shape)
        own, added = (self.draws - self.center) @ self._whitening, noise @ self._whitening
        whole = own + added
        rest = np.maximum(count - 1 - (own**2).sum(axis=1), 1.0)
        left_out = (whole**2).sum(axis=1) + (whole * own).sum(axis=1) ** 2 / rest
        return np.sort(left_out * (count + 1) / (count - 1))

    def chance(self, distance: Array | float) -> Array:
        """The share of simulated curves that lie as far out. It is never below 1/(K + 1)."""
        further = len(self.draws) - np.searchsorted(self.own_distances, distance)
        return np.asarray((further + 1) / (len(self.draws) + 1))

    def of_means(self, count: int) -> "Crowd":
        """For the mean of so many curves."""
        if count == 1:
            return self
        narrower = np.sqrt(1 / count + 1 / len(self.draws))
        draws = self.center + narrower * (self.draws - self.center)
        return Crowd(draws, self.noise / np.sqrt(count), self.freedom, self.floor, self.seed)

    def along(self, curve: Array, steps: Array, changes: Array) -> tuple[Array, Array]:
        """The distance that is left if one cause explains part of the curve. At each of `steps`
        the cause makes one row of `changes`. The result is finer steps, and χ² at each."""
        pieces = np.linspace(steps[:-1], steps[1:], 200, endpoint=False)
        fine = np.append(pieces.T.ravel(), steps[-1])
        return fine, self.distance(curve - CubicSpline(steps, changes)(fine))

    def told_apart(self, distance: float, best: float) -> bool:
        """If even the best explanation leaves too much, differences are discounted to match."""
        return distance - best > DISTINCT * max(best / np.quantile(self.own_distances, 0.95), 1.0)
