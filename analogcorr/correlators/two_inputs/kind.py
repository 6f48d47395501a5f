"""A cell with two inputs. A chip sums its output f(x, y), which a DC sweep gives."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.errors import InputError
from analogcorr.common.files import PathLike, write_text
from analogcorr.correlators.costs import Costs
from analogcorr.correlators.dc_array import IDEAL_LOAD, array_job, wiring
from analogcorr.correlators.descriptions import MODEL_TOLERANCE, ArrayRun, Characteristic
from analogcorr.correlators.simulated import Finder
from analogcorr.correlators.two_inputs.costs import measure_costs, over_signal
from analogcorr.correlators.two_inputs.dc_sweep import COARSE, Nominal, Quadrants, simulate_nominal
from analogcorr.correlators.two_inputs.population import SweptLanes
from analogcorr.correlators.whole import WholeLane
from analogcorr.processes.process import Condition
from analogcorr.spice.cell import Cell
from analogcorr.spice.comments import TWO_INPUTS
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import Fit, fit_shape
from analogcorr.theory.curves.response import Response
from analogcorr.theory.curves.surface import Surface, SurfaceLanes, one_output
from analogcorr.theory.curves.transfer import Moments
from analogcorr.theory.sampling.trials import Datapath
from analogcorr.variation.population import Population, Sample

_SHOWN_STEPS = 16


class TwoInputs(WholeLane):
    """`.subckt cell x y f vdd`. Its one output is S₊, and S₋ is 0."""

    two_sums = False

    @staticmethod
    def accepts(design: object) -> bool:
        return isinstance(design, Cell) and design.ports == TWO_INPUTS

    def checked(self) -> Self:
        if self.setup.readout != "difference":
            raise InputError(
                f"the {self.setup.readout} readout needs two sums, and {self.name} has the one "
                "output f; leave out --readout"
            )
        return super().checked()

    @cached_property
    def _swept(self) -> dict[tuple[Condition, bool], Nominal]:
        return {}

    def nominal(self, condition: Condition, die: bool = False) -> Nominal:
        """The cell without mismatch."""
        if (condition, die) not in self._swept:
            circuit = self.circuit(condition, die)
            self._swept[condition, die] = simulate_nominal(circuit, self.setup.grid, self.engine)
        return self._swept[condition, die]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(w for nominal in self._swept.values() for w in nominal.warnings))

    def model_at(self, condition: Condition) -> Surface:
        return self.nominal(condition).surface

    def _effective(self, condition: Condition) -> Curve:
        return self.model_at(condition).effective_curve(self.setup.input_level)

    def _fit(self, curve: Curve, condition: Condition) -> tuple[Fit, Array]:
        fit = fit_shape(curve, self.design.tags.shape, 2 * self.setup.input_level)
        return fit, fit(curve.x)

    @property
    def characteristic(self) -> Characteristic:
        surface = self.model_at(self.setup.operating)
        shown = surface.every(len(surface.nodes) // (2 * _SHOWN_STEPS))
        return replace(super().characteristic, surface=shown)

    @property
    def coarse_response(self) -> Response:
        return self.model_at(self.setup.design).every(2).response(self.setup.grid)

    def _packed(self, condition: Condition) -> Array:
        return self.model_at(condition).packed(self.setup.grid, self.model_at(self.setup.design))

    @cached_property
    def moments(self) -> Array:
        return self._packed(self.setup.operating)

    def respond(self, moments: Array) -> Response:
        return one_output(self.setup.grid, Moments.unpack(moments[..., 0, :]))

    @property
    def power_w(self) -> float:
        return float(over_signal(self.nominal(self.setup.operating).power, self.setup.grid).sum())

    @cached_property
    def _measured(self) -> tuple[Costs, Surface]:
        return measure_costs(self.nominal(self.setup.operating), self.setup, self.engine)

    @property
    def costs(self) -> Costs:
        return self._with_areas(self._measured[0])

    @property
    def noise(self) -> Array:
        variance = np.maximum(self._measured[1].mean(self.setup.grid), 0.0)
        return np.array([variance, 0 * variance])

    def _population(
        self, conditions: Sequence[Condition], find: Finder | None = None
    ) -> SweptLanes:
        setup, engine = self.setup, self.engine
        nominals = [self.nominal(condition, setup.die_to_die) for condition in conditions]
        variables = [(find or self._variables)(n.circuit) for n in nominals]
        return SweptLanes(
            [n.circuit for n in nominals],
            variables,
            setup.grid,
            engine,
            nominals,
            self.nominal(setup.design),
        )

    def _lanes(self, population: SweptLanes, chip: int) -> tuple[SurfaceLanes, Array]:
        found = self._simulate_chip(population, chip)
        assert found.cells is not None
        lanes = SurfaceLanes(population.nominals[0].surface, population.shifts(found.cells.h))
        return lanes, found.moments

    def datapath(self, chip: int | None) -> tuple[Datapath, Array]:
        setup, conditions = self.setup, self._conditions()
        if chip is None:
            lanes = SurfaceLanes(self.model_at(setup.operating))
            moments = np.concatenate(list(map(self._packed, conditions)))[None, None]
        else:
            lanes, moments = self._lanes(self._population(conditions), chip)
        return replace(lanes, noise=self._measured[1] if setup.noise else None), moments

    def lanes_of(self, population: Population | None, cells: Sample) -> Datapath:
        assert isinstance(population, SweptLanes)
        noise = self._measured[1] if self.setup.noise else None
        return SurfaceLanes(population.nominals[0].surface, population.shifts(cells.h), noise)

    def deck(self, chip: int | None, cell: int) -> tuple[str, tuple[str, ...]]:
        circuit = self.circuit(self.setup.operating, self.setup.die_to_die)
        sweep = Quadrants(self.setup.input_level, COARSE)
        job = self._one_cell(
            circuit, lambda die: sweep.job(circuit, ("x", "y", "f"), die), chip, cell
        )
        return job.deck(output=("set nobreak", "print x y f")), circuit.notes

    def run_array(
        self, chip: int, inputs: Array, load: float | None, deck: PathLike | None
    ) -> ArrayRun:
        population = self._population([self.setup.operating])
        (circuit,), (variables,) = population.circuits, population.variables
        output = wiring(circuit).output
        ohms, (u, v) = load or IDEAL_LOAD[output], inputs
        pair = np.array([u + v, u - v]) / 2
        job = array_job(
            circuit, variables, self._chip_variables(population, chip), {"f": pair}, ohms
        )
        if deck is not None:
            write_text(deck, job.deck())
        predicted = self._lanes(population, chip)[0].outputs(*pair).mean(axis=-1)
        (simulated,) = self.engine.run(job, f"the array of {circuit}").values[0]
        none = np.zeros_like(predicted)
        return ArrayRun(
            output, ohms, np.array([simulated, none]), np.array([predicted, none]), MODEL_TOLERANCE
        )
