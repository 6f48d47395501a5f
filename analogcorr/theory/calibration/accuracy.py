"""The error of an estimate of R, and the SNR that sums it up."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.theory.calibration.estimators import Estimator
from analogcorr.theory.calibration.readouts import readings
from analogcorr.theory.curves.response import Response


def snr_db(error: Array) -> Array:
    """−20·log₁₀ of the mean error over the R grid, which is the last axis."""
    return -20 * np.log10(error.mean(axis=-1))


def cramer_rao(r: ArrayLike, n: int) -> Array:
    """The least σ of any unbiased estimate from n Gaussian pairs: (1 − R²)/√(n·(1 + R²))."""
    square = np.square(r)
    return (1 - square) / np.sqrt(n * (1 + square))


@dataclass(frozen=True, eq=False)
class Accuracy:
    """Bias and standard deviation of the estimate at each R, shape (..., K).

    hdr_db: of each chip, shape (...), if it was asked for.
    """

    bias: Array
    sigma: Array
    hdr_db: Array | None = None

    @property
    def error(self) -> Array:
        """√(bias² + σ²)."""
        return np.sqrt(self.bias**2 + self.sigma**2)

    @property
    def snr_db(self) -> Array:
        """The SNR of each chip, shape (...)."""
        return snr_db(self.error)


def first_order(chip: Response, estimator: Estimator, n: int) -> Accuracy:
    """The accuracy of `estimator` on `chip` with n samples, at each of `chip.r`.

    The bias is the estimate from the mean sums, less R. σ is the chip's noise times the slope
    of the calibration's inverse: √(Var f / n)/|dg/dR| when the calibration fits the chip.
    """
    parts = readings(estimator.readout, chip, estimator.baselines)
    estimate, weights = estimator.estimate([part.mean for part in parts]), estimator.weights(chip.r)
    variance, rates = np.zeros_like(estimate), []
    for channel, part, weight in zip(estimator.channels, parts, weights, strict=True):
        rate = weight * channel.gain * channel.inverse.sensitivity(channel.trim(part.mean), chip.r)
        variance += rate**2 * part.variance / n
        rates.append(rate * part.direction)
    if len(rates) > 1 and chip.covariance is not None:
        variance = chip.variance_of(*rates) / n
    return Accuracy(estimate - chip.r, np.sqrt(variance))
