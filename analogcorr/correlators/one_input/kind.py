"""A cell with one input. x ± y is formed ideally, and a DC sweep gives its curve h."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.files import PathLike, write_text
from analogcorr.correlators.by_curve import FINE, ByCurve
from analogcorr.correlators.costs import Costs
from analogcorr.correlators.dc_array import IDEAL_LOAD, array_job, wiring
from analogcorr.correlators.descriptions import ArrayRun
from analogcorr.correlators.left_out import left_out_in_words
from analogcorr.correlators.one_input.costs import measure_costs, supply_power
from analogcorr.correlators.one_input.dc_sweep import DcSweep, Nominal, simulate_nominal
from analogcorr.correlators.one_input.population import SweptCells
from analogcorr.correlators.simulated import Finder, Simulated
from analogcorr.processes.process import Condition
from analogcorr.spice.cell import Cell
from analogcorr.spice.comments import ONE_INPUT
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import Fit, fit_shape
from analogcorr.theory.curves.shapes import Shape


class OneInput(Simulated, ByCurve[Cell]):
    """`.subckt cell x h vdd`."""

    @staticmethod
    def accepts(design: object) -> bool:
        return isinstance(design, Cell) and design.ports == ONE_INPUT

    @cached_property
    def _swept(self) -> dict[tuple[Condition, bool], Nominal]:
        return {}

    def nominal(self, condition: Condition, die: bool = False) -> Nominal:
        """The cell without mismatch."""
        if (condition, die) not in self._swept:
            circuit, level = self.circuit(condition, die), self.setup.input_level
            self._swept[condition, die] = simulate_nominal(circuit, level, self.engine)
        return self._swept[condition, die]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(w for nominal in self._swept.values() for w in nominal.warnings))

    def h(self, condition: Condition) -> Curve:
        return self.nominal(condition).curve

    def table(self, condition: Condition) -> Curve:
        return self.h(condition)

    def _fit(self, condition: Condition) -> Fit:
        return fit_shape(self.h(condition), self.design.tags.shape)

    @cached_property
    def intended(self) -> Shape:
        shape: Shape = self.design.intended(self.setup.design.temp) or self._design_fit.ideal
        return shape

    @property
    def _detail(self) -> Curve:
        return self.nominal(self.setup.operating, self.setup.die_to_die).detail

    @property
    def power_w(self) -> float:
        return supply_power(self.nominal(self.setup.operating), self.setup.grid)

    @cached_property
    def costs(self) -> Costs:
        costs = measure_costs(self.nominal(self.setup.operating), self.setup, self.engine)
        if drawn := [part for part in self.left_out_of_area if part.area_um2]:
            return replace(costs, warnings=(*costs.warnings, left_out_in_words(drawn)))
        return costs

    def _population(
        self, conditions: Sequence[Condition], find: Finder | None = None
    ) -> SweptCells:
        setup, engine = self.setup, self.engine
        nominals = [self.nominal(condition, setup.die_to_die) for condition in conditions]
        variables = [(find or self._variables)(n.circuit) for n in nominals]
        return SweptCells(
            [n.circuit for n in nominals],
            variables,
            setup.grid,
            engine,
            nominals,
            self.nominal(setup.design),
        )

    def deck(self, chip: int | None, cell: int) -> tuple[str, tuple[str, ...]]:
        setup, sweep = self.setup, DcSweep(self.setup.input_level, FINE)
        circuit = self.circuit(setup.operating, setup.die_to_die)
        job = self._one_cell(circuit, lambda die: sweep.job(circuit, die=die), chip, cell)
        job = replace(job, circuit=f"{job.circuit}\n.save x")
        return job.deck(output=sweep.printing()), circuit.notes

    def run_array(
        self, chip: int, inputs: Array, load: float | None, deck: PathLike | None
    ) -> ArrayRun:
        setup, population = self.setup, self._population([self.setup.operating])
        (circuit,), (variables,) = population.circuits, population.variables
        output = wiring(circuit).output
        ohms = load or IDEAL_LOAD[output]
        rows = {"p": inputs[:1], "n": inputs[1:]}
        job = array_job(circuit, variables, self._chip_variables(population, chip), rows, ohms)
        if deck is not None:
            write_text(deck, job.deck())
        curves = self._simulate_chip(population, chip).curves
        columns = np.concatenate(inputs, axis=1).T
        own = [Curve(curves.x, h)(column) for h, column in zip(curves.h, columns, strict=True)]
        predicted = np.reshape(own + self._detail(columns), (2, setup.lanes, -1)).mean(axis=1)
        simulated = self.engine.run(job, f"the array of {circuit}").values[0]
        return ArrayRun(output, ohms, simulated, predicted)
