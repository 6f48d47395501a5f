"""The copies of a template that explain a stretch of samples, by orthogonal matching pursuit.

Taking the copies off leaves the noise, however many pulses there are. Not every copy is a path: a
delay between two samples, or a filter, takes several. `theory/search/paths.py` tells them apart.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d

from analogcorr.common.arrays import Array
from analogcorr.theory.search.local_floor import LocalFloor, local_floor, power_shape
from analogcorr.theory.search.sliding import Gram, SlidingTemplate

_MOST_ROUNDS = 12
# A peak with this probability is tried. Crowded pulses are each other's noise until all are fitted.
_TRIAL_CHANCE = 0.012
# No copy is sought that is weaker in power than this share of one that it overlaps.
DYNAMIC_RANGE = 1e-6
# The new copies of one round, for each length of the template; and those of a long template.
_MOST_NEW, _MOST_NEW_IF_LONG, _LONG = 64, 16, 2**15


@dataclass(frozen=True, eq=False)
class Fit:
    """Copies of the template at rising `lags`, and an `offset`, fitted to the samples.

    residual: the samples without them. left, white: its `correlate` and `correlate_powers`.
    """

    lags: Array
    gram: Gram
    amplitudes: Array
    offset: complex
    residual: Array
    left: Array
    white: Array
    floor: LocalFloor


@dataclass(frozen=True, eq=False)
class Pursuit:
    """A copy is kept if the probability of one so strong at its lag is below `chance`."""

    sliding: SlidingTemplate
    samples: Array
    chance: float

    @cached_property
    def sums(self) -> Array:
        """The exact correlation at each lag."""
        return self.sliding.correlate(self.samples)

    @cached_property
    def _shape(self) -> float:
        return power_shape(self.sums)

    @cached_property
    def _weakest(self) -> Array:
        power = np.abs(self.sums) ** 2
        return np.asarray(DYNAMIC_RANGE * maximum_filter1d(power, 2 * self.sliding.length))

    def _fit(self, lags: Array, gram: Gram) -> Fit:
        sliding, recorded = self.sliding, self.sliding.recorded
        amplitudes, offset, residual, left = self.sums[:0], 0.0, self.samples, self.sums
        if len(lags):
            # The gain control took off the pulses' own mean too, so an offset is fitted with them.
            response = sliding.offset_response[lags]
            amplitudes, per_offset = gram.solve(self.sums[lags]), gram.solve(response)
            count = recorded.stop - recorded.start
            unexplained = max(count - np.vdot(response, per_offset).real, 0.01 * count)
            offset = (self.samples.sum() - np.vdot(response, amplitudes)) / unexplained
            amplitudes = amplitudes - offset * per_offset
            residual = self.samples - sliding.copies(lags, amplitudes)
            residual[recorded] -= offset
            left = sliding.correlate(residual)
        white = sliding.correlate_powers(residual)
        floor = local_floor(sliding, left, white, lags, self._shape, self.sums)
        return Fit(lags, gram, amplitudes, offset, residual, left, white, floor)

    def _worth_trying(self, fit: Fit) -> Array:
        """The lags of the peaks that are left; none if those look like noise."""
        sliding, power = self.sliding, np.abs(fit.left) ** 2
        ratio = power / fit.floor.steady
        tried = ratio > fit.floor.needed(_TRIAL_CHANCE)
        # A peak is part of its own floor until it is fitted, so a lower one may prove high enough.
        high = ratio > 0.75 * fit.floor.needed(self.chance)
        if not high.any() and tried.mean() < 1.5 * _TRIAL_CHANCE:
            return np.zeros(0, int)
        tried &= power > self._weakest
        tried[fit.lags] = False
        gain = np.where(tried, power / sliding.energies, 0.0)
        tried &= gain == maximum_filter1d(gain, 2 * sliding.lobe + 1)
        # What is far below a peak within the template's reach may be its sidelobe, and must wait.
        tried &= gain > 0.25 * maximum_filter1d(gain, 2 * sliding.length)
        lags = np.flatnonzero(tried)
        most = _MOST_NEW if sliding.length <= _LONG else _MOST_NEW_IF_LONG
        most *= -(-sliding.lags // sliding.length)
        return lags[np.argsort(-ratio[lags])[:most]]

    def _pruned(self, fit: Fit) -> Fit:
        """The fit without the copies that do not stand out of its floor; itself if all do."""
        lags, gram = fit.lags, fit.gram
        sums = self.sums - fit.offset * self.sliding.offset_response
        while len(lags):
            powers = gram.own_powers(gram.solve(sums[lags]))
            weak = fit.floor.chance(lags, powers / fit.floor.power[lags]) > self.chance
            weak |= powers < self._weakest[lags]
            # Of two copies that are much alike, the stronger may stand out once the other is gone.
            partner, likeness = gram.closest
            weak &= ~(weak[partner] & (likeness > 0.1) & (powers[partner] < powers))
            if not weak.any():
                break
            lags, gram = lags[~weak], gram.subset(~weak)
        return fit if len(lags) == len(fit.lags) else self._fit(lags, gram)

    def run(self) -> Fit:
        """The fit in which every copy stands out of the floor that all of them leave."""
        none = np.zeros(0, int)
        fit = self._fit(none, Gram(np.zeros((1, 0))))
        for _ in range(_MOST_ROUNDS):
            before, new = fit.lags, self._worth_trying(fit)
            if not len(new):
                break
            lags = np.union1d(before, new)
            fit = self._pruned(self._fit(lags, self.sliding.gram(lags)))
            if np.array_equal(fit.lags, before):
                break
        while (pruned := self._pruned(fit)) is not fit:
            fit = pruned
        return fit
