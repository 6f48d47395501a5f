"""Drawing records of samples, and passing them through a correlator's cells one by one.

This checks the first-order theory by brute force, and covers inputs that are not Gaussian.
"""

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
from analogcorr.theory.sampling.signals import Sampler, draw_pairs

# Samples in one batch. It is part of what a seed means, and small enough to stay in the cache.
BATCH = 2**14
# The most straight pieces, over all lanes, that are worth a table of their own.
_MOST_LINES = 2**21
# An ideal shape is no polynomial. But between these inputs it is one of this degree, to rounding.
_SMOOTH_BENDS = 0.5 * np.sinh(np.linspace(-4.8, 4.8, 241))
_SMOOTH_DEGREE = 6


@dataclass(frozen=True, eq=False)
class RecordSource:
    """A source of random records, as a correlator's cells receive them.

    n: the pairs in a record, before any transform.
    distribution: a name in `DISTRIBUTIONS`, or a user's sampler.
    input_level: the standard deviation of x and of y, in signal units.
    signs: if given, each record is multiplied by these n values of ±1 and Hadamard-transformed.
    batch: about how many samples are drawn at a time.
    """

    n: int
    distribution: str | Sampler
    input_level: float = 1.0
    signs: Array | None = None
    batch: int = BATCH

    def records(
        self, r: float, trials: int, rng: np.random.Generator
    ) -> Iterator[tuple[Array, Array]]:
        """Yield x and y of `trials` records of correlation r, in batches of shape
        (some records, samples)."""
        step = max(self.batch // self.n, 1)
        for start in range(0, trials, step):
            x, y = draw_pairs(r, (min(step, trials - start), self.n), self.distribution, rng)
            if self.signs is not None:
                x, y = transform(x, self.signs), transform(y, self.signs)
            if self.input_level != 1:
                x, y = self.input_level * x, self.input_level * y
            yield x, y


@dataclass(frozen=True, eq=False)
class CellRow:
    """The row of one-input cells that makes one of a chip's two sums.

    cells: a batch of curves, shape (lanes, M). Sample i goes through cell i mod lanes.
    detail: what the cells' short sweep misses of the nominal curve. It is added to every cell.
    """

    cells: Curve
    detail: Curve | None = None

    @cached_property
    def bends(self) -> Array:
        """The inputs at which any cell's slope may change."""
        if self.detail is None:
            return self.cells.x
        return np.union1d(self.cells.x, self.detail.x)

    @cached_property
    def _find_piece(self) -> Locator:
        return Locator(self.bends)

    @cached_property
    def _lines(self) -> Array:
        """Intercept + i·slope of each cell with its detail between the bends; (lanes, pieces).

        With everything in one table, a sample takes a single lookup.
        """
        lines = self.cells.lines_between(self.bends)
        if self.detail is not None:
            lines += self.detail.lines_between(self.bends)
        return np.ascontiguousarray(lines)

    def __call__(self, x: Array) -> Array:
        """The output of each sample's own cell, for inputs of shape (..., samples)."""
        lanes = len(self.cells.h)
        lane_of_sample = np.arange(x.shape[-1]) % lanes
        if lanes * len(self.bends) > _MOST_LINES:
            h = self.cells.each(lane_of_sample, x)
            return h if self.detail is None else h + self.detail(x)
        piece = self._find_piece(x)
        piece += lane_of_sample * self._lines.shape[1]
        line = self._lines.take(piece, mode="clip")
        h = line.imag * x
        h += line.real
        return np.asarray(h)


class RecordReader(Protocol):
    """Anything that turns records of samples into a correlator's two sums."""

    def sums(self, x: Array, y: Array, rng: np.random.Generator) -> Array:
        """S₊ and S₋, shape (2, records), for x and y of shape (records, n).

        `rng` draws any device noise.
        """


class Datapath(RecordReader, Protocol):
    """The cells of one chip, nominal or mismatched, without the errors outside them."""

    def tangent(self, x: Array, y: Array, weight: Array) -> Tangent:
        """The cells as a mean of one term for each sample.

        Where that is only true to first order, it holds for records whose samples are distributed
        like the pairs (x, y) with the probabilities `weight`. All three have shape (pairs,).
        """


class XYLane(Protocol):
    """A nominal, noiseless correlator whose lanes take x and y themselves, and so have no h."""

    def response(self, grid: Grid) -> Response:
        """The statistics of its two sums for Gaussian inputs, at each of `grid.nodes`."""

    def sums(self, x: Array, y: Array, rng: np.random.Generator | None = None) -> Array:
        """S₊ and S₋, shape (2, records), for x and y of shape (records, n)."""


@dataclass(frozen=True, eq=False)
class CurveDatapath:
    """The `Datapath` of one-input cells: S₊ = mean h₊(x + y) and S₋ = mean h₋(x − y).

    plus, minus: h₊ and h₋. Each is a `Transfer` for nominal cells, or a chip's `CellRow`.
    noise: the per-sample variance that device noise adds to a sum, against the cell's input.
    """

    plus: Callable[[Array], Array]
    minus: Callable[[Array], Array]
    noise: Transfer | None = None

    def sums(self, x: Array, y: Array, rng: np.random.Generator) -> Array:
        """S₊ and S₋ with their noise, shape (2, records), for x and y of shape (records, n)."""
        u, v = x + y, x - y
        sums = np.array([self.plus(u).mean(axis=-1), self.minus(v).mean(axis=-1)])
        if self.noise is None:
            return sums
        per_sample = np.maximum([self.noise(u).mean(axis=-1), self.noise(v).mean(axis=-1)], 0.0)
        return sums + np.sqrt(per_sample / x.shape[-1]) * rng.standard_normal(sums.shape)

    def tangent(self, x: Array, y: Array, weight: Array) -> Tangent:
        """The cells as a mean of one term for each sample, which they are exactly.

        The pairs (x, y), with the probabilities `weight`, decide only the noise.
        """

        def terms(x: Array, y: Array) -> Array:
            return np.array([self.plus(x + y), self.minus(x - y)])

        noise = np.zeros(2)
        if self.noise is not None:
            noise = np.maximum([self.noise(x + y) @ weight, self.noise(x - y) @ weight], 0.0)
        # Both sides have the same lanes and the same bends.
        h = self.plus
        if isinstance(h, CellRow):
            return Tangent(terms, lanes=len(h.cells.h), bends=h.bends, degree=1, noise=noise)
        if isinstance(h, Curve):
            return Tangent(terms, lanes=1, bends=h.bends, degree=1, noise=noise)
        kinks = np.array([0.0, *getattr(h, "bends", ())])
        bends = np.unique([*kinks, *-kinks, *_SMOOTH_BENDS])
        return Tangent(terms, lanes=1, bends=bends, degree=_SMOOTH_DEGREE, noise=noise)


def root_mean_square(values: Array) -> tuple[float, float]:
    """The rms of `values`, and its standard error.

    The error comes from the scatter of the squares themselves, so it allows for heavy tails.
    """
    squares = values**2
    rms = float(np.sqrt(squares.mean()))
    if rms == 0:
        return 0.0, 0.0
    return rms, float(squares.std(ddof=1) / (2 * rms * np.sqrt(len(values))))
