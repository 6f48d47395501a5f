"""Piecewise polynomials that are quick to evaluate for millions of samples."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analogcorr.common.arrays import Array

_CELLS = 2**13
_MOST_ROUNDS = 4
# Below this many values, making the table would cost more than it saves.
_MANY = 2048
_POINTS_AT_ONCE = 2**16


@dataclass(frozen=True, eq=False)
class Locator:
    """`np.searchsorted(nodes, x)`, from a table of even cells. A binary search of random values
    spends its time on branches that the processor guesses wrongly."""

    nodes: Array

    @cached_property
    def _table(self) -> tuple[float, float, Array, int, Array]:
        """The scale and the shift from x to its cell, the nodes below each cell, the most in any
        one, and the nodes."""
        scale = (_CELLS - 3) / (np.ptp(self.nodes) or 1.0)
        shift = 1.5 - self.nodes[0] * scale
        edges = (np.arange(_CELLS + 1) - shift) / scale
        below = np.searchsorted(self.nodes, edges[:-1] - 1e-6 / scale)
        inside = np.searchsorted(self.nodes, edges[1:] + 1e-6 / scale) - below
        return scale, shift, below, int(inside.max()), np.append(self.nodes, np.inf)

    def __call__(self, x: Array) -> Array:
        if np.size(x) < _MANY or self._table[3] > _MOST_ROUNDS:
            return np.asarray(np.searchsorted(self.nodes, x))
        scale, shift, below, rounds, nodes = self._table
        cell = x * scale
        cell += shift
        with np.errstate(invalid="ignore"):
            piece = below.take(np.minimum(cell, _CELLS, out=cell).astype(np.intp), mode="clip")
        for _ in range(rounds):
            piece += x > nodes.take(piece, mode="clip")
        return np.asarray(piece)


@dataclass(frozen=True, eq=False)
class Pieces:
    """A function of x for each lane, as a polynomial between any two of `edges`. It may be
    complex, which carries two real functions through one lookup.

    coefficients: of the powers of x less the middle of its piece, the highest first; shape
        (degree + 1, lanes·pieces).
    """

    edges: Array
    coefficients: Array

    @classmethod
    def of(
        cls, function: Callable[[Array], Array], lanes: int, edges: Array, degree: int
    ) -> "Pieces":
        """`function` takes x of shape (points, lanes). For such polynomials this is exact."""
        middle, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        places = np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))
        x = (middle + half * places[:, None]).reshape(-1, 1)
        parts = np.array_split(x, max(x.size * lanes // _POINTS_AT_ONCE, 1))
        values = np.vstack([function(np.repeat(part, lanes, axis=1)) for part in parts])
        found = np.linalg.solve(np.vander(places), values.reshape(degree + 1, -1))
        found = found.reshape(degree + 1, len(middle), lanes).swapaxes(1, 2)
        found = found / half ** np.arange(degree, -1, -1)[:, None, None]
        return cls(edges, found.reshape(degree + 1, -1))

    @cached_property
    def _inner(self) -> tuple[Locator, Array]:
        return Locator(self.edges[1:-1]), (self.edges[1:] + self.edges[:-1]) / 2

    def starts(self, count: int) -> Array:
        """For `__call__`, if sample i of so many goes through lane i mod lanes."""
        pieces = len(self.edges) - 1
        return np.arange(count) % (self.coefficients.shape[1] // pieces) * pieces

    def __call__(self, x: Array, starts: Array) -> Array:
        """Beyond the edges, the outermost polynomials go on."""
        locate, middle = self._inner
        piece = locate(x)
        offset = x - middle.take(piece, mode="clip")
        piece += starts
        value = self.coefficients[0].take(piece, mode="clip")
        for row in self.coefficients[1:]:
            value *= offset
            value += row.take(piece, mode="clip")
        return np.asarray(value)
