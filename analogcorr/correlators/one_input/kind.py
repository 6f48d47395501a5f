"""A cell with one input, `.subckt cell x h vdd`.

x + y and x − y are formed ideally, each goes to a cell of its own, and a DC sweep gives its h.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.caveats import Caveat
from analogcorr.common.files import PathLike
from analogcorr.correlators.benches.line_sweep import DcSweep, NominalCurve, simulate_nominal
from analogcorr.correlators.costs import Costs
from analogcorr.correlators.curve_model import FINE, CurveModel
from analogcorr.correlators.descriptions import ArrayRun, OneChip, SpeedAndEnergy
from analogcorr.correlators.design import Parts
from analogcorr.correlators.left_out import left_out_in_words
from analogcorr.correlators.one_input.population import OneInputPopulation
from analogcorr.correlators.simulated.chips import SimulatedChips, VariableFinder
from analogcorr.correlators.simulated.circuit import CellCircuit
from analogcorr.correlators.simulated.dc_chip import run_dc_chip
from analogcorr.correlators.simulated.design import CellDesign
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import Setup
from analogcorr.options.table.shared import SUPPLY_ENERGY
from analogcorr.processes.process import Condition
from analogcorr.spice.cell import Cell
from analogcorr.spice.comments import ONE_INPUT
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import ShapeFit, fit_shape
from analogcorr.theory.curves.shapes import Shape
from analogcorr.theory.numerics.axis import signal_points
from analogcorr.theory.sampling.trials import Datapath
from analogcorr.variation.population import CellSample, Population

# How far a whole chip may be from its cells' curves, as a share of the span of g(R).
_ARRAY_TOLERANCE = 0.005


class OneInputDesign(CellDesign):
    """A netlist with the ports `x h vdd`."""

    @staticmethod
    def accepts(target: object) -> bool:
        return isinstance(target, Cell) and target.ports == ONE_INPUT

    def build(self, setup: Setup, engine: Engine) -> Parts:
        circuit = OneInputCircuit(self.target, setup, engine)
        model = OneInputModel(circuit)
        return Parts(model, circuit, OneInputChips(setup, circuit, model))


class OneInputCircuit(CellCircuit[NominalCurve]):
    """The test benches of a one-input cell. Only its transistors count in its area."""

    cells_per_lane = 2

    def _simulate_nominal(self, netlist: Circuit) -> NominalCurve:
        return simulate_nominal(netlist, self.setup.input_level, self.engine)

    @property
    def power_w(self) -> float:
        # The benches of costs are slow to import, and most analyses need none.
        from analogcorr.correlators.one_input.costs import supply_power

        return supply_power(self.nominal(self.setup.operating_condition), self.setup.grid)

    @cached_property
    def costs_but_supply_energy(self) -> Costs:
        """The nominal cell's power, speed and noise, without the transient that meters it."""
        from analogcorr.correlators.one_input.costs import measure_costs

        return measure_costs(self.nominal(self.setup.operating_condition), self.setup, self.engine)

    @property
    def speed_and_energy(self) -> SpeedAndEnergy:
        """Three figures of `costs`. The supply energy is NaN unless it is the one that counts."""
        if self.setup.energy == SUPPLY_ENERGY:
            return super().speed_and_energy
        costs = self.costs_but_supply_energy
        return SpeedAndEnergy(costs.settling_s, costs.energy_j, costs.supply_energy_j)

    @cached_property
    def costs(self) -> Costs:
        """Measure the nominal cell's costs, with a caveat if its area leaves out parts of known
        size."""
        from analogcorr.correlators.one_input.costs import measure_supply_energy

        netlist, costs = self.netlist(self.setup.operating_condition), self.costs_but_supply_energy
        costs = measure_supply_energy(netlist, costs, self.setup, self.engine).added_to(costs)
        sized = [part for part in self.left_out_of_area if part.area_um2]
        if not sized:
            return costs
        caveat = Caveat("area-incomplete", left_out_in_words(sized))
        return replace(costs, warnings=(*costs.warnings, caveat))

    @property
    def noise_variance(self) -> Array:
        # x − y at R has the spread of x + y at −R, and the grid is symmetric.
        of_plus = self.costs_but_supply_energy.noise_variance(self.setup.grid.std)
        return np.array([of_plus, of_plus[::-1]])

    def deck(self, chip: int | None, cell: int) -> tuple[str, tuple[Caveat, ...]]:
        """A deck that sweeps the input of the nominal cell, or of one cell of `chip`, and its
        caveats."""
        setup = self.setup
        sweep = DcSweep(setup.input_level, FINE)
        netlist = self.netlist(setup.operating_condition, die_to_die=setup.die_to_die)
        job = self._job_of_cell(netlist, lambda die: sweep.job(netlist, die=die), chip, cell)
        job = replace(job, circuit=f"{job.circuit}\n.save x")
        return job.deck(output=sweep.print_commands()), netlist.notes

    def run_array(
        self, chip: int, inputs: Array, load_ohm: float | None, deck_path: PathLike | None
    ) -> ArrayRun:
        rows = {"p": inputs[:1], "n": inputs[1:]}
        return run_dc_chip(
            self, chip, rows, load_ohm=load_ohm, deck_path=deck_path, tolerance=_ARRAY_TOLERANCE
        )


class OneInputModel(CurveModel):
    """The curve h that a fine DC sweep of the circuit gives at each condition."""

    def __init__(self, circuit: OneInputCircuit) -> None:
        super().__init__(circuit.setup)
        self.circuit = circuit

    def h(self, condition: Condition) -> Curve:
        return self.circuit.nominal(condition).curve

    def table(self, condition: Condition) -> Curve:
        return self.h(condition)

    def _fit(self, condition: Condition) -> ShapeFit:
        return fit_shape(self.h(condition), self.circuit.cell.tags.shape)

    @cached_property
    def intended(self) -> Shape:
        declared: Shape | None = self.circuit.cell.intended(self.setup.design_condition.temp)
        return declared or self._design_fit.ideal

    @property
    def fine_detail(self) -> Curve:
        setup = self.setup
        return self.circuit.nominal(
            setup.operating_condition, die_to_die=setup.die_to_die
        ).fine_detail

    def noise_curve(self, *, noise: bool) -> Curve | None:
        if not noise:
            return None
        costs = self.circuit.costs_but_supply_energy
        return Curve(costs.noise_x, costs.noise_by_x)

    @property
    def input_reach(self) -> float:
        return float(signal_points(self.setup.input_level, 1)[-1])


@dataclass(frozen=True, eq=False)
class OneInputChips(SimulatedChips):
    """Chips with two mismatched cells in each lane."""

    circuit: OneInputCircuit
    model: OneInputModel

    def _population(self, conditions: Sequence[Condition], find: VariableFinder) -> Population:
        return OneInputPopulation.of(self.circuit, conditions, find)

    def datapath(self, chip: OneChip) -> Datapath:
        return self.model.datapath_of_chip(chip, noise=self.setup.noise)

    def datapath_of_cells(self, population: Population | None, cells: CellSample) -> Datapath:
        assert population is not None
        return self.model.datapath_of_curves(population.curves(cells.h), noise=self.setup.noise)

    def predicted_sums(self, index: int, inputs: Array) -> Array:
        """S₊ and S₋ of a chip from its cells' curves, shape (2, steps), for x + y and x − y of
        shape (2, steps, lanes)."""
        curves = self._simulate_chip(self._operating_population(), index).curves
        # A row for each cell, those of S₊ first, and a column for each step.
        by_cell = np.concatenate(inputs, axis=1).T
        outputs = [Curve(curves.x, h)(x) for h, x in zip(curves.h, by_cell, strict=True)]
        detailed = np.array(outputs) + self.model.fine_detail(by_cell)
        return np.reshape(detailed, (2, self.setup.lanes, -1)).mean(axis=1)
