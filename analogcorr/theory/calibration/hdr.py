"""HDR: how closely a chip repeats the nominal correlator, record by record.

    HDR = −20·log₁₀ rms(chip's estimate − nominal estimate from the same record)

The rms is over the R grid and over records, and neither estimate is clipped. A chip's reading is
split into a part that follows the nominal one from record to record, and a rest that does not.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.theory.calibration.estimators import Estimator
from analogcorr.theory.curves.response import Response

# What a chip without any error is given, since rounding would decide its figure.
MOST_DB = 140.0


def hdr_of(mean_square: ArrayLike) -> Array:
    """From the mean square of the difference."""
    return np.asarray(-10 * np.log10(np.maximum(mean_square, 10 ** (-MOST_DB / 10))))


def enob(hdr_db: ArrayLike) -> Array:
    """The bits of a converter with that dynamic range."""
    return (np.asarray(hdr_db) - 1.76) / 6.02


def _either_side(estimator: Estimator, response: Response, step: Array) -> Array:
    """The estimates from the mean sums plus and minus `step`, shape (2, ..., K)."""
    means = (response.plus.mean, response.minus.mean)
    sums = (np.concatenate([m + s, m - s], axis=-1) for m, s in zip(means, step, strict=True))
    return np.array(np.split(estimator.unclipped(*sums), 2, axis=-1))


@dataclass(frozen=True, eq=False)
class HdrReference:
    """The nominal correlator's estimates, for records one σ to either side of the mean.

    weights: of the two sums in the reading that decides an estimate, shape (2, K).
    variance: of that reading, for one sample. step: the sums of such a record, less their means.
    """

    n: int
    weights: Array
    variance: Array
    step: Array
    estimates: Array

    @classmethod
    def of(cls, nominal: Response, estimator: Estimator, n: int) -> "HdrReference":
        own = np.array([nominal.plus.variance, nominal.minus.variance])
        weights = np.array([[1.0], [-1.0]]) * np.ones_like(nominal.r)
        if estimator.readout != "difference":
            small = 1e-4 * np.sqrt(own.max()) * np.eye(2)[..., None]
            weights = np.array([np.subtract(*_either_side(estimator, nominal, s)) for s in small])
        variance = nominal.variance_of(*weights) + 1e-300
        shared = 0.0 if nominal.covariance is None else nominal.covariance
        step = (own * weights + shared * weights[::-1]) / np.sqrt(n * variance)
        return cls(n, weights, variance, step, _either_side(estimator, nominal, step))

    def hdr_db(self, chip: Response, estimator: Estimator) -> Array:
        """Of each chip."""
        own, apart = chip.variance_of(*self.weights), chip.deviation_of(*self.weights)
        excess = (own - self.variance - apart) / 2
        follows = 1 + excess / self.variance
        follows = np.where(np.abs(follows) < 1e-3, 1e-3, follows)
        rest = np.maximum(apart - excess**2 / self.variance, 0.0)
        found = _either_side(estimator, chip, np.array([follows * s for s in self.step]))
        one, other = (side - nominal for side, nominal in zip(found, self.estimates, strict=True))
        scatter = ((found[0] - found[1]) / (2 * follows)) ** 2 * rest / self.variance
        return hdr_of(((one**2 + other**2) / 2 + scatter).mean(axis=-1))
