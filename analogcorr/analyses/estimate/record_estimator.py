"""Estimating R, with a confidence interval, from one record through a nominal correlator."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.options.setup import Setup
from analogcorr.theory.calibration.estimators import Estimator
from analogcorr.theory.curves.transfer import Transfer
from analogcorr.theory.numerics.hadamard import sign_flips, transform
from analogcorr.theory.sampling.interval import Pivot, fine_grid, padding_factor
from analogcorr.theory.sampling.trials import XYLane


class RecordEstimate(NamedTuple):
    """The estimate of R from one record, its interval as (low, high), and the sums S₊ and S₋."""

    r: float
    interval: tuple[float, float]
    sums: Array


@dataclass(frozen=True, eq=False)
class RecordEstimator:
    """A calibrated correlator that is prepared for records of one length.

    nominal: the cells' curve h, or the model of a lane that takes x and y themselves.
    estimator: the calibration, which turns the two sums into R.
    pivot: the test statistic from which the interval comes.
    input_level: the standard deviation at which the cells get the samples, in signal units.
    signs: the sign flips before the Hadamard transform, or None if there is no transform.
    padding: the factor by which padding for that transform changes a part of the variance.
    """

    nominal: Transfer | XYLane
    estimator: Estimator
    pivot: Pivot
    input_level: float
    signs: Array | None
    padding: float

    @classmethod
    def of(
        cls,
        nominal: Transfer | XYLane,
        estimator: Estimator,
        setup: Setup,
        *,
        standardized: bool,
        hadamard: bool,
    ) -> RecordEstimator:
        """Prepare for records of `setup.n` pairs.

        standardized: whether each record is divided by its own standard deviation.
        hadamard: whether each record is transformed before the cells get it.
        """
        grid = fine_grid(setup.n, setup.input_level)
        pivot = Pivot.of(nominal, grid, estimator.readout, standardized=standardized)
        signs = sign_flips(setup.n, setup.seed) if hadamard else None
        padding = padding_factor(setup.n) if hadamard else 1.0
        return cls(nominal, estimator, pivot, setup.input_level, signs, padding)

    def cell_inputs(self, record: Array) -> Array:
        """The x and y that the cells get for a record at unit level, shape (2, samples)."""
        if self.signs is not None:
            record = transform(record, self.signs)
        return self.input_level * record

    def estimate(self, record: Array, *, gaussian: bool) -> RecordEstimate:
        """Estimate R from a record at unit level, shape (2, n).

        Unless the record is `gaussian`, its own fourth moments set the width of the interval.
        """
        x, y = self.cell_inputs(record)
        if isinstance(self.nominal, Transfer):
            h = self.nominal
            sums = np.array([h(x + y).mean(), h(x - y).mean()])
        else:
            sums = self.nominal.sums(x[None], y[None])[:, 0]
        interval = self.pivot.interval(sums, *record, gaussian=gaussian, padding=self.padding)
        return RecordEstimate(self.estimator(sums[:1], sums[1:]).item(), interval, sums)
