"""The pilot: two known records, from whose readings a chip in service finds its offset and gain.

The records are y = −x and y = x, always with the same x. Each is read several times, every time
after an ordinary record, and the readings are averaged. What sets that mean apart from the reading
of the design, besides the offset and the gain that are sought, is of three kinds:

- The *lane error*. Each lane sees only its own samples of the record, so its mismatch does not
  show as it does on average over all records. Repeating does not change that.
- Slow noise, which is the same in all the readings.
- White noise, kT/C and what is kept of the record before, which average. They also dither a
  converter, whose rounding averages no further than they let it.

An array of the pilot's sums has the shape (sum, chips, record): S₊ before S₋, and y = −x first.
"""

from dataclasses import dataclass, replace
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.common.units import parse_count, parse_positive
from analogcorr.theory.curves.response import Response
from analogcorr.theory.sampling.outside import Converter, OutsideErrors

# The correlations of the two records.
PILOT_R = np.array([-1.0, 1.0])
# For each sum, a chip has this many draws: its lane error, its slow noise and its white noise, each
# in both records.
PILOT_DRAWS = 6

# The record's order follows the fractional parts of the multiples of this number.
_GOLDEN_STRIDE = (5**0.5 - 1) / 2
_LONGEST_RECORD = 2**22
# The noise that dithers a converter is represented by so many of its quantiles.
_DITHER_POINTS = 256


@cache
def _normal_quantiles(count: int) -> Array:
    """The standard normal quantiles at (k + ½)/count, scaled to a mean square of exactly 1. A
    single one would be 0, and is 1 instead."""
    if count == 1:
        return np.ones(1)
    inverse_cdf = NormalDist().inv_cdf
    quantiles = np.array([inverse_cdf((rank + 0.5) / count) for rank in range(count)])
    return np.asarray(quantiles / np.sqrt(np.mean(quantiles**2)))


def pilot_record(n: int = 256, input_level: float = 1.0) -> Array:
    """The samples x of the two known records, y = x and y = −x, of the `pilot` calibration.

    They are the Gaussian quantiles at (k + ½)/n, scaled to an rms of exactly `input_level`. Sample
    i has the rank that the fractional part of i·(√5 − 1)/2 has among those of all n samples, so any
    stretch of lanes gets large and small samples alike.

    Parameters
    ----------
    n : int
        The number of samples in a record.
    input_level : float
        The rms of the samples, in signal units.

    Returns
    -------
    ndarray, shape (n,)
        The samples in signal units. Sample i goes through lane i mod `lanes`.

    Examples
    --------
    >>> x = ac.pilot_record(4)
    >>> x.round(3)
    array([-1.363,  0.378, -0.378,  1.363])
    >>> ac.correlator("ideal:mp", n=4)(x, [-x, x]).round(2)
    array([-1.24,  1.24])
    """
    count, level = parse_count(n, "n"), parse_positive(input_level, "input_level")
    if count > _LONGEST_RECORD:
        raise InputError(f"n={count:,} is too long for a record; the limit is {_LONGEST_RECORD:,}")
    ranks = np.argsort(np.argsort(np.arange(count) * _GOLDEN_STRIDE % 1))
    return np.asarray(level * _normal_quantiles(count)[ranks])


def pilot_inputs(n: int, input_level: float) -> tuple[Array, Array]:
    """x and y of both records, each of shape (record, n)."""
    x = pilot_record(n, input_level)
    return np.array([x, x]), PILOT_R[:, None] * x


def gaussian_sums(response: Response) -> Array:
    """The means of S₊ and S₋ over all Gaussian records with y = ∓x, shape (sum, chips, record)."""
    ends = response.at(PILOT_R)
    return np.array([ends.plus.mean, ends.minus.mean]).reshape(2, -1, len(PILOT_R))


class PilotDraws(NamedTuple):
    """What is random in the pilots of some chips. Each array has the shape (sum, chips, record).

    lane_error: in the reading's units.
    slow, white: standard normal numbers.
    """

    lane_error: Array
    slow: Array
    white: Array

    @classmethod
    def unpack(cls, packed: Array) -> "PilotDraws":
        """The draws in an array of shape (sum, chips, PILOT_DRAWS), as views of it."""
        return cls(*np.split(packed, len(cls._fields), axis=-1))


@dataclass(frozen=True, eq=False)
class Pilot:
    """How the chips of one design read the two records. The arrays have the shape (sum, 1, record).

    readings: how often each record is read.
    outside: the errors outside the cells, which act on the pilot as on any record.
    operating_excess: how far the nominal cells' sums of the records lie above `gaussian_sums` of
        their response, where they work.
    design_excess: how far the sums that the design expects lie above `gaussian_sums` of the
        response that its calibration inverts.
    slow_std, white_std: the noise of one reading that does not average, and that which does.
    """

    readings: int
    outside: OutsideErrors
    operating_excess: Array
    design_excess: Array
    slow_std: Array
    white_std: Array

    def expected_sums(self, design: Response) -> Array:
        """The sums that the nominal chip gives for the records, at the condition of the design's
        calibration. `design` is the response which that calibration inverts."""
        return np.asarray(gaussian_sums(design) + self.design_excess)

    def sums_without_lane_error(self, cells: Response) -> Array:
        """The noiseless sums of chips whose cells have this response, if all their lanes were
        alike."""
        return np.asarray(gaussian_sums(cells) + self.operating_excess)

    def _before_converter(self, sums: Array) -> Array:
        """The sums of the cells after all errors outside them but the converter's."""
        return self.outside.before_converter(sums.reshape(2, -1)).reshape(sums.shape)

    def mean_readings(self, cells: Response, draws: PilotDraws) -> Array:
        """S₊ and S₋ as the calibration receives them, averaged over the readings of each record."""
        of_cells = self.sums_without_lane_error(cells) + draws.lane_error
        steady = self._before_converter(of_cells + self.slow_std * draws.slow)
        white_std = np.array(self.outside.gains)[:, None, None] * self.white_std
        if self.outside.converter:
            return self._converted(self.outside.converter, steady, white_std, draws.white)
        return np.asarray(steady + white_std / np.sqrt(self.readings) * draws.white)

    def _converted(
        self, converter: Converter, steady: Array, white_std: Array, normal: Array
    ) -> Array:
        """The mean of a converter's outputs for sums that are `steady` but for white noise.

        One output's mean and variance are those over the quantiles of the noise. The mean of
        several is taken to be Gaussian about that, by the standard normal numbers `normal`.
        """
        if not converter.reads_each_sum:
            steady, normal = steady[:1] - steady[1:], normal[:1]
            white_std = np.hypot(white_std[:1], white_std[1:])
        dither_std = np.hypot(white_std, converter.noise)
        inputs = steady[..., None]
        if dither_std.any():
            inputs = inputs + dither_std[..., None] * _normal_quantiles(_DITHER_POINTS)
        outputs = converter.digitise(inputs.reshape(len(inputs), -1)).reshape(inputs.shape)
        mean = outputs.mean(axis=-1) + outputs.std(axis=-1) / np.sqrt(self.readings) * normal
        return converter.as_sums(mean)

    def is_clipped(self, cells: Response) -> bool:
        """Whether cells with this response read a record beyond the range of the converter."""
        converter = self.outside.converter
        if converter is None:
            return False
        sums = self._before_converter(self.sums_without_lane_error(cells)).reshape(2, -1)
        readings = sums if converter.reads_each_sum else sums[:1] - sums[1:]
        low, high = converter.limits.T[..., None]
        return bool(((readings < low) | (readings > high)).any())

    def smooth(self) -> "Pilot":
        """This pilot without noise or rounding, whose readings move smoothly with the cells."""
        outside, no_noise = self.outside, np.zeros_like(self.white_std)
        if outside.converter:
            outside = replace(outside, converter=replace(outside.converter, bits=None, noise=0.0))
        return replace(self, outside=outside, slow_std=no_noise, white_std=no_noise)
