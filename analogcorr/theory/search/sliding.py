"""A template that slides along a stretch of samples, and least squares with copies of it.

A *copy* is the template at some lag, times an amplitude.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.linalg import solveh_banded

from analogcorr.common.arrays import Array

# Added to the diagonal of the normal equations, as a share of the template's energy.
_RIDGE = 1e-7
_VALUES_AT_ONCE = 2**20
# The lags to either side over which the template's correlation length is summed.
_NEAR_LAGS = 1024
# The zeros that keep the two ends of a signal apart in its Hilbert transform.
_ENVELOPE_PADDING = 256


def envelope(values: Array) -> Array:
    """The magnitude of a signal without the ripple of a carrier.

    For real values it is the magnitude of the analytic signal, by a Hilbert transform.
    """
    if np.iscomplexobj(values):
        return np.asarray(np.abs(values))
    size = fft.next_fast_len(len(values) + _ENVELOPE_PADDING, real=True)
    quadrature = fft.irfft(-1j * fft.rfft(values, size), size)[: len(values)]
    return np.asarray(np.hypot(values, quadrature))


@dataclass(frozen=True, eq=False)
class Gram:
    """The inner products of copies of a template with amplitude 1, in rising order of their lags.

    Only copies that overlap have any, so the matrix is banded.

    bands: element [d, i] is the product of copy i + d with copy i, as `solveh_banded` takes it.
    """

    bands: Array

    @property
    def energies(self) -> Array:
        """The product of each copy with itself."""
        return np.asarray(self.bands[0].real)

    def solve(self, sums: Array) -> Array:
        """The copies' amplitudes that together give these correlation sums at their lags."""
        if len(self.bands) == 1:
            return np.asarray(sums / self.energies)
        return np.asarray(solveh_banded(self.bands, sums, lower=True, check_finite=False))

    @cached_property
    def most_alike(self) -> tuple[Array, Array]:
        """For each copy, the index of the one most like it, and their squared correlation.

        A copy that overlaps no other has its own index, and 0.
        """
        count = self.bands.shape[1]
        partner, likeness = np.arange(count), np.zeros(count)
        for gap in range(1, len(self.bands)):
            earlier, later = np.arange(count - gap), np.arange(gap, count)
            squared = np.abs(self.bands[gap, earlier]) ** 2
            squared /= self.energies[earlier] * self.energies[later]
            for copies, neighbours in ((earlier, later), (later, earlier)):
                is_closer = squared > likeness[copies]
                partner[copies[is_closer]] = neighbours[is_closer]
                likeness[copies[is_closer]] = squared[is_closer]
        return partner, likeness

    def distinct_powers(self, amplitudes: Array) -> Array:
        """The squared correlation sum that each copy gives at its own lag, less the share that the
        copy most like it could explain as well."""
        _, likeness = self.most_alike
        return np.asarray(np.abs(amplitudes * self.energies) ** 2 * (1 - likeness))

    def subset(self, kept: Array) -> "Gram":
        """The inner products among the copies for which `kept` is true."""
        old_index = np.flatnonzero(kept)
        count = len(old_index)
        band_count = max(min(len(self.bands), count), 1)
        bands = np.zeros((band_count, count), self.bands.dtype)
        for gap in range(band_count):
            earlier = old_index[: count - gap]
            old_gap = old_index[gap:] - earlier
            in_band = np.flatnonzero(old_gap < len(self.bands))
            bands[gap, in_band] = self.bands[old_gap[in_band], earlier[in_band]]
        return Gram(bands)


@dataclass(frozen=True, eq=False)
class SlidingTemplate:
    """A template that slides along a stretch. At the lag k it covers the samples from k on.

    template: its samples, which must be complex if the stretch's are.
    width: the samples in the stretch.
    recorded: those of them that lie within the recording. The others are zeros.
    is_pulse: whether the template is a known waveform. Otherwise it is a second recording, with
        noise and echoes of its own.
    """

    template: Array
    width: int
    recorded: slice
    is_pulse: bool

    @property
    def length(self) -> int:
        """The samples in the template."""
        return len(self.template)

    @property
    def lags(self) -> int:
        """The number of lags at which the whole template lies within the stretch."""
        return self.width - self.length + 1

    @property
    def recorded_count(self) -> int:
        """How many samples of the stretch lie within the recording."""
        return int(self.recorded.stop - self.recorded.start)

    @cached_property
    def _fft_size(self) -> int:
        """The shortest length that holds the stretch and has a fast FFT."""
        return int(fft.next_fast_len(self.width, real=True))

    def _to_spectrum(self, values: Array) -> Array:
        """The FFT of values that are padded with zeros; only half of it for a real template."""
        transform = fft.fft if np.iscomplexobj(self.template) else fft.rfft
        return np.asarray(transform(values, self._fft_size))

    def _from_spectrum(self, spectrum: Array) -> Array:
        """The padded values whose `_to_spectrum` this is."""
        transform = fft.ifft if np.iscomplexobj(self.template) else fft.irfft
        return np.asarray(transform(spectrum, self._fft_size))

    @cached_property
    def _template_spectrum(self) -> Array:
        return self._to_spectrum(self.template)

    @cached_property
    def _conjugate_spectrum_of_powers(self) -> Array:
        """The conjugate FFT of |template|², with which to correlate a real sequence with it."""
        return np.asarray(fft.rfft(np.abs(self.template) ** 2, self._fft_size).conj())

    def correlate(self, samples: Array) -> Array:
        """The sum of a stretch's samples times the template's conjugate, at each lag."""
        spectrum = self._to_spectrum(samples) * self._template_spectrum.conj()
        return self._from_spectrum(spectrum)[: self.lags]

    def correlate_powers(self, samples: Array) -> Array:
        """The sum of the samples' powers times the template's, at each lag. This is the variance
        of `correlate` if the samples are white noise, however its level changes."""
        size = self._fft_size
        spectrum = fft.rfft(np.abs(samples) ** 2, size) * self._conjugate_spectrum_of_powers
        return np.asarray(np.maximum(fft.irfft(spectrum, size)[: self.lags], 0))

    def copies(self, lags: Array, amplitudes: Array) -> Array:
        """The stretch that holds only copies of the template, with these lags and amplitudes.

        It is zero outside the recording.
        """
        impulses = np.zeros(self.lags, self.template.dtype)
        impulses[lags] = amplitudes
        spectrum = self._to_spectrum(impulses) * self._template_spectrum
        samples = self._from_spectrum(spectrum)[: self.width]
        samples[: self.recorded.start] = 0
        samples[self.recorded.stop :] = 0
        return samples

    def _sum_over_recorded(self, values: Array) -> Array:
        """At each lag, the sum of `values`, one for each of the template's samples, over those
        that meet recorded samples."""
        running_sums, lags = np.append(0, np.cumsum(values)), np.arange(self.lags)
        up_to_stop = running_sums.take(self.recorded.stop - lags, mode="clip")
        up_to_start = running_sums.take(self.recorded.start - lags, mode="clip")
        return np.asarray(up_to_stop - up_to_start)

    @cached_property
    def energy(self) -> float:
        """The sum of the template's squared magnitudes."""
        return float(np.vdot(self.template, self.template).real)

    @cached_property
    def energies(self) -> Array:
        """The energy of the part of the template that meets recorded samples, at each lag."""
        return self._sum_over_recorded(np.abs(self.template) ** 2) + _RIDGE * self.energy

    @cached_property
    def offset_response(self) -> Array:
        """What an offset of 1 in the recording adds to `correlate`, at each lag."""
        return self._sum_over_recorded(self.template.conj())

    @cached_property
    def autocorrelation(self) -> Array:
        """What a whole copy of amplitude 1 adds to `correlate`, at the 2·length − 1 lags around its
        own. Its own lag has the index length − 1."""
        size = fft.next_fast_len(2 * self.length)
        circular = fft.ifft(np.abs(fft.fft(self.template, size)) ** 2)
        values = np.concatenate([circular[size - self.length + 1 :], circular[: self.length]])
        return values if np.iscomplexobj(self.template) else values.real.copy()

    @cached_property
    def sidelobes(self) -> Array:
        """The autocorrelation's envelope relative to its peak, at the lags from 0 to length − 1."""
        return envelope(self.autocorrelation)[self.length - 1 :] / self.energy

    @cached_property
    def lobe(self) -> int:
        """The main lobe's half width: the lags from a peak until its envelope is below half."""
        is_low = self.sidelobes < 0.5
        return int(is_low.argmax()) if is_low.any() else self.length

    @cached_property
    def correlation_length(self) -> float:
        """How many neighbouring lags hold one independent reading, if the samples are white noise.

        It is the sum of the squared, normalised autocorrelation, and is 1 for a white template.
        """
        near = slice(max(self.length - 1 - _NEAR_LAGS, 0), self.length + _NEAR_LAGS)
        return float(np.sum(np.abs(self.autocorrelation[near] / self.energy) ** 2))

    def subtract_copy(self, sums: Array, lag: int, amplitude: complex) -> None:
        """Take what one copy adds to `correlate` off `sums`, in place."""
        is_cut_off = lag < self.recorded.start or lag + self.length > self.recorded.stop
        if is_cut_off:
            sums -= self.correlate(self.copies(np.array([lag]), np.array([amplitude])))
            return
        start, stop = max(lag - self.length + 1, 0), min(lag + self.length, self.lags)
        shift = self.length - 1 - lag
        sums[start:stop] -= amplitude * self.autocorrelation[start + shift : stop + shift]

    def gram(self, lags: Array) -> Gram:
        """The inner products, within the recording, of copies at these rising lags."""
        count = len(lags)
        overlapping = np.searchsorted(lags, lags + self.length) - np.arange(count)
        bands = np.zeros((np.max(overlapping, initial=1), count), self.template.dtype)
        # Any distance beyond the template's length is clipped to the zero at the end.
        by_distance = np.append(self.autocorrelation[self.length - 1 :], 0)
        for gap in range(len(bands)):
            distances = lags[gap:] - lags[: count - gap]
            bands[gap, : count - gap] = by_distance.take(distances, mode="clip")
        self._remove_unrecorded(bands, lags, 0, self.recorded.start)
        self._remove_unrecorded(bands, lags, self.recorded.stop, self.width)
        bands[0] = bands[0].real + _RIDGE * self.energy
        return Gram(bands)

    def _remove_unrecorded(self, bands: Array, lags: Array, start: int, stop: int) -> None:
        """Take the stretch's samples from `start` to `stop` out of the inner products `bands` of
        the copies at `lags`, in place."""
        affected = np.flatnonzero((lags < stop) & (lags + self.length > start))
        count = len(affected)
        if start >= stop or not count:
            return
        start, stop = max(start, lags[affected[0]]), min(stop, lags[affected[-1]] + self.length)
        products = np.zeros((count, count), bands.dtype)
        block_size = max(_VALUES_AT_ONCE // count, 1)
        for block_start in range(start, stop, block_size):
            block_stop = min(block_start + block_size, stop)
            copies = np.zeros((count, block_stop - block_start), bands.dtype)
            for copy, lag in zip(copies, lags[affected], strict=True):
                low, high = max(block_start, lag), min(block_stop, lag + self.length)
                if low < high:
                    overlap = self.template[low - lag : high - lag]
                    copy[low - block_start : high - block_start] = overlap
            products += copies.conj() @ copies.T
        for gap in range(min(len(bands), count)):
            bands[gap, affected[: count - gap]] -= np.diagonal(products, -gap)
