"""The distribution of a mean of independent terms, far into its tails.

The method is Barndorff-Nielsen's saddlepoint approximation. With K(θ) the exact cumulant generating
function of the mean, the mean exceeds the level K′(θ) with the probability Q(r*), where

    r* = w + ln(θ·√K″(θ) / w) / w,    w = sign(θ)·√(2·(θ·K′(θ) − K(θ)))

and Q is the tail of the standard normal distribution. The error is relative, and falls as 1/N
however small the probability is. Probabilities are carried as r*, in "sigmas", which cannot
underflow.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from analogcorr.common.arrays import Array

# The values of θ at which a distribution is tabulated, in units of 1/σ. Zero is left out, where
# r* is 0/0.
_TILTS = 1.5 * np.sinh(np.linspace(-3.6, 3.6, 36))
# Each step of that table is cut into this many, between which straight lines are good enough.
_SUBDIVISIONS = 32
# The least σ, as a share of the terms' largest mean. Anything less is rounding.
_LEAST_STD = 1e-11
# A cubic spline needs this many points.
_FEWEST_POINTS = 4


def _interpolate_and_extend(x: Array | float, known_x: Array, known_y: Array) -> Array:
    """`np.interp`, but going on beyond each end of the table with the slope of its last step."""
    inside = np.clip(x, known_x[0], known_x[-1])
    first_slope, last_slope = np.diff(known_y)[[0, -1]] / np.diff(known_x)[[0, -1]]
    slope = np.where(x < inside, first_slope, last_slope)
    return np.asarray(np.interp(inside, known_x, known_y) + (x - inside) * slope)


def _is_new_maximum(values: Array) -> Array:
    """Whether each value exceeds all before it. Keeping only those makes a table invertible."""
    return np.append(True, values[1:] > np.maximum.accumulate(values)[:-1])


@dataclass(frozen=True, eq=False)
class TailDistribution:
    """The distribution of a reading, as a table of its quantiles that reaches into both tails.

    mean, std: the reading's mean and standard deviation.
    sigmas, levels: the reading exceeds `levels[k]` as often as a standard normal number exceeds
        `sigmas[k]`. Both rise.
    errors: the next term of the saddlepoint expansion at each level, as a share of the probability.
    """

    mean: float
    std: float
    sigmas: Array
    levels: Array
    errors: Array

    @cached_property
    def _fine_table(self) -> tuple[Array, Array]:
        """The sigmas and the levels on a finer grid.

        `level` and `sigmas_of` both read this one table, so that each undoes the other exactly.
        """
        count = len(self.sigmas)
        # The stop lies just beyond the last index, so that this is included.
        positions = np.arange(0, count - 0.999, 1 / _SUBDIVISIONS)
        sigmas = np.interp(positions, range(count), self.sigmas)
        levels = CubicSpline(self.sigmas, self.levels)(sigmas)
        if (np.diff(levels) <= 0).any():
            # A spline overshoots where the levels flatten, near a reading's greatest value.
            levels = PchipInterpolator(self.sigmas, self.levels)(sigmas)
        rising = _is_new_maximum(levels)
        return sigmas[rising], levels[rising]

    def level(self, sigmas: Array | float) -> Array:
        """The level that the reading exceeds with the probability Q(sigmas)."""
        table_sigmas, table_levels = self._fine_table
        return _interpolate_and_extend(sigmas, table_sigmas, table_levels)

    def sigmas_of(self, level: Array | float) -> Array:
        """The s for which the reading exceeds `level` with the probability Q(s)."""
        table_sigmas, table_levels = self._fine_table
        return _interpolate_and_extend(level, table_levels, table_sigmas)

    def error(self, sigmas: float) -> float:
        """The relative error of the probability Q(sigmas), by the expansion's next term."""
        return float(np.interp(sigmas, self.sigmas, self.errors))

    def with_correction(self, correction: Array) -> "TailDistribution":
        """The distribution whose level at `sigmas[k]` is this one's at `sigmas[k] + correction[k]`.

        Where the correction would make the levels fall, each step keeps a tenth of its length.
        """
        wanted = self.sigmas + correction
        steps = np.maximum(np.diff(wanted), np.diff(self.sigmas) / 10)
        climb = np.append(0.0, steps.cumsum())
        # The point nearest to the median gets its correction exactly.
        median = np.abs(self.sigmas).argmin()
        levels = self.level(climb + (wanted - climb)[median])
        rising = _is_new_maximum(levels)
        return TailDistribution(
            self.mean, self.std, self.sigmas[rising], levels[rising], self.errors[rising]
        )


class _Quantile(NamedTuple):
    """One row of a `TailDistribution`: r*, the level that it belongs to, and the probability's
    error."""

    sigmas: float
    level: float
    error: float


@dataclass(frozen=True, eq=False)
class MeanOfTerms:
    """A random reading: the mean of independent terms of a few classes, plus Gaussian noise.

    values, probabilities: a term of class k is `values[k, g]` with the probability
        `probabilities[k, g]`. One row of probabilities may serve all classes.
    counts: the number of terms of each class.
    noise_variance: of the noise that is added to the mean.
    """

    values: Array
    probabilities: Array
    counts: Array
    noise_variance: float

    @cached_property
    def _class_means(self) -> Array:
        """The mean of one term of each class, shape (classes,)."""
        return np.vecdot(self.values, self.probabilities)

    @cached_property
    def _contributions(self) -> Array:
        """What a term of each value adds to the reading, less what it adds on average."""
        return (self.values - self._class_means[:, None]) / self.counts.sum()

    @cached_property
    def mean(self) -> float:
        """The reading's expected value."""
        return float(self._class_means @ self.counts / self.counts.sum())

    @cached_property
    def std(self) -> float:
        """The reading's standard deviation, which is kept above zero."""
        class_variances = np.vecdot(self._contributions**2, self.probabilities)
        variance = class_variances @ self.counts + self.noise_variance
        rounding = _LEAST_STD * np.abs(self._class_means).max()
        return float(max(np.sqrt(variance), rounding, 1e-150))

    def tilted(self, theta: float) -> tuple[Array, float]:
        """The terms' probabilities when each outcome is weighted by exp(θ·(reading − mean)), with
        the shape of `values`; and K(θ) = ln E exp(θ·(reading − mean)).

        Tilting makes a rare reading typical, for the saddlepoint and for importance sampling.
        """
        logs = theta * self._contributions + np.log(self.probabilities + 1e-300)
        largest = logs.max(axis=1)
        weights = np.exp(logs - largest[:, None])
        totals = weights.sum(axis=1)
        cumulant = (largest + np.log(totals)) @ self.counts + theta**2 * self.noise_variance / 2
        return weights / totals[:, None], float(cumulant)

    def _quantile(self, theta: float) -> _Quantile:
        """The saddlepoint approximation at the level mean + K′(θ).

        The derivatives of K at θ are the cumulants of the tilted reading.
        """
        probabilities, cumulant = self.tilted(theta)
        class_shifts = np.vecdot(probabilities, self._contributions)
        centred = self._contributions - class_shifts[:, None]
        weighted_squares = probabilities * centred * centred
        class_variances = weighted_squares.sum(axis=1)
        class_fourths = np.vecdot(weighted_squares * centred, centred) - 3 * class_variances**2

        shift = class_shifts @ self.counts + theta * self.noise_variance
        variance = class_variances @ self.counts + self.noise_variance
        third = np.vecdot(weighted_squares, centred) @ self.counts
        fourth = class_fourths @ self.counts
        w = np.sign(theta) * np.sqrt(2 * max(theta * shift - cumulant, 1e-300))
        with np.errstate(all="ignore"):
            sigmas = w + np.log(theta * np.sqrt(variance) / w) / w
            # Daniels' second-order term, with its two parts added so that they cannot cancel.
            error = abs(fourth / variance**2 / 8) + 5 / 24 * third**2 / variance**3
            return _Quantile(sigmas, self.mean + shift, error)

    def distribution(self, tilts: Array = _TILTS) -> TailDistribution:
        """The reading's distribution, tabulated at these values of θ·σ.

        A reading with a greatest value has no tail beyond it. So the table keeps only the run
        around its middle in which the levels still rise and the approximation holds.
        """
        sigmas, levels, errors = np.array([self._quantile(tilt / self.std) for tilt in tilts]).T
        step_is_sound = (
            (np.diff(sigmas) > 0)
            & (np.diff(levels) > 1e-9 * self.std)
            & (errors[1:] + errors[:-1] < 2)
        )
        middle = len(step_is_sound) // 2
        unsound = np.flatnonzero(~step_is_sound)
        start = unsound[unsound < middle].max(initial=-1) + 1
        stop = unsound[unsound >= middle].min(initial=len(step_is_sound)) + 1
        if stop - start < _FEWEST_POINTS:
            # Nearly every term is at its greatest value, and only the mean and σ are known.
            near = np.linspace(-1, 1, 5)
            return TailDistribution(
                self.mean, self.std, near, self.mean + self.std * near, np.ones(5)
            )
        return TailDistribution(
            self.mean, self.std, sigmas[start:stop], levels[start:stop], errors[start:stop]
        )
