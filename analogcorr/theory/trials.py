"""Brute force: records of samples through the cells, a bounded batch at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.curve import Curve
from analogcorr.theory.hadamard import transform
from analogcorr.theory.response import Grid, Response
from analogcorr.theory.signals import Sampler, draw
from analogcorr.theory.transfer import Transfer

# Samples in one batch. It is part of what a seed means, and small enough to stay in the cache.
BATCH = 2**14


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
            yield self.input_level * x, self.input_level * y


@dataclass(frozen=True, eq=False)
class Lanes:
    """One side of a chip: sample i goes through cell i mod lanes. `cells.h` is (lanes, M).

    `detail` is added to every cell: what their short sweep misses of the nominal curve.
    """

    cells: Curve
    detail: Curve | None = None

    def __call__(self, x: Array) -> Array:
        h = self.cells.each(np.arange(x.shape[-1]) % len(self.cells.h), x)
        return h if self.detail is None else h + self.detail(x)


class Datapath(Protocol):
    """What turns records of samples into readings."""

    def sums(self, x: Array, y: Array, rng: np.random.Generator) -> Array:
        """S₊ and S₋ of each record, shape (2, trials). `rng` draws any device noise."""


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


def root_mean_square(values: Array) -> tuple[float, float]:
    """The rms of `values` and its standard error, which allows for their tails."""
    square = values**2
    rms = float(np.sqrt(square.mean()))
    return rms, float(square.std(ddof=1) / (2 * rms * np.sqrt(len(values)))) if rms else 0.0
