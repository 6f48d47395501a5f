"""Whether a measured curve could be one of the simulated ones, and if not, what would explain it.

A curve is taken as its difference from the nominal one, averaged over B stretches of the sweep.
Its distance is Mahalanobis's χ², in which a deviation counts less if ordinary mismatch often
produces it. The rank of that distance among those of the K simulated curves gives the chance of a
curve as far out, so nothing assumes that the curves are Gaussian.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from analogcorr.common.arrays import Array
from analogcorr.formats.curves.denoising import roughness

# Differences below this share of the curve's span count for little: no model is better.
FLOOR = 5e-4
# A curve is unusual if a smaller share than this of the simulated ones lies as far out.
UNUSUAL_CHANCE = 0.05

# Two explanations are told apart if their χ² differ by more: one is then 20 times as likely.
_DISTINCT_CHI2 = 6.0
_STRETCHES = 24
# The size of a cause is tried at so many values between two simulated ones.
_INTERPOLATED_SIZES = 200

# The noise is estimated in up to so many parts of the sweep, each of at least so many points.
_MOST_NOISE_PARTS = 6
_POINTS_PER_NOISE_PART = 40
# The median magnitude of a standard normal number, by which `roughness` has divided.
_MEDIAN_OF_NORMAL = 0.6745
# A difference of more than this many times the median is taken for a kink, and not for noise.
# Among only a few differences, the two cannot be told apart.
_KINK_RATIO = 5
_FEWEST_TO_TELL_A_KINK = 12
# Neighbouring differences share points, so it takes about this many to give a degree of freedom.
_DIFFERENCES_PER_FREEDOM = 2.5


def averaging_matrix(points: int) -> Array:
    """The matrix that averages neighbouring points of a sweep, shape (points, stretches)."""
    count = min(points, _STRETCHES)
    membership = np.eye(count)[np.arange(points) * count // points]
    return np.asarray(membership / membership.sum(axis=0))


def _rms_without_kinks(differences: Array) -> float:
    """The rms of the magnitudes of some differences, less the outliers that kinks leave."""
    is_noise = differences <= _KINK_RATIO * np.median(differences)
    is_noise |= differences.size < _FEWEST_TO_TELL_A_KINK
    return float(np.sqrt(np.mean(differences[is_noise] ** 2)))


def estimate_noise(x: Array, residuals: Array) -> tuple[Array, float]:
    """Estimate a measurement's noise from high differences of `residuals`, a row for each curve.

    Returns the noise's σ at each `x`, and the degrees of freedom of that estimate.
    """
    order = min(4, len(x) - 3)
    differences = _MEDIAN_OF_NORMAL * np.array([roughness(x, row, order) for row in residuals])
    part_count = np.clip(len(x) // _POINTS_PER_NOISE_PART, 1, _MOST_NOISE_PARTS)
    parts = np.array_split(np.arange(differences.shape[1]), part_count)
    sigmas = [_rms_without_kinks(differences[:, part]) for part in parts]
    centers = [x[part + order // 2].mean() for part in parts]
    freedom = max(differences.size / _DIFFERENCES_PER_FREEDOM, 1.0)
    return np.interp(x, centers, sigmas), freedom


@dataclass(frozen=True, eq=False)
class SimulatedCurves:
    """The simulated curves against which a measured one is judged, with the measurement's noise.

    draws: the simulated curves without noise, shape (K, B).
    noise: the σ of the measurement's noise in each stretch, shape (B,).
    freedom: the degrees of freedom with which that σ is known.
    floor: `FLOOR` in the curve's units.
    seed: fixes the noise that is added to the simulated curves.
    """

    draws: Array
    noise: Array
    freedom: float
    floor: float
    seed: int = 0

    @cached_property
    def center(self) -> Array:
        """The mean of the simulated curves, shape (B,)."""
        return np.asarray(self.draws.mean(axis=0))

    @cached_property
    def _whitening(self) -> Array:
        """The matrix, shape (B, B), that gives a noisy curve's deviations unit covariance."""
        deviations = self.draws - self.center
        covariance = deviations.T @ deviations / len(deviations)
        covariance = covariance + np.diag(self.noise**2 + self.floor**2)
        return np.linalg.inv(np.linalg.cholesky(covariance)).T

    def distance(self, curves: Array) -> Array:
        """The χ² distance from the simulated curves' mean of each row of `curves`."""
        return np.asarray((((curves - self.center) @ self._whitening) ** 2).sum(axis=-1))

    @cached_property
    def simulated_distances(self) -> Array:
        """The sorted χ² distances of the simulated curves themselves, with noise added.

        Each is taken as if its curve had been left out of the covariance, as a measured curve is.
        """
        rng = np.random.default_rng(self.seed)
        count = len(self.draws)
        # The noise's σ is itself an estimate, so each curve gets one that it might really be.
        noise_scale = np.sqrt(self.freedom / rng.chisquare(self.freedom, (count, 1)))
        noise_sigma = np.hypot(self.noise * noise_scale, self.floor / 4)
        noise = noise_sigma * rng.standard_normal(self.draws.shape)
        clean = (self.draws - self.center) @ self._whitening
        noisy = clean + noise @ self._whitening
        # The Sherman-Morrison formula takes each curve out of the inverse covariance.
        denominator = np.maximum(count - 1 - (clean**2).sum(axis=1), 1.0)
        left_out = (noisy**2).sum(axis=1) + (noisy * clean).sum(axis=1) ** 2 / denominator
        return np.sort(left_out * (count + 1) / (count - 1))

    def chance(self, distance: Array | float) -> Array:
        """The share of simulated curves that lie at this χ² or beyond; never below 1/(K + 1)."""
        further = len(self.draws) - np.searchsorted(self.simulated_distances, distance)
        return np.asarray((further + 1) / (len(self.draws) + 1))

    def for_mean_of(self, count: int) -> "SimulatedCurves":
        """Narrow the spread and the noise to those of the mean of `count` measured curves."""
        if count == 1:
            return self
        # The second term is the uncertainty of the simulated curves' own mean.
        narrowing = np.sqrt(1 / count + 1 / len(self.draws))
        draws = self.center + narrowing * (self.draws - self.center)
        return SimulatedCurves(
            draws, self.noise / np.sqrt(count), self.freedom, self.floor, self.seed
        )

    def distances_by_cause_size(
        self, curve: Array, steps: Array, changes: Array
    ) -> tuple[Array, Array]:
        """The χ² that is left of a curve once one cause, at each of many sizes, is taken off it.

        `steps` are rising sizes of the cause, and each row of `changes` is what it does to the
        curve at one of them. Returns finely interpolated sizes, and the χ² at each.
        """
        between = np.linspace(steps[:-1], steps[1:], _INTERPOLATED_SIZES, endpoint=False)
        sizes = np.append(between.T.ravel(), steps[-1])
        return sizes, self.distance(curve - CubicSpline(steps, changes)(sizes))

    def is_clearly_worse(self, distance: float, best: float) -> bool:
        """Whether an explanation that leaves the χ² `distance` is clearly worse than the `best`.

        If even the best leaves more than 95% of simulated curves do, the gap that it takes grows
        in proportion.
        """
        misfit = max(best / np.quantile(self.simulated_distances, 0.95), 1.0)
        return distance - best > _DISTINCT_CHI2 * misfit
