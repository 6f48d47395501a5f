"""A floor for peaks that rest on a few clicks, or on one syllable, of two sounds.

Unrelated sounds match now and then for a moment. The floor that is left once such a peak has been
fitted does not show it, so the peak is also tested by how its own sum is made up. The *terms* of
that sum are the products of the samples and the template.
"""

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.search.pursuit import FittedCopies, Pursuit

# The overlap of the two sounds is cut into so many parts, once for each of these.
_PART_COUNTS = (8, 32, 128)
# The most of the template's energy that one part is taken to hold.
_MOST_LEVERAGE = 0.9
# A peak is compared with at least so many lags, and so many main lobes, on either side.
_NEAR_LAGS = 300
_NEAR_LOBES = 64
# A pulse of fewer samples than this is too short to be a syllable.
_SYLLABLE = 512
# The variance doubles for terms that crowd into about so many parts. It was set by counting the
# false peaks of unrelated voices.
_CROWDING = 16
_MOST_CROWDING_FACTOR = 2.5
# A few puffs of two voices can line up well by chance, so that takes at most this off a floor.
_MOST_LINED_UP = 0.5


def _sums_of_parts(values: Array, count: int) -> Array:
    """The sums of `count` consecutive parts of `values`, of as equal a length as can be."""
    return np.add.reduceat(values, np.arange(count) * len(values) // count)


def _jackknife_variance(residual_terms: Array, template_powers: Array) -> float:
    """The variance of a correlation sum, from how its terms scatter over time after the fit.

    It is the largest of the jackknife's estimates for several numbers of parts. A part that holds
    much of the template's energy has pulled the fit towards itself, which is allowed for.
    """
    variances = [0.0]
    for count in _PART_COUNTS:
        if count > len(residual_terms):
            continue
        leverage = _sums_of_parts(template_powers, count) / (template_powers.sum() or 1.0)
        scatter = _sums_of_parts(residual_terms, count) / (1 - np.minimum(leverage, _MOST_LEVERAGE))
        # A few parts give a rough variance, which should count only if it is well above.
        variances.append(np.vdot(scatter, scatter).real / (1 + 8 / count))
    return float(max(variances))


def _crowding_factor(residual_terms: Array) -> float:
    """A factor on a variance, for the heavy tail of a sum whose terms crowd into a few moments.

    It is near 1 for steady signals.
    """
    count = min(_PART_COUNTS[-1], len(residual_terms))
    powers = _sums_of_parts(np.abs(residual_terms) ** 2, count)
    if not powers.any():
        return 1.0
    shares = powers / powers.sum()
    return float(min(1 + _CROWDING * (shares @ shares - 1 / count), _MOST_CROWDING_FACTOR))


def _floor_of_clicks(pursuit: Pursuit, terms: Array) -> float:
    """The variance that the terms of a correlation sum would give it if their signs were random.

    It counts less as the peak explains more of both recordings, and somewhat less as their loudest
    samples line up. Otherwise one clap in each could never be matched.
    """
    variance = float(np.vdot(terms, terms).real)
    sample_powers = np.abs(pursuit.samples) ** 2
    template_powers = np.abs(pursuit.sliding.template) ** 2
    explained = abs(terms.sum()) ** 2 / (sample_powers.sum() * template_powers.sum() or 1.0)
    lined_up = variance / (np.linalg.norm(sample_powers) * np.linalg.norm(template_powers) or 1.0)
    return float(variance * (1 - max(explained, min(lined_up, _MOST_LINED_UP))))


def coincidence_floor(pursuit: Pursuit, fit: FittedCopies, lag: int) -> float:
    """The variance that chance gives the correlation sum at `lag`, going by that sum's own terms.

    It is 0 for a short pulse, to which this does not apply.
    """
    sliding = pursuit.sliding
    start = max(lag, sliding.recorded.start)
    stop = min(lag + sliding.length, sliding.recorded.stop)
    if stop <= start or (sliding.is_pulse and sliding.length < _SYLLABLE):
        return 0.0
    conjugate_template = sliding.template[start - lag : stop - lag].conj()

    # A real path is there all through the overlap, or else stands well above the lags around it.
    # Two syllables of a like pitch do neither.
    residual_terms = fit.residual[start:stop] * conjugate_template
    over_time = _jackknife_variance(residual_terms, np.abs(conjugate_template) ** 2)
    reach = max(_NEAR_LAGS, _NEAR_LOBES * sliding.lobe)
    over_lags = float(np.mean(np.abs(pursuit.sums[max(lag - reach, 0) : lag + reach]) ** 2))
    floor_of_syllables = min(over_time, over_lags) * _crowding_factor(residual_terms)
    if sliding.is_pulse:
        return floor_of_syllables

    terms = pursuit.samples[start:stop] * conjugate_template
    return max(floor_of_syllables, _floor_of_clicks(pursuit, terms))
