"""The search for a pulse, or for the delay of a second recording, one stretch at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import chain

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d

from analogcorr.analyses.correlate.data import Peak
from analogcorr.analyses.correlate.levels import oscillator
from analogcorr.analyses.correlate.plan import DRAWN_LAGS
from analogcorr.analyses.correlate.search import CodeSearch, SearchFindings
from analogcorr.common.arrays import Array
from analogcorr.theory.search.arrivals import Arrivals, find_arrivals
from analogcorr.theory.search.peaks import Spot, pfa_per_cell, spot_of
from analogcorr.theory.search.sliding import SlidingTemplate, envelope

# Noise may pass for a copy of the template in this share of the stretches. Such a copy is fitted,
# but is listed only if it meets the false-alarm rate.
_FITTED_BY_CHANCE = 0.02
# A pulse's sidelobes at another Doppler shift may be so many times the template's own.
_SIDELOBE_MARGIN = 2.0
# Peaks at two Doppler shifts are one arrival if they lie within so many lags.
_SAME_ARRIVAL_LAGS = 2
# Noise may have raised a peak by so many standard deviations.
_NOISE_SIGMAS = 3
# The most values that are cached of a pulse's correlation at wrong Doppler shifts.
_CACHED_VALUES = 2**22


@dataclass(frozen=True)
class _PeakCandidate:
    """A peak in one stretch, which may yet prove too weak or to be another peak's sidelobe.

    template, row: the index of its template, and that of its Doppler shift.
    height, exact_height: the amplitudes of the correlator's reading and of the multiplier's, with
        the gain control undone, so that they compare between stretches.
    needed_power: the power over its floor from which a peak counts.
    """

    peak: Peak
    template: int
    row: int
    height: float
    exact_height: float
    needed_power: float

    def is_found_by_either(self, pfa: float) -> bool:
        """Whether the correlator or the multiplier finds the peak at this false-alarm rate."""
        return min(self.peak.false_alarm, self.peak.exact.false_alarm) <= pfa


def search_sliding(search: CodeSearch, pfa: float) -> SearchFindings:
    """Find every template's peaks over Doppler shift and lag, at the false-alarm rate `pfa`."""
    scanner = _StretchScanner(search, pfa)
    significant: list[_PeakCandidate] = []
    highest: _PeakCandidate | None = None
    by_code = np.full((2, len(search.plan.names)), -np.inf)
    constant_stretches = 0
    for _, candidates_by_shift in search.map_blocks(scanner.scan):
        if not candidates_by_shift:
            constant_stretches += 1
        for candidate in chain.from_iterable(candidates_by_shift):
            sigmas = candidate.peak.sigmas, candidate.peak.exact.sigmas
            by_code[:, candidate.template] = np.maximum(by_code[:, candidate.template], sigmas)
            if candidate.is_found_by_either(pfa):
                significant.append(candidate)
            if highest is None or candidate.peak.sigmas > highest.peak.sigmas:
                highest = candidate
    assert highest, "a stretch that is not constant has a highest cell"

    distinct = _drop_doppler_sidelobes(search, significant)
    distinct.sort(key=lambda candidate: -candidate.height)
    listed = [candidate for candidate in distinct if candidate.peak.false_alarm <= pfa]
    if not listed:
        listed = [max(distinct, key=lambda candidate: candidate.peak.sigmas, default=highest)]
    strongest = listed[0]
    return SearchFindings(
        candidates=[candidate.peak for candidate in listed],
        missed=[candidate.peak for candidate in distinct if candidate.peak.false_alarm > pfa],
        best_template=strongest.template,
        over_floor=scanner.over_floor[:, strongest.template],
        first_lag=scanner.lags.start,
        lags_per_bin=scanner.lags_per_bin,
        needed_power=strongest.needed_power,
        by_code=by_code,
        cells=scanner.cells,
        constant_stretches=constant_stretches,
    )


class _StretchScanner:
    """Finds the candidates in each stretch, and keeps the highest power of each bin of lags.

    lags: all the lags of the search.
    cells: the size of the search, counting every piece that a long template was chosen from.
    over_floor: the highest power over the floor so far, shape (2, templates, Dopplers, bins), of
        the correlator and then the multiplier. A bin has `lags_per_bin` lags.
    """

    def __init__(self, search: CodeSearch, pfa: float) -> None:
        plan, lanes = search.plan, search.correlator.setup.lanes
        template_count, doppler_count = len(plan.names), len(plan.dopplers)
        self.search = search
        self.pfa = pfa
        self.lags = plan.lags(search.templates)
        self.cells = template_count * doppler_count * len(self.lags) * plan.pieces
        self.lags_per_bin = math.ceil(len(self.lags) / DRAWN_LAGS)
        bins = math.ceil(len(self.lags) / self.lags_per_bin)
        self.over_floor = np.zeros((2, template_count, doppler_count, bins), np.float32)
        self._lags_by_start = dict(plan.sliding_stretches(search.templates, lanes))
        self._readers = [
            search.reader.with_one_template(template) for template in range(template_count)
        ]

    def scan(self, starts: Array, stretches: Array, row: int) -> list[_PeakCandidate]:
        """The candidates of every template in a block's one stretch, at the Doppler shift `row`."""
        plan = self.search.plan
        (samples,) = plan.wipe_carrier(stretches, starts, plan.dopplers[row])
        candidates: list[_PeakCandidate] = []
        for template in range(len(plan.names)):
            candidates += self._scan_for_template(samples, int(starts[0]), template, row)
        return candidates

    def _scan_for_template(
        self, samples: Array, start: int, template: int, row: int
    ) -> Iterator[_PeakCandidate]:
        """Yield one template's candidates in the stretch that begins at the sample `start`.

        The carrier and the Doppler shift `row` have been wiped off its `samples`.
        """
        search, plan = self.search, self.search.plan
        dtype = np.result_type(samples, search.templates.values)
        values = search.templates.values[template].astype(dtype, copy=False)
        recorded = plan.recorded_part(start, len(samples))
        sliding = SlidingTemplate(values, len(samples), recorded, plan.is_pulse)
        # The stretch answers for these lags, and its neighbours for the others.
        lags = self._lags_by_start[start]
        in_stretch = slice(lags.start - start, lags.stop - start)
        arrivals, exact_arrivals = find_arrivals(
            sliding,
            samples.astype(dtype, copy=False),
            partial(self._read, template, row),
            in_stretch,
            self._chance_to_fit,
        )
        bins, exact_bins = self.over_floor[:, template, row]
        self._raise_bins(bins, arrivals.over_floor[in_stretch], lags)
        self._raise_bins(exact_bins, exact_arrivals.over_floor[in_stretch], lags)

        needed_power = arrivals.floor.needed_ratio(pfa_per_cell(self.pfa, self.cells))
        # The gain control gave each stretch its own gain, which this undoes.
        recorded_rms = plan.recorded_rms(start, len(samples))
        is_inside = (arrivals.centres >= in_stretch.start) & (arrivals.centres < in_stretch.stop)
        for index in np.flatnonzero(is_inside).tolist():
            power_gain = search.compression(samples[None], template, arrivals.lags[index])
            peak = Peak(
                **vars(self._spot(arrivals, index, start, row, power_gain)),
                code=plan.names[template],
                exact=self._spot(exact_arrivals, index, start, row),
                coefficient=_overlap_coefficient(sliding, samples, exact_arrivals.lags[index]),
            )
            height = recorded_rms * arrivals.heights[index] * np.sqrt(power_gain)
            exact_height = recorded_rms * exact_arrivals.heights[index]
            yield _PeakCandidate(peak, template, row, height, exact_height, needed_power)

    @cached_property
    def _chance_to_fit(self) -> float:
        """The probability under noise below which a cell is fitted as a copy of the template."""
        by_chance = _FITTED_BY_CHANCE / self.search.templates.lags
        return max(pfa_per_cell(self.pfa, self.cells), by_chance)

    def _read(self, template: int, row: int, samples: Array) -> Array:
        """The correlator's readings of one stretch against one template, at every lag."""
        search, reader = self.search, self._readers[template]
        stretches = samples[None] if search.plan.is_complex else samples[None].real
        code_terms = reader.code_terms(stretches)
        return next(reader(stretches, code_terms, search.trim, search.noise_streams[row]))[0]

    def _raise_bins(self, bins: Array, over_floor: Array, lags: range) -> None:
        """Raise `bins`, in place, to the highest of the powers `over_floor` at these lags."""
        first_bin, lags_before = divmod(lags.start - self.lags.start, self.lags_per_bin)
        bin_starts = np.maximum(np.arange(-lags_before, len(lags), self.lags_per_bin), 0)
        reached = bins[first_bin : first_bin + len(bin_starts)]
        np.maximum(reached, np.maximum.reduceat(over_floor, bin_starts), out=reached)

    def _spot(
        self, arrivals: Arrivals, index: int, start: int, row: int, power_gain: float = 1.0
    ) -> Spot:
        """The `Spot` of one of the arrivals in the stretch from `start`, with its power scaled."""
        over_floor = power_gain * arrivals.peaks_over_floor[index]
        chance = float(arrivals.floor.chance(arrivals.centres[index], over_floor))
        doppler = self.search.plan.dopplers[row]
        return spot_of(start + arrivals.lags[index], doppler, over_floor, chance, self.cells)


def _overlap_coefficient(sliding: SlidingTemplate, samples: Array, lag: int) -> float:
    """Pearson's coefficient of the samples that overlap at this lag; if complex, its magnitude."""
    start = max(lag, sliding.recorded.start)
    stop = min(lag + sliding.length, sliding.recorded.stop)
    if stop - start < 2:
        return 0.0
    x, y = samples[start:stop], sliding.template[start - lag : stop - lag]
    x, y = x - x.mean(), y - y.mean()
    coefficient = np.vdot(y, x) / (np.linalg.norm(x) * np.linalg.norm(y) or 1.0)
    if np.iscomplexobj(coefficient):
        coefficient = abs(coefficient)
    return float(np.clip(coefficient, -1, 1))


def _drop_doppler_sidelobes(
    search: CodeSearch, candidates: list[_PeakCandidate]
) -> list[_PeakCandidate]:
    """The candidates without those that are a stronger one, seen at another Doppler shift."""
    plan, length = search.plan, search.templates.length
    if len(plan.dopplers) == 1 or not plan.rate:
        return candidates
    rate, fft_size = plan.rate, fft.next_fast_len(2 * length)

    @lru_cache(maxsize=max(_CACHED_VALUES // fft_size, 1))
    def ambiguity(template: int, doppler_error: float) -> Array:
        """The envelope of a pulse's correlation when `doppler_error` hertz too much is wiped off.

        It is a share of the true peak, indexed by the lags from that peak, which may be negative.
        """
        values = search.templates.values[template]
        shift = -doppler_error if plan.swapped else doppler_error
        shifted = values * oscillator(shift / rate, length)
        correlation = fft.ifft(fft.fft(shifted, fft_size) * fft.fft(values, fft_size).conj())
        share = envelope(correlation) / np.vdot(values, values).real
        return np.asarray(maximum_filter1d(share, 2 * _SAME_ARRIVAL_LAGS + 1, mode="wrap"))

    def is_sidelobe_of(weaker: _PeakCandidate, stronger: _PeakCandidate) -> bool:
        """Whether `weaker` can be `stronger` again, seen at another Doppler shift."""
        if weaker.template != stronger.template or weaker.row == stronger.row:
            return False
        distance = weaker.peak.exact.lag - stronger.peak.exact.lag
        # The true shift lies up to half-way from the stronger one's to either of its neighbours.
        neighbours = plan.dopplers[max(stronger.row - 1, 0) : stronger.row + 2]
        doppler_errors = weaker.peak.doppler - (neighbours + stronger.peak.doppler) / 2
        share = max(ambiguity(weaker.template, float(error))[distance] for error in doppler_errors)
        sidelobe_height = _SIDELOBE_MARGIN * share * stronger.exact_height
        noise_share = _NOISE_SIGMAS * 10 ** (-weaker.peak.exact.snr_db / 20)
        least_height = weaker.exact_height * (1 - noise_share)
        return abs(distance) <= _SAME_ARRIVAL_LAGS or least_height < sidelobe_height

    survivors: list[_PeakCandidate] = []
    survivor_lags = np.zeros(0, int)
    for candidate in sorted(candidates, key=lambda candidate: -candidate.exact_height):
        overlapping = np.flatnonzero(np.abs(survivor_lags - candidate.peak.exact.lag) < length)
        if not any(is_sidelobe_of(candidate, survivors[index]) for index in overlapping):
            survivors.append(candidate)
            survivor_lags = np.append(survivor_lags, candidate.peak.exact.lag)
    return survivors
