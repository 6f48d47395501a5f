"""The templates of a search, with the spectra that correlating by FFT needs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from analogcorr.common.arrays import Array

# A template that takes more values than this is interpolated, between so many levels.
_MOST_LEVELS = 41


@dataclass(frozen=True, eq=False)
class Templates:
    """One or more templates of the same length, to be correlated with stretches of samples.

    values: in signal units, shape (templates, length). They are complex for I and Q.
    width: the samples in a stretch. If that is the templates' length they turn in a ring, and if it
        is more they slide.
    """

    values: Array
    width: int

    @property
    def length(self) -> int:
        """The samples in one template."""
        return int(self.values.shape[1])

    @property
    def slides(self) -> bool:
        """Whether a template slides along a longer stretch, and does not turn in a ring."""
        return self.width > self.length

    @property
    def lags(self) -> int:
        """The number of lags that one stretch gives."""
        return self.width - self.length + 1 if self.slides else self.width

    @cached_property
    def parts(self) -> list[tuple[complex, Array]]:
        """The real templates that a correlator can take, each after its factor.

        The sum of factor·part is the conjugate of `values`.
        """
        if np.iscomplexobj(self.values):
            return [(1, self.values.real), (-1j, self.values.imag)]
        return [(1, self.values)]

    @cached_property
    def levels(self) -> Array:
        """The values of y, rising, at which a correlator's terms are worked out.

        They are all the values that the parts take, or if those are many, a grid between them.
        """
        distinct = np.unique([part for _, part in self.parts])
        if len(distinct) <= _MOST_LEVELS:
            return distinct
        # The grid crowds where most samples are, and still reaches the furthest.
        scale = 1.5 * distinct.std()
        low, high = np.arcsinh(distinct[[0, -1]] / scale)
        return np.asarray(scale * np.sinh(np.linspace(low, high, _MOST_LEVELS)))

    @property
    def is_code(self) -> bool:
        """Whether the templates are real, and take only two values of opposite sign."""
        return len(self.parts) == 1 and len(self.levels) == 2 and self.levels.sum() == 0

    def spectra(self, rows: Array) -> Array:
        """The conjugate FFT of each row, padded to `width`. A stretch's FFT times that is the FFT
        of its correlation with the row."""
        return np.asarray(fft.fft(rows, self.width).conj())

    @cached_property
    def own_spectra(self) -> Array:
        """The `spectra` of the templates themselves, shape (templates, width)."""
        return self.spectra(self.values)

    @cached_property
    def _level_positions(self) -> list[tuple[Array, Array]]:
        """For each part: the index of the level below each sample, and the share of the way from
        there to the next level."""
        indices = np.arange(len(self.levels))
        positions = [np.interp(part, self.levels, indices) for _, part in self.parts]
        return [(position.astype(np.intp), position % 1) for position in positions]

    def spectra_of_function(self, at_levels: Array) -> Array:
        """The `spectra` of the templates after a function is applied to each of their parts.

        The function has the values `at_levels` at `levels`, and is linear between those.
        """
        steps = np.diff(at_levels, append=at_levels[-1])
        mapped = np.zeros_like(self.values)
        for (factor, _), (below, share) in zip(self.parts, self._level_positions, strict=True):
            mapped += np.conj(factor) * (at_levels[below] + share * steps[below])
        return self.spectra(mapped)

    def autocorrelation(self, index: int) -> Array:
        """The power of template number `index` correlated with itself, relative to that at lag 0.

        The lags run from 0 to half its length in a ring, and to its whole length if it slides.
        """
        size = 2 * self.length if self.slides else self.length
        power = np.abs(fft.ifft(np.abs(fft.fft(self.values[index], size)) ** 2)) ** 2
        return np.asarray(power[: size // 2 + 1] / power[0])
