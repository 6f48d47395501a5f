"""A short filter that flattens the spectrum of two signals before their peaks are judged."""

import numpy as np
from scipy.linalg import solve_toeplitz

from analogcorr.common.arrays import Array

# The template's share in the spectrum that is flattened. The recording's alone would be best for a
# clean template, but would raise a noisy template's noise wherever the recording is quiet.
_TEMPLATE_SHARE = 0.25
# White power that is added first, against the recording's. It limits how far an empty band is
# raised, and with it a correlator's distortion.
_WHITE_SHARE = 0.03


def _autocorrelation(signal: Array, order: int) -> Array:
    """At the lags from 0 to `order`, against that at 0."""
    sums = np.array([np.vdot(signal[: len(signal) - k], signal[k:]) for k in range(order + 1)])
    return np.asarray(sums / sums[0].real)


def whitening_filter(samples: Array, template: Array, most_order: int) -> Array:
    """The taps of a prediction-error filter, the first of which is 1.

    Its order is chosen by the Bayesian information criterion, so white signals get the one tap 1.
    """
    most = min(most_order, min(len(samples), len(template)) // 8)
    own = _autocorrelation(samples, most)
    both = own + _TEMPLATE_SHARE * _autocorrelation(template, most)
    both[0] += _WHITE_SHARE
    best_taps, best_cost = np.ones(1), 0.0
    for order in range(1, most + 1):
        taps = np.append(1.0, -solve_toeplitz(both[:order], both[1 : order + 1]))
        # The power that is left of the samples alone: a white recording needs no filter,
        # whatever the template's colour.
        pairs = np.correlate(taps, taps, "full")[order:]
        left = 2 * np.vdot(pairs, own[: order + 1]).real - pairs[0].real
        cost = len(samples) * np.log(max(left, 1e-12)) + 2 * order * np.log(len(samples))
        if cost < best_cost:
            best_taps, best_cost = taps, cost
    return best_taps


def whitened_readings(readings: Array, taps: Array) -> Array:
    """The correlation at each lag that the two signals would have after the filter."""
    order = len(taps) - 1
    filtered = np.convolve(readings, np.correlate(taps, taps, "full"))
    return filtered[order : order + len(readings)]
