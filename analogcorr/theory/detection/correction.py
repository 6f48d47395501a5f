"""Correcting the distribution of a linearised reading for what the real correlator does.

On shared nodes, or with a gradient, a reading is a mean of terms only to first order. So some
records are read both ways, and the difference between the two distributions is fitted. The records
are drawn by importance sampling, to reach the far tail. Both readings of a record have nearly the
same sampling error, so their difference is known far better than either.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from analogcorr.common.arrays import Array
from analogcorr.theory.detection.term_tables import TermTables
from analogcorr.theory.numerics.saddlepoint import MeanOfTerms, TailDistribution

# About so many samples are drawn in all, within these limits on the number of records.
_SAMPLES = 2**21
_FEWEST_RECORDS = 640
_MOST_RECORDS = 16_000
_SAMPLES_AT_ONCE = 2**18
# The jackknife leaves out one of this many groups of records at a time.
_GROUPS = 8
# The quantiles at which the two distributions are compared.
_QUANTILES = 32


@dataclass(frozen=True, eq=False)
class TailCorrection:
    """By how many sigmas a correlator's quantiles lie above those of its linear reading.

    cubic: the correction as a polynomial in the sigmas, with the highest power first.
    ends: the sigmas between which it was fitted. Beyond them it stays as it is there.
    error: its uncertainty at the threshold, in sigmas: two standard errors, and the cubic's misfit.
    """

    cubic: Array
    ends: tuple[float, float]
    error: float

    def __call__(self, sigmas: Array) -> Array:
        """The correction to the quantile that is exceeded with the probability Q(sigmas)."""
        return np.asarray(np.polyval(self.cubic, np.clip(sigmas, *self.ends)))


NO_CORRECTION = TailCorrection(np.zeros(1), (0.0, 0.0), 0.0)


class SampledReadings(NamedTuple):
    """The `linear` and the `exact` reading of each of some records, and the `weights` that undo
    the bias with which they were drawn. The weights add up to about 1."""

    linear: Array
    exact: Array
    weights: Array


def sample_readings(
    tables: TermTables,
    reading: MeanOfTerms,
    classes: Array,
    template: Array,
    tilts: Array,
    seed: int,
) -> SampledReadings:
    """Draw records from `tables`, and read each one linearly and exactly, with the same noise.

    reading, classes: the linear reading, and the class of each sample's term in it.
    template: the code in signal units, shape (n,).
    tilts: an equal share of the records is aimed at each of these numbers of σ from the mean.
    """
    assert tables.linear_reading.exact
    rng, n = np.random.default_rng(seed), len(classes)
    records = int(np.clip(_SAMPLES // n, _FEWEST_RECORDS, _MOST_RECORDS))
    per_tilt = records // len(tilts) // _GROUPS * _GROUPS
    batches = np.array_split(range(per_tilt), max(per_tilt * n // _SAMPLES_AT_ONCE, 1))
    class_numbers, points = np.arange(len(reading.counts))[:, None], len(tables.probabilities)
    table_row = (template < 0).astype(int)
    thetas, noise_variance = tilts / reading.std, reading.noise_variance

    readings, cumulants = [], []
    for theta in thetas:
        probabilities, cumulant = reading.tilted(theta)
        cumulants.append(cumulant)
        # Class k has its cumulative probabilities between k and k + 1, so one search serves all.
        cumulative = (class_numbers + np.minimum(probabilities.cumsum(axis=1), 1.0)).ravel()
        for batch in batches:
            drawn = np.searchsorted(cumulative, classes + rng.random((len(batch), n)))
            point = np.clip(drawn - classes * points, 0, points - 1)
            noise = rng.normal(theta * noise_variance, np.sqrt(noise_variance), len(batch))
            x = tables.x[table_row, point]
            exact = tables.linear_reading.exact(x, np.broadcast_to(template, x.shape))
            readings.append([reading.values[classes, point].mean(axis=1) + noise, exact + noise])
    linear, exact = np.hstack(readings)
    # A record might have come from any of the tilts, so its weight allows for all of them.
    likelihood_ratios = np.exp(np.outer(linear - reading.mean, thetas) - cumulants)
    return SampledReadings(linear, exact, 1 / likelihood_ratios.sum(axis=1) / per_tilt)


def _weighted_quantiles(readings: Array, weights: Array, sigmas: Array) -> Array:
    """The levels that weighted readings exceed with the probabilities Q(sigmas).

    Each tail is counted from its own end, where the weights are small and precise.
    """
    log_tail = np.log(ndtr(-abs(sigmas)))

    def levels_counting_in(order: Array) -> Array:
        """The level for each tail probability, with the weights added up in this `order`."""
        cumulative = weights[order].cumsum() - weights[order] / 2
        return np.asarray(np.interp(log_tail, np.log(cumulative), readings[order]))

    return np.where(
        sigmas < 0,
        levels_counting_in(np.argsort(readings)),
        levels_counting_in(np.argsort(-readings)),
    )


def fit_correction(
    sampled: SampledReadings, linear: TailDistribution, tilts: Array, threshold_sigmas: float
) -> TailCorrection:
    """Fit the correction to the distribution `linear`, from records that were drawn at `tilts`.

    The fit is closest at `threshold_sigmas`, where a jackknife gives its error.
    """
    ends = max(tilts[0] - 0.5, linear.sigmas[0]), min(tilts[-1] + 0.25, linear.sigmas[-1])
    sigmas = np.linspace(*ends, _QUANTILES)
    focus = float(np.clip(threshold_sigmas, *ends))

    def corrections(kept: Array) -> Array:
        """At each of `sigmas`, how many σ the exact reading's quantile lies above the linear one's.
        Only the records for which `kept` is true are used."""
        weights = sampled.weights[kept] / kept.mean()
        linear_levels = _weighted_quantiles(sampled.linear[kept], weights, sigmas)
        exact_levels = _weighted_quantiles(sampled.exact[kept], weights, sigmas)
        return np.asarray(linear.sigmas_of(exact_levels) - linear.sigmas_of(linear_levels))

    group = np.arange(len(sampled.weights)) % _GROUPS
    of_all = corrections(np.ones(len(group), bool))
    without_one_group = [corrections(group != left_out) for left_out in range(_GROUPS)]
    curves = np.array([of_all, *without_one_group])
    cubics = np.polyfit(sigmas, curves.T, 3, w=1 / (0.5 + (sigmas - focus) ** 2))
    fitted, *replicates = np.polyval(cubics, focus)
    two_standard_errors = 2 * np.std(replicates) * np.sqrt(_GROUPS - 1)
    misfit = fitted - np.interp(focus, sigmas, of_all)
    return TailCorrection(cubics[:, 0], ends, float(np.hypot(two_standard_errors, misfit)))
