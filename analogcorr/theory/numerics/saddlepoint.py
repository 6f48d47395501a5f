"""The distribution of a mean of independent terms, far into its tails.

It is Barndorff-Nielsen's r*, from the terms' exact cumulant function. Its error is relative, and
falls as 1/N however small the probability.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from analogcorr.common.arrays import Array

# The tilts at which it is worked out, in units of 1/σ. Zero is left out, where r* is 0/0.
_TILTS = 1.5 * np.sinh(np.linspace(-3.6, 3.6, 36))
_FINER = 32
_LEAST_STD = 1e-11


def _along(at: Array | float, known: Array, values: Array) -> Array:
    """Beyond the table it goes on straight."""
    held = np.clip(at, known[0], known[-1])
    slopes = np.diff(values)[[0, -1]] / np.diff(known)[[0, -1]]
    return np.asarray(np.interp(held, known, values) + (at - held) * np.where(at < held, *slopes))


@dataclass(frozen=True, eq=False)
class Tail:
    """A reading exceeds `levels[k]` as often as a standard normal number exceeds `sigmas[k]`.

    errors: the next term of the expansion there, as a share of the probability.
    """

    mean: float
    std: float
    sigmas: Array
    levels: Array
    errors: Array

    @cached_property
    def _fine(self) -> tuple[Array, Array]:
        """One table for both directions, so that each undoes the other."""
        sigmas = np.interp(
            np.arange(0, len(self.sigmas) - 0.999, 1 / _FINER), range(len(self.sigmas)), self.sigmas
        )
        levels = CubicSpline(self.sigmas, self.levels)(sigmas)
        if (np.diff(levels) <= 0).any():  # Near a reading's greatest value.
            levels = PchipInterpolator(self.sigmas, self.levels)(sigmas)
        rising = np.append(True, levels[1:] > np.maximum.accumulate(levels)[:-1])
        return sigmas[rising], levels[rising]

    def level(self, sigmas: Array | float) -> Array:
        return _along(sigmas, *self._fine)

    def sigmas_of(self, level: Array | float) -> Array:
        return _along(level, *self._fine[::-1])

    def error(self, sigmas: float) -> float:
        return float(np.interp(sigmas, self.sigmas, self.errors))

    def bent(self, by: Array) -> "Tail":
        """With each level replaced by the one that lies so many sigmas further up."""
        least = np.diff(self.sigmas) / 10
        moved = np.append(0.0, np.maximum(np.diff(self.sigmas + by), least).cumsum())
        middle = np.abs(self.sigmas).argmin()
        levels = self.level(moved + (self.sigmas + by - moved)[middle])
        rising = np.append(True, levels[1:] > np.maximum.accumulate(levels)[:-1])
        return Tail(self.mean, self.std, self.sigmas[rising], levels[rising], self.errors[rising])


@dataclass(frozen=True, eq=False)
class Terms:
    """The mean of `counts[k]` terms of each class k, plus Gaussian noise of variance `noise`.

    A term of class k is `values[k, g]` with the probability `chances[k, g]`.
    """

    values: Array
    chances: Array
    counts: Array
    noise: float

    @cached_property
    def _centred(self) -> tuple[Array, float, float]:
        """What each term adds to the mean, less its expectation; the mean; and its σ."""
        means, n = np.vecdot(self.values, self.chances), self.counts.sum()
        parts = (self.values - means[:, None]) / n
        variance = np.vecdot(parts**2, self.chances) @ self.counts + self.noise
        return (
            parts,
            float(means @ self.counts / n),
            float(max(np.sqrt(variance), _LEAST_STD * np.abs(means).max(), 1e-150)),
        )

    @property
    def mean(self) -> float:
        return self._centred[1]

    @property
    def std(self) -> float:
        return self._centred[2]

    def tilted(self, theta: float) -> tuple[Array, float]:
        """The chances times exp(θ·(reading − mean)), normalised; and the cumulant function."""
        logs = theta * self._centred[0] + np.log(self.chances + 1e-300)
        peak = logs.max(axis=1)
        weights = np.exp(logs - peak[:, None])
        total = weights.sum(axis=1)
        cumulant = (peak + np.log(total)) @ self.counts + theta**2 * self.noise / 2
        return weights / total[:, None], float(cumulant)

    def _point(self, theta: float) -> tuple[float, float, float]:
        """r*, the level that it belongs to, and the next term."""
        (chances, cumulant), parts = self.tilted(theta), self._centred[0]
        means = np.vecdot(chances, parts)
        spread = parts - means[:, None]
        square = chances * spread * spread
        second, third = square.sum(axis=1), np.vecdot(square, spread) @ self.counts
        fourth = (np.vecdot(square * spread, spread) - 3 * second**2) @ self.counts
        shift, variance = (
            means @ self.counts + theta * self.noise,
            second @ self.counts + self.noise,
        )
        w = np.sign(theta) * np.sqrt(2 * max(theta * shift - cumulant, 1e-300))
        with np.errstate(all="ignore"):
            sigmas = w + np.log(theta * np.sqrt(variance) / w) / w
            return (
                sigmas,
                self.mean + shift,
                abs(fourth / variance**2 / 8) + 5 / 24 * third**2 / variance**3,
            )

    def tail(self, tilts: Array = _TILTS) -> Tail:
        """A reading with a greatest value has no tail beyond it, so the table may end early."""
        sigmas, levels, errors = np.array([self._point(each / self.std) for each in tilts]).T
        rising = (
            (np.diff(sigmas) > 0)
            & (np.diff(levels) > 1e-9 * self.std)
            & (errors[1:] + errors[:-1] < 2)
        )
        middle = len(rising) // 2
        ends = np.flatnonzero(~rising)
        kept = slice(
            ends[ends < middle].max(initial=-1) + 1,
            ends[ends >= middle].min(initial=len(rising)) + 1,
        )
        if kept.stop - kept.start < 4:
            # Nearly every term is at its greatest value, and only the mean and σ can be told.
            near = np.linspace(-1, 1, 5)
            return Tail(self.mean, self.std, near, self.mean + self.std * near, np.ones(5))
        return Tail(self.mean, self.std, sigmas[kept], levels[kept], errors[kept])
