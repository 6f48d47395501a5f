"""The random numbers of every chip, fixed by the seed and the chip's index alone.

A chip has `lanes` cells on each side: two sides if a cell takes x + y or x − y, and one if it is
a whole lane. Each cell has D standard normal variables. A quadratic surrogate needs only each
side's mean of z and of z·zᵀ, so those are drawn first: the mean is normal and the scatter about it
is Wishart (Bartlett's decomposition). The cells themselves are drawn on demand, conditional on
both, and come out exactly independent and normal. So a chip costs O(D²) however many lanes it has,
and an exact run sees the same chips.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property

BLOCK = 256


class Stream(IntEnum):
    """Independent uses of one seed. The numbers are part of what a stored seed means."""

    CHIPS = 0
    CELLS = 1
    DIES = 2
    TRAINING = 3
    CALIBRATION = 4
    BOOTSTRAP = 5
    SIGNALS = 6
    TAIL = 7
    COMPARISON = 8
    CODE = 9
    NOISE = 10


def generator(seed: int, stream: Stream, index: int = 0) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), index)))


def blocks(chips: int) -> list[tuple[int, int]]:
    """(block number, chips used from it) for the first `chips` chips."""
    return [(start // BLOCK, min(BLOCK, chips - start)) for start in range(0, chips, BLOCK)]


@dataclass(frozen=True, eq=False)
class Block:
    """BLOCK consecutive chips. A side's cells are `mean + frame @ factor`.

    mean: (BLOCK, sides, D). factor: (BLOCK, sides, rank, D); factorᵀ·factor is the scatter.
    die: (BLOCK, G), the variables that all cells of a chip share.
    """

    seed: int
    number: int
    lanes: int
    mean: Array
    factor: Array
    die: Array

    @classmethod
    def draw(
        cls, seed: int, number: int, lanes: int, local: int, shared: int, sides: int = 2
    ) -> "Block":
        rng = generator(seed, Stream.CHIPS, number)
        mean = rng.standard_normal((BLOCK, sides, local)) / math.sqrt(lanes)
        rank = min(lanes - 1, local)
        factor = np.triu(rng.standard_normal((BLOCK, sides, rank, local)), 1)
        row = np.arange(rank)
        factor[..., row, row] = np.sqrt(rng.chisquare(lanes - 1 - row, (BLOCK, sides, rank)))
        die = generator(seed, Stream.DIES, number).standard_normal((BLOCK, shared))
        return cls(seed, number, lanes, mean, factor, die)

    @property
    def sides(self) -> int:
        return int(self.mean.shape[1])

    @cached_property
    def _whole_mean(self) -> Array:
        die = np.repeat(self.die[:, None], self.sides, axis=1)
        return np.concatenate([self.mean, die], axis=-1)

    @cached_property
    def mean_and_square(self) -> tuple[Array, Array]:
        """Over each side's cells, the mean of z and of z², shape (BLOCK, sides, D + G)."""
        square = self._whole_mean**2
        square[..., : self.mean.shape[-1]] += (self.factor**2).sum(axis=-2) / self.lanes
        return self._whole_mean, square

    def averages(self, directions: Array) -> tuple[Array, Array]:
        """Over each side's cells, the mean of z, shape (BLOCK, sides, D + G), and of y·yᵀ with
        y = z @ directions, shape (BLOCK, sides, A, A)."""
        mean = self._whole_mean
        center = mean @ directions
        spread = self.factor @ directions[: self.mean.shape[-1]]
        scatter = spread.swapaxes(-1, -2) @ spread / self.lanes
        return mean, center[..., :, None] * center[..., None, :] + scatter

    def cells(self, offset: int) -> Array:
        """z of one chip's cells, shape (sides·lanes, D + G): the plus side, then the minus side."""
        rng = generator(self.seed, Stream.CELLS, self.number * BLOCK + offset)
        noise = rng.standard_normal((self.sides, self.lanes, self.factor.shape[-2]))
        # A uniformly random orthonormal frame, orthogonal to the constant vector.
        frame, triangle = np.linalg.qr(noise - noise.mean(axis=1, keepdims=True))
        frame *= np.sign(np.diagonal(triangle, axis1=-2, axis2=-1))[:, None]
        local = self.mean[offset, :, None] + frame @ self.factor[offset]
        shared = np.tile(self.die[offset], (self.sides * self.lanes, 1))
        return np.hstack([np.concatenate(local), shared])


def chip_variables(
    seed: int, chip: int, lanes: int, local: int, shared: int, sides: int = 2
) -> Array:
    """z of a chip's cells, shape (sides·lanes, local + shared): the plus side comes first."""
    number, offset = divmod(chip, BLOCK)
    return Block.draw(seed, number, lanes, local, shared, sides).cells(offset)
