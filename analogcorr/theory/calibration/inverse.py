"""From a reading back to R, by monotone interpolation or by polynomial.

Both kinds are batched: tables of shape (..., K) take readings of shape (..., records). Both go on
straight beyond the readings that they were made from.

`Response.at` gives arrays in Fortran's order, and numpy is several times slower on two arrays whose
orders differ. So the interpolant's own arrays take that order too.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.theory.calibration.readouts import Reading

# Stands in for zero in a divisor, and can still be squared.
_TINY = 1e-150
# The stretch of R at each end whose slope `Interpolant.extended` continues. It is just under 0.1,
# so that rounding does not decide whether a node at 0.1 is reached.
_OUTER_R = 0.1 - 1e-9


def _pick_each(tables: Sequence[Array], index: Array) -> list[Array]:
    """The entries at `index` along the last axis of each of these tables, which have one shape.
    Each may be a batch of tables."""
    *batch_shape, length = tables[0].shape
    if batch_shape:
        row_starts = np.arange(0, tables[0].size, length).reshape(*batch_shape, 1)
        index = row_starts + index
    return [table.ravel()[index] for table in tables]


def interpolate(points: Array, nodes: Array, table: Array) -> Array:
    """`np.interp` at `points`, for a batch of tables of shape (..., K) that share their `nodes`."""
    position = np.interp(points, nodes, np.arange(len(nodes)))
    # A NaN takes the last piece, and stays NaN through `share`.
    index = np.fmin(position, len(nodes) - 2).astype(int)
    share = position - index
    if index.ndim == 1:
        before, after = table[..., index], table[..., index + 1]
    else:
        before, after = _pick_each([table[..., :-1], table[..., 1:]], index)
    return (1 - share) * before + share * after


class _HermitePieces(NamedTuple):
    """The cubic pieces of an `Interpolant`; each array has shape (..., K − 1).

    start, rise: the reading at the start of each piece, and its rise over the piece.
    start_excess: dR/d reading at the start over that of the piece's chord, less 1.
    excess_sum: that, plus the same at the end.
    """

    start: Array
    rise: Array
    start_excess: Array
    excess_sum: Array


@dataclass(frozen=True, eq=False)
class Interpolant:
    """R as a function of a reading, by cubic Hermite pieces whose slopes keep them monotone.

    r: the correlations of the table, shape (K,).
    reading: the mean reading at each, times `direction` so that it never falls; shape (..., K).
    slope: d reading/dR, times `direction`; shape (..., K).
    direction: +1 for a reading that rises with R and −1 for one that falls, shape (..., 1).
    """

    r: Array
    reading: Array
    slope: Array
    direction: Array

    @classmethod
    def fit(cls, r: Array, reading: Reading) -> "Interpolant":
        """The inverse of a reading that is known at the correlations `r`.

        Where the reading turns back, the branch that holds the middle of the range is kept.
        """
        direction = reading.direction
        rising = direction * reading.mean
        middle = len(r) // 2
        upper = np.maximum.accumulate(rising[..., middle:], axis=-1)
        lower = np.minimum.accumulate(rising[..., middle::-1], axis=-1)
        table = np.concatenate([lower[..., :0:-1], upper], axis=-1)
        return cls(r, table, np.maximum(direction * reading.slope, _TINY), direction)

    @cached_property
    def _widths(self) -> Array:
        """The step of R over each piece."""
        return np.diff(self.r)

    @cached_property
    def _pieces(self) -> _HermitePieces:
        """The monotone cubic for R against the reading, between each pair of neighbouring nodes."""
        rise = np.maximum(np.diff(self.reading), _TINY)
        chord_slope = rise / self._widths
        # End slopes of up to three times the chord's keep a cubic monotone (Fritsch-Carlson).
        start_excess = np.minimum(chord_slope / self.slope[..., :-1], 3.0) - 1
        end_excess = np.minimum(chord_slope / self.slope[..., 1:], 3.0) - 1
        return _HermitePieces(self.reading[..., :-1], rise, start_excess, start_excess + end_excess)

    def _piece_of(self, value: Array) -> Array:
        """The piece in which each rising reading lies, or the outermost one if it lies beyond."""
        joints = self.reading[..., 1:-1]
        if joints.ndim == 1:
            return joints.searchsorted(value.T).T
        # In this order, the count adds all readings at once, joint after joint.
        is_below = np.less(np.asfortranarray(joints)[..., None, :], value[..., None], order="F")
        return is_below.sum(axis=-1, dtype=np.int16).astype(np.intp)

    def __call__(self, reading: Array) -> Array:
        """R for each reading. Beyond the table, it follows the chord of the outermost piece."""
        return self._of_rising(self.direction * reading)

    def _of_rising(self, value: Array) -> Array:
        """R for each reading that has been multiplied by `direction`."""
        piece = self._piece_of(value)
        start_r, width = self.r[piece], self._widths[piece]
        start, rise, start_excess, excess_sum = _pick_each(self._pieces, piece)
        position = (value - start) / rise
        t = np.clip(position, 0.0, 1.0)
        # This is the inner loop of a Monte-Carlo, so the sum is built up in one array.
        r = start_excess - excess_sum * t
        r *= t - t * t
        r += position
        r *= width
        r += start_r
        return r

    def extended(self, reading: Array) -> Array:
        """R for each reading, going on beyond each end with the slope of the outer 0.1 of R.

        The slope of the last piece rests on a sliver of the curve around 0, which says little of a
        record's reading.
        """
        value = self.direction * reading
        r = self._of_rising(value)
        inner = np.searchsorted(self.r, self.r[0] + _OUTER_R)
        for end, inside, outwards in ((0, inner, -1), (-1, -1 - inner, 1)):
            at_end, at_inside = self.reading[..., end, None], self.reading[..., inside, None]
            is_beyond = value > at_end if outwards > 0 else value < at_end
            if is_beyond.any():
                rise = np.maximum(outwards * (at_end - at_inside), _TINY)
                slope = abs(self.r[end] - self.r[inside]) / rise
                r = np.where(is_beyond, self.r[end] + slope * (value - at_end), r)
        return r

    def sensitivity(self, reading: Array, r: Array) -> Array:
        """|dR/d reading| for a chip whose true correlation is `r`.

        It is taken from the tabulated slope at `r`, so `reading` is not used.
        """
        return 1 / interpolate(r, self.r, self.slope)


@dataclass(frozen=True, eq=False)
class Polynomial:
    """R as a polynomial in a reading: R = Σ cₖ·tᵏ, with t = (reading − center)/half_span.

    coefficients: the cₖ from k = 0 up, shape (..., degree + 1).
    center, half_span: of the readings that it was fitted to, shape (..., 1).
    """

    coefficients: Array
    center: Array
    half_span: Array

    @classmethod
    def fit(cls, r: Array, mean: Array, degree: int) -> "Polynomial":
        """The least-squares fit to the readings `mean`, shape (..., K), at the correlations `r`."""
        low, high = mean.min(axis=-1, keepdims=True), mean.max(axis=-1, keepdims=True)
        center, half_span = (high + low) / 2, np.maximum((high - low) / 2, _TINY)
        # A failed chip has NaN readings. Its NaN center marks its estimates; pinv needs numbers.
        powers = np.nan_to_num((mean - center) / half_span)[..., None] ** np.arange(degree + 1)
        return cls(np.linalg.pinv(powers) @ r, center, half_span)

    def _value_and_slope(self, reading: Array) -> tuple[Array, Array]:
        """R and dR/d reading, by Horner's rule. Beyond |t| = 1 they follow the tangent there."""
        position = (reading - self.center) / self.half_span
        t = np.clip(position, -1.0, 1.0)
        value, slope = np.zeros_like(t), np.zeros_like(t)
        for power in reversed(range(self.coefficients.shape[-1])):
            slope = slope * t + value
            value = value * t + self.coefficients[..., power : power + 1]
        return value + slope * (position - t), slope / self.half_span

    def __call__(self, reading: Array) -> Array:
        """R for each reading."""
        value, _ = self._value_and_slope(reading)
        return value

    def extended(self, reading: Array) -> Array:
        """R for each reading. A polynomial's own tangents serve beyond the ends."""
        return self(reading)

    def sensitivity(self, reading: Array, r: Array) -> Array:
        """|dR/d reading| at a chip's mean `reading`. Its true correlation `r` is not used."""
        _, slope = self._value_and_slope(reading)
        return np.abs(slope)
