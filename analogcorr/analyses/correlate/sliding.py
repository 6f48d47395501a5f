"""The search for a pulse, or for the delay of a second recording, one stretch at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d

from analogcorr.analyses.correlate.levels import turning
from analogcorr.analyses.correlate.plan import DRAWN_LAGS
from analogcorr.analyses.correlate.result import Peak
from analogcorr.analyses.correlate.search import Findings, Search
from analogcorr.common.arrays import Array
from analogcorr.theory.search.arrivals import Arrivals, find_arrivals
from analogcorr.theory.search.peaks import Spot, chance_for_each, spot_of
from analogcorr.theory.search.sliding import SlidingTemplate, envelope

# Noise may pass for a copy of the template in so many of the stretches. Such a copy is fitted, but
# is listed only if it meets the false-alarm rate.
_FITTED_BY_CHANCE = 0.02
# How many times the template's own a pulse's sidelobes at another Doppler shift may be.
_SHIFT_MARGIN = 2.0


@dataclass(frozen=True)
class Candidate:
    """A peak of the template `index`, at the Doppler shift `row`.

    height, exact_height: the amplitudes of the correlator's reading and the multiplier's.
    needed_power: the power over its floor from which a peak counts.
    """

    peak: Peak
    index: int
    row: int
    height: float
    exact_height: float
    needed_power: float

    def counts(self, pfa: float) -> bool:
        """Whether the correlator or the multiplier finds it."""
        return min(self.peak.false_alarm, self.peak.exact.false_alarm) <= pfa


def _coefficient(sliding: SlidingTemplate, samples: Array, lag: int) -> float:
    """Pearson's coefficient of the samples that overlap at this lag; if complex, its magnitude."""
    start = max(lag, sliding.recorded.start)
    stop = min(lag + sliding.length, sliding.recorded.stop)
    if stop - start < 2:
        return 0.0
    x, y = samples[start:stop], sliding.template[start - lag : stop - lag]
    x, y = x - x.mean(), y - y.mean()
    value = np.vdot(y, x) / (np.linalg.norm(x) * np.linalg.norm(y) or 1.0)
    return float(np.clip(abs(value) if np.iscomplexobj(value) else value, -1, 1))


class SlidingSearch:
    """Finds the candidates of each stretch, and keeps the highest power of each run of lags."""

    def __init__(self, search: Search, pfa: float) -> None:
        self.search, self.pfa = search, pfa
        plan = search.plan
        self.lags = plan.lags(search.templates)
        self.step = -(-len(self.lags) // DRAWN_LAGS)
        size = len(plan.names), len(plan.dopplers)
        self.cells = size[0] * size[1] * len(self.lags) * plan.pieces
        self.over_floor = np.zeros((2, *size, -(-len(self.lags) // self.step)), np.float32)
        self.own_lags = dict(plan.stretches(search.templates, search.correlator.setup.lanes))
        self.throughs = [search.through.of_one(index) for index in range(size[0])]

    @cached_property
    def _chance(self) -> float:
        by_chance = _FITTED_BY_CHANCE / self.search.templates.lags
        return max(chance_for_each(self.pfa, self.cells), by_chance)

    def _draw(self, drawn: Array, over_floor: Array, lags: range) -> None:
        """Raise the bins of `drawn` to the highest of the powers at these lags."""
        first, before = divmod(lags.start - self.lags.start, self.step)
        starts = np.maximum(np.arange(-before, len(lags), self.step), 0)
        bins = drawn[first : first + len(starts)]
        np.maximum(bins, np.maximum.reduceat(over_floor, starts), out=bins)

    def _spot(self, found: Arrivals, k: int, start: int, row: int, gain: float = 1.0) -> Spot:
        """The peak `k` of a stretch from `start`, with its power times `gain`."""
        over_floor, doppler = gain * found.peaks_over_floor[k], self.search.plan.dopplers[row]
        chance = float(found.floor.chance(found.centres[k], over_floor))
        return spot_of(start + found.lags[k], doppler, over_floor, chance, self.cells)

    def _read(self, index: int, row: int, samples: Array) -> Array:
        """The correlator's readings of one stretch against one template, at every lag."""
        search, through = self.search, self.throughs[index]
        z = samples[None] if search.plan.is_complex else samples[None].real
        return next(through(z, through.looked_up(z), search.trim, search.noise_streams[row]))[0]

    def _of_template(self, samples: Array, start: int, index: int, row: int) -> Iterator[Candidate]:
        search, lags = self.search, self.own_lags[start]
        kind = np.result_type(samples, search.templates.values)
        template = search.templates.values[index].astype(kind, copy=False)
        recorded = search.plan.recorded(start, len(samples))
        sliding = SlidingTemplate(template, len(samples), recorded, search.plan.is_pulse)
        wanted = slice(lags.start - start, lags.stop - start)
        own, exact = find_arrivals(
            sliding,
            samples.astype(kind, copy=False),
            partial(self._read, index, row),
            wanted,
            self._chance,
        )
        for side, found in enumerate((own, exact)):
            self._draw(self.over_floor[side, index, row], found.over_floor[wanted], lags)
        needed = own.floor.needed(chance_for_each(self.pfa, self.cells))
        # The gain control gave each stretch its own gain.
        scale = search.plan.rms(start, len(samples))
        is_wanted = (own.centres >= wanted.start) & (own.centres < wanted.stop)
        for k in np.flatnonzero(is_wanted).tolist():
            gain = search.compression(samples[None], index, own.lags[k])
            peak = Peak(
                **vars(self._spot(own, k, start, row, gain)),
                code=search.plan.names[index],
                exact=self._spot(exact, k, start, row),
                coefficient=_coefficient(sliding, samples, exact.lags[k]),
            )
            heights = scale * own.heights[k] * np.sqrt(gain), scale * exact.heights[k]
            yield Candidate(peak, index, row, *heights, needed)

    def at_one_shift(self, starts: Array, stretches: Array, row: int) -> list[Candidate]:
        """The candidates of every template in one stretch."""
        plan = self.search.plan
        (samples,) = plan.wiped(stretches, starts, plan.dopplers[row])
        found: list[Candidate] = []
        for index in range(len(plan.names)):
            found += self._of_template(samples, int(starts[0]), index, row)
        return found


def _each_once(search: Search, candidates: list[Candidate]) -> list[Candidate]:
    """The candidates without those that are a stronger one seen at another Doppler shift."""
    plan, length = search.plan, search.templates.length
    if len(plan.dopplers) == 1 or not plan.rate:
        return candidates
    rate, size = plan.rate, fft.next_fast_len(2 * length)

    @lru_cache(maxsize=max(2**22 // size, 1))
    def ambiguity(index: int, shift: float) -> Array:
        """The envelope of a pulse's correlation when `shift` too much is wiped off, as a ring."""
        template = search.templates.values[index]
        shifted = template * turning((-shift if plan.swapped else shift) / rate, length)
        ring = fft.ifft(fft.fft(shifted, size) * fft.fft(template, size).conj())
        share = envelope(ring) / np.vdot(template, template).real
        return np.asarray(maximum_filter1d(share, 5, mode="wrap"))

    def is_seen_again(weaker: Candidate, stronger: Candidate) -> bool:
        if weaker.index != stronger.index or weaker.row == stronger.row:
            return False
        distance = weaker.peak.exact.lag - stronger.peak.exact.lag
        # The true shift lies anywhere between the neighbours of the stronger one's.
        near = plan.dopplers[max(stronger.row - 1, 0) : stronger.row + 2]
        shifts = weaker.peak.doppler - (near + stronger.peak.doppler) / 2
        share = max(ambiguity(weaker.index, float(shift))[distance] for shift in shifts)
        noise = 3 * 10 ** (-weaker.peak.exact.snr_db / 20)
        sidelobe = _SHIFT_MARGIN * share * stronger.exact_height
        return abs(distance) <= 2 or weaker.exact_height * (1 - noise) < sidelobe

    kept: list[Candidate] = []
    lags = np.zeros(0, int)
    for each in sorted(candidates, key=lambda candidate: -candidate.exact_height):
        overlapping = np.flatnonzero(np.abs(lags - each.peak.exact.lag) < length)
        if not any(is_seen_again(each, kept[k]) for k in overlapping):
            kept.append(each)
            lags = np.append(lags, each.peak.exact.lag)
    return kept


def search_sliding(search: Search, pfa: float) -> Findings:
    """The peaks of every template over Doppler and lag, and the multiplier's at the same places."""
    sliding, silent = SlidingSearch(search, pfa), 0
    counted: list[Candidate] = []
    best: Candidate | None = None
    by_code = np.full((2, len(search.plan.names)), -np.inf)
    for _, rows in search.each_block(sliding.at_one_shift):
        if not rows:
            silent += 1
        for each in (candidate for row in rows for candidate in row):
            sigmas = each.peak.sigmas, each.peak.exact.sigmas
            by_code[:, each.index] = np.maximum(by_code[:, each.index], sigmas)
            if each.counts(pfa):
                counted.append(each)
            if best is None or each.peak.sigmas > best.peak.sigmas:
                best = each
    assert best, "a stretch that is not constant has a highest cell"
    counted = sorted(_each_once(search, counted), key=lambda each: -each.height)
    found = [each for each in counted if each.peak.false_alarm <= pfa]
    missed = [each.peak for each in counted if each.peak.false_alarm > pfa]
    if not found:
        found = [max(counted, key=lambda each: each.peak.sigmas, default=best)]
    return Findings(
        candidates=[each.peak for each in found],
        missed=missed,
        best=found[0].index,
        over_floor=sliding.over_floor[:, found[0].index],
        first_lag=sliding.lags.start,
        step=sliding.step,
        needed_power=found[0].needed_power,
        by_code=by_code,
        cells=sliding.cells,
        silent=silent,
    )
