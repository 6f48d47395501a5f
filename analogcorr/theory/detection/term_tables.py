"""Tables of the term that each lane adds to a reading, for every input that a sample may have."""

from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.detection.front_end import FrontEnd, LinearReading


@dataclass(frozen=True, eq=False)
class TermTables:
    """Each lane's term in a reading at G values of the input, for both signs of the code.

    linear_reading: the linear reading that the terms belong to.
    x: the inputs in signal units, where the code is +1 and then where it is −1; shape (2, G).
    probabilities: the probability of each of the G inputs.
    parts: the terms, split into what comes by way of S₊ and of S₋; shape (2, rows, G, lanes). The
        first two rows are for a code of +1 and of −1, with a template of the same sign. Mixed
        tables have two more, for the same inputs with a template of the opposite sign.
    """

    linear_reading: LinearReading
    x: Array
    probabilities: Array
    parts: Array

    @classmethod
    def of(
        cls, chip: FrontEnd, level: float, inputs: Array, chances: Array, *, mixed: bool = False
    ) -> "TermTables":
        """Tabulate a chip for the `inputs` that come with a code of +1, which have these `chances`.

        Inputs and template are scaled to signal units by the input `level`. With `mixed`, each
        input meets both signs of the template equally often, as it does at a wrong lag.
        """
        x = level * np.array([inputs, -inputs])
        y = level * np.outer([1, -1], np.ones(len(inputs)))
        if mixed:
            all_x, all_y = np.tile(x.ravel(), 2), np.append(y, -y)
        else:
            all_x, all_y = x.ravel(), y.ravel()
        weight = np.resize(chances, len(all_x))
        line = chip.linearise(all_x, all_y, weight / weight.sum())
        parts = line.in_every_lane(all_x, all_y)
        return cls(line, x, chances, parts.reshape(2, -1, len(chances), parts.shape[-1]))

    @property
    def mean_terms(self) -> Array:
        """Each lane's mean term with the reading's constant, shape (rows, lanes)."""
        return np.asarray(
            self.probabilities @ self.parts.sum(axis=0) + self.linear_reading.constant
        )
