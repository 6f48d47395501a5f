"""The error of an estimate of R, and the SNR that sums it up."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.theory.calibration.estimators import Estimator
from analogcorr.theory.calibration.readouts import reading_statistics
from analogcorr.theory.curves.response import Response


def snr_db(error: Array) -> Array:
    """The SNR in dB: −20·log₁₀ of the mean, over the R grid on the last axis, of the rms error."""
    return -20 * np.log10(error.mean(axis=-1))


def cramer_rao(r: ArrayLike, n: int) -> Array:
    """The least σ of any unbiased estimate of R from n Gaussian pairs of known variance, at each
    correlation in `r`: (1 − R²)/√(n·(1 + R²))."""
    square = np.square(r)
    return (1 - square) / np.sqrt(n * (1 + square))


@dataclass(frozen=True, eq=False)
class Accuracy:
    """How well one chip, or each of a batch, estimates R.

    bias, sigma: the estimate's mean error and its standard deviation at each R, shape (..., K).
    hdr_db: each chip's HDR, shape (...). None unless it was asked for.
    """

    bias: Array
    sigma: Array
    hdr_db: Array | None = None

    @property
    def error(self) -> Array:
        """The rms error √(bias² + σ²) at each R, shape (..., K)."""
        return np.sqrt(self.bias**2 + self.sigma**2)

    @property
    def snr_db(self) -> Array:
        """The SNR of each chip in dB, shape (...)."""
        return snr_db(self.error)


def first_order_accuracy(chip: Response, estimator: Estimator, n: int) -> Accuracy:
    """The accuracy of `estimator` on `chip` with n samples, at each of `chip.r`.

    The estimator is taken to be linear over the scatter of the sums. So the bias is the estimate
    from the mean sums, less R, and σ is the readings' scatter times the estimator's slope. That is
    √(Var f / n)/|dg/dR| for a difference whose calibration fits the chip.
    """
    readings = reading_statistics(estimator.readout, chip, estimator.baselines)
    estimate = estimator.from_readings([reading.mean for reading in readings])
    shares = estimator.channel_shares(chip.r)
    variance = np.zeros_like(estimate)
    slopes = []
    for channel, reading, share in zip(estimator.channels, readings, shares, strict=True):
        inverse_slope = channel.inverse.sensitivity(channel.trim(reading.mean), chip.r)
        slope = share * channel.gain * inverse_slope
        variance += slope**2 / n * reading.variance
        slopes.append(slope)
    if len(readings) > 1 and chip.covariance is not None:
        # The two readings are S₊ and S₋, which are correlated here, so their variances do not add.
        signed = (
            slope * reading.direction for slope, reading in zip(slopes, readings, strict=True)
        )
        variance = chip.variance_of(*signed) / n
    return Accuracy(estimate - chip.r, np.sqrt(variance))
