"""A correlator's circuit: its cell in ngspice, and all that takes transistors to know."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Generic, Protocol, TypeVar

import numpy as np

from analogcorr.circuits.areas import drawn_area_um2
from analogcorr.circuits.building import build_circuit, rebuild_circuit
from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.clocks import frozen_source_caveat
from analogcorr.circuits.mismatch.variables import MismatchVariables, find_variables
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.caveats import Caveat
from analogcorr.common.files import PathLike
from analogcorr.common.units import parse_count
from analogcorr.correlators.benches.dc_array import raw_unit
from analogcorr.correlators.costs import Costs
from analogcorr.correlators.descriptions import ArrayRun, SpeedAndEnergy, Transistor
from analogcorr.correlators.simulated.shared_work import SharedWork, shared_work
from analogcorr.engine.engine import Engine
from analogcorr.engine.job import Job
from analogcorr.options.setup import Setup
from analogcorr.processes.process import Condition
from analogcorr.spice.cell import Cell
from analogcorr.theory.sampling.sampled_noise import sample_variance
from analogcorr.variation.draws import chip_variables
from analogcorr.variation.population import mismatched_jobs


class NominalRun(Protocol):
    """What a kind's test bench finds for the cell without mismatch, at one condition."""

    @property
    def circuit(self) -> Circuit:
        """The cell as ngspice loaded it."""

    @property
    def warnings(self) -> tuple[Caveat, ...]:
        """The caveats of the cell and of the run."""


RunT = TypeVar("RunT", bound=NominalRun)


class CellCircuit(ABC, Generic[RunT]):
    """One cell in one process. It runs each nominal simulation once, and keeps the outcome.

    A subclass supplies the test benches for its set of ports. The circuit does not depend on the
    correlator's model, which is built from it.

    Correlators that differ only outside the cells share one circuit, so it reads from `setup` none
    of those errors, nor the number of chips.
    """

    # 2 if a lane has one cell for x + y and another for x − y; 1 if one cell takes x and y.
    cells_per_lane: int

    def __init__(self, cell: Cell, setup: Setup, engine: Engine) -> None:
        self.cell, self.setup, self.engine = cell, setup, engine
        # Both are keyed by the condition, and by whether the models have die-to-die variables.
        self._netlists: dict[tuple[Condition, bool], Circuit] = {}
        self._nominal_runs: dict[tuple[Condition, bool], RunT] = {}
        self._warnings: dict[Caveat, None] = {}

    # The nominal cell.

    @cached_property
    def _shared(self) -> SharedWork:
        """What this circuit shares with those that differ from it only in their conditions, or in
        options that no nominal run depends on."""
        return shared_work(type(self), self.cell, self.setup, self.engine)

    def _build_netlist(self, condition: Condition, *, die: bool) -> Circuit:
        """Build the netlist for a condition, from the first one of its corner if there is one."""
        process, wiring_f = self.setup.process, self.setup.wiring
        of_corner = self._shared.first_netlists.get(
            (condition.corner, die),
            lambda: build_circuit(
                self.cell, process, condition, self.engine, die=die, wiring_f=wiring_f
            ),
        )
        return rebuild_circuit(of_corner, condition, self.engine, die=die)

    def netlist(self, condition: Condition, *, die_to_die: bool = False) -> Circuit:
        """The cell as ngspice loads it at a condition. With `die_to_die`, its models carry the
        variables that all cells of a die share."""
        key = condition, die_to_die
        if key not in self._netlists:
            self._netlists[key] = self._shared.netlists.get(
                key, lambda: self._build_netlist(condition, die=die_to_die)
            )
        return self._netlists[key]

    @abstractmethod
    def _simulate_nominal(self, netlist: Circuit) -> RunT:
        """Run the kind's test bench on the cell without mismatch. Other circuits share the
        outcome, so it may depend on nothing in the setup but its grid and its model."""

    def nominal(self, condition: Condition, *, die_to_die: bool = False) -> RunT:
        """The simulation of the cell without mismatch at a condition."""
        key = condition, die_to_die
        if key not in self._nominal_runs:
            netlist = self.netlist(condition, die_to_die=die_to_die)
            self._nominal_runs[key] = self._shared.runs.get(
                key, lambda: self._simulate_nominal(netlist)
            )
            self.add_warnings(self._nominal_runs[key].warnings)
        return self._nominal_runs[key]

    @property
    def warnings(self) -> tuple[Caveat, ...]:
        """The caveats of every nominal simulation so far, each once."""
        return tuple(self._warnings)

    def add_warnings(self, caveats: Iterable[Caveat]) -> None:
        """Note the caveats of a nominal simulation, be it one that a reused result stands for."""
        self._warnings.update(dict.fromkeys(caveats))

    @property
    def derived_parameters(self) -> dict[str, float]:
        """The values of the cell's parameters that are expressions, if it has been built yet."""
        netlist = self._netlists.get((self.setup.operating_condition, False))
        return dict(netlist.derived_parameters) if netlist else {}

    def remedy_for_flat_response(self) -> str | None:
        """The likely cause of a g(R) that cannot be inverted, if it is not the cell's bias."""
        if not frozen_source_caveat(self.netlist(self.setup.operating_condition)):
            return None
        return "The likely cause is a source that is frozen in time, which leaves the cell idle"

    # Its parts and their area.

    @property
    def transistors(self) -> tuple[Transistor, ...]:
        """The MOS and bipolar transistors of one cell."""
        devices = self.netlist(self.setup.operating_condition).devices
        return tuple(Transistor(d.name, d.kind, d.w, d.l, d.count, d.area_um2) for d in devices)

    @cached_property
    def _non_transistors(self) -> list[Transistor]:
        """Every part that is not a MOS or bipolar transistor, with its area or 0 if that is
        unknown.

        The class `Transistor` describes a device of any kind.
        """
        netlist = self.netlist(self.setup.operating_condition)
        return [
            Transistor(
                part.name,
                part.kind,
                w=0.0,
                l=0.0,
                count=1.0,
                area_um2=drawn_area_um2(part, netlist),
            )
            for part in netlist.passives
        ]

    @property
    def passives(self) -> tuple[Transistor, ...]:
        """The resistors, capacitors and other parts that count in the area. By default none do."""
        return ()

    @property
    def left_out_of_area(self) -> tuple[Transistor, ...]:
        """The parts that do not count in the area. One whose size is not known has an area of 0."""
        counted = set(self.passives)
        return tuple(part for part in self._non_transistors if part not in counted)

    @property
    def area_um2(self) -> float:
        """The area of one cell in µm²: its gates and emitters, and its `passives`."""
        return sum(part.area_um2 for part in (*self.transistors, *self.passives))

    # Its costs.

    @property
    @abstractmethod
    def power_w(self) -> float:
        """The power that one cell draws in watts, averaged over the signal."""

    def start_metering(self) -> None:
        """Start any simulation that only `power_w` needs, so that it runs beside the others."""

    @property
    @abstractmethod
    def costs(self) -> Costs:
        """The cell's area, speed, energy and noise, from transients and a noise analysis."""

    @property
    def speed_and_energy(self) -> SpeedAndEnergy:
        """Three figures of `costs`, which some kinds can find with fewer simulations."""
        costs = self.costs
        return SpeedAndEnergy(costs.settling_s, costs.energy_j, costs.supply_energy_j)

    @property
    @abstractmethod
    def noise_variance(self) -> Array:
        """What device noise adds to the per-sample variance of S₊ and S₋, at each R of
        `setup.grid.nodes`; shape (2, K)."""

    def slow_noise_variance(self, readings: int) -> Array:
        """The part of `noise_variance` that counts as the same in so many readings in a row, and so
        does not average over them; shape (2, K). It follows from the spectrum of the noise."""
        costs, in_lane = self.costs, self.setup.n // self.setup.lanes
        spectrum = costs.frequency, costs.noise_density[None], costs.bandwidth_hz
        of_one, of_all = (
            sample_variance(*spectrum, costs.sample_rate_hz, samples)[0]
            for samples in (in_lane, readings * in_lane)
        )
        # White noise has the same variance per sample in both, and slow noise `readings` times it.
        slow_share = (of_all / of_one - 1) / max(readings - 1, 1)
        return np.asarray(np.clip(slow_share, 0.0, 1.0) * self.noise_variance)

    @cached_property
    def reading_unit(self) -> tuple[float, str]:
        """The size of one unit of the reading, and "V" if that is in volts or "A" if it is in amps
        for each lane."""
        return raw_unit(self.netlist(self.setup.operating_condition), self.engine)

    # The halves of a chip, which a gradient or a temperature difference sets apart.

    @property
    def halves(self) -> Array | None:
        """For each transistor of each cell in a lane: 1 if it is in the plus half, −1 in the minus
        half, and 0 in both; shape (cells_per_lane, transistors). None if there are no halves."""
        return np.outer([1, -1], np.ones(len(self.transistors)))

    @property
    def has_separate_halves(self) -> bool:
        """Whether S₊ and S₋ come from halves with no transistor in common. Each half can then be
        simulated as a whole chip at a temperature of its own."""
        return True

    # Netlists of mismatched cells.

    def mismatch_variables(self, netlist: Circuit) -> MismatchVariables:
        """The random variables of one cell, for the devices that the setup chooses."""
        return find_variables(netlist, self.engine, self.setup.devices)

    def draws_of_chip(self, netlist: Circuit, variables: MismatchVariables, chip: int) -> Array:
        """The standard normal variables of every cell of a chip, shape (cells, variables). A cell's
        own variables come first, and then those of its die."""
        setup, die_count = self.setup, netlist.definitions.die_count
        return chip_variables(
            setup.seed, chip, setup.lanes, len(variables), die_count, self.cells_per_lane
        )

    def _job_of_cell(
        self,
        netlist: Circuit,
        job_on_die: Callable[[tuple[float, ...]], Job],
        chip: int | None,
        cell: int,
    ) -> Job:
        """The job for one cell of a chip, or for the nominal cell if `chip` is None. `job_on_die`
        gives the nominal cell's job for the values of the die-to-die variables."""
        if chip is None:
            return job_on_die(())
        variables = self.mismatch_variables(netlist)
        draws = self.draws_of_chip(netlist, variables, chip)
        row = parse_count(cell, "cell", 0, len(draws) - 1)
        return next(mismatched_jobs(job_on_die, variables, draws[row : row + 1]))

    @abstractmethod
    def deck(self, chip: int | None, cell: int) -> tuple[str, tuple[Caveat, ...]]:
        """A deck for plain ngspice and its caveats: of the nominal cell if `chip` is None, or else
        of that cell of that chip."""

    @abstractmethod
    def run_array(
        self, chip: int, inputs: Array, load_ohm: float | None, deck_path: PathLike | None
    ) -> ArrayRun:
        """Simulate a whole mismatched chip as one netlist.

        inputs: x + y and x − y, shape (2, steps, lanes).
        load_ohm: the load that joins the outputs; None for one that disturbs nothing.
        deck_path: a file to write the netlist to, if any.
        """
