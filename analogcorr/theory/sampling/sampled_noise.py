"""From a noise spectrum to the variance that it adds to a lane's sum."""

import numpy as np

from analogcorr.common.arrays import Array

_POINTS = 2000
# Past this many lobes of the averaging filter, its ripple is replaced by its mean.
_LOBES = 8


def _band_power(frequency: Array, density: Array, band: Array, gain: Array | float) -> Array:
    """The integral of gain·density over the frequencies `band`, for each row of `density`.

    The rows are known at `frequency`, and are interpolated as straight lines on log-log axes.
    """
    log_density = np.log(np.maximum(density, 1e-300))
    in_band = np.exp([np.interp(np.log(band), np.log(frequency), row) for row in log_density])
    return np.asarray(np.trapezoid(in_band * gain, band))


def sample_variance(
    frequency: Array, density: Array, bandwidth: float, rate: float, samples: int
) -> Array:
    """n·Var(mean of n samples) for each one-sided spectrum in `density`, shape (rows, F).

    The n `samples` are taken at `rate` from noise between frequency[0] and `bandwidth`, all in
    hertz. For white noise the result is the variance of one sample. Slow noise is the same in all
    n samples and does not average, so it counts up to n times: the mean is a filter of power gain
    (sin(πfn/rate) / (n·sin(πf/rate)))². What lies above rate/2 aliases, and counts as white.
    """
    lowest = frequency[0]
    nyquist = float(np.clip(rate / 2, lowest, bandwidth))
    baseband = np.geomspace(lowest, nyquist, _POINTS)
    phase = np.pi * baseband / rate
    ripple = np.where(baseband * samples < _LOBES * rate, np.sin(samples * phase) ** 2, 0.5)
    filtered = _band_power(frequency, density, baseband, ripple / (samples * np.sin(phase) ** 2))
    aliased = _band_power(frequency, density, np.geomspace(nyquist, bandwidth, _POINTS), 1.0)
    return filtered + aliased
