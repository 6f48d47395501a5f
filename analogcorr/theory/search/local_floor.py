"""The power that chance alone gives a sliding correlation, lag by lag.

It is measured in what is left once the pulses are taken off, and near each lag, so that it follows
the level and the colour of both signals.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import fdtrc, fdtri

from analogcorr.common.arrays import Array
from analogcorr.theory.search.sliding import SlidingTemplate

# The floor is averaged over about this many independent readings, and over `_WIDER` times as many.
_READINGS, _WIDER = 256, 8
MOST_WINDOW, _FEWEST_READINGS = 4096, 24
# The lowest floor, against the highest power. It keeps rounding errors from standing out.
_LOWEST = 1e-12
# A fit that leaves less than this share of a pulse's power has explained it.
_TRACE = 1e-3


@dataclass(frozen=True, eq=False)
class LocalFloor:
    """The mean power of the correlation sums at each lag, if the template is not there.

    power: the floor. steady: the same without bursts that are shorter than its window.
    in_burst: where the floor rests on only the samples under the template.
    known, known_in_burst: the independent readings that it was measured in, elsewhere and there.
    shape: of the power's gamma distribution: 0.5 for real readings, and 1 for complex ones.
    """

    power: Array
    steady: Array
    in_burst: Array
    known: float
    known_in_burst: float
    shape: float

    def chance(self, lags: Array, over_floor: Array) -> Array:
        """The probability of so many times the floor's power at each of these lags, taken alone."""
        known = np.where(self.in_burst[lags], self.known_in_burst, self.known)
        chance = fdtrc(2 * self.shape, 2 * self.shape * known, over_floor)
        return np.asarray(np.clip(chance, 1e-300, 1 - 1e-16))

    def needed(self, chance: float) -> float:
        """The power over the floor that has this probability, outside bursts."""
        # The inverse of the ratio has an F distribution too, and its lower tail keeps precision.
        return float(1 / fdtri(2 * self.shape * self.known, 2 * self.shape, chance))


def power_shape(sums: Array) -> float:
    """1 if the sums take all phases alike, and 0.5 if neighbours keep to one line, as real ones do.

    A real signal that is shifted by little or nothing is complex in name only.
    """
    if not np.iscomplexobj(sums):
        return 0.5
    starts = np.arange(0, len(sums), _READINGS)
    along_a_line = np.abs(np.add.reduceat(sums**2, starts)).sum()
    return 0.5 if along_a_line > 0.5 * np.vdot(sums, sums).real else 1.0


def _mean(values: Array, window: int) -> Array:
    return np.asarray(np.maximum(uniform_filter1d(values, min(window, len(values))), 0))


def _greater_side(values: Array, window: int) -> Array:
    """The mean over the half window before each lag or over that after it, whichever is greater."""
    shift = window // 4
    means = np.pad(_mean(values, window // 2), shift, mode="edge")
    return np.asarray(np.maximum(means[: len(values)], means[2 * shift :]))


def local_floor(
    sliding: SlidingTemplate, left: Array, white: Array, fitted: Array, shape: float, before: Array
) -> LocalFloor:
    """The floor of the correlation sums `left`, from which copies at the lags `fitted` were taken.

    white: the variance that white noise of the residual samples' level would give at each lag.
    before: the sums before the copies were taken off.
    """
    spread = sliding.correlation_length
    window = int(min(_READINGS * spread, MOST_WINDOW))
    white = white + (1e-9 * white.max() or 1.0)
    # A fitted copy takes the noise at its own lag with it, so that lag does not count.
    used = np.zeros(len(left))
    used[fitted] = spread
    free = np.maximum(1 - _mean(used, window), 0.1) if len(fitted) else 1.0
    power = np.abs(left) ** 2
    colour = _mean(power, _WIDER * window) / _mean(white, _WIDER * window)
    # Close to a path of two recordings lies its own reverberation, which is not chance.
    if sliding.is_pulse:
        colour = np.maximum(colour, _mean(power, window) / _mean(white, window))
    colour /= free

    level = _greater_side(white, window)
    weights = np.abs(sliding.template) ** 2
    samples_under = weights.sum() ** 2 / (weights @ weights)
    under_template = max(samples_under / spread - 1, 1)
    # A short template's own few samples give a rough level, which counts only if it is well above.
    own_level = white / (1 + 8 / under_template)
    in_burst = white > level * (1 + 4 / np.sqrt(shape * under_template))
    # The trace that a well fitted pulse leaves is no burst of noise.
    power_before = np.abs(before) ** 2
    in_burst &= white * samples_under > _TRACE * power_before
    recorded = sliding.recorded.stop - sliding.recorded.start
    known = max(min(2 * window, recorded) / spread - 1, 1)
    if not sliding.is_pulse:
        # A sound whose energy lies in a few moments gives few independent readings.
        known = min(known, max(under_template, _FEWEST_READINGS))
    lowest = max(_LOWEST * power_before.max(), 1e-150)
    return LocalFloor(
        power=colour * np.where(in_burst, white, np.maximum(level, own_level)) + lowest,
        steady=colour * level + lowest,
        in_burst=in_burst,
        known=known,
        known_in_burst=min(under_template, known),
        shape=shape,
    )
