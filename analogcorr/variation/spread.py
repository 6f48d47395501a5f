"""The spread of measured dies against the simulated one, as a factor on the mismatch.

Curves are rows of B values, as in `plausibility`. A pattern is a principal component of the
simulated curves: one way in which mismatch makes them differ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.variation.plausibility import SimulatedCurves

# The fewest measured dies whose spread is estimated.
MIN_DIES = 3

# Only the strongest few patterns count, since the weak ones are mostly of second order. Each must
# have at least this share of the strongest one's variance.
_MOST_PATTERNS = 4
_LEAST_VARIANCE_SHARE = 0.02
# The interval comes from so many sets of simulated dies, each of at most so many dies.
_RESAMPLES = 2000
_MOST_RESAMPLED_DIES = 400
# Mismatch is simulated again at a power of √2 times the process's, up to this factor.
_LARGEST_SIMULATED_FACTOR = 8.0


@dataclass(frozen=True)
class MismatchFactor:
    """How much more, or less, the measured dies differ from each other than the process predicts.

    Attributes
    ----------
    factor : float
        The factor on every σ of the process's mismatch that would give the measured spread.
    low, high : float
        The 95% confidence interval of `factor`.
    patterns : int
        How many independent ways in which the curves differ the estimate rests on.
    """

    factor: float
    low: float
    high: float
    patterns: int


class _Patterns(NamedTuple):
    """Principal components of the simulated curves, strongest first.

    shapes: unit vectors, shape (B, patterns).
    variance, noise_variance: what mismatch and the measurement's noise each put into every one.
    """

    shapes: Array
    variance: Array
    noise_variance: Array


def _clear_patterns(draws: Array, die_only: Array | None, crowd: SimulatedCurves) -> _Patterns:
    """The strongest patterns of mismatch in `draws` that stand above the noise; maybe none."""
    covariance = np.cov(draws.T)
    if die_only is not None:
        covariance = covariance - np.cov(die_only.T)
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    variance, shapes = eigenvalues[::-1], eigenvectors[:, ::-1]
    noise_variance = (crowd.noise**2) @ shapes**2
    is_strong = variance >= _LEAST_VARIANCE_SHARE * variance[0]
    is_above_noise = variance > noise_variance + (crowd.floor / 4) ** 2
    chosen = np.flatnonzero(is_strong & is_above_noise)[:_MOST_PATTERNS]
    return _Patterns(shapes[:, chosen], variance[chosen], noise_variance[chosen])


def _estimate(
    measured: Array, draws: Array, die_only: Array | None, crowd: SimulatedCurves
) -> MismatchFactor | None:
    """Estimate the factor on the mismatch of the simulated `draws` that `measured` curves show.

    `die_only` are simulated curves with die-to-die variation and no mismatch, if that is on. The
    result is None if no pattern of mismatch stands above the noise.
    """
    shapes, mismatch_variance, noise_variance = _clear_patterns(draws, die_only, crowd)
    if not mismatch_variance.size:
        return None
    other_variance = noise_variance
    if die_only is not None:
        other_variance = noise_variance + (die_only @ shapes).var(axis=0, ddof=1)
    # A pattern counts for less if much of its variance is not from mismatch.
    weight = (mismatch_variance / (mismatch_variance + other_variance)) ** 2

    def relative(variance: Array) -> Array:
        """The weighted mean over the patterns of a variance, in units of that of mismatch."""
        return np.asarray(variance / mismatch_variance @ weight / weight.sum())

    # The interval is that of the same figure for as many simulated dies, drawn again and again.
    rng = np.random.default_rng(crowd.seed)
    dies = min(len(measured), _MOST_RESAMPLED_DIES)
    amplitudes = (draws @ shapes)[rng.integers(len(draws), size=(_RESAMPLES, dies))]
    amplitudes = amplitudes + np.sqrt(noise_variance) * rng.standard_normal(amplitudes.shape)
    resampled = relative(amplitudes.var(axis=-2, ddof=1))
    background = relative(other_variance)
    # The exponent allows for the true number of dies, and for the finite number of draws.
    exponent = np.sqrt(dies / len(measured) + dies / len(draws))
    interval_ratios = (np.quantile(resampled, [0.975, 0.025]) / (1 + background)) ** exponent

    observed = relative((measured @ shapes).var(axis=-2, ddof=1))
    squares = observed / np.append(1.0, interval_ratios) - background
    factor, low, high = np.sqrt(np.maximum(squares, 0.0)).tolist()
    return MismatchFactor(factor, low, high, patterns=len(mismatch_variance))


def estimate_mismatch_factor(
    measured: Array, crowd: SimulatedCurves, draws_at: Callable[[float], Array], *, die_to_die: bool
) -> MismatchFactor | None:
    """Estimate the factor on the process's mismatch that `measured` dies show, shape (dies, B).

    `draws_at(factor)` simulates curves with that factor on the mismatch. Larger mismatch bends the
    curves in other ways, so they are simulated again near the first estimate. With `die_to_die`,
    that part of the spread is taken as predicted. The result is None if the predicted spread is
    lost in the noise.
    """
    die_only = draws_at(0.0) if die_to_die else None
    scale = 1.0
    spread = _estimate(measured, crowd.draws, die_only, crowd)
    if spread and spread.factor > 2**0.25:  # It is then nearer to √2, or a higher power, than to 1.
        nearest_power = 2 ** (round(2 * np.log2(spread.factor)) / 2)
        scale = min(nearest_power, _LARGEST_SIMULATED_FACTOR)
        spread = _estimate(measured, draws_at(scale), die_only, crowd)
    if spread is None:
        return None
    return MismatchFactor(
        scale * spread.factor, scale * spread.low, scale * spread.high, spread.patterns
    )
