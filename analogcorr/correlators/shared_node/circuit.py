"""The test benches of a cell on shared nodes."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from analogcorr.circuits.circuit import Circuit
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import MODEL_FAILURES, AnalogCorrError, InputError
from analogcorr.common.files import PathLike, write_text
from analogcorr.common.spelling import option
from analogcorr.common.units import parse_count
from analogcorr.correlators.benches.records import typical_inputs, x_and_y
from analogcorr.correlators.costs import Costs
from analogcorr.correlators.descriptions import (
    MODEL_TOLERANCE,
    ROUGH,
    ArrayRun,
    SpeedAndEnergy,
    Transient,
)
from analogcorr.correlators.shared_node.array import LaneArray
from analogcorr.correlators.shared_node.choice import NominalLane, Screening, choose_model, screen
from analogcorr.correlators.shared_node.coarse_table import CoarseTable
from analogcorr.correlators.shared_node.costs import (
    NOISE_UNKNOWN,
    CostsAndNoise,
    measure_costs,
)
from analogcorr.correlators.shared_node.power import LaneWatts, start_lane_watts
from analogcorr.correlators.shared_node.probes.cell_probes import CellProbes
from analogcorr.correlators.shared_node.probes.unmodelled import (
    array_without_model,
    deck_of_lanes,
    no_model_caveat,
)
from analogcorr.correlators.shared_node.probes.warming import probed_volts_per_kelvin
from analogcorr.correlators.shared_node.settling import record_timing
from analogcorr.correlators.shared_node.staircase import DWELL_FOR_CHARGE, HELD_NODES, NODE_CURRENTS
from analogcorr.correlators.shared_node.tables import NominalTables
from analogcorr.correlators.shared_node.trial import TRIAL_R, declared_timing
from analogcorr.correlators.simulated.whole_lane import WholeLaneCircuit
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import Setup
from analogcorr.processes.process import Condition
from analogcorr.spice.cell import Cell
from analogcorr.theory.numerics.jumps import Jumps
from analogcorr.theory.shared_node.lane import Lane
from analogcorr.theory.shared_node.lane_noise import NodeNoise

# A result keeps at most this many points of a chip's transient. Without a model it keeps more,
# since the transient is then all there is, and may oscillate.
_KEPT_POINTS, _KEPT_POINTS_WITHOUT_MODEL = 1500, 20_000
# The deck of a cell that has no tables holds this many lanes.
_LANES_IN_A_DECK = 4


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
        self._metering: Callable[[], LaneWatts] | None = None
        self._screenings: dict[Circuit, Screening] = {}

    def _screened(self, netlist: Circuit) -> Screening:
        """A netlist's trial and its tables, without any probes."""
        if netlist not in self._screenings:
            setup = self.setup
            self._screenings[netlist] = screen(netlist, setup.grid, self.engine, model=setup.model)
        return self._screenings[netlist]

    def _simulate_nominal(self, netlist: Circuit) -> NominalLane:
        return choose_model(self._screened(netlist), self.setup.grid, self.engine)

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

    def thresholds_per_kelvin(self) -> Array:
        nominal = self.nominal(self.setup.operating_condition)
        if isinstance(nominal, NominalTables) or nominal.timing is None:
            return super().thresholds_per_kelvin()
        return probed_volts_per_kelvin(nominal, self.setup.input_level, self.engine)

    # Costs.

    @cached_property
    def _watts(self) -> LaneWatts:
        """One lane's power. It is the DC power unless the cell is read at a set time."""
        # The nominal run explains a cell that does not work.
        trial = self.nominal(self.setup.operating_condition).trial
        if trial.jumps and not trial.is_rough:
            # Metering that started before that run knows of no jumps.
            return self._start_watts(trial.jumps)()
        self.start_metering()
        assert self._metering is not None
        return self._metering()

    def _start_watts(self, jumps: Jumps) -> Callable[[], LaneWatts]:
        """`start_lane_watts` at the operating condition."""
        netlist, grid = self.netlist(self.setup.operating_condition), self.setup.grid
        timing, is_quick = declared_timing(netlist), self.setup.model == ROUGH
        return start_lane_watts(netlist, timing, grid, jumps, self.engine, is_quick=is_quick)

    def start_metering(self) -> None:
        if self._metering is None:
            self._metering = self._start_watts(Jumps())

    @property
    def power_w(self) -> float:
        return float(self._watts.delivered.sum())

    @property
    def speed_and_energy(self) -> SpeedAndEnergy:
        timing = self.nominal(self.setup.operating_condition).timing
        if timing is None:
            return super().speed_and_energy
        joules, supply = self._watts.energies(self.setup.n, timing.cycle_s)
        return SpeedAndEnergy(timing.cycle_s, float(joules.sum()), supply.total_j)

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
            raise InputError(
                f"{NOISE_UNKNOWN}; leave out {option('noise')}, or set {option('model')} to probes"
            )
        return self._costs_and_noise.noise

    @property
    def noise_variance(self) -> Array:
        return np.asarray(np.sum(list(self.require_noise().variances.values()), axis=0))

    def slow_noise_variance(self, readings: int) -> Array:
        """The noise that is slower than a record, all of which is taken to outlast the readings."""
        return self.require_noise().variances["slow"]

    # Netlists.

    def deck(self, chip: int | None, cell: int) -> tuple[str, tuple[Caveat, ...]]:
        """A deck and its caveats. If tables model the cell, it prints what they hold. Otherwise it
        takes a few lanes through records, which needs no model."""
        setup = self.setup
        netlist = self.netlist(setup.operating_condition, die_to_die=setup.die_to_die)
        inputs = typical_inputs(TRIAL_R, _LANES_IN_A_DECK, setup.input_level)
        try:
            screening = self._screened(netlist)
            if screening.takes_tables:
                return self._deck_of_tables(chip, cell), netlist.notes
            array, caveats = replace(screening.trial.array, inputs=inputs), netlist.notes
        except MODEL_FAILURES as error:
            array = array_without_model(netlist, inputs, error)
            caveats = (*netlist.notes, no_model_caveat(error))
        return self._deck_of_lanes(array, chip, cell), caveats

    def _deck_of_lanes(self, array: LaneArray, chip: int | None, cell: int) -> str:
        """The deck of an array whose lanes are nominal, or are those of `chip` from `cell` on."""
        if chip is None:
            return deck_of_lanes(array, array.job, "nominal lanes")
        variables = self.mismatch_variables(array.circuit)
        draws = self.draws_of_chip(array.circuit, variables, chip)
        rows = (parse_count(cell, "cell", 0, len(draws) - 1) + np.arange(array.lanes)) % len(draws)
        job_with = partial(array.mismatched_job, variables, draws[rows])
        return deck_of_lanes(
            array, job_with, f"the lanes {', '.join(map(str, rows))} of chip {chip}"
        )

    def _deck_of_tables(self, chip: int | None, cell: int) -> str:
        """A deck that prints the currents into the held nodes, for the nominal lane or for one lane
        of `chip`."""
        table = self.coarse_table(self.setup.operating_condition)
        assert isinstance(table, CoarseTable)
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
        return job.deck(output=tuple(commands))

    def _array_for(self, inputs: Array, failure: AnalogCorrError | None) -> LaneArray:
        """The lanes of a chip that take these x and y, at the pace that the cell's model found.
        `failure` is the reason why it has none, if so."""
        setup = self.setup
        if failure:
            netlist = self.netlist(setup.operating_condition, die_to_die=setup.die_to_die)
            array = array_without_model(netlist, inputs, failure)
            if screening := self._screenings.get(netlist):
                return replace(array, empty_records=screening.trial.array.empty_records)
            return array
        nominal = self.nominal(setup.operating_condition, die_to_die=setup.die_to_die)
        timing = record_timing(nominal, setup.input_level, self.engine)
        return replace(nominal.trial.array, inputs=inputs, timing=timing)

    def run_array(
        self,
        chip: int,
        inputs: Array,
        load_ohm: float | None,
        deck_path: PathLike | None,
        *,
        failure: AnalogCorrError | None = None,
    ) -> ArrayRun:
        """Simulate all lanes of a mismatched chip together on their shared nodes.

        `inputs` are x + y and x − y, shape (2, records, lanes). The deck is also written to
        `deck_path` if there is one. A `load_ohm` is refused.

        failure: the error that modelling the cell has raised, if any. The run then needs no model.
        """
        if load_ohm:
            raise InputError(
                f"{self.cell.name} has no load but its own share of the nodes; leave out "
                f"{option('load')}, and put any other in the cell"
            )
        # The records rise in R. Taking the highest and the lowest in turn shows what one record
        # leaves behind for the next.
        order = alternating_ends(inputs.shape[1])
        array = self._array_for(x_and_y(*inputs[:, order]), failure)
        netlist = array.circuit
        variables = self.mismatch_variables(netlist)
        job = array.mismatched_job(variables, self.draws_of_chip(netlist, variables, chip))
        if deck_path is not None:
            write_text(deck_path, job.deck())
        time, *node_volts = self.engine.run(job, f"the array of {netlist}").values[0]

        given_order = np.argsort(order)
        sums = np.array([array.readings(time, volts) for volts in node_volts])[:, given_order]
        transient = None
        if array.timing:
            kept_points = _KEPT_POINTS_WITHOUT_MODEL if failure else _KEPT_POINTS
            stored_points = slice(None, None, math.ceil(len(time) / kept_points))
            read_times = array.read_times[1:][given_order]
            transient = Transient(
                time[stored_points], np.array(node_volts)[:, stored_points], read_times
            )
        return ArrayRun("shared", 0.0, sums, MODEL_TOLERANCE, transient)
