"""Errors that arise outside the cells, and so do not average over the lanes.

They act on a chip's two sums in this order: shifts, gains, an offset and a converter. Each is
applied in two ways: to a `Response` for the first-order figures, and to the sums of single records
for sampling.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.curve import normal_cdf
from analogcorr.theory.curves.response import Deviation, Response, SumStatistics
from analogcorr.theory.sampling.trials import Datapath, RecordReader

# A converter's default range holds this many standard deviations of a reading, at every R.
_HEADROOM = 4.0
# Readings that it must also hold, such as a pilot's, get this share of their span to either side.
_HELD_MARGIN = 0.05
# A limit that is further than this from a reading's mean changes it by less than rounding does.
_NEGLIGIBLE_SIGMAS = 9.0


def _means(response: Response) -> Array:
    """The means of S₊ and S₋, shape (2, ..., K)."""
    return np.array([response.plus.mean, response.minus.mean])


def _shift_sum(chip: SumStatistics, before: SumStatistics, after: SumStatistics) -> SumStatistics:
    """A chip's sum, changed as the nominal one changes from `before` to `after`.

    The variance changes by the same ratio, which keeps it positive; the rest by the same amount.
    """
    floor = 1e-12 * before.variance.max() + 1e-300
    return SumStatistics(
        mean=chip.mean + (after.mean - before.mean),
        variance=chip.variance * (after.variance + floor) / (before.variance + floor),
        slope=chip.slope + (after.slope - before.slope),
        baseline=chip.baseline + (after.baseline - before.baseline),
    )


@dataclass(frozen=True, eq=False)
class ResponseShift:
    """A change, such as a gradient, that is taken to move every chip as it moves the nominal one.

    before, after: the nominal correlator's response without the change and with it.
    """

    before: Response
    after: Response

    def __call__(self, chip: Response) -> Response:
        """The response of a chip, or of a batch of chips, after the change."""
        before, after = self.before, self.after
        covariance = chip.covariance
        if (
            covariance is not None
            and before.covariance is not None
            and after.covariance is not None
        ):
            covariance = covariance + (after.covariance - before.covariance)
        deviation = chip.deviation
        if deviation and before.deviation and after.deviation:
            parts = zip(deviation, after.deviation, before.deviation, strict=True)
            deviation = Deviation(*(part + new - old for part, new, old in parts))
        plus = _shift_sum(chip.plus, before.plus, after.plus)
        minus = _shift_sum(chip.minus, before.minus, after.minus)
        return Response(chip.r, plus, minus, covariance, deviation)

    def apply_to_sums(self, sums: Array) -> Array:
        """The sums of single records, shape (2, records), after the change.

        Each sum moves as its mean does at the R for which that mean equals the sum.
        """
        moves = []
        for values, before, after in zip(
            sums, _means(self.before), _means(self.after), strict=True
        ):
            rising = np.argsort(before)
            moves.append(np.interp(values, before[rising], (after - before)[rising]))
        return sums + np.array(moves)


def _lower_tail(t: Array) -> tuple[Array, Array]:
    """The probability that a standard normal number is below each t, and its density there.

    Most readings are so far from a converter's limits that both are taken as 0.
    """
    probability, density = np.zeros_like(t), np.zeros_like(t)
    is_near = ~(t < -_NEGLIGIBLE_SIGMAS)
    near = t[is_near]
    probability[is_near] = normal_cdf(near)
    density[is_near] = np.exp(-near * near / 2) / np.sqrt(2 * np.pi)
    return probability, density


def _converted_moments(response: Response, *, reads_each_sum: bool) -> tuple[Array, Array]:
    """The mean and the per-sample variance of what a converter reads: of S₊ and of S₋, or else of
    their difference; shape (readings, K)."""
    if reads_each_sum:
        return _means(response), np.array([response.plus.variance, response.minus.variance])
    return response.g[None], response.var_f[None]


class _ConvertedReading(NamedTuple):
    """One reading after a converter.

    statistics: its mean, per-sample variance and slope.
    deviation: the per-sample variance of its difference from the nominal, unconverted reading.
    unclipped: the probability that it lies within the converter's range.
    """

    statistics: SumStatistics
    deviation: Array
    unclipped: Array


@dataclass(frozen=True, eq=False)
class Converter:
    """An analog-to-digital converter, which adds noise to a reading, clips it and quantises it.

    limits: the lowest and the highest value of each reading. The shape is (1, 2) for a converter of
        S₊ − S₋, and (2, 2) for one that reads each sum.
    bits: its resolution, or None for no quantisation.
    noise: the rms noise at its input, in the reading's units.
    """

    limits: Array
    bits: int | None
    noise: float

    @classmethod
    def for_design(
        cls,
        design: Response,
        *,
        reads_each_sum: bool,
        n: int,
        bits: int | None,
        half_range: float | None,
        noise: float,
        also_holds: Response | None = None,
    ) -> "Converter":
        """A converter whose range is centred on the design's readings, over all of `design.r`.

        Unless it `reads_each_sum`, it reads S₊ − S₋. If `half_range` is None, the range holds the
        readings of records of n samples out to 4σ, and the mean readings of `also_holds` with a
        margin.
        """
        mean, variance = _converted_moments(design, reads_each_sum=reads_each_sum)
        headroom = _HEADROOM * np.sqrt(variance / n)
        low, high = (mean - headroom).min(axis=1), (mean + headroom).max(axis=1)
        if also_holds is not None and half_range is None:
            held, _ = _converted_moments(also_holds, reads_each_sum=reads_each_sum)
            margin = _HELD_MARGIN * np.ptp(held, axis=1)
            low = np.minimum(low, held.min(axis=1) - margin)
            high = np.maximum(high, held.max(axis=1) + margin)
        half = (high - low) / 2 if half_range is None else np.full(len(mean), half_range)
        return cls((low + high)[:, None] / 2 + half[:, None] * [-1, 1], bits, noise)

    @property
    def reads_each_sum(self) -> bool:
        """Whether it converts S₊ and S₋ one by one, and not their difference."""
        return len(self.limits) > 1

    @property
    def step(self) -> Array:
        """The size of one quantisation step for each reading, or 0 without quantisation."""
        if not self.bits:
            return np.zeros(len(self.limits))
        return np.asarray(np.diff(self.limits)[:, 0] / 2**self.bits)

    def _convert_reading(
        self, index: int, reading: SumStatistics, deviation: Array, nominal_variance: Array, n: int
    ) -> _ConvertedReading:
        """The statistics of reading number `index` after conversion, for records of n samples.

        The reading is taken to be Gaussian, so that clipping has closed-form moments. Quantisation
        adds an independent, uniform error wherever it is not clipped. `deviation` is the reading's
        from the nominal one, whose own per-sample variance is `nominal_variance`.
        """
        limits = self.limits[index]
        std = np.sqrt(reading.variance / n + self.noise**2) + 1e-150
        # From here on the reading is measured from its mean, in standard deviations.
        low, high = (np.clip((limit - reading.mean) / std, -1e3, 1e3) for limit in limits)
        (below, low_density), (above, high_density) = _lower_tail(low), _lower_tail(-high)
        unclipped = 1 - below - above
        shift = low * below + high * above + low_density - high_density
        mean_square = (
            low**2 * below + high**2 * above + unclipped + low * low_density - high * high_density
        )

        clipped_variance = std**2 * np.maximum(mean_square - shift**2, 0.0)
        variance = n * (clipped_variance + unclipped * self.step[index] ** 2 / 12)
        mean = np.clip(reading.mean + std * shift, *limits)
        # By Bussgang's theorem, clipping scales any covariance by the probability of not clipping.
        twice_covariance = unclipped * (reading.variance + nominal_variance - deviation)
        return _ConvertedReading(
            SumStatistics(mean, variance, unclipped * reading.slope, reading.baseline),
            deviation=variance + nominal_variance - twice_covariance,
            unclipped=unclipped,
        )

    def _convert_difference(self, chip: Response, nominal: Response, n: int) -> Response:
        """The response whose S₊ is a chip's converted S₊ − S₋, and whose S₋ is zero."""
        difference = SumStatistics(
            chip.g, chip.var_f, chip.dg_dr, chip.plus.baseline - chip.minus.baseline
        )
        converted = self._convert_reading(
            0, difference, chip.deviation_of(1.0, -1.0), nominal.var_f, n
        )
        zero = converted.statistics.zeros_like()
        deviation = Deviation(converted.deviation, minus=zero.mean, covariance=zero.mean)
        return Response(chip.r, converted.statistics, zero, deviation=deviation)

    def _convert_each_sum(self, chip: Response, nominal: Response, n: int) -> Response:
        """The response of a chip whose S₊ and S₋ are converted one by one."""
        plus = self._convert_reading(
            0, chip.plus, chip.deviation_of(1.0, 0.0), nominal.plus.variance, n
        )
        minus = self._convert_reading(
            1, chip.minus, chip.deviation_of(0.0, 1.0), nominal.minus.variance, n
        )
        covariance = None
        if chip.covariance is not None:
            covariance = plus.unclipped * minus.unclipped * chip.covariance
        if chip.deviation:
            deviation_covariance = chip.deviation_or_zero.covariance
        else:
            deviation_covariance = 0 * plus.unclipped
        deviation = Deviation(plus.deviation, minus.deviation, deviation_covariance)
        return Response(chip.r, plus.statistics, minus.statistics, covariance, deviation)

    def __call__(self, chip: Response, nominal: Response, n: int) -> Response:
        """A chip's response after conversion, for records of n samples.

        `nominal` is the response that the chip's deviation is measured from.
        """
        if self.reads_each_sum:
            return self._convert_each_sum(chip, nominal, n)
        return self._convert_difference(chip, nominal, n)

    def apply_to_sums(self, sums: Array, rng: np.random.Generator) -> Array:
        """The sums of single records after conversion, shape (2, records).

        A converted difference is returned as S₊, with zeros as S₋.
        """
        readings = sums if self.reads_each_sum else sums[:1] - sums[1:]
        if self.noise:
            readings = readings + self.noise * rng.standard_normal(readings.shape)
        return self.as_sums(self.digitise(readings))

    def digitise(self, readings: Array) -> Array:
        """Readings of the shape (len(limits), records), clipped and quantised without noise."""
        low, high = self.limits.T[..., None]
        readings = np.clip(readings, low, high)
        if self.bits:
            step = self.step[:, None]
            output_code = np.minimum((readings - low) // step, 2**self.bits - 1)
            readings = low + step * (output_code + 0.5)
        return readings

    def as_sums(self, readings: Array) -> Array:
        """Converted readings as S₊ and S₋. A difference becomes S₊, with zeros as S₋."""
        if self.reads_each_sum:
            return readings
        return np.array([readings[0], 0 * readings[0]])


def _scale_sum(side: SumStatistics, gain: float, offset: float) -> SumStatistics:
    """The statistics of gain·S + offset, from those of the sum S."""
    return SumStatistics(
        mean=gain * side.mean + offset,
        variance=gain**2 * side.variance,
        slope=gain * side.slope,
        baseline=gain * side.baseline + offset,
    )


def _scale_deviation(
    deviation: Array, side: SumStatistics, nominal: SumStatistics, gain: float
) -> Array:
    """Var(gain·S − S₀) for a chip's sum S and the nominal S₀, from `deviation` = Var(S − S₀)."""
    return gain * deviation + (gain - 1) * (gain * side.variance - nominal.variance)


@dataclass(frozen=True, eq=False)
class OutsideErrors:
    """All the errors that act on a chip's two sums after its cells.

    nominal: the design without any of them, from which a chip's deviation is measured.
    n: the samples in a record.
    working: the shifts under the conditions in which the chip is used.
    trimming: the shifts under the conditions in which it is trimmed.
    gains: of S₊ and of S₋.
    offset: what is added to S₊ − S₋, half by way of each sum.
    converter: None if the sums are read exactly.
    """

    nominal: Response
    n: int
    working: tuple[ResponseShift, ...] = ()
    trimming: tuple[ResponseShift, ...] = ()
    gains: tuple[float, float] = (1.0, 1.0)
    offset: float = 0.0
    converter: Converter | None = None

    def _with_gains_and_offset(self, chip: Response) -> Response:
        """A chip's response after `gains` and `offset`."""
        plus_gain, minus_gain = self.gains
        plus = _scale_sum(chip.plus, plus_gain, 0.5 * self.offset)
        minus = _scale_sum(chip.minus, minus_gain, -0.5 * self.offset)
        plus_deviation = _scale_deviation(
            chip.deviation_of(1.0, 0.0), chip.plus, self.nominal.plus, plus_gain
        )
        minus_deviation = _scale_deviation(
            chip.deviation_of(0.0, 1.0), chip.minus, self.nominal.minus, minus_gain
        )
        if chip.deviation:
            deviation_covariance = chip.deviation_or_zero.covariance
        else:
            deviation_covariance = 0 * plus_deviation
        covariance = None
        if chip.covariance is not None:
            covariance = plus_gain * minus_gain * chip.covariance
            from_gain_errors = (plus_gain - 1) * (minus_gain - 1) * chip.covariance
            deviation_covariance = deviation_covariance + from_gain_errors
        deviation = Deviation(plus_deviation, minus_deviation, deviation_covariance)
        return Response(chip.r, plus, minus, covariance, deviation)

    def __call__(self, chip: Response, *, trimmed: bool = False) -> Response:
        """The response of a chip's cells after all the errors, as its calibration receives it.

        With `trimmed` it is the response while the chip is being trimmed, and otherwise in use.
        """
        shifts = self.trimming if trimmed else self.working
        for shift in shifts:
            chip = shift(chip)
        if self.offset or self.gains != (1.0, 1.0):
            chip = self._with_gains_and_offset(chip)
        if self.converter:
            chip = self.converter(chip, self.nominal, self.n)
        return chip

    def before_converter(self, sums: Array) -> Array:
        """The sums of single records, shape (2, records), after all errors but the converter's."""
        for shift in self.working:
            sums = shift.apply_to_sums(sums)
        return np.array(self.gains)[:, None] * sums + self.offset * np.array([[0.5], [-0.5]])

    def after(self, datapath: Datapath) -> RecordReader:
        """What reads records through the cells `datapath` and then through all these errors."""
        return _CellsWithErrors(datapath, self)

    def with_shift(self, shift: ResponseShift) -> "OutsideErrors":
        """These errors with one more shift while the chip is in use, which trimming misses."""
        return replace(self, working=(*self.working, shift))


@dataclass(frozen=True, eq=False)
class _CellsWithErrors:
    """A chip's cells, followed by the errors outside them."""

    cells: Datapath
    outside: OutsideErrors

    def sums(self, x: Array, y: Array, rng: np.random.Generator) -> Array:
        """S₊ and S₋ of each record as the calibration receives them, shape (2, records)."""
        sums = self.outside.before_converter(self.cells.sums(x, y, rng))
        if self.outside.converter:
            return self.outside.converter.apply_to_sums(sums, rng)
        return sums
