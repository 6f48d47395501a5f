"""Piecewise polynomials that are quick to evaluate for millions of samples."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array

_BINS = 2**13
# If one bin holds more nodes than this, a binary search is quicker than stepping through them.
_MOST_NODES_IN_A_BIN = 4
# Below this many values, making the table of bins would cost more than it saves.
_FEWEST_VALUES = 2048
_POINTS_AT_ONCE = 2**16


class Bins(NamedTuple):
    """Bins of equal width over some nodes. A value x falls in bin number int(x·scale + shift).

    nodes_below: for each bin, how many nodes lie below it.
    most_nodes: the most nodes that lie within any one bin.
    padded_nodes: the nodes followed by infinity, at which a search always stops.
    """

    scale: float
    shift: float
    nodes_below: Array
    most_nodes: int
    padded_nodes: Array


def bins_over(nodes: Array, count: int) -> Bins:
    """So many bins over rising nodes. The first and the last hold no node, and take the values
    beyond the ends."""
    scale = float((count - 3) / (np.ptp(nodes) or 1.0))
    shift = float(1.5 - nodes[0] * scale)
    edges = (np.arange(count + 1) - shift) / scale
    # Each bin is widened a little, since rounding can put a value in its neighbour.
    margin = 1e-6 / scale
    nodes_below = np.searchsorted(nodes, edges[:-1] - margin)
    nodes_inside = np.searchsorted(nodes, edges[1:] + margin) - nodes_below
    return Bins(scale, shift, nodes_below, int(nodes_inside.max()), np.append(nodes, np.inf))


@dataclass(frozen=True, eq=False)
class Locator:
    """A quicker `np.searchsorted(nodes, x)`, for many values and the same rising nodes.

    A binary search of random values spends its time on branches that the processor guesses wrongly.
    This looks up each value's bin instead, and steps past the few nodes within that.
    """

    nodes: Array

    @cached_property
    def _bins(self) -> Bins:
        return bins_over(self.nodes, _BINS)

    def __call__(self, x: Array) -> Array:
        """For each element of x, the number of nodes below it. That is the index of its piece."""
        if np.size(x) < _FEWEST_VALUES or self._bins.most_nodes > _MOST_NODES_IN_A_BIN:
            return np.asarray(np.searchsorted(self.nodes, x))
        bins = self._bins
        position = x * bins.scale
        position += bins.shift
        np.minimum(position, _BINS, out=position)
        with np.errstate(invalid="ignore"):
            piece = bins.nodes_below.take(position.astype(np.intp), mode="clip")
        for _ in range(bins.most_nodes):
            piece += x > bins.padded_nodes.take(piece, mode="clip")
        return np.asarray(piece)


@dataclass(frozen=True, eq=False)
class PiecewisePolynomial:
    """A function of x for each lane, as one polynomial between each two neighbouring `edges`.

    It may be complex, which carries two real functions through one lookup.

    edges: rising, shape (pieces + 1,).
    coefficients: of the powers of x less the middle of its piece, the highest power first; shape
        (degree + 1, lanes·pieces).
    """

    edges: Array
    coefficients: Array

    @classmethod
    def fit(
        cls, function: Callable[[Array], Array], lanes: int, edges: Array, degree: int
    ) -> "PiecewisePolynomial":
        """Interpolate `function` at the Chebyshev points of each piece.

        `function` takes and returns arrays of shape (points, lanes). The result is exact if it is
        a polynomial of this degree on each piece.
        """
        middles = (edges[1:] + edges[:-1]) / 2
        half_widths = np.diff(edges) / 2
        chebyshev = np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))
        x = (middles + half_widths * chebyshev[:, None]).reshape(-1, 1)
        batches = np.array_split(x, max(x.size * lanes // _POINTS_AT_ONCE, 1))
        values = np.vstack([function(np.repeat(batch, lanes, axis=1)) for batch in batches])
        # These are for a variable that runs from −1 to 1 over each piece.
        unit = np.linalg.solve(np.vander(chebyshev), values.reshape(degree + 1, -1))
        unit = unit.reshape(degree + 1, len(middles), lanes).swapaxes(1, 2)
        coefficients = unit / half_widths ** np.arange(degree, -1, -1)[:, None, None]
        return cls(edges, coefficients.reshape(degree + 1, -1))

    @cached_property
    def _find_piece(self) -> Locator:
        return Locator(self.edges[1:-1])

    @cached_property
    def _middles(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def lane_starts(self, samples: int) -> Array:
        """For each sample i, the column of `coefficients` at which lane i mod lanes starts."""
        pieces = len(self.edges) - 1
        lanes = self.coefficients.shape[1] // pieces
        return np.arange(samples) % lanes * pieces

    def __call__(self, x: Array, lane_starts: Array) -> Array:
        """The function at x, in the lanes that `lane_starts` gives for x's last axis.

        Beyond the edges, the outermost polynomials go on.
        """
        piece = self._find_piece(x)
        offset = x - self._middles.take(piece, mode="clip")
        piece += lane_starts
        value = self.coefficients[0].take(piece, mode="clip")
        for coefficient in self.coefficients[1:]:
            value *= offset
            value += coefficient.take(piece, mode="clip")
        return np.asarray(value)
