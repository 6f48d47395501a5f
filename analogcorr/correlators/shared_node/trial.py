"""A first look at a shared-node cell: a few nominal lanes together, in ngspice.

The trial shows where the nodes go, which a model then has to cover. It refuses a cell whose nodes
do not work, and gives the readings that each model is checked against.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from analogcorr.circuits.benches import in_lane, voltmeters
from analogcorr.circuits.circuit import Circuit
from analogcorr.circuits.clocks import clock_nodes, find_clocks, time_varying_cards
from analogcorr.circuits.coupling import find_ac_coupling, refuse_ac_coupling
from analogcorr.circuits.regions import (
    range_warnings,
    region_warnings,
    supply_range,
    watched_vectors,
)
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.compiled.kernel import prepare_for_kernels
from analogcorr.common.errors import InputError, NoModelError, SimulationError
from analogcorr.common.units import format_si
from analogcorr.correlators.benches.records import typical_inputs
from analogcorr.correlators.shared_node.array import LaneArray, RecordTiming
from analogcorr.engine.engine import Engine
from analogcorr.spice.listing import CELL_INSTANCE
from analogcorr.theory.numerics.jumps import Jumps

TRIAL_LANES = 12
# The trial has one record at each of these correlations, in this order.
TRIAL_R = np.array([0.95, -0.95, 0.0])
# The weight of each record in a mean over R, by Simpson's rule.
_RECORD_WEIGHTS = np.array([1, 1, 4]) / 6

_SHORTEST_READ_S, _LONGEST_READ_S = 1e-13, 1e4
# A node whose readings span less than this does not move. The limit falls with a small input level.
_STILL_V = 1e-4
# A reading this near to a rail is at the rail, unless it is still this near to the reset level.
_AT_RAIL_V = 0.02
_NEAR_RESET_V = 5 * _AT_RAIL_V
# A node is not reset if it comes back by less than this share of its way from the reset level.
_LEAST_RETURN_SHARE = 0.1
# No node of a working cell goes further beyond a rail. The limit rises with a large input level.
_RUNAWAY_V = 10.0
# A layout has thousands of nodes, and those of its transistors come first.
_MOST_INNER_NODES = 100

_REMEDY_AT_STEADY_STATE = (
    "give it a tail current that the lanes can balance, or add `* @read TIME` if it integrates"
)
_REMEDY_AT_READ_TIME = (
    "read it earlier, or give it less current or more capacitance. If that rail is where it "
    "starts, say so with `* @reset VOLTS`, and read it later"
)
_REMEDY_WITHOUT_RESET = (
    "its clocks never bring it back, so it never reaches a periodic state short of that rail. "
    "Reset it once in a record. If that rail is where it starts, say so with `* @reset VOLTS`, and "
    "read it later"
)


@dataclass(frozen=True, eq=False)
class LaneTrial:
    """The outcome of TRIAL_LANES nominal lanes that took one record at each of TRIAL_R.

    array: the bench, with its inputs and its timing.
    readings: zp and zn of each record in volts, shape (2, records).
    rails_v: the lowest and the highest supply.
    time: the time of each point of the run in seconds; at steady state, the index of its record.
    node_volts: zp and zn at those points, shape (2, points).
    inner_volts: for each node inside the cell that stores charge or has a clock, its voltage at
        those points, shape (lanes, points).
    is_rough: whether the trial, and all that is measured after it, gives up accuracy for speed.
    jumps: where the lane is known to jump with its inputs. The trial's own keep clear of that.
    """

    array: LaneArray
    readings: Array
    rails_v: tuple[float, float]
    time: Array
    node_volts: Array
    inner_volts: dict[str, Array]
    warnings: tuple[Caveat, ...]
    is_rough: bool = False
    jumps: Jumps = field(default_factory=Jumps)

    @property
    def timing(self) -> RecordTiming | None:
        """The timing that the cell declares; None if it is read at steady state."""
        return self.array.timing

    @property
    def differences(self) -> Array:
        """What a chip reads for each record, zp − zn in volts; shape (records,)."""
        return np.asarray(self.readings[0] - self.readings[1])

    @property
    def span_v(self) -> float:
        """The widest span over the records of zp, zn or their difference."""
        return float(max(np.ptp(self.differences), np.ptp(self.readings, axis=1).max()))

    def error_of(self, predicted: Array) -> float:
        """How far a model that predicts these `readings` misses zp − zn in the worst record, as a
        share of `span_v`. It is 1 if the model gives no answer."""
        miss_of_zp, miss_of_zn = self.readings - predicted
        return float(np.nan_to_num(np.abs(miss_of_zp - miss_of_zn).max() / self.span_v, nan=1.0))


def declared_timing(circuit: Circuit) -> RecordTiming | None:
    """The timing that a cell's `@read` and `@reset` comments and its clocks give; None if it has no
    `@read`, and so is read at steady state."""
    tags, path = circuit.cell.tags, circuit.cell.path
    if tags.read is None:
        if time_dependent := time_varying_cards(circuit):
            card = time_dependent[0]
            raise InputError(
                f"{card.where}: {card.keyword} changes with time, so the cell has no steady state; "
                "add `* @read TIME`, or give it a constant value"
            )
        return None
    read_s = float(f"{circuit.evaluate(tags.read):.12g}")
    if not _SHORTEST_READ_S <= read_s <= _LONGEST_READ_S:
        problem = "the nodes need time to move" if read_s < 1 else "the unit is the second"
        raise InputError(
            f"{path}: `@read {tags.read}` gives a read time of {format_si(read_s, 's')}, and "
            f"{problem}; give a time like 1n, or remove the comment to read at steady state"
        )
    reset_v = circuit.evaluate(tags.reset) if tags.reset else 0.0
    return RecordTiming(read_s, reset_v, find_clocks(circuit, read_s))


def _is_at_rail(
    readings: Array, rails_v: tuple[float, float], timing: RecordTiming | None
) -> Array:
    """For each reading of a node, whether it has run to a rail. A node that is reset to a rail, and
    has not gone far from it, has not."""
    lowest_v, highest_v = rails_v
    is_at_rail = (readings <= lowest_v + _AT_RAIL_V) | (readings >= highest_v - _AT_RAIL_V)
    if timing:
        is_at_rail &= np.abs(readings - timing.reset_v) > _NEAR_RESET_V
    return is_at_rail


def _is_never_reset(array: LaneArray, time: Array, volts: Array) -> bool:
    """Whether the cell's own clocks should reset a node with this trace, which yet has left the
    reset level and never comes back towards it."""
    timing = array.timing
    if timing is None or timing.resets_ideally:
        return False
    away_v = np.abs(volts[time >= array.read_times[0]] - timing.reset_v)
    returned_v = np.maximum.accumulate(away_v) - away_v
    return bool(returned_v.max() < _LEAST_RETURN_SHARE * away_v[0])


def _check_node(
    name: str,
    time: Array,
    volts: Array,
    array: LaneArray,
    rails_v: tuple[float, float],
    input_level: float,
) -> list[Caveat]:
    """Raise NoModelError if the readings of a node with this trace tell nothing of R. Returns a
    caveat if the node reaches a rail in some of the records."""
    readings = array.readings(time, volts)
    circuit, timing = array.circuit, array.timing
    node = f"the node {name} of {circuit}"
    span = " to ".join(dict.fromkeys(f"{end:z.3g}" for end in (readings.min(), readings.max())))
    remedy = _REMEDY_AT_READ_TIME if timing else _REMEDY_AT_STEADY_STATE

    lowest_v, highest_v = rails_v
    beyond_rails_v = max(lowest_v - readings.min(), readings.max() - highest_v)
    runs_away = beyond_rails_v > _RUNAWAY_V * max(input_level, 1)
    is_still = np.ptp(readings) < _STILL_V * min(input_level, 1)
    is_at_rail = _is_at_rail(readings, rails_v, timing)
    # A behavioural cell knows no rails, unless it is stuck at one.
    if runs_away or (is_at_rail.all() and (is_still or circuit.devices)):
        if _is_never_reset(array, time, volts):
            remedy = _REMEDY_WITHOUT_RESET
        raise NoModelError(f"{node} runs to a rail, and reads {span} V; {remedy}")
    if is_still:
        message = (
            f"{node} never moves: it reads {span} V at every R. Check that the inputs reach it, "
            "and that its devices are biased to conduct"
        )
        if timing:
            message += f" when it starts at {timing.reset_v:g} V, which `* @reset` sets"
            if find_ac_coupling(circuit):
                message += (
                    ". Its inputs are AC-coupled, and change only just after each reading, so a "
                    "reset after that wipes them out. Switch the capacitor from a reference to the "
                    "input once the reset is over"
                )
        raise NoModelError("\n".join([message, *circuit.notes]))
    if circuit.devices and is_at_rail.any():
        text = f"{node} reaches a rail at some R, reading {span} V; {remedy}"
        return [Caveat("node-at-rail", text)]
    return []


def _inner_nodes(circuit: Circuit) -> list[str]:
    """The nodes inside the cell at which a transistor, a capacitor or wiring stores charge."""
    nodes = [node for device in circuit.devices for node in device.nodes]
    for part in circuit.passives:
        if part.kind == "capacitor":
            nodes += [node for element in part.elements for node in element.listed.words[1:3]]
    nodes += circuit.wired_nets

    # What lies inside a device of the process means nothing to the designer.
    device_paths = []
    for part_or_device in (*circuit.devices, *circuit.passives):
        if layers := part_or_device.elements[0].layers:
            device_paths.append(f"{layers[0][1]}.")
    inner_nodes = [
        node
        for node in dict.fromkeys(nodes)
        if node.startswith(f"{CELL_INSTANCE}.") and not node.startswith(tuple(device_paths))
    ]
    return inner_nodes[:_MOST_INNER_NODES]


def _run_lanes(
    array: LaneArray, watched: dict[str, str], meters: list[str], engine: Engine
) -> tuple[Array, dict[str, Array]]:
    """Run the trial's lanes, and record in every lane what is to be watched in one cell.

    watched: ngspice's vector for each name. meters: the lines of the bench that those need.

    Returns the time, zp and zn, shape (3, points); and by name each watched quantity, shape
    (lanes, points).
    """
    circuit, lanes = array.circuit, range(array.lanes)
    copies = {name: [in_lane(vector, lane) for lane in lanes] for name, vector in watched.items()}
    job = array.job(
        vectors=[vector for in_lanes in copies.values() for vector in in_lanes],
        meters=[in_lane(line, lane) for line in meters for lane in lanes],
    )
    started = circuit.start(job, f"a trial of {array.lanes} lanes of {circuit}", engine)
    # Nothing else can go on until the trial ends, and the tables that follow will need kernels.
    prepare_for_kernels()
    try:
        outcome = started()
    except SimulationError as error:
        if array.timing:
            raise
        raise SimulationError(
            f"{circuit} finds no steady state, as when a node runs to a rail or nothing holds it; "
            f"{_REMEDY_AT_STEADY_STATE}. ({error.reason})",
            error.deck,
        ) from None
    by_vector = dict(zip(job.vectors, outcome.values[0], strict=True))
    by_name = {
        name: np.array([by_vector[vector] for vector in in_lanes])
        for name, in_lanes in copies.items()
    }
    return outcome.values[0, :3], by_name


def run_trial(
    circuit: Circuit,
    input_level: float,
    engine: Engine,
    empty_records: int = 1,
    *,
    is_rough: bool = False,
    jumps: Jumps | None = None,
) -> LaneTrial:
    """Run a few nominal lanes together, and check their nodes and their devices' regions when each
    record is read. A cell whose nodes tell nothing of R raises NoModelError.

    empty_records: how many records without a signal come first, unless the clocks need more.
    """
    timing = declared_timing(circuit)
    if timing is None:
        refuse_ac_coupling(circuit)
    else:
        empty_records = max(empty_records, timing.fewest_empty_records)
    jumps = jumps or Jumps()
    inputs = jumps.clear(typical_inputs(TRIAL_R, TRIAL_LANES, input_level))
    array = LaneArray(circuit, inputs, timing, empty_records=empty_records)
    for_regions, region_meters = watched_vectors(circuit)
    inner, inner_meters = voltmeters([*_inner_nodes(circuit), *clock_nodes(circuit)], "inner")
    time_and_nodes, traces = _run_lanes(
        replace(array, is_quick=is_rough),
        inner | for_regions,
        [*region_meters, *inner_meters],
        engine,
    )
    time, node_volts = time_and_nodes[0], time_and_nodes[1:]

    readings = np.array([array.readings(time, volts) for volts in node_volts])
    # For each watched name, its values when the records are read, lane after lane.
    when_read = {
        name: np.concatenate([array.readings(time, trace) for trace in by_lane])
        for name, by_lane in traces.items()
    }
    rails_v = supply_range(circuit, when_read)
    probability = np.tile(_RECORD_WEIGHTS, TRIAL_LANES) / TRIAL_LANES
    warnings = (
        *_check_node("zp", time, node_volts[0], array, rails_v, input_level),
        *_check_node("zn", time, node_volts[1], array, rails_v, input_level),
        *region_warnings(circuit, when_read, probability, np.full(len(probability), True)),
        *range_warnings(circuit, input_level),
    )
    inner_volts = {node: traces[node] for node in inner}
    return LaneTrial(
        array, readings, rails_v, time, node_volts, inner_volts, warnings, is_rough, jumps
    )
