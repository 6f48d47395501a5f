"""What a test bench would measure on the design, for each kind of measurement.

A measurement is a set of traces, each an output against an input x. `CurveBench` is for a cell's
curve h(x). `ReadingBench` is for a chip's mean readings, where x is the known correlation R.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.spelling import flag_of, spelled
from analogcorr.correlators.correlator import Correlator
from analogcorr.engine.engine import Failure
from analogcorr.processes.process import Condition
from analogcorr.theory.curves.alignment import Alignment
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.response import Response
from analogcorr.variation.population import CellSample, Population

# The number of simulated cells or chips. With the measured one, it makes a round number of ranks.
DRAWS = 399


def file_options(*keywords: str) -> str:
    """Name options of the measured file in an error. In Python, `ac.read_curves` takes them."""
    return spelled(
        command_line=" and ".join(map(flag_of, keywords)),
        python=" and ".join(keywords) + " in ac.read_curves",
    )


@dataclass(eq=False)
class Bench(ABC):
    """The design, simulated so that it can be set beside one kind of measurement.

    individual: what one trace is of, as a word for messages: `cell` or `chip`.
    temperatures: those that are tried when the nearest condition is sought, in °C.
    design: the correlator that the measurement should match.
    failures: collects the simulations that gave no answer.
    """

    individual: ClassVar[str]
    temperatures: ClassVar[tuple[float, ...]]

    design: Correlator
    failures: list[Failure] = field(default_factory=list)

    @abstractmethod
    def points_to_compare(self, x: Array, file_name: str) -> Array:
        """A mask of the inputs that are compared. Raises InputError if those are not enough."""

    @abstractmethod
    def nominal(self, x: Array) -> Array:
        """The design's output without mismatch, at its operating condition."""

    @abstractmethod
    def nominal_at(self, condition: Condition, x: Array) -> Array:
        """The design's output without mismatch, at another corner, temperature or supply."""

    @abstractmethod
    def ideal(self, x: Array) -> Array:
        """The ideal output that the design means to give, at the design's own gain and offset."""

    @abstractmethod
    def fit(self, trace: Curve) -> Alignment:
        """Fit the gain and the offsets that lay the nominal output over a measured trace."""

    @abstractmethod
    def measured_response(self, traces: Curve, fits: list[Alignment]) -> Response | None:
        """The responses of chips that behave as measured, one for each trace and its fit.

        It is None if the traces cover too little of the inputs that a correlator meets.
        """

    @abstractmethod
    def draw_deviations(self, x: Array, factor: float = 1.0) -> Array:
        """The outputs of mismatched cells or chips less the nominal one, shape (draws, len(x)).

        They have `factor` times the process's mismatch. Of the `DRAWS`, those that fail are left
        out.
        """

    @abstractmethod
    def deviations_of(self, population: Population, sample: CellSample, x: Array) -> Array:
        """The output less the nominal one for each cell of a `sample`, shape (cells, len(x)).

        A chip is taken to be made of copies of that cell. A cell that failed gives a row of NaN.
        """

    def optional_part(self, x: Array) -> Array:
        """The part of the nominal output that a simpler model of the design would lack."""
        return np.zeros(len(x))

    def _design_at(self, condition: Condition) -> Correlator:
        """The design at another condition. What it warns of there is not the user's concern."""
        return self.design.changed(die_to_die=False, **vars(condition))

    def _design_with_mismatch(self, factor: float) -> Correlator:
        """The design in a process that has `factor` times as much mismatch."""
        if factor == 1:
            return self.design
        process = self.design.setup.process
        coefficients = {"mismatch_factor": factor * process.overrides.get("mismatch_factor", 1.0)}
        return self.design.changed(process=process.with_coefficients(coefficients))
