"""What every kind of Verilog-A model supplies."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from analogcorr.common.arrays import Array


class ModelFormulas(ABC):
    """The lanes and the readout of one model, without the errors outside the cells.

    template: the file in `templates/` that writes them as Verilog-A. It gets this as `model`.
    """

    template: ClassVar[str]

    @property
    @abstractmethod
    def wires(self) -> list[str]:
        """The names of the wires that the lanes share."""

    @abstractmethod
    def sums(self, x: Array, y: Array) -> Array:
        """S₊ and S₋ as the Verilog-A computes them, shape (2, records), for x and y of shape
        (records, n). Sample i goes through lane i mod lanes."""

    @property
    def lane_parameters(self) -> Array:
        """Each lane's values of the instance parameters d1, d2, …; shape (lanes, parameters)."""
        return np.zeros((1, 0))

    @property
    def range_in_words(self) -> str:
        """A sentence on the inputs for which the model holds."""
        return "The formulas hold for any input."
