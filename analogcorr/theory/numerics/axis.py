"""One axis of a table: cubic interpolation along it, and the Gaussian integrals of that.

Both are linear in the table's values, so each is a matrix of weights that serves every table on
the same nodes.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.numerics.pieces import Locator

# x + y has a standard deviation of at most 2·input_level, so this is 4σ at the least.
_SPAN = 8.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_PANELS = np.linspace(-8.0, 8.0, 17)
# As a share of the axis. It stands in for the zero variance that one input has at R = ±1.
_LEAST_STD = 1e-6


@lru_cache(maxsize=32)
def signal_points(input_level: float, steps: int) -> Array:
    """x = input_level·sinh(t), at so many even steps of t to each side of zero.

    The points crowd near zero, where the kinks are and where most of the probability is.
    """
    end = math.asinh(_SPAN * max(input_level, 1) / input_level)
    exact = input_level * np.sinh(np.linspace(0, end, steps + 1))
    # ngspice keeps only ten digits of a constant in a B source.
    side = np.array([float(f"{value:.8g}") for value in exact])
    points = np.concatenate([-side[:0:-1], side])
    points.flags.writeable = False
    return points


@dataclass(frozen=True, eq=False)
class Axis:
    """Between two nodes, the cubic through the four nearest; beyond the ends, a straight line.

    Fewer than four nodes give a lower degree, and one gives a constant.
    """

    nodes: Array

    @cached_property
    def _pieces(self) -> tuple[Array, Array, Array]:
        """For each of the M + 1 pieces: its first node's index, the point that it is expanded
        about, and each of its nodes' weight as a polynomial, shape (4, width, M + 1)."""
        nodes, count = self.nodes, len(self.nodes)
        width, piece = min(count, 4), np.arange(count + 1)
        first, origin = np.clip(piece - 2, 0, count - width), nodes[np.maximum(piece - 1, 0)]
        offsets = nodes[first[:, None] + np.arange(width)] - origin[:, None]
        powers = np.zeros((count + 1, 4, width))
        powers[:, :width] = np.linalg.inv(offsets[..., None] ** np.arange(width))
        if count > 1:
            slope = np.array([-1.0, 1.0]) / np.diff(nodes)[[0, -1], None]
            powers[[0, -1], 1:] = 0.0
            powers[0, 1, :2], powers[-1, 1, -2:] = slope
        return first, origin, np.ascontiguousarray(powers.transpose(1, 2, 0))

    @cached_property
    def _locate(self) -> Locator:
        return Locator(self.nodes)

    def stencil(self, at: Array) -> tuple[Array, Array, Array]:
        """The nodes that each of `at` rests on, their weights, and the weights of the slope.

        Each has shape (width, *at.shape).
        """
        first, origin, powers = self._pieces
        piece = self._locate(at)
        t, (a, b, c, d) = at - origin.take(piece), powers.take(piece, axis=-1)
        index = np.add.outer(np.arange(powers.shape[1]), first.take(piece))
        cubic = d * t
        square = cubic + c
        linear = square * t + b
        return index, linear * t + a, linear + (square + cubic) * t

    def weights(self, at: Array) -> tuple[Array, list[Array]]:
        """The first of those nodes, and each one's weight. This is quicker for many points."""
        first, origin, powers = self._pieces
        if (width := powers.shape[1]) == 1:
            return np.zeros(at.shape, int), [np.ones(at.shape)]
        piece, found = self._locate(at), []
        t = at - origin.take(piece, mode="clip")
        for highest, *lower in powers[width - 1 :: -1].swapaxes(0, 1)[1:]:
            weight = highest.take(piece, mode="clip")
            for power in lower:
                weight *= t
                weight += power.take(piece, mode="clip")
            found.append(weight)
        return first.take(piece, mode="clip"), [1 - sum(found[1:], found[0]), *found]

    def spread(self, index: Array, weight: Array, rows: Array, count: int) -> Array:
        """Add up weights by their row and node, shape (count, M). All three broadcast."""
        size = len(self.nodes)
        flat, weight = np.broadcast_arrays(rows * size + index, weight)
        return np.bincount(flat.ravel(), weight.ravel(), count * size).reshape(count, size)

    def matrix(self, at: Array) -> Array:
        """Takes values at the nodes to values at `at`; shape (*at.shape, M)."""
        index, weight, _ = self.stencil(at.ravel())
        return self.spread(index, weight, np.arange(at.size), at.size).reshape(*at.shape, -1)

    def gaussian(self, std: Array) -> tuple[Array, Array]:
        """Weights, shape (K, M), of E f(u) for u ~ N(0, std²) and of its derivative by std²."""
        return _gaussian(self.nodes.astype(float).tobytes(), std.astype(float).tobytes())


@lru_cache(maxsize=64)
def _gaussian(nodes: bytes, deviations: bytes) -> tuple[Array, Array]:
    """Gauss-Legendre panels that end at every node. The derivative is in Stein's form."""
    axis = Axis(np.frombuffer(nodes))
    std = np.maximum(np.frombuffer(deviations), _LEAST_STD * (np.ptp(axis.nodes) or 1.0))[:, None]
    kinks = np.clip(axis.nodes / std, _PANELS[0], _PANELS[-1])
    edges = np.sort(np.hstack([np.tile(_PANELS, (len(std), 1)), kinks]))
    half = np.diff(edges)[..., None] / 2
    z = (edges[:, :-1, None] + half * (1 + _NODES)).reshape(len(std), -1)
    mass = (half * _WEIGHTS).reshape(z.shape) * np.exp(-z * z / 2)
    mass /= mass.sum(axis=1, keepdims=True)
    stein = mass * (z * z - np.vecdot(mass, z * z)[:, None]) / (2 * std**2)
    index, weight, _ = axis.stencil(std * z)
    rows = np.arange(len(std))[:, None]
    mean, slope = (axis.spread(index, weight * each, rows, len(std)) for each in (mass, stein))
    return mean, slope


def tensor_weights(first: Axis, second: Axis, std: Array, rate: float) -> tuple[Array, Array]:
    """Weights of the mean of a table over two independent inputs, and of its slope with R.

    The first input has the deviations `std`, the second the same in reverse, and their variances
    move with R at ±`rate`. Both results have shape (K, M·O).
    """
    (u, du), (v, dv) = first.gaussian(std), second.gaussian(std[::-1])

    def outer(a: Array, b: Array) -> Array:
        return np.reshape(a[:, :, None] * b[:, None, :], (len(std), -1))

    return outer(u, v), rate * (outer(du, v) - outer(u, dv))
