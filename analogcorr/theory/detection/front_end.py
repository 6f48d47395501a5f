"""A correlator with its errors outside the cells, as one reading that rises with R."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.tangent import Tangent
from analogcorr.theory.sampling.outside import OutsideErrors
from analogcorr.theory.sampling.trials import Datapath

_POINTS_AT_ONCE = 2**16
# The mean of this many lanes is near enough to that of all.
_MOST_LANES_AVERAGED = 512


def _terms_in_lanes(tangent: Tangent, x: Array, y: Array, lanes: int) -> Array:
    """The terms of each pair (x, y) in each of the first `lanes` lanes; (sum, pairs, lanes)."""
    batch_count = max(len(x) * lanes // _POINTS_AT_ONCE, 1)
    terms = []
    for pairs in np.array_split(np.array([x, y]), batch_count, axis=1):
        x_by_lane, y_by_lane = np.repeat(pairs[..., None], lanes, axis=2)
        terms.append(tangent.terms(x_by_lane, y_by_lane))
    return np.concatenate(terms, axis=1)


@dataclass(frozen=True, eq=False)
class LinearReading:
    """A correlator's reading before any converter, as `constant` plus the mean of `terms`.

    tangent: each sample's terms in S₊ and S₋.
    gains: the weights of those two sums in the reading, shape (2,).
    constant: what the reading has besides.
    noise: the per-sample variance that device noise adds to the reading.
    exact: from records x and y to their readings without noise and without linearising. None if
        the linear reading is exact.
    """

    tangent: Tangent
    gains: Array
    constant: float
    noise: float
    exact: Callable[[Array, Array], Array] | None

    def terms(self, x: Array, y: Array) -> Array:
        """Each pair's term in the reading. Sample i of the last axis is in lane i mod lanes."""
        return np.tensordot(self.gains, self.tangent.terms(x, y), 1)

    def in_every_lane(self, x: Array, y: Array) -> Array:
        """The term that each pair (x, y) would have in each lane, split into the parts that come by
        way of S₊ and of S₋; shape (2, pairs, lanes)."""
        return self.gains[:, None, None] * _terms_in_lanes(self.tangent, x, y, self.tangent.lanes)


@dataclass(frozen=True, eq=False)
class FrontEnd:
    """A chip's `cells` and the errors `outside` them, read as direction·(S₊ − S₋).

    `direction` is +1, or −1 for cells whose S₊ − S₋ falls with R. So the reading always rises.
    """

    cells: Datapath
    outside: OutsideErrors
    direction: float

    def _reading(self, sums: Array) -> Array:
        """The reading before any converter, for the cells' sums of shape (2, records)."""
        plus, minus = self.outside.before_converter(sums)
        return np.asarray(self.direction * (plus - minus))

    def _secant(self, tangent: Tangent, x: Array, y: Array, weight: Array) -> tuple[Array, float]:
        """The gains and the constant of the line that follows the reading over ±σ of each sum, for
        records of the pairs (x, y) with the probabilities `weight`."""
        lanes = min(tangent.lanes, _MOST_LANES_AVERAGED)
        terms = _terms_in_lanes(tangent, x, y, lanes).mean(axis=2)
        sums = terms @ weight
        sigmas = np.sqrt((terms - sums[:, None]) ** 2 @ weight / self.outside.n) + 1e-12
        above = self._reading(sums[:, None] + np.diag(sigmas))
        below = self._reading(sums[:, None] - np.diag(sigmas))
        gains = (above - below) / (2 * sigmas)
        return gains, float(self._reading(sums[:, None])[0] - gains @ sums)

    def linearise(self, x: Array, y: Array, weight: Array) -> LinearReading:
        """The reading as a mean of one term for each sample.

        Where that is only true to first order, it holds for records whose samples are distributed
        like the pairs (x, y) with the probabilities `weight`.
        """
        tangent = self.cells.tangent(x, y, weight)
        if self.outside.working:
            # A gradient or a temperature difference bends each sum a little.
            gains, constant = self._secant(tangent, x, y, weight)
        else:
            gains = self.direction * np.array(self.outside.gains) * [1, -1]
            constant = self.direction * self.outside.offset

        def exact(x: Array, y: Array) -> Array:
            """The reading of each record, without linearising: shape (..., n) gives (...)."""
            if tangent.sums:
                return self._reading(tangent.sums(x, y))
            return self._reading(tangent.terms(x, y).mean(-1))

        is_linear = tangent.sums is None and not self.outside.working
        noise = float(gains**2 @ tangent.noise)
        return LinearReading(tangent, gains, constant, noise, None if is_linear else exact)

    @property
    def converter_noise(self) -> float:
        """The variance that the converter's noise adds to a reading, or 0 without a converter."""
        return self.outside.converter.noise**2 if self.outside.converter else 0.0

    def next_edge(self, threshold: Array | float) -> Array:
        """The lowest threshold at or above this one that can be applied after the converter.

        With quantisation it must be an edge between two output codes. It is infinite if it would
        lie beyond the converter's range.
        """
        converter = self.outside.converter
        if converter is None:
            return np.asarray(threshold)
        low, high = np.sort(self.direction * converter.limits[0])
        (step,) = converter.step
        if step:
            threshold = low + step * np.maximum(np.ceil((threshold - low) / step), 1)
        return np.where(threshold < high - step / 2, np.maximum(threshold, low), np.inf)
