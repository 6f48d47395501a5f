"""The random numbers of every chip, fixed by the seed and the chip's index alone.

A chip has `lanes` cells on each side: two sides if a cell takes x + y or x − y, and one if it is
a whole lane. Each cell has D standard normal variables of its own, and G more that all cells of
the die share. Together they are the cell's vector z.

A quadratic surrogate needs only each side's mean of z and of z·zᵀ, so those are drawn first: the
mean is normal and the scatter about it is Wishart (Bartlett's decomposition). The cells themselves
are drawn on demand, conditional on both, and come out exactly independent and normal. So a chip
costs O(D²) however many lanes it has, and an exact run sees the same chips.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property

# Chips are drawn this many at a time. Changing it would change the chips that a seed names.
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
    PILOT = 11


def generator(seed: int, stream: Stream, index: int = 0) -> np.random.Generator:
    """A random generator that is independent of those of every other stream and index."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), index)))


def blocks(chips: int) -> list[tuple[int, int]]:
    """Split the first `chips` chips into blocks: each block's number, and how many it supplies."""
    return [(start // BLOCK, min(BLOCK, chips - start)) for start in range(0, chips, BLOCK)]


@dataclass(frozen=True, eq=False)
class ChipBlock:
    """The mismatch variables of BLOCK consecutive chips, as each side's mean and scatter.

    A side's cells are `mean + frame @ factor`, where `frame` has random orthonormal columns.

    number: the block's index; its first chip is `number * BLOCK`.
    mean: the mean of the cells' own variables, shape (BLOCK, sides, D).
    factor: shape (BLOCK, sides, rank, D). factorᵀ·factor is the sum over the cells of the outer
        products of their deviations from the mean.
    die: the variables that all cells of a chip share, shape (BLOCK, G).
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
    ) -> "ChipBlock":
        """Draw one block of a seed's chips, with D = `local` and G = `shared` variables."""
        rng = generator(seed, Stream.CHIPS, number)
        mean = rng.standard_normal((BLOCK, sides, local)) / math.sqrt(lanes)
        # Bartlett's factor is normal above its diagonal, and χ-distributed on it.
        rank = min(lanes - 1, local)
        factor = np.triu(rng.standard_normal((BLOCK, sides, rank, local)), 1)
        row = np.arange(rank)
        factor[..., row, row] = np.sqrt(rng.chisquare(lanes - 1 - row, (BLOCK, sides, rank)))
        die = generator(seed, Stream.DIES, number).standard_normal((BLOCK, shared))
        return cls(seed, number, lanes, mean, factor, die)

    @property
    def sides(self) -> int:
        """The number of cells in a lane."""
        return int(self.mean.shape[1])

    @cached_property
    def _mean_z(self) -> Array:
        """Each side's mean of z, the die's variables included, shape (BLOCK, sides, D + G)."""
        die = np.repeat(self.die[:, None], self.sides, axis=1)
        return np.concatenate([self.mean, die], axis=-1)

    @cached_property
    def mean_and_square(self) -> tuple[Array, Array]:
        """The means of z and of z² over each side's cells, both of shape (BLOCK, sides, D + G)."""
        local_count = self.mean.shape[-1]
        square = self._mean_z**2
        square[..., :local_count] += (self.factor**2).sum(axis=-2) / self.lanes
        return self._mean_z, square

    def averages(self, directions: Array) -> tuple[Array, Array]:
        """The means of z and of y·yᵀ over each side's cells, where y = z @ directions.

        `directions` has the shape (D + G, A). The results have the shapes (BLOCK, sides, D + G)
        and (BLOCK, sides, A, A).
        """
        local_count = self.mean.shape[-1]
        mean_y = self._mean_z @ directions
        factor_y = self.factor @ directions[:local_count]
        covariance = factor_y.swapaxes(-1, -2) @ factor_y / self.lanes
        return self._mean_z, mean_y[..., :, None] * mean_y[..., None, :] + covariance

    def cells(self, offset: int) -> Array:
        """Draw z for every cell of the chip at `offset` in this block.

        The shape is (sides·lanes, D + G), with the plus side first.
        """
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
    """Draw z for every cell of one of a seed's chips.

    The shape is (sides·lanes, local + shared), with the plus side first.
    """
    number, offset = divmod(chip, BLOCK)
    return ChipBlock.draw(seed, number, lanes, local, shared, sides).cells(offset)
