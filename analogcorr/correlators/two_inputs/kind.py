"""A cell with two inputs and one output, `.subckt cell x y f vdd`.

A chip sums f(x, y), which a DC sweep of both inputs gives. That sum is S₊, and S₋ is 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.common.files import PathLike
from analogcorr.common.spelling import option
from analogcorr.correlators.benches.records import x_and_y
from analogcorr.correlators.costs import Costs
from analogcorr.correlators.descriptions import (
    MODEL_TOLERANCE,
    ArrayRun,
    Characteristic,
    OneChip,
    SimulatedChip,
)
from analogcorr.correlators.design import Parts
from analogcorr.correlators.simulated.chips import (
    SimulatedChips,
    VariableFinder,
    conditions_of_chip,
)
from analogcorr.correlators.simulated.dc_chip import run_dc_chip
from analogcorr.correlators.simulated.design import CellDesign
from analogcorr.correlators.simulated.whole_lane import WholeLaneCircuit, WholeLaneModel
from analogcorr.correlators.two_inputs.costs import mean_over_signal, measure_costs
from analogcorr.correlators.two_inputs.dc_sweep import (
    COARSE_STEPS,
    NominalSurface,
    QuadrantSweep,
    simulate_nominal,
)
from analogcorr.correlators.two_inputs.population import JumpingPopulation, TwoInputPopulation
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import Setup
from analogcorr.processes.process import Condition
from analogcorr.spice.cell import Cell
from analogcorr.spice.comments import TWO_INPUTS
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import ShapeFit, fit_shape
from analogcorr.theory.curves.response import Response
from analogcorr.theory.curves.surface import Surface, SurfaceLanes, one_output_response
from analogcorr.theory.curves.transfer import Moments
from analogcorr.theory.numerics.axis import signal_points
from analogcorr.theory.sampling.trials import Datapath
from analogcorr.variation.population import CellSample, Population

# A result keeps the surface at this many steps to each side of zero, for its picture.
_SHOWN_STEPS = 16


class TwoInputDesign(CellDesign):
    """A netlist with the ports `x y f vdd`."""

    @staticmethod
    def accepts(target: object) -> bool:
        return isinstance(target, Cell) and target.ports == TWO_INPUTS

    def check(self, setup: Setup) -> None:
        """Raise InputError for any readout but the difference, since the cell has one output."""
        super().check(setup)
        if setup.readout != "difference":
            raise InputError(
                f"the {setup.readout} readout needs two sums, and {self.name} has the one "
                f"output f; leave out {option('readout')}"
            )

    def build(self, setup: Setup, engine: Engine) -> Parts:
        circuit = TwoInputCircuit(self.target, setup, engine)
        model = TwoInputModel(circuit)
        return Parts(model, circuit, TwoInputChips(setup, circuit, model))


class TwoInputCircuit(WholeLaneCircuit[NominalSurface]):
    """The test benches of a two-input cell."""

    def _simulate_nominal(self, netlist: Circuit) -> NominalSurface:
        return simulate_nominal(netlist, self.setup.grid, self.engine)

    @property
    def has_separate_halves(self) -> bool:
        return False

    @property
    def power_w(self) -> float:
        power = self.nominal(self.setup.operating_condition).power
        return float(mean_over_signal(power, self.setup.grid).sum())

    @cached_property
    def _costs_and_noise(self) -> tuple[Costs, Surface]:
        return measure_costs(self.nominal(self.setup.operating_condition), self.setup, self.engine)

    @property
    def costs(self) -> Costs:
        costs, _ = self._costs_and_noise
        return self._with_areas(costs)

    @property
    def noise_surface(self) -> Surface:
        """The variance that device noise adds to the sum, for a sample at each x and y."""
        _, surface = self._costs_and_noise
        return surface

    @property
    def noise_variance(self) -> Array:
        of_plus = np.maximum(self.noise_surface.mean(self.setup.grid), 0.0)
        return np.array([of_plus, np.zeros_like(of_plus)])

    def deck(self, chip: int | None, cell: int) -> tuple[str, tuple[Caveat, ...]]:
        """A deck that sweeps x and y of the nominal cell, or of one cell of `chip`, and its
        caveats."""
        setup = self.setup
        netlist = self.netlist(setup.operating_condition, die_to_die=setup.die_to_die)
        sweep = QuadrantSweep(setup.input_level, COARSE_STEPS)
        job = self._job_of_cell(
            netlist, lambda die: sweep.job(netlist, ("x", "y", "f"), die), chip, cell
        )
        return job.deck(output=("set nobreak", "print x y f")), netlist.notes

    def run_array(
        self, chip: int, inputs: Array, load_ohm: float | None, deck_path: PathLike | None
    ) -> ArrayRun:
        rows = {"f": x_and_y(*inputs)}
        return run_dc_chip(
            self, chip, rows, load_ohm=load_ohm, deck_path=deck_path, tolerance=MODEL_TOLERANCE
        )


class TwoInputModel(WholeLaneModel[TwoInputCircuit]):
    """The surface f(x, y) that a fine DC sweep of the circuit gives at each condition.

    A cell's moments are the mean, variance and slope of f at each R of the grid.
    """

    has_two_sums = False

    def lane_at(self, condition: Condition) -> Surface:
        return self.circuit.nominal(condition).surface

    def _effective_curve(self, condition: Condition) -> Curve:
        return self.lane_at(condition).effective_curve(self.setup.input_level)

    def _fit(self, curve: Curve, condition: Condition) -> tuple[ShapeFit, Array]:
        fit = fit_shape(curve, self.circuit.cell.tags.shape, 2 * self.setup.input_level)
        return fit, fit(curve.x)

    def characteristic(self) -> Characteristic:
        surface = self.lane_at(self.setup.operating_condition)
        shown = surface.over_sum_and_difference(signal_points(self.setup.input_level, _SHOWN_STEPS))
        return replace(super().characteristic(), surface=shown)

    @property
    def coarse_response(self) -> Response:
        return self.lane_at(self.setup.design_condition).every(2).response(self.setup.grid)

    def _moments_at(self, condition: Condition) -> Array:
        """A nominal cell's packed moments, with its deviation from the design's surface."""
        return self.lane_at(condition).packed(
            self.setup.grid, self.lane_at(self.setup.design_condition)
        )

    @cached_property
    def moments(self) -> Array:
        return self._moments_at(self.setup.operating_condition)

    def respond(self, moments: Array) -> Response:
        return one_output_response(self.setup.grid, Moments.unpack(moments[..., 0, :]))

    def datapath(self, *, noise: bool) -> tuple[Datapath, Array]:
        surface = self.lane_at(self.setup.operating_condition)
        moments = [self._moments_at(condition) for condition in conditions_of_chip(self.setup)]
        lanes = SurfaceLanes(surface, noise=self.circuit.noise_surface if noise else None)
        return lanes, np.concatenate(moments)[None, None]


@dataclass(frozen=True, eq=False)
class TwoInputChips(SimulatedChips):
    """Chips with one mismatched cell in each lane."""

    circuit: TwoInputCircuit

    def _population(self, conditions: Sequence[Condition], find: VariableFinder) -> Population:
        runs = (self.circuit.nominal(each, die_to_die=self.setup.die_to_die) for each in conditions)
        if not any(run.jumps for run in runs):
            return TwoInputPopulation.of(self.circuit, conditions, find)
        population = JumpingPopulation.of(self.circuit, conditions, find)
        self.circuit.add_warnings(population.warnings)
        return population

    def _lanes(
        self, population: Population | None, cells: CellSample, *, noise: bool
    ) -> SurfaceLanes:
        """Lanes that each have the fine nominal surface, plus one cell's coarse departure."""
        assert isinstance(population, TwoInputPopulation)
        return SurfaceLanes(
            population.nominal_runs[0].surface,
            population.mismatch_surfaces(cells.h),
            self.circuit.noise_surface if noise else None,
        )

    def datapath(self, chip: OneChip) -> Datapath:
        assert isinstance(chip, SimulatedChip)
        return self.datapath_of_cells(self._operating_population(), chip.cells)

    def datapath_of_cells(self, population: Population | None, cells: CellSample) -> Datapath:
        return self._lanes(population, cells, noise=self.setup.noise)

    def predicted_sums(self, index: int, inputs: Array) -> Array:
        """A chip's mean output as S₊ and zeros as S₋, shape (2, steps), for x + y and x − y of
        shape (2, steps, lanes)."""
        population = self._operating_population()
        cells = self._simulate_chip(population, index).cells
        outputs = self._lanes(population, cells, noise=False).outputs(*x_and_y(*inputs))
        plus = outputs.mean(axis=-1)
        return np.array([plus, np.zeros_like(plus)])
