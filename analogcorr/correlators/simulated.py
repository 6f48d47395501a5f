"""What the kinds share that are a cell's netlist, run in ngspice."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from analogcorr.circuits.areas import drawn_um2
from analogcorr.circuits.building import build
from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.clocks import frozen_note
from analogcorr.circuits.mismatch.faults import faults
from analogcorr.circuits.mismatch.halves import thresholds
from analogcorr.circuits.mismatch.variables import Variables, find_variables
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.errors import InputError, SimulationError
from analogcorr.common.units import parse_count
from analogcorr.correlators.dc_array import raw_unit
from analogcorr.correlators.descriptions import OneChip, Transistor
from analogcorr.correlators.interface import Correlator
from analogcorr.correlators.outside import Shifts, gradient_places
from analogcorr.engine.job import Job
from analogcorr.options.provenance import path_word
from analogcorr.options.setup import MAX_EXACT_CELLS, MAX_EXACT_LANES
from analogcorr.processes.process import Condition
from analogcorr.spice.cell import Cell
from analogcorr.spice.comments import Parameter
from analogcorr.theory.calibration.estimators import LEVELS
from analogcorr.theory.sampling.outside import Shift
from analogcorr.variation.chips import Chips, adaptive_chips, exact_chips, identical_chips
from analogcorr.variation.draws import chip_variables
from analogcorr.variation.population import Population, mismatched_jobs
from analogcorr.variation.scoring import ChipScorer
from analogcorr.variation.sensitivity import sensitivity
from analogcorr.variation.trust import sweep_error_db

Finder = Callable[[Circuit], Variables]


class Simulated(Correlator[Cell]):
    """A subclass supplies the test benches: the nominal response, a population, costs and decks."""

    def __post_init__(self) -> None:
        in_process = replace(self.design, process=self.setup.process.name.lower())
        object.__setattr__(self, "design", in_process)

    @property
    def name(self) -> str:
        return self.design.name

    @property
    def source(self) -> str:
        return self.design.name if self.design.built_in else path_word(self.design.path)

    @property
    def declared(self) -> Mapping[str, Parameter]:
        return self.design.declared

    @property
    def overrides(self) -> Mapping[str, float]:
        return self.design.overrides

    @property
    def parameters(self) -> dict[str, float]:
        return self.design.parameters

    def design_with(self, parameters: Mapping[str, Any]) -> Cell:
        return self.design.with_parameters(**parameters)

    @property
    def simulates(self) -> bool:
        return True

    @property
    def sizes(self) -> tuple[tuple[str, str, float, float], ...]:
        return self.design.tags.size

    @cached_property
    def _circuits(self) -> dict[tuple[Condition, bool], Circuit]:
        return {}

    def circuit(self, condition: Condition, die: bool = False) -> Circuit:
        """The cell as ngspice loads it. With `die`, its models carry die-to-die variables."""
        if (condition, die) not in self._circuits:
            built = build(self.design, self.setup.process, condition, self.engine, die)
            self._circuits[condition, die] = built
        return self._circuits[condition, die]

    @property
    def transistors(self) -> tuple[Transistor, ...]:
        devices = self.circuit(self.setup.operating).devices
        return tuple(Transistor(d.name, d.kind, d.w, d.l, d.count, d.area_um2) for d in devices)

    @cached_property
    def _drawn(self) -> list[Transistor]:
        """Every part that is no MOS or bipolar transistor, with its area if that is known."""
        circuit = self.circuit(self.setup.operating)
        return [
            Transistor(part.name, part.kind, 0.0, 0.0, 1.0, drawn_um2(part, circuit))
            for part in circuit.passives
        ]

    @property
    def left_out_of_area(self) -> tuple[Transistor, ...]:
        counted = set(self.passives)
        return tuple(part for part in self._drawn if part not in counted)

    def remedy_for_flat_response(self) -> str | None:
        if not frozen_note(self.circuit(self.setup.operating)):
            return None
        return "The likely cause is a source that is frozen in time, which leaves the cell idle"

    def _origin(self) -> dict[str, Any]:
        built = self._circuits.get((self.setup.operating, False))
        parameters = self.parameters | (built.derived if built else {})
        return {
            "description": self.design.description,
            "sha256": self.design.sha256,
            "parameters": parameters,
            "units": {name: self.declared[name].unit for name in parameters},
            "process": self.setup.process.name,
            "models": self.setup.process.models,
        }

    @abstractmethod
    def _population(
        self, conditions: Sequence[Condition], find: Finder | None = None
    ) -> Population:
        """Mismatched cells at the operating condition, and at any other after it. `find` gives
        other variables than those of mismatch."""

    def _variables(self, circuit: Circuit) -> Variables:
        return find_variables(circuit, self.engine, self.setup.devices)

    @cached_property
    def reading_unit(self) -> tuple[float, str]:
        return raw_unit(self.circuit(self.setup.operating), self.engine)

    def _moved(self, volts: Array) -> Shifts:
        """What it does to raise each transistor's threshold, shape (sides, cells, transistors)."""
        population = self._population(self._conditions(), thresholds)
        z = np.pad(volts.reshape(-1, volts.shape[-1]), ((0, 0), (0, population.shared)))
        moments = population.simulate(z, lambda _: "a cell with moved thresholds").moments
        for failure in population.failures:
            raise SimulationError(f"{failure.run} failed: {failure.reason}", failure.deck)
        after = moments.reshape(*volts.shape[:2], -1).mean(axis=1)
        both = np.array([np.tile(population.nominal, (self.sides, 1)), after])
        width = len(self.moments)
        working = Shift(*(self.respond(each[:, :width]) for each in both))
        if both.shape[-1] == width:
            return working, working
        return working, Shift(*(self.respond_trimmed(each[:, width:]) for each in both))

    def _halves(self) -> Array | None:
        """Of each side's transistors: 1 in the plus half and −1 in the minus half, shape
        (sides, transistors)."""
        return np.outer([1, -1], np.ones(len(self.transistors)))

    def gradient_shifts(self) -> Shifts:
        if not self.transistors:
            raise InputError(f"a gradient moves thresholds, and {self.name} has no transistor")
        halves = self._halves()
        middle, places = gradient_places(self.setup, halves is not None)
        sides = np.zeros((1, len(self.transistors))) if halves is None else halves
        return self._moved(middle * sides[:, None] + places[:, None])

    def _conditions(self, levels: Sequence[str] = LEVELS) -> list[Condition]:
        """Where a chip works, and where it is trimmed if these levels do that elsewhere."""
        setup = self.setup
        trimmed = setup.trimming != setup.operating and set(levels) - {"theory", "design"}
        return [setup.operating, *[setup.trimming] * bool(trimmed)]

    def population(self, levels: Sequence[str] = LEVELS) -> Population:
        return self._population(self._conditions(levels))

    def faulty(self) -> Population:
        return self._population([self.setup.operating], lambda c: faults(c, self._variables(c)))

    def check_chips(self) -> None:
        setup = self.setup
        cells = self.sides * setup.lanes * setup.chips
        if setup.exact and (cells > MAX_EXACT_CELLS or setup.lanes > MAX_EXACT_LANES):
            raise InputError(
                f"an exact run of {cells:,} cells is over the limit of {MAX_EXACT_CELLS:,} cells "
                f"and {MAX_EXACT_LANES:,} lanes; use fewer chips, or leave out --exact"
            )

    def _why_alike(self, population: Population) -> str:
        """Why the cells of a chip are all alike, with the way out; empty if they are not."""
        chosen, output = self.setup.devices, " or ".join(self.design.outputs)
        if population.mismatched:
            return ""
        if not self.transistors:
            why = "the cell has no transistor; build it from the process's devices"
        elif chosen:
            why = f"the mismatch of {', '.join(chosen)} does not move {output}; "
            why += "choose other --devices"
        elif not population.local:
            why = "every mismatch coefficient is 0; give --avt or --abeta a value"
        else:
            why = f"no device's mismatch moves {output}; check the wiring and the coefficients"
        return "die-to-die variation moves all cells alike, and " * bool(population.shared) + why

    def chips(self, scorer: ChipScorer) -> Chips:
        setup, population, shares = self.setup, self.population(scorer.levels), {}
        if population.owners:
            method = exact_chips if setup.exact else adaptive_chips
            found = method(population, scorer, setup.chips, setup.lanes)
            shares = sensitivity(population, scorer, setup.lanes, setup.calibration)
        else:
            found = identical_chips(population.nominal, scorer, setup.chips)
        return replace(
            found,
            sensitivity=shares,
            sweep_error_db=sweep_error_db(population, scorer, found.h),
            alike=self._why_alike(population),
            population=population,
        )

    def _chip_variables(self, population: Population, index: int) -> Array:
        seed, lanes = self.setup.seed, self.setup.lanes
        return chip_variables(seed, index, lanes, population.local, population.shared, self.sides)

    def _one_cell(
        self, circuit: Circuit, job: Callable[[tuple[float, ...]], Job], chip: int | None, cell: int
    ) -> Job:
        """The `job` of a die for the nominal cell, or for one cell of a chip."""
        if chip is None:
            return job(())
        setup, shared = self.setup, circuit.definitions.die_count
        variables = self._variables(circuit)
        z = chip_variables(setup.seed, chip, setup.lanes, len(variables), shared, self.sides)
        row = parse_count(cell, "cell", 0, len(z) - 1)
        return next(mismatched_jobs(job, variables, z[row : row + 1]))

    def _simulate_chip(self, population: Population, index: int) -> OneChip:
        """Every run must succeed."""
        z = self._chip_variables(population, index)
        with population.progress("Simulating cells", len(z)):
            sample = population.simulate(z, lambda row: f"chip {index}, cell {row}")
        for failure in population.failures:
            raise SimulationError(f"{failure.run} failed: {failure.reason}", failure.deck)
        sides = sample.moments.reshape(1, self.sides, self.setup.lanes, -1).mean(axis=2)
        return OneChip(population.curves(sample.h), sides, sample)

    def chip(self, index: int) -> OneChip:
        return self._simulate_chip(self.population(), index)
