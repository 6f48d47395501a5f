"""Tabulated transfer curves h(x), simulated or measured."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.common.text import count_noun
from analogcorr.theory.curves.transfer import SMALLEST_STD, Moments, Transfer
from analogcorr.theory.numerics.pieces import Locator

# Beyond each end h goes on straight, with the slope of this share of the span. One noisy
# segment would be a poor guide.
_END_SHARE = 0.03
# The elements of the largest table of integrals that is worth its memory in the cache.
_LARGEST_CACHED = 50_000

# A region that inputs reach more often than this is worth a warning.
NOTABLE_PROBABILITY = 1e-3


def normal_cdf(z: ArrayLike) -> Array:
    """Φ(z), the probability that a standard normal number is below z.

    scipy.special has it too, but importing that takes longer than most analyses.
    """
    scaled = -np.asarray(z, dtype=float) / math.sqrt(2)
    values = np.fromiter(map(math.erfc, scaled.ravel().tolist()), float, scaled.size)
    return values.reshape(scaled.shape) / 2


class _PieceIntegrals(NamedTuple):
    """Integrals of the density φ of u ~ N(0, std²), for M points and K values of std.

    zeroth, first, second: ∫φ, ∫u·φ and ∫u²·φ over each piece, shape (M + 1, K).
    half_density: φ/2 at each point, shape (M, K).
    """

    zeroth: Array
    first: Array
    second: Array
    half_density: Array


def _piece_integrals(point_bytes: bytes, std_bytes: bytes) -> _PieceIntegrals:
    """The Gaussian integrals over the pieces that some points cut the real line into.

    Both arrays are given as bytes, so that the result can be cached.
    """
    std = np.maximum(np.frombuffer(std_bytes), SMALLEST_STD)
    z = np.frombuffer(point_bytes)[:, None] / std
    density = np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    zeroth = np.diff(normal_cdf(z), axis=0, prepend=0.0, append=1.0)
    first = -std * np.diff(density, axis=0, prepend=0.0, append=0.0)
    second = std * std * (zeroth - np.diff(z * density, axis=0, prepend=0.0, append=0.0))
    return _PieceIntegrals(zeroth, first, second, density / (2 * std))


# The curves of a sweep or a sizing share their points.
_cached_piece_integrals = lru_cache(maxsize=16)(_piece_integrals)


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Transfer):
    """A transfer curve h(x) from a table, or a batch of such curves. Make one with `curve`.

    The points are joined by straight lines. Beyond each end the curve goes on straight, with the
    slope of the outer 3% of its span. Call it to evaluate it: `h(0.5)`.

    Attributes
    ----------
    x : numpy.ndarray
        The inputs in signal units, strictly rising, shape (M,).
    h : numpy.ndarray
        The outputs in signal units, shape (M,), or (..., M) for many curves on the same inputs.

    Examples
    --------
    >>> h = ac.curve([-2, 0, 2], [2, 0, 2])
    >>> h([0.5, -3]).tolist()
    [0.5, 3.0]
    >>> round(h.probability_outside(1.0), 4)
    0.0455
    """

    x: Array
    h: Array

    def __repr__(self) -> str:
        return f"<Curve: {describe_curve(self)}>"

    @cached_property
    def _lines(self) -> tuple[Array, Array]:
        """The intercepts and the slopes of the straight pieces, the two beyond the ends included;
        each has shape (..., M + 1)."""
        x, h = self.x, self.h
        end_length = _END_SHARE * (x[-1] - x[0])
        left = np.searchsorted(x, x[0] + end_length)
        right = np.searchsorted(x, x[-1] - end_length, side="right") - 1
        slope = np.concatenate(
            [
                (h[..., [left]] - h[..., :1]) / (x[left] - x[0]),
                np.diff(h) / np.diff(x),
                (h[..., -1:] - h[..., [right]]) / (x[-1] - x[right]),
            ],
            axis=-1,
        )
        point_on_piece = np.r_[0, np.arange(len(x))]
        return h[..., point_on_piece] - slope * x[point_on_piece], slope

    @cached_property
    def _find_piece(self) -> Locator:
        return Locator(self.x)

    def __call__(self, x: ArrayLike) -> Array:
        """h at every element of x. A batch of curves gives shape (..., *x.shape)."""
        x = np.asarray(x, dtype=float)
        intercept, slope = self._lines
        piece = self._find_piece(x)
        return intercept.take(piece, axis=-1) + slope.take(piece, axis=-1) * x

    def each(self, rows: Array, x: Array) -> Array:
        """Evaluate a different curve of a batch at each input.

        `h` must have shape (curves, M). The result has the shape of `x`, and its element [..., i]
        is curve number `rows[i]` at `x[..., i]`.
        """
        intercept, slope = self._lines
        piece = rows * slope.shape[-1] + self._find_piece(x)
        return intercept.take(piece) + slope.take(piece) * x

    def lines_between(self, nodes: Array) -> Array:
        """The curve's straight line on each of the pieces that `nodes` cut the x axis into.

        `nodes` must rise and include all of `x`. Each line is the complex number
        intercept + i·slope, so that one lookup gets both. The shape is (..., len(nodes) + 1).
        """
        intercept, slope = self._lines
        piece = np.append(np.searchsorted(self.x, nodes), len(self.x))
        return np.asarray((intercept + 1j * slope)[..., piece])

    @property
    def bends(self) -> Array:
        """The inputs at which the slope may change, which are all of `x`."""
        return self.x

    def moments(self, std: Array) -> Moments:
        """The mean and the variance of h(u) for u ~ N(0, std²), and the mean's slope with std².

        `std` has shape (K,). Each straight piece is integrated in closed form. The slope is
        ½·E h″(u) by Price's theorem, where h″ is an impulse at each point.
        """
        key = np.asarray(self.x, float).tobytes(), np.asarray(std, float).tobytes()
        if self.x.size * np.size(std) < _LARGEST_CACHED:
            zeroth, first, second, half_density = _cached_piece_integrals(*key)
        else:
            zeroth, first, second, half_density = _piece_integrals(*key)
        baseline = self([0.0])
        intercept, slope = self._lines
        # Taking h(0) off keeps the digits of a small variance on a large level.
        intercept = intercept - baseline
        mean = intercept @ zeroth + slope @ first
        mean_square = intercept**2 @ zeroth + (2 * intercept * slope) @ first + slope**2 @ second
        return Moments(
            mean=mean + baseline,
            variance=np.maximum(mean_square - mean * mean, 0.0),
            slope=np.diff(slope) @ half_density,
            baseline=baseline,
        )

    def packed(self, std: Array, design: Curve | None = None) -> Array:
        """The `moments` at `std` as one array of shape (..., 4K + 1), which can be averaged.

        It holds K means, K variances, K slopes, K variances of h less the curve `design`, and
        h(0). `design` must have the same `x`; without one, those variances are zero.
        """
        deviation = None
        if design is not None:
            deviation = Curve(self.x, self.h - design.h).moments(std).variance
        return replace(self.moments(std), deviation=deviation).pack()

    def probability_outside(self, std: float) -> float:
        """The probability that an input u ~ N(0, std²) falls beyond either end of the table."""
        return float(normal_cdf(self.x[0] / std) + normal_cdf(-self.x[-1] / std))

    def thinned(self) -> Curve:
        """The curve through every other point and the last.

        Its interpolation error is about four times as large, so comparing the two measures that.
        """
        kept = np.union1d(np.arange(0, len(self.x), 2), [len(self.x) - 1])
        return Curve(self.x[kept], self.h[..., kept])


def describe_curve(table: Curve) -> str:
    """The size of a curve and the ranges of its x and h, in one line for a repr."""
    x, h = table.x, table.h
    traces = count_noun(math.prod(h.shape[:-1]), "trace")
    return (
        f"{traces} of {len(x):,} points, x from {x[0]:.3g} to {x[-1]:.3g}, "
        f"h from {h.min():.3g} to {h.max():.3g}"
    )


def curve(x: ArrayLike, h: ArrayLike) -> Curve:
    """Make a transfer curve from arrays, to analyse in place of a simulated cell.

    Parameters
    ----------
    x : array_like
        At least three distinct inputs, in any order, shape (points,). They are in signal units, in
        which each of the correlator's two inputs has a standard deviation of 1. A cell takes the
        sum or the difference of the two, so x should reach to about ±8.
    h : array_like
        The output at each input, shape (points,). For a population of measured cells, the shape
        is (traces, points).

    Returns
    -------
    Curve
        The points in rising order, joined by straight lines.

    Examples
    --------
    >>> x = np.linspace(-8, 8, 161)
    >>> rectifier = ac.curve(x, np.abs(x))
    >>> print(f"{ac.analyze(rectifier).snr_db:.1f} dB")
    25.1 dB
    """
    try:
        inputs, outputs = np.array(x, dtype=float), np.array(h, dtype=float)
    except (TypeError, ValueError):
        raise InputError("x and h must be arrays of numbers") from None
    if inputs.ndim != 1 or outputs.ndim not in (1, 2) or outputs.shape[-1] != len(inputs):
        raise InputError(
            f"x has shape {inputs.shape} and h has shape {outputs.shape}; "
            "give (points,) for x and (points,) or (traces, points) for h"
        )
    if len(inputs) < 3 or not outputs.size:
        raise InputError(f"a curve needs at least 3 points; this one has {outputs.size}")
    if not (np.isfinite(inputs).all() and np.isfinite(outputs).all()):
        raise InputError("the curve holds NaN or infinity; remove those points")
    order = np.argsort(inputs)
    if (np.diff(inputs[order]) == 0).any():
        raise InputError("the curve repeats an x value; average the repeated points")
    return Curve(inputs[order], outputs[..., order])
