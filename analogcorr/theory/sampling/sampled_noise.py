"""From a noise spectrum to the variance that it adds to a lane's sum."""

import numpy as np

from analogcorr.common.arrays import Array

_POINTS = 2000
# Past this many lobes of the averaging filter, its ripple is replaced by its mean.
_LOBES = 8


def _integral(frequency: Array, density: Array, f: Array, gain: Array | float) -> Array:
    logs = np.log(np.maximum(density, 1e-300))
    values = np.exp([np.interp(np.log(f), np.log(frequency), row) for row in logs])
    return np.asarray(np.trapezoid(values * gain, f))


def sample_variance(
    frequency: Array, density: Array, bandwidth: float, rate: float, samples: int
) -> Array:
    """n·Var(mean of n samples) for each spectrum in `density`, shape (rows, len(frequency)).

    The samples are taken at `rate` from noise between frequency[0] and `bandwidth`. For white
    noise this is the variance of one sample. Slow noise is the same in all n samples and
    does not average, so it counts up to n times: the mean is a filter of power gain
    (sin(πfn/rate) / (n·sin(πf/rate)))². What lies above rate/2 aliases, and counts as white.
    """
    low = frequency[0]
    fold = float(np.clip(rate / 2, low, bandwidth))
    f = np.geomspace(low, fold, _POINTS)
    phase = np.pi * f / rate
    ripple = np.where(f * samples < _LOBES * rate, np.sin(samples * phase) ** 2, 0.5)
    slow = _integral(frequency, density, f, ripple / (samples * np.sin(phase) ** 2))
    return slow + _integral(frequency, density, np.geomspace(fold, bandwidth, _POINTS), 1.0)
