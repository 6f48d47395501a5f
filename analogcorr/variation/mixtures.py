"""Cells as mixtures, or weighted sums, of a few scout cells.

If mismatch moves a cell's figures in only a few patterns, then the weights that give some cheap
readings of a cell from those of the scouts give its costly figures too. The first axis of every
array holds separate problems, such as the two nodes of a lane, each with weights of its own.
"""

from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array

# Patterns that are this much weaker than the strongest are taken for the solver's noise.
_NOISE_SHARE = 3e-7
# A reading counts relative to its spread over the scouts plus this share of the median spread, so
# that the noise of one that hardly moves is not magnified.
_SPREAD_FLOOR_SHARE = 0.1


class Mixtures(NamedTuple):
    """The mixtures that come nearest to some cells' readings.

    weights: that of each scout in each cell, shape (problems, cells, scouts).
    misfit: how far each cell's readings are from those of any likely mixture, shape (cells,). It
        grows with what is left unmatched and with the size of the weights, and has no fixed unit.
    """

    weights: Array
    misfit: Array

    def of(self, figures: Array) -> Array:
        """Mix the scouts' figures: from shape (problems, scouts, ...) to (problems, cells, ...)."""
        mixed = self.weights @ figures.reshape(*figures.shape[:2], -1)
        return mixed.reshape(*self.weights.shape[:2], *figures.shape[2:])


class Mixer:
    """Finds mixtures by ridge regression on the scouts' `readings`, shape (problems, scouts, M)."""

    def __init__(self, readings: Array) -> None:
        spread = readings.std(axis=1, keepdims=True)
        floor = _SPREAD_FLOOR_SHARE * np.median(spread, axis=-1, keepdims=True)
        # A reading that no scout moves counts for nothing.
        self._scale = np.divide(1, spread + floor, np.zeros_like(spread), where=spread > 0)
        self._readings = self._scale * readings
        self._patterns, strengths, _ = np.linalg.svd(self._readings)
        self._ridge = _NOISE_SHARE * max(strengths.max(), 1.0)
        # With fewer readings than scouts, the remaining patterns have no strength.
        strengths = np.pad(strengths, ((0, 0), (0, readings.shape[1] - strengths.shape[1])))
        self._damped_squares = strengths[:, None] ** 2 + self._ridge**2
        # Dividing pattern by pattern keeps the rounding errors of the strong ones from the weak.
        by_pattern = self._readings.mT @ self._patterns
        self._solver = (by_pattern / self._damped_squares) @ self._patterns.mT

    def _with_misfit(self, weights: Array, scaled_readings: Array) -> Mixtures:
        """The mixtures of these weights, which are meant to give those readings."""
        unmatched = scaled_readings - weights @ self._readings
        squares = (unmatched**2).sum(axis=-1) + self._ridge**2 * (weights**2).sum(axis=-1)
        return Mixtures(weights, np.sqrt(squares.sum(axis=0)))

    def match(self, readings: Array) -> Mixtures:
        """The mixtures for cells with these readings, shape (problems, cells, M)."""
        scaled = self._scale * readings
        return self._with_misfit(scaled @ self._solver, scaled)

    def match_each_scout(self) -> Mixtures:
        """For each scout, the mixture of all the other scouts."""
        inverse = (self._patterns / self._damped_squares) @ self._patterns.mT
        diagonal = np.diagonal(inverse, axis1=1, axis2=2)[..., None]
        return self._with_misfit(np.eye(inverse.shape[1]) - inverse / diagonal, self._readings)
