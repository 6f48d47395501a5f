"""The peaks that stand out of the power over Doppler shift and lag, for a code that repeats.

A *cell* is one combination of template, Doppler shift and lag.
"""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.optimize import brentq
from scipy.special import fdtrc, ndtr, ndtri

from analogcorr.common.arrays import Array

# Peaks may cover this share of a ring's lags. Beyond that they cannot be told from the
# cross-correlation with another Gold code, which is high at a quarter of the lags.
_MOST_COVERED = 0.1
# Up to this many peaks may cover more: this share of the lags, and this share of the code's chips.
_FEW_PEAKS = 32
_MOST_COVERED_BY_FEW = 0.6
_MOST_OF_CHIPS = 0.2
# A main lobe ends where the power of the autocorrelation stays below this share of its peak.
_LOBE_END = 0.02
# A peak's sidelobes may have this many times the power of the template's own.
_SIDELOBE_MARGIN = 4


def summed_power(readings: Array) -> Array:
    """The power |reading|² at each lag, summed over the rows of `readings`; shape (lags,)."""
    if not np.iscomplexobj(readings):
        return np.asarray(np.einsum("ij,ij->j", readings, readings))
    # Viewing I and Q as neighbouring real columns saves making an array of magnitudes.
    interleaved = readings.view(readings.real.dtype)
    power = np.einsum("ij,ij->j", interleaved, interleaved)
    return np.asarray(power[::2] + power[1::2])


@dataclass(frozen=True)
class Spot:
    """One cell of a search, and how far it stands out of the floor.

    Attributes
    ----------
    lag : int
        Its lag, in samples.
    doppler : float
        Its Doppler shift, in hertz.
    snr_db : float
        Its power less the floor's, over the floor's, in dB.
    sigmas : float
        Chance makes one cell this high as rarely as a standard normal number exceeds `sigmas`.
    false_alarm : float
        The probability that chance makes a cell this high anywhere in the whole search.
    """

    lag: int
    doppler: float
    snr_db: float
    sigmas: float
    false_alarm: float


def spot_of(lag: int, doppler: float, over_floor: float, chance: float, cells: int) -> Spot:
    """The `Spot` of a cell whose power is `over_floor` times the floor's.

    `chance` is the probability of that for one cell, in a search of so many `cells`.
    """
    false_alarm = float(-np.expm1(cells * np.log1p(-chance)))
    snr_db = float(10 * np.log10(max(over_floor - 1, 1e-3)))
    return Spot(int(lag), float(doppler), snr_db, float(-ndtri(chance)), false_alarm)


def pfa_per_cell(pfa: float, cells: int) -> float:
    """The probability of a false alarm in one cell that gives a whole search of so many independent
    `cells` the rate `pfa`: 1 − (1 − pfa)^(1/cells)."""
    return float(-np.expm1(np.log1p(-pfa) / cells))


@dataclass(frozen=True)
class RingFloor:
    """The distribution of a cell's power where there is no peak.

    Noise alone gives a gamma distribution, which narrows as more periods are added up. Other
    signals and the chip's own pattern repeat in every period, so adding periods does not narrow
    theirs. Any variance beyond the noise's is put down to them.

    mean, variance: of the power, as measured.
    noise_shape: the gamma shape of the noise's power, over all the periods.
    period_shape: that of a single period: 0.5 for real readings, and 1 for complex ones.
    independent_cells: how many independent cells the mean was measured in.
    """

    mean: float
    variance: float
    noise_shape: float
    period_shape: float
    independent_cells: float

    def chance(self, power: float) -> float:
        """The probability that one cell of the floor has at least this power.

        It is that of a gamma distribution with the measured variance, or with the noise's if that
        is more. The F distribution takes its place, to allow for the error of the measured mean.
        """
        over_floor = float(power) / self.mean
        relative_variance = self.variance / self.mean**2
        shape = 1 / max(relative_variance, 1 / self.noise_shape)
        chance = fdtrc(2 * shape, 2 * shape * self.independent_cells, over_floor)
        has_pattern = self.period_shape < shape < self.noise_shape
        if has_pattern and over_floor > 1 + 2 * np.sqrt(relative_variance):
            chance = max(chance, self._chance_with_pattern(over_floor, relative_variance))
        return float(np.clip(chance, 1e-300, 1 - 1e-16))

    def _chance_with_pattern(self, over_floor: float, relative_variance: float) -> float:
        """The probability of so many times the mean power, for the sum of two gamma variables: a
        repeating pattern and noise. Its tail is heavier than that of one with the same variance.

        This is the saddlepoint approximation r*, as in `numerics.saddlepoint`.
        """
        shapes = np.array([self.period_shape, self.noise_shape])
        # The pattern's share p of the mean solves p²/shapes[0] + (1 − p)²/shapes[1] = the variance.
        quadratic = [
            (1 / shapes).sum(),
            -2 / self.noise_shape,
            1 / self.noise_shape - relative_variance,
        ]
        pattern_share = np.roots(quadratic).real.max()
        scales = np.array([pattern_share, 1 - pattern_share]) / shapes

        def tilted_mean(tilt: float) -> float:
            """The mean of the two gamma variables' sum, once weighted by exp(tilt·sum)."""
            return float((shapes * scales / (1 - scales * tilt)).sum())

        largest_tilt = (1 - 1e-15) / scales.max()
        if tilted_mean(largest_tilt) < over_floor:
            return 0.0
        tilt = brentq(lambda tilt: tilted_mean(tilt) - over_floor, 0, largest_tilt)
        w = np.sqrt(2 * (tilt * over_floor + shapes @ np.log1p(-scales * tilt)))
        u = tilt * np.sqrt(shapes @ (scales / (1 - scales * tilt)) ** 2)
        return float(ndtr(-w - np.log(u / w) / w))


class RingPeak(NamedTuple):
    """A peak of a ring search: the `lag` around which it was found, the `spot` of its highest
    cell, and that cell's `power` less the floor's."""

    lag: int
    spot: Spot
    power: float


@dataclass(frozen=True, eq=False)
class PowerMap:
    """One template's power over Doppler shift and lag, in which to find the floor and the peaks.

    power: summed over the periods, shape (Dopplers, lags). The lags form a ring.
    dopplers: the shift of each row, in hertz.
    autocorrelation: the template's own, from `Templates.autocorrelation`.
    noise_shape: the gamma shape of the power that noise gives over all the periods.
    period_shape: that for a single period: 0.5 for real readings, and 1 for complex ones.
    cells: in the whole search, over all its templates.
    """

    power: Array
    dopplers: Array
    autocorrelation: Array
    noise_shape: float
    period_shape: float
    cells: int

    @property
    def _lag_count(self) -> int:
        return int(self.power.shape[1])

    @cached_property
    def _lobe(self) -> int:
        """The lags from a peak to the end of its main lobe.

        A carrier makes the lobe ripple, so the power must stay low for as many lags again.
        """
        is_low = self.autocorrelation < _LOBE_END
        for lag in range(1, len(is_low)):
            if is_low[lag] and is_low[lag : 2 * lag + 1].all():
                return lag
        return len(is_low)

    @property
    def _reach(self) -> int:
        """The lags on either side of a peak that belong to it. A lobe of one lag has none."""
        return self._lobe if self._lobe > 1 else 0

    def _lags_around(self, peak_lags: Array | int) -> Array:
        """All the lags that belong to the peaks at `peak_lags`, in rising order."""
        offsets = np.arange(-self._reach, self._reach + 1)
        return np.unique(np.add.outer(peak_lags, offsets) % self._lag_count)

    @cached_property
    def _best_power(self) -> Array:
        """At each lag, the power of the best Doppler shift."""
        return np.asarray(self.power.max(axis=0))

    @cached_property
    def _candidates(self) -> Array:
        """The lags of the highest local maxima, the highest first: as many as may be peaks."""
        lags, width, power = self._lag_count, 2 * self._reach + 1, self._best_power
        dense_limit = min(
            _FEW_PEAKS, _MOST_OF_CHIPS * lags / self._lobe, _MOST_COVERED_BY_FEW * lags / width
        )
        peak_limit = int(max(dense_limit, _MOST_COVERED * lags / width, 1))
        maxima = np.flatnonzero(power == maximum_filter1d(power, width, mode="wrap"))
        return maxima[np.argsort(-power[maxima], kind="stable")[:peak_limit]]

    @cached_property
    def _power_moments(self) -> Array:
        """The mean over the Doppler shifts of the power and of its square, shape (2, lags)."""
        power = self.power.astype(float)
        return np.array([power.mean(axis=0), np.einsum("ij,ij->j", power, power) / len(power)])

    def _floor_without(self, peak_lags: Array) -> RingFloor:
        """The floor as measured away from these peaks, or everywhere if they cover all lags."""
        moments = np.delete(self._power_moments, self._lags_around(peak_lags), axis=1)
        if not moments.size:
            moments = self._power_moments
        mean, mean_square = moments.mean(axis=1)
        return RingFloor(
            # Without any noise, rounding errors must not stand out.
            mean=float(max(mean, 1e-14 * float(self._best_power.max()), 1e-150)),
            variance=float(max(mean_square - mean**2, 0.0)),
            noise_shape=self.noise_shape,
            period_shape=self.period_shape,
            independent_cells=max(moments.shape[1] * len(self.power) / self._lobe, 1),
        )

    def _count_above(self, floor: RingFloor, chance: float) -> int:
        """How many of the candidates come from the floor with a probability of `chance` or less."""
        powers = self._best_power[self._candidates]
        return bisect_left(powers, True, key=lambda power: floor.chance(power) > chance)

    @cached_property
    def floor(self) -> RingFloor:
        """The floor away from the highest peak, and from all others that stand out of it.

        At first all candidates are left out. Leaving out the highest cells of mere noise lowers the
        floor, so those that do not stand out are put back, until the rest all do.
        """
        left_out = len(self._candidates)
        while True:
            floor = self._floor_without(self._candidates[:left_out])
            standing_out = max(self._count_above(floor, 0.01 / self.power.size), 1)
            if standing_out >= left_out:
                return floor
            left_out = standing_out

    def needed_ratio(self, pfa: float) -> float:
        """The power, in multiples of the floor's mean, from which a peak counts at the false-alarm
        rate `pfa` for the whole search. It is rounded up to a grid with steps of 0.03 dB."""
        cell_chance = pfa_per_cell(pfa, self.cells)
        ratios = np.geomspace(1, 1e6, 2000)

        def is_enough(ratio: float) -> bool:
            """Whether noise reaches `ratio` times the floor's mean with `cell_chance` at most."""
            return self.floor.chance(ratio * self.floor.mean) <= cell_chance

        first_enough = bisect_left(ratios, True, key=is_enough)
        return float(ratios[min(first_enough, len(ratios) - 1)])

    def scale_peak(self, lag: int, gain: float) -> None:
        """Multiply the power of the peak around a lag by `gain`, in place.

        What has been worked out from `power` is not updated, so make a new object afterwards.
        """
        self.power[:, self._lags_around(lag)] *= gain

    def spot(self, lag: int) -> tuple[Spot, float]:
        """The highest cell of the peak around a lag, and its power less the floor's."""
        lags = self._lags_around(lag)
        powers = self.power[:, lags]
        row, column = np.unravel_index(powers.argmax(), powers.shape)
        power, floor = float(powers[row, column]), self.floor
        spot = spot_of(
            lags[column], self.dopplers[row], power / floor.mean, floor.chance(power), self.cells
        )
        return spot, power - floor.mean

    @cached_property
    def _sidelobe_limits(self) -> Array:
        """At each distance in lags from a peak, the share of its power that a sidelobe may have.

        It is infinite within the peak itself.
        """
        limits = _SIDELOBE_MARGIN * maximum_filter1d(self.autocorrelation, 2 * self._lobe + 1)
        inside, beyond = slice(self._reach + 1), slice(self._reach + 1, None)
        limits[inside] = np.inf
        # The main lobe's own skirt is no sidelobe.
        highest_sidelobe = self.autocorrelation[self._lobe :].max(initial=0)
        limits[beyond] = np.minimum(limits[beyond], _SIDELOBE_MARGIN * highest_sidelobe)
        if self.dopplers.any():
            # At a wrong shift the sidelobes are those of a random code, at any lag.
            of_random_code = 16 * self._lobe / self._lag_count
            limits[beyond] = min(max(limits[beyond].max(initial=0), of_random_code), 0.5)
        return np.asarray(limits)

    def peaks(self, pfa: float) -> list[RingPeak]:
        """The highest peak, and then all others that count at the false-alarm rate `pfa`.

        What may be the sidelobe of a higher peak is left out.
        """
        count = max(self._count_above(self.floor, pfa_per_cell(pfa, self.cells)), 1)
        peaks: list[RingPeak] = []
        kept_lags, kept_powers = np.zeros(0, int), np.zeros(0)
        for lag in self._candidates[:count]:
            spot, power = self.spot(lag)
            gaps = np.abs(kept_lags - lag)
            distances = np.minimum(gaps, self._lag_count - gaps)
            sidelobes = np.maximum(kept_powers, 1e-300) * self._sidelobe_limits[distances]
            if not peaks or power > sidelobes.max():
                peaks.append(RingPeak(int(lag), spot, power))
                kept_lags, kept_powers = np.append(kept_lags, lag), np.append(kept_powers, power)
        return peaks
