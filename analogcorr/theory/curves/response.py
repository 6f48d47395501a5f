"""The two sums of a correlator, S₊ = mean h₊(x+y) and S₋ = mean h₋(x−y), as functions of R."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.transfer import Moments, Transfer

DEFAULT_R = np.round(np.linspace(-0.95, 0.95, 39), 12)


@dataclass(frozen=True, eq=False)
class Grid:
    """Where errors are judged (`r`), and the standard deviation of x and y (`input_level`)."""

    r: Array = field(default_factory=lambda: DEFAULT_R)
    input_level: float = 1.0

    @cached_property
    def nodes(self) -> Array:
        """The R at which moments are tabulated: `r`, the default grid, and more towards ±1.

        They are symmetric about 0, so one set of moments serves both sums.
        """
        half = np.concatenate([np.abs(self.r), np.abs(DEFAULT_R), np.cos(np.arange(5) * 0.06)])
        half = np.unique(np.round(half, 12))
        return np.concatenate([-half[:0:-1], half])

    @cached_property
    def std(self) -> Array:
        """The standard deviation of x + y at each node: input_level·√(2(1+R))."""
        return self.input_level * np.sqrt(2 * (1 + self.nodes))


@dataclass(frozen=True, eq=False)
class Sum:
    """One sum against R: mean, per-sample variance, d mean/dR (each (..., K)) and h(0) (..., 1)."""

    mean: Array
    variance: Array
    slope: Array
    baseline: Array

    def take(self, index: Array) -> "Sum":
        """The same at some of the nodes."""
        return Sum(
            self.mean[..., index], self.variance[..., index], self.slope[..., index], self.baseline
        )


@dataclass(frozen=True, eq=False)
class Response:
    """Both sums of one chip, or of a batch of chips, at the correlations `r`, shape (K,).

    covariance: of the two sums, for one sample. None if each follows its own input alone.
    deviation: for one sample, the variance of what each sum has that the design's lacks, and the
        covariance of those two. None stands for zero.
    """

    r: Array
    plus: Sum
    minus: Sum
    covariance: Array | None = None
    deviation: tuple[Array, Array, Array] | None = None

    @classmethod
    def from_moments(cls, grid: Grid, plus: Moments, minus: Moments) -> "Response":
        """From the moments of each side at `grid.std`. Var(x ± y) = 2·input_level²·(1 ± R)."""
        rate = 2 * grid.input_level**2
        return cls(
            grid.nodes,
            Sum(plus.mean, plus.variance, rate * plus.slope, plus.baseline),
            Sum(
                minus.mean[..., ::-1],
                minus.variance[..., ::-1],
                -rate * minus.slope[..., ::-1],
                minus.baseline,
            ),
            deviation=(plus.apart, minus.apart[..., ::-1], np.zeros_like(grid.nodes)),
        )

    @classmethod
    def of(cls, transfer: Transfer, grid: Grid) -> "Response":
        """The response of a chip whose cells all compute `transfer`."""
        moments = transfer.moments(grid.std)
        return cls.from_moments(grid, moments, moments)

    def at(self, r: ArrayLike) -> "Response":
        """The same at some of its correlations; each of `r` must be among `self.r`."""
        index = np.searchsorted(self.r, np.asarray(r) - 1e-12)
        shared = None if self.covariance is None else self.covariance[..., index]
        apart = None
        if self.deviation:
            first, second, both = (part[..., index] for part in self.deviation)
            apart = first, second, both
        return Response(self.r[index], self.plus.take(index), self.minus.take(index), shared, apart)

    def with_noise(self, variance: Array) -> "Response":
        """The same with device noise, as each sum's per-sample variance at `r`, shape (2, K)."""
        if not variance.any():
            return self
        first, second, both = self.deviation or np.zeros((3, len(self.r)))
        return replace(
            self,
            deviation=(first + variance[0], second + variance[1], both),
            plus=replace(self.plus, variance=self.plus.variance + variance[0]),
            minus=replace(self.minus, variance=self.minus.variance + variance[1]),
        )

    def measured(self, samples: int, normal: Array) -> "Response":
        """The means as read from `samples` samples; `normal` is standard noise, (2, ..., K)."""
        if self.covariance is not None:
            scale = np.sqrt(self.plus.variance * self.minus.variance) + 1e-300
            rho = np.clip(self.covariance / scale, -1.0, 1.0)
            normal = np.array([normal[0], rho * normal[0] + np.sqrt(1 - rho**2) * normal[1]])
        plus, minus = (
            replace(side, mean=side.mean + np.sqrt(side.variance / samples) * z)
            for side, z in zip((self.plus, self.minus), normal, strict=True)
        )
        return replace(self, plus=plus, minus=minus)

    def variance_of(self, by_plus: Array | float, by_minus: Array | float) -> Array:
        """The per-sample variance of by_plus·S₊ + by_minus·S₋."""
        apart = by_plus**2 * self.plus.variance + by_minus**2 * self.minus.variance
        if self.covariance is None:
            return apart
        return np.maximum(apart + 2 * by_plus * by_minus * self.covariance, 0.0)

    def deviation_of(self, by_plus: Array | float, by_minus: Array | float) -> Array:
        """The same, of what that has beyond the design's."""
        first, second, both = self.deviation or np.zeros((3, len(self.r)))
        return np.maximum(
            by_plus**2 * first + by_minus**2 * second + 2 * by_plus * by_minus * both, 0.0
        )

    @property
    def g(self) -> Array:
        """g(R) = E h₊(x+y) − E h₋(x−y)."""
        return self.plus.mean - self.minus.mean

    @property
    def dg_dr(self) -> Array:
        """dg/dR."""
        return self.plus.slope - self.minus.slope

    @property
    def var_f(self) -> Array:
        """n times the variance of S₊ − S₋. For curves it is Var h₊ + Var h₋."""
        return self.variance_of(1.0, -1.0)
