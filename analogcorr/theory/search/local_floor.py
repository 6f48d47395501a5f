"""The power that chance alone gives a sliding correlation, lag by lag.

It is measured in what is left once the fitted copies of the template are taken off, and near each
lag, so that it follows the level and the colour of both signals. The floor is the product of two
factors. One is the power that white noise of the samples' local level would give, which can change
quickly. The other is the *colour*: the ratio of the real power to that, averaged over many lags.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import fdtrc, fdtri

from analogcorr.common.arrays import Array
from analogcorr.theory.search.sliding import SlidingTemplate

# The level is averaged over a window of about this many independent readings, but of no more lags
# than `MAX_FLOOR_WINDOW`. The colour is averaged over several such windows.
_WINDOW_READINGS = 256
MAX_FLOOR_WINDOW = 4096
_COLOUR_WINDOWS = 8
# However few moments hold a sound's energy, its floor counts as measured in this many readings.
_FEWEST_READINGS = 24
# The lowest floor, as a share of the highest power. It keeps rounding errors from standing out.
_LOWEST = 1e-12
# A fit that leaves less than this share of a pulse's power has explained it.
_TRACE = 1e-3


@dataclass(frozen=True, eq=False)
class LocalFloor:
    """The mean power of the correlation sums at each lag, if the template is not there.

    power: the floor, shape (lags,).
    without_bursts: the floor, leaving out bursts of noise that are shorter than its window.
    in_burst: whether each lag is in such a burst, where the floor rests on only the samples under
        the template.
    readings, readings_in_burst: how many independent readings the floor was measured in, outside a
        burst and within one.
    shape: of the power's gamma distribution: 0.5 for real readings, and 1 for complex ones.
    """

    power: Array
    without_bursts: Array
    in_burst: Array
    readings: float
    readings_in_burst: float
    shape: float

    def chance(self, lags: Array, over_floor: Array) -> Array:
        """The probability of `over_floor` times the floor's power at each of `lags`, taken alone.

        The floor is itself measured, so the ratio has an F distribution.
        """
        readings = np.where(self.in_burst[lags], self.readings_in_burst, self.readings)
        chance = fdtrc(2 * self.shape, 2 * self.shape * readings, over_floor)
        return np.asarray(np.clip(chance, 1e-300, 1 - 1e-16))

    def needed_ratio(self, chance: float) -> float:
        """The multiple of the floor's power that one lag outside a burst exceeds with the
        probability `chance`."""
        # The inverse of the ratio has an F distribution too, and its lower tail keeps precision.
        return float(1 / fdtri(2 * self.shape * self.readings, 2 * self.shape, chance))


def power_shape(sums: Array) -> float:
    """The gamma shape of the power of correlation sums: 1 if they take all phases alike, and 0.5 if
    neighbours keep to one line in the complex plane, as real ones do.

    A real signal that is shifted by little or nothing is complex in name only.
    """
    if not np.iscomplexobj(sums):
        return 0.5
    # The squares of numbers along one line all have the same phase, so they do not cancel.
    window_starts = np.arange(0, len(sums), _WINDOW_READINGS)
    power_along_a_line = np.abs(np.add.reduceat(sums**2, window_starts)).sum()
    return 0.5 if power_along_a_line > 0.5 * np.vdot(sums, sums).real else 1.0


def _moving_mean(values: Array, window: int) -> Array:
    """The mean of non-negative values over a window that is centred on each of them."""
    return np.asarray(np.maximum(uniform_filter1d(values, min(window, len(values))), 0))


def _greater_side(values: Array, window: int) -> Array:
    """The mean over the half window before each lag or over that after it, whichever is greater.

    So the edge of a loud stretch is not measured against the quiet next to it.
    """
    shift = window // 4
    means = np.pad(_moving_mean(values, window // 2), shift, mode="edge")
    return np.asarray(np.maximum(means[: len(values)], means[2 * shift :]))


def _colour(
    sliding: SlidingTemplate, power: Array, white_variance: Array, fitted_lags: Array, window: int
) -> Array:
    """At each lag, how many times the `power` of the residual sums exceeds `white_variance`."""
    wide = _COLOUR_WINDOWS * window
    colour = _moving_mean(power, wide) / _moving_mean(white_variance, wide)
    # Close to a path of two recordings lies its own reverberation, which is not chance. So only a
    # pulse is also measured against its near neighbours.
    if sliding.is_pulse:
        nearby = _moving_mean(power, window) / _moving_mean(white_variance, window)
        colour = np.maximum(colour, nearby)
    if len(fitted_lags):
        # A fitted copy takes the noise around its own lag with it, so those lags do not count.
        emptied = np.zeros(len(power))
        emptied[fitted_lags] = sliding.correlation_length
        colour /= np.maximum(1 - _moving_mean(emptied, window), 0.1)
    return np.asarray(colour)


def local_floor(
    sliding: SlidingTemplate,
    *,
    sums: Array,
    residual_sums: Array,
    white_variance: Array,
    fitted_lags: Array,
    shape: float,
) -> LocalFloor:
    """Measure the floor of a sliding correlation, after some copies of the template were fitted.

    sums, residual_sums: the correlation at each lag, before and after the copies were taken off.
    white_variance: the variance that white noise of the residual samples' level would give there.
    fitted_lags: the lags of the copies.
    shape: from `power_shape`.
    """
    lags_per_reading = sliding.correlation_length
    window = int(min(_WINDOW_READINGS * lags_per_reading, MAX_FLOOR_WINDOW))
    white_variance = white_variance + (1e-9 * white_variance.max() or 1.0)
    colour = _colour(sliding, np.abs(residual_sums) ** 2, white_variance, fitted_lags, window)
    steady_level = _greater_side(white_variance, window)

    template_powers = np.abs(sliding.template) ** 2
    effective_samples = template_powers.sum() ** 2 / (template_powers @ template_powers)
    template_readings = max(effective_samples / lags_per_reading - 1, 1)
    # A short template's own few samples give a rough level, which counts only if it is well above.
    cautious_level = white_variance / (1 + 8 / template_readings)
    in_burst = white_variance > steady_level * (1 + 4 / np.sqrt(shape * template_readings))
    # The trace that a well fitted pulse leaves is no burst of noise.
    power_before_fit = np.abs(sums) ** 2
    in_burst &= white_variance * effective_samples > _TRACE * power_before_fit
    level = np.where(in_burst, white_variance, np.maximum(steady_level, cautious_level))

    readings = max(min(2 * window, sliding.recorded_count) / lags_per_reading - 1, 1)
    if not sliding.is_pulse:
        # A sound whose energy lies in a few moments gives few independent readings.
        readings = min(readings, max(template_readings, _FEWEST_READINGS))
    lowest = max(_LOWEST * power_before_fit.max(), 1e-150)
    return LocalFloor(
        power=colour * level + lowest,
        without_bursts=colour * steady_level + lowest,
        in_burst=in_burst,
        readings=readings,
        readings_in_burst=min(template_readings, readings),
        shape=shape,
    )
