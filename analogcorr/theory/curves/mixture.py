"""The paper's piecewise-linear mixtures, h = ½ Σ wₗ(|x − αₗ| + |x + αₗ|) = Σ wₗ·max(|x|, αₗ)."""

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
    """Weights wₗ ≥ 0 at knots αₗ ≥ 0, in order of α. The slope far out is Σ wₗ."""

    name = "mixture"
    weights: tuple[float, ...]
    knots: tuple[float, ...]

    @property
    def baseline(self) -> float:
        return float(np.dot(self.weights, self.knots))

    @property
    def bends(self) -> tuple[float, ...]:
        return self.knots

    def rise(self, size: Array) -> Array:
        passed = np.searchsorted(self.knots, size)
        slope = np.cumsum([0.0, *self.weights])
        start = np.cumsum([0.0, *np.multiply(self.weights, self.knots)])
        return np.asarray(slope[passed] * size - start[passed])

    def _inputs(self, r: ArrayLike) -> tuple[Array, Array]:
        """The standard deviations of x + y and x − y, shape (2, ..., 1), and α in their units."""
        r = np.asarray(r, dtype=float)
        if not (np.abs(r) <= 1).all():
            raise InputError("r must lie between -1 and 1")
        std = np.maximum(np.sqrt(2 * np.array([1 + r, 1 - r])), SMALLEST_STD)[..., None]
        return std, np.array(self.knots) / std

    def dg_dr(self, r: ArrayLike) -> Array:
        """Price's theorem for unit Gaussians: Σ± Σₗ wₗ·exp(−αₗ²/(4(1 ± R))) / √(π(1 ± R))."""
        std, z = self._inputs(r)
        return np.asarray((math.sqrt(2 / math.pi) * np.exp(-z * z / 2) / std).sum(0) @ self.weights)

    def g(self, r: ArrayLike) -> Array:
        """The integral of `dg_dr` from 0, in closed form.

        For u ~ N(0, s²) and z = α/s, E max(|u|, α) = α + 2s·(φ(z) − z·Φ(−z)).
        """
        std, z = self._inputs(r)
        excess = 2 * std * (np.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * normal_cdf(-z))
        return np.asarray((excess[0] - excess[1]) @ self.weights)


def mixture(weights: ArrayLike, knots: ArrayLike) -> Mixture:
    """The ideal shape h = ½ Σ wₗ(|x − αₗ| + |x + αₗ|), with `knots` αₗ in signal units.

    The paper's weights add up to 1. Any other sum is a gain, which no SNR depends on.
    """
    try:
        w, alpha = (np.atleast_1d(np.array(values, dtype=float)) for values in (weights, knots))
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
