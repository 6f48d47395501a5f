"""The test benches of a cell on shared nodes."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.common.files import PathLike, write_text
from analogcorr.common.spelling import option
from analogcorr.correlators.benches.records import x_and_y
from analogcorr.correlators.costs import Costs
from analogcorr.correlators.descriptions import (
    MODEL_TOLERANCE,
    ArrayRun,
    SpeedAndEnergy,
    Transient,
)
from analogcorr.correlators.shared_node.array import LaneArray
from analogcorr.correlators.shared_node.choice import NominalLane, simulate_nominal
from analogcorr.correlators.shared_node.coarse_table import CoarseTable
from analogcorr.correlators.shared_node.costs import (
    NOISE_UNKNOWN,
    CostsAndNoise,
    measure_costs,
    start_lane_watts,
)
from analogcorr.correlators.shared_node.probes.cell_probes import CellProbes
from analogcorr.correlators.shared_node.settling import record_timing
from analogcorr.correlators.shared_node.staircase import DWELL_FOR_CHARGE, HELD_NODES, NODE_CURRENTS
from analogcorr.correlators.shared_node.tables import NominalTables
from analogcorr.correlators.shared_node.trial import declared_timing
from analogcorr.correlators.simulated.whole_lane import WholeLaneCircuit
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import Setup
from analogcorr.processes.process import Condition
from analogcorr.spice.cell import Cell
from analogcorr.theory.shared_node.lane import Lane
from analogcorr.theory.shared_node.lane_noise import NodeNoise

# A result keeps at most this many points of a chip's transient.
_KEPT_POINTS = 1500


def alternating_ends(count: int) -> Array:
    """The indices below `count` in the order last, first, last but one, second, and so on."""
    index = np.arange(count)
    return np.argsort(np.minimum(2 * index + 1, 2 * index[::-1]))


class SharedNodeCircuit(WholeLaneCircuit[NominalLane]):
    """A nominal run is a trial of a few lanes together, and then the tables or the probes of
    one."""

    def __init__(self, cell: Cell, setup: Setup, engine: Engine) -> None:
        super().__init__(cell, setup, engine)
        self._coarse_tables: dict[Condition, CoarseTable | CellProbes] = {}
        self._metering: Callable[[], Array] | None = None

    def _simulate_nominal(self, netlist: Circuit) -> NominalLane:
        return simulate_nominal(netlist, self.setup.grid, self.engine, model=self.setup.model)

    def coarse_table(self, condition: Condition) -> CoarseTable | CellProbes:
        """The short bench on which mismatched cells are measured at a condition."""
        if condition not in self._coarse_tables:
            setup = self.setup
            nominal = self.nominal(condition, die_to_die=setup.die_to_die)

            def design_lane() -> Lane:
                return self.nominal(setup.design_condition).lane

            if isinstance(nominal, NominalTables):
                table = CoarseTable(nominal, setup.grid, self.engine, design_lane)
                self._coarse_tables[condition] = table
            else:
                probes = CellProbes(nominal, setup.grid, self.engine, design_lane)
                self._coarse_tables[condition] = probes
        return self._coarse_tables[condition]

    @property
    def reading_unit(self) -> tuple[float, str]:
        return 1.0, "V"

    @property
    def has_separate_halves(self) -> bool:
        if not self.transistors:
            return True
        halves = self.halves
        return halves is not None and bool(halves.all())

    def _at_usual_bias(self, netlist: Circuit) -> tuple[Circuit, list[str]]:
        """The netlist with its clocks held as at the read time, and sources that hold zp and zn at
        their level for R = 0."""
        nominal = self.nominal(netlist.condition)
        if nominal.timing and nominal.timing.clocks:
            definitions = nominal.timing.clocks.definitions_at_read_time(netlist)
            netlist = replace(netlist, definitions=definitions)
        level_v = float(nominal.lane.response(self.setup.grid).at([0.0]).plus.mean[0])
        return netlist, [f"v{node} {node} 0 {level_v:.4g}" for node in ("zp", "zn")]

    # Costs.

    @cached_property
    def _watts(self) -> Array:
        """One lane's power from the supply and from the other sources, shape (2,). It is the DC
        power unless the cell is read at a set time."""
        self.nominal(self.setup.operating_condition)  # It explains a cell that does not work.
        self.start_metering()
        assert self._metering is not None
        return self._metering()

    def start_metering(self) -> None:
        if self._metering is None:
            netlist, grid = self.netlist(self.setup.operating_condition), self.setup.grid
            self._metering = start_lane_watts(netlist, declared_timing(netlist), grid, self.engine)

    @property
    def power_w(self) -> float:
        return float(self._watts.sum())

    @property
    def speed_and_energy(self) -> SpeedAndEnergy:
        timing = self.nominal(self.setup.operating_condition).timing
        if timing is None:
            return super().speed_and_energy
        return SpeedAndEnergy(timing.cycle_s, self.setup.n * self.power_w * timing.cycle_s)

    @cached_property
    def _costs_and_noise(self) -> CostsAndNoise:
        nominal = self.nominal(self.setup.operating_condition)
        return measure_costs(nominal, self._watts, self.setup, self.engine)

    @property
    def costs(self) -> Costs:
        return self._with_areas(self._costs_and_noise.costs)

    def require_noise(self) -> NodeNoise:
        """The device noise of a lane and of the nodes. It is an error if ngspice cannot find it."""
        if self._costs_and_noise.noise is None:
            raise InputError(f"{NOISE_UNKNOWN}; leave out {option('noise')}")
        return self._costs_and_noise.noise

    @property
    def noise_variance(self) -> Array:
        return np.asarray(np.sum(list(self.require_noise().variances.values()), axis=0))

    # Netlists.

    def deck(self, chip: int | None, cell: int) -> tuple[str, tuple[Caveat, ...]]:
        """A deck that prints the currents into the held nodes, for the nominal lane or for one lane
        of `chip`, and its caveats."""
        table = self.coarse_table(self.setup.operating_condition)
        netlist = table.nominal.circuit
        # Two steps at each state, so that the second shows the current without any charge.
        dwell = np.maximum(table.staircase.dwell, DWELL_FOR_CHARGE)
        staircase = replace(table.staircase, dwell=dwell)
        job = self._job_of_cell(netlist, lambda die: staircase.job(die, HELD_NODES), chip, cell)
        commands = [
            f"let i_{node} = {current}"
            for node, current in zip(("zp", "zn"), NODE_CURRENTS, strict=True)
        ]
        commands += ["set nobreak", "set width=200", f"print {' '.join(HELD_NODES)} i_zp i_zn"]
        return job.deck(output=tuple(commands)), netlist.notes

    def run_array(
        self, chip: int, inputs: Array, load_ohm: float | None, deck_path: PathLike | None
    ) -> ArrayRun:
        """Simulate all lanes of a mismatched chip together on their shared nodes.

        `inputs` are x + y and x − y, shape (2, records, lanes). The deck is also written to
        `deck_path` if there is one. A `load_ohm` is refused.
        """
        if load_ohm:
            raise InputError(
                f"{self.cell.name} has no load but its own share of the nodes; leave out "
                f"{option('load')}, and put any other in the cell"
            )
        setup = self.setup
        nominal = self.nominal(setup.operating_condition, die_to_die=setup.die_to_die)
        netlist = nominal.circuit
        variables = self.mismatch_variables(netlist)
        # The records rise in R. Taking the highest and the lowest in turn shows what one record
        # leaves behind for the next.
        order = alternating_ends(inputs.shape[1])
        timing = record_timing(nominal, setup.input_level, self.engine)
        array = LaneArray(netlist, x_and_y(*inputs[:, order]), timing)
        job = array.mismatched_job(variables, self.draws_of_chip(netlist, variables, chip))
        if deck_path is not None:
            write_text(deck_path, job.deck())
        time, *node_volts = self.engine.run(job, f"the array of {netlist}").values[0]

        given_order = np.argsort(order)
        sums = np.array([array.readings(time, volts) for volts in node_volts])[:, given_order]
        transient = None
        if timing:
            stored_points = slice(None, None, math.ceil(len(time) / _KEPT_POINTS))
            read_times = array.read_times[1:][given_order]
            transient = Transient(
                time[stored_points], np.array(node_volts)[:, stored_points], read_times
            )
        return ArrayRun("shared", 0.0, sums, MODEL_TOLERANCE, transient)
