"""Brute force: records of samples through the cells, a bounded batch at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.response import Grid, Response
from analogcorr.theory.curves.tangent import Tangent
from analogcorr.theory.curves.transfer import Transfer
from analogcorr.theory.numerics.hadamard import transform
from analogcorr.theory.numerics.pieces import Locator
from analogcorr.theory.sampling.signals import Sampler, draw

# Samples in one batch. It is part of what a seed means, and small enough to stay in the cache.
BATCH = 2**14
# The most straight pieces, over all lanes, that are worth a table of their own.
_MOST_LINES = 2**21
# An ideal shape is no polynomial, but is one to rounding between these.
_SMOOTH = 0.5 * np.sinh(np.linspace(-4.8, 4.8, 241))


@dataclass(frozen=True, eq=False)
class Source:
    """Records of n pairs. With `signs`, they are flipped by those and Hadamard-transformed."""

    n: int
    distribution: str | Sampler
    input_level: float = 1.0
    signs: Array | None = None
    batch: int = BATCH

    def records(
        self, r: float, trials: int, rng: np.random.Generator
    ) -> Iterator[tuple[Array, Array]]:
        """x and y as the cells see them, in batches of shape (some trials, samples)."""
        step = max(self.batch // self.n, 1)
        for start in range(0, trials, step):
            x, y = draw(r, (min(step, trials - start), self.n), self.distribution, rng)
            if self.signs is not None:
                x, y = transform(x, self.signs), transform(y, self.signs)
            yield (x, y) if self.input_level == 1 else (self.input_level * x, self.input_level * y)


@dataclass(frozen=True, eq=False)
class Lanes:
    """One side of a chip: sample i goes through cell i mod lanes. `cells.h` is (lanes, M).

    `detail` is added to every cell: what their short sweep misses of the nominal curve.
    """

    cells: Curve
    detail: Curve | None = None

    @cached_property
    def bends(self) -> Array:
        return self.cells.x if self.detail is None else np.union1d(self.cells.x, self.detail.x)

    @cached_property
    def _lines(self) -> tuple[Locator, Array]:
        """Both parts as one table, so that a sample takes one lookup."""
        lines = self.cells.lines_between(self.bends)
        lines += 0.0 if self.detail is None else self.detail.lines_between(self.bends)
        return Locator(self.bends), np.ascontiguousarray(lines)

    def __call__(self, x: Array) -> Array:
        lanes = len(self.cells.h)
        rows = np.arange(x.shape[-1]) % lanes
        if lanes * len(self.bends) > _MOST_LINES:
            h = self.cells.each(rows, x)
            return h if self.detail is None else h + self.detail(x)
        locate, lines = self._lines
        piece = locate(x)
        piece += rows * lines.shape[1]
        line = lines.take(piece, mode="clip")
        h = line.imag * x
        h += line.real
        return np.asarray(h)


class Reads(Protocol):
    """What turns records of samples into readings."""

    def sums(self, x: Array, y: Array, rng: np.random.Generator) -> Array:
        """S₊ and S₋ of each record, shape (2, trials). `rng` draws any device noise."""


class Datapath(Reads, Protocol):
    """The cells of a correlator."""

    def tangent(self, x: Array, y: Array, weight: Array) -> Tangent:
        """For records whose samples are these pairs, with these probabilities."""


class Model(Protocol):
    """A nominal, noiseless correlator that takes x and y themselves."""

    def response(self, grid: Grid) -> Response:
        """Its two sums, for Gaussian inputs."""

    def sums(self, x: Array, y: Array, rng: np.random.Generator | None = None) -> Array:
        """S₊ and S₋ of each record, shape (2, trials)."""


@dataclass(frozen=True, eq=False)
class TwoSums:
    """h₊ and h₋, and the variance that device noise adds to a sum for a sample at x."""

    plus: Callable[[Array], Array]
    minus: Callable[[Array], Array]
    noise: Transfer | None = None

    def sums(self, x: Array, y: Array, rng: np.random.Generator) -> Array:
        inputs = x + y, x - y
        sums = np.array([self.plus(inputs[0]).mean(axis=-1), self.minus(inputs[1]).mean(axis=-1)])
        if self.noise is None:
            return sums
        variance = np.maximum([self.noise(u).mean(axis=-1) for u in inputs], 0.0) / x.shape[-1]
        return sums + np.sqrt(variance) * rng.standard_normal(sums.shape)

    def tangent(self, x: Array, y: Array, weight: Array) -> Tangent:
        def terms(x: Array, y: Array) -> Array:
            return np.array([self.plus(x + y), self.minus(x - y)])

        side, noise = self.plus, np.zeros(2)
        if self.noise is not None:
            noise = np.maximum([self.noise(u) @ weight for u in (x + y, x - y)], 0.0)
        if isinstance(side, Curve | Lanes):
            lanes = len(side.cells.h) if isinstance(side, Lanes) else 1
            return Tangent(terms, lanes, side.bends, 1, noise=noise)
        kinks = np.array([0.0, *getattr(side, "bends", ())])
        return Tangent(terms, 1, np.unique([*kinks, *-kinks, *_SMOOTH]), 6, noise=noise)


def root_mean_square(values: Array) -> tuple[float, float]:
    """The rms of `values` and its standard error, which allows for their tails."""
    square = values**2
    rms = float(np.sqrt(square.mean()))
    return rms, float(square.std(ddof=1) / (2 * rms * np.sqrt(len(values)))) if rms else 0.0
