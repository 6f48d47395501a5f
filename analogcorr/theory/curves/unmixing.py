"""From any curve back to a mixture, and to the parts of it that no mixture can hold.

A mixture is even and convex, and each even convex function is a mixture with w = h″. So the
odd part is set aside, and the nearest convex function to the even part is a non-negative
least-squares fit over many knots. Those are then merged into a few.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.theory.curves.mixture import Mixture, mixture
from analogcorr.theory.curves.shapes import Shape
from analogcorr.theory.curves.transfer import Transfer

MAX_TERMS = 32
# Terms are added until having few of them costs less than this share of the spread of h.
TOLERANCE = 0.002

_POINTS = 513
_POINTS_PER_KNOT = 4


@dataclass(frozen=True, eq=False)
class Parts:
    """h = offset + gain·shape + odd + concave + what few terms miss; each array is over `x`.

    The weights of `shape` add up to 1. `density` is each point's share of the fit.
    """

    x: Array
    density: Array
    shape: Mixture
    gain: float
    offset: float
    odd: Array
    concave: Array


@dataclass(frozen=True, eq=False)
class _Even:
    """An even function at |x| = `size`, and the share of the fit that each point has."""

    size: Array
    h: Array
    density: Array

    def rms(self, values: Array) -> float:
        return float(np.sqrt(self.density @ values**2))

    def fit(self, knots: Array) -> tuple[Array, Array]:
        """The best weights ≥ 0 at these knots, with a free offset, and the fitted values."""
        from scipy.optimize import nnls

        basis = np.maximum(self.size[:, None], knots)
        basis -= self.density @ basis
        root, level = np.sqrt(self.density), self.density @ self.h
        weights = nnls(root[:, None] * basis, root * (self.h - level), maxiter=100 * len(knots))[0]
        return weights, level + basis @ weights

    def refined(self, weights: Array, knots: Array) -> Array:
        """Knots moved to where they fit best."""
        from scipy.optimize import least_squares

        root, reach = np.sqrt(self.density), self.size[-1]

        def residual(p: Array) -> Array:
            w, alpha = np.split(p, 2)
            miss = np.maximum(self.size[:, None], alpha) @ w - self.h
            return root * (miss - self.density @ miss)

        def jacobian(p: Array) -> Array:
            w, alpha = np.split(p, 2)
            size = self.size[:, None]
            columns = np.hstack([np.maximum(size, alpha), w * (size < alpha)])
            return root[:, None] * (columns - self.density @ columns)

        high = np.repeat([np.inf, reach], len(knots))
        start = np.r_[weights, np.minimum(knots, reach)]
        moved = least_squares(residual, start, jacobian, (0.0, high), max_nfev=40).x[len(knots) :]
        return min(knots, moved, key=lambda k: self.rms(self.fit(k)[1] - self.h))


def _mergers(even: _Even, weights: Array, knots: Array) -> Iterator[tuple[Array, Array]]:
    """Ever fewer terms. Each step joins the two neighbours whose centroid changes h least."""
    yield weights, knots
    density = even.density / np.gradient(even.size)
    while len(knots) > 1:
        total, gap = weights[:-1] + weights[1:], np.diff(knots)
        center = knots[:-1] + gap * weights[1:] / total
        height = gap * weights[:-1] * weights[1:] / total
        i = int(np.argmin(height**2 * gap * np.interp(center, even.size, density)))
        weights = np.r_[weights[:i], total[i], weights[i + 2 :]]
        knots = np.r_[knots[:i], center[i], knots[i + 2 :]]
        yield weights, knots


def _few_knots(even: _Even, weights: Array, knots: Array, terms: int | None) -> Array:
    best = even.fit(knots)[1]
    starts = [s for s in _mergers(even, weights, knots) if len(s[0]) <= (terms or MAX_TERMS)]
    for start in starts[:1] if terms else reversed(starts):
        knots = even.refined(*start)
        if even.rms(even.fit(knots)[1] - best) <= TOLERANCE:
            break
    return knots


def unmix(transfer: Transfer, reach: float, std: float, terms: int | None = None) -> Parts:
    """Split h over |x| ≤ `reach`, weighting by a Gaussian input of standard deviation `std`.

    It takes at most `terms` knots; by default, the fewest that reach TOLERANCE.
    """
    size = reach * np.sinh(np.linspace(0, 3, _POINTS)) / np.sinh(3)
    knots = size[:-1:_POINTS_PER_KNOT]
    if isinstance(transfer, Shape) and len(transfer.bends) <= MAX_TERMS:
        knots = np.union1d(knots, [bend for bend in transfer.bends if bend < reach])
    right, left = transfer(size), transfer(-size)
    density = np.gradient(size) * np.exp(-((size / std) ** 2) / 2)
    density /= density.sum()
    h = (right + left) / 2
    level = float(density @ h)
    spread = float(np.sqrt(density @ (h - level) ** 2))
    if spread <= 1e-12 * max(np.abs(right).max(), np.abs(left).max()):
        raise InputError("h(x) + h(−x) is constant, so the curve holds no mixture; check x_center")

    # An inverting output is a mixture with a negative gain.
    sides = {unit: _Even(size, (h - level) / unit, density) for unit in (spread, -spread)}
    fits = {unit: side.fit(knots) for unit, side in sides.items()}
    unit = min(sides, key=lambda u: sides[u].rms(fits[u][1] - sides[u].h))
    even, (weights, convex) = sides[unit], fits[unit]
    used = weights > 1e-9 * weights.sum()
    knots = _few_knots(even, weights[used], knots[used], terms)
    weights = even.fit(knots)[0]
    shape = mixture(weights[weights > 0] / weights.sum(), knots[weights > 0])
    gain = unit * float(weights.sum())

    def mirrored(values: Array, sign: float = 1.0) -> Array:
        return np.r_[sign * values[:0:-1], values]

    return Parts(
        x=mirrored(size, -1),
        density=np.r_[density[:0:-1] / 2, density[0], density[1:] / 2],
        shape=shape,
        gain=gain,
        offset=level - gain * float(density @ shape(size)),
        odd=mirrored((right - left) / 2, -1),
        concave=mirrored(unit * (even.h - convex)),
    )
