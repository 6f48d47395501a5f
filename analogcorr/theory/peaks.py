"""Power over Doppler and lag, and the peaks that stand out of it."""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import fdtrc, ndtr, ndtri

from analogcorr.common.arrays import Array

# A search of more lags than this keeps the best of each run of them.
MOST_BINS = 2**14
_MOST_PEAKS = 8


class PowerMaps:
    """For each template, shape (Dopplers, bins).

    In a ring each lag is a bin, and the stretches' powers add. A template that slides has `step`
    lags to a bin: `best` is their highest, at `lags`, and `usual` their first.
    """

    def __init__(self, templates: int, dopplers: int, lags: int, slides: bool) -> None:
        self.step, self.count = -(-lags // MOST_BINS) if slides else 1, lags
        self.best = np.zeros((templates, dopplers, -(-lags // self.step)), np.float32)
        self.usual = np.zeros_like(self.best) if slides else self.best
        self.lags = np.zeros(self.best.shape, int) if slides else None

    def add(self, template: int, doppler: int, readings: Array, first: int) -> None:
        """`readings` has a row for each stretch; or if it slides, one from the lag `first`."""
        if self.lags is None:
            parts = readings.view(readings.real.dtype) if np.iscomplexobj(readings) else readings
            power = np.einsum("ij,ij->j", parts, parts)
            self.best[template, doppler] += (
                power[::2] + power[1::2] if parts is not readings else power
            )
            return
        power = np.abs(readings[0, : self.count - first]) ** 2
        start, before = divmod(first, self.step)
        rows = np.pad(power, (before, -(before + len(power)) % self.step)).reshape(-1, self.step)
        at = template, doppler, slice(start, start + len(rows))
        higher = rows.max(axis=1) > self.best[at]
        where = rows.argmax(axis=1) + self.step * (start + np.arange(len(rows)))
        self.lags[at] = np.where(higher, where, self.lags[at])
        self.best[at] = np.maximum(self.best[at], rows.max(axis=1))
        if not before:
            self.usual[at][0] = rows[0, 0]
        self.usual[at][1:] = rows[1:, 0]

    def level(self, floors: Array) -> None:
        """Give all Doppler shifts one floor. A cell's gain depends on the spread of its input,
        which differs where the carrier is a simple fraction of the rate and has few phases."""
        if floors.all():
            factors = (np.median(floors) / floors)[:, None].astype(np.float32)
            self.best *= factors
            if self.usual is not self.best:
                self.usual *= factors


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
    """One template's map.

    autocorrelation: the template's own, from `Templates`. shape, single: as in `Floor`.
    cells: in the whole search.
    """

    maps: PowerMaps
    index: int
    dopplers: Array
    autocorrelation: Array
    shape: float
    single: float
    cells: int

    @cached_property
    def _lobe(self) -> int:
        """The lags from the peak to the end of its main lobe. A carrier makes that ripple."""
        low, count = self.autocorrelation < 0.02, len(self.autocorrelation)
        ends = (k for k in range(1, count) if low[k] and low[k : 2 * k + 1].all())
        return next(ends, count)

    def _near(self, at: int) -> Array:
        bins = self.maps.best.shape[-1]
        apart = np.abs(np.arange(bins) - at)
        apart = np.minimum(apart, bins - apart) if self.maps.lags is None else apart
        return np.asarray(apart <= -(-(self._lobe - 1) // self.maps.step) + (self._lobe > 1))

    @cached_property
    def _candidates(self) -> list[int]:
        """The bins of the highest separate peaks."""
        power, found = self.maps.best[self.index].max(axis=0), list[int]()
        while not found or (len(found) < _MOST_PEAKS and self._apart(found).mean() > 0.9):
            found.append(int(np.where(self._apart(found), power, -1).argmax()))
        return found

    def _apart(self, peaks: list[int]) -> Array:
        """Which bins are near none of these."""
        return ~np.any([np.zeros(self.maps.best.shape[-1], bool), *map(self._near, peaks)], axis=0)

    def _floor(self, peaks: list[int]) -> Floor:
        free = self._apart(peaks)
        rest = self.maps.usual[self.index][:, free | ~free.any()].astype(float)
        mean = max(float(rest.mean()), 1e-14 * float(self.maps.best[self.index].max()), 1e-150)
        known = max(rest.size / max(self._lobe / self.maps.step, 1), 1)
        return Floor(mean, float(rest.var()), self.shape, self.single, known)

    @cached_property
    def floor(self) -> Floor:
        """Away from the peaks."""
        (first, *others), best = self._candidates, self.maps.best[self.index]
        lowest = self._floor(self._candidates)
        # Leaving out the highest cells of mere noise would lower it.
        real = [at for at in others if lowest.chance(best[:, at].max()) * best.size < 0.01]
        return self._floor([first, *real])

    def needed(self, pfa: float) -> float:
        """The power over the floor's mean from which a peak counts."""
        each = -np.expm1(np.log1p(-pfa) / self.cells)
        ratios = np.geomspace(1, 1e6, 2000)
        at = bisect_left(ratios, True, key=lambda r: self.floor.chance(r * self.floor.mean) <= each)
        return float(ratios[min(at, len(ratios) - 1)])

    def scale(self, at: int, gain: float) -> None:
        """Multiply the power of the peak around a bin. Other landscapes of it are then stale."""
        self.maps.best[self.index][:, self._near(at)] *= gain

    def spot(self, at: int) -> tuple[Spot, float]:
        """The highest cell of the peak around a bin, and its power above the floor."""
        near = np.flatnonzero(self._near(at))
        power = self.maps.best[self.index][:, near]
        doppler, k = np.unravel_index(power.argmax(), power.shape)
        lag = near[k] if self.maps.lags is None else self.maps.lags[self.index, doppler, near[k]]
        mean = self.floor.mean
        ratio = float(power[doppler, k]) / mean
        chance = self.floor.chance(power[doppler, k])
        anywhere = float(-np.expm1(self.cells * np.log1p(-chance)))
        snr_db = float(10 * np.log10(max(ratio - 1, 1e-3)))
        found = Spot(
            int(lag), float(self.dopplers[doppler]), snr_db, float(-ndtri(chance)), anywhere
        )
        return found, (ratio - 1) * mean

    @cached_property
    def peaks(self) -> list[tuple[int, Spot, float]]:
        """Each one's bin, spot and power, the highest first. A sidelobe of that one is none."""
        found = [(at, *self.spot(at)) for at in self._candidates]
        lags = 2 * len(self.autocorrelation)
        sidelobe = max(
            4 * self.autocorrelation[self._lobe :].max(initial=0), 16 * self._lobe / lags
        )
        top = found[0][2]
        own = [each for each in found[1:] if min(sidelobe, 0.5) * top < each[2] < top]
        return [found[0], *{each[1].lag: each for each in own}.values()]
