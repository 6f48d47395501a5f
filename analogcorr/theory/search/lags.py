"""A correlator's readings of a stretch of samples against a template at every lag, by FFT.

The samples stay in their lanes and the template moves. A lane's term f(x, y) is written as a sum of
a few products, each of a function of x and one of y, so each product is one correlation. For a code
c of ±1 that is exact: f(x, c) = even(x) + c·odd(x). Any other template is interpolated between a
few levels of y.

Stretches are arrays of shape (stretches, width), and are complex for I and Q.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.linalg import qr, solve_triangular

from analogcorr.common.arrays import Array
from analogcorr.theory.detection.front_end import FrontEnd, LinearReading
from analogcorr.theory.numerics.pieces import PiecewisePolynomial
from analogcorr.theory.search.templates import Templates

# How far the terms are tabulated, in input levels. The outermost pieces go on beyond it.
_REACH = 64.0
# The pairs that are drawn to linearise the correlator, and the inputs that compare its levels.
_TYPICAL_PAIRS = 4096
_PROBE_INPUTS = 1024
# A level is left out if the others give its terms to within this share of the largest.
_NEGLIGIBLE = 1e-7
_SAMPLES_AT_ONCE = 2**14


def _components(values: Array) -> list[Array]:
    """The real signals in an array: I and Q if it is complex, and otherwise the array itself."""
    return [values.real, values.imag] if np.iscomplexobj(values) else [values]


def _from_components(components: list[Array]) -> Array:
    """One array from its real signals: I + i·Q if there are two, and otherwise the only one."""
    if len(components) == 1:
        return components[0]
    values = np.empty(np.shape(components[0]), complex)
    values.real, values.imag = components
    return values


def _round_up(count: int, multiple: int) -> int:
    """The least multiple of `multiple` that is at least `count`."""
    return math.ceil(count / multiple) * multiple


@dataclass(frozen=True, eq=False)
class LagReader:
    """A correlator that reads stretches of samples against templates, at every lag.

    I and Q of the samples each pass through it with each real part of a template.

    chip: the correlator.
    templates: what the samples are correlated with.
    n: the samples in one record. The readings of all the records under a template are averaged.
    typical: real samples like those to come, at which shared nodes are linearised.
    """

    chip: FrontEnd
    templates: Templates
    n: int
    typical: Array

    @cached_property
    def linear_reading(self) -> LinearReading:
        """The correlator's reading as a mean of terms, at a lag where nothing matches."""
        rng = np.random.default_rng(0)
        _, real_templates = self.templates.parts[0]
        x = rng.choice(self.typical.ravel(), _TYPICAL_PAIRS)
        y = rng.choice(real_templates[0], _TYPICAL_PAIRS)
        # With every combination of signs, the pairs have exactly no mean and no correlation.
        x, y = np.concatenate([x, x, -x, -x]), np.concatenate([y, -y, y, -y])
        return self.chip.linearise(x, y, np.full(len(x), 1 / len(x)))

    def with_one_template(self, index: int) -> "LagReader":
        """The same correlator with only template number `index`."""
        if len(self.templates.values) == 1:
            return self
        single = replace(self.templates, values=self.templates.values[index : index + 1])
        return replace(self, templates=single)

    def is_complex(self, stretches: Array) -> bool:
        """Whether the readings are complex, as they are if the samples or the templates are."""
        return np.iscomplexobj(stretches) or len(self.templates.parts) > 1

    # Records

    @property
    def _samples_per_reading(self) -> int:
        """The samples that one reading averages.

        That is the template's length, but shared nodes need it rounded up to whole records.
        """
        if self.linear_reading.tangent.sums:
            return _round_up(self.templates.length, self.n)
        return self.templates.length

    def _fill_last_record(self, samples: Array) -> Array:
        """The samples of a ring, followed by as many of its first as complete the last record."""
        missing = self._samples_per_reading - self.templates.length
        if not missing:
            return samples
        return np.concatenate([samples, samples[..., :missing]], axis=-1)

    def _fold_to_width(self, terms: Array, record: slice | None) -> Array:
        """The samples' terms at their places in the stretch, shape (..., width).

        Those of samples that were repeated to fill the last record are added to the originals'.
        With a `record`, the terms outside it are zero.
        """
        width = self.templates.width
        if record is not None:
            in_record = np.zeros_like(terms)
            in_record[..., record] = terms[..., record]
            terms = in_record
        repeated = terms.shape[-1] - width
        if repeated > 0:
            terms = terms.copy()
            terms[..., :repeated] += terms[..., width:]
        return terms[..., :width]

    # A code of two levels

    @cached_property
    def _even_and_odd(self) -> PiecewisePolynomial:
        """even(x) + i·odd(x) of each lane, whose term for a code is even(x) + y·odd(x)."""
        tangent, level = self.linear_reading.tangent, self.templates.levels[1]

        def even_and_odd(x: Array) -> Array:
            """The term's parts that are even and odd in the code, as even(x) + i·odd(x)."""
            for_plus = self.linear_reading.terms(x, np.full_like(x, level))
            for_minus = self.linear_reading.terms(x, np.full_like(x, -level))
            return np.asarray((for_plus + for_minus) / 2 + 0.5j * (for_plus - for_minus) / level)

        # A term bends where x + y or x − y crosses one of the tangent's bends.
        bends, bends_in_x = tangent.bends, tangent.bends_in_x
        reach = max(_REACH * level, 2 * np.abs([*bends, *bends_in_x]).max() + 2 * level)
        edges = np.sort([*(bends - level), *(bends + level), *bends_in_x, -reach, reach])
        edges = edges[np.diff(edges, prepend=-np.inf) > 1e-9 * level]
        return PiecewisePolynomial.fit(even_and_odd, tangent.lanes, edges, tangent.degree)

    @cached_property
    def _lane_starts(self) -> Array:
        """For each sample, the column of `_even_and_odd.coefficients` where its lane starts."""
        samples = max(self._samples_per_reading, self.templates.width)
        return self._even_and_odd.lane_starts(samples)

    def _look_up_real(self, x: Array) -> Array:
        """even + i·odd of every sample of real stretches, in blocks that stay in the cache."""
        terms = np.empty(x.shape, complex)
        rows_at_once = max(_SAMPLES_AT_ONCE // x.shape[1], 1)
        for first_row in range(0, len(x), rows_at_once):
            rows = slice(first_row, first_row + rows_at_once)
            for first_column in range(0, x.shape[1], _SAMPLES_AT_ONCE):
                columns = slice(first_column, first_column + _SAMPLES_AT_ONCE)
                starts = self._lane_starts[columns]
                terms[rows, columns] = self._even_and_odd(x[rows, columns], starts)
        return terms

    def code_terms(self, stretches: Array) -> list[Array]:
        """The code terms of some stretches: even + i·odd of every sample, for I and for any Q.

        They serve all the templates. The list is empty unless those are a code.
        """
        if not self.templates.is_code:
            return []
        components = _components(self._fill_last_record(stretches))
        return [self._look_up_real(np.ascontiguousarray(x)) for x in components]

    def wrong_lag_power(self, code_terms: list[Array]) -> float:
        """A number in proportion to the power that stretches give at a wrong lag, with noise, from
        the terms that `code_terms` gave for them."""
        noise_variance = self.linear_reading.noise + self.n * self.chip.converter_noise
        odd_power = sum(np.einsum("ij,ij", terms.imag, terms.imag) for terms in code_terms)
        samples = sum(terms.size for terms in code_terms)
        return float(odd_power * self.templates.levels[-1] ** 2 + noise_variance * samples)

    def _sums_for_code(self, code_terms: list[Array], record: slice | None) -> Iterator[Array]:
        """Yield, for each template of a code, the sum of the terms at every lag."""
        templates = self.templates
        components = [self._fold_to_width(terms, record) for terms in code_terms]
        odd_spectrum = fft.fft(_from_components([terms.imag for terms in components]))
        if templates.slides:
            # The even parts are summed over the samples under the template.
            even_spectrum = fft.fft(_from_components([terms.real for terms in components]))
            even_spectrum *= templates.spectra(np.ones(templates.length))
            even_bins = slice(None)
        else:
            # In a ring their sum is the same at every lag, so it has only the bin of frequency 0.
            even_sums = [terms.real.sum(axis=-1, keepdims=True) for terms in components]
            even_spectrum = _from_components(even_sums) * templates.width
            even_bins = slice(1)
        for template_spectrum in templates.own_spectra:
            spectrum = odd_spectrum * template_spectrum
            spectrum[:, even_bins] += even_spectrum
            yield fft.ifft(spectrum, overwrite_x=True)

    # Any other template

    @cached_property
    def _needed_levels(self) -> list[tuple[float, Array]]:
        """The levels of y whose terms give those at all the others, each with its weight in the
        terms at every level. A pivoted QR decomposition of the terms at random inputs finds them.

        One is enough for a multiplier, and a few for a cell that is nearly one.
        """
        levels = self.templates.levels
        reach = max(_REACH, 2 * np.abs(self.typical).max())
        count = _round_up(_PROBE_INPUTS, self.linear_reading.tangent.lanes)
        x = np.sinh(np.random.default_rng(0).uniform(-1, 1, count) * np.arcsinh(reach))
        terms = np.column_stack(
            [self.linear_reading.terms(x, np.full_like(x, level)) for level in levels]
        )
        triangle, order = qr(terms, mode="r", pivoting=True)
        sizes = np.abs(np.diagonal(triangle))
        rank = int(np.count_nonzero(sizes > _NEGLIGIBLE * sizes[0]))
        weights = solve_triangular(triangle[:rank, :rank], triangle[:rank])[:, np.argsort(order)]
        return list(zip(levels[order[:rank]], weights, strict=True))

    def _sums_by_levels(self, stretches: Array, record: slice | None) -> Iterator[Array]:
        """Yield, for each template that is no code, the sum of the terms at every lag."""
        components = _components(self._fill_last_record(stretches))
        spectra = np.zeros((len(self.templates.values), *stretches.shape), complex)
        for level, weights in self._needed_levels:
            terms = [self.linear_reading.terms(x, np.full_like(x, level)) for x in components]
            terms_spectrum = fft.fft(self._fold_to_width(_from_components(terms), record))
            spectra += terms_spectrum * self.templates.spectra_of_function(weights)[:, None]
        yield from fft.ifft(spectra, overwrite_x=True)

    # Readings

    def _sums(
        self, stretches: Array, code_terms: list[Array], record: slice | None = None
    ) -> Iterator[Array]:
        """For each template, the sum at every lag of the terms of one `record` or of all; complex,
        shape (stretches, width)."""
        if self.templates.is_code:
            return self._sums_for_code(code_terms, record)
        return self._sums_by_levels(stretches, record)

    def _offset_factor(self, stretches: Array) -> complex:
        """What an offset of 1 in every real correlation adds to the complex reading."""
        of_samples = 1 + 1j if np.iscomplexobj(stretches) else 1 + 0j
        return of_samples * sum(factor for factor, _ in self.templates.parts)

    def _noise_std(self, stretches: Array) -> float:
        """The σ of the device noise in the real part of a reading, and in any imaginary part."""
        # Only if both signals are complex does each part add up two real correlations.
        both_complex = np.iscomplexobj(stretches) and len(self.templates.parts) > 1
        correlations = 2 if both_complex else 1
        return float(np.sqrt(correlations * self.linear_reading.noise / self._samples_per_reading))

    def _converted_readings(
        self, stretches: Array, code_terms: list[Array], rng: np.random.Generator
    ) -> list[Array]:
        """For each template, the mean over the records of their noisy, converted readings.

        A converter reads each record alone, so each record takes an FFT of its own.
        """
        converter, direction = self.chip.outside.converter, self.chip.direction
        assert converter
        record_share = self.n / self._samples_per_reading
        means = [np.zeros(stretches.shape, complex) for _ in self.templates.values]
        for start in range(0, self._samples_per_reading, self.n):
            record_sums = self._sums(stretches, code_terms, slice(start, start + self.n))
            for mean, sums in zip(means, record_sums, strict=True):
                real_sums = np.array(_components(sums if np.iscomplexobj(stretches) else sums.real))
                noise = rng.normal(0, np.sqrt(self.linear_reading.noise / self.n), real_sums.shape)
                # The converter sees S₊ − S₋ with the cells' own sign.
                analog = (
                    direction * (real_sums / self.n + self.linear_reading.constant + noise).ravel()
                )
                digital = (
                    direction * converter.apply_to_sums(np.array([analog, 0 * analog]), rng)[0]
                )
                mean += _from_components(list(digital.reshape(real_sums.shape))) * record_share
        return [mean[:, : self.templates.lags] for mean in means]

    def _analog_readings(
        self, stretches: Array, code_terms: list[Array], rng: np.random.Generator | None
    ) -> Iterator[Array]:
        """Yield, for each template, the mean of the terms at every lag, with noise from any `rng`.

        The reading's constant is not included.
        """
        noise_std = self._noise_std(stretches)
        for sums in self._sums(stretches, code_terms):
            means = sums[:, : self.templates.lags]
            means *= 1 / self._samples_per_reading
            if rng is not None and noise_std:
                means += rng.normal(0, noise_std, (*means.shape, 2)).view(complex)[..., 0]
            yield means

    def __call__(
        self,
        stretches: Array,
        code_terms: list[Array],
        trim: float,
        rng: np.random.Generator | None,
    ) -> Iterator[Array]:
        """Yield, for each template, the readings at every lag; shape (stretches, lags).

        `code_terms` are from `self.code_terms(stretches)`. `trim` is taken off every real
        correlation. Without `rng` there is neither device noise nor a converter.
        """
        if rng is not None and self.chip.outside.converter:
            by_template = iter(self._converted_readings(stretches, code_terms, rng))
            offset = -trim
        else:
            by_template = self._analog_readings(stretches, code_terms, rng)
            offset = self.linear_reading.constant - trim
        for readings in by_template:
            readings += self._offset_factor(stretches) * offset
            yield readings if self.is_complex(stretches) else readings.real

    # One reading, without the FFT

    def direct_reading(
        self, stretch: Array, index: int, lag: int, trim: float, *, linear: bool = False
    ) -> complex:
        """The reading of one stretch against template number `index` at one lag, without noise.

        It is worked out sample by sample, to check the FFT. It comes from the correlator itself,
        or with `linear` from the same linearised terms that the FFT adds up.
        """
        templates = self.templates
        if templates.slides:
            samples, first_sample, rotation = stretch[lag : lag + templates.length], lag, 0
        else:
            samples, first_sample, rotation = stretch, 0, lag
        reading = -self._offset_factor(stretch) * trim
        for factor, part in templates.parts:
            y = self._fill_last_record(np.roll(part[index], rotation))
            for unit, component in zip((1, 1j), _components(samples), strict=False):
                x = self._fill_last_record(component)
                reading += factor * unit * self._real_reading(x, y, first_sample, linear=linear)
        return complex(reading)

    def _real_reading(self, x: Array, y: Array, first_sample: int, *, linear: bool) -> float:
        """The mean reading of real samples x against y, without noise.

        `first_sample` is the place of x[0] in its stretch, which decides its lane.
        """
        line = self.linear_reading
        first_lane = first_sample % line.tangent.lanes
        if line.exact and not linear:
            if line.tangent.sums:
                # Shared nodes read whole records. Turning each one puts its samples in their lanes.
                x, y = (np.roll(values.reshape(-1, self.n), first_sample, 1) for values in (x, y))
                return float(line.exact(x, y).mean())
            if first_lane == 0:
                return float(line.exact(x[None], y[None])[0])
        padding = np.zeros(first_lane)
        terms = line.terms(np.append(padding, x), np.append(padding, y))
        return float(terms[first_lane:].mean() + line.constant)


def multiplier_readings(stretches: Array, templates: Templates, spectra: Array) -> Iterator[Array]:
    """Yield, for each template, an exact multiplier's readings; complex, shape (stretches, lags).

    `spectra` are `templates.own_spectra`, in the scale and the precision that the result is to
    have.
    """
    spectrum = fft.fft(stretches.astype(spectra.dtype), overwrite_x=True)
    for template_spectrum in spectra:
        yield fft.ifft(spectrum * template_spectrum, overwrite_x=True)[:, : templates.lags]
