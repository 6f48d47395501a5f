"""The two sums of a correlator, S₊ = mean h₊(x+y) and S₋ = mean h₋(x−y), as functions of R.

Every kind of correlator is reduced to a `Response`. Calibration, SNR and HDR need nothing else.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.theory.curves.transfer import Moments, Transfer

DEFAULT_R = np.round(np.linspace(-0.95, 0.95, 39), 12)
# A calibration's table goes on to R = 1 in even steps of arccos R, since g can be steep there.
_R_NEAR_ONE = np.cos(np.arange(5) * 0.06)


@dataclass(frozen=True, eq=False)
class Grid:
    """The inputs for which a correlator is evaluated.

    r: the correlations at which errors are evaluated, and over which they are averaged.
    input_level: the standard deviation of x and of y, in signal units.
    """

    r: Array = field(default_factory=lambda: DEFAULT_R)
    input_level: float = 1.0

    @cached_property
    def nodes(self) -> Array:
        """The R at which moments are tabulated: `r`, the default grid, and more towards ±1.

        They rise, and have shape (K,). They are symmetric about 0, so the moments for x − y are
        those for x + y in reverse order.
        """
        positive = np.concatenate([np.abs(self.r), np.abs(DEFAULT_R), _R_NEAR_ONE])
        positive = np.unique(np.round(positive, 12))
        return np.concatenate([-positive[:0:-1], positive])

    @cached_property
    def std(self) -> Array:
        """The standard deviation of x + y at each of `nodes`: input_level·√(2(1+R))."""
        return self.input_level * np.sqrt(2 * (1 + self.nodes))


@dataclass(frozen=True, eq=False)
class SumStatistics:
    """The statistics of one of a correlator's two sums, at K values of R.

    mean, variance, slope: its expected value, n times its variance, and d mean/dR; shape (..., K).
    baseline: its value if its input is always zero, which for a curve is h(0); shape (..., 1).
    """

    mean: Array
    variance: Array
    slope: Array
    baseline: Array

    def take(self, index: Array) -> "SumStatistics":
        """This sum at those values of R that `index` picks."""
        return SumStatistics(
            self.mean[..., index], self.variance[..., index], self.slope[..., index], self.baseline
        )

    def zeros_like(self) -> "SumStatistics":
        """A sum of the same shape that is always zero: the S₋ of a correlator with one output."""
        return SumStatistics(
            np.zeros_like(self.mean),
            np.zeros_like(self.variance),
            np.zeros_like(self.slope),
            np.zeros_like(self.baseline),
        )


class Deviation(NamedTuple):
    """How a chip's sums scatter about those that the design gives for the same record.

    plus, minus: the per-sample variance of the chip's S₊ less the design's, and of its S₋ less the
        design's; shape (..., K).
    covariance: the per-sample covariance of those two differences.
    """

    plus: Array
    minus: Array
    covariance: Array


@dataclass(frozen=True, eq=False)
class Response:
    """The statistics of both sums of one chip, or of a batch of chips, for Gaussian inputs.

    r: the correlations, rising, shape (K,).
    plus, minus: S₊ and S₋ at those.
    covariance: the per-sample covariance of the two sums. None if each follows its own input alone,
        which makes them independent.
    deviation: the scatter about the design's readings, from which HDR follows. None stands for
        zero.
    """

    r: Array
    plus: SumStatistics
    minus: SumStatistics
    covariance: Array | None = None
    deviation: Deviation | None = None

    @classmethod
    def from_moments(cls, grid: Grid, plus: Moments, minus: Moments) -> "Response":
        """The response of a chip whose two rows of cells have these moments at `grid.std`.

        Var(x ± y) = 2·input_level²·(1 ± R), so S₋ takes its moments in reverse order.
        """
        variance_rate = 2 * grid.input_level**2
        return cls(
            grid.nodes,
            SumStatistics(plus.mean, plus.variance, variance_rate * plus.slope, plus.baseline),
            SumStatistics(
                minus.mean[..., ::-1],
                minus.variance[..., ::-1],
                -variance_rate * minus.slope[..., ::-1],
                minus.baseline,
            ),
            deviation=Deviation(
                plus.deviation_or_zero,
                minus.deviation_or_zero[..., ::-1],
                np.zeros_like(grid.nodes),
            ),
        )

    @classmethod
    def of(cls, transfer: Transfer, grid: Grid) -> "Response":
        """The response, at `grid.nodes`, of a chip whose cells all compute `transfer`."""
        moments = transfer.moments(grid.std)
        return cls.from_moments(grid, moments, moments)

    @classmethod
    def joined(cls, batches: Sequence["Response"]) -> "Response":
        """One batch of all the chips of these batches, whose means have shape (chips, K)."""
        first = batches[0]

        def join(path: str) -> Array:
            """One attribute of all the chips, from batches that may have one value for all."""
            rows = []
            for batch in batches:
                values = attrgetter(path)(batch)
                rows.append(np.broadcast_to(values, (len(batch.plus.mean), values.shape[-1])))
            # Each R's values then lie together, which makes `at` quick.
            return np.asfortranarray(np.concatenate(rows))

        plus, minus = (
            SumStatistics(*(join(f"{side}.{part.name}") for part in fields(SumStatistics)))
            for side in ("plus", "minus")
        )
        covariance = None if first.covariance is None else join("covariance")
        deviation = None
        if first.deviation is not None:
            deviation = Deviation(*(join(f"deviation.{part}") for part in Deviation._fields))
        return cls(first.r, plus, minus, covariance, deviation)

    @property
    def deviation_or_zero(self) -> Deviation:
        """`deviation` with its parts named, and with zeros in place of None."""
        if self.deviation is None:
            return Deviation(*np.zeros((3, len(self.r))))
        return self.deviation

    def at(self, r: ArrayLike) -> "Response":
        """This response at some of its correlations. Each of `r` must be among `self.r`."""
        index = np.searchsorted(self.r, np.asarray(r) - 1e-12)
        covariance = None if self.covariance is None else self.covariance[..., index]
        deviation = None
        if self.deviation is not None:
            deviation = Deviation(*(part[..., index] for part in self.deviation))
        plus, minus = self.plus.take(index), self.minus.take(index)
        return Response(self.r[index], plus, minus, covariance, deviation)

    def with_noise(self, variance: Array) -> "Response":
        """This response with device noise, whose per-sample variance in each sum has shape (2, K).

        The design has no noise, so all of it counts as deviation too.
        """
        if not variance.any():
            return self
        deviation = self.deviation_or_zero
        return replace(
            self,
            plus=replace(self.plus, variance=self.plus.variance + variance[0]),
            minus=replace(self.minus, variance=self.minus.variance + variance[1]),
            deviation=Deviation(
                deviation.plus + variance[0], deviation.minus + variance[1], deviation.covariance
            ),
        )

    def with_sampling_error(self, samples: int, normal: Array) -> "Response":
        """This response with the errors in its means that a calibration from so many samples has.

        `normal` holds independent standard normal numbers for the two sums, shape (2, ..., K).
        """
        plus_error, minus_error = normal
        if self.covariance is not None:
            scale = np.sqrt(self.plus.variance * self.minus.variance) + 1e-300
            rho = np.clip(self.covariance / scale, -1.0, 1.0)
            minus_error = rho * plus_error + np.sqrt(1 - rho**2) * minus_error

        def with_error(side: SumStatistics, error: Array) -> SumStatistics:
            """One sum's statistics, with its mean moved by `error` standard errors."""
            return replace(side, mean=side.mean + np.sqrt(side.variance / samples) * error)

        return replace(
            self, plus=with_error(self.plus, plus_error), minus=with_error(self.minus, minus_error)
        )

    def variance_of(self, plus_weight: Array | float, minus_weight: Array | float) -> Array:
        """The per-sample variance of the reading plus_weight·S₊ + minus_weight·S₋."""
        variance = plus_weight**2 * self.plus.variance + minus_weight**2 * self.minus.variance
        if self.covariance is None:
            return variance
        return np.maximum(variance + 2 * plus_weight * minus_weight * self.covariance, 0.0)

    def deviation_of(self, plus_weight: Array | float, minus_weight: Array | float) -> Array:
        """The per-sample variance of the reading plus_weight·S₊ + minus_weight·S₋, less the same
        reading of the design for the same record."""
        deviation = self.deviation_or_zero
        variance = plus_weight**2 * deviation.plus + minus_weight**2 * deviation.minus
        return np.maximum(variance + 2 * plus_weight * minus_weight * deviation.covariance, 0.0)

    @cached_property
    def g(self) -> Array:
        """g(R) = E S₊ − E S₋, shape (..., K)."""
        return self.plus.mean - self.minus.mean

    @cached_property
    def dg_dr(self) -> Array:
        """The slope of g with R, shape (..., K)."""
        return self.plus.slope - self.minus.slope

    @cached_property
    def var_f(self) -> Array:
        """n times the variance of S₊ − S₋, shape (..., K). For curves it is Var h₊ + Var h₋."""
        return self.variance_of(1.0, -1.0)
