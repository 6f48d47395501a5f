"""Power over Doppler and lag of a code that repeats, and the peaks that stand out of it."""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.optimize import brentq
from scipy.special import fdtrc, ndtr, ndtri

from analogcorr.common.arrays import Array

# Peaks may cover this share of a ring; a few of them, more. Beyond that they cannot be told from
# the cross-correlation with another Gold code, which is high at a quarter of the lags.
_MOST_COVERED, _FEW_PEAKS, _MOST_COVERED_BY_FEW, _MOST_OF_CHIPS = 0.1, 32, 0.6, 0.2


def summed_power(readings: Array) -> Array:
    """The power at each lag, summed over the rows of `readings`."""
    if not np.iscomplexobj(readings):
        return np.asarray(np.einsum("ij,ij->j", readings, readings))
    parts = readings.view(readings.real.dtype)
    power = np.einsum("ij,ij->j", parts, parts)
    return np.asarray(power[::2] + power[1::2])


@dataclass(frozen=True)
class Spot:
    """A cell of a search: its lag in samples and its Doppler shift in hertz.

    snr_db: its power above the floor's, over the floor's. sigmas: as rare as a normal number this
    far out, for one cell. false_alarm: the chance of one so high anywhere in the whole search.
    """

    lag: int
    doppler: float
    snr_db: float
    sigmas: float
    false_alarm: float


def spot_of(lag: int, doppler: float, over_floor: float, chance: float, cells: int) -> Spot:
    """The cell whose power is `over_floor` times the floor's, which one cell has by `chance`."""
    anywhere = float(-np.expm1(cells * np.log1p(-chance)))
    snr_db = float(10 * np.log10(max(over_floor - 1, 1e-3)))
    return Spot(int(lag), float(doppler), snr_db, float(-ndtri(chance)), anywhere)


def chance_for_each(pfa: float, cells: int) -> float:
    """The probability for one cell that gives a search of so many the false-alarm rate `pfa`."""
    return float(-np.expm1(np.log1p(-pfa) / cells))


@dataclass(frozen=True)
class Floor:
    """Noise gives the power a gamma distribution of this `shape`. Other signals and the chip's own
    pattern repeat in every period, so they add one of a `single` period's shape, with whatever
    `variance` is left. `known` counts the independent cells that it was measured in."""

    mean: float
    variance: float
    shape: float
    single: float
    known: float

    def chance(self, power: float) -> float:
        """That one cell is so high. The F distribution allows for a rough mean."""
        ratio, spread = float(power) / self.mean, self.variance / self.mean**2
        shape = 1 / max(spread, 1 / self.shape)
        chance = fdtrc(2 * shape, 2 * shape * self.known, ratio)
        if self.single < shape < self.shape and ratio > 1 + 2 * np.sqrt(spread):
            chance = max(chance, self._with_pattern(ratio, spread))
        return float(np.clip(chance, 1e-300, 1 - 1e-16))

    def _with_pattern(self, ratio: float, spread: float) -> float:
        """The saddlepoint approximation, for the sum of the two."""
        shapes = np.array([self.single, self.shape])
        share = np.roots([(1 / shapes).sum(), -2 / self.shape, 1 / self.shape - spread]).real.max()
        scales = np.array([share, 1 - share]) / shapes
        end = (1 - 1e-15) / scales.max()
        if (shapes * scales / (1 - scales * end)).sum() < ratio:
            return 0.0
        tilt = brentq(lambda t: (shapes * scales / (1 - scales * t)).sum() - ratio, 0, end)
        w = np.sqrt(2 * (tilt * ratio + shapes @ np.log1p(-scales * tilt)))
        u = tilt * np.sqrt(shapes @ (scales / (1 - scales * tilt)) ** 2)
        return float(ndtr(-w - np.log(u / w) / w))


@dataclass(frozen=True, eq=False)
class Landscape:
    """One template's power, shape (Dopplers, lags). The lags form a ring.

    autocorrelation: the template's own, from `Templates`. shape, single: as in `Floor`.
    cells: in the whole search.
    """

    power: Array
    dopplers: Array
    autocorrelation: Array
    shape: float
    single: float
    cells: int

    @property
    def _lags(self) -> int:
        return int(self.power.shape[1])

    @cached_property
    def _lobe(self) -> int:
        """The lags from the peak to the end of its main lobe. A carrier makes that ripple."""
        low, count = self.autocorrelation < 0.02, len(self.autocorrelation)
        ends = (k for k in range(1, count) if low[k] and low[k : 2 * k + 1].all())
        return next(ends, count)

    @property
    def _reach(self) -> int:
        """The lags on either side that belong to a peak."""
        return self._lobe if self._lobe > 1 else 0

    def _near(self, lags: Array | int) -> Array:
        """The lags that belong to the peaks at these."""
        return np.unique(np.add.outer(lags, np.arange(-self._reach, self._reach + 1)) % self._lags)

    @cached_property
    def _highest(self) -> Array:
        """At each lag, the power of the best Doppler shift."""
        return np.asarray(self.power.max(axis=0))

    @cached_property
    def _candidates(self) -> Array:
        """The lags of the highest separate peaks, the highest first."""
        width = 2 * self._reach + 1
        few = min(_FEW_PEAKS, _MOST_OF_CHIPS * self._lags / self._lobe)
        few = min(few, _MOST_COVERED_BY_FEW * self._lags / width)
        most = max(few, _MOST_COVERED * self._lags / width, 1)
        tops = np.flatnonzero(self._highest == maximum_filter1d(self._highest, width, mode="wrap"))
        return tops[np.argsort(-self._highest[tops], kind="stable")[: int(most)]]

    @cached_property
    def _moments(self) -> Array:
        """At each lag, the mean over the Doppler shifts of the power and of its square."""
        power = self.power.astype(float)
        return np.array([power.mean(axis=0), np.einsum("ij,ij->j", power, power) / len(power)])

    def _floor_without(self, peaks: Array) -> Floor:
        rest = np.delete(self._moments, self._near(peaks), axis=1)
        if not rest.size:
            rest = self._moments
        mean, square = rest.mean(axis=1)
        variance = max(square - mean**2, 0.0)
        mean = max(mean, 1e-14 * float(self._highest.max()), 1e-150)
        known = max(rest.shape[1] * len(self.power) / self._lobe, 1)
        return Floor(float(mean), float(variance), self.shape, self.single, known)

    def _count_above(self, floor: Floor, chance: float) -> int:
        """How many of the candidates are less likely than `chance` to come from the floor."""
        powers = self._highest[self._candidates]
        return bisect_left(powers, True, key=lambda power: floor.chance(power) > chance)

    @cached_property
    def floor(self) -> Floor:
        """The floor away from all the peaks that stand out of it, and from the highest."""
        count = len(self._candidates)
        while True:
            floor = self._floor_without(self._candidates[:count])
            # Leaving out the highest cells of mere noise would lower it.
            real = max(self._count_above(floor, 0.01 / self.power.size), 1)
            if real >= count:
                return floor
            count = real

    def needed(self, pfa: float) -> float:
        """The power over the floor's mean from which a peak counts."""
        each = chance_for_each(pfa, self.cells)
        ratios = np.geomspace(1, 1e6, 2000)
        at = bisect_left(ratios, True, key=lambda r: self.floor.chance(r * self.floor.mean) <= each)
        return float(ratios[min(at, len(ratios) - 1)])

    def scale(self, at: int, gain: float) -> None:
        """Multiply the power of the peak around a lag. Other landscapes of it are then stale."""
        self.power[:, self._near(at)] *= gain

    def spot(self, at: int) -> tuple[Spot, float]:
        """The highest cell of the peak around a lag, and its power above the floor."""
        near = self._near(at)
        powers = self.power[:, near]
        row, k = np.unravel_index(powers.argmax(), powers.shape)
        power, mean = float(powers[row, k]), self.floor.mean
        chance = self.floor.chance(power)
        return spot_of(near[k], self.dopplers[row], power / mean, chance, self.cells), power - mean

    @cached_property
    def _sidelobes(self) -> Array:
        """At each distance from a peak, the share of its power that a sidelobe may have."""
        highest = 4 * maximum_filter1d(self.autocorrelation, 2 * self._lobe + 1)
        highest[: self._reach + 1] = np.inf
        beyond = highest[self._reach + 1 :]
        # The main lobe's own skirt is no sidelobe.
        np.minimum(beyond, 4 * self.autocorrelation[self._lobe :].max(initial=0), out=beyond)
        if self.dopplers.any():
            # At a wrong shift the sidelobes are those of a random code, at any lag.
            anywhere = max(beyond.max(initial=0), 16 * self._lobe / self._lags)
            beyond[:] = min(anywhere, 0.5)
        return np.asarray(highest)

    def peaks(self, pfa: float) -> list[tuple[int, Spot, float]]:
        """The lag, spot and power of the highest peak, and then of all whose false-alarm rate is
        within `pfa`. The sidelobe of a higher peak is none."""
        count = max(self._count_above(self.floor, chance_for_each(pfa, self.cells)), 1)
        found: list[tuple[int, Spot, float]] = []
        lags, powers = np.zeros(0, int), np.zeros(0)
        for at in self._candidates[:count]:
            spot, power = self.spot(at)
            apart = np.minimum(np.abs(lags - at), self._lags - np.abs(lags - at))
            if not found or power > np.max(np.maximum(powers, 1e-300) * self._sidelobes[apart]):
                found.append((int(at), spot, power))
                lags, powers = np.append(lags, at), np.append(powers, power)
        return found
