"""HDR: how closely a chip repeats the nominal correlator, record by record.

    HDR = −20·log₁₀ rms(chip's estimate − nominal estimate from the same record)

The rms is over the R grid and over records, and neither estimate is clipped. No records are drawn.
A chip's reading is split into a part that follows the nominal one from record to record, and an
independent rest. The first is evaluated for two records, whose nominal readings are one σ to either
side of the mean. That is exact where the estimators are linear, and allows for their bending.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.theory.calibration.estimators import Estimator
from analogcorr.theory.curves.response import Response

# What a chip without any error is given, since rounding would decide its figure.
MAX_HDR_DB = 140.0
# The least gain from the nominal reading to a chip's, which is divided by.
_LEAST_GAIN = 1e-3


def hdr_db_of(mean_square: ArrayLike) -> Array:
    """The HDR in dB, up to `MAX_HDR_DB`, for a mean square difference between two estimates of
    R."""
    return np.asarray(-10 * np.log10(np.maximum(mean_square, 10 ** (-MAX_HDR_DB / 10))))


def enob(hdr_db: ArrayLike) -> Array:
    """The effective number of bits: those of an ideal converter with this dynamic range in dB."""
    return (np.asarray(hdr_db) - 1.76) / 6.02


def hdr_db_of_bits(bits: float) -> float:
    """The HDR in dB whose `enob` is so many bits."""
    return 6.02 * bits + 1.76


def _sums_either_side(response: Response, steps: Iterable[Array]) -> list[Array]:
    """S₊ and S₋, each at its mean plus its step and then at its mean minus that; shape
    (..., 2·K)."""
    means = (response.plus.mean, response.minus.mean)
    return [
        np.concatenate([mean + step, mean - step], axis=-1)
        for mean, step in zip(means, steps, strict=True)
    ]


def _estimates_either_side(estimator: Estimator, sums: list[Array]) -> tuple[Array, Array]:
    """The unclipped estimates from `_sums_either_side`: those above, and those below."""
    estimates = estimator.unclipped(*sums)
    count = estimates.shape[-1] // 2
    return estimates[..., :count], estimates[..., count:]


def _sum_weights(nominal: Response, estimator: Estimator, variances: Array) -> Array:
    """The weights of S₊ and S₋, shape (2, K), in the linear reading that decides an estimate.

    They are the estimator's gradient up to a factor, by a finite difference that is small against
    the sums' `variances`.
    """
    if estimator.readout == "difference":
        return np.array([[1.0], [-1.0]]) * np.ones_like(nominal.r)
    weights = []
    for step_of_one_sum in 1e-4 * np.sqrt(variances.max()) * np.eye(2)[..., None]:
        above, below = _estimates_either_side(
            estimator, _sums_either_side(nominal, step_of_one_sum)
        )
        weights.append(above - below)
    return np.array(weights)


@dataclass(frozen=True, eq=False)
class HdrReference:
    """The nominal correlator, as chips are compared with it for their HDR. Make one with `of`.

    n: the samples in a record.
    weights: of S₊ and S₋ in the reading that decides an estimate, shape (2, K).
    variance: the per-sample variance of that reading, shape (K,).
    step: how far S₊ and S₋ lie from their means, on average, in a record whose reading is one σ
        high; shape (2, K).
    estimates: the nominal estimates for that record and for its opposite, each of shape (K,).
    """

    n: int
    weights: Array
    variance: Array
    step: Array
    estimates: tuple[Array, Array]

    @classmethod
    def of(cls, nominal: Response, estimator: Estimator, n: int) -> "HdrReference":
        """The reference for records of n samples, from the nominal response and its estimator."""
        sum_variances = np.array([nominal.plus.variance, nominal.minus.variance])
        weights = _sum_weights(nominal, estimator, sum_variances)
        variance = nominal.variance_of(*weights) + 1e-300
        covariance = 0.0 if nominal.covariance is None else nominal.covariance
        # Each sum's covariance with the reading, over the reading's σ.
        step = (sum_variances * weights + covariance * weights[::-1]) / np.sqrt(n * variance)
        estimates = _estimates_either_side(estimator, _sums_either_side(nominal, step))
        return cls(n, weights, variance, step, estimates)

    def hdrs_db(self, chip: Response, estimators: Iterable[Estimator]) -> Iterator[Array]:
        """Yield the HDR in dB of each chip of a batch, shape (...), with each of these
        calibrations in turn."""
        # A chip's reading is the nominal one plus a deviation. Their three variances give the
        # covariance of the two, and so the chip's regression on the nominal reading.
        chip_variance = chip.variance_of(*self.weights)
        deviation = chip.deviation_of(*self.weights)
        covariance = (chip_variance - self.variance - deviation) / 2
        gain = 1 + covariance / self.variance
        gain = np.where(np.abs(gain) < _LEAST_GAIN, _LEAST_GAIN, gain)
        independent_variance = np.maximum(deviation - covariance**2 / self.variance, 0.0)

        # This turns the squared gap between the two estimates into the independent error.
        independent_share = independent_variance / self.variance / (2 * gain) ** 2
        sums = _sums_either_side(chip, (gain * step for step in self.step))
        nominal_above, nominal_below = self.estimates
        for estimator in estimators:
            above, below = _estimates_either_side(estimator, sums)
            following_error = ((above - nominal_above) ** 2 + (below - nominal_below) ** 2) / 2
            independent_error = (above - below) ** 2 * independent_share
            yield hdr_db_of((following_error + independent_error).mean(axis=-1))


def _covariance_roots(response: Response, n: int) -> Array:
    """Two steps of (S₊, S₋) whose outer products add up to the covariance of the sums of a record
    of n samples; shape (step, sum, K)."""
    plus_std = np.sqrt(response.plus.variance)
    covariance = 0.0 if response.covariance is None else response.covariance
    following = covariance / (plus_std + 1e-150)
    rest = np.sqrt(np.maximum(response.minus.variance - following**2, 0.0))
    return np.asarray(np.array([[plus_std, following], [0 * rest, rest]]) / np.sqrt(n))


def hdr_db_sum_by_sum(
    chip: Response, estimator: Estimator, nominal: Response, design: Estimator, n: int
) -> Array:
    """The HDR in dB of each chip of a batch, with each of its sums following the nominal one.

    `HdrReference` takes a chip's estimate to weigh S₊ and S₋ as the nominal one does. With
    `ratio` or `joint` it does not once the sums have drifted, and a record's power then moves it.
    That is small beside such a chip's bias, and so matters only after a pilot has removed the bias.

    design: the estimator of the `nominal` correlator.
    """
    deviation = chip.deviation_or_zero
    gains, rests = [], []
    for of_chip, of_nominal, of_difference in (
        (chip.plus, nominal.plus, deviation.plus),
        (chip.minus, nominal.minus, deviation.minus),
    ):
        variance = of_nominal.variance + 1e-300
        excess_gain = (of_chip.variance - variance - of_difference) / (2 * variance)
        gains.append(1 + excess_gain)
        rests.append(np.maximum(of_difference - excess_gain**2 * variance, 0.0))
    rest_covariance = deviation.covariance
    if nominal.covariance is not None:
        rest_covariance = rest_covariance - (gains[0] - 1) * (gains[1] - 1) * nominal.covariance

    # Four records, √2 steps to either side, have the covariance of all records.
    following_error = 0.0
    for step in np.sqrt(2) * _covariance_roots(nominal, n):
        chip_step = gains[0] * step[0], gains[1] * step[1]
        above, below = _estimates_either_side(estimator, _sums_either_side(chip, chip_step))
        nominal_above, nominal_below = _estimates_either_side(
            design, _sums_either_side(nominal, step)
        )
        following_error += ((above - nominal_above) ** 2 + (below - nominal_below) ** 2) / 4

    # The rest of each sum moves the estimate by half the difference between ±1σ of it.
    plus_std, minus_std = np.sqrt(np.array(rests) / n)
    by_plus, by_minus = (
        np.subtract(*_estimates_either_side(estimator, _sums_either_side(chip, step))) / 2
        for step in ((plus_std, 0 * minus_std), (0 * plus_std, minus_std))
    )
    correlation = np.clip(rest_covariance / (np.sqrt(rests[0] * rests[1]) + 1e-300), -1.0, 1.0)
    independent_error = by_plus**2 + by_minus**2 + 2 * correlation * by_plus * by_minus
    return hdr_db_of((following_error + independent_error).mean(axis=-1))
