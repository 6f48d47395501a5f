"""A stretch of samples against a template at every lag, by FFT.

The samples stay in their lanes and the template moves. A lane's term is a sum of a few products,
each of a function of x and one of y, so each is one correlation. For a code of ±1 that is exact:
f(x, c) = e(x) + c·q(x). Any other template is interpolated between a few levels.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.linalg import qr, solve_triangular

from analogcorr.common.arrays import Array
from analogcorr.theory.detection.front_end import FrontEnd, Line
from analogcorr.theory.numerics.pieces import Pieces

# A template of more levels than this is interpolated, between so many.
_LEVELS = 41
# In input levels. The outermost pieces go on beyond it.
_REACH = 64.0
_TYPICAL_SAMPLES = 4096
# A level is left out if the others give its terms to within this share of the largest.
_NEGLIGIBLE = 1e-7
_SAMPLES_AT_ONCE = 2**14


@dataclass(frozen=True, eq=False)
class Templates:
    """values: in signal units, shape (templates, P); complex for I and Q.
    width: of a stretch. If that is P the template turns in a ring, and otherwise it slides.
    """

    values: Array
    width: int

    @property
    def length(self) -> int:
        return int(self.values.shape[1])

    @property
    def slides(self) -> bool:
        return self.width > self.length

    @property
    def lags(self) -> int:
        return self.width - self.length + 1 if self.slides else self.width

    @cached_property
    def parts(self) -> list[tuple[complex, Array]]:
        """The real templates that make up the conjugate, each with its factor."""
        if np.iscomplexobj(self.values):
            return [(1, self.values.real), (-1j, self.values.imag)]
        return [(1, self.values)]

    @cached_property
    def levels(self) -> Array:
        found = np.unique([part for _, part in self.parts])
        if len(found) <= _LEVELS:
            return found
        # They crowd where most samples are, and reach the furthest.
        scale = 1.5 * found.std()
        low, high = np.arcsinh(found[[0, -1]] / scale)
        return np.asarray(scale * np.sinh(np.linspace(low, high, _LEVELS)))

    @property
    def is_code(self) -> bool:
        return len(self.parts) == 1 and len(self.levels) == 2 and not self.levels.sum()

    def spectra(self, rows: Array) -> Array:
        return np.asarray(fft.fft(rows, self.width).conj())

    @cached_property
    def own_spectra(self) -> Array:
        return self.spectra(self.values)

    @cached_property
    def _places(self) -> list[tuple[Array, Array]]:
        """For each part, the level below each sample, and how far it lies towards the next."""
        steps = np.arange(len(self.levels))
        places = [np.interp(part, self.levels, steps) for _, part in self.parts]
        return [(place.astype(np.intp), place % 1) for place in places]

    def basis(self, weights: Array) -> Array:
        """The spectra of a function of each sample, which has these values at the levels."""
        slopes, total = np.diff(weights, append=weights[-1]), np.zeros_like(self.values)
        for (factor, _), (below, share) in zip(self.parts, self._places, strict=True):
            total += np.conj(factor) * (weights[below] + share * slopes[below])
        return self.spectra(total)

    def autocorrelation(self, index: int) -> Array:
        """Its power at each lag from 0 to half its length, against that at 0."""
        size = self.length * (1 + self.slides)
        power = np.abs(fft.ifft(np.abs(fft.fft(self.values[index], size)) ** 2)) ** 2
        return np.asarray(power[: size // 2 + 1] / power[0])


def _components(z: Array) -> list[Array]:
    return [z.real, z.imag] if np.iscomplexobj(z) else [z]


def _joined(parts: list[Array]) -> Array:
    if len(parts) == 1:
        return parts[0]
    both = np.empty(np.shape(parts[0]), complex)
    both.real, both.imag = parts
    return both


@dataclass(frozen=True, eq=False)
class Through:
    """The readings of a correlator. It takes `n` samples at a time, and those of one stretch are
    averaged. I and Q each pass through it in turn.

    typical: samples like those to come, at which shared nodes are linearised.
    """

    chip: FrontEnd
    templates: Templates
    n: int
    typical: Array

    @cached_property
    def line(self) -> Line:
        rng, template = np.random.default_rng(0), self.templates.parts[0][1][0]
        x, y = (rng.choice(each, _TYPICAL_SAMPLES) for each in (self.typical.ravel(), template))
        x, y = np.concatenate([x, x, -x, -x]), np.concatenate([y, -y, y, -y])
        return self.chip.line(x, y, np.full(len(x), 1 / len(x)))

    def of_one(self, index: int) -> "Through":
        """The same correlator with only that template."""
        if len(self.templates.values) == 1:
            return self
        one = replace(self.templates, values=self.templates.values[index : index + 1])
        return replace(self, templates=one)

    @property
    def _taken(self) -> int:
        """The samples in a stretch's readings. Shared nodes need a whole last record, so a ring
        fills that up from its start."""
        length = self.templates.length
        return -(-length // self.n) * self.n if self.line.tangent.sums else length

    @cached_property
    def _even_and_odd(self) -> Pieces:
        """e + i·q."""
        tangent, level = self.line.tangent, self.templates.levels[1]

        def both(x: Array) -> Array:
            up, down = (self.line.terms(x, np.full_like(x, y)) for y in (level, -level))
            return np.asarray((up + down) / 2 + 0.5j * (up - down) / level)

        reach = max(_REACH * level, 2 * np.abs(tangent.bends).max() + 2 * level)
        edges = np.sort([*(tangent.bends - level), *(tangent.bends + level), -reach, reach])
        edges = edges[np.diff(edges, prepend=-np.inf) > 1e-9 * level]
        return Pieces.of(both, tangent.lanes, edges, tangent.degree)

    @cached_property
    def _needed_levels(self) -> list[tuple[float, Array]]:
        """The levels whose terms give those of all the others, each with its weight in them.

        One is enough for a multiplier, and a few for a cell that is nearly one.
        """
        levels, lanes = self.templates.levels, self.line.tangent.lanes
        reach = max(_REACH, 2 * np.abs(self.typical).max())
        count = -(-_TYPICAL_SAMPLES // 4 // lanes) * lanes
        x = np.sinh(np.random.default_rng(0).uniform(-1, 1, count) * np.arcsinh(reach))
        terms = np.column_stack([self.line.terms(x, np.full_like(x, level)) for level in levels])
        triangle, order = qr(terms, mode="r", pivoting=True)
        sizes = np.abs(np.diagonal(triangle))
        rank = int(np.count_nonzero(sizes > _NEGLIGIBLE * sizes[0]))
        weights = solve_triangular(triangle[:rank, :rank], triangle[:rank])[:, np.argsort(order)]
        return list(zip(levels[order[:rank]], weights, strict=True))

    @cached_property
    def _starts(self) -> Array:
        return self._even_and_odd.starts(max(self._taken, self.templates.width))

    def _filled(self, x: Array) -> Array:
        extra = self._taken - self.templates.length
        return np.concatenate([x, x[..., :extra]], axis=-1) if extra else x

    def _folded(self, terms: Array, block: slice | None) -> Array:
        """The terms of one record or of all, each at the place of its sample."""
        width = self.templates.width
        if block:
            terms, whole = np.zeros_like(terms), terms
            terms[..., block] = whole[..., block]
        if terms.shape[-1] > width:
            terms = terms.copy()
            terms[..., : terms.shape[-1] - width] += terms[..., width:]
        return terms[..., :width]

    def _of_code(self, x: Array) -> Array:
        flat, starts = np.empty(x.shape, complex), self._starts
        rows = max(_SAMPLES_AT_ONCE // x.shape[1], 1)
        for first in range(0, len(x), rows):
            for start in range(0, x.shape[1], _SAMPLES_AT_ONCE):
                some = slice(start, start + _SAMPLES_AT_ONCE)
                part = slice(first, first + rows), some
                flat[part] = self._even_and_odd(x[part], starts[some])
        return flat

    def looked_up(self, z: Array) -> list[Array]:
        """e + i·q of every sample, in I and in Q. Only a code has them."""
        parts = _components(self._filled(z)) if self.templates.is_code else []
        return [self._of_code(np.ascontiguousarray(x)) for x in parts]

    def floor(self, found: list[Array]) -> float:
        """In proportion to the power that samples with these terms give at a wrong lag."""
        noise = self.line.noise + self.n * self.chip.converter_noise
        odd = sum(np.einsum("ij,ij", each.imag, each.imag) for each in found)
        return float(odd * self.templates.levels[-1] ** 2 + noise * sum(map(np.size, found)))

    def _sums(self, z: Array, block: slice | None, found: list[Array]) -> Iterator[Array]:
        """For each template, the sum of the terms at every lag."""
        templates = self.templates
        if not templates.is_code:
            total = np.zeros((len(templates.values), *z.shape), complex)
            for level, weights in self._needed_levels:
                terms = [
                    self.line.terms(x, np.full_like(x, level)) for x in _components(self._filled(z))
                ]
                spectrum = fft.fft(self._folded(_joined(terms), block))
                total += spectrum * templates.basis(weights)[:, None]
            yield from fft.ifft(total, overwrite_x=True)
            return
        parts = [self._folded(each, block) for each in found]
        odd = fft.fft(_joined([each.imag for each in parts]))
        if templates.slides:
            even = fft.fft(_joined([each.real for each in parts]))
            even *= templates.spectra(np.ones(templates.length))
        else:
            even = _joined([each.real.sum(axis=-1, keepdims=True) for each in parts])
        for spectrum in templates.own_spectra:
            product = odd * spectrum
            if templates.slides:
                product += even
            else:
                product[:, :1] += even * templates.width
            yield fft.ifft(product, overwrite_x=True)

    def _each(self, z: Array) -> complex:
        """What a reading that all the real correlators share adds up to."""
        return (1 + 1j * np.iscomplexobj(z)) * sum(k for k, _ in self.templates.parts)

    def is_complex(self, z: Array) -> bool:
        return np.iscomplexobj(z) or len(self.templates.parts) > 1

    def _converted(self, z: Array, found: list[Array], rng: np.random.Generator) -> list[Array]:
        """A converter reads each record alone, so each takes an FFT of its own."""
        converter, sign = self.chip.outside.converter, self.chip.direction
        assert converter
        totals = [np.zeros(z.shape, complex) for _ in self.templates.values]
        for start in range(0, self._taken, self.n):
            for total, sums in zip(
                totals, self._sums(z, slice(start, start + self.n), found), strict=True
            ):
                parts = np.array(_components(sums if np.iscomplexobj(z) else sums.real))
                noise = rng.normal(0, np.sqrt(self.line.noise / self.n), parts.shape)
                analog = sign * (parts / self.n + self.line.constant + noise).ravel()
                read = sign * converter.of_sums(np.array([analog, 0 * analog]), rng)[0]
                total += _joined(list(read.reshape(parts.shape))) * (self.n / self._taken)
        return totals

    def __call__(
        self, z: Array, found: list[Array], trim: float, rng: np.random.Generator | None
    ) -> Iterator[Array]:
        """For each template, the readings less `trim`, shape (stretches, lags). `found` is from
        `looked_up`. Without `rng` there is neither device noise nor a converter."""
        converted = rng is not None and self.chip.outside.converter
        shift = self._each(z) * ((0.0 if converted else self.line.constant) - trim)
        count = len(self.templates.parts) * (1 + np.iscomplexobj(z)) / (1 + self.is_complex(z))
        sigma = np.sqrt(count * self.line.noise / self._taken)
        each = self._converted(z, found, rng) if rng and converted else self._sums(z, None, found)
        for sums in each:
            sums = sums[:, : self.templates.lags]
            if not converted:
                sums *= 1 / self._taken
                if rng and sigma:
                    sums += rng.normal(0, sigma, (*sums.shape, 2)).view(complex)[..., 0]
            sums += shift
            yield sums if self.is_complex(z) else sums.real

    def direct(self, z: Array, index: int, lag: int, trim: float, linear: bool = False) -> complex:
        """One of those readings without noise, sample by sample: from the correlator itself, or
        with `linear` as the FFT takes it."""
        templates, total = self.templates, -self._each(z) * trim
        for factor, part in templates.parts:
            for unit, x in zip((1, 1j), _components(z), strict=False):
                y = np.roll(part[index], 0 if templates.slides else lag)
                if templates.slides:
                    x = x[lag : lag + templates.length]
                total += (
                    factor
                    * unit
                    * self._record(self._filled(x), self._filled(y), lag * templates.slides, linear)
                )
        return complex(total)

    def _record(self, x: Array, y: Array, first: int, linear: bool) -> float:
        """`first` is the place of the first sample, which says its lane."""
        line, lanes = self.line, self.line.tangent.lanes
        if line.tangent.sums and line.exact and not linear:
            return float(
                line.exact(*(np.roll(v.reshape(-1, self.n), first, 1) for v in (x, y))).mean()
            )
        if line.exact and not linear and not first % lanes:
            return float(line.exact(x[None], y[None])[0])
        padded = (np.append(np.zeros(first % lanes), v) for v in (x, y))
        return float(line.terms(*padded)[first % lanes :].mean() + line.constant)


def multiplied(z: Array, templates: Templates, spectra: Array) -> Iterator[Array]:
    """The same readings of an exact multiplier, in the precision of `spectra`."""
    spectrum = fft.fft(z.astype(spectra.dtype), overwrite_x=True)
    for each in spectra:
        yield fft.ifft(spectrum * each, overwrite_x=True)[:, : templates.lags]
