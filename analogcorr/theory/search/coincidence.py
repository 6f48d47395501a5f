"""A floor for peaks that rest on a few clicks, or on one syllable, of two sounds.

Unrelated sounds match now and then for a moment. The floor that is left once such a peak has been
fitted does not show it, so the peak is also judged by how its own sum is made up.
"""

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.search.pursuit import Fit, Pursuit

# The overlap is cut into so many parts, once for each of these.
_PARTS = 8, 32, 128
# The most of the template's energy that one part is taken to hold.
_MOST_LEVERAGE = 0.9
# A peak is held against at least so many lags, and so many main lobes, on either side.
_NEAR_LAGS, _NEAR_LOBES = 300, 64
# A pulse of fewer samples than this is too short to be a syllable.
_SYLLABLE = 512
# The variance doubles for terms that crowd into about so many parts. It was set by counting the
# false peaks of unrelated voices.
_CROWDING, _MOST_MARGIN = 16, 2.5
# A few puffs of two voices can line up well by chance, so that earns no more than this.
_MOST_LINED_UP = 0.5


def _scatter_among_parts(left: Array, weights: Array) -> float:
    """The jackknife's variance of a sum, from the terms that a fit has `left` of it.

    `weights` are the template's powers.
    """
    variances = [0.0]
    for count in _PARTS:
        if count <= len(left):
            edges = np.arange(count) * len(left) // count
            leverage = np.add.reduceat(weights, edges) / (weights.sum() or 1.0)
            scatter = np.add.reduceat(left, edges) / (1 - np.minimum(leverage, _MOST_LEVERAGE))
            # A few parts give a rough variance, which should count only if it is well above.
            variances.append(np.vdot(scatter, scatter).real / (1 + 8 / count))
    return float(max(variances))


def _margin(left: Array) -> float:
    """A factor on a variance, for the heavy tail of a sum whose terms crowd into a few moments.

    It is near 1 for steady signals.
    """
    count = min(_PARTS[-1], len(left))
    powers = np.add.reduceat(np.abs(left) ** 2, np.arange(count) * len(left) // count)
    if not powers.any():
        return 1.0
    shares = powers / powers.sum()
    return float(min(1 + _CROWDING * (shares @ shares - 1 / count), _MOST_MARGIN))


def _floor_of_clicks(pursuit: Pursuit, terms: Array) -> float:
    """The variance that these terms of a sum would give it if their signs were random.

    It counts less as the peak explains more of both recordings, and somewhat less as their loudest
    samples line up. Otherwise one clap in each could never be matched.
    """
    variance = float(np.vdot(terms, terms).real)
    first, second = np.abs(pursuit.samples) ** 2, np.abs(pursuit.sliding.template) ** 2
    explained = abs(terms.sum()) ** 2 / (first.sum() * second.sum() or 1.0)
    lined_up = variance / (np.linalg.norm(first) * np.linalg.norm(second) or 1.0)
    return float(variance * (1 - max(explained, min(lined_up, _MOST_LINED_UP))))


def coincidence_floor(pursuit: Pursuit, fit: Fit, lag: int) -> float:
    """The variance that the correlation sum at `lag` has, going by its own terms."""
    sliding, samples = pursuit.sliding, pursuit.samples
    start = max(lag, sliding.recorded.start)
    stop = min(lag + sliding.length, sliding.recorded.stop)
    if stop <= start or (sliding.is_pulse and sliding.length < _SYLLABLE):
        return 0.0
    template = sliding.template[start - lag : stop - lag].conj()

    # A real path is there all through the overlap, or else stands well above the lags around it.
    # Two syllables of a like pitch do neither.
    left = fit.residual[start:stop] * template
    in_time = _scatter_among_parts(left, np.abs(template) ** 2)
    reach = max(_NEAR_LAGS, _NEAR_LOBES * sliding.lobe)
    in_lag = float(np.mean(np.abs(pursuit.sums[max(lag - reach, 0) : lag + reach]) ** 2))
    of_syllables = min(in_time, in_lag) * _margin(left)
    if sliding.is_pulse:
        return of_syllables

    return max(of_syllables, _floor_of_clicks(pursuit, samples[start:stop] * template))
