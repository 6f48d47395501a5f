"""Calibration: the fixed rule that turns a chip's two sums into an estimate of R."""

from dataclasses import dataclass, replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import NotInvertibleError
from analogcorr.theory.calibration.inverse import Interpolant, Polynomial, interpolate
from analogcorr.theory.calibration.readouts import (
    Baselines,
    Reading,
    form_readings,
    reading_statistics,
)
from analogcorr.theory.curves.response import DEFAULT_R, Response

# What a chip's calibration is made from, from the least effort to the most: the ideal shape, the
# nominal design, that with the chip's offset trimmed, with its gain too, or the chip's own g(R).
CALIBRATION_LEVELS = ("theory", "design", "offset", "gain", "chip")
# The levels at which all chips share one calibration, and none is trimmed.
UNTRIMMED_LEVELS = ("theory", "design")
# The levels at which each chip is measured once, on a tester.
TESTED_LEVELS = ("offset", "gain", "chip")
# The design's calibration, with an offset and a gain that each chip finds in service from two known
# records. It costs energy, so chips are scored at this level only if it is asked for.
PILOT = "pilot"
# The levels by which a chip without mismatch is judged.
NOMINAL_LEVELS = ("design", PILOT)

# The correlations at which a chip is measured to trim it: the middle one for its offset, and the
# outer two for its gain.
TRIM_R = np.array([-0.5, 0.0, 0.5])

# The limits of the estimates from S₊ alone and from S₋ alone. The first can say R > 1 and the
# second R < −1. Clipping that would bias the joint estimate; only a variance below 0 is impossible.
_PLUS_LIMITS = (-1.0, 3.0)
_MINUS_LIMITS = (-3.0, 1.0)
_JOINT_ROUNDS = 3
# Beyond these R, the smaller sum keeps at least the share of a joint estimate that it has at them.
_JOINT_HOLD_R = np.array([-0.95, 0.95])

_USUAL_REMEDY = (
    "Check that h bends one way over the signal's range: change the cell's bias or the input "
    "level, or narrow the R grid"
)


@dataclass(frozen=True, eq=False)
class Channel:
    """The calibration of one reading: R = inverse(gain·reading + shift).

    `gain` and `shift` are a chip's trims. For a batch of chips they have shape (..., 1).
    """

    inverse: Interpolant | Polynomial
    gain: Array | float = 1.0
    shift: Array | float = 0.0

    def trim(self, reading: Array) -> Array:
        """The reading after this chip's gain and offset trims."""
        return self.gain * reading + self.shift

    def untrim(self, trimmed: Array | float) -> Array:
        """The reading that this chip's trims turn into `trimmed`."""
        return np.asarray((trimmed - self.shift) / self.gain)


@dataclass(frozen=True, eq=False)
class Estimator:
    """A calibrated readout, for one chip or a batch. Call it with the two sums to estimate R.

    readout: one of `READOUTS`.
    baselines: the values of S₊ and S₋ for zero input, from which `ratio` measures them.
    channels: the calibration of each of the readout's readings. Only `joint` has two.
    r, plus_weight: the share that `joint` gives to S₊ at each of the correlations `r`.
    """

    readout: str
    baselines: Baselines
    channels: tuple[Channel, ...]
    r: Array
    plus_weight: Array

    @classmethod
    def fit(cls, response: Response, readout: str, degree: int | None = None) -> "Estimator":
        """The estimator that inverts `response`: by interpolation, or by a polynomial if
        a `degree` is given."""
        baselines = (response.plus.baseline, response.minus.baseline)
        readings = reading_statistics(readout, response, baselines)
        channels = []
        for reading in readings:
            if degree is None:
                channels.append(Channel(Interpolant.fit(response.r, reading)))
            else:
                channels.append(Channel(Polynomial.fit(response.r, reading.mean, degree)))
        return cls(
            readout, baselines, tuple(channels), response.r, _first_share(response.r, readings)
        )

    def with_trims(self, design: Response, chip: Response, *, gain: bool) -> "Estimator":
        """This estimator with trims that move each chip's reading at R = 0 onto the design's.

        With `gain`, they also match the span between R = ±0.5. A chip without a span gets NaN.
        """
        targets = reading_statistics(self.readout, design.at(TRIM_R), self.baselines)
        readings = reading_statistics(self.readout, chip.at(TRIM_R), self.baselines)
        channels = []
        for channel, target, reading in zip(self.channels, targets, readings, strict=True):
            target_low, target_middle, target_high = target.mean
            low, middle, high = (reading.mean[..., point, None] for point in range(len(TRIM_R)))
            scale = 1.0
            if gain:
                span = high - low
                scale = (target_high - target_low) / np.where(span != 0, span, np.nan)
            channels.append(replace(channel, gain=scale, shift=target_middle - scale * middle))
        return replace(self, channels=tuple(channels))

    def through_two_records(self, expected: Array, read: Array) -> "Estimator":
        """This estimator with the trims that move each chip's readings of two records onto the
        expected ones. A chip that reads both alike gets NaN.

        `expected` and `read` hold S₊ and S₋ of both records, shape (2, ..., 2).
        """
        targets = form_readings(self.readout, expected[0], expected[1], self.baselines)
        readings = form_readings(self.readout, read[0], read[1], self.baselines)
        channels = []
        for channel, target, reading in zip(self.channels, targets, readings, strict=True):
            span = np.diff(reading)
            gain = np.diff(target) / np.where(span != 0, span, np.nan)
            shift = (target - gain * reading).mean(axis=-1, keepdims=True)
            channels.append(replace(channel, gain=gain, shift=shift))
        return replace(self, channels=tuple(channels))

    def __call__(self, plus: Array, minus: Array) -> Array:
        """Estimates of R, clipped to [−1, 1], from the sums S₊ and S₋ of shape (..., records)."""
        return self.from_readings(form_readings(self.readout, plus, minus, self.baselines))

    def from_readings(self, readings: list[Array]) -> Array:
        """Estimates of R, clipped to [−1, 1], from the readings that `form_readings` forms of the
        sums."""
        estimates = [
            channel.inverse(channel.trim(reading))
            for channel, reading in zip(self.channels, readings, strict=True)
        ]
        return np.clip(self._combine(estimates), -1.0, 1.0)

    def unclipped(self, plus: Array, minus: Array) -> Array:
        """Estimates of R from the sums S₊ and S₋ that go on beyond ±1, as HDR compares them."""
        readings = form_readings(self.readout, plus, minus, self.baselines)
        estimates = [
            channel.inverse.extended(channel.trim(reading))
            for channel, reading in zip(self.channels, readings, strict=True)
        ]
        return self._combine(estimates)

    def _combine(self, estimates: list[Array]) -> Array:
        """One estimate of R from those of the channels: the only one, or a weighted mean of two."""
        if len(estimates) == 1:
            return estimates[0]
        from_plus = np.clip(estimates[0], *_PLUS_LIMITS)
        from_minus = np.clip(estimates[1], *_MINUS_LIMITS)
        # The best shares depend on R, so each round takes them at the last round's estimate.
        r = (from_plus + from_minus) / 2
        for _ in range(_JOINT_ROUNDS):
            plus_share, minus_share = self.channel_shares(r)
            r = plus_share * from_plus + minus_share * from_minus
        return r

    def channel_shares(self, r: Array) -> list[Array]:
        """The share that each channel has in an estimate near `r`. The shares add up to 1."""
        if len(self.channels) == 1:
            return [np.ones_like(r)]
        plus_share = interpolate(r, self.r, self.plus_weight)
        return [plus_share, 1 - plus_share]


def exact_estimator(response: Response, readout: str, degree: int | None = None) -> Estimator:
    """The estimator that inverts `response`, as a calibration from endless samples would.

    A polynomial of this `degree` is fitted on the default grid of R, and not out to ±1.
    """
    if degree is not None:
        response = response.at(DEFAULT_R)
    return Estimator.fit(response, readout, degree)


def _information(reading: Reading) -> Array:
    """How much one sample of a reading says about R: slope²/variance at each R, shape (..., K).

    It is zero wherever the reading runs against its overall direction.
    """
    # Where an MP cell never leaves its flat bottom, slope and variance are both rounding.
    floor = 1e-12 * reading.variance.max(axis=-1, keepdims=True) + 1e-100
    return np.maximum(reading.direction * reading.slope, 0.0) ** 2 / (reading.variance + floor)


def _first_share(r: Array, readings: list[Reading]) -> Array:
    """The first reading's share of an estimate at each of `r`, which is its share of the
    information. That gives the least variance if the readings are independent."""
    if len(readings) == 1:
        return np.ones_like(r)
    information = [_information(reading) for reading in readings]
    share = information[0] / np.maximum(sum(information), 1e-300)
    # On MP's flat bottom the smaller sum seems to say nothing, though it is what shows that |R| is
    # close to 1.
    lowest_r, highest_r = _JOINT_HOLD_R
    at_lowest, at_highest = np.split(interpolate(_JOINT_HOLD_R, r, share), 2, axis=-1)
    share = np.where(r < lowest_r, np.maximum(share, at_lowest), share)
    return np.where(r > highest_r, np.minimum(share, at_highest), share)


def invertible(response: Response, readout: str) -> Array:
    """Whether the readout tells each R of a response from its neighbours; shape (..., K)."""
    baselines = (response.plus.baseline, response.minus.baseline)
    readings = reading_statistics(readout, response, baselines)
    informative = sum(_information(reading) for reading in readings) > 1e-14
    # Rounding alone gives a constant curve a slope and a variance, so compare with its level.
    slopes = np.abs(response.plus.slope) + np.abs(response.minus.slope)
    return np.asarray(informative & (slopes > 1e-12 * np.abs(response.plus.mean)))


def _range_in_words(r: Array) -> str:
    """`at 0.5` for one correlation, or `from 0.5 to 0.9` for a run of them."""
    if len(r) == 1:
        return f"at {r[0]:g}"
    return f"from {r[0]:g} to {r[-1]:g}"


def require_invertible(response: Response, readout: str, remedy: str | None = None) -> None:
    """Raise `NotInvertibleError`, saying where, unless one chip's readout is monotonic at every R
    of its response. A `remedy` takes the place of the usual advice."""
    bad = np.flatnonzero(~invertible(response, readout))
    if not bad.size:
        return
    runs = np.split(bad, np.flatnonzero(np.diff(bad) > 1) + 1)
    where = " and ".join(_range_in_words(response.r[run]) for run in runs)
    raise NotInvertibleError(
        f"g(R) is flat or turns back for R {where}, so the {readout} readout cannot be "
        f"inverted there. {remedy or _USUAL_REMEDY}"
    )
