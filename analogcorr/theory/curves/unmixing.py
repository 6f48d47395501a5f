"""Splitting any curve into a mixture and the parts of it that no mixture can hold.

A mixture is even and convex, and each even convex function is a mixture with w = h″. So the
odd part is set aside, and the nearest convex function to the even part is a non-negative
least-squares fit over many knots. Those are then merged into a few.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.theory.curves.mixture import Mixture, mixture
from analogcorr.theory.curves.shapes import Shape
from analogcorr.theory.curves.transfer import Transfer

MAX_TERMS = 32
# Terms are added until having few of them costs less than this share of h's standard deviation.
TOLERANCE = 0.002

_POINTS = 513
_POINTS_PER_KNOT = 4


@dataclass(frozen=True, eq=False)
class CurveParts:
    """A curve split as h = offset + gain·shape + odd + concave + what so few terms miss.

    x: the inputs at which each of the arrays is given, in signal units.
    density: each point's share of the fit. The shares add up to 1.
    shape: the mixture, whose weights add up to 1.
    odd: (h(x) − h(−x))/2.
    concave: what the even part has beyond the best mixture of any number of terms.
    """

    x: Array
    density: Array
    shape: Mixture
    gain: float
    offset: float
    odd: Array
    concave: Array


class _KnotFit(NamedTuple):
    """A mixture's `weights` at some knots, and the `values` that it has with its best offset."""

    weights: Array
    values: Array


@dataclass(frozen=True, eq=False)
class _EvenPart:
    """An even function to fit a mixture to: its values `h` at |x| = `magnitudes`, which rise from
    0, and the share `density` of the fit that each point has."""

    magnitudes: Array
    h: Array
    density: Array

    def rms(self, values: Array) -> float:
        """The root mean square of values at the points, weighted by `density`."""
        return float(np.sqrt(self.density @ values**2))

    def fit(self, knots: Array) -> _KnotFit:
        """The mixture with these knots that is nearest to h, with weights ≥ 0 and a free offset."""
        from scipy.optimize import nnls

        # Taking the mean off both sides fits the offset.
        basis = np.maximum(self.magnitudes[:, None], knots)
        basis -= self.density @ basis
        mean = self.density @ self.h
        scale = np.sqrt(self.density)
        weights, _ = nnls(scale[:, None] * basis, scale * (self.h - mean), maxiter=100 * len(knots))
        return _KnotFit(weights, mean + basis @ weights)

    def refine_knots(self, weights: Array, knots: Array) -> Array:
        """The knots after they and the weights have been moved, by least squares, to fit h best."""
        from scipy.optimize import least_squares

        scale = np.sqrt(self.density)
        magnitudes, reach = self.magnitudes[:, None], self.magnitudes[-1]

        def residual(weights_and_knots: Array) -> Array:
            """The mixture's error at each point, less its mean, times the root of the density."""
            w, alpha = np.split(weights_and_knots, 2)
            error = np.maximum(magnitudes, alpha) @ w - self.h
            return scale * (error - self.density @ error)

        def jacobian(weights_and_knots: Array) -> Array:
            """The residual's derivatives by the weights and then the knots, in a column each."""
            w, alpha = np.split(weights_and_knots, 2)
            columns = np.hstack([np.maximum(magnitudes, alpha), w * (magnitudes < alpha)])
            return scale[:, None] * (columns - self.density @ columns)

        def rms_error(candidate: Array) -> float:
            """The rms error of the best mixture with the knots `candidate`."""
            return self.rms(self.fit(candidate).values - self.h)

        upper_bounds = np.repeat([np.inf, reach], len(knots))
        start = np.r_[weights, np.minimum(knots, reach)]
        solution = least_squares(residual, start, jacobian, (0.0, upper_bounds), max_nfev=40)
        return min(knots, solution.x[len(knots) :], key=rms_error)


def _ever_fewer_terms(
    even: _EvenPart, weights: Array, knots: Array
) -> Iterator[tuple[Array, Array]]:
    """Yield the weights and knots as given, and then with one term fewer each time, down to one.

    Each step replaces two neighbouring terms by one at their centroid. That changes h by a triangle
    between them, and the pair whose triangle has the least weighted square is chosen.
    """
    yield weights, knots
    density_per_length = even.density / np.gradient(even.magnitudes)
    while len(knots) > 1:
        pair_weights = weights[:-1] + weights[1:]
        gaps = np.diff(knots)
        centroids = knots[:-1] + gaps * weights[1:] / pair_weights
        heights = gaps * weights[:-1] * weights[1:] / pair_weights
        costs = heights**2 * gaps * np.interp(centroids, even.magnitudes, density_per_length)
        pair = int(np.argmin(costs))
        weights = np.r_[weights[:pair], pair_weights[pair], weights[pair + 2 :]]
        knots = np.r_[knots[:pair], centroids[pair], knots[pair + 2 :]]
        yield weights, knots


def _few_knots(even: _EvenPart, weights: Array, knots: Array, terms: int | None) -> Array:
    """The knots of a mixture of few terms that stands in for the given one of many.

    There are `terms` of them at most. If that is None, there are the fewest that come within
    `TOLERANCE` of the given mixture, up to `MAX_TERMS`.
    """
    best_values = even.fit(knots).values
    starts = [
        (fewer_weights, fewer_knots)
        for fewer_weights, fewer_knots in _ever_fewer_terms(even, weights, knots)
        if len(fewer_knots) <= (terms or MAX_TERMS)
    ]
    if terms:
        return even.refine_knots(*starts[0])
    for start in reversed(starts):
        knots = even.refine_knots(*start)
        if even.rms(even.fit(knots).values - best_values) <= TOLERANCE:
            break
    return knots


def _first_knots(transfer: Transfer, magnitudes: Array, reach: float) -> Array:
    """The many knots of the first fit: some of the points, and an ideal shape's own bends."""
    knots = magnitudes[:-1:_POINTS_PER_KNOT]
    if isinstance(transfer, Shape) and len(transfer.bends) <= MAX_TERMS:
        return np.union1d(knots, [bend for bend in transfer.bends if bend < reach])
    return knots


def _mirror(values: Array, sign: float) -> Array:
    """Extend a function from x ≥ 0 to both sides: as an even one for a sign of 1, or an odd one."""
    return np.r_[sign * values[:0:-1], values]


def unmix(transfer: Transfer, reach: float, std: float, terms: int | None = None) -> CurveParts:
    """Split h over |x| ≤ `reach` into a mixture and the rest.

    Each x counts as often as a Gaussian input of standard deviation `std` falls on it. The mixture
    has at most `terms` knots; by default, the fewest that reach `TOLERANCE`.
    """
    # The points crowd near zero, where curves bend most.
    magnitudes = reach * np.sinh(np.linspace(0, 3, _POINTS)) / np.sinh(3)
    density = np.gradient(magnitudes) * np.exp(-((magnitudes / std) ** 2) / 2)
    density /= density.sum()
    right, left = transfer(magnitudes), transfer(-magnitudes)
    even_h = (right + left) / 2
    mean = float(density @ even_h)
    spread = float(np.sqrt(density @ (even_h - mean) ** 2))
    if spread <= 1e-12 * max(np.abs(right).max(), np.abs(left).max()):
        raise InputError("h(x) + h(−x) is constant, so the curve holds no mixture; check x_center")

    # An inverting output is a mixture with a negative gain, so the curve is tried both ways up.
    knots = _first_knots(transfer, magnitudes, reach)
    units = (spread, -spread)
    evens = {unit: _EvenPart(magnitudes, (even_h - mean) / unit, density) for unit in units}
    fits = {unit: evens[unit].fit(knots) for unit in units}
    unit = min(units, key=lambda unit: evens[unit].rms(fits[unit].values - evens[unit].h))
    even, convex = evens[unit], fits[unit]

    used = convex.weights > 1e-9 * convex.weights.sum()
    knots = _few_knots(even, convex.weights[used], knots[used], terms)
    weights = even.fit(knots).weights
    shape = mixture(weights[weights > 0] / weights.sum(), knots[weights > 0])
    gain = unit * float(weights.sum())
    return CurveParts(
        x=_mirror(magnitudes, sign=-1),
        density=np.r_[density[:0:-1] / 2, density[0], density[1:] / 2],
        shape=shape,
        gain=gain,
        offset=mean - gain * float(density @ shape(magnitudes)),
        odd=_mirror((right - left) / 2, sign=-1),
        concave=_mirror(unit * (even.h - convex.values), sign=1),
    )
