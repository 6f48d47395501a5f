"""What the rest of the package needs from a transfer function h: values and Gaussian moments."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array

# At R = ±1 one input has no variance. This stands in for zero, so that nothing divides by it.
SMALLEST_STD = 1e-12


@dataclass(frozen=True, eq=False)
class Moments:
    """Statistics of h(u) for u ~ N(0, std²), at K values of std. Leading axes are a batch.

    mean, variance: E h(u) and Var h(u), shape (..., K).
    slope: d mean / d(std²), which is ½ E h″(u) by Price's theorem, shape (..., K).
    baseline: h(0), shape (..., 1).
    deviation: Var (h − the design's h), shape (..., K); None stands for zero.

    The moments of a row of cells are the average of its cells' moments. That holds for
    `variance` too: each cell takes a fixed share of the samples, so offsets between cells
    add no noise.
    """

    mean: Array
    variance: Array
    slope: Array
    baseline: Array
    deviation: Array | None = None

    @property
    def deviation_or_zero(self) -> Array:
        """`deviation`, with zero in place of None, and wherever a regression has put it lower."""
        if self.deviation is None:
            return 0 * self.variance
        return np.maximum(self.deviation, 0.0)

    def pack(self) -> Array:
        """The moments in one array of shape (..., 4K + 1), to average or to regress.

        The order is mean, variance, slope, deviation and baseline.
        """
        parts = [self.mean, self.variance, self.slope, self.deviation_or_zero, self.baseline]
        return np.concatenate(parts, axis=-1)

    @classmethod
    def unpack(cls, packed: Array) -> Moments:
        """The moments that `pack` has put in one array of shape (..., 4K + 1)."""
        mean, variance, slope, deviation = np.split(packed[..., :-1], 4, axis=-1)
        return cls(mean, variance, slope, packed[..., -1:], deviation)

    def with_variance_bound(self, std: Array) -> Moments:
        """These moments, with the variance raised to 2·std⁴·slope² where a regression has put it
        lower. That is the variance of a parabola with this slope, and no h has less (Cramér–Rao).
        """
        least_variance = 2 * (std**2 * self.slope) ** 2
        return replace(self, variance=np.maximum(self.variance, least_variance))


class Transfer(ABC):
    """A cell's transfer function h(x), which has no memory. x and h are in signal units."""

    @abstractmethod
    def __call__(self, x: ArrayLike) -> Array:
        """h at every element of x."""

    @abstractmethod
    def moments(self, std: Array) -> Moments:
        """The statistics of h(u) for u ~ N(0, std²), at each value of `std`, shape (K,)."""
