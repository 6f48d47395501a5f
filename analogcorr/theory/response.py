"""The two sums of a correlator, S₊ = mean h₊(x+y) and S₋ = mean h₋(x−y), as functions of R."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.theory.transfer import Moments, Transfer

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
    """Both sums of one chip, or of a batch of chips, at the correlations `r`, shape (K,)."""

    r: Array
    plus: Sum
    minus: Sum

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
        )

    @classmethod
    def of(cls, transfer: Transfer, grid: Grid) -> "Response":
        """The response of a chip whose cells all compute `transfer`."""
        moments = transfer.moments(grid.std)
        return cls.from_moments(grid, moments, moments)

    def at(self, r: ArrayLike) -> "Response":
        """The same at some of its correlations; each of `r` must be among `self.r`."""
        index = np.searchsorted(self.r, np.asarray(r) - 1e-12)
        return Response(self.r[index], self.plus.take(index), self.minus.take(index))

    def with_noise(self, variance: Array) -> "Response":
        """The same with device noise, given as a per-sample variance at `grid.std`."""
        return Response(
            self.r,
            replace(self.plus, variance=self.plus.variance + variance),
            replace(self.minus, variance=self.minus.variance + variance[::-1]),
        )

    def measured(self, samples: int, normal: Array) -> "Response":
        """The means as read from `samples` samples; `normal` is standard noise, (2, ..., K)."""
        plus, minus = (
            replace(side, mean=side.mean + np.sqrt(side.variance / samples) * z)
            for side, z in zip((self.plus, self.minus), normal, strict=True)
        )
        return Response(self.r, plus, minus)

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
        """Var f = Var h₊ + Var h₋, since x + y and x − y are independent."""
        return self.plus.variance + self.minus.variance
