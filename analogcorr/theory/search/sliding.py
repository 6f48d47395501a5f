"""A template that slides along a stretch of samples, and least squares with copies of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.linalg import solveh_banded

from analogcorr.common.arrays import Array

# Added to the diagonal of the normal equations, as a share of the template's energy.
_RIDGE = 1e-7
_VALUES_AT_ONCE = 2**20
_NEAR_LAGS = 1024


def envelope(values: Array) -> Array:
    """The magnitude without the ripple of a carrier; for real values, the analytic signal's."""
    if np.iscomplexobj(values):
        return np.asarray(np.abs(values))
    size = fft.next_fast_len(len(values) + 256, real=True)
    quadrature = fft.irfft(-1j * fft.rfft(values, size), size)[: len(values)]
    return np.asarray(np.hypot(values, quadrature))


@dataclass(frozen=True, eq=False)
class Gram:
    """The inner products of copies of a template at some lags, in rising order.

    bands: row d holds the product of copy i + d with copy i, as `solveh_banded` takes it.
    """

    bands: Array

    @property
    def energies(self) -> Array:
        return np.asarray(self.bands[0].real)

    def solve(self, sums: Array) -> Array:
        """The copies' amplitudes that give these correlation sums at their lags."""
        if len(self.bands) == 1:
            return np.asarray(sums / self.energies)
        return np.asarray(solveh_banded(self.bands, sums, lower=True, check_finite=False))

    @cached_property
    def closest(self) -> tuple[Array, Array]:
        """For each copy, the index of the one most like it, and their squared correlation."""
        count = self.bands.shape[1]
        partner, likeness = np.arange(count), np.zeros(count)
        for gap in range(1, len(self.bands)):
            first, second = np.arange(count - gap), np.arange(gap, count)
            squared = np.abs(self.bands[gap, first]) ** 2
            squared /= self.energies[first] * self.energies[second]
            for own, other in ((first, second), (second, first)):
                closer = squared > likeness[own]
                partner[own[closer]] = other[closer]
                likeness[own[closer]] = squared[closer]
        return partner, likeness

    def own_powers(self, amplitudes: Array) -> Array:
        """The squared correlation sum of each copy, less the share that the one most like it
        could explain as well."""
        return np.asarray(np.abs(amplitudes * self.energies) ** 2 * (1 - self.closest[1]))

    def subset(self, kept: Array) -> "Gram":
        """The products among the copies for which `kept` is true."""
        index = np.flatnonzero(kept)
        rows = max(min(len(self.bands), len(index)), 1)
        bands = np.zeros((rows, len(index)), self.bands.dtype)
        for gap in range(rows):
            first = index[: len(index) - gap]
            old_gap = index[gap:] - first
            inside = np.flatnonzero(old_gap < len(self.bands))
            bands[gap, inside] = self.bands[old_gap[inside], first[inside]]
        return Gram(bands)


@dataclass(frozen=True, eq=False)
class SlidingTemplate:
    """At the lag k the template covers the samples from k on, of a stretch of `width`.

    recorded: the samples of the stretch that lie within the recording. The others are zeros.
    is_pulse: whether the template is a known waveform, without noise or echoes of its own.
    The template must be complex if the samples are.
    """

    template: Array
    width: int
    recorded: slice
    is_pulse: bool

    @property
    def length(self) -> int:
        return len(self.template)

    @property
    def lags(self) -> int:
        return self.width - self.length + 1

    @cached_property
    def _size(self) -> int:
        return int(fft.next_fast_len(self.width, real=True))

    def _spectrum(self, values: Array) -> Array:
        transform = fft.fft if np.iscomplexobj(self.template) else fft.rfft
        return np.asarray(transform(values, self._size))

    def _signal(self, spectrum: Array) -> Array:
        transform = fft.ifft if np.iscomplexobj(self.template) else fft.irfft
        return np.asarray(transform(spectrum, self._size))

    @cached_property
    def _own_spectrum(self) -> Array:
        return self._spectrum(self.template)

    @cached_property
    def _power_spectrum(self) -> Array:
        return np.asarray(fft.rfft(np.abs(self.template) ** 2, self._size).conj())

    def correlate(self, samples: Array) -> Array:
        """The sum of the samples times the template's conjugate, at each lag."""
        return self._signal(self._spectrum(samples) * self._own_spectrum.conj())[: self.lags]

    def correlate_powers(self, samples: Array) -> Array:
        """The sum of the samples' powers times the template's, at each lag. This is the variance
        of `correlate` if the samples are white noise, however its level changes."""
        spectrum = fft.rfft(np.abs(samples) ** 2, self._size) * self._power_spectrum
        return np.asarray(np.maximum(fft.irfft(spectrum, self._size)[: self.lags], 0))

    def copies(self, lags: Array, amplitudes: Array) -> Array:
        """The samples that copies of the template at these lags would leave in the recording."""
        impulses = np.zeros(self.lags, self.template.dtype)
        impulses[lags] = amplitudes
        samples = self._signal(self._spectrum(impulses) * self._own_spectrum)[: self.width]
        samples[: self.recorded.start] = 0
        samples[self.recorded.stop :] = 0
        return samples

    def _over_recorded(self, values: Array) -> Array:
        """At each lag, the sum of those of the template's `values` that meet recorded samples."""
        totals, lags = np.append(0, np.cumsum(values)), np.arange(self.lags)
        last = totals.take(self.recorded.stop - lags, mode="clip")
        return np.asarray(last - totals.take(self.recorded.start - lags, mode="clip"))

    @cached_property
    def energy(self) -> float:
        return float(np.vdot(self.template, self.template).real)

    @cached_property
    def energies(self) -> Array:
        """The energy of the part of the template that meets recorded samples, at each lag."""
        return self._over_recorded(np.abs(self.template) ** 2) + _RIDGE * self.energy

    @cached_property
    def offset_response(self) -> Array:
        """What an offset of 1 in the recording adds to `correlate`."""
        return self._over_recorded(self.template.conj())

    @cached_property
    def autocorrelation(self) -> Array:
        """What a whole copy adds to `correlate`, at the lags within length − 1 of its own."""
        size = fft.next_fast_len(2 * self.length)
        ring = fft.ifft(np.abs(fft.fft(self.template, size)) ** 2)
        values = np.concatenate([ring[size - self.length + 1 :], ring[: self.length]])
        return values if np.iscomplexobj(self.template) else values.real.copy()

    @cached_property
    def sidelobes(self) -> Array:
        """The autocorrelation's envelope against its peak, at the lags from 0 to length − 1."""
        return envelope(self.autocorrelation)[self.length - 1 :] / self.energy

    @cached_property
    def lobe(self) -> int:
        """The lags from a peak to where its envelope is below half."""
        low = self.sidelobes < 0.5
        return int(low.argmax()) if low.any() else self.length

    @cached_property
    def correlation_length(self) -> float:
        """So many neighbouring lags hold one independent reading of white noise."""
        near = slice(max(self.length - 1 - _NEAR_LAGS, 0), self.length + _NEAR_LAGS)
        return float(np.sum(np.abs(self.autocorrelation[near] / self.energy) ** 2))

    def subtract_copy(self, sums: Array, lag: int, amplitude: complex) -> None:
        """Take what one copy adds to `correlate` off `sums`, in place."""
        if lag < self.recorded.start or lag + self.length > self.recorded.stop:
            sums -= self.correlate(self.copies(np.array([lag]), np.array([amplitude])))
            return
        start, stop = max(lag - self.length + 1, 0), min(lag + self.length, self.lags)
        shift = self.length - 1 - lag
        sums[start:stop] -= amplitude * self.autocorrelation[start + shift : stop + shift]

    def gram(self, lags: Array) -> Gram:
        """The inner products, within the recording, of copies at these rising lags."""
        count = len(lags)
        rows = np.max(np.searchsorted(lags, lags + self.length) - np.arange(count), initial=1)
        bands = np.zeros((rows, count), self.template.dtype)
        after = np.append(self.autocorrelation[self.length - 1 :], 0)
        for gap in range(rows):
            bands[gap, : count - gap] = after.take(lags[gap:] - lags[: count - gap], mode="clip")
        self._remove_unrecorded(bands, lags, 0, self.recorded.start)
        self._remove_unrecorded(bands, lags, self.recorded.stop, self.width)
        bands[0] = bands[0].real + _RIDGE * self.energy
        return Gram(bands)

    def _remove_unrecorded(self, bands: Array, lags: Array, start: int, stop: int) -> None:
        """Take the samples from `start` to `stop` out of the products in `bands`."""
        cut = np.flatnonzero((lags < stop) & (lags + self.length > start))
        if start >= stop or not len(cut):
            return
        start, stop = max(start, lags[cut[0]]), min(stop, lags[cut[-1]] + self.length)
        products = np.zeros((len(cut), len(cut)), bands.dtype)
        step = max(_VALUES_AT_ONCE // len(cut), 1)
        for first in range(start, stop, step):
            last = min(first + step, stop)
            pieces = np.zeros((len(cut), last - first), bands.dtype)
            for piece, lag in zip(pieces, lags[cut], strict=True):
                low, high = max(first, lag), min(last, lag + self.length)
                if low < high:
                    piece[low - first : high - first] = self.template[low - lag : high - lag]
            products += pieces.conj() @ pieces.T
        for gap in range(min(len(bands), len(cut))):
            bands[gap, cut[: len(cut) - gap]] -= np.diagonal(products, -gap)
