"""Which of the fitted copies of a template are paths of their own, and which are sidelobes.

A real pulse is never quite the template: it lies between two samples, has passed a filter, or the
template is itself a noisy recording. So its sidelobes are not quite the template's. They do lie
alike on both sides of it, while an echo lies on one side. So a peak is compared with its *mirror
image*: the correlation at the same distance on the other side of a stronger path.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import gammaincinv

from analogcorr.common.arrays import Array
from analogcorr.theory.search.pursuit import FittedCopies, Pursuit
from analogcorr.theory.search.sliding import SlidingTemplate, envelope

# How many times its mirror image a sidelobe may be.
_MIRROR_MARGIN = 2.0
# A path is smeared if it takes other copies within so many main lobes.
_NEAR_LOBES = 8
# A sidelobe is prominent if it is this many times the rms of a random template's, 1/√length.
_PROMINENT = 3.5
# Between two paths the envelope falls to this share of the weaker, and by so many σ of the noise.
_DIP = 0.7
_DIP_SIGMAS = 3
# The lags on either side in which the level of random sidelobes is measured.
_AROUND = 256


@dataclass(frozen=True)
class Allowance:
    """How high a path's sidelobes are taken to be, once a copy of the template is taken off.

    mirrored: in multiples of the template's own sidelobes, where the mirror image is as high.
    one_sided: in the same multiples, where it is not.
    least: as a share of the path's height, wherever the template overlaps the path.
    """

    mirrored: float
    one_sided: float
    least: float


_CLEAN_PULSE = Allowance(mirrored=1.5, one_sided=0.5, least=3e-3)
_SMEARED_PULSE = Allowance(mirrored=3.0, one_sided=1.5, least=3e-3)
_RECORDING = Allowance(mirrored=6.0, one_sided=0.0, least=0.05)


@dataclass(frozen=True, eq=False)
class PathFinder:
    """Picks the paths among the copies that a `pursuit` has fitted, which are `fit`."""

    pursuit: Pursuit
    fit: FittedCopies

    @property
    def _sliding(self) -> SlidingTemplate:
        return self.pursuit.sliding

    @cached_property
    def sums(self) -> Array:
        """The exact correlation at each lag, without the fitted offset."""
        return np.asarray(self.pursuit.sums - self.fit.offset * self._sliding.offset_response)

    @cached_property
    def envelope(self) -> Array:
        """The envelope of `sums`, at each lag."""
        return envelope(self.sums)

    def _relative_bounds(self, allowance: Allowance, *, only_prominent_far: bool = False) -> Array:
        """The least and the most that a path's sidelobes are taken to be, as shares of its height,
        at each distance from it; shape (2, template's length).

        With `only_prominent_far`, the template's far sidelobes count only if they are prominent.
        """
        sliding = self._sliding
        distance = np.arange(sliding.length)
        sidelobes = maximum_filter1d(sliding.sidelobes, 2 * sliding.lobe + 1)
        if only_prominent_far:
            is_far = distance > _NEAR_LOBES * sliding.lobe
            sidelobes[is_far & (sidelobes < _PROMINENT / np.sqrt(sliding.length))] = 0
        # A delay between two samples spreads as a sinc.
        between_samples = 0.6 / np.maximum(distance - 0.5, 0.5)
        lower = np.maximum(allowance.one_sided * sidelobes, allowance.least)
        upper = np.maximum(allowance.mirrored * sidelobes + between_samples, lower)
        return np.array([np.minimum(lower, 0.7), np.minimum(upper, 1.5)])

    @cached_property
    def _clean_bounds(self) -> Array:
        """The relative bounds of a pulse that one copy fits, and takes the far sidelobes off."""
        return self._relative_bounds(_CLEAN_PULSE, only_prominent_far=True)

    @cached_property
    def _smeared_bounds(self) -> Array:
        """The relative bounds of a pulse that takes several copies, or of any recording."""
        return self._relative_bounds(_SMEARED_PULSE if self._sliding.is_pulse else _RECORDING)

    def _sidelobe_bounds(self, lag: int, paths: Array) -> Array:
        """The least and the most that each of `paths` may leave at `lag`; shape (2, paths)."""
        distances = np.abs(paths - lag)
        bounds = self._smeared_bounds[:, distances]
        if self._sliding.is_pulse:
            reach = _NEAR_LOBES * self._sliding.lobe
            first, stop = np.searchsorted(self.fit.lags, [paths - reach, paths + reach + 1])
            # The path's own copy does not make it smeared, and nor does the one being tested.
            not_counted = np.where(distances <= reach, 2, 1)
            is_smeared = stop - first > not_counted
            bounds = np.where(is_smeared, bounds, self._clean_bounds[:, distances])
        return np.asarray(bounds * self.envelope[paths])

    def _candidates(self) -> Array:
        """The lags of the copies that are the strongest within their main lobe."""
        sliding, fit = self._sliding, self.fit
        strength = np.zeros(sliding.lags)
        strength[fit.lags] = np.abs(fit.amplitudes) * np.sqrt(fit.gram.energies)
        strongest_nearby = maximum_filter1d(strength, 2 * max(sliding.lobe - 1, 1) + 1)
        return np.asarray(fit.lags[strength[fit.lags] == strongest_nearby[fit.lags]])

    def _highest_sidelobe(self, sums: Array, lag: int, paths: Array) -> float:
        """The most that any one of `paths` can leave in `sums` at `lag`, given its mirror image."""
        mirror_lags = 2 * paths - lag
        within_lobe = np.arange(-self._sliding.lobe, self._sliding.lobe + 1)
        images = np.abs(sums.take(mirror_lags[:, None] + within_lobe, mode="clip")).max(axis=1)
        # A mirror image proves nothing where the recording has ended.
        energies = self._sliding.energies
        is_recorded = (mirror_lags >= 0) & (mirror_lags < len(sums))
        is_recorded &= energies.take(mirror_lags, mode="clip") > 0.5 * energies[lag]
        lower, upper = self._sidelobe_bounds(lag, paths)
        by_image = np.clip(_MIRROR_MARGIN * images, lower, upper)
        return float(np.where(is_recorded, by_image, upper).max())

    def _highest_noise_power(self, sums: Array, lag: int) -> float:
        """The power that chance exceeds in `sums` at `lag` with the pursuit's probability."""
        floor = self.fit.floor
        mean_power = floor.power[lag]
        if not self._sliding.is_pulse:
            # A recording's own sidelobes are random, and the fit has taken them off its floor.
            around = sums[max(lag - _AROUND, 0) : lag + _AROUND]
            median_over_mean = gammaincinv(floor.shape, 0.5) / floor.shape
            mean_power = max(mean_power, np.median(np.abs(around) ** 2) / median_over_mean)
        return float(mean_power * floor.needed_ratio(self.pursuit.chance))

    def _exceeds_sidelobes(self, sums: Array, lag: int, paths: Array) -> bool:
        """Whether `sums` at `lag` is more than noise and the sidelobes of `paths` can make."""
        sidelobe = self._highest_sidelobe(sums, lag, paths)
        return bool(abs(sums[lag]) ** 2 > sidelobe**2 + self._highest_noise_power(sums, lag))

    def _is_separate(self, lag: int, height: float, paths: Array) -> bool:
        """Whether the envelope dips between the nearest of `paths` and a peak of this `height` at
        `lag`."""
        nearest = paths[np.abs(paths - lag).argmin()]
        if abs(nearest - lag) < max(self._sliding.lobe, 2):
            return False
        lowest = self.envelope[min(lag, nearest) + 1 : max(lag, nearest)].min()
        noise_std = np.sqrt(self.fit.floor.power[lag])
        return bool(lowest < min(_DIP * height, height - _DIP_SIGMAS * noise_std))

    def _is_path(self, lag: int, remaining: Array, stronger_paths: Array) -> bool:
        """Whether the peak at `lag` is a path of its own.

        `stronger_paths` are those within the template's reach, and `remaining` is the correlation
        without all the paths that have been found.
        """
        if not len(stronger_paths):
            return True
        height = max(self.envelope[lag], abs(remaining[lag]))
        if not self._is_separate(lag, height, stronger_paths):
            return False
        # An echo within a recorded template adds copies where the correlation shows nothing.
        shows_in_correlation = abs(self.sums[lag]) > 0.5 * abs(remaining[lag])
        if not self._sliding.is_pulse and not shows_in_correlation:
            return False
        return self._exceeds_sidelobes(remaining, lag, stronger_paths)

    def _echo_in_template(self, lag: int, remaining: Array, stronger_paths: Array) -> int | None:
        """The lag of the path that the copy at `lag` stands for, if the template holds an echo.

        Such an echo gives a peak on one side of the strongest path, while the fit cancels it with
        a copy on the other side. The result is None if there is no such peak. `remaining` is the
        correlation without the paths found so far, of which `stronger_paths` are within reach.
        """
        mirror_lag = 2 * stronger_paths[0] - lag
        if not 0 <= mirror_lag < len(self.sums):
            return None
        echo = self._highest_near(self.sums, mirror_lag)
        if abs(self.sums[echo]) < 0.7 * abs(remaining[lag]):
            return None
        paths = stronger_paths[np.abs(stronger_paths - echo) < self._sliding.length]
        if not len(paths) or not self._is_separate(echo, self.envelope[echo], paths):
            return None
        return echo if self._exceeds_sidelobes(self.sums, echo, paths) else None

    def _highest_near(self, sums: Array, lag: int) -> int:
        """The lag of the highest of `sums` within the main lobe around `lag`."""
        start = max(lag - self._sliding.lobe + 1, 0)
        return int(start + np.abs(sums[start : lag + self._sliding.lobe]).argmax())

    def lags(self) -> Array:
        """The lags of the paths, in rising order.

        The candidates are tested from the strongest down, and each path is taken off the
        correlation before the next is tested.
        """
        sliding, candidates = self._sliding, self._candidates()
        remaining, paths = self.sums.copy(), np.zeros(0, int)
        while len(candidates):
            strongest = (np.abs(remaining[candidates]) ** 2 / sliding.energies[candidates]).argmax()
            lag = self._highest_near(remaining, candidates[strongest])
            candidates = np.delete(candidates, strongest)
            paths_in_reach = paths[np.abs(paths - lag) < sliding.length]
            if self._is_path(lag, remaining, paths_in_reach):
                paths = np.append(paths, lag)
                if len(candidates):
                    sliding.subtract_copy(remaining, lag, remaining[lag] / sliding.energies[lag])
            elif not sliding.is_pulse:
                echo = self._echo_in_template(lag, remaining, paths_in_reach)
                if echo is not None:
                    paths = np.append(paths, echo)
        return np.sort(paths)
