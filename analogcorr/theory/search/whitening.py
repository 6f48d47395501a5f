"""A short filter that flattens the spectrum of two signals before their peaks are sought.

A coloured signal has a wide correlation peak, and a floor that few frequencies decide. Passing both
signals through the same prediction-error filter narrows the peak and leaves its lag alone.
"""

import numpy as np
from scipy.linalg import solve_toeplitz

from analogcorr.common.arrays import Array

# The template's share in the spectrum that is flattened. The recording's alone would be best for a
# clean template, but would raise a noisy template's noise wherever the recording is quiet.
_TEMPLATE_SHARE = 0.25
# White power that is added first, against the recording's. It limits how far an empty band is
# raised, and with it a correlator's distortion.
_WHITE_SHARE = 0.03
# The shorter signal must have this many samples for each order of the filter.
_SAMPLES_PER_ORDER = 8


def _autocorrelation(signal: Array, order: int) -> Array:
    """A signal's autocorrelation at the lags from 0 to `order`, relative to that at 0."""
    sums = np.array([np.vdot(signal[: len(signal) - k], signal[k:]) for k in range(order + 1)])
    return np.asarray(sums / sums[0].real)


def whitening_filter(samples: Array, template: Array, most_order: int) -> Array:
    """The taps of a prediction-error filter of up to `most_order`, of which the first is 1.

    Its order is chosen by the Bayesian information criterion, so white signals get the one tap 1.
    """
    most_order = min(most_order, min(len(samples), len(template)) // _SAMPLES_PER_ORDER)
    of_samples = _autocorrelation(samples, most_order)
    to_flatten = of_samples + _TEMPLATE_SHARE * _autocorrelation(template, most_order)
    to_flatten[0] += _WHITE_SHARE
    best_taps, best_cost = np.ones(1), 0.0
    for order in range(1, most_order + 1):
        predictor = solve_toeplitz(to_flatten[:order], to_flatten[1 : order + 1])
        taps = np.append(1.0, -predictor)
        # The cost counts the power that is left of the samples alone: a white recording needs no
        # filter, whatever the template's colour.
        of_taps = np.correlate(taps, taps, "full")[order:]
        power_left = 2 * np.vdot(of_taps, of_samples[: order + 1]).real - of_taps[0].real
        cost = len(samples) * np.log(max(power_left, 1e-12)) + 2 * order * np.log(len(samples))
        if cost < best_cost:
            best_taps, best_cost = taps, cost
    return best_taps


def whitened_readings(readings: Array, taps: Array) -> Array:
    """The correlation at each lag that two signals would have after the filter `taps`, from the
    `readings` that they have before it. That is a convolution with the taps' autocorrelation."""
    order = len(taps) - 1
    filtered = np.convolve(readings, np.correlate(taps, taps, "full"))
    return filtered[order : order + len(readings)]
