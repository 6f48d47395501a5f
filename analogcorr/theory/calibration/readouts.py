"""The readings that a readout forms from the two sums.

`difference` has one reading, S₊ − S₋. `ratio` has one, the contrast (A − B)/(A + B) with
A = S₊ − h₊(0) and B = S₋ − h₋(0): it carries the same information as A/B and stays finite at
R = 1. `joint` has two, S₊ and S₋ themselves.
"""

from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.response import Response

READOUTS = ("difference", "ratio", "joint")

# h₊(0) and h₋(0): the values of S₊ and S₋ for zero input.
Baselines = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class Reading:
    """One reading against R: its mean, per-sample variance and d mean/dR, each (..., K)."""

    mean: Array
    variance: Array
    slope: Array

    @property
    def direction(self) -> Array:
        """+1 where the reading rises with R overall and −1 where it falls, shape (..., 1)."""
        return np.where(self.mean[..., -1:] >= self.mean[..., :1], 1.0, -1.0)


def _contrast_divisor(a: Array, b: Array) -> Array:
    """A + B, or infinity where that is zero. Sums at their baselines say nothing, and read 0."""
    return np.where(a + b == 0, np.inf, a + b)


def form_readings(readout: str, plus: Array, minus: Array, baselines: Baselines) -> list[Array]:
    """The readings that `readout` forms from the sums S₊ and S₋: two for `joint`, or else one."""
    if readout == "difference":
        return [plus - minus]
    if readout == "ratio":
        a, b = plus - baselines[0], minus - baselines[1]
        return [(a - b) / _contrast_divisor(a, b)]
    return [plus, minus]


def _gradients(
    readout: str, response: Response, baselines: Baselines
) -> list[tuple[Array | float, Array | float]]:
    """For each reading of `ratio` or `joint`, its derivatives by S₊ and S₋ at the mean sums."""
    if readout == "ratio":
        a, b = response.plus.mean - baselines[0], response.minus.mean - baselines[1]
        divisor = _contrast_divisor(a, b)
        return [(2 * b / divisor**2, -2 * a / divisor**2)]
    return [(1.0, 0.0), (0.0, 1.0)]


def reading_statistics(readout: str, response: Response, baselines: Baselines) -> list[Reading]:
    """The statistics of each of a readout's readings, to first order in the scatter of the sums."""
    if readout == "difference":
        return [Reading(response.g, response.var_f, response.dg_dr)]
    plus, minus = response.plus, response.minus
    means = form_readings(readout, plus.mean, minus.mean, baselines)
    gradients = _gradients(readout, response, baselines)
    readings = []
    for mean, (by_plus, by_minus) in zip(means, gradients, strict=True):
        slope = by_plus * plus.slope + by_minus * minus.slope
        readings.append(Reading(mean, response.variance_of(by_plus, by_minus), slope))
    return readings
