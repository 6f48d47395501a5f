"""Piecewise-linear mixtures: h(x) = ½ Σ wₗ(|x − αₗ| + |x + αₗ|) = Σ wₗ·max(|x|, αₗ)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.theory.curves.curve import normal_cdf
from analogcorr.theory.curves.shapes import Shape
from analogcorr.theory.curves.transfer import SMALLEST_STD

MAX_TERMS = 10_000


@dataclass(frozen=True)
class Mixture(Shape):
    """The ideal shape h(x) = Σ wₗ·max(|x|, αₗ). Make one with `mixture`.

    It is even and convex, and its slope steps up by wₗ at each knot αₗ. Its g(R) has a closed form.

    Attributes
    ----------
    weights : tuple of float
        The wₗ ≥ 0. Their sum is the slope beyond the last knot.
    knots : tuple of float
        The αₗ ≥ 0, in rising order, in signal units.

    Examples
    --------
    >>> shape = ac.mixture([0.5, 0.5], [0, 1])
    >>> shape.g([0, 0.5]).round(4).tolist()
    [0.0, 0.5118]
    """

    name = "mixture"
    weights: tuple[float, ...]
    knots: tuple[float, ...]

    @property
    def baseline(self) -> float:
        """h(0) = Σ wₗ·αₗ."""
        return float(np.dot(self.weights, self.knots))

    @property
    def bends(self) -> tuple[float, ...]:
        """The values of |x| at which h has a kink, which are the knots."""
        return self.knots

    def rise(self, size: Array) -> Array:
        """h(x) − h(0) at `size` = |x|, which is Σ wₗ·(|x| − αₗ) over the knots below |x|."""
        knots_below = np.searchsorted(self.knots, size)
        slopes = np.cumsum([0.0, *self.weights])
        offsets = np.cumsum([0.0, *np.multiply(self.weights, self.knots)])
        return np.asarray(slopes[knots_below] * size - offsets[knots_below])

    def _std_and_scaled_knots(self, r: ArrayLike) -> tuple[Array, Array]:
        """The standard deviations of x + y and x − y at the correlations `r`, shape (2, ..., 1);
        and the knots in units of those, shape (2, ..., terms)."""
        r = np.asarray(r, dtype=float)
        if not (np.abs(r) <= 1).all():
            raise InputError("r must lie between -1 and 1")
        std = np.maximum(np.sqrt(2 * np.array([1 + r, 1 - r])), SMALLEST_STD)[..., None]
        return std, np.array(self.knots) / std

    def dg_dr(self, r: ArrayLike) -> Array:
        """The slope of g at each correlation in `r`, for Gaussian x and y of unit variance.

        By Price's theorem it is Σ± Σₗ wₗ·exp(−αₗ²/(4(1 ± R))) / √(π(1 ± R)).
        """
        std, z = self._std_and_scaled_knots(r)
        term_slopes = (math.sqrt(2 / math.pi) * np.exp(-z * z / 2) / std).sum(0)
        return np.asarray(term_slopes @ self.weights)

    def g(self, r: ArrayLike) -> Array:
        """g = E h(x + y) − E h(x − y) at each correlation in `r`, for Gaussian x and y of unit
        variance.

        For u ~ N(0, s²) and z = α/s, each term has E max(|u|, α) = α + 2s·(φ(z) − z·Φ(−z)).
        """
        std, z = self._std_and_scaled_knots(r)
        plus, minus = 2 * std * (np.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * normal_cdf(-z))
        return np.asarray((plus - minus) @ self.weights)


def mixture(weights: ArrayLike, knots: ArrayLike) -> Mixture:
    """Make the ideal shape h(x) = ½ Σ wₗ(|x − αₗ| + |x + αₗ|), a mixture of flat-bottomed Vs.

    Enough terms come as near as one likes to any even, convex curve. `decompose` finds them.

    Parameters
    ----------
    weights : array_like
        The wₗ, from 1 to 10,000 numbers that are not negative. They usually add up to 1. Any other
        sum is a gain, which no SNR depends on.
    knots : array_like
        The αₗ ≥ 0 in signal units, one for each weight, in any order.

    Returns
    -------
    Mixture
        A shape that can be evaluated, or analysed in place of a cell.

    Examples
    --------
    >>> shape = ac.mixture(weights=[0.5, 0.5], knots=[0, 1])
    >>> shape([0, 1, 2]).tolist()
    [0.5, 1.0, 2.0]
    >>> print(f"{ac.analyze(shape).snr_db:.1f} dB")
    24.5 dB
    """
    try:
        w = np.atleast_1d(np.array(weights, dtype=float))
        alpha = np.atleast_1d(np.array(knots, dtype=float))
    except (TypeError, ValueError):
        raise InputError("weights and knots must be lists of numbers") from None
    if w.ndim != 1 or w.shape != alpha.shape or not 1 <= len(w) <= MAX_TERMS:
        raise InputError(
            f"weights has shape {w.shape} and knots has shape {alpha.shape}; give one weight for "
            f"each of 1 to {MAX_TERMS:,} knots"
        )
    for name, values in (("weights", w), ("knots", alpha)):
        if not ((values >= 0) & (values <= 1e6)).all():
            raise InputError(f"a mixture's {name} must lie between 0 and 1e6")
    if not w.any():
        raise InputError("a mixture needs a weight above 0")
    order = np.argsort(alpha)
    return Mixture(tuple(w[order].tolist()), tuple(alpha[order].tolist()))
