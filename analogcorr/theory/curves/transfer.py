"""What the rest of the package needs from a transfer function h: values and Gaussian moments."""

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
    def apart(self) -> Array:
        """`deviation`, which a fit may have put below zero."""
        return 0 * self.variance if self.deviation is None else np.maximum(self.deviation, 0.0)

    def pack(self) -> Array:
        """All in one array of shape (..., 4K + 1), to average or to regress."""
        parts = [self.mean, self.variance, self.slope, self.apart, self.baseline]
        return np.concatenate(parts, axis=-1)

    def possible(self, std: Array) -> "Moments":
        """With the variance raised to 2·std⁴·slope² where a fit has put it lower.

        That is a parabola's, and no h has less (Cramér–Rao).
        """
        return replace(self, variance=np.maximum(self.variance, 2 * (std**2 * self.slope) ** 2))

    @classmethod
    def unpack(cls, packed: Array) -> "Moments":
        """The inverse of `pack`."""
        size = packed.shape[-1] // 4
        mean, variance, slope, apart = (packed[..., k * size : (k + 1) * size] for k in range(4))
        return cls(mean, variance, slope, packed[..., -1:], apart)


class Transfer(ABC):
    """A memoryless function h(x), with x and h in signal units."""

    @abstractmethod
    def __call__(self, x: ArrayLike) -> Array:
        """h at every element of x."""

    @abstractmethod
    def moments(self, std: Array) -> Moments:
        """The Gaussian moments for inputs of standard deviation `std`, shape (K,)."""
