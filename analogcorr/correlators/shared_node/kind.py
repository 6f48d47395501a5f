"""A cell whose copies stand in parallel on two nodes. A chip reads v(zp) − v(zn)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.errors import InputError
from analogcorr.common.files import PathLike, write_text
from analogcorr.correlators.costs import Costs
from analogcorr.correlators.descriptions import MODEL_TOLERANCE, ArrayRun, Characteristic, Transient
from analogcorr.correlators.shared_node.array import Records
from analogcorr.correlators.shared_node.costs import (
    NO_NOISE,
    CostsAndNoise,
    lane_watts,
    measure_costs,
    record_timing,
)
from analogcorr.correlators.shared_node.ideal import OnSharedNodes
from analogcorr.correlators.shared_node.population import CoarseTable, TabulatedLanes
from analogcorr.correlators.shared_node.stairs import CURRENTS, NODES
from analogcorr.correlators.shared_node.tables import Nominal, simulate_nominal
from analogcorr.correlators.simulated import Finder
from analogcorr.correlators.whole import WholeLane
from analogcorr.processes.process import Condition
from analogcorr.spice.cell import Cell
from analogcorr.spice.comments import SHARED_NODE
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import Fit, fit_form, fit_shape
from analogcorr.theory.curves.response import Response
from analogcorr.theory.curves.shapes import SHAPES, Empirical
from analogcorr.theory.curves.tangent import Tangent
from analogcorr.theory.sampling.trials import Datapath
from analogcorr.theory.shared_node.lane import Lane
from analogcorr.theory.shared_node.lane_chips import LaneChips
from analogcorr.theory.shared_node.lane_noise import LaneNoise
from analogcorr.theory.shared_node.nodes import Motion
from analogcorr.variation.population import Population, Sample

# The points of a chip's transient that its result keeps.
_KEPT_POINTS = 1500
# A cell that names no shape is taken for a multiplier if `Lane.share_of_other_input` is above this.
_PRODUCT_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class _Nodes:
    """The datapath of nominal lanes, or of the chip whose `cells` have these moments.

    noise: n times each node's variance, against its nominal `levels`.
    """

    chips: LaneChips
    cells: Array | None
    levels: Array
    noise: Array | None

    def sums(self, x: Array, y: Array, rng: np.random.Generator) -> Array:
        chips = self.chips
        z = chips.nominal.sums(x, y) if self.cells is None else chips.read(self.cells, x, y)
        if self.noise is None:
            return z
        return z + np.sqrt(self._variance(z) / x.shape[-1]) * rng.standard_normal(z.shape)

    def _variance(self, z: Array) -> Array:
        assert self.noise is not None
        rows = zip(z, self.levels, self.noise, np.argsort(self.levels), strict=True)
        return np.array([np.interp(at, level[k], noise[k]) for at, level, noise, k in rows])

    def tangent(self, x: Array, y: Array, weight: Array) -> Tangent:
        found = self.chips.tangent(self.cells, x, y, weight)
        if self.noise is None:
            return found
        return replace(found, noise=self._variance(found.terms(x, y) @ weight))


class SharedNode(WholeLane, OnSharedNodes[Cell]):
    """`.subckt cell x y zp zn vdd`."""

    @staticmethod
    def accepts(design: object) -> bool:
        return isinstance(design, Cell) and design.ports == SHARED_NODE

    def checked(self) -> Self:
        if self.setup.bandwidth and self.design.tags.read:
            raise InputError(
                f"{self.name} integrates its noise until it is read, which sets the bandwidth; "
                "leave out --bandwidth"
            )
        return super().checked()

    @cached_property
    def _tables(self) -> dict[tuple[Condition, bool], CoarseTable]:
        return {}

    def _coarse(self, condition: Condition, die: bool = False) -> CoarseTable:
        if (condition, die) not in self._tables:
            grid, engine = self.setup.grid, self.engine
            nominal = simulate_nominal(self.circuit(condition, die), grid, engine)
            self._tables[condition, die] = CoarseTable(
                nominal, grid, engine, lambda: self.model_at(self.setup.design)
            )
        return self._tables[condition, die]

    def nominal(self, condition: Condition) -> Nominal:
        """The cell without mismatch."""
        return self._coarse(condition).nominal

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(w for t in self._tables.values() for w in t.nominal.warnings))

    def model_at(self, condition: Condition) -> Lane:
        return self.nominal(condition).lane

    def _effective(self, condition: Condition) -> Curve:
        both = self.model_at(condition).effective_curves(self.setup.input_level)
        return Curve(both.x, both.h[0])

    def _fit(self, curve: Curve, condition: Condition) -> tuple[Fit, Array]:
        tags, grid = self.design.tags, self.setup.grid
        lane, std = self.model_at(condition), np.sqrt(2) * grid.input_level
        if tags.shape:
            name = tags.shape
        elif lane.share_of_other_input(grid.input_level) > _PRODUCT_SHARE:
            name = Empirical.name
        else:
            name = "mp-charge" if tags.read else "mp-shared"
        if name in SHAPES:
            fit = fit_shape(curve, name, std)
            return fit, fit(curve.x)
        fit = fit_form(curve, name, grid, lane.response(grid).g)
        return fit, fit.gain * fit.ideal.effect(curve.x, std) + fit.offset

    @property
    def characteristic(self) -> Characteristic:
        def noise(motion: Motion, end: int) -> Array:
            return np.sum(list(self._lane_noise.in_motion(motion, grid, end).values()), axis=0)

        nominal, grid = self.nominal(self.setup.operating), self.setup.grid
        nodes = self._tracer.of_lane(nominal.lane, noise if self.setup.noise else None)
        return replace(super().characteristic, nodes=nodes, model_error=self.model_error)

    @property
    def model_error(self) -> float:
        return self.nominal(self.setup.operating).model_error

    @property
    def coarse_response(self) -> Response:
        return self.nominal(self.setup.design).thinned.response(self.setup.grid)

    def _chips_at(self, condition: Condition) -> LaneChips:
        return self._coarse(condition, self.setup.die_to_die).chips

    @property
    def moments(self) -> Array:
        return np.zeros(self._chips_at(self.setup.operating).width)

    def respond(self, moments: Array) -> Response:
        return self._chips_at(self.setup.operating).respond(moments[..., 0, :])

    def respond_trimmed(self, moments: Array) -> Response:
        return self._chips_at(self.setup.trimming).respond(moments[..., 0, :])

    @cached_property
    def _watts(self) -> Array:
        """One lane's power from the supply and from the other sources; DC unless it is clocked."""
        bench = self.nominal(self.setup.operating).bench
        return lane_watts(bench.circuit, bench.timing, self.setup.grid, self.engine)

    @property
    def power_w(self) -> float:
        return float(self._watts.sum())

    @property
    def timing(self) -> tuple[float, float]:
        if timing := self.nominal(self.setup.operating).bench.timing:
            return timing.cycle_s, self.setup.n * self.power_w * timing.cycle_s
        return super().timing

    @property
    def reading_unit(self) -> tuple[float, str]:
        return 1.0, "V"

    def _biased(self, circuit: Circuit) -> tuple[Circuit, list[str]]:
        bench = self.nominal(circuit.condition).bench
        if bench.clocks:
            circuit = replace(circuit, definitions=bench.clocks.stopped(circuit))
        z = float(self.response.at([0.0]).plus.mean[0])
        return circuit, [f"v{node} {node} 0 {z:.4g}" for node in ("zp", "zn")]

    @cached_property
    def _measured(self) -> CostsAndNoise:
        nominal = self.nominal(self.setup.operating)
        return measure_costs(nominal, self._watts, self.setup, self.engine)

    @property
    def costs(self) -> Costs:
        return self._with_areas(self._measured.costs)

    @property
    def _lane_noise(self) -> LaneNoise:
        if self._measured.noise is None:
            raise InputError(f"{NO_NOISE}; leave out --noise")
        return self._measured.noise

    @property
    def noise(self) -> Array:
        _ = self._lane_noise
        return np.asarray(np.sum(list(self._measured.parts.values()), axis=0))

    def _population(
        self, conditions: Sequence[Condition], find: Finder | None = None
    ) -> TabulatedLanes:
        setup, engine = self.setup, self.engine
        coarse = [self._coarse(condition, setup.die_to_die) for condition in conditions]
        circuits = [each.nominal.circuit for each in coarse]
        variables = [(find or self._variables)(circuit) for circuit in circuits]
        return TabulatedLanes(circuits, variables, setup.grid, engine, coarse)

    def _nodes(self, cells: Array | None) -> _Nodes:
        chips = self._chips_at(self.setup.operating)
        levels = np.array([self.response.plus.mean, self.response.minus.mean])
        own = None if cells is None else cells[:, : chips.width]
        return _Nodes(chips, own, levels, self.noise if self.setup.noise else None)

    def datapath(self, chip: int | None) -> tuple[Datapath, Array]:
        if chip is None:
            width = sum(self._chips_at(c).width for c in self._conditions())
            return self._nodes(None), np.zeros((1, 1, width))
        found = self.chip(chip)
        assert found.cells is not None
        return self._nodes(found.cells.moments), found.moments

    def lanes_of(self, population: Population | None, cells: Sample) -> Datapath:
        return self._nodes(cells.moments)

    def deck(self, chip: int | None, cell: int) -> tuple[str, tuple[str, ...]]:
        coarse = self._coarse(self.setup.operating, self.setup.die_to_die)
        circuit, stairs = coarse.nominal.circuit, coarse.stairs
        # Two steps at each state, so that the second shows the current alone.
        stairs = replace(stairs, dwell=np.maximum(stairs.dwell, 2))
        job = self._one_cell(circuit, lambda die: stairs.job(die, NODES), chip, cell)
        named = [f"let i_{node} = {v}" for node, v in zip(NODES[2:], CURRENTS, strict=True)]
        printing = ("set nobreak", "set width=200", f"print {' '.join(NODES)} i_zp i_zn")
        return job.deck(output=(*named, *printing)), circuit.notes

    def run_array(
        self, chip: int, inputs: Array, load: float | None, deck: PathLike | None
    ) -> ArrayRun:
        if load:
            raise InputError(
                f"{self.name} has no load but its own share of the nodes; leave out --load, and "
                "put any other in the cell"
            )
        population = self._population([self.setup.operating])
        (coarse,), (variables,) = population.coarse, population.variables
        circuit, count = coarse.nominal.circuit, inputs.shape[1]
        # The highest R and the lowest in turn, so that what a record leaves behind shows.
        order = np.argsort(np.minimum(2 * np.arange(count) + 1, 2 * np.arange(count)[::-1]))
        u, v = inputs[:, order]
        timing = record_timing(coarse.nominal, self.setup.input_level, self.engine)
        records = Records(circuit, np.array([u + v, u - v]) / 2, timing)
        job = records.of_chip(variables, self._chip_variables(population, chip))
        if deck is not None:
            write_text(deck, job.deck())
        cells = self._simulate_chip(population, chip).cells
        assert cells is not None
        predicted = coarse.chips.read(cells.moments, *records.inputs)
        time, *paths = self.engine.run(job, f"the array of {circuit}").values[0]
        simulated = np.array([records.readings(time, path) for path in paths])
        back, kept = np.argsort(order), slice(None, None, -(-len(time) // _KEPT_POINTS))
        transient = (
            Transient(time[kept], np.array(paths)[:, kept], records.reads[1:][back])
            if timing
            else None
        )
        return ArrayRun(
            "shared", 0.0, simulated[:, back], predicted[:, back], MODEL_TOLERANCE, transient
        )
