"""Calibration: the fixed rule that turns a chip's two sums into an estimate of R."""

from dataclasses import dataclass, replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import NotInvertibleError
from analogcorr.theory.calibration.inverse import Interpolant, Polynomial, interpolate
from analogcorr.theory.calibration.readouts import Baselines, read, readings
from analogcorr.theory.curves.response import DEFAULT_R, Response

LEVELS = ("theory", "design", "offset", "gain", "chip")

TRIM_R = np.array([-0.5, 0.0, 0.5])

# Alone, S₊ can say R > 1 and S₋ can say R < −1. Clipping those before they are combined would
# bias the joint estimate; only a negative variance is impossible.
_JOINT_LIMITS = ((-1.0, 3.0), (-3.0, 1.0))
_JOINT_ROUNDS = 3
_JOINT_HOLD = np.array([-0.95, 0.95])

_USUAL_REMEDY = (
    "Check that h bends one way over the signal's range: change the cell's bias or the input "
    "level, or narrow the R grid"
)


@dataclass(frozen=True, eq=False)
class Channel:
    """One reading's way to R: inverse(gain·reading + shift)."""

    inverse: Interpolant | Polynomial
    gain: Array | float = 1.0
    shift: Array | float = 0.0

    def trim(self, reading: Array) -> Array:
        """The reading after this chip's gain and offset trims."""
        return self.gain * reading + self.shift


@dataclass(frozen=True, eq=False)
class Estimator:
    """A calibrated readout, for one chip or a batch.

    `plus_weight` is the share that `joint` gives to S₊ at each correlation in `r`.
    """

    readout: str
    baselines: Baselines
    channels: tuple[Channel, ...]
    r: Array
    plus_weight: Array

    @classmethod
    def fit(cls, known: Response, readout: str, degree: int | None = None) -> "Estimator":
        """Invert `known`: by interpolation, or by a polynomial of this degree."""
        baselines = (known.plus.baseline, known.minus.baseline)
        parts = readings(readout, known, baselines)
        channels = tuple(
            Channel(
                Interpolant.fit(known.r, part)
                if degree is None
                else Polynomial.fit(known.r, part.mean, degree)
            )
            for part in parts
        )
        information = _information(known, readout)
        weight = information[0] / np.maximum(sum(information), 1e-300)
        # Beyond ±0.95 the small sum keeps at least the share that it has there. On MP's flat
        # bottom it seems to say nothing, though it is what shows that |R| is close to 1.
        low, high = np.split(interpolate(_JOINT_HOLD, known.r, weight), 2, axis=-1)
        weight = np.where(known.r < _JOINT_HOLD[0], np.maximum(weight, low), weight)
        weight = np.where(known.r > _JOINT_HOLD[1], np.minimum(weight, high), weight)
        return cls(readout, baselines, channels, known.r, weight)

    def trimmed(self, design: Response, chip: Response, *, gain: bool) -> "Estimator":
        """Shift each chip's reading at R = 0 onto the design's; with `gain`, match the span
        between R = ±0.5 too."""
        wanted = readings(self.readout, design.at(TRIM_R), self.baselines)
        found = readings(self.readout, chip.at(TRIM_R), self.baselines)
        channels = []
        for channel, want, have in zip(self.channels, wanted, found, strict=True):
            span = have.mean[..., 2:] - have.mean[..., :1]
            scale = (want.mean[2] - want.mean[0]) / np.where(span, span, np.nan) if gain else 1.0
            shift = want.mean[1] - scale * have.mean[..., 1:2]
            channels.append(replace(channel, gain=scale, shift=shift))
        return replace(self, channels=tuple(channels))

    def __call__(self, plus: Array, minus: Array) -> Array:
        """Estimates of R, clipped to [−1, 1], from sums of shape (..., J)."""
        return self.estimate(read(self.readout, plus, minus, self.baselines))

    def estimate(self, values: list[Array]) -> Array:
        """The same from the readout's readings."""
        alone = [c.inverse(c.trim(v)) for c, v in zip(self.channels, values, strict=True)]
        return np.clip(self._combined(alone), -1.0, 1.0)

    def unclipped(self, plus: Array, minus: Array) -> Array:
        """Estimates that go on beyond ±1."""
        pairs = zip(self.channels, read(self.readout, plus, minus, self.baselines), strict=True)
        return self._combined([c.inverse.extended(c.trim(v)) for c, v in pairs])

    def _combined(self, alone: list[Array]) -> Array:
        if len(alone) == 1:
            return alone[0]
        by_plus, by_minus = (
            np.clip(r, *ends) for r, ends in zip(alone, _JOINT_LIMITS, strict=True)
        )
        # The best weights depend on R, so each round takes them at the last round's estimate.
        r = (by_plus + by_minus) / 2
        for _ in range(_JOINT_ROUNDS):
            for_plus, for_minus = self.weights(r)
            r = for_plus * by_plus + for_minus * by_minus
        return r

    def weights(self, r: Array) -> list[Array]:
        """The share that each reading has in an estimate near `r`."""
        if len(self.channels) == 1:
            return [np.ones_like(r)]
        weight = interpolate(r, self.r, self.plus_weight)
        return [weight, 1 - weight]


def exact_estimator(response: Response, readout: str, degree: int | None = None) -> Estimator:
    """The noise-free calibration of `response`. A polynomial is fitted on the default grid."""
    return Estimator.fit(response if degree is None else response.at(DEFAULT_R), readout, degree)


def _information(response: Response, readout: str) -> list[Array]:
    """slope²/variance of each reading, and zero where it runs against its overall direction."""
    baselines = (response.plus.baseline, response.minus.baseline)
    result = []
    for part in readings(readout, response, baselines):
        # Where an MP cell never leaves its flat bottom, slope and variance are both rounding.
        floor = 1e-12 * part.variance.max(axis=-1, keepdims=True) + 1e-100
        result.append(np.maximum(part.direction * part.slope, 0.0) ** 2 / (part.variance + floor))
    return result


def invertible(response: Response, readout: str) -> Array:
    """Whether a reading tells R apart from its neighbours, at each R; shape (..., K)."""
    # Rounding alone gives a constant curve a slope and a variance, so compare with its level.
    moving = np.abs(response.plus.slope) + np.abs(response.minus.slope)
    return (sum(_information(response, readout)) > 1e-14) & (
        moving > 1e-12 * np.abs(response.plus.mean)
    )


def require_invertible(response: Response, readout: str, remedy: str | None = None) -> None:
    """Raise, saying where, unless the readout of one chip is monotonic at every R of it. `remedy`
    takes the place of the usual advice."""
    bad = np.flatnonzero(~invertible(response, readout))
    if bad.size:
        stretches = np.split(bad, np.flatnonzero(np.diff(bad) > 1) + 1)
        where = " and ".join(
            f"from {response.r[s[0]]:g} to {response.r[s[-1]]:g}"
            if len(s) > 1
            else f"at {response.r[s[0]]:g}"
            for s in stretches
        )
        raise NotInvertibleError(
            f"g(R) is flat or turns back for R {where}, so the {readout} readout cannot be "
            f"inverted there. {remedy or _USUAL_REMEDY}"
        )
