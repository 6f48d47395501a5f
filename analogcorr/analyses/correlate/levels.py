"""The gain control and the mixer that samples pass before they are correlated."""

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.common.spelling import option

# Any waveform of up to so many loud samples may be a pulse.
_SHORT_PULSE = 512
# A sample is loud if it has this share of the highest power.
_LOUD_SHARE = 0.01
# A long pulse's kurtosis is at most so many times that of Gaussian noise.
_KURTOSIS_MARGIN = 1.15


def oscillator(cycles_per_sample: float, count: int) -> Array:
    """The samples exp(−2πi·cycles_per_sample·k) for k below `count`, which shift a signal down.

    They are products of about √count coarse and as many fine steps, as exponentials are slow.
    """
    side = int(np.sqrt(count)) + 1
    steps = -2j * np.pi * np.arange(side)
    coarse = np.exp(steps * (cycles_per_sample * side % 1))
    fine = np.exp(steps * cycles_per_sample)
    return np.outer(coarse, fine).ravel()[:count]


def center_and_scale(samples: Array, rms: float, name: str) -> Array | None:
    """Take the mean off the samples and scale them to this rms; None if they are constant.

    `name` is that of their recording, for the error if they are not finite.
    """
    with np.errstate(all="ignore"):
        centered = samples - samples.mean()
        power = float(np.vdot(centered, centered).real) / samples.size
    if not np.isfinite(power):
        raise InputError(
            f"{name} holds NaN or infinity, or absurd values; check {option('format')}"
        )
    if power <= 1e-24 * abs(samples.flat[0]) ** 2:  # Only rounding errors are left.
        return None
    centered *= rms / np.sqrt(power)
    return np.asarray(centered)


def looks_like_pulse(samples: Array) -> bool:
    """Whether these samples may be a designed waveform, and not a stretch of sound.

    A long pulse keeps its level about as well as Gaussian noise does, or better. Speech does not.
    Silence at either end is ignored.
    """
    power = np.abs(samples - np.median(samples.real) - 1j * np.median(samples.imag)) ** 2
    loud = np.flatnonzero(power >= _LOUD_SHARE * power.max())
    if len(loud) == 0:  # They hold NaN, which the gain control reports.
        return False
    power = power[loud[0] : loud[-1] + 1]
    if len(power) <= _SHORT_PULSE:
        return True
    gaussian_kurtosis = 2.0 if np.iscomplexobj(samples) else 3.0
    return bool(np.mean(power**2) <= _KURTOSIS_MARGIN * gaussian_kurtosis * np.mean(power) ** 2)


def template_of(samples: Array, rms: float, name: str, *, is_pulse: bool) -> Array | None:
    """The samples of the recording `name` as a template of this rms; None if they are constant.

    Their mean is taken off as an offset, unless it belongs to a pulse: because it is no more than
    so few samples have by chance, or because the pulse starts and ends at zero.
    """
    centered = center_and_scale(samples, rms, name)
    if centered is None or not is_pulse:
        return centered
    mean = abs(samples.mean())
    mean_is_chance = mean < 4 * samples.std() / np.sqrt(len(samples))
    ends_at_zero = np.abs(samples[[0, -1]]).max() < 0.5 * mean
    if mean_is_chance or ends_at_zero:
        return np.asarray(samples * (rms / np.sqrt(np.mean(np.abs(samples) ** 2))))
    return centered
