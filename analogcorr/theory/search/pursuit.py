"""The copies of a template that explain a stretch of samples, by orthogonal matching pursuit.

Each round adds copies at the highest peaks of what is left, fits all the amplitudes together, and
drops the copies that then do not stand out. Taking the copies off leaves the noise, however many
pulses there are. Not every copy is a path: a delay between two samples, or a filter, takes several.
`theory/search/paths.py` tells them apart.
"""

import math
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
# A stretch is searched if this many times the share `_TRIAL_CHANCE` of its lags are worth trying.
_CROWDED = 1.5
# A stretch is searched if a peak not yet fitted has this share of the power that a copy needs.
_UNFITTED_HEIGHT = 0.75
# A peak with up to this share of the energy of another within the template's reach waits a round.
_HIGHEST_SIDELOBE = 0.25
# No copy is sought that is weaker in power than this share of one that it overlaps.
DYNAMIC_RANGE = 1e-6
# The most new copies in one round, for each length of the template that the stretch holds. A
# template of more than `_LONG_TEMPLATE` samples gets fewer.
_MOST_NEW = 64
_MOST_NEW_IF_LONG = 16
_LONG_TEMPLATE = 2**15
# Two copies whose squared correlation is above this count as much alike.
_ALIKE = 0.1


@dataclass(frozen=True, eq=False)
class FittedCopies:
    """Copies of a template and an offset, fitted to a stretch of samples by least squares.

    lags, amplitudes: of the copies, in rising order of lag.
    gram: the copies' inner products.
    offset: the constant that was fitted with them.
    residual: the samples without the copies and the offset.
    residual_sums: the residual's correlation with the template, at each lag.
    white_variance: the variance that those sums would have if the residual were white noise.
    floor: as measured in the residual.
    """

    lags: Array
    gram: Gram
    amplitudes: Array
    offset: complex
    residual: Array
    residual_sums: Array
    white_variance: Array
    floor: LocalFloor


@dataclass(frozen=True, eq=False)
class Pursuit:
    """The search for copies of the template `sliding` in one stretch of `samples`.

    A copy is kept if noise makes one so strong at its lag with a probability below `chance`.
    """

    sliding: SlidingTemplate
    samples: Array
    chance: float

    @cached_property
    def sums(self) -> Array:
        """The exact correlation of the samples with the template, at each lag."""
        return self.sliding.correlate(self.samples)

    @cached_property
    def _power_shape(self) -> float:
        """The gamma shape of the power of `sums`: 1 if they take all phases, and 0.5 if real."""
        return power_shape(self.sums)

    @cached_property
    def _weakest_power(self) -> Array:
        """At each lag, the least power of a copy that is within `DYNAMIC_RANGE` of those nearby."""
        power = np.abs(self.sums) ** 2
        return np.asarray(DYNAMIC_RANGE * maximum_filter1d(power, 2 * self.sliding.length))

    def _amplitudes_and_offset(self, lags: Array, gram: Gram) -> tuple[Array, complex]:
        """The least-squares amplitudes of copies at these lags, and the offset that goes with them.

        The gain control took off the pulses' own mean too, which the offset puts back. It is
        eliminated from the normal equations, so that those stay banded.
        """
        offset_sums = self.sliding.offset_response[lags]
        amplitudes, per_offset = gram.solve(self.sums[lags]), gram.solve(offset_sums)
        count = self.sliding.recorded_count
        # The energy of a constant that the copies cannot imitate.
        distinct_energy = max(count - np.vdot(offset_sums, per_offset).real, 0.01 * count)
        offset = (self.samples.sum() - np.vdot(offset_sums, amplitudes)) / distinct_energy
        return amplitudes - offset * per_offset, offset

    def _fit(self, lags: Array, gram: Gram) -> FittedCopies:
        """Fit copies at these lags, whose inner products are `gram`, and measure what is left."""
        sliding = self.sliding
        if len(lags):
            amplitudes, offset = self._amplitudes_and_offset(lags, gram)
            residual = self.samples - sliding.copies(lags, amplitudes)
            residual[sliding.recorded] -= offset
            residual_sums = sliding.correlate(residual)
        else:
            amplitudes, offset = np.zeros(0, self.sums.dtype), 0.0
            residual, residual_sums = self.samples, self.sums
        white_variance = sliding.correlate_powers(residual)
        floor = local_floor(
            sliding,
            sums=self.sums,
            residual_sums=residual_sums,
            white_variance=white_variance,
            fitted_lags=lags,
            shape=self._power_shape,
        )
        return FittedCopies(
            lags, gram, amplitudes, offset, residual, residual_sums, white_variance, floor
        )

    def _lags_to_try(self, fit: FittedCopies) -> Array:
        """The lags of the peaks that a fit leaves, the highest first; none if those look like
        noise."""
        sliding, power = self.sliding, np.abs(fit.residual_sums) ** 2
        over_floor = power / fit.floor.without_bursts
        worth_trying = over_floor > fit.floor.needed_ratio(_TRIAL_CHANCE)
        # A peak is part of its own floor until it is fitted, so a lower one may prove high enough.
        is_high = over_floor > _UNFITTED_HEIGHT * fit.floor.needed_ratio(self.chance)
        if not is_high.any() and worth_trying.mean() < _CROWDED * _TRIAL_CHANCE:
            return np.zeros(0, int)
        worth_trying &= power > self._weakest_power
        worth_trying[fit.lags] = False
        energy_explained = np.where(worth_trying, power / sliding.energies, 0.0)
        worth_trying &= energy_explained == maximum_filter1d(energy_explained, 2 * sliding.lobe + 1)
        # What is far below a peak within the template's reach may be its sidelobe, and must wait.
        best_in_reach = maximum_filter1d(energy_explained, 2 * sliding.length)
        worth_trying &= energy_explained > _HIGHEST_SIDELOBE * best_in_reach
        lags = np.flatnonzero(worth_trying)
        per_length = _MOST_NEW if sliding.length <= _LONG_TEMPLATE else _MOST_NEW_IF_LONG
        lag_limit = per_length * math.ceil(sliding.lags / sliding.length)
        return lags[np.argsort(-over_floor[lags])[:lag_limit]]

    def _without_weak_copies(self, fit: FittedCopies) -> FittedCopies:
        """A fit without the copies that do not stand out of its floor; the same fit if all do."""
        lags, gram = fit.lags, fit.gram
        sums = self.sums - fit.offset * self.sliding.offset_response
        while len(lags):
            powers = gram.distinct_powers(gram.solve(sums[lags]))
            weak = fit.floor.chance(lags, powers / fit.floor.power[lags]) > self.chance
            weak |= powers < self._weakest_power[lags]
            # Of two copies that are much alike, the stronger may stand out once the other is gone.
            partner, likeness = gram.most_alike
            weak &= ~(weak[partner] & (likeness > _ALIKE) & (powers[partner] < powers))
            if not weak.any():
                break
            lags, gram = lags[~weak], gram.subset(~weak)
        return fit if len(lags) == len(fit.lags) else self._fit(lags, gram)

    def run(self) -> FittedCopies:
        """The fit in which every copy stands out of the floor that all of them leave."""
        fit = self._fit(np.zeros(0, int), Gram(np.zeros((1, 0))))
        for _ in range(_MOST_ROUNDS):
            old_lags, new_lags = fit.lags, self._lags_to_try(fit)
            if not len(new_lags):
                break
            lags = np.union1d(old_lags, new_lags)
            fit = self._without_weak_copies(self._fit(lags, self.sliding.gram(lags)))
            if np.array_equal(fit.lags, old_lags):
                break
        # Dropping copies raises the floor, which can make others weak in turn.
        while True:
            smaller_fit = self._without_weak_copies(fit)
            if smaller_fit is fit:
                return fit
            fit = smaller_fit
