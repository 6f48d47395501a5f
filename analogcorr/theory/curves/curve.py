"""Tabulated curves, simulated or measured."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.theory.curves.transfer import SMALLEST_STD, Moments, Transfer
from analogcorr.theory.numerics.pieces import Locator

# Beyond each end h goes on straight, with the slope of this share of the span. One noisy
# segment would be a poor guide.
_END_SHARE = 0.03
# The largest table of integrals that is worth its memory.
_REMEMBERED = 50_000

# A region that inputs reach more often than this is worth a warning.
NOTABLE_PROBABILITY = 1e-3


def normal_cdf(z: ArrayLike) -> Array:
    """Φ(z). scipy.special has it too, but importing that takes longer than most analyses."""
    scaled = -np.asarray(z, dtype=float) / math.sqrt(2)
    values = np.fromiter(map(math.erfc, scaled.ravel().tolist()), float, scaled.size)
    return values.reshape(scaled.shape) / 2


@lru_cache(maxsize=16)
def _integrals(points: bytes, deviations: bytes) -> tuple[Array, Array, Array, Array]:
    """∫φ, ∫uφ and ∫u²φ over each piece, shape (M + 1, K), and φ/2 at each point, (M, K).

    The curves of a sweep or a sizing share their points, so these are remembered.
    """
    std = np.maximum(np.frombuffer(deviations), SMALLEST_STD)
    z = np.frombuffer(points)[:, None] / std
    density = np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    zeroth = np.diff(normal_cdf(z), axis=0, prepend=0.0, append=1.0)
    first = -std * np.diff(density, axis=0, prepend=0.0, append=0.0)
    second = std * std * (zeroth - np.diff(z * density, axis=0, prepend=0.0, append=0.0))
    return zeroth, first, second, density / (2 * std)


@dataclass(frozen=True, eq=False)
class Curve(Transfer):
    """h joined by straight lines between points, and continued straight beyond both ends.

    x: strictly increasing, shape (M,). h: shape (M,), or (..., M) for many curves on one grid.
    """

    x: Array
    h: Array

    @cached_property
    def _pieces(self) -> tuple[Array, Array]:
        """Intercept and slope of the M + 1 straight pieces, the two tails included."""
        x, h = self.x, self.h
        reach = _END_SHARE * (x[-1] - x[0])
        left = np.searchsorted(x, x[0] + reach)
        right = np.searchsorted(x, x[-1] - reach, side="right") - 1
        slope = np.concatenate(
            [
                (h[..., [left]] - h[..., :1]) / (x[left] - x[0]),
                np.diff(h) / np.diff(x),
                (h[..., -1:] - h[..., [right]]) / (x[-1] - x[right]),
            ],
            axis=-1,
        )
        anchor = np.r_[0, np.arange(len(x))]
        return h[..., anchor] - slope * x[anchor], slope

    @cached_property
    def _locate(self) -> Locator:
        return Locator(self.x)

    def __call__(self, x: ArrayLike) -> Array:
        """h at x; a batch of curves gives shape (..., *x.shape)."""
        x = np.asarray(x, dtype=float)
        intercept, slope = self._pieces
        piece = self._locate(x)
        return intercept.take(piece, axis=-1) + slope.take(piece, axis=-1) * x

    def each(self, rows: Array, x: Array) -> Array:
        """For `h` of shape (curves, M): curve number `rows[i]` at `x[..., i]`."""
        intercept, slope = self._pieces
        piece = rows * slope.shape[-1] + self._locate(x)
        return intercept.take(piece) + slope.take(piece) * x

    def lines_between(self, nodes: Array) -> Array:
        """Intercept + i·slope on each of the pieces that finer nodes make, which include `x`."""
        intercept, slope = self._pieces
        piece = np.append(np.searchsorted(self.x, nodes), len(self.x))
        return np.asarray((intercept + 1j * slope)[..., piece])

    @property
    def bends(self) -> Array:
        return self.x

    def moments(self, std: Array) -> Moments:
        """Closed-form integrals over each piece; the slope sums h″, a comb of deltas."""
        integrals = (
            _integrals if self.x.size * np.size(std) < _REMEMBERED else _integrals.__wrapped__
        )
        zeroth, first, second, density = integrals(
            *(np.asarray(values, float).tobytes() for values in (self.x, std))
        )
        baseline = self([0.0])
        intercept, slope = self._pieces
        intercept = intercept - baseline
        mean = intercept @ zeroth + slope @ first
        square = intercept**2 @ zeroth + (2 * intercept * slope) @ first + slope**2 @ second
        return Moments(
            mean + baseline,
            np.maximum(square - mean * mean, 0.0),
            np.diff(slope) @ density,
            baseline,
        )

    def packed(self, std: Array, design: "Curve | None" = None) -> Array:
        """The moments, with the deviation from a `design` that has the same points."""
        apart = Curve(self.x, self.h - design.h).moments(std).variance if design else None
        return replace(self.moments(std), deviation=apart).pack()

    def probability_outside(self, std: float) -> float:
        """The chance that an input of this standard deviation falls beyond the table."""
        return float(normal_cdf(self.x[0] / std) + normal_cdf(-self.x[-1] / std))

    def thinned(self) -> "Curve":
        """Every other point. Interpolation errors grow about fourfold, which measures them."""
        keep = np.union1d(np.arange(0, len(self.x), 2), [len(self.x) - 1])
        return Curve(self.x[keep], self.h[..., keep])


def curve(x: ArrayLike, h: ArrayLike) -> Curve:
    """A curve from arrays in signal units. `h` may be (traces, points) for a population."""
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
