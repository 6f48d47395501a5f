"""Tabulated functions of one input, as polynomials on pieces."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analogcorr.analyses.export.veriloga.code import polynomial, real, search_tree
from analogcorr.common.arrays import Array
from analogcorr.theory.numerics.axis import Axis

# A curve with more corners than this, such as a noisy measurement, would be slow to compile.
_MOST_CORNERS = 1024


@dataclass(frozen=True, eq=False)
class Piecewise:
    """F functions of one input. Piece k lies above k of the M `bounds`.

    origins: the input about which each piece's polynomials are expanded, shape (M + 1,).
    coefficients: those of each piece from the constant up, shape (M + 1, powers, F).
    """

    bounds: Array
    origins: Array
    coefficients: Array

    @classmethod
    def on_axis(cls, axis: Axis, values: Array) -> "Piecewise":
        """The functions that have `values`, shape (M, F), at the nodes of an axis, and are
        interpolated as it does."""
        pieces = axis.pieces
        stencils = np.minimum(pieces.first_node[:, None] + np.arange(4), len(values) - 1)
        return cls(axis.nodes, pieces.origin, pieces.coefficients @ values[stencils])

    @classmethod
    def of_lines(cls, points: Array, values: Array) -> "Piecewise":
        """The functions that join `values`, shape (M, F), by straight lines, and are constant
        beyond the first and the last of the `points`."""
        slopes = np.pad(np.diff(values, axis=0) / np.diff(points)[:, None], ((1, 1), (0, 0)))
        starts = np.r_[0, np.arange(len(points))]
        return cls(points, points[starts], np.stack([values[starts], slopes], axis=1))

    @property
    def count(self) -> int:
        """F, the number of functions."""
        return int(self.coefficients.shape[-1])

    def __call__(self, x: Array) -> Array:
        """The functions' values, shape (*x.shape, F)."""
        piece = np.searchsorted(self.bounds, x)
        offset = (x - self.origins[piece])[..., None]
        values = np.zeros((*x.shape, self.count))
        for of_power in self.coefficients.swapaxes(0, 1)[::-1]:
            values = values * offset + of_power[piece]
        return values

    def code(self, variable: str, names: Sequence[str]) -> str:
        """A Verilog-A statement that sets the variables `names` to the functions of `variable`.
        It needs a real variable `t`."""

        def on_piece(piece: int) -> str:
            lines = ["begin", f"  t = {variable} - ({real(self.origins[piece])});"]
            for name, coefficients in zip(names, self.coefficients[piece].T, strict=True):
                lines.append(f"  {name} = {polynomial(coefficients.tolist(), 't')};")
            return "\n".join([*lines, "end"])

        return search_tree(variable, self.bounds, on_piece)


def needed_corners(points: Array, values: Array, tolerance: float) -> list[int]:
    """The indices of few of the `points`, such that straight lines between them miss the rows of
    `values`, shape (M, F), by at most `tolerance` in the root of the sum of squares.

    Starting from the two ends, it adds the point that is missed by most (Douglas and Peucker).
    """

    def worst_between(start: int, end: int) -> tuple[float, int, int, int]:
        """The largest miss of the line from one point to another, negated for the heap, and the
        indices of the start, of that miss and of the end."""
        share = (points[start:end] - points[start]) / (points[end] - points[start])
        line = values[start] + share[:, None] * (values[end] - values[start])
        misses = np.linalg.norm(values[start:end] - line, axis=1)
        return -float(misses.max()), start, start + int(misses.argmax()), end

    corners = [0, len(points) - 1]
    lines = [worst_between(*corners)]
    while -lines[0][0] > tolerance and len(corners) < _MOST_CORNERS:
        _, start, worst, end = heapq.heappop(lines)
        corners.append(worst)
        heapq.heappush(lines, worst_between(start, worst))
        heapq.heappush(lines, worst_between(worst, end))
    return sorted(corners)
