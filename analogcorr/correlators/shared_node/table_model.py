"""The model of a shared-node lane, and its chips.

Its nominal run is by tables or by probes, and either gives a `Lane` at each condition.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.correlators.benches.records import x_and_y
from analogcorr.correlators.descriptions import ROUGH, NodeTraces, OneChip, SimulatedChip, Waveforms
from analogcorr.correlators.shared_node.circuit import SharedNodeCircuit, alternating_ends
from analogcorr.correlators.shared_node.coarse_table import CoarseTable
from analogcorr.correlators.shared_node.ideal import SHARED_NODE_BATCH
from analogcorr.correlators.shared_node.population import TablePopulation
from analogcorr.correlators.shared_node.probes.nominal import NominalProbes
from analogcorr.correlators.shared_node.probes.population import ProbePopulation
from analogcorr.correlators.shared_node.probes.waveforms import waveforms_of
from analogcorr.correlators.shared_node.traces import NodeTracer
from analogcorr.correlators.simulated.chips import (
    SimulatedChips,
    VariableFinder,
    conditions_of_chip,
)
from analogcorr.correlators.simulated.whole_lane import WholeLaneModel
from analogcorr.processes.process import Condition
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import ShapeFit, fit_form, fit_shape
from analogcorr.theory.curves.response import Response
from analogcorr.theory.curves.shapes import SHAPES, Empirical
from analogcorr.theory.sampling.trials import Datapath
from analogcorr.theory.shared_node.datapaths import NodeDatapath, NoisyNodes
from analogcorr.theory.shared_node.lane import Lane
from analogcorr.theory.shared_node.lane_chips import LaneChips
from analogcorr.theory.shared_node.nodes import Motion
from analogcorr.variation.population import CellSample, Population

# A cell that names no shape is taken for a multiplier if `Lane.share_of_other_input` is above this.
_PRODUCT_SHARE = 0.5


class TableModel(WholeLaneModel[SharedNodeCircuit]):
    """A cell's moments are the departures of its tables from the nominal ones, so those of the
    nominal cell are all 0."""

    shares_nodes = True
    batch = SHARED_NODE_BATCH

    def lane_at(self, condition: Condition) -> Lane:
        return self.circuit.nominal(condition).lane

    def lane_chips(self, condition: Condition) -> LaneChips:
        """What solves the nodes of mismatched chips at a condition."""
        return self.circuit.coarse_table(condition).lane_chips

    @property
    def moments(self) -> Array:
        return np.zeros(self.lane_chips(self.setup.operating_condition).width)

    def respond(self, moments: Array) -> Response:
        return self.lane_chips(self.setup.operating_condition).respond(moments[..., 0, :])

    def respond_trimmed(self, moments: Array) -> Response:
        return self.lane_chips(self.setup.trim_condition).respond(moments[..., 0, :])

    def datapath(self, *, noise: bool) -> tuple[Datapath, Array]:
        conditions = conditions_of_chip(self.setup)
        width = sum(self.lane_chips(condition).width for condition in conditions)
        return self.datapath_of_cells(None, noise=noise), np.zeros((1, 1, width))

    def datapath_of_cells(self, cell_moments: Array | None, *, noise: bool) -> Datapath:
        """What reads records through lanes that have these moments, a row for each; or through
        nominal lanes if that is None."""
        lane_chips = self.lane_chips(self.setup.operating_condition)
        if cell_moments is not None:
            # Any further columns belong to the condition at which chips are trimmed.
            cell_moments = cell_moments[:, : lane_chips.width]
        datapath = NodeDatapath(lane_chips, cell_moments)
        if noise:
            return NoisyNodes(datapath, self.response, self.circuit.noise_variance)
        return datapath

    @cached_property
    def memory_variance(self) -> Array | None:
        nominal = self.circuit.nominal(self.setup.operating_condition)
        if not nominal.memory:
            return None
        return nominal.memory.variance(nominal.lane, self.setup.grid, self.setup.n)

    def with_memory(self, datapath: Datapath) -> Datapath:
        if self.memory_variance is None:
            return datapath
        return NoisyNodes(datapath, self.response, self.memory_variance)

    def for_whole_search(self) -> dict[str, str]:
        name = self.circuit.nominal(self.setup.design_condition).name
        return {"model": ROUGH if name == NominalProbes.name else name}

    def _effective_curve(self, condition: Condition) -> Curve:
        of_both_nodes = self.lane_at(condition).effective_curves(self.setup.input_level)
        return Curve(of_both_nodes.x, of_both_nodes.h[0])

    def _form_to_fit(self, lane: Lane) -> str:
        """The name of the ideal form that the cell declares, or else of the likeliest one."""
        tags = self.circuit.cell.tags
        if tags.shape:
            return tags.shape
        if lane.share_of_other_input(self.setup.input_level) > _PRODUCT_SHARE:
            return Empirical.name
        return "mp-charge" if tags.read else "mp-shared"

    def _fit(self, curve: Curve, condition: Condition) -> tuple[ShapeFit, Array]:
        """Fit the cell's ideal form to its effective curve. Return the fit and its values at
        `curve.x`."""
        lane, grid = self.lane_at(condition), self.setup.grid
        name = self._form_to_fit(lane)
        std = np.sqrt(2) * grid.input_level  # That of x + y at R = 0.
        if name in SHAPES:
            fit = fit_shape(curve, name, std)
            return fit, fit(curve.x)
        fit = fit_form(curve, name, grid, lane.response(grid).g)
        return fit, fit.gain * fit.ideal.effect(curve.x, std) + fit.offset

    def _noise_at_step(self, motion: Motion, step: int) -> Array:
        """N times the nodes' variance from device noise, if they are read at that time step."""
        lane_noise = self.circuit.require_noise().of_lane
        assert lane_noise is not None  # Only tables give a motion.
        by_source = lane_noise.in_motion(motion, self.setup.grid, step)
        return np.sum(list(by_source.values()), axis=0)

    def node_traces(self, *, noise: bool) -> NodeTraces:
        nominal = self.circuit.nominal(self.setup.operating_condition)
        tracer = NodeTracer(self.setup, self.response, self.intended, self.ideal_gain)
        if isinstance(nominal, NominalProbes):
            return tracer.of_readings(nominal.timing.read_s if nominal.timing else 0.0)
        return tracer.of_lane(nominal.lane, self._noise_at_step if noise else None)

    def waveforms(self) -> Waveforms | None:
        nominal = self.circuit.nominal(self.setup.operating_condition)
        return waveforms_of(nominal.trial) if isinstance(nominal, NominalProbes) else None

    @property
    def chosen_name(self) -> str:
        return self.circuit.nominal(self.setup.operating_condition).name

    @property
    def trial_error(self) -> float:
        return self.circuit.nominal(self.setup.operating_condition).trial_error

    @property
    def shape_error(self) -> float | None:
        nominal = self.circuit.nominal(self.setup.operating_condition)
        return nominal.shape_error if isinstance(nominal, NominalProbes) else None

    @property
    def coarse_response(self) -> Response:
        return self.circuit.nominal(self.setup.design_condition).thinned_lane.response(
            self.setup.grid
        )


@dataclass(frozen=True, eq=False)
class TableChips(SimulatedChips):
    """Chips whose mismatched lanes are each measured by a coarse table."""

    circuit: SharedNodeCircuit
    model: TableModel

    def _population(self, conditions: Sequence[Condition], find: VariableFinder) -> Population:
        tables = [self.circuit.coarse_table(condition) for condition in conditions]
        netlists = [table.nominal.circuit for table in tables]
        variables = [find(netlist) for netlist in netlists]
        setup, engine = self.setup, self.circuit.engine
        common = netlists, variables, setup.grid, engine, [table.lane_chips for table in tables]
        tabulated = [table for table in tables if isinstance(table, CoarseTable)]
        if len(tabulated) < len(tables):
            population = ProbePopulation(*common, tables)
            self.circuit.add_warnings(population.warnings)
            return population
        return TablePopulation(*common, tabulated, setup.lanes)

    def datapath(self, chip: OneChip) -> Datapath:
        assert isinstance(chip, SimulatedChip)
        return self.datapath_of_cells(None, chip.cells)

    def datapath_of_cells(self, population: Population | None, cells: CellSample) -> Datapath:
        return self.model.datapath_of_cells(cells.moments, noise=self.setup.noise)

    def predicted_sums(self, index: int, inputs: Array) -> Array:
        population, condition = self._operating_population(), self.setup.operating_condition
        if population.estimates_by_model and population.owners and not self.setup.exact:
            # A Monte-Carlo's cells are estimated, so it is those that the array has to confirm.
            draws = self.circuit.draws_of_chip(
                population.circuits[0], population.variables[0], index
            )
            cells = population.estimate(draws, lambda row: f"chip {index}, cell {row}")
        else:
            cells = self._simulate_chip(population, index).cells
        reader = self.model.lane_chips(condition).reader(cells.moments)
        order = alternating_ends(inputs.shape[1])
        memory = self.circuit.nominal(condition).memory
        return memory.in_turn(reader.sums, *x_and_y(*inputs[:, order]))[:, np.argsort(order)]
