"""The peaks of one stretch that a template slides along, for a correlator and for a multiplier.

Paths are told from sidelobes on the exact correlation after whitening, where copies of the template
simply add. Each correlator then has its own height at those paths, and its own floor: what it reads
once the copies are taken out of the samples.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from analogcorr.common.arrays import Array
from analogcorr.theory.search.coincidence import coincidence_floor
from analogcorr.theory.search.local_floor import LocalFloor, local_floor
from analogcorr.theory.search.paths import PathFinder
from analogcorr.theory.search.pursuit import FittedCopies, Pursuit
from analogcorr.theory.search.sliding import Gram, SlidingTemplate
from analogcorr.theory.search.whitening import whitened_readings, whitening_filter

# A peak's lag is the highest reading where its whitened envelope is above this share of its top.
_TOP = 0.7
# A peak that only the correlator has must reach this share of its highest reading.
_WEAKEST_EXTRA = 0.01
# The highest order of the whitening filter. A long one would flatten the rhythm of pulses that come
# close together.
_MOST_ORDER = 32
_MOST_ORDER_FOR_PULSES = 6


@dataclass(frozen=True, eq=False)
class Arrivals:
    """What one correlator has at the peaks of a stretch. Lags count from the stretch's start.

    centres: the peaks' lags after whitening, the same for the correlator and the multiplier.
    lags: where this one's own readings are highest, within each peak.
    peaks_over_floor: each peak's whitened power over its floor; for pulses, without the other
        peaks' sidelobes.
    heights: each peak's amplitude, in the unit of the readings before whitening.
    floor: of its whitened readings.
    over_floor: the whitened power over the floor, at every lag of the stretch.
    """

    centres: Array
    lags: Array
    peaks_over_floor: Array
    heights: Array
    floor: LocalFloor
    over_floor: Array


class _Correlation(NamedTuple):
    """One correlator's view of a stretch; each array has a value for every lag.

    readings: of the samples as they are.
    whitened: of the samples and the template after whitening.
    residual: the whitened readings once the fitted copies are taken out of the samples.
    floor: as measured in `residual`.
    """

    readings: Array
    whitened: Array
    residual: Array
    floor: LocalFloor


def _whitened_pursuit(
    plain: SlidingTemplate, samples: Array, taps: Array, chance: float
) -> Pursuit:
    """The pursuit of the template in the samples, after both have passed the filter `taps`."""
    order = len(taps) - 1
    template, filtered = np.convolve(plain.template, taps), np.convolve(samples, taps)
    if plain.is_pulse:
        recorded = slice(plain.recorded.start, plain.recorded.stop + order)
    else:
        # Where a recording starts or stops, the filter rings. Two such clicks would match.
        template[:order] = template[plain.length :] = 0
        recorded = slice(plain.recorded.start + order, plain.recorded.stop)
        filtered[: recorded.start] = filtered[recorded.stop :] = 0
    sliding = SlidingTemplate(template, plain.width + order, recorded, plain.is_pulse)
    return Pursuit(sliding, filtered, chance)


def _without_copies(plain: SlidingTemplate, samples: Array, fit: FittedCopies) -> Array:
    """The samples before whitening, without the fitted copies of the template or any mean."""
    residual = samples - plain.copies(fit.lags, fit.amplitudes)
    residual[plain.recorded] -= residual[plain.recorded].mean()
    return np.asarray(residual)


def _through_correlator(
    plain: SlidingTemplate,
    samples: Array,
    read: Callable[[Array], Array],
    taps: Array,
    finder: PathFinder,
    multiplier: _Correlation,
) -> _Correlation:
    """The correlation of a stretch by the correlator `read`, whitened by `taps`, with its floor.

    A correlator reads the samples as they are. So its whitened readings are taken to be the
    `multiplier`'s times its gain, plus its own deviation from that after whitening.
    """
    fit, readings, exact = finder.fit, read(samples), multiplier.readings
    gain = np.vdot(exact, readings).real / (np.vdot(exact, exact).real or 1.0)
    whitened = gain * multiplier.whitened + whitened_readings(readings - gain * exact, taps)
    residual = whitened
    if len(fit.lags):
        residual_samples = _without_copies(plain, samples, fit)
        deviation = read(residual_samples) - gain * plain.correlate(residual_samples)
        residual = gain * multiplier.residual + whitened_readings(deviation, taps)
    # Its own noise and its lanes' pattern are there however quiet the samples are.
    own_noise = np.median(np.abs(residual / gain - multiplier.residual) ** 2) if gain else 0.0
    floor = local_floor(
        finder.pursuit.sliding,
        sums=whitened,
        residual_sums=residual,
        white_variance=fit.white_variance + own_noise,
        fitted_lags=fit.lags,
        shape=fit.floor.shape,
    )
    return _Correlation(readings, whitened, residual, floor)


def _peaks_away_from(copy_lags: Array, over_floor: Array, length: int, needed: float) -> Array:
    """The lags at which `over_floor` has a peak above `needed` that is more than a template's
    `length` from any higher one, and from all of `copy_lags`."""
    if over_floor.max() <= needed:
        return np.zeros(0, int)
    with_copies = over_floor.copy()
    with_copies[copy_lags] = np.inf
    stands_alone = over_floor == maximum_filter1d(with_copies, 2 * length + 1)
    return np.flatnonzero(stands_alone & (over_floor > needed))


def _peak_centres(
    finder: PathFinder, paths: Array, correlator: _Correlation, wanted: slice
) -> Array:
    """The lags of all the peaks to report, in rising order.

    They are the `paths`, any peak of the correlator that overlaps no fitted copy, and the
    correlator's highest lag among those `wanted` if these have no other.
    """
    pursuit, floor = finder.pursuit, correlator.floor
    over_floor = np.abs(correlator.residual) ** 2 / floor.power
    needed = floor.needed_ratio(pursuit.chance)
    extra = _peaks_away_from(finder.fit.lags, over_floor, pursuit.sliding.length, needed)
    weakest = _WEAKEST_EXTRA * np.abs(correlator.whitened).max()
    centres = np.union1d(paths, extra[np.abs(correlator.residual[extra]) > weakest])
    if not ((centres >= wanted.start) & (centres < wanted.stop)).any():
        centres = np.union1d(centres, [wanted.start + over_floor[wanted].argmax()])
    return centres


@dataclass(frozen=True, eq=False)
class _Peaks:
    """The peaks of a stretch, at which the correlator and the multiplier are both measured.

    plain: the template before whitening.
    finder: holds the whitened, exact correlation and its fit.
    paths, centres: the lags of the paths, and of all the peaks with those among them.
    """

    plain: SlidingTemplate
    finder: PathFinder
    paths: Array
    centres: Array

    @cached_property
    def _gram(self) -> Gram:
        """The inner products of copies at the peaks.

        Only a pulse's sidelobes are known well enough to be taken off the other peaks. Those of a
        recording are left out.
        """
        sliding = self.finder.pursuit.sliding
        if self.plain.is_pulse:
            return sliding.gram(self.centres)
        return Gram(sliding.energies[self.centres][None])

    @cached_property
    def _coincidence_shares(self) -> Array:
        """Each peak's `coincidence_floor` as a share of its power, which holds for any gain."""
        pursuit, fit = self.finder.pursuit, self.finder.fit
        floors = np.array([coincidence_floor(pursuit, fit, lag) for lag in self.centres])
        return np.asarray(floors / (np.abs(self.finder.sums[self.centres]) ** 2 + 1e-150))

    def _highest_lag(self, peak: int, readings: Array, amplitudes: Array) -> int:
        """The lag of the highest of `readings` near the top of peak number `peak`.

        For a pulse, the sidelobes of the other peaks, which have these `amplitudes`, are first
        taken off.
        """
        plain, centres, envelope = self.plain, self.centres, self.finder.envelope
        centre, widest_reach = centres[peak], 2 * self.finder.pursuit.sliding.lobe
        others = np.flatnonzero(np.abs(centres - centre) < plain.length - widest_reach)
        others = others[others != peak]
        # A peak reaches less than halfway to its nearest neighbour.
        reach = np.min(np.abs(centres[others] - centre) // 2, initial=widest_reach + 1) - 1
        lags = np.arange(max(centre - reach, 0), min(centre + reach + 1, plain.lags))
        lags = lags[envelope[lags] >= _TOP * envelope[centre]]
        if len(lags) < 2:
            return int(centre)
        values = readings[lags]
        if len(others) and plain.is_pulse:
            # A copy that the recording's end cuts off has sidelobes that are smaller in proportion.
            sizes = amplitudes[others] * plain.energies[centres[others]] / plain.energy
            distances = lags[:, None] - centres[others] + plain.length - 1
            values = values - plain.autocorrelation[distances] @ sizes
        return int(lags[np.abs(values).argmax()])

    def measure(self, correlation: _Correlation) -> Arrivals:
        """What one correlator has at these peaks."""
        centres, floor, sliding = self.centres, correlation.floor, self.finder.pursuit.sliding
        at_centres = correlation.whitened[centres]
        by_coincidence = np.abs(at_centres) ** 2 * self._coincidence_shares
        peak_floors = np.maximum(floor.power[centres], by_coincidence)
        amplitudes = self._gram.solve(at_centres)
        lags = centres.copy()
        for peak in range(len(centres)):
            lags[peak] = self._highest_lag(peak, correlation.readings, amplitudes)
        # A path's sidelobes are drawn over no lower a floor than the path itself.
        path_floors = np.zeros(sliding.lags)
        path_floors[self.paths] = peak_floors[np.isin(centres, self.paths)]
        drawn_floor = np.maximum(floor.power, maximum_filter1d(path_floors, 2 * sliding.length))
        return Arrivals(
            centres=centres,
            lags=lags,
            peaks_over_floor=self._gram.distinct_powers(amplitudes) / peak_floors,
            heights=np.abs(amplitudes) * self.plain.energies[centres],
            floor=floor,
            over_floor=np.abs(correlation.whitened) ** 2 / drawn_floor,
        )


def find_arrivals(
    plain: SlidingTemplate,
    samples: Array,
    read: Callable[[Array], Array],
    wanted: slice,
    chance: float,
) -> tuple[Arrivals, Arrivals]:
    """The peaks of one stretch through a correlator, and the same peaks through a multiplier.

    plain: the template, without whitening.
    samples: the stretch.
    read: gives the correlator's readings of a stretch at every lag.
    wanted: the lags that this stretch answers for. At least one peak is given among them.
    chance: the probability, at one lag, below which a peak is worth a look.
    """
    most_order = _MOST_ORDER_FOR_PULSES if plain.is_pulse else _MOST_ORDER
    taps = whitening_filter(samples[plain.recorded], plain.template, most_order)
    pursuit = _whitened_pursuit(plain, samples, taps, chance)
    fit = pursuit.run()
    finder = PathFinder(pursuit, fit)
    paths = finder.lags()

    multiplier = _Correlation(plain.correlate(samples), finder.sums, fit.residual_sums, fit.floor)
    correlator = _through_correlator(plain, samples, read, taps, finder, multiplier)
    peaks = _Peaks(plain, finder, paths, _peak_centres(finder, paths, correlator, wanted))
    return peaks.measure(correlator), peaks.measure(multiplier)
