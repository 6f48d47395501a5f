"""Where a correlator's mismatched chips come from: simulated cells, or a file of many traces."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.correlators.descriptions import OneChip
from analogcorr.options.setup import Setup
from analogcorr.theory.calibration.estimators import CALIBRATION_LEVELS
from analogcorr.theory.sampling.trials import Datapath
from analogcorr.variation.chips import MonteCarloChips
from analogcorr.variation.pilot_lanes import PilotLanes
from analogcorr.variation.population import CellSample, Population
from analogcorr.variation.scoring import ChipScorer

# With fewer measured cells than this, their scatter means nothing.
MIN_TRACES = 3


@dataclass(frozen=True, eq=False)
class ChipSource(ABC):
    """The chips that the seed of `setup` names.

    It keeps no simulation of its own, so a copy with another number of chips costs nothing.
    """

    setup: Setup

    @abstractmethod
    def check(self) -> None:
        """Raise InputError if a Monte-Carlo would have nothing to vary, or could never finish."""

    @abstractmethod
    def monte_carlo(self, scorer: ChipScorer, *, explained: bool = True) -> MonteCarloChips:
        """Draw `setup.chips` chips, and score each at the scorer's calibration levels.

        Unless they are to be `explained`, it may leave out each device's share of their error, and
        the estimates of its own errors.
        """

    @abstractmethod
    def chip(self, index: int) -> OneChip:
        """Every cell of the chip with that index."""

    @abstractmethod
    def datapath(self, chip: OneChip) -> Datapath:
        """What reads records through a chip that the method `chip` has given."""

    @abstractmethod
    def calibration_noise(self, scorer: ChipScorer, chip: OneChip, index: int) -> Array | None:
        """What is random in the calibration of the `chip` with that index, as a scorer takes it."""

    @abstractmethod
    def with_pilot_lanes(self, scorer: ChipScorer, population: Population | None) -> ChipScorer:
        """The scorer for many of these chips, which knows what their mismatch does to the records
        of any pilot. Their cells come from `population`, or are measured if that is None."""

    @abstractmethod
    def datapath_of_cells(self, population: Population | None, cells: CellSample) -> Datapath:
        """What reads records through a chip that has one of these cells in each lane, on both
        sides. They come from `population`, or are the measured `traces` if that is None."""

    def population(self, levels: Sequence[str] = CALIBRATION_LEVELS) -> Population | None:
        """Mismatched cells that are simulated on demand, at the conditions which these calibration
        levels need. None if the cells are measured."""
        return None

    @property
    def traces(self) -> Array | None:
        """The measured curves that chips are built from, shape (traces, points). None if the cells
        are simulated."""
        return None


def pilot_lanes_of(
    setup: Setup,
    cells: Population | CellSample,
    sides: int,
    datapath_of: Callable[[CellSample], Datapath],
) -> PilotLanes:
    """The `PilotLanes` of the setup's chips. The other arguments are its fields of those names."""
    return PilotLanes(
        n=setup.n,
        lanes=setup.lanes,
        sides=sides,
        input_level=setup.input_level,
        seed=setup.seed,
        datapath_of=datapath_of,
        cells=cells,
    )


def no_chips_error(name: str) -> InputError:
    """The error for a request for one chip of a design that has none."""
    return InputError(f"{name} has no chips; give a cell, or a file of many traces")


def refuse_identical_chips(name: str, setup: Setup) -> None:
    """Refuse a Monte-Carlo of a design without mismatch, unless each chip learns its calibration
    from random samples or from a noisy pilot, which sets the chips apart."""
    if not (setup.cal_samples or (setup.has_pilot and setup.adc_noise)):
        raise InputError(
            f"{name} has nothing to mismatch; give a cell, or a file of at least "
            f"{MIN_TRACES} traces"
        )
