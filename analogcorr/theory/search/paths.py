"""Which of the fitted copies of a template are paths of their own, and which are sidelobes.

A real pulse is never quite the template: it lies between two samples, has passed a filter, or the
template is itself a noisy recording. So its sidelobes are not quite the template's. They do lie
alike on both sides of it, while an echo lies on one side.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import gammaincinv

from analogcorr.common.arrays import Array
from analogcorr.theory.search.pursuit import Fit, Pursuit
from analogcorr.theory.search.sliding import SlidingTemplate, envelope

# How many times its mirror image a sidelobe may be.
_MIRROR_MARGIN = 2.0
# A path is smeared if it takes other copies within so many main lobes.
_NEAR_LOBES = 8
# Between two paths the envelope falls to this share of the weaker.
_DIP = 0.7
# The lags on either side in which the level of random sidelobes is measured.
_AROUND = 256


@dataclass(frozen=True)
class Allowance:
    """How high a path's sidelobes are taken to be, once a copy of the template is taken off.

    mirrored, one_sided: in multiples of the template's own sidelobes, where the other side of the
        path has as much, and where it has not.
    least: as a share of the path's height, wherever the two overlap.
    """

    mirrored: float
    one_sided: float
    least: float


_CLEAN_PULSE = Allowance(mirrored=1.5, one_sided=0.5, least=3e-3)
_SMEARED_PULSE = Allowance(mirrored=3.0, one_sided=1.5, least=3e-3)
_RECORDING = Allowance(mirrored=6.0, one_sided=0.0, least=0.05)


@dataclass(frozen=True, eq=False)
class PathFinder:
    """Picks the paths among the copies that a pursuit has fitted."""

    pursuit: Pursuit
    fit: Fit

    @property
    def _sliding(self) -> SlidingTemplate:
        return self.pursuit.sliding

    @cached_property
    def sums(self) -> Array:
        """The exact correlation, without the fitted offset."""
        return np.asarray(self.pursuit.sums - self.fit.offset * self._sliding.offset_response)

    @cached_property
    def envelope(self) -> Array:
        return envelope(self.sums)

    def _bounds(self, allowance: Allowance, *, far_ones_fitted: bool = False) -> Array:
        """The least and the most that a path's sidelobes are taken to be, against its height.

        The shape is (2, distances). With `far_ones_fitted`, only prominent far sidelobes count.
        """
        sliding = self._sliding
        distance = np.arange(sliding.length)
        own = maximum_filter1d(sliding.sidelobes, 2 * sliding.lobe + 1)
        if far_ones_fitted:
            own[(distance > _NEAR_LOBES * sliding.lobe) & (own < 3.5 / np.sqrt(sliding.length))] = 0
        # A delay between two samples spreads as a sinc.
        between_samples = 0.6 / np.maximum(distance - 0.5, 0.5)
        least = np.maximum(allowance.one_sided * own, allowance.least)
        most = np.maximum(allowance.mirrored * own + between_samples, least)
        return np.array([np.minimum(least, 0.7), np.minimum(most, 1.5)])

    @cached_property
    def _clean_bounds(self) -> Array:
        return self._bounds(_CLEAN_PULSE, far_ones_fitted=True)

    @cached_property
    def _smeared_bounds(self) -> Array:
        return self._bounds(_SMEARED_PULSE if self._sliding.is_pulse else _RECORDING)

    def _sidelobe_bounds(self, lag: int, paths: Array) -> Array:
        """The least and the most that each of `paths` is taken to leave at this lag."""
        distances, reach = np.abs(paths - lag), _NEAR_LOBES * self._sliding.lobe
        bounds = self._smeared_bounds[:, distances]
        if self._sliding.is_pulse:
            first, last = np.searchsorted(self.fit.lags, [paths - reach, paths + reach + 1])
            others = last - first - 1 - (distances <= reach)
            bounds = np.where(others > 0, bounds, self._clean_bounds[:, distances])
        return np.asarray(bounds * self.envelope[paths])

    def _candidates(self) -> Array:
        """The lags of the copies that are the strongest within their main lobe."""
        sliding, fit = self._sliding, self.fit
        strength = np.zeros(sliding.lags)
        strength[fit.lags] = np.abs(fit.amplitudes) * np.sqrt(fit.gram.energies)
        highest = maximum_filter1d(strength, 2 * max(sliding.lobe - 1, 1) + 1)
        return np.asarray(fit.lags[strength[fit.lags] == highest[fit.lags]])

    def _exceeds_sidelobes(self, sums: Array, lag: int, paths: Array) -> bool:
        """Whether `sums` at this lag is more than noise and the sidelobes of `paths` can make."""
        reach = np.arange(-self._sliding.lobe, self._sliding.lobe + 1)
        mirrors = 2 * paths - lag
        images = np.abs(sums.take(mirrors[:, None] + reach, mode="clip")).max(axis=1)
        # A mirror image proves nothing where the recording has ended.
        energies = self._sliding.energies
        seen = (mirrors >= 0) & (mirrors < len(sums))
        seen &= energies.take(mirrors, mode="clip") > 0.5 * energies[lag]
        least, most = self._sidelobe_bounds(lag, paths)
        allowed = np.where(seen, np.clip(_MIRROR_MARGIN * images, least, most), most).max()
        floor = self.fit.floor.power[lag]
        if not self._sliding.is_pulse:
            # A recording's own sidelobes are random, and the fit has taken them off its floor.
            around = sums[max(lag - _AROUND, 0) : lag + _AROUND]
            median_over_mean = gammaincinv(self.fit.floor.shape, 0.5) / self.fit.floor.shape
            floor = max(floor, np.median(np.abs(around) ** 2) / median_over_mean)
        noise = floor * self.fit.floor.needed(self.pursuit.chance)
        return bool(abs(sums[lag]) ** 2 > allowed**2 + noise)

    def _is_separate(self, lag: int, height: float, paths: Array) -> bool:
        """Whether the envelope dips between this lag and the nearest of `paths`."""
        nearest = paths[np.abs(paths - lag).argmin()]
        if abs(nearest - lag) < max(self._sliding.lobe, 2):
            return False
        lowest = self.envelope[min(lag, nearest) + 1 : max(lag, nearest)].min()
        noise = np.sqrt(self.fit.floor.power[lag])
        return bool(lowest < min(_DIP * height, height - 3 * noise))

    def _is_path(self, lag: int, left: Array, paths: Array) -> bool:
        """`paths` are the stronger ones within the template's reach; `left` is without them."""
        if not len(paths):
            return True
        if not self._is_separate(lag, max(self.envelope[lag], abs(left[lag])), paths):
            return False
        if self._sliding.is_pulse:
            return self._exceeds_sidelobes(left, lag, paths)
        # An echo within the template adds copies where the correlation shows nothing.
        shows = abs(self.sums[lag]) > 0.5 * abs(left[lag])
        return shows and self._exceeds_sidelobes(left, lag, paths)

    def _echo_in_template(self, lag: int, left: Array, paths: Array) -> int | None:
        """The lag of the path that the copy at `lag` stands for, if the template holds an echo.

        Such an echo gives a peak on one side of the strongest path, while the fit cancels it with
        a copy on the other side.
        """
        if not 0 <= 2 * paths[0] - lag < len(self.sums):
            return None
        mirror = self._highest_near(self.sums, 2 * paths[0] - lag)
        if abs(self.sums[mirror]) < 0.7 * abs(left[lag]):
            return None
        paths = paths[np.abs(paths - mirror) < self._sliding.length]
        if not len(paths):
            return None
        separate = self._is_separate(mirror, self.envelope[mirror], paths)
        return mirror if separate and self._exceeds_sidelobes(self.sums, mirror, paths) else None

    def _highest_near(self, sums: Array, lag: int) -> int:
        """The lag of the highest sum within the main lobe around `lag`."""
        start = max(lag - self._sliding.lobe + 1, 0)
        return int(start + np.abs(sums[start : lag + self._sliding.lobe]).argmax())

    def lags(self) -> Array:
        """The lags of the paths, in rising order. They are taken from the strongest down."""
        sliding, waiting = self._sliding, self._candidates()
        left, paths = self.sums.copy(), np.zeros(0, int)
        while len(waiting):
            strongest = (np.abs(left[waiting]) ** 2 / sliding.energies[waiting]).argmax()
            lag = self._highest_near(left, waiting[strongest])
            waiting = np.delete(waiting, strongest)
            near = paths[np.abs(paths - lag) < sliding.length]
            if self._is_path(lag, left, near):
                paths = np.append(paths, lag)
                if len(waiting):
                    sliding.subtract_copy(left, lag, left[lag] / sliding.energies[lag])
            elif not self._sliding.is_pulse:
                echo = self._echo_in_template(lag, left, near)
                if echo is not None:
                    paths = np.append(paths, echo)
        return np.sort(paths)
