"""A correlator with its errors outside the cells, as one reading that rises with R."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.tangent import Tangent
from analogcorr.theory.sampling.outside import Outside
from analogcorr.theory.sampling.trials import Datapath

_POINTS_AT_ONCE = 2**16
_MOST_AVERAGED = 512


@dataclass(frozen=True, eq=False)
class Line:
    """Before any converter, a reading is `constant` plus the mean of its samples' `terms`.

    gains: of the tangent's two sums. noise: the variance of device noise, for one sample.
    exact: the reading of each record without noise, if that differs.
    """

    tangent: Tangent
    gains: Array
    constant: float
    noise: float
    exact: Callable[[Array, Array], Array] | None

    def terms(self, x: Array, y: Array) -> Array:
        return np.tensordot(self.gains, self.tangent.terms(x, y), 1)

    def in_every_lane(self, x: Array, y: Array) -> Array:
        """Each sum's part of the terms of these pairs, shape (2, len(x), lanes)."""
        return self.gains[:, None, None] * _in_every_lane(self.tangent, x, y, self.tangent.lanes)


def _in_every_lane(tangent: Tangent, x: Array, y: Array, lanes: int) -> Array:
    pairs = np.array_split(np.array([x, y]), max(len(x) * lanes // _POINTS_AT_ONCE, 1), axis=1)
    parts = [tangent.terms(*np.repeat(pair[..., None], lanes, axis=2)) for pair in pairs]
    return np.concatenate(parts, axis=1)


@dataclass(frozen=True, eq=False)
class FrontEnd:
    """`direction` is −1 for cells whose own reading falls with R."""

    cells: Datapath
    outside: Outside
    direction: float

    def _reading(self, sums: Array) -> Array:
        plus, minus = self.outside.of_sums(sums)
        return np.asarray(self.direction * (plus - minus))

    def line(self, x: Array, y: Array, weight: Array) -> Line:
        """For records whose samples are these pairs, with these probabilities."""
        tangent = self.cells.tangent(x, y, weight)
        gains = self.direction * np.array(self.outside.gains) * [1, -1]
        constant = self.direction * self.outside.offset
        if self.outside.working:
            # A gradient or a temperature difference bends each sum a little, so take a secant.
            lanes = min(tangent.lanes, _MOST_AVERAGED)
            terms = _in_every_lane(tangent, x, y, lanes).mean(axis=2)
            sums = terms @ weight
            steps = np.sqrt((terms - sums[:, None]) ** 2 @ weight / self.outside.n) + 1e-12
            ends = [self._reading(sums[:, None] + side * np.diag(steps)) for side in (1, -1)]
            gains = (ends[0] - ends[1]) / (2 * steps)
            constant = float(self._reading(sums[:, None])[0] - gains @ sums)

        def exact(x: Array, y: Array) -> Array:
            return self._reading(
                tangent.sums(x, y) if tangent.sums else tangent.terms(x, y).mean(-1)
            )

        bent = tangent.sums or self.outside.working
        return Line(
            tangent, gains, constant, float(gains**2 @ tangent.noise), exact if bent else None
        )

    @property
    def converter_noise(self) -> float:
        """The variance that it adds to a reading."""
        return self.outside.converter.noise**2 if self.outside.converter else 0.0

    def next_edge(self, threshold: Array | float) -> Array:
        """The lowest threshold from this one up that the converter allows; infinite if none."""
        if not (converter := self.outside.converter):
            return np.asarray(threshold)
        (low, high), (step,) = np.sort(self.direction * converter.limits[0]), converter.step
        if step:
            threshold = low + step * np.maximum(np.ceil((threshold - low) / step), 1)
        return np.where(threshold < high - step / 2, np.maximum(threshold, low), np.inf)
