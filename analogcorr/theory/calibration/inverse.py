"""From a reading back to R, by monotone interpolation or by polynomial.

Both kinds are batched: tables of shape (..., K) take readings of shape (..., J). Both go on
straight beyond the readings that they were made from.
"""

from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.theory.calibration.readouts import Reading

_TINY = 1e-150
_OUTER = 0.1 - 1e-9


def _pick(table: Array, index: Array) -> Array:
    if table.ndim == 1:
        return table[index]
    return np.take_along_axis(
        table, np.broadcast_to(index, table.shape[:-1] + index.shape[-1:]), -1
    )


def interpolate(at: Array, nodes: Array, table: Array) -> Array:
    """`np.interp` for a batch of tables, shape (..., K), that share their nodes."""
    position = np.interp(at, nodes, np.arange(len(nodes)))
    index = np.clip(np.nan_to_num(position).astype(int), 0, len(nodes) - 2)
    share = position - index
    return (1 - share) * _pick(table, index) + share * _pick(table, index + 1)


@dataclass(frozen=True, eq=False)
class Interpolant:
    """Cubic Hermite pieces through (reading, R), with slopes limited to keep them monotone."""

    r: Array
    reading: Array  # times `direction`, so that it never falls
    slope: Array  # d reading/dR, times `direction`
    direction: Array

    @classmethod
    def fit(cls, r: Array, reading: Reading) -> "Interpolant":
        """Where the reading turns back, the branch that holds the middle of the range wins."""
        direction = reading.direction
        rising = direction * reading.mean
        middle = len(r) // 2
        upper = np.maximum.accumulate(rising[..., middle:], axis=-1)
        lower = np.minimum.accumulate(rising[..., middle::-1], axis=-1)
        table = np.concatenate([lower[..., :0:-1], upper], axis=-1)
        return cls(r, table, np.maximum(direction * reading.slope, _TINY), direction)

    @cached_property
    def _pieces(self) -> tuple[Array, Array, Array]:
        """The rise of each piece, and by how much its slope at either end exceeds the secant."""
        rise = np.maximum(np.diff(self.reading), _TINY)
        # End slopes of up to three times the secant keep a cubic monotone (Fritsch-Carlson).
        secant = rise / np.diff(self.r)
        ends = self.slope[..., :-1], self.slope[..., 1:]
        first, last = (np.minimum(secant / slope, 3.0) - 1 for slope in ends)
        return rise, first, last

    def __call__(self, reading: Array) -> Array:
        value = self.direction * reading
        if self.reading.ndim == 1:
            above = np.searchsorted(self.reading, value)
        else:
            above = (self.reading[..., None, :] < value[..., None]).sum(axis=-1, dtype=np.int16)
        left = np.clip(above - 1, 0, len(self.r) - 2)
        start, rise, first, last = (_pick(table, left) for table in (self.reading, *self._pieces))
        position = (value - start) / rise
        t = np.clip(position, 0.0, 1.0)
        bow = t * (1 - t) * (first * (1 - t) - last * t)
        return self.r[left] + np.diff(self.r)[left] * (position + bow)

    def extended(self, reading: Array) -> Array:
        """The same, but beyond each end with the slope of the outer tenth of R. That of the last
        step rests on a sliver of the curve around 0, which says little of a record's reading."""
        r, inner = self(reading), np.searchsorted(self.r, self.r[0] + _OUTER)
        value = self.direction * reading
        for end, other, sign in ((0, inner, -1), (-1, -1 - inner, 1)):
            last, before = self.reading[..., [end]], self.reading[..., [other]]
            rate = abs(self.r[end] - self.r[other]) / np.maximum(sign * (last - before), _TINY)
            r = np.where(sign * (value - last) > 0, self.r[end] + rate * (value - last), r)
        return r

    def sensitivity(self, reading: Array, r: Array) -> Array:
        """|dR/d reading| for a chip whose true correlation is `r`."""
        return 1 / interpolate(r, self.r, self.slope)


@dataclass(frozen=True, eq=False)
class Polynomial:
    """R = Σ cₖ·tᵏ with t = (reading − center) / half_span; `coefficients` is (..., degree + 1)."""

    coefficients: Array
    center: Array
    half_span: Array

    @classmethod
    def fit(cls, r: Array, mean: Array, degree: int) -> "Polynomial":
        """Least squares through the readings `mean`, shape (..., K), at the correlations `r`."""
        low, high = mean.min(axis=-1, keepdims=True), mean.max(axis=-1, keepdims=True)
        center, half_span = (high + low) / 2, np.maximum((high - low) / 2, _TINY)
        # A failed chip has NaN readings. Its NaN center marks its estimates; pinv needs numbers.
        powers = np.nan_to_num((mean - center) / half_span)[..., None] ** np.arange(degree + 1)
        return cls(np.linalg.pinv(powers) @ r, center, half_span)

    def _evaluate(self, reading: Array) -> tuple[Array, Array]:
        position = (reading - self.center) / self.half_span
        t = np.clip(position, -1.0, 1.0)
        value, slope = np.zeros_like(t), np.zeros_like(t)
        for power in reversed(range(self.coefficients.shape[-1])):
            slope = slope * t + value
            value = value * t + self.coefficients[..., power : power + 1]
        return value + slope * (position - t), slope / self.half_span

    def __call__(self, reading: Array) -> Array:
        return self._evaluate(reading)[0]

    extended = __call__

    def sensitivity(self, reading: Array, r: Array) -> Array:
        """|dR/d reading| at the chip's mean reading."""
        return np.abs(self._evaluate(reading)[1])
