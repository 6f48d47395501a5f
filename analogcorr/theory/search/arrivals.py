"""The peaks of one stretch that a template slides along, for a correlator and for a multiplier."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from analogcorr.common.arrays import Array
from analogcorr.theory.search.coincidence import coincidence_floor
from analogcorr.theory.search.local_floor import LocalFloor, local_floor
from analogcorr.theory.search.paths import PathFinder
from analogcorr.theory.search.pursuit import Fit, Pursuit
from analogcorr.theory.search.sliding import Gram, SlidingTemplate
from analogcorr.theory.search.whitening import whitened_readings, whitening_filter

# A peak's lag is the highest reading where its whitened envelope is above this share of its top.
_TOP = 0.7
# A peak that only the correlator has must reach this share of its highest reading.
_WEAKEST_OWN = 0.01
# Of the whitening filter. A long one would flatten the rhythm of pulses that come close together.
_MOST_ORDER, _MOST_ORDER_FOR_PULSES = 32, 6


@dataclass(frozen=True, eq=False)
class Arrivals:
    """What one correlator has at the peaks of a stretch. Lags count from the stretch's start.

    centres: the peaks' lags after whitening, the same for both correlators.
    lags: where its own readings are highest, within each peak.
    peaks_over_floor: each peak's whitened power over its floor; for pulses, without the others'
        sidelobes.
    heights: each peak's amplitude, in the unit of the readings before whitening.
    over_floor: the whitened power over the floor, at every lag of the stretch.
    """

    centres: Array
    lags: Array
    peaks_over_floor: Array
    heights: Array
    floor: LocalFloor
    over_floor: Array


def _highest_readings(
    plain: SlidingTemplate, readings: Array, finder: PathFinder, centres: Array, amplitudes: Array
) -> Array:
    """For each peak, the lag of the highest reading without other pulses' sidelobes."""
    lags, reach = centres.copy(), 2 * finder.pursuit.sliding.lobe
    for k, centre in enumerate(centres):
        others = np.flatnonzero(np.abs(centres - centre) < plain.length - reach)
        others = others[others != k]
        own_reach = np.min(np.abs(centres[others] - centre) // 2, initial=reach + 1) - 1
        near = np.arange(max(centre - own_reach, 0), min(centre + own_reach + 1, plain.lags))
        near = near[finder.envelope[near] >= _TOP * finder.envelope[centre]]
        if len(near) < 2:
            continue
        values = readings[near]
        if len(others) and plain.is_pulse:
            shares = amplitudes[others] * plain.energies[centres[others]] / plain.energy
            distances = near[:, None] - centres[others] + plain.length - 1
            values = values - plain.autocorrelation[distances] @ shares
        lags[k] = near[np.abs(values).argmax()]
    return lags


def _whitened_pursuit(
    plain: SlidingTemplate, samples: Array, taps: Array, chance: float
) -> Pursuit:
    """The pursuit of the template in the samples, after both have passed the filter."""
    order = len(taps) - 1
    template, filtered = np.convolve(plain.template, taps), np.convolve(samples, taps)
    recorded = slice(plain.recorded.start, plain.recorded.stop + order)
    if not plain.is_pulse:
        # Where a recording starts or stops, the filter rings. Two such clicks would match.
        template[:order] = template[plain.length :] = 0
        recorded = slice(plain.recorded.start + order, plain.recorded.stop)
        filtered[: recorded.start] = filtered[recorded.stop :] = 0
    sliding = SlidingTemplate(template, plain.width + order, recorded, plain.is_pulse)
    return Pursuit(sliding, filtered, chance)


def _without_copies(plain: SlidingTemplate, samples: Array, fit: Fit) -> Array:
    """The samples without the fitted copies of the template, and so without a mean."""
    residual = samples - plain.copies(fit.lags, fit.amplitudes)
    residual[plain.recorded] -= residual[plain.recorded].mean()
    return np.asarray(residual)


def _correlator_floor(finder: PathFinder, sums: Array, left: Array, gain: float) -> LocalFloor:
    """The floor of a correlator that reads `sums` for the samples, and `left` for the residual."""
    fit = finder.fit
    # Its own noise and its lanes' pattern are there however quiet the samples are.
    own_noise = np.median(np.abs(left / gain - fit.left) ** 2) if gain else 0.0
    white = fit.white + own_noise
    return local_floor(finder.pursuit.sliding, left, white, fit.lags, fit.floor.shape, sums)


def _peaks_elsewhere(over_floor: Array, paths: Array, length: int, needed: float) -> Array:
    """The lags of the peaks above `needed` that overlap none of `paths`."""
    if over_floor.max() <= needed:
        return np.zeros(0, int)
    marked = over_floor.copy()
    marked[paths] = np.inf
    alone = over_floor == maximum_filter1d(marked, 2 * length + 1)
    return np.flatnonzero(alone & (over_floor > needed))


def find_arrivals(
    plain: SlidingTemplate,
    samples: Array,
    read: Callable[[Array], Array],
    wanted: slice,
    chance: float,
) -> tuple[Arrivals, Arrivals]:
    """The peaks of a correlator, and the same peaks of a multiplier.

    `read` gives the correlator's readings of some samples at every lag. Paths are told from
    sidelobes on the exact correlation, where copies of the template add. Each correlator then has
    its own height at them, and its own floor: what it reads once the copies are taken out of the
    samples. A peak of the correlator that overlaps no copy is added, and so is its highest among
    the `wanted` lags if they have no other.
    `chance` is the probability, at one lag, below which a peak is worth a look.
    """
    most_order = _MOST_ORDER_FOR_PULSES if plain.is_pulse else _MOST_ORDER
    taps = whitening_filter(samples[plain.recorded], plain.template, most_order)
    pursuit = _whitened_pursuit(plain, samples, taps, chance)
    sliding = pursuit.sliding
    finder = PathFinder(pursuit, pursuit.run())
    paths = finder.lags()

    def both_read(values: Array) -> tuple[Array, Array]:
        return read(values), plain.correlate(values)

    readings, exact = both_read(samples)
    gain = np.vdot(exact, readings).real / (np.vdot(exact, exact).real or 1.0)
    # The correlator's sums are the multiplier's, times its gain, plus its own deviation.
    sums = gain * finder.sums + whitened_readings(readings - gain * exact, taps)
    left = sums
    if len(finder.fit.lags):
        own_left, exact_left = both_read(_without_copies(plain, samples, finder.fit))
        left = gain * finder.fit.left + whitened_readings(own_left - gain * exact_left, taps)
    floor = _correlator_floor(finder, sums, left, gain)
    over_floor = np.abs(left) ** 2 / floor.power
    extra = _peaks_elsewhere(over_floor, finder.fit.lags, sliding.length, floor.needed(chance))
    extra = extra[np.abs(left[extra]) > _WEAKEST_OWN * np.abs(sums).max()]
    centres = np.union1d(paths, extra)
    if not ((centres >= wanted.start) & (centres < wanted.stop)).any():
        centres = np.union1d(centres, [wanted.start + over_floor[wanted].argmax()])
    # Only a pulse's sidelobes are known well enough to be taken off the other peaks.
    gram = sliding.gram(centres) if plain.is_pulse else Gram(sliding.energies[centres][None])
    by_coincidence = np.array([coincidence_floor(pursuit, finder.fit, lag) for lag in centres])
    by_coincidence /= np.abs(finder.sums[centres]) ** 2 + 1e-150

    def arrivals(raw: Array, whitened: Array, its_floor: LocalFloor) -> Arrivals:
        floors = np.maximum(
            its_floor.power[centres], np.abs(whitened[centres]) ** 2 * by_coincidence
        )
        amplitudes = gram.solve(whitened[centres])
        # A peak's sidelobes are drawn over no lower a floor than the peak itself.
        drawn_floor = np.zeros(sliding.lags)
        drawn_floor[paths] = floors[np.isin(centres, paths)]
        drawn_floor = np.maximum(its_floor.power, maximum_filter1d(drawn_floor, 2 * sliding.length))
        return Arrivals(
            centres=centres,
            lags=_highest_readings(plain, raw, finder, centres, amplitudes),
            peaks_over_floor=gram.own_powers(amplitudes) / floors,
            heights=np.abs(amplitudes) * plain.energies[centres],
            floor=its_floor,
            over_floor=np.abs(whitened) ** 2 / drawn_floor,
        )

    return arrivals(readings, sums, floor), arrivals(exact, finder.sums, finder.fit.floor)
