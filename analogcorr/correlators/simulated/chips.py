"""Chips whose mismatched cells are simulated in ngspice."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.mismatch.faults import fault_variables
from analogcorr.circuits.mismatch.halves import threshold_variables
from analogcorr.circuits.mismatch.variables import MismatchVariables
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InapplicableError, InputError
from analogcorr.common.spelling import option
from analogcorr.correlators.chip_source import ChipSource, pilot_lanes_of
from analogcorr.correlators.descriptions import OneChip, ShiftsByCondition, SimulatedChip
from analogcorr.correlators.model import NominalModel
from analogcorr.correlators.simulated.circuit import CellCircuit
from analogcorr.correlators.simulated.whole_lane import WholeLaneCircuit
from analogcorr.options.setup import MAX_EXACT_CELLS, MAX_EXACT_LANES, Setup
from analogcorr.options.table.shared import INTERLEAVED
from analogcorr.processes.process import Condition
from analogcorr.theory.calibration.estimators import CALIBRATION_LEVELS, TESTED_LEVELS
from analogcorr.theory.sampling.outside import ResponseShift
from analogcorr.variation.chips import MonteCarloChips, adaptive_chips, exact_chips, identical_chips
from analogcorr.variation.pilot_lanes import PilotLanes
from analogcorr.variation.population import Population
from analogcorr.variation.scoring import ChipScorer
from analogcorr.variation.sensitivity import sensitivity
from analogcorr.variation.trust import sweep_error_db

# Gives the random variables of one cell: those of mismatch, or others such as faults.
VariableFinder = Callable[[Circuit], MismatchVariables]


def conditions_of_chip(setup: Setup, levels: Sequence[str] = CALIBRATION_LEVELS) -> list[Condition]:
    """The operating condition; and the one at which chips are trimmed, if that is another and one
    of these calibration levels trims them."""
    is_trimmed = any(level in TESTED_LEVELS for level in levels)
    if is_trimmed and setup.trim_condition != setup.operating_condition:
        return [setup.operating_condition, setup.trim_condition]
    return [setup.operating_condition]


def _gradient_offsets(setup: Setup, *, has_halves: bool) -> tuple[float, Array]:
    """Where cells lie in a linear gradient, as threshold shifts in volts.

    Returns the shift at the middle of the plus half, whose negative is that of the minus half; and
    two shifts about a half's middle that have the same variance as all of its lanes.
    """
    if has_halves and setup.layout != INTERLEAVED:
        across_half = setup.gradient / 2
        middle = across_half / 2
    else:
        across_half = setup.gradient
        # Interleaved halves lie half a lane apart.
        middle = across_half / (4 * setup.lanes) if has_halves else 0.0
    std = across_half * np.sqrt((1 - setup.lanes**-2.0) / 12)
    return middle, std * np.array([-1, 1])


@dataclass(frozen=True, eq=False)
class SimulatedChips(ChipSource):
    """Chips of `circuit`, whose moments `model` understands. A subclass says how a mismatched cell
    is measured, and how records pass through such cells."""

    circuit: CellCircuit[Any]
    model: NominalModel

    @abstractmethod
    def _population(self, conditions: Sequence[Condition], find: VariableFinder) -> Population:
        """Cells whose variables `find` gives, to be simulated at each of these conditions. The
        operating condition comes first."""

    @abstractmethod
    def predicted_sums(self, index: int, inputs: Array) -> Array:
        """S₊ and S₋ that the model predicts for the chip with that index, without noise; shape
        (2, steps). `inputs` are x + y and x − y, shape (2, steps, lanes)."""

    def population(self, levels: Sequence[str] = CALIBRATION_LEVELS) -> Population:
        conditions = conditions_of_chip(self.setup, levels)
        return self._population(conditions, self.circuit.mismatch_variables)

    def _operating_population(self) -> Population:
        """Mismatched cells at the operating condition alone."""
        return self._population([self.setup.operating_condition], self.circuit.mismatch_variables)

    def faulty_population(self) -> Population:
        """Cells at the operating condition in which each variable puts one device far off."""

        def find_faults(netlist: Circuit) -> MismatchVariables:
            return fault_variables(netlist, self.circuit.mismatch_variables(netlist))

        return self._population([self.setup.operating_condition], find_faults)

    # The Monte-Carlo.

    def check(self) -> None:
        """Raise InputError if an exact run would have too many cells or lanes to finish."""
        setup = self.setup
        cells = self.circuit.cells_per_lane * setup.lanes * setup.chips
        if setup.exact and (cells > MAX_EXACT_CELLS or setup.lanes > MAX_EXACT_LANES):
            raise InputError(
                f"an exact run of {cells:,} cells is over the limit of {MAX_EXACT_CELLS:,} cells "
                f"and {MAX_EXACT_LANES:,} lanes; use fewer chips, or leave out {option('exact')}"
            )

    def monte_carlo(self, scorer: ChipScorer, *, explained: bool = True) -> MonteCarloChips:
        """Draw and score `setup.chips` chips, by the surrogate or exactly. If they are `explained`,
        find each device's share of their error too. Without mismatch variables, every chip is the
        nominal one."""
        setup, population = self.setup, self.population(scorer.levels)
        scorer = self.with_pilot_lanes(scorer, population)
        if not population.owners:
            chips = identical_chips(population.nominal, scorer, setup.chips)
        elif setup.exact:
            chips = exact_chips(population, scorer, setup.chips, setup.lanes)
        else:
            chips = adaptive_chips(
                population, scorer, setup.chips, setup.lanes, explained=explained
            )
        if explained:
            if population.owners:
                shares = sensitivity(population, scorer, setup.lanes, setup.calibration)
                chips = replace(chips, sensitivity=shares)
            chips = replace(chips, sweep_error_db=sweep_error_db(population, scorer, chips.h))
        return replace(chips, no_mismatch_reason=self._why_alike(population), population=population)

    def _why_alike(self, population: Population) -> str:
        """Why the cells of a chip are all alike, with the way out; empty if they differ."""
        if population.has_mismatch:
            return ""
        devices, outputs = self.setup.devices, " or ".join(self.circuit.cell.outputs)
        if not self.circuit.transistors:
            reason = "the cell has no transistor; build it from the process's devices"
        elif devices:
            reason = (
                f"the mismatch of {', '.join(devices)} does not move {outputs}; "
                "choose other --devices"
            )
        elif not population.local_count:
            reason = "every mismatch coefficient is 0; give --avt or --abeta a value"
        else:
            reason = f"no device's mismatch moves {outputs}; check the wiring and the coefficients"
        if population.die_count:
            return f"die-to-die variation moves all cells alike, and {reason}"
        return reason

    # One chip.

    def chip(self, index: int) -> SimulatedChip:
        return self._simulate_chip(self.population(), index)

    def _simulate_chip(self, population: Population, index: int) -> SimulatedChip:
        """Simulate every cell of the chip with that index. A run that fails is an error."""
        draws = self.circuit.draws_of_chip(population.circuits[0], population.variables[0], index)
        with population.progress("Simulating cells", len(draws)):
            population.expect(draws)
            cells = population.simulate(draws, lambda row: f"chip {index}, cell {row}")
        population.require_no_failure()
        by_lane = cells.moments.reshape(1, self.circuit.cells_per_lane, self.setup.lanes, -1)
        return SimulatedChip(population.curves(cells.h), by_lane.mean(axis=2), cells)

    def calibration_noise(self, scorer: ChipScorer, chip: OneChip, index: int) -> Array | None:
        """What is random in the calibration of the `chip` with that index. The records of any
        pilot are passed through its cells."""
        if not scorer.pilot:
            return scorer.calibration_noise(index, 1)
        assert isinstance(chip, SimulatedChip)
        sums = self._pilot_lanes(self._operating_population()).read(chip.cells)
        return scorer.noise_of_read_chips(index, scorer.cell_responses(chip.moments), sums)

    # A pilot.

    def _pilot_lanes(self, population: Population) -> PilotLanes:
        """What the mismatch of a population's cells does to the records of a pilot."""
        quiet = replace(self, setup=self.setup.with_options(noise=None))
        datapath_of = partial(quiet.datapath_of_cells, population)
        return pilot_lanes_of(self.setup, population, population.sides, datapath_of)

    def with_pilot_lanes(self, scorer: ChipScorer, population: Population | None) -> ChipScorer:
        assert population is not None
        if not (scorer.pilot and population.local_count):
            return scorer
        return replace(scorer, pilot_lanes=self._pilot_lanes(population))

    # Errors that move the thresholds of whole halves.

    def gradient_shifts(self) -> ShiftsByCondition:
        """What the setup's gradient of thresholds does to the nominal response."""
        transistors = self.circuit.transistors
        if not transistors:
            name = self.circuit.cell.name
            raise InputError(f"a gradient moves thresholds, and {name} has no transistor")
        halves = self.circuit.halves
        middle, about_middle = _gradient_offsets(self.setup, has_halves=halves is not None)
        if halves is None:
            halves = np.zeros((1, len(transistors)))
        return self._threshold_shifts(middle * halves[:, None] + about_middle[:, None])

    def temperature_shifts(self) -> ShiftsByCondition:
        """What the setup's temperature difference does to a lane whose halves share transistors.
        ngspice has one temperature for a netlist, so threshold shifts stand in for the warming."""
        circuit, halves = self.circuit, self.circuit.halves
        if halves is None or not isinstance(circuit, WholeLaneCircuit):
            raise InapplicableError(
                f"{circuit.cell.name} has no two halves of transistors to differ in temperature, "
                "as its output is not the difference of two nodes",
                option("temp_difference"),
            )
        volts = halves * circuit.thresholds_per_kelvin() * self.setup.temp_difference / 2
        return self._threshold_shifts(volts[:, None])

    def _threshold_shifts(self, volts: Array) -> ShiftsByCondition:
        """What it does to the nominal response to raise each transistor's threshold by `volts`.

        Their shape is (cells in a lane, sample lanes, transistors), and a chip is taken as the mean
        of those sample lanes.
        """
        population = self._population(conditions_of_chip(self.setup), threshold_variables)
        rows = volts.reshape(-1, volts.shape[-1])
        on_nominal_die = np.pad(rows, ((0, 0), (0, population.die_count)))
        cells = population.simulate(on_nominal_die, lambda _: "a cell with moved thresholds")
        population.require_no_failure()
        before = np.tile(population.nominal, (self.circuit.cells_per_lane, 1))
        after = cells.moments.reshape(*volts.shape[:2], -1).mean(axis=1)

        # The moments at the operating condition come first, and any at the trimming one follow.
        model, width = self.model, len(self.model.moments)
        operating = ResponseShift(model.respond(before[:, :width]), model.respond(after[:, :width]))
        if before.shape[-1] == width:
            return ShiftsByCondition(operating, trimming=operating)
        trimming = ResponseShift(
            model.respond_trimmed(before[:, width:]), model.respond_trimmed(after[:, width:])
        )
        return ShiftsByCondition(operating, trimming)
