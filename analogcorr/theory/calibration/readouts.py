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


def _above_baseline(plus: Array, minus: Array, baselines: Baselines) -> tuple[Array, Array, Array]:
    a, b = plus - baselines[0], minus - baselines[1]
    # With both sums at the baseline there is no information: the contrast then reads 0.
    return a, b, np.where(a + b == 0, np.inf, a + b)


def read(readout: str, plus: Array, minus: Array, baselines: Baselines) -> list[Array]:
    """The readings of the sums `plus` and `minus`."""
    if readout == "difference":
        return [plus - minus]
    if readout == "ratio":
        a, b, total = _above_baseline(plus, minus, baselines)
        return [(a - b) / total]
    return [plus, minus]


def readings(readout: str, response: Response, baselines: Baselines) -> list[Reading]:
    """The readings' statistics, to first order in the noise of the sums."""
    plus, minus = response.plus, response.minus
    gradients: list[tuple[Array | float, Array | float]]
    if readout == "difference":
        gradients = [(1.0, -1.0)]
    elif readout == "ratio":
        a, b, total = _above_baseline(plus.mean, minus.mean, baselines)
        gradients = [(2 * b / total**2, -2 * a / total**2)]
    else:
        gradients = [(1.0, 0.0), (0.0, 1.0)]
    means = read(readout, plus.mean, minus.mean, baselines)
    return [
        Reading(
            mean,
            response.variance_of(by_plus, by_minus),
            by_plus * plus.slope + by_minus * minus.slope,
        )
        for mean, (by_plus, by_minus) in zip(means, gradients, strict=True)
    ]
