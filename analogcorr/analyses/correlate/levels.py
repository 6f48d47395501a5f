"""The gain control and the mixer that samples pass before they are correlated."""

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError

_SHORT_PULSE = 512


def turning(cycles: float, count: int) -> Array:
    """exp(−2πi·cycles·k) for k below `count`, from a few exponentials."""
    side = int(np.sqrt(count)) + 1
    steps = -2j * np.pi * np.arange(side)
    return np.outer(np.exp(steps * (cycles * side % 1)), np.exp(steps * cycles)).ravel()[:count]


def levelled(samples: Array, rms: float, name: str) -> Array | None:
    """Less their mean, at this rms; None if they are constant."""
    with np.errstate(all="ignore"):
        centred = samples - samples.mean()
        power = float(np.vdot(centred, centred).real) / samples.size
    if not np.isfinite(power):
        raise InputError(f"{name} holds NaN or infinity, or absurd values; check --format")
    if power <= 1e-24 * abs(samples.flat[0]) ** 2:
        return None
    centred *= rms / np.sqrt(power)
    return np.asarray(centred)


def looks_like_pulse(samples: Array) -> bool:
    """Whether these samples may be a designed waveform, and not a stretch of sound.

    A long pulse keeps its level about as well as Gaussian noise does, or better. Speech does not.
    """
    power = np.abs(samples - np.median(samples.real) - 1j * np.median(samples.imag)) ** 2
    loud = np.flatnonzero(power >= 0.01 * power.max())
    if not len(loud):  # They hold NaN, which the gain control reports.
        return False
    power = power[loud[0] : loud[-1] + 1]
    if len(power) <= _SHORT_PULSE:
        return True
    gaussian = 2.0 if np.iscomplexobj(samples) else 3.0
    return bool(np.mean(power**2) <= 1.15 * gaussian * np.mean(power) ** 2)


def template_of(samples: Array, rms: float, name: str, *, is_pulse: bool) -> Array | None:
    """A recording's samples as a template of this rms; None if they are constant.

    Their mean is taken off as an offset, unless it belongs to a pulse: because it is no more than
    so few samples have by chance, or because the pulse starts and ends at zero.
    """
    centred = levelled(samples, rms, name)
    if centred is None or not is_pulse:
        return centred
    mean = abs(samples.mean())
    by_chance = mean < 4 * samples.std() / np.sqrt(len(samples))
    from_zero = np.abs(samples[[0, -1]]).max() < 0.5 * mean
    if by_chance or from_zero:
        return np.asarray(samples * (rms / np.sqrt(np.mean(np.abs(samples) ** 2))))
    return centred
