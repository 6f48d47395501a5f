"""The spread of measured dies against the simulated one, as a factor on the mismatch."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.variation.plausibility import Crowd

MIN_DIES = 3

# The patterns that count: the strongest few, since the weak ones are mostly of second order.
_MOST_PATTERNS, _LEAST_SHARE = 4, 0.02
_RESAMPLES, _MOST_RESAMPLED = 2000, 400
_MOST_SIMULATED = 8.0


@dataclass(frozen=True)
class Spread:
    """`factor` on the process's mismatch, with its 95% interval, from so many `patterns` in which
    the curves differ."""

    factor: float
    low: float
    high: float
    patterns: int


def _estimate(measured: Array, draws: Array, shared: Array | None, crowd: Crowd) -> Spread | None:
    """The factor on the mismatch of `draws`. `shared` are curves with none of it."""
    covariance = np.cov(draws.T) - (0.0 if shared is None else np.cov(shared.T))
    strength, patterns = (part[..., ::-1] for part in np.linalg.eigh(covariance))
    noise = (crowd.noise**2) @ patterns**2
    clear = (strength >= _LEAST_SHARE * strength[0]) & (strength > noise + (crowd.floor / 4) ** 2)
    chosen = np.flatnonzero(clear)[:_MOST_PATTERNS]
    if not chosen.size:
        return None
    patterns, strength, noise = patterns[:, chosen], strength[chosen], noise[chosen]
    other = noise + (0.0 if shared is None else (shared @ patterns).var(axis=0, ddof=1))
    weight = (strength / (strength + other)) ** 2

    def variance(scores: Array) -> Array:
        return np.asarray(scores.var(axis=-2, ddof=1) / strength @ weight / weight.sum())

    # The interval is that of the same figure for as many simulated dies, drawn again and again.
    rng, count = np.random.default_rng(crowd.seed), min(len(measured), _MOST_RESAMPLED)
    scores = (draws @ patterns)[rng.integers(len(draws), size=(_RESAMPLES, count))]
    trials = variance(scores + np.sqrt(noise) * rng.standard_normal(scores.shape))
    rest = other / strength @ weight / weight.sum()
    wider = np.sqrt(count / len(measured) + count / len(draws))
    scatter = (np.quantile(trials, [0.975, 0.025]) / (1 + rest)) ** wider
    squares = variance(measured @ patterns) / np.append(1.0, scatter) - rest
    factor, low, high = np.sqrt(np.maximum(squares, 0.0)).tolist()
    return Spread(factor, low, high, len(chosen))


def spread_of(
    measured: Array, crowd: Crowd, draws_at: Callable[[float], Array], die_to_die: bool
) -> Spread | None:
    """None if the predicted spread is lost in the noise.

    Larger mismatch bends the curves in other ways, so the draws are made again near the factor
    that is first found. With `die_to_die`, that part of the spread is taken as predicted.
    """
    shared, scale = draws_at(0.0) if die_to_die else None, 1.0
    found = _estimate(measured, crowd.draws, shared, crowd)
    if found and found.factor > 2**0.25:
        scale = min(2 ** (round(2 * np.log2(found.factor)) / 2), _MOST_SIMULATED)
        found = _estimate(measured, draws_at(scale), shared, crowd)
    if not found:
        return None
    return Spread(scale * found.factor, scale * found.low, scale * found.high, found.patterns)
